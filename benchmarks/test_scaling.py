"""Time is linear in nodes × neighbours × steps, and memory in nodes, at ten times the size."""

import time
import timeit
import tracemalloc

import numpy as np
import pytest

import plapverify as pv
from plapverify.reference.fast import kernel
from plapverify.reference.stencil import ball, line

USUAL = {"side": 512, "radius": 4, "steps": 10}
TENFOLD = {"nodes": {"side": 1619}, "neighbours": {"radius": 12}, "steps": {"steps": 100}}
TITLE = "cost at ten times the size, over the usual cost"


def seconds_per_term(p, side, radius, steps):
    stencil, u = ball(2, 1, p, r=radius), np.random.default_rng(0).random((side, side))
    start = time.thread_time()
    kernel.advance(u, stencil, 1e-3, steps, threads=1)
    return (time.thread_time() - start) / (u.size * len(stencil.weights) * steps)


@pytest.mark.parametrize("p", [3, 3.7])
@pytest.mark.parametrize("grown", TENFOLD)
def test_time_is_linear(record, grown, p):
    sizes = USUAL, USUAL | TENFOLD[grown]
    usual, large = np.min(
        [[seconds_per_term(p, **size) for size in sizes] for _ in range(3)], axis=0
    )
    record(TITLE, f"10 × {grown}", f"time per term, p = {p}", f"{large / usual:.2f}")
    assert large / usual < 1.5


def bytes_per_node(side, radius, steps):
    stencil = ball(2, 1, 3, r=radius)

    def bump(x, y):
        return np.maximum(side / 4 - np.hypot(x - side / 2, y - side / 2), 0)

    options = {"p": 3, "h": 1, "bounds": [(1, side)] * 2, "stencil": stencil}
    tracemalloc.start()  # it sees every array, since the compiled code allocates none
    pv.solve(bump, T=steps / 100, tau=1 / 100, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / side**2


@pytest.mark.parametrize("grown", TENFOLD)
def test_memory_is_linear_in_the_nodes_alone(record, grown):
    kernel.advance(np.zeros(3), line(1, 3), 1, 1)  # loading the kernel is not part of it
    usual, large = bytes_per_node(**USUAL), bytes_per_node(**USUAL | TENFOLD[grown])
    record(TITLE, f"10 × {grown}", "memory per node", f"{large / usual:.2f} ({large:.0f} bytes)")
    assert large / usual < 1.5


def test_small_arrays_pay_nothing_for_threads(record):
    u, stencil = np.random.default_rng(0).random(64), line(1, 3)
    default, serial = (
        min(timeit.repeat(lambda n=threads: kernel.apply(u, stencil, threads=n), number=200)) / 200
        for threads in (None, 1)
    )
    for name, seconds in (("default", default), ("one thread", serial)):
        record("microseconds per call", "apply on 64 nodes", name, f"{seconds * 1e6:.0f}")
    assert default / serial < 1.5
