"""The compiled time loop. Arrays are flat, so an offset is one shift in any dimension.

numba's cache watches only this file: after editing `lanes`, touch it.
"""

# numba checks the types here.
# mypy: ignore-errors

import numpy as np
from numba import njit

from plapverify.reference.fast import lanes
from plapverify.reference.fast.lanes import BIAS, WIDTH, fabs, fma, full, load, minimum, store
from plapverify.reference.fast.layout import CACHE_LINE

inlined = njit(inline="always")
_NEWTON_STEPS = 4  # the relative error goes from 3e-2 to 2e-3, 5e-6, 3e-11 and round-off
_AHEAD = 4 * WIDTH  # values that are fetched from memory this long before their use
_CACHED = 8192  # values that are still in the cache when their ghost nodes are filled
_LARGEST = 1e300  # the root of anything larger multiplies a value that overflows with it


def compiled(function):
    # Nothing here allocates, and counting references to arrays would cost more than the sums.
    options = {"nogil": True, "_nrt": False}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # numba can write to no cache folder, as in a read-only container
        return njit(function, **options)


@inlined
def _horner(coefficients, x):
    total = full(coefficients[0])
    for k in range(1, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inlined
def _fractional_power(x, layout):
    """x^q = m^q · 2^(eq − n) · 2^n for x = m·2^e and n = round(eq). The C library's is scalar."""
    eq = (lanes.biased_exponent(x) - BIAS) * layout.q
    n = eq + BIAS
    of_mantissa = _horner(layout.mantissa_series, lanes.mantissa(x) - 1.5)
    return of_mantissa * _horner(layout.exp2_series, eq - (n - BIAS)) * lanes.two_to_biased(n)


@inlined
def _square_root(x):
    """By Newton's method for 1/√x, which is several times faster than the instruction."""
    x = minimum(x, _LARGEST)
    minus_half_x, y = x * -0.5, lanes.rough_inverse_root(x)
    for _ in range(_NEWTON_STEPS):
        y = y * fma(minus_half_x * y, y, 1.5)
    return x * y


@inlined
def _power_q(x, layout):
    return _square_root(x) if layout.q == 0.5 else _fractional_power(x, layout)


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
def _store_before(stop, out, i, values):
    """What lies from `stop` on may belong to another thread."""
    if i + WIDTH <= stop:
        store(out, i, values)
    else:
        lanes.store_first(out, i, values, stop - i)


@inlined
def _sweep_whole(u, out, f, tau, layout, start, stop, n, scaled):
    """Integer powers are cheap, so each flux is computed at both its nodes and not stored."""
    runs = layout.runs
    for run in runs[np.searchsorted(runs, start, "right") - 1 : np.searchsorted(runs, stop)]:
        for i in range(max(run, start), min(run + layout.run, stop), WIDTH):
            for line in range(i + _AHEAD, i + _AHEAD + WIDTH, CACHE_LINE):
                lanes.prefetch(u, line + layout.start)  # the neighbour that is farthest ahead
            centre, rate, first = load(u, i), load(f, i) if len(f) else full(0.0), 0
            for group in range(len(layout.ends)):
                total, scale = full(0.0), layout.scales[group] if scaled else 1.0
                for k in range(first, layout.ends[group]):
                    shift = layout.shifts[np.uint64(k)]
                    total = _add_power(total, (load(u, i + shift) - centre) * scale, n)
                    total = _add_power(total, (load(u, i - shift) - centre) * scale, n)
                rate = rate + total if scaled else fma(total, layout.omegas[group], rate)
                first = layout.ends[group]
            _store_before(stop, out, i, _step(centre, rate, tau))


@inlined
def _sweep_fractional(u, out, f, tau, layout, start, stop, rates, fluxes):
    """Other powers are costly: the flux between two nodes is computed once and serves both."""
    for low in range(start, stop, len(rates)):
        count, first = min(len(rates), stop - low), 0
        for j in range(0, count, WIDTH):
            store(rates, j, load(f, low + j) if len(f) else full(0.0))
        for group in range(len(layout.ends)):
            for k in range(first, layout.ends[group]):
                shift, scale = layout.shifts[k], layout.scales[group]
                # The sums follow `lag` behind the fluxes, so that memory and arithmetic overlap.
                # Two vectors of it let a store finish before it is read.
                lag = (shift // WIDTH + 3) * WIDTH
                for j in range(0, count + lag, WIDTH):
                    if j < count + shift:
                        s = (load(u, low + j) - load(u, low + j - shift)) * scale
                        store(fluxes, j, _odd_power(s, layout.n) * _power_q(fabs(s), layout))
                    if j >= lag:
                        net = load(fluxes, j - lag + shift) - load(fluxes, j - lag)
                        store(rates, j - lag, load(rates, j - lag) + net)
            first = layout.ends[group]
        for j in range(0, count, WIDTH):
            _store_before(stop, out, low + j, _step(load(u, low + j), load(rates, j), tau))


@compiled
def sweep(u, out, f, tau, layout, work, low, high):
    """One step from `u` into the layers `low` to `high` of `out`, not counting ghost layers."""
    layer = layout.size // layout.shape[0]
    start = layout.start + low * layer
    stop = layout.stop - (layout.shape[0] - 2 * layout.reach - high) * layer
    # Constant arguments give p = 3 and 4 loops of their own, with fewer products.
    if layout.q:
        _sweep_fractional(u, out, f, tau, layout, start, stop, work[0], work[1])
    elif layout.n == 1:
        _sweep_whole(u, out, f, tau, layout, start, stop, 1, False)
    elif layout.n == 2:
        _sweep_whole(u, out, f, tau, layout, start, stop, 2, False)
    else:
        _sweep_whole(u, out, f, tau, layout, start, stop, layout.n, True)


@compiled
def march(u, spare, f, tau, steps, layout, work, low, high, growth):
    """`steps` steps, back and forth between `u` and `spare`, on layers that grow at both ends."""
    layers = layout.shape[0] - 2 * layout.reach
    # A fractional power has blocks of its own, and takes far longer than any filling.
    some = layers if layout.q else max(_CACHED * layout.shape[0] // layout.size, 1)
    for step in range(steps):
        end = min(high + step * growth, layers)
        for first in range(max(low - step * growth, 0), end, some):
            sweep(u, spare, f, tau, layout, work, first, min(first + some, end))
            extend(spare, layout, first, min(first + some, end))
        u, spare = spare, u


@compiled
def extend(u, layout, low, high):
    """Give the ghost nodes next to the layers `low` to `high` the value of the nearest node."""
    shape, reach, layer = layout.shape, layout.reach, layout.size // layout.shape[0]
    start, stop = (reach + low) * layer, (reach + high) * layer
    for gap in range(1, reach + 1 if len(shape) > 1 else 0):
        for first in range(start + reach, stop, layout.row):
            last = first + shape[-1] - 1 - 2 * reach
            u[np.uint64(first - gap)] = u[np.uint64(first)]
            u[np.uint64(last + gap)] = u[np.uint64(last)]
    stride = layout.row  # between neighbours along the axis
    for axis in range(len(shape) - 2, 0, -1):
        for base in range(start, stop, shape[axis] * stride):
            _repeat(u, base + reach * stride, stride, -stride, reach)
            _repeat(u, base + (shape[axis] - 1 - reach) * stride, stride, stride, reach)
        stride *= shape[axis]
    if low == 0:
        _repeat(u, start, layer, -layer, reach)
    if high == shape[0] - 2 * reach:
        _repeat(u, stop - layer, layer, layer, reach)


@inlined
def _repeat(u, start, count, shift, times):
    """Copy `count` values from `start` on to the next `times` places that lie `shift` apart."""
    for k in range(1, times + 1):
        for i in range(start, start + count):
            u[np.uint64(i + k * shift)] = u[np.uint64(i)]
