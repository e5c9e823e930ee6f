"""Savings that are safe only in a process that is Neura's alone, as that of a command is.

In the window and in a user's Python program nothing claims the process, and the work is done plainly.
"""

from __future__ import annotations

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

from neura_desktop.progress import Progress

Result = TypeVar("Result")

_OBJECTS_PER_COLLECTION = 200_000
"""With Python's 700, going through the libraries' objects again and again takes a tenth of an analysis."""
_POLL_SECONDS, _LEAST_PATIENCE_SECONDS, _PATIENCE = 0.1, 10, 5
"""A copy of the process may take so many times as long as the original did over its own share."""
_claimed = threading.Event()


def claim() -> None:
    _claimed.set()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)


def collect_garbage() -> None:
    """Between two stacks, as a report's figures hold their images until then."""
    if _claimed.is_set():
        gc.collect()
        gc.freeze()  # what outlives a stack is the libraries', and need not be gone through again


def in_parallel(works: Sequence[Callable[[], Result]], cores: int, progress: Progress) -> list[Result]:
    """Their results. Threads would not speed Python code up, so under Linux forked copies help.

    All works but the first must leave nothing in memory but their result, may be repeated, and must read no
    open file, whose position a copy would share. Whatever goes wrong in a copy, its work is done here
    instead, so errors arise as they would without it.
    """
    helped = works[1:cores] if _claimed.is_set() and sys.platform == "linux" else ()
    with ExitStack() as stack:
        pipes = {}
        if helped:
            from threadpoolctl import threadpool_limits

            # With a pool of its own in each copy, small products of matrices take three times as long.
            stack.enter_context(threadpool_limits(1, "blas"))
        with suppress(OSError):
            for number, work in enumerate(helped, 1):
                pipes[number] = stack.enter_context(_copy_doing(work))
        start = time.monotonic()
        results = {number: work() for number, work in enumerate(works) if number not in pipes}
        deadline = start + max(_PATIENCE * (time.monotonic() - start), _LEAST_PATIENCE_SECONDS)
        for number, pipe in pipes.items():
            while not pipe.poll(_POLL_SECONDS) and time.monotonic() < deadline:
                progress.check()
            with suppress(EOFError, OSError):
                if pipe.poll():
                    results[number] = pickle.loads(pipe.recv_bytes())
    return [results[number] if number in results else work() for number, work in enumerate(works)]


@contextmanager
def _copy_doing(work: Callable[[], object]) -> Iterator[Connection]:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads, which are idle
        pid = os.fork()
    if not pid:
        try:
            ours.close()
            theirs.send_bytes(pickle.dumps(work(), pickle.HIGHEST_PROTOCOL))
        finally:
            os._exit(0)  # and never unwind into the original's work
    try:
        theirs.close()
        yield ours
    finally:
        ours.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
