"""The same time loop in Devito, written so that it gets its cheapest form of each power."""

import devito
import numpy as np
import sympy

devito.configuration["log-level"] = "ERROR"


def odd_power(s, p):
    if p % 2 == 0:
        return s ** int(p - 1)
    if p % 0.5 == 0:
        root = sympy.sqrt(abs(s)) if p % 1 else 1
        return s * abs(s) ** int(p - 2) * root
    return s * abs(s) ** (p - 2)


class DevitoScheme:
    def __init__(self, u, stencil, tau):
        self.start = u
        grid = devito.Grid(shape=u.shape, dtype=np.float64)
        self.field = field = devito.TimeFunction(name="u", grid=grid, space_order=stencil.reach)
        rate = 0
        for offset, weight in zip(stencil.offsets, stencil.weights, strict=True):
            moved = {
                x: x + int(k) * x.spacing for x, k in zip(grid.dimensions, offset, strict=True)
            }
            factor = tau * float(weight) / stencil.h**stencil.p
            rate += factor * odd_power(field.subs(moved) - field, stencil.p)
        # In 1-D Devito's OpenMP loop deals out single nodes and is far slower than its serial one.
        self.threaded = u.ndim > 1
        with devito.switchconfig(language="openmp" if self.threaded else "C"):
            self.operator = devito.Operator(devito.Eq(field.forward, field + rate))

    def runner(self, steps, threads):
        """A call of the generated C alone, without Devito's Python overhead."""
        self.field.data[0] = self.start
        options = {"nthreads": threads} if self.threaded else {}
        arguments = self.operator.arguments(time_M=steps - 1, **options)
        values = [arguments[parameter.name] for parameter in self.operator.parameters]
        compiled = self.operator.cfunction

        def run():
            compiled(*values)
            return np.asarray(self.field.data[steps % 2])

        return run
