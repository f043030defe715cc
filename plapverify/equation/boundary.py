"""The kinds of boundary condition that a subject can declare, as data."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """What may be asked of a solver on the walls of its box."""

    closed: bool = False  # no wall holds a value, so mass is kept and a constant may be added
    periodic: bool = False
    takes_values: bool = False  # Dirichlet data other than zero
    varies: bool = False  # its data may change in time
    # A sine that meets this condition and no other vanishes at `zero_at` and peaks a
    # `quarter_wave` further on. Both are shares of the side.
    zero_at: float = 0.0
    quarter_wave: float = 0.5

    @property
    def takes_offset(self) -> bool:
        """Whether a solution plus a constant can be posed too."""
        return self.closed or self.takes_values


BOUNDARIES = {
    "zero": Boundary(),
    "steady": Boundary(takes_values=True),
    "transient": Boundary(takes_values=True, varies=True),
    "neumann": Boundary(closed=True, zero_at=-0.5),
    "periodic": Boundary(closed=True, periodic=True, zero_at=0.1, quarter_wave=0.25),
}
