"""An `operator` or a `step` at one dimension and p. An operator steps by forward Euler."""

import copy
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from plapverify.adapters import jobs
from plapverify.adapters.edges import Edges, measure_edges
from plapverify.adapters.flow import Flow, grid_points
from plapverify.arrays import Array, distance_from, mesh, sup
from plapverify.equation.scales import fits, natural_step
from plapverify.errors import SubjectFault
from plapverify.subject.calls import Calls, Host

COARSEST = 0.11  # not a power of two, behind which a wrong power of h could hide
# An implicit step may declare any limit; past this many explicit limits nothing new shows.
LONGEST_STEP = 8.0
_PROBING_STEP = 0.2  # in natural steps


class Stepper:
    def __init__(self, host: Host, entry: str, dim: int, p: float) -> None:
        self.host, self.declaration = host, host.declaration
        self.entry, self.dim, self.p = entry, dim, p
        self.takes_source = entry == "step" and self.declaration.source != "none"
        self.declares_step = self.declaration.max_step == "function" and p >= 2
        self._margin = 0
        self._edges: dict[tuple[float, bool], Edges] = {}
        self._stiffness: dict[tuple[float, float, float], float] = {}
        self._rules: dict[tuple[object, ...], float] = {}

    @cached_property
    def eps(self) -> float:
        return self.edges(COARSEST).eps

    @property
    def nudge(self) -> float:
        """A relative perturbation that is small, yet stands clear of round-off."""
        return float(max(self.eps**0.4, 1e-4))

    def fits(self, h: float, slope: float = 1.0) -> bool:
        return fits(self.p, h, slope, self.eps)

    def edges(self, h: float, stepping: bool = False) -> Edges:
        """Measured at a probing step, or at the full one: an implicit step then reaches farther."""
        key = h, stepping and self.entry == "step" and self.p >= 2
        if key not in self._edges:
            tau = self.step_limit(h, 1.0, 1.0) if key[1] else self.probing_step(h, 1.0)
            at = jobs.Setting(self.entry, h, self.p, tau, self.declared_halo(h) or 0)
            self._edges[key] = self.host.run(
                measure_edges, at, self.dim, self.declaration.tolerance
            )
        return self._edges[key]

    def declared_halo(self, h: float) -> int | None:
        halo = self.declaration.halo
        if halo == "function":
            return math.ceil(self._rule("halo", h, self.p))
        return halo if isinstance(halo, int) else None

    def halo(self, h: float, stepping: bool = False) -> int:
        """The edge nodes that are not judged."""
        if self.widens:
            return self._halo_at(h, stepping)
        here = self._halo_at(h if self.declaration.halo == "function" else COARSEST, stepping)
        # A step that takes substeps may take more of them on other data.
        spare = 2 if stepping and self.entry == "step" else 0
        return max(self._fixed_halo or 0, here) + spare + self._margin

    def roomier(self) -> "Stepper":
        """A twin that keeps well clear of the edge, to tell its influence from a fault."""
        twin = copy.copy(self)
        twin._margin = 10
        return twin

    def moderate(self, slope: float) -> float:
        """`slope`, moved towards 1 until a step's tau is within four decades of the usual."""
        limit = 4 / max(abs(self.p - 2), 1) if self.entry == "step" else math.inf
        return float(10 ** np.clip(math.log10(slope), -limit, limit))

    @property
    def widens(self) -> bool:
        """Whether the stencil takes in more nodes as h shrinks."""
        return self._fixed_halo is None

    @cached_property
    def _fixed_halo(self) -> int | None:
        first = widest = self._halo_at(COARSEST)
        if self.declaration.halo == "measured" and self.edges(COARSEST).reach is None:
            return first  # it is not local on any grid
        measures_steps = self.entry == "step" and self.declaration.halo != "function"
        for k in range(1, 4 if measures_steps else 8):
            if self.fits(h := COARSEST / 8**k):
                widest = max(widest, self._halo_at(h))
            if widest > 1.3 * first:
                return None
        return widest

    def _halo_at(self, h: float, stepping: bool = False) -> int:
        declared = self.declared_halo(h)
        trusted = self.entry == "operator" and not self.declaration.closed
        if declared is not None and (trusted or self._declared_halo_holds):
            return declared
        halo = self.edges(h, stepping).halo
        # The influence of an implicit step fades without ending, so leave it room.
        return max(declared or 0, halo + halo // 2 if self.entry == "step" and halo > 2 else halo)

    @cached_property
    def _declared_halo_holds(self) -> bool:
        # Only a stencil that widens is worth the trust: measuring it at every h is dear.
        declared = self.declared_halo(COARSEST) or 0
        return self.declaration.halo == "function" and self.edges(COARSEST).halo <= declared

    def ladder(self, start: float, widest: int) -> Iterator[float]:
        """Ever smaller h, while the stencil stays under `widest` nodes or its first width."""
        h, widest = start, max(widest, self.halo(start))
        while h > 1e-8 and self.fits(h) and (halo := self.halo(h)) <= widest:
            yield h
            # A stencil that grows fast gives few, noisy levels: take them closer together.
            h /= 2**0.5 if self.widens and halo**3 * h > 0.25 else 2

    def probing_step(self, h: float, slope: float) -> float:
        """A step short enough that it shows the operator behind it."""
        tau = _PROBING_STEP * natural_step(h, self.p, self.dim, slope)
        if self.entry == "operator":
            return tau
        return min(tau, self.declared_step(h, 1.0, slope), self.accepted_step(h, slope))

    def accepted_step(self, h: float, slope: float) -> float:
        """The longest step that the subject does not refuse, if it declares no limit."""
        return self._accepted * natural_step(h, self.p, self.dim, slope)

    @cached_property
    def _accepted(self) -> float:
        if self.entry == "operator" or self.declares_step:
            return math.inf
        at = jobs.Setting(self.entry, COARSEST, self.p, 0.0, self.declared_halo(COARSEST) or 0)
        return self.host.run(jobs.accepted_steps, at, self.dim)

    def declared_step(self, h: float, a: float, L: float) -> float:
        if not self.declares_step:
            return math.inf
        tau = self._rule("max_step", h, self.p, self.dim, a, L)
        if tau == 0:
            raise SubjectFault(
                "shape", f"max_step({h:g}, {self.p:g}, {self.dim}, {a:g}, {L:g}) is 0"
            )
        return tau

    def rates(
        self,
        arrays: Sequence[Array],
        h: float,
        slope: float,
        f: Array | None = None,
        pace: float = 1.0,
    ) -> list[Array]:
        """The subject's Δ_p u + f inside the halo, for data whose stiffest slope is `slope`."""
        tau = pace * self.probing_step(h, slope)
        rates = self.host.run(jobs.rates, self.setting(h, tau), arrays, f)
        if self.entry == "step" and (self.declaration.order or 0) > 1:
            # The time error, O(τ) = O(h²), would hide the claimed order in space.
            halves = self.host.run(jobs.rates, self.setting(h, tau / 2), arrays, f)
            return [2 * half - whole for half, whole in zip(halves, rates, strict=True)]
        return rates

    def setting(self, h: float, tau: float, stepping: bool = False) -> jobs.Setting:
        return jobs.Setting(self.entry, h, self.p, tau, self.halo(h, stepping), self.takes_source)

    def patch(self, h: float, judged: Sequence[int]) -> tuple[Array, ...]:
        """Coordinates of a grid about the origin that keeps `judged` nodes inside the halo."""
        sides = [n + 2 * self.halo(h) for n in judged]
        return mesh([h * (np.arange(n, dtype=np.float64) - n // 2) for n in sides])

    def stiffness(self, h: float, a: float, L: float) -> float:
        """The fastest decay rate on extremal data: the inverse of forward Euler's limit."""
        if (h, a, L) not in self._stiffness:
            slope, dim = L * h ** (a - 1), self.dim
            x = self.patch(h, (2 * min(self.halo(h), 2) + 1,) * dim)
            radius = np.sqrt(sum(xk**2 for xk in x))
            # A cone's tip is worst for a monotone scheme; its central differences vanish, though.
            cone, ramp = -L * radius**a, slope * x[0]
            nudge = (radius == 0) * slope * h * self.nudge
            data = [cone, cone - nudge] + ([] if self.widens else [ramp, ramp - nudge])
            rates = self.rates(data, h, slope)
            columns = [
                abs(b - a) / nudge.max() for a, b in zip(rates[::2], rates[1::2], strict=True)
            ]
            found = max(max(column.max(), column.sum() / 2) for column in columns)
            usable = 0 < found < math.inf
            self._stiffness[h, a, L] = found if usable else 1 / natural_step(h, self.p, dim, slope)
        return self._stiffness[h, a, L]

    def spectral_radius(self, u: Array, h: float, slope: float) -> float:
        """An estimate of the fastest decay rate about these data, from two kinds of ripple."""
        size = slope * h * self.nudge
        checkerboard = (-1.0) ** np.indices(u.shape).sum(axis=0)
        speckle = np.random.default_rng(0).choice([-1.0, 1.0], u.shape)
        base, *rippled = self.rates([u, u + size * checkerboard, u + size * speckle], h, slope)
        found = max(sup(rate - base) for rate in rippled) / size
        # A wide stencil averages ripples out, and still has to keep up with its diagonal.
        return max(found, 2 * self.stiffness(h, 1.0, slope)) if self.widens or not found else found

    def total_weight(self, h: float) -> float:
        """The paper's M, as a bound on Σ ω_β |y_β|^p: the stiffness is (p−1) Σ ω_β |y_β|^(p−2)."""
        radius = h * max(self.halo(h), 1) * self.dim**0.5
        return float(self.stiffness(h, 1.0, 1.0) * radius**2 / (self.p - 1))

    def step_limit(self, h: float, a: float, L: float) -> float:
        """The declared CFL limit, or a safe share of the measured one."""
        if self.p < 2:
            return self.probing_step(h, L * h ** (a - 1))
        explicit = 1 / self.stiffness(h, a, L)
        if self.declares_step:
            return min(self.declared_step(h, a, L), LONGEST_STEP * explicit)
        return min(explicit / 2, self.accepted_step(h, L * h ** (a - 1)))

    def flows(
        self, data: Sequence[tuple[Array, Array]], h: float, tau: float, steps: int
    ) -> list[Flow]:
        """Evolve pairs (u0, T·f) of one shape on a torus, where no edge can spoil them."""
        pairs = [(u0, forcing / (steps * tau)) for u0, forcing in data]
        runs = self.host.run(jobs.march_periodic, self.setting(h, tau, True), pairs, steps)
        shape = pairs[0][0].shape
        points = grid_points(shape, h)
        size = max(sup(u0) + sup(forcing) for u0, forcing in data)
        unsolved = 1e-7 if self.entry == "step" else 0.0
        share = 16 * self.eps * (steps + 1) + max(self.declaration.tolerance, unsolved)
        return [
            Flow(
                u0=u0,
                f=f,
                h=h,
                points=points,
                times=tau * np.arange(steps + 1, dtype=np.float64),
                states=run.reshape(steps + 1, -1),
                period=tuple(h * n for n in shape),
                lattice=True,
                noise=share * size,
                step=tau,
            )
            for (u0, f), run in zip(pairs, runs, strict=True)
        ]

    def cone(self, h: float, a: float, L: float) -> Array:
        """−L |x|^a on a torus with room for the whole stencil."""
        reach = self.halo(h) if self.widens else min(self.halo(h), 4)
        shape = (2 * reach + 3,) * self.dim
        return -L * (h * distance_from((reach + 1,) * self.dim, shape)) ** a

    def _rule(self, name: str, *arguments: float) -> float:
        key = name, *arguments
        if key not in self._rules:
            self._rules[key] = self.host.run(Calls.rule, name, *arguments)
        return self._rules[key]
