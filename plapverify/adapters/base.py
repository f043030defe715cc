"""What every adapter offers."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

from plapverify.arrays import Array
from plapverify.equation.known import SMALL_BOX, Known, Setup
from plapverify.evidence.refinement import Level, lattice_scatter
from plapverify.subject.calls import Host, Solved
from plapverify.subject.declaration import Declaration


class Adapter(ABC):
    """One entry point of a subject, in one dimension, at one p. It keeps what it has measured."""

    entry: ClassVar[str]
    solution_floor: ClassVar[float]  # the least error of a solution that is held against it

    def __init__(self, host: Host, dim: int, p: float) -> None:
        self.host, self.declaration = host, host.declaration
        self.dim, self.p = dim, p

    @classmethod
    @abstractmethod
    def declared_setup(cls, declaration: Declaration, dim: int, p: float) -> Setup:
        """What problems have to suit, as far as the declaration tells."""

    @property
    def setup(self) -> Setup:
        setup = self.declared_setup(self.declaration, self.dim, self.p)
        return setup.scaled(SMALL_BOX) if setup.marched or self.widens else setup

    @property
    def for_diagnosis(self) -> Self:
        return self

    @property
    @abstractmethod
    def widens(self) -> bool:
        """Whether the stencil takes in more nodes as h shrinks."""

    @abstractmethod
    def width(self, h: float) -> float:
        """How far the stencil reaches, in nodes."""

    def level(self, h: float, signed: Array, floor: float, peak: float = 0.0) -> Level:
        """Errors on one grid, with the scatter that this subject's stencil may add to them."""
        if not self.widens:
            return Level(h, signed, floor, peak)
        width = max(self.width(h), 1)
        return Level(h, signed, floor, peak, width, lattice_scatter(self.p, self.dim, width))

    @abstractmethod
    def solution(self, known: Known, refinement: float) -> Solved | None:
        """The subject's solution of a problem; None if the grid is beyond format or budget."""
