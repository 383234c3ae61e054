"""Sums over blocks, on as many threads as the user's limits allow.

Blocks depend on the data alone and are added in order, and BLAS runs on one thread
inside each, so the number of threads never changes a result.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

Block = TypeVar("Block")

# In entries of a dense X read once. Waking a thread costs about as much as the first.
_LEAST_SHARED_WORK = 1_000_000
_BLOCK_WORK = 2_000_000


def split(n_rows: int, work: float, result_size: int = 1) -> list[tuple[int, int]]:
    """Cut rows into a power of two of blocks, each worth more than its result."""
    is_shared = n_rows >= 2 and work >= max(_LEAST_SHARED_WORK, 8 * result_size)
    # Each block fills a result of its own, so more than two must be cheap to add up.
    count, most = 1 + is_shared, min(n_rows, work / (32 * result_size))
    while work > count * _BLOCK_WORK and 2 * count <= most:
        count *= 2
    return list(pairwise(n_rows * i // count for i in range(count + 1)))


@cache
def _libraries(user_api: str) -> list[Any]:
    return ThreadpoolController().select(user_api=user_api).lib_controllers


_cores = cache(joblib.cpu_count)


class Threads:
    """A fit's threads, as a context that leaves none running.

    BLAS's thread count belongs to the process, so the first fit to enter saves it and
    the last to leave restores it. Fits that overlap share the allowed threads.
    """

    _lock = threading.Lock()
    _n_fits = 0
    _blas_counts: Sequence[int] = ()

    def __init__(self, most: int | None = None) -> None:
        self._most = most or _cores()
        self._name = f"sklearn_arc-{id(self)}-"
        self._pool: ThreadPoolExecutor | None = None
        #: What else must end with the fit, such as arrays held on a Dask cluster.
        self.cleanup = ExitStack()

    def __enter__(self) -> Threads:
        with Threads._lock:
            if Threads._n_fits == 0:
                Threads._blas_counts = [lib.num_threads for lib in _libraries("blas")]
                for library in _libraries("blas"):
                    library.set_num_threads(1)
            Threads._n_fits += 1
        limits = [lib.num_threads for lib in _libraries("openmp")]
        variable = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
        limits += [int(variable)] if variable.isdecimal() else []
        self.count = min(n for n in (self._most, *Threads._blas_counts, *limits) if n)
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self._pool is not None:
                self._pool.shutdown()
                # Ctrl-C while a thread starts hides that thread from the pool.
                for thread in threading.enumerate():
                    if thread.name.startswith(self._name) and thread.is_alive():
                        thread.join()
            self.cleanup.close()
        finally:
            self._pool = None
            with Threads._lock:
                Threads._n_fits -= 1
                if Threads._n_fits == 0:
                    saved = zip(_libraries("blas"), Threads._blas_counts, strict=True)
                    for library, count in saved:
                        library.set_num_threads(count)

    def map(self, task: Callable[[Block], Any], blocks: Sequence[Block]) -> list[Any]:
        """Return the task's result for each block, in order."""
        n_helpers = min(len(blocks), self.count // max(1, Threads._n_fits)) - 1
        if n_helpers < 1:
            return [task(block) for block in blocks]
        results: list[Any] = [None] * len(blocks)
        waiting = list(range(len(blocks)))[::-1]

        def work() -> None:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = task(blocks[index])

        self._pool = self._pool or ThreadPoolExecutor(self.count - 1, self._name)
        helpers = []
        try:
            helpers = [self._pool.submit(work) for _ in range(n_helpers)]
            work()
        finally:
            waiting.clear()  # After Ctrl-C, helpers only finish the block in hand.
            helpers = [helper for helper in helpers if not helper.cancel()]
            wait(helpers)
        for helper in helpers:
            helper.result()
        return results

    def sum(self, task: Callable[[Block], Any], blocks: Sequence[Block]) -> Any:
        """Add up the task's results, which it must not keep, holding few at a time."""
        total, wave = None, 16 * self.count
        for first in range(0, len(blocks), wave):
            for result in self.map(task, blocks[first : first + wave]):
                if total is None:
                    total = result
                else:
                    total += result
        return total
