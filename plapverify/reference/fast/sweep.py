"""The compiled time loop. Arrays are flat, so an offset is one shift in any dimension.

numba's cache watches only this file: after editing `lanes`, touch it.
"""

# numba checks the types here.
# mypy: ignore-errors

import numpy as np
from numba import njit

from plapverify.reference.fast import lanes
from plapverify.reference.fast.lanes import BIAS, WIDTH, fabs, fma, full, load, store
from plapverify.reference.fast.layout import CACHE_LINE

inlined = njit(inline="always")
_AHEAD = 4 * WIDTH  # values that are fetched from memory this long before their use
_DEPTH = 4  # steps that follow each other through the cache; more gain nothing in 3-D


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
def _power_q(x, layout):
    return lanes.sqrt(x) if layout.q == 0.5 else _fractional_power(x, layout)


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
def _sweep_whole(u, out, f, tau, layout, start, stop, n, scaled, one_pair):
    """Integer powers are cheap, so each flux is computed at both its nodes and not stored."""
    runs = layout.runs
    for run in runs[np.searchsorted(runs, start, "right") - 1 : np.searchsorted(runs, stop)]:
        for i in range(max(run, start), min(run + layout.run, stop), WIDTH):
            for line in range(i + _AHEAD, i + _AHEAD + WIDTH, CACHE_LINE):
                lanes.prefetch(u, line + layout.start)  # the neighbour that is farthest ahead
            centre, rate, first = load(u, i), load(f, i) if len(f) else full(0.0), 0
            for group in range(1 if one_pair else len(layout.ends)):
                total, scale = full(0.0), layout.scales[group] if scaled else 1.0
                for k in range(first, 1 if one_pair else layout.ends[group]):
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
        for group in range(len(layout.ends)):
            for k in range(first, layout.ends[group]):
                shift, scale = layout.shifts[k], layout.scales[group]
                # The sums follow `lag` behind the fluxes, so that memory and arithmetic overlap.
                # Two vectors of it let a store finish before it is read.
                lag = (shift // WIDTH + 3) * WIDTH
                for ahead in range(0, count + lag, WIDTH):
                    if ahead < count + shift:
                        s = (load(u, low + ahead) - load(u, low + ahead - shift)) * scale
                        store(fluxes, ahead, _odd_power(s, layout.n) * _power_q(fabs(s), layout))
                    if ahead >= lag:
                        j = ahead - lag
                        so_far = load(rates, j) if k else load(f, low + j) if len(f) else full(0.0)
                        rate = so_far + (load(fluxes, j + shift) - load(fluxes, j))
                        if k < len(layout.shifts) - 1:
                            store(rates, j, rate)
                        else:
                            _store_before(stop, out, low + j, _step(load(u, low + j), rate, tau))
            first = layout.ends[group]


@compiled
def sweep(u, out, f, tau, layout, work, low, high):
    """One step from `u` into the layers `low` to `high` of `out`, not counting ghost layers."""
    layer = layout.size // layout.shape[0]
    start = layout.start + low * layer
    stop = layout.stop - (layout.shape[0] - 2 * layout.reach - high) * layer
    # Constant arguments give p = 3 and 4 loops of their own with fewer products, and in 1-D no
    # loop over the neighbours.
    if layout.q:
        _sweep_fractional(u, out, f, tau, layout, start, stop, work[0], work[1])
    elif layout.n == 1 and len(layout.shifts) == 1:
        _sweep_whole(u, out, f, tau, layout, start, stop, 1, False, True)
    elif layout.n == 2 and len(layout.shifts) == 1:
        _sweep_whole(u, out, f, tau, layout, start, stop, 2, False, True)
    elif layout.n == 1:
        _sweep_whole(u, out, f, tau, layout, start, stop, 1, False, False)
    elif layout.n == 2:
        _sweep_whole(u, out, f, tau, layout, start, stop, 2, False, False)
    else:
        _sweep_whole(u, out, f, tau, layout, start, stop, layout.n, True, False)


@compiled
def march(u, spare, f, tau, steps, layout, work, low, high, growth):
    """`steps` steps, back and forth between `u` and `spare`, on layers that grow at both ends."""
    reach, slab = layout.reach, layout.slab
    layers = layout.shape[0] - 2 * reach
    # Several steps go through the layers together, each `reach` behind the one before. So they
    # find its values in the cache, and overwrite none that it still needs.
    for done in range(0, steps, _DEPTH):
        depth = min(_DEPTH, steps - done)
        gain = max(done * growth, (done + depth) * growth)
        for front in range(max(low - gain, 0), min(high + gain, layers) + depth * reach, slab):
            for step in range(done, done + depth):
                behind = front - (step - done) * reach
                first = max(behind, low - step * growth, 0)
                last = min(behind + slab, high + step * growth, layers)
                if first < last:
                    old, new = (spare, u) if step % 2 else (u, spare)
                    sweep(old, new, f, tau, layout, work, first, last)
                    extend(new, layout, first, last)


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
