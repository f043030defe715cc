"""Poses a failed problem again with one thing changed, to see which change makes it right."""

from dataclasses import dataclass, replace
from functools import cached_property

from plapverify.adapters.solver import Solver
from plapverify.arrays import sup
from plapverify.equation.catalogue import PROBLEMS, Builder, arch, problem_names
from plapverify.equation.grid import Grid
from plapverify.equation.model_problem import ModelProblem, ProblemSpec
from plapverify.equation.problem import Field
from plapverify.errors import SubjectFault
from plapverify.evidence.refinement import Study
from plapverify.studies import residuals
from plapverify.studies.convergence import Convergence
from plapverify.studies.ladder import Ladder

CURED = 0.25  # the most of the error that may be left
SHORTER = 0.1  # of T


def cheap_grids(spec: ProblemSpec) -> tuple[float, ...]:
    """Three grids that cost little beside a failed study. A region needs more cells than a box."""
    return (1.0, 2.0, 4.0) if spec.dim == 1 or spec.domain.own else (0.5, 1.0, 2.0)


@dataclass
class Variations:
    """Of the problem that `build` makes. With no builder it is the arch, evolved briefly."""

    solver: Solver
    build: Builder | None

    def square_cells(self) -> bool:
        spec = self.solver.spec
        unequal = spec.unequal_spacing and spec.dim > 1
        return unequal and self._cures(replace(spec, unequal_spacing=False))

    def square_grid(self) -> bool:
        return (
            self.solver.dim > 1
            and not self.solver.domain.fixed
            and self._cures(self._on_cube(self.solver.spec.side))
        )

    def unit_box(self) -> bool:
        return not self.solver.domain.fixed and self._cures(self._on_cube(1.0, at_origin=True))

    def linear(self) -> bool:
        """p = 2."""
        low, high = self.solver.declaration.p_range
        possible = self.solver.p != 2 and low <= 2 <= high
        return possible and self._cures(
            replace(self.solver.spec, equation=replace(self.solver.equation, p=2.0))
        )

    def shorter_time(self) -> bool:
        def shortened(spec: ProblemSpec) -> ModelProblem | None:
            model = self.build and self.build(spec)
            return model and replace(model, T=SHORTER * model.T)

        return bool(self.build) and self._cures(self.solver.spec, shortened)

    def no_source(self) -> bool:
        """The nearest problem that has no source, and keeps any boundary data."""
        model = self.build and self.build(self.solver.spec)
        spec = replace(self.solver.spec, source="none")
        builders = [PROBLEMS[name] for name in problem_names(spec)]
        builders.sort(key=lambda build: not (other := build(spec)) or not other.smooth)
        return bool(model and model.source and builders) and self._cures(spec, builders[0])

    def with_flux(self, flux: Field) -> bool:
        """Another flux is handed over, and the same solution expected."""

        def changed(spec: ProblemSpec) -> ModelProblem | None:
            model = self.build and self.build(spec)
            return model and replace(model, flux=flux)

        return self._cures(self.solver.spec, changed)

    def _on_cube(self, side: float, at_origin: bool = False) -> ProblemSpec:
        spec = self.solver.spec
        cells, corner = min(spec.grid.cells), () if at_origin else spec.grid.at(0, 0, 0)
        grid = Grid.uniform((cells,) * spec.dim, side / cells, corner)
        return replace(spec, grid=grid, unequal_spacing=False)

    def _cures(self, spec: ProblemSpec, build: Builder | None = None) -> bool:
        if not self._error:
            return False
        study = self._study(spec, build or self.build)
        small = study is not None and sup(study.last.signed) < CURED * self._error
        return small and study is not None and study.fate == "vanishes"

    @cached_property
    def _error(self) -> float:
        """The failure as the cheap grids show it; zero if they do not."""
        study = self._study(self.solver.spec, self.build)
        if study is None:
            return 1.0
        estimate = study.estimate
        shows = study.fate != "vanishes" or estimate.size > study.last.floor + 2 * estimate.doubt
        return min(sup(study.last.signed), 1.0) * shows

    def _study(self, spec: ProblemSpec, build: Builder | None) -> Study | None:
        """None if the subject breaks down, or the problem cannot be posed."""
        ladder = Ladder.whole(cheap_grids(spec))
        try:
            if build is None:
                return residuals.Residuals(self.solver, residuals.briefly(arch(spec)), ladder).study
            model = build(spec)
            if model and model.exact is None:
                return residuals.Residuals(self.solver, residuals.throughout(model), ladder).study
            return Convergence(self.solver, model, ladder).study if model else None
        except SubjectFault as fault:
            if fault.kind.is_runaway:
                raise
            return None
