"""The kinds of boundary condition that a subject can declare, as data."""

from dataclasses import dataclass

Sides = tuple[tuple[int, int], ...]  # walls of a box, each as its axis and 0 for low or 1 for high


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """What may be asked of a solver on the walls of its box."""

    closed: bool = False  # no wall holds a value, so a constant may be added to a solution
    periodic: bool = False
    takes_values: bool = False  # Dirichlet data other than zero
    takes_flux: bool = False  # a flux other than zero
    varies: bool = False  # its data may change in time
    # Along `wave_axis`, a sine that meets this condition and no other vanishes at `zero_at` and
    # peaks a `quarter_wave` further on. Both are shares of the side.
    wave_axis: int = -1
    zero_at: float = 0.0
    quarter_wave: float = 0.5

    @property
    def takes_offset(self) -> bool:
        """Whether a solution plus a constant can be posed too."""
        return self.closed or self.takes_values

    @property
    def mixed(self) -> bool:
        return self.takes_flux and not self.closed

    def dirichlet_sides(self, dim: int, choice: int = 0) -> Sides | None:
        """The walls that hold a value; None if all do. Each has a flux under choice 1 or 2."""
        if not self.mixed:
            return () if self.closed else None
        return (((0, 0),), ((0, 1), (dim - 1, int(dim == 1))), ((dim - 1, int(dim > 1)),))[choice]


BOUNDARIES = {
    "zero": Boundary(),
    "steady": Boundary(takes_values=True),
    "transient": Boundary(takes_values=True, varies=True),
    "neumann": Boundary(closed=True, zero_at=-0.5),
    "periodic": Boundary(closed=True, periodic=True, zero_at=0.1, quarter_wave=0.25),
    "flux": Boundary(closed=True, takes_flux=True, zero_at=-0.5),
    "mixed": Boundary(takes_values=True, takes_flux=True, wave_axis=0, quarter_wave=1.0),
}
