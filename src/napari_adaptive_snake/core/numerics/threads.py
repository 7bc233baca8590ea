"""One pool of threads for kernels that release the GIL.

numba's own `parallel` mode is not used: its fallback layer aborts when two threads enter it.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import islice, pairwise
from typing import TypeVar

import numba
import numpy as np

Item = TypeVar("Item")
Value = TypeVar("Value")

_LOCAL = threading.local()
_MOST_SCRATCH = 2**20  # values
# Objects. Fewer do not repay Python's work for a batch, and more leave cores idle at the end.
_LEAST_BATCH, _LARGEST_BATCH = 16, 256


def thread_count() -> int:
    """Every core, unless the environment variable NUMBA_NUM_THREADS says otherwise."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def for_each(work: Callable[[Item], None], items: Sequence[Item]) -> None:
    """Do the work for each item on all cores, the caller's included."""
    queue = iter(items)

    def drain() -> None:
        for item in queue:
            work(item)

    helpers = [
        _pool(thread_count() - 1).submit(drain) for _ in range(min(thread_count(), len(items)) - 1)
    ]
    try:
        drain()
    finally:
        deque(queue, maxlen=0)  # After an error or Ctrl-C, the helpers start nothing new.
        # Never wait for a helper that has not started: the pool may be busy with our caller.
        started = [helper for helper in helpers if not helper.cancel()]
        try:
            wait(started)
        except KeyboardInterrupt:
            wait(started)  # or a caller that resumes would find them still at its arrays
            raise
    for helper in started:
        helper.result()


def each(work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """The result for each item, in order, computed on all cores."""
    if len(items) < 2:
        return [work(item) for item in items]
    results: dict[int, Value] = {}

    def compute(index: int) -> None:
        results[index] = work(items[index])

    for_each(compute, range(len(items)))
    return [results[index] for index in range(len(items))]


def in_batches(
    work: Callable[[slice], Value], count: int, most: int = _LARGEST_BATCH
) -> list[Value]:
    """The results for successive slices of so many objects, computed on all cores.

    It suits work on arrays of all a slice's objects at once, by shapely, NumPy or a kernel. The
    slices follow from the count alone.
    """
    batches = max(-(-count // most), 2 * (count >= 2 * _LEAST_BATCH))
    ends = [count * k // batches for k in range(1, batches + 1)]
    return each(work, [slice(*pair) for pair in pairwise([0, *ends])])


def mapped(work: Callable[[Item], Value], items: Iterable[Item]) -> Iterator[Value]:
    """Results in order, computed on all cores. Only a few items are drawn and held at a time."""
    queue = iter(items)
    while jobs := list(islice(queue, thread_count())):
        yield from each(work, jobs)


def scratch(purpose: str, shape: tuple[int, ...]) -> np.ndarray:
    """This thread's float32 memory for a purpose. New memory costs more than a tile's filters."""
    size, kept = math.prod(shape), vars(_LOCAL)
    if size > _MOST_SCRATCH:
        return np.empty(shape, np.float32)
    if len(kept.get(purpose, ())) < size:
        kept[purpose] = np.empty(size, np.float32)
    return kept[purpose][:size].reshape(shape)


@cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, thread_name_prefix="adaptive-snake")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
