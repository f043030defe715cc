"""Random problems, methods and ways of saving, each drawn from a seed."""

from dataclasses import dataclass, replace

import numpy as np

import plapverify as pv
from tests.inspection.solvers import Solver, differences, elements

SOURCES = {
    "1": lambda *x, t=0: 1.0,
    "2 + x": lambda *x, t=0: 2 + x[0],
    "5*sin(pi*x) + 1": lambda *x, t=0: 5 * np.sin(np.pi * x[0]) + 1,
    "3*exp(-4*(x - 0.3)^2)": lambda *x, t=0: 3 * np.exp(-4 * (x[0] - 0.3) ** 2),
    "2*(x > 0.45) + 1": lambda *x, t=0: 2.0 * (x[0] > 0.45) + 1,
}
EVOLVING = {"0": lambda *x, t=0: 0.0, "4*cos(40*t + x)": lambda *x, t=0: 4 * np.cos(40 * t + x[0])}
WALLS = {"0": lambda *x: 0.0, "x^2/4": lambda *x: x[0] ** 2 / 4}
METHODS = {
    "linear elements": ("disc", "ring", "L", "square", "irregular", "interval", "cube"),
    "quadratic elements": ("disc", "ring", "L", "irregular", "interval"),
    "bilinear elements": ("square", "L", "irregular"),
    "first-order differences": ("square", "disc"),
}
SAVED = ("with cells", "bare points", "single precision", "4 digits", "cell centres")
STEPPERS = ("backward Euler", "midpoint", "semi-implicit")
# What the solver is told, and what `inspect` is told.
EQUATIONS = {
    "Δ_p": ({}, {}),
    "reaction": ({"reaction": 4.0}, {"reaction": "4*u"}),
    "Carreau": ({"epsilon": 0.5}, {"diffusivity": "(s^2 + 0.25)^((p-2)/2)"}),
    "D(u)": ({"power": 1.0}, {"diffusivity": "(1 + u^2)*s^(p-2)"}),
}
RIGHT_WALLS = {"flux = 0": (0.0, 0.0), "flux = 0.3": (0.0, 0.3), "flux = 1 - 2*u": (2.0, 1.0)}
BOXES = ("square", "irregular", "interval")


@dataclass(frozen=True)
class Case:
    method: str
    domain: str
    p: float
    nodes: int  # on the coarse mesh
    saved: str = "with cells"
    f: str = "1"
    g: str | None = "0"  # None for no flux
    stepper: str | None = None
    snapshots: int = 9
    between: tuple[int, int] = (1, 2)  # steps between snapshots, on each mesh
    end: float = 0.02
    equation: str = "Δ_p"
    wall: str | None = None  # another condition on the side x = 1

    @classmethod
    def drawn(cls, seed):
        random = np.random.default_rng(seed)

        def pick(options):
            return list(options)[random.integers(len(options))]

        method = pick(METHODS)
        domain = pick(METHODS[method])
        nodes = pick({"interval": (12, 30, 100), "cube": (350, 700)}.get(domain, (80, 200, 500)))
        common = method, domain, pick((1.3, 1.5, 2, 2.5, 3, 4, 6)), nodes, pick(SAVED)
        if seed % 3 or domain == "cube" or (method, domain) == ("first-order differences", "disc"):
            return cls(*common, pick(SOURCES), pick(WALLS))
        closed = "elements" in method and pick((False, True))
        times = pick(STEPPERS), pick((2, 3, 5, 9, 17)), pick(((1, 1), (1, 2), (2, 4)))
        return cls(*common, pick(EVOLVING), None if closed else "cos(3*x)/4", *times)

    @classmethod
    def wider(cls, seed):
        """In turn a long series, mixed conditions, another equation, and a plain case."""
        random, case = np.random.default_rng([seed, 1]), cls.drawn(seed)

        def pick(options):
            return list(options)[random.integers(len(options))]

        if seed % 4 == 3:
            return case
        if "differences" in case.method or case.domain == "cube":
            case = replace(case, method="linear elements", domain="irregular", nodes=200)
        if seed % 4 == 2:
            return replace(case, equation=pick(list(EQUATIONS)[1:]))
        domain = pick(BOXES[:2] if "bilinear" in case.method else BOXES)
        case = replace(
            case, domain=domain, nodes=pick((30, 60) if domain == "interval" else (120, 200))
        )
        if seed % 4 == 1:
            return replace(case, wall=pick(RIGHT_WALLS), g=case.g or "cos(3*x)/4")
        return replace(
            case,
            p=pick((2, 2.5, 3, 4)),
            f=pick(EVOLVING),
            g="cos(3*x)/4",
            stepper=pick(STEPPERS[:2]),
            snapshots=pick((41, 81, 161)),
            between=pick(((1, 1), (1, 2))),
            end=pick((0.1, 0.4)),
        )

    def mistake(self, seed):
        """What is wrong, its relative size, and the keywords of `run` that seed it."""
        random = np.random.default_rng([seed, 2])
        size = random.choice([0.005, 0.02, 0.05, 0.2, 0.5]) * random.choice([-1, 1])
        alpha, r = RIGHT_WALLS.get(self.wall, (0, 0))
        possible = {"factor": {"factor": 1 + size}, "exponent": {"shift": 0.2}}
        if self.f != "0":
            possible["source"] = {"source": 1 + size}
        if self.equation == "reaction":
            possible["reaction"] = {"reaction": EQUATIONS["reaction"][0]["reaction"] * (1 + size)}
        if self.wall == "flux = 0.3":
            possible["x+"] = {"robin": (alpha, r * (1 + size))}
        if not self.stepper and self.g == "x^2/4" and not (self.wall and self.domain == "interval"):
            possible["boundary"] = {"lift": size / 4}
        if not self.stepper and self.domain in BOXES[:2]:
            possible["free"] = {"free": lambda x, y: (y == 0) & (abs(x - 0.5) < 0.15)}
        kind = list(possible)[random.integers(len(possible))]
        return kind, abs(size), possible[kind]

    def run(self, level, shift=0.0, **mistake):
        """The arrays that the solver saves on the coarse mesh, 0, or on the fine one, 1."""
        nodes = self.nodes * {"interval": 2, "cube": 6}.get(self.domain, 4) ** level
        if "differences" in self.method:
            scheme = differences(self.domain, nodes)
        else:
            order = 1 + ("quadratic" in self.method)
            scheme = elements(self.domain, nodes, order, quads="bilinear" in self.method)
        stated = EQUATIONS[self.equation][0] | {"robin": RIGHT_WALLS.get(self.wall)}
        solver, points = Solver(scheme, self.p + shift, **stated | mistake), scheme.points
        if self.stepper:
            steps = self.snapshots, self.between[level], self.stepper
            times, u = solver.evolve(self._initial, EVOLVING[self.f], not self.g, self.end, *steps)
            return self._saved(points, scheme.cells, u) | {"times": times}
        u = solver.steady(SOURCES[self.f], WALLS[self.g])
        if (self.method, self.domain) == ("first-order differences", "disc"):
            u[scheme.boundary] = np.nan
        return self._saved(points, scheme.cells, u)

    def inspect(self, *runs):
        stated = EQUATIONS[self.equation][1] | {"boundary": [f"x+: {self.wall}"] * bool(self.wall)}
        return pv.inspect(*runs, p=self.p, f=self.f, g=self.g, no_flux=not self.g, **stated)

    def _initial(self, *x):
        r = np.sqrt(sum(c**2 for c in x))
        walls = {"disc": 1 - r * r, "ring": 4 * (1 - r) * (r - 0.3)}
        bump = walls.get(self.domain, np.prod(np.sin(np.pi * np.array(x)), axis=0))
        return np.cos(3 * x[0]) / 4 + bump / 2

    def _saved(self, points, cells, u):
        if self.saved == "with cells" and cells is not None:
            return {"points": points, "cells": cells, "u": u}
        if self.saved == "cell centres" and cells is not None:
            return {"points": points[cells].mean(axis=1), "u": u[..., cells].mean(axis=-1)}
        if self.saved == "single precision":
            return {"points": points.astype("f4"), "u": u.astype("f4")}
        if self.saved == "4 digits":
            rounded = np.vectorize(lambda value: float(f"{value:.4g}"))
            return {"points": rounded(points), "u": rounded(u)}
        return {"points": points, "u": u}
