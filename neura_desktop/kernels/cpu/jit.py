"""How every Numba kernel is compiled and spread over the cores.

Kernels release the GIL and are given slabs by a thread pool. Unlike Numba's `parallel=True`, that is
safe to enter from several threads, compiles in a fraction of the time, and can stop between slabs.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

import numba

from neura_desktop.progress import SILENT, Progress
from neura_desktop.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Arithmetic keeps its written order."""
    return numba.njit(**_OPTIONS)(_of_this_release(function))


def fast_kernel(function: Function) -> Function:
    """As `kernel`, but arithmetic may be reordered to vectorise, and must not meet NaN or infinity."""
    return numba.njit(fastmath=True, **_OPTIONS)(_of_this_release(function))


def _of_this_release(function: Function) -> Function:
    """Numba names its cache files after the function, and misses changes to what that imports."""
    function.__qualname__ += "_" + __version__.replace(".", "_")
    return function


def inline(function: Function) -> Function:
    """A helper that is pasted into the kernels that call it."""
    return numba.njit(inline="always", error_model="numpy")(function)


def core_count() -> int:
    """The cores to use: all that this process may run on, or `NUMBA_NUM_THREADS`."""
    return int(numba.config.NUMBA_NUM_THREADS)


def in_slabs(
    body: Callable[..., Any],
    count: int,
    *arguments: Any,
    slabs: int | None = None,
    progress: Progress = SILENT,
) -> list[Any]:
    """Call `body(start, stop, *arguments)` on all cores for slabs that cover `range(count)`.

    Returns the results in slab order. `body` must not call `in_slabs` itself.
    """
    slabs = max(1, min(count, slabs or 4 * core_count()))
    cuts = [count * n // slabs for n in range(slabs + 1)]
    futures = [_pool().submit(body, start, stop, *arguments) for start, stop in itertools.pairwise(cuts)]
    try:
        results = []
        for future in futures:
            results.append(future.result())
            progress.advance(len(results) / slabs)
        return results
    finally:
        wait([future for future in futures if not future.cancel()])


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count(), thread_name_prefix="neura-kernel")
