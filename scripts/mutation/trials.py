"""Running tests on a mutant, in a forked process whose import of one file gives the changed code."""

import os
import signal
import sys
import tempfile
import time
from importlib import import_module
from importlib.machinery import SourceFileLoader

import pytest

from .mutants import path_of

_LIBRARIES = (
    "scipy.stats",
    "scipy.optimize",
    "scipy.spatial",
    "scipy.ndimage",
    "numba",
    "matplotlib.backends.backend_pdf",
    "hypothesis.strategies",
)
"""Imported once, before forking."""
_PATIENCE = 4
"""A mutant that takes so many times longer than the true code is taken to hang, and so dies."""


def survivors_among(mutants, tests, jobs):
    """`tests` are by the source. The true code goes first, as any mutant would die of a failing test."""
    for name in _LIBRARIES:
        import_module(name)
    limits = {}
    for own in dict.fromkeys(map(tuple, tests.values())):
        start = time.monotonic()
        if os.waitpid(_started(None, own, 0), 0)[1]:
            sys.exit(f"These fail without any mutant: {' '.join(own)}")
        limits[own] = int(_PATIENCE * (time.monotonic() - start)) + 1
    waiting, running = mutants[::-1], {}
    while waiting or running:
        if waiting and len(running) < jobs:
            mutant = waiting.pop()
            own = tuple(tests[mutant.source])
            running[_started(mutant, own, limits[own])] = mutant
            continue
        child, status = os.wait()
        if (mutant := running.pop(child)) and not status:
            yield mutant


def _started(mutant, tests, limit):
    if child := os.fork():
        return child
    status = 1
    try:
        signal.alarm(limit)
        silence = os.open(os.devnull, os.O_WRONLY)
        os.dup2(silence, 1), os.dup2(silence, 2)
        if mutant:
            _plant(mutant)
        with tempfile.TemporaryDirectory() as folder:
            options = "-x", "--tb=no", "-p", "no:cacheprovider", "-p", "no:pytest-qt", f"--basetemp={folder}"
            status = pytest.main([*options, *tests])
    finally:
        os._exit(status)


def _plant(mutant):
    path, usual = str(path_of(mutant.source)), SourceFileLoader.get_code

    def get_code(loader, name):
        return loader.source_to_code(mutant.code, path) if loader.path == path else usual(loader, name)

    SourceFileLoader.get_code = get_code
