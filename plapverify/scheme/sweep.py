"""The compiled time loop. Arrays are flat, so an offset is one shift in any dimension.

A neighbour's term is J_p(scale · difference): with the weight inside the power, nothing
overflows unless the term does.
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators

import numpy as np
from numba import njit

from plapverify.scheme import lanes
from plapverify.scheme.lanes import BIAS, WIDTH, fabs, fma, full, load, sqrt, store

inlined = njit(inline="always")


@inlined
def _horner(coefficients, x):
    total = full(coefficients[0])
    for k in range(1, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inlined
def _fractional_power(x, q, of_mantissa, of_two):
    """x^q = m^q · 2^(eq − n) · 2^n for x = m·2^e and n = round(eq). The C library's is scalar."""
    eq = (lanes.biased_exponent(x) - BIAS) * q
    n = eq + BIAS
    near_one = _horner(of_mantissa, lanes.mantissa(x) - 1.5) * _horner(of_two, eq - (n - BIAS))
    return near_one * lanes.two_to_biased(n)


@inlined
def _odd_power(s, n):
    """s·|s|^n by repeated squaring."""
    size = fabs(s)
    while n:
        if n & 1:
            s = s * size
        size, n = size * size, n >> 1
    return s


@inlined
def _add_low_power(total, s, n):
    """total + s·|s|^n"""
    if n == 1:
        return fma(s, fabs(s), total)
    if n == 2:
        return fma(s, s * s, total)
    return total + _odd_power(s, n)


@inlined
def _store_step(out, i, u, rate, tau, f):
    """Store U + τ (rate + f), or the rate itself if τ is 0."""
    if len(f):
        rate = rate + load(f, i)
    store(out, i, fma(rate, tau, load(u, i)) if tau else rate)


@njit(cache=True, nogil=True)
def sweep(u, out, f, tau, start, stop, shifts, scales, power, work):
    """One step on the nodes from `start` to `stop`, both rounded outwards to whole lanes."""
    n, q, of_mantissa, of_two = power
    if q == 0:  # cheap terms: quicker to compute each from both its ends than to store it
        for i in range(start, stop, WIDTH):
            centre, rate = load(u, i), full(0.0)
            for k in range(len(shifts)):
                rate = _add_low_power(rate, (load(u, i + shifts[k]) - centre) * scales[k], n)
                rate = _add_low_power(rate, (load(u, i - shifts[k]) - centre) * scales[k], n)
            _store_step(out, i, u, rate, tau, f)
        return
    # Costly terms: what flows from x + β to x is computed once, and serves both.
    rates, fluxes = work
    block = len(rates)
    for low in range(start, stop, block):
        count = min(block, stop - low)
        rates[:] = 0.0
        for k in range(len(shifts)):
            shift = shifts[k]
            for j in range(0, count + shift, WIDTH):
                s = (load(u, low + j) - load(u, low + j - shift)) * scales[k]
                if q == 0.5:
                    root = sqrt(fabs(s))
                else:
                    root = _fractional_power(fabs(s), q, of_mantissa, of_two)
                store(fluxes, j, _odd_power(s, n) * root)
            for j in range(0, count, WIDTH):
                store(rates, j, load(rates, j) + (load(fluxes, j + shift) - load(fluxes, j)))
        for j in range(0, count, WIDTH):
            _store_step(out, low + j, u, load(rates, j), tau, f)


@njit(cache=True, nogil=True)
def extend(u, shape, reach):
    """Fill the `reach` outer layers of each axis with the nearest inner layer."""
    run = 1  # neighbouring values that belong to one layer
    for n in shape[::-1]:
        for base in range(0, shape.prod(), n * run):
            first, last = base + reach * run, base + (n - 1 - reach) * run
            for gap in range(run, (reach + 1) * run, run):
                below, low, high, above = u[first - gap :], u[first:], u[last:], u[last + gap :]
                for j in range(run):
                    below[j], above[j] = low[j], high[j]
        run *= n


@njit(cache=True, nogil=True)
def march(u, spare, f, tau, steps, shape, reach, start, stop, shifts, scales, power, work):
    """`steps` steps, back and forth between `u` and `spare`."""
    for _ in range(steps):
        extend(u, shape, reach)
        sweep(u, spare, f, tau, start, stop, shifts, scales, power, work)
        u, spare = spare, u
