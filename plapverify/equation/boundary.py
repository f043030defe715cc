"""The boundary conditions that a subject can declare: one class for each, and one for each side.

The outward flux through a side with the normal n is k D ∇u · n.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

if TYPE_CHECKING:
    from plapverify.arrays import Array
    from plapverify.equation.problem import Coordinates, Problem

AXES = ("x", "y", "z")


class Side(NamedTuple):
    axis: int
    end: int  # 0 for the low wall and 1 for the high one

    @property
    def name(self) -> str:
        return AXES[self.axis] + "-+"[self.end]

    @property
    def outward(self) -> int:
        """The component of the outward normal along the axis."""
        return 2 * self.end - 1

    @property
    def opposite(self) -> Side:
        return Side(self.axis, 1 - self.end)


Sides = tuple[tuple[int, int], ...]


def sides_of(dim: int) -> tuple[Side, ...]:
    return tuple(Side(axis, end) for axis in range(dim) for end in (0, 1))


@dataclass(frozen=True)
class Condition:
    """What holds on one side. Its datum is zero unless it `takes_data`."""

    takes_data: bool = False
    varies: bool = False  # its datum may change in time

    datum: ClassVar[str | None] = None  # its name in `problem.DATA`
    words: ClassVar[str]  # completes "The side x- does not …"
    fixes_constant: ClassVar[bool] = False  # so that u + 1 no longer meets it

    def given(self, problem: Problem, side: Side, x: Coordinates, t: float) -> Array:
        """The datum at points of that side."""
        return 0 * x[0]

    def outflow(self, problem: Problem, given: Array, u: Array) -> Array:
        """The outward flux that the datum prescribes, where the solution has the values `u`."""
        return given


class Dirichlet(Condition):
    """u = g."""

    datum, words, fixes_constant = "boundary", "hold its Dirichlet data", True

    def given(self, problem: Problem, side: Side, x: Coordinates, t: float) -> Array:
        return problem.g(*x, t=t)


class Neumann(Condition):
    """The outward flux is `problem.flux` · n."""

    datum, words = "flux", "let the prescribed flux pass"

    def given(self, problem: Problem, side: Side, x: Coordinates, t: float) -> Array:
        return side.outward * problem.flux(*x, t=t)[side.axis, :]


class Periodic(Condition):
    """The values and the flux are those of the opposite side."""

    words = "join the opposite side periodically"


CONDITIONS: dict[str, Condition] = {
    "zero": Dirichlet(),
    "steady": Dirichlet(takes_data=True),
    "transient": Dirichlet(takes_data=True, varies=True),
    "neumann": Neumann(),
    "periodic": Periodic(),
    "flux": Neumann(takes_data=True),
}
MIXED = "mixed"  # each side is "steady" or "flux", as each problem chooses
KINDS = (*CONDITIONS, MIXED)


@dataclass(frozen=True)
class Boundary:
    """The conditions on the sides of a box, in the order of `sides_of`."""

    conditions: tuple[Condition, ...]
    mixed: bool = False  # another problem may have other Dirichlet sides

    @classmethod
    def declared(cls, kind: str, dim: int = len(AXES), moving_source: bool = False) -> Boundary:
        """Data that have no kind of their own for it change in time if the source does."""

        def condition(name: str) -> Condition:
            found = CONDITIONS[name]
            follows_source = kind == MIXED or not isinstance(found, Dirichlet)
            return (
                replace(found, varies=moving_source and found.takes_data)
                if follows_source
                else found
            )

        if kind == MIXED:
            return cls((condition("steady"), *[condition("flux")] * (2 * dim - 1)), mixed=True)
        return cls((condition(kind),) * (2 * dim))

    def __getitem__(self, side: tuple[int, int]) -> Condition:
        return self.conditions[2 * side[0] + side[1]]

    def within(self, dim: int) -> Boundary:
        return replace(self, conditions=self.conditions[: 2 * dim])

    def holding(self, held: Sides) -> Boundary:
        """Mixed conditions with these Dirichlet sides, or else the same conditions."""
        if not self.mixed:
            return self
        kinds = (Dirichlet if side in held else Neumann for side in self.sides)
        return replace(self, conditions=tuple(kind(True, self.varies) for kind in kinds))

    def at_rest(self) -> Boundary:
        return replace(self, conditions=tuple(replace(c, varies=False) for c in self.conditions))

    @property
    def sides(self) -> tuple[Side, ...]:
        return sides_of(len(self.conditions) // 2)

    def having(self, kind: type[Condition]) -> tuple[Side, ...]:
        return tuple(side for side in self.sides if isinstance(self[side], kind))

    def takes(self, datum: str) -> bool:
        """Whether some side takes other values than zero for this entry of `problem.DATA`."""
        return any(c.takes_data and c.datum == datum for c in self.conditions)

    @property
    def takes_values(self) -> bool:
        return self.takes("boundary")

    @property
    def takes_flux(self) -> bool:
        return self.takes("flux")

    @property
    def varies(self) -> bool:
        return any(condition.varies for condition in self.conditions)

    @property
    def closed(self) -> bool:
        """Whether a constant can be added to a solution without a change of any datum."""
        return not any(condition.fixes_constant for condition in self.conditions)

    @property
    def takes_offset(self) -> bool:
        """Whether a solution plus a constant can be posed too."""
        return all(c.takes_data for c in self.conditions if c.fixes_constant)

    @property
    def periodic(self) -> bool:
        return self.having(Periodic) == self.sides

    @property
    def dirichlet(self) -> bool:
        return self.having(Dirichlet) == self.sides

    @property
    def uniform(self) -> bool:
        """Whether all sides have the same condition."""
        return len(set(self.conditions)) == 1
