"""Spreads time steps over threads by split tiling, so that none waits for another after each step.

The array is cut into bands of layers across its first axis. A band shrinks by the stencil's reach
in every step, and so needs nothing from its neighbours. Then the gaps that have opened at the cuts
are filled, each as soon as the two bands beside it are done. Nothing is computed twice.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import pairwise

from plapverify.reference.fast.buffers import Buffers

# Each task is given its first layer and the one after its last.
Phase = tuple[Callable[[int, int], None], list[tuple[int, int]]]


def bands(layers: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(layers * k // count for k in range(count + 1)))


def march_in_tiles(buffers: Buffers, tau: float, steps: int, count: int, threads: int) -> None:
    """Take `steps` steps on `count` bands, each of at least twice the stencil's reach."""
    layers, reach = buffers.shape[0], buffers.layout.reach
    wide = bands(layers, count)
    cuts = [0, *(high for _, high in wide)]
    burst = layers // count // (2 * reach) + 1  # steps, after which a band has vanished

    def phases() -> Iterator[Phase]:
        middles = [(low + high) // 2 for low, high in wide]
        yield buffers.load, list(pairwise([0, *middles, layers]))
        for done in range(0, steps, burst):
            march = partial(buffers.march, tau, done, min(burst, steps - done))
            yield partial(march, -reach), wide
            yield partial(march, reach), [(cut, cut) for cut in cuts]

    with ThreadPoolExecutor(threads) as pool:
        before: list[Future[None]] = []
        for task, parts in phases():
            # Band k lies between the gaps k and k + 1, and gap k between the bands k − 1 and k.
            are_gaps = len(parts) > count
            now = [
                pool.submit(_after, before[max(k - are_gaps, 0) : k - are_gaps + 2], task, *part)
                for k, part in enumerate(parts)
            ]
            _finish(before)  # so that the queue stays short
            before = now
        _finish(before)
        _finish([pool.submit(buffers.store, steps, *band) for band in bands(layers, threads)])


def _after(needed: list[Future[None]], task: Callable[[int, int], None], *layers: int) -> None:
    """The pool starts its tasks in order, so those that are needed have started already."""
    _finish(needed)
    task(*layers)


def _finish(futures: Iterable[Future[None]]) -> None:
    for future in futures:
        future.result()
