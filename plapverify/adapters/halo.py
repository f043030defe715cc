"""Which edge nodes of an array are left unjudged, and whether their number grows as h shrinks."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from plapverify.adapters.edges import Edges, idle_width, measure_edges

if TYPE_CHECKING:
    from plapverify.adapters.stepper import Stepper

_WIDENING = 1.3  # a halo that grows by this factor under refinement belongs to a widening stencil
_FADING_TAIL = 2  # an implicit step's halo is wider than this; it gets half as much again


class Halo:
    """The declared halo where it can be trusted, and otherwise the measured one."""

    def __init__(self, stepper: "Stepper") -> None:
        self._stepper, self._declaration = stepper, stepper.declaration
        self._coarsest = stepper.coarsest
        self._edges: dict[tuple[float, bool], Edges] = {}
        self._widths: dict[tuple[float, bool], int] = {}

    def at(self, h: float, stepping: bool) -> int:
        if (h, stepping) not in self._widths:
            self._widths[h, stepping] = self._width(h, stepping)
        return self._widths[h, stepping]

    def _width(self, h: float, stepping: bool) -> int:
        stepper = self._stepper
        if self.fixed is None:
            known = [width for (other, _), width in self._widths.items() if other > h]
            at = stepper.arguments_with(h, 0.0, max(known, default=1))
            marked = self._marks_its_halo and stepper.host.run(idle_width, at, stepper.dim)
            return marked or self._measured(h, stepping)
        grid = h if self._declaration.halo == "function" else self._coarsest
        return max(self.fixed, self._measured(grid, stepping))

    def edges(self, h: float, stepping: bool = False) -> Edges:
        """Measured at a probing step, or at the full one: an implicit step then reaches farther."""
        stepper = self._stepper
        stepping = stepping and stepper.has_own_step and not stepper.equation.singular
        if (h, stepping) not in self._edges:
            tau = stepper.step_limit(h, 1.0, 1.0) if stepping else stepper.probing_step(h, 1.0)
            at = stepper.arguments_with(h, tau, self.declared(h) or 0)
            self._edges[h, stepping] = stepper.host.run(
                measure_edges, at, stepper.dim, self._declaration.tolerance
            )
        return self._edges[h, stepping]

    def declared(self, h: float) -> int | None:
        halo = self._declaration.halo
        if halo == "function":
            return math.ceil(self._stepper.rule("halo", h, self._stepper.p))
        return halo if isinstance(halo, int) else None

    @cached_property
    def fixed(self) -> int | None:
        """The halo on all grids; None if the stencil widens."""
        first = widest = self._measured(self._coarsest)
        if self._declaration.halo == "measured" and self.edges(self._coarsest).reach is None:
            return first  # it is not local on any grid
        costly = self._stepper.has_own_step and self._declaration.halo != "function"
        for k in range(1, 4 if costly else 8):
            if self._stepper.fits(h := self._coarsest / 8**k):
                widest = max(widest, self._measured(h))
            if widest > _WIDENING * first:
                return None
        return widest

    def _measured(self, h: float, stepping: bool = False) -> int:
        declared, own_step = self.declared(h), self._stepper.has_own_step
        trusted = not own_step and not self._stepper.walls.closed
        if declared is not None and (trusted or self._declared_function_holds):
            return declared
        halo = self.edges(h, stepping).halo
        return max(declared or 0, halo + halo // 2 if own_step and halo > _FADING_TAIL else halo)

    @cached_property
    def _marks_its_halo(self) -> bool:
        """Whether an operator has left out just the nodes that the edge spoils, on two grids."""
        measured = self._declaration.halo == "measured" and not self._stepper.has_own_step
        marked = (edges.halo == max(map(max, edges.idle)) for edges in self._edges.values())
        return measured and len(self._edges) > 1 and all(marked)

    @cached_property
    def _declared_function_holds(self) -> bool:
        # A widening stencil is trusted after one test, since measuring it at every h is costly.
        declared = self.declared(self._coarsest) or 0
        return self._declaration.halo == "function" and self.edges(self._coarsest).halo <= declared
