"""The terms of the weak form on one run, and how far each may be off although the run is sound."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from plapverify.arrays import Array
from plapverify.equation.equation import Equation
from plapverify.equation.flux import Flux, diffusivity, length, power_law
from plapverify.errors import InputError
from plapverify.evidence.weak import WeakTerms
from plapverify.inspection.bumps import FEWEST_CELLS
from plapverify.inspection.run import SavedRun, Window
from plapverify.inspection.statement import Statement
from plapverify.mesh.bumps import Bumps
from plapverify.mesh.simplices import Indices
from plapverify.wording import place

_NEGLIGIBLE = 1e-6  # of the range of u: an error this small always counts as rounding
# Averaging over neighbouring cells acts like a mesh twice as coarse, and so changes a term by about
# three times the error that it had.
_SMOOTHING = 0.4
_SIMPSON = 0.25  # of the change on leaving out every other time: the error left at second order
# Of the mean slope. For p < 2, a small ε or a stopping criterion changes the flux wherever u is
# this flat, and yet changes u by less than this share.
_FLAT = 0.003
_STEEPNESS = 2.0  # about ∫ |∇φ| / ∫ φ for a bump of radius 1
_FINITE_SHARE = 0.99  # of the cells; a source that is not finite in more has no mere poles
_TINY = np.finfo(float).tiny
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True, eq=False)
class Terms:
    """Means over a window of time and under each bump, which is the last axis of every array.

    The equation says that `diffusion` equals `driving`.
    """

    diffusion: Array  # −Δ_p u
    driving: Array  # f − u_t
    along_axes: Array  # the parts of `diffusion`, a row for each axis
    size: Array  # of the largest term
    diffusion_noise: Array  # what the quadrature in space and time and the rounding leave open
    driving_noise: Array
    # The errors of first-order steps as long as the snapshots allow: of the diffusion in Euler's
    # methods and in the semi-implicit one, and of the source. The last row is Simpson's error.
    stepping: Array
    first_order: Array  # the relative error that a first-order scheme may have on this mesh

    def __getitem__(self, bumps: Indices) -> "Terms":
        return Terms(*(getattr(self, field.name)[..., bumps] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class _Snapshots:
    """The terms that depend on the exponent, with a row for each time."""

    along_axes: Array
    smoothed: Array  # the diffusion, from gradients that are averaged over neighbouring cells
    perturbed: Array  # the diffusion, from values whose last digit is changed at random
    hidden: Array  # the most that slopes under the last digit can add to the diffusion
    lagged: Array  # the diffusion, with the diffusivity of the time before
    flux: Array  # its length
    flux_change: Array  # over half a cell


@dataclass(frozen=True, eq=False)
class WeakForm:
    """The weak form of one run."""

    run: SavedRun
    statement: Statement
    bumps: Bumps

    @cached_property
    def balance(self) -> WeakTerms:
        """Its test functions have the integral 1, so that the terms are local means."""
        run, mesh = self.run, self.run.mesh
        tests = self.bumps.at(mesh.points)
        integrals = tests @ mesh.mass
        tests = tests.multiply(1 / np.where(integrals > 0, integrals, 1)[:, None]).tocsr()
        k = self.statement.k(mesh.centres)
        if not (valid := (k >= 0) & (k < np.inf)).all():
            raise InputError(
                f"k is negative or not finite at {place(mesh.centres[valid.argmin()])}"
            )
        return WeakTerms(
            Equation(self.statement.p),
            mesh,
            tests,
            run.times,
            run.states,
            self._sources(run.times)[0],
            k,
        )

    @cached_property
    def spacing(self) -> Array:
        """Of the file's points under each bump. It is infinite for a bump that holds none."""
        mean = self.balance.integral(self.run.spacing)
        return np.where(mean > 0, mean, np.inf)

    @cached_property
    def resolved(self) -> NDArray[np.bool_]:
        """Whether each bump spans enough cells. A few large ones among small ones count heavily."""
        mesh = self.run.mesh
        sizes = (
            self.balance.integral(mesh.at_points((mesh.diameters / self.run.width) ** 4)) ** 0.25
        )
        cells = self.bumps.radii / (sizes * self.run.width / mesh.dim**0.5)
        return np.asarray((sizes > 0) & (cells >= FEWEST_CELLS))

    def during(self, window: Window) -> WeakTerms:
        whole, rows = self.balance, self.run.rows(window)
        return replace(
            whole, times=whole.times[rows], states=whole.states[rows], sources=whole.sources[rows]
        )

    def diffusion(self, law: Flux, window: Window) -> Array:
        """−div law(∇u) alone, which is cheaper than all the terms."""
        balance, weights = self.balance, self.during(window).weights
        gradients = balance.gradients[self.run.rows(window)]
        flux = sum(w * law(g) for w, g in zip(weights, gradients, strict=True))
        return balance.against_gradients(np.asarray(flux))

    def flux(self, q: float) -> Array:
        """The mean length of the flux with the exponent q."""
        balance = self.balance
        return balance.integral(balance.mesh.at_points(balance.mean(length)[:, 0] ** (q - 1)))

    def terms(self, q: float, window: Window) -> Terms:
        """The terms of the equation with the exponent q."""
        part, rows, at = self.during(window), self.run.rows(window), self._snapshots(q)
        along_axes = np.tensordot(part.weights, at.along_axes[rows], 1)
        diffusion, flux = along_axes.sum(axis=0), part.weights @ at.flux[rows]
        diffusion_noise = _SMOOTHING * abs(part.weights @ at.smoothed[rows] - diffusion)
        diffusion_noise += abs(part.weights @ at.perturbed[rows] - diffusion)
        diffusion_noise += abs(part.weights) @ at.hidden[rows]
        driving_noise = abs(part.weights @ self._supplies[1][rows] - part.supply)
        stepping = np.empty((0, len(diffusion)))
        if len(part.times) > 1:
            stepping, noise = self._in_time(q, window)
            driving_noise += noise
        # Terms that cancel exactly, as those of a linear u do, still have the size of the flux.
        sizes = abs(
            np.array([diffusion, *along_axes, part.storage, part.supply, flux / self.run.width])
        )
        change = part.weights @ at.flux_change[rows] / np.maximum(flux, flux.mean() or 1)
        return Terms(
            diffusion=diffusion,
            driving=part.supply - part.storage,
            along_axes=along_axes,
            size=sizes.max(axis=0),
            diffusion_noise=diffusion_noise,
            driving_noise=driving_noise,
            stepping=stepping,
            first_order=np.maximum(
                max(q, 2) * self.spacing / self.run.width, change * self._refinement
            ),
        )

    def _in_time(self, q: float, window: Window) -> tuple[Array, Array]:
        """The errors that time steps may make, and the noise of the terms in time."""
        part, rows, at = self.during(window), self.run.rows(window), self._snapshots(q)
        diffusions, supplies = at.along_axes[rows].sum(axis=1), self._supplies[0][rows]
        steps, duration = self.run.longest_steps[rows.start : rows.stop - 1], np.ptp(part.times)
        euler, semi_implicit, source = (
            steps @ changes / duration
            for changes in (
                np.diff(diffusions, axis=0) / 2,
                at.lagged[rows][1:] - (diffusions[1:] + diffusions[:-1]) / 2,
                np.diff(supplies, axis=0) / 2,
            )
        )
        quadrature = _quadrature_error(part, diffusions - supplies)
        # On lengths that diffusion crosses within a step, a scheme such as Crank–Nicolson's
        # oscillates, and its error has no known shape.
        diffusivities = part.weights @ at.flux[rows] / np.maximum(self.flux(2), _TINY)
        stiffness = steps.max() * max(q - 1, 1) * diffusivities / self.bumps.radii**2
        noise = (
            abs(quadrature) * (_SIMPSON if len(part.times) > 2 else 1)
            + abs(euler) * np.minimum(stiffness, 1)
            + _SMOOTHING * abs(part.integral(self._smoothed(part.rate)) - part.storage)
            + self.run.rounding / 2 / duration
            + self._missed_supply(part)
        )
        return np.array([euler, semi_implicit, source, quadrature]), noise

    @cached_property
    def _refinement(self) -> Array:
        """The file's spacing over the mesh's, which is 1 unless the run was thinned."""
        mesh = self.run.mesh
        return self.balance.integral(
            self.run.spacing * mesh.dim**0.5 / mesh.at_points(mesh.diameters)
        )

    @cached_property
    def _known(self) -> dict[float, _Snapshots]:
        return {}

    def _snapshots(self, q: float) -> _Snapshots:
        if q not in self._known:
            rows = [self._snapshot(q, j) for j in range(len(self.run.times))]
            self._known[q] = _Snapshots(*map(np.array, zip(*rows, strict=True)))
        return self._known[q]

    def _snapshot(self, q: float, j: int) -> tuple[Array, ...]:
        balance, mesh, law = self.balance, self.run.mesh, power_law(q)
        gradient, before = balance.gradients[j], balance.gradients[max(j - 1, 0)]
        smooth = mesh.smoothed(gradient)
        flux, smooth_flux = law(gradient), law(smooth)
        # A scheme that lags the diffusivity has to keep it finite where the slope was zero.
        lagged = diffusivity(np.maximum(length(before), length(gradient) / 4), q) * gradient
        perturbed = gradient + self._gradient_of_rounding
        slopes, lost = length(perturbed), length(self._gradient_of_rounding)
        hidden = np.where((q < 2) & (length(gradient) < lost), lost ** (q - 1), 0)
        if q < 2:  # a slope that is no larger than its own error then tells little of the flux
            error = np.hypot(self._changes[j] / 2, mesh.smoothed(length(gradient - smooth)))
            slopes = np.hypot(slopes, error + _FLAT * np.average(slopes[:, 0], 0, mesh.volumes))

        def mean_length(vectors: Array) -> Array:
            return balance.integral(mesh.at_points(balance.coefficient * length(vectors)[:, 0]))

        at_nodes = np.column_stack([mesh.at_points(component) for component in smooth_flux.T])
        return (
            np.array([balance.against_gradients(flux * e) for e in np.eye(mesh.dim)]),
            balance.against_gradients(smooth_flux),
            balance.against_gradients(diffusivity(slopes, q) * perturbed),
            _STEEPNESS * mean_length(hidden) / self.bumps.radii,
            balance.against_gradients(lagged),
            mean_length(flux),
            mean_length(at_nodes[mesh.simplices[:, -1]] - at_nodes[mesh.simplices[:, 0]]) / 2
            + mean_length(flux - smooth_flux) / 2,
        )

    @cached_property
    def _changes(self) -> Array:
        """At each time, the most that the gradient has changed from one snapshot to the next."""
        gradients = np.array(self.balance.gradients)
        return np.maximum.accumulate(length(np.diff(gradients, axis=0, append=gradients[-1:])))

    @cached_property
    def _gradient_of_rounding(self) -> Array:
        run = self.run
        unit = max(run.rounding, _NEGLIGIBLE * float(np.ptp(run.states)))
        return run.mesh.gradient(unit * np.random.default_rng(0).uniform(-1, 1, len(run.spacing)))

    @cached_property
    def _supplies(self) -> Array:
        """∫ f φ at each time, with f taken at the points and with f taken in the cells."""
        both = self._sources(self.run.times)
        return np.array([[self.balance.integral(f) for f in sources] for sources in both])

    def _sources(self, times: Array) -> Array:
        """f at the points, and its mean over the cells around them, which replaces a pole."""
        mesh, f = self.run.mesh, self.statement.f
        found = []
        for t in times if "t" in f.uses else times[:1]:
            in_cells, at_points = f(mesh.centres, t), f(mesh.points, t)
            if (finite := np.isfinite(in_cells)).mean() < _FINITE_SHARE and (~finite).sum() > 1:
                where = place(mesh.centres[finite.argmin()])
                raise InputError(f"f={f.text!r} is not finite at {where}, t = {t:g}")
            means = mesh.at_points(np.where(finite, in_cells, 0))
            found.append([np.where(np.isfinite(at_points), at_points, means), means])
        return np.broadcast_to(np.swapaxes(found, 0, 1), (2, len(times), len(mesh.points)))

    def _missed_supply(self, part: WeakTerms) -> Array | float:
        """How much of the source the snapshots miss, by Gauss's rule between them."""
        if "t" not in self.statement.f.uses:
            return 0.0
        total = sum(
            (end - start) * self._sources(start + (end - start) * _GAUSS)[0].mean(axis=0)
            for start, end in pairwise(part.times)
        )
        return np.asarray(abs(part.integral(np.asarray(total) / np.ptp(part.times)) - part.supply))

    def _smoothed(self, values: Array) -> Array:
        mesh = self.run.mesh
        return mesh.at_points(values[mesh.simplices].mean(axis=1))


def _quadrature_error(part: WeakTerms, values: Array) -> Array:
    """By leaving out every other time. The mean of two times may be either of them."""
    count = len(part.times)
    if count == 2:
        return np.asarray((values[1] - values[0]) / 2)
    rows = np.r_[0 : count - 1 : 2, count - 1]
    coarser = replace(part, times=part.times[rows])
    return np.asarray(coarser.weights @ values[rows] - part.weights @ values)
