"""The kernel beside Devito and NumPy: same stencil, data and thread count, in one run."""

import os
import time
from functools import cache

import numpy as np
import pytest

from benchmarks.devito_scheme import DevitoScheme
from plapverify.arrays import sup, trim
from plapverify.reference import scheme
from plapverify.reference.cfl import monotone_limit
from plapverify.reference.fast import kernel
from plapverify.reference.stencil import ball, calibrated, line

H = 1 / 128
CASES = {
    "1-D": ((512**2,), lambda p: line(H, p)),
    "2-D ball": ((512, 512), lambda p: ball(2, H, p, r=4 * H)),
    "2-D calibrated": ((512, 512), lambda p: calibrated(2, H, p)),
    "3-D calibrated": ((96, 96, 96), lambda p: calibrated(3, H, p, radius=2)),
}
TARGETS = {3: 1, 4: 1, 2.5: 1, 3.7: 3}  # p: the least speed, in units of Devito's
THREADS = sorted({1, min(os.cpu_count(), 4)})
TERMS = {3: 8e8, 4: 8e8, 2.5: 2e8, 3.7: 5e7}  # per round
ROUNDS = 15
IDLE_SECONDS = 0.03  # after its loop, OpenMP's threads spin for a while and would take a core
TITLE = "10^9 neighbour terms per second, best round"


@cache
def prepared(case, p):
    shape, build = CASES[case]
    stencil, u = build(p), H * np.random.default_rng(0).random(shape)
    tau = monotone_limit(stencil, 1, 1) / 100  # the data stay rough, so no round gets easier
    return u, stencil, tau, DevitoScheme(u, stencil, tau)


def seconds(run):
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


@pytest.mark.parametrize("threads", THREADS)
@pytest.mark.parametrize("p", TARGETS)
@pytest.mark.parametrize("case", CASES)
def test_kernel_keeps_up_with_devito(benchmark, record, case, p, threads):
    u, stencil, tau, rival = prepared(case, p)
    change = tau * scheme.D_p(u, stencil)
    for stepped in (rival.runner(1, threads)(), kernel.advance(u, stencil, tau, 1)):
        assert sup(trim(stepped - u, stencil.reach) - change) < 1e-6 * sup(change)

    per_step = u.size * len(stencil.weights)
    steps = max(6, round(TERMS[p] / (per_step + 4 * u.size)))
    run_devito, devito_times = rival.runner(steps, threads), []

    def devito_round():
        devito_times.append(seconds(run_devito))
        time.sleep(IDLE_SECONDS)

    # The rounds alternate, so a change in the machine's load meets both alike.
    benchmark.pedantic(
        lambda: kernel.advance(u, stencil, tau, steps, threads=threads),
        setup=devito_round,
        rounds=ROUNDS,
    )
    speeds = {
        "kernel": per_step * steps / benchmark.stats["min"],
        "Devito": per_step * steps / min(devito_times),
    }
    if threads == 1:
        numpy_times = [seconds(lambda: scheme.advance(u, stencil, tau, 1)) for _ in range(2)]
        speeds["NumPy"] = per_step / min(numpy_times)
    benchmark.extra_info.update(speeds)
    ratio = speeds["kernel"] / speeds["Devito"]
    row, suffix = f"{case} ({len(stencil.weights)}), p = {p}", f" ×{threads}" * (threads > 1)
    for name, speed in speeds.items():
        record(TITLE, row, name + suffix, f"{speed / 1e9:.2f}")
    record(TITLE, row, "ratio" + suffix, f"{ratio:.2f}")
    assert ratio >= TARGETS[p]
