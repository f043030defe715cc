"""The compiled time loop. Arrays are flat, so an offset is one shift in any dimension.

numba's cache watches only this file: after editing `lanes`, touch it.
"""

# numba checks the types here.
# mypy: ignore-errors

import numpy as np
from numba import njit

from plapverify.reference.fast import lanes
from plapverify.reference.fast.lanes import BIAS, WIDTH, fabs, fma, full, load, sqrt, store

inlined = njit(inline="always")
# Nothing here allocates, and counting references to arrays would cost more than the sums.
compiled = njit(cache=True, nogil=True, _nrt=False)


@inlined
def _horner(coefficients, x):
    total = full(coefficients[0])
    for k in range(1, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inlined
def _fractional_power(x, plan):
    """x^q = m^q · 2^(eq − n) · 2^n for x = m·2^e and n = round(eq). The C library's is scalar."""
    eq = (lanes.biased_exponent(x) - BIAS) * plan.q
    n = eq + BIAS
    of_mantissa = _horner(plan.mantissa_series, lanes.mantissa(x) - 1.5)
    return of_mantissa * _horner(plan.exp2_series, eq - (n - BIAS)) * lanes.two_to_biased(n)


@inlined
def _odd_power(s, n):
    """s·|s|^n by repeated squaring."""
    size = fabs(s)
    if n & 1:
        s = s * size
    while n > 1:
        size, n = size * size, n >> 1
        if n & 1:
            s = s * size
    return s


@inlined
def _add_power(total, s, n):
    """total + s·|s|^n"""
    if n == 1:
        return fma(s, fabs(s), total)
    if n == 2:
        return fma(s, s * s, total)
    return total + _odd_power(s, n)


@inlined
def _step(u, rate, tau):
    """U + τ·rate, or the rate itself if τ is 0."""
    return fma(rate, tau, u) if tau else rate


@inlined
def _sweep_whole(u, out, f, tau, plan, n, scaled):
    """Whole powers are cheap: computing a term from both its ends beats storing it."""
    for i in range(plan.start, plan.stop, WIDTH):
        centre, rate, first = load(u, i), load(f, i) if len(f) else full(0.0), 0
        for group in range(len(plan.ends)):
            total, scale = full(0.0), plan.scales[group] if scaled else 1.0
            for k in range(first, plan.ends[group]):
                shift = plan.shifts[np.uint64(k)]
                total = _add_power(total, (load(u, i + shift) - centre) * scale, n)
                total = _add_power(total, (load(u, i - shift) - centre) * scale, n)
            rate = rate + total if scaled else fma(total, plan.omegas[group], rate)
            first = plan.ends[group]
        store(out, i, _step(centre, rate, tau))


@inlined
def _sweep_fractional(u, out, f, tau, plan, rates, fluxes):
    """Other powers are costly: the flux between two nodes is computed once and serves both."""
    for low in range(plan.start, plan.stop, len(rates)):
        count, first = min(len(rates), plan.stop - low), 0
        for j in range(0, count, WIDTH):
            store(rates, j, load(f, low + j) if len(f) else full(0.0))
        for group in range(len(plan.ends)):
            for k in range(first, plan.ends[group]):
                shift, scale = plan.shifts[k], plan.scales[group]
                for j in range(0, count + shift, WIDTH):
                    s = (load(u, low + j) - load(u, low + j - shift)) * scale
                    root = sqrt(fabs(s)) if plan.q == 0.5 else _fractional_power(fabs(s), plan)
                    store(fluxes, j, _odd_power(s, plan.n) * root)
                for j in range(0, count, WIDTH):
                    net = load(fluxes, j + shift) - load(fluxes, j)
                    store(rates, j, load(rates, j) + net)
            first = plan.ends[group]
        for j in range(0, count, WIDTH):
            store(out, low + j, _step(load(u, low + j), load(rates, j), tau))


@compiled
def sweep(u, out, f, tau, plan, work):
    """One step from `u` into `out`. It overruns `plan.stop` by less than WIDTH."""
    if plan.q:
        _sweep_fractional(u, out, f, tau, plan, work[0], work[1])
    elif plan.n == 1:  # constant arguments give p = 3 and 4 loops of their own, one product shorter
        _sweep_whole(u, out, f, tau, plan, 1, False)
    elif plan.n == 2:
        _sweep_whole(u, out, f, tau, plan, 2, False)
    else:
        _sweep_whole(u, out, f, tau, plan, plan.n, True)


@compiled
def march(u, spare, f, tau, steps, plan, work):
    """`steps` steps, back and forth between `u` and `spare`."""
    for _ in range(steps):
        _extend(u, plan.start + plan.stop, plan.shape, plan.reach)
        sweep(u, spare, f, tau, plan, work)
        u, spare = spare, u


@inlined
def _extend(u, size, shape, reach):
    """Fill the `reach` outer layers of each axis with the nearest inner layer."""
    run = 1  # adjacent values that belong to one layer
    for axis in range(len(shape) - 1, -1, -1):
        for base in range(0, size, shape[axis] * run):
            first, last = base + reach * run, base + (shape[axis] - 1 - reach) * run
            for gap in range(run, (reach + 1) * run, run):
                for j in range(run):
                    u[np.uint64(first - gap + j)] = u[np.uint64(first + j)]
                    u[np.uint64(last + gap + j)] = u[np.uint64(last + j)]
        run *= shape[axis]
