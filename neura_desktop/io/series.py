"""All time points of an image, one after the other, with the file opened once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from neura_desktop.io.images.image import Request, explained
from neura_desktop.io.images.lazy import LazyStack, OpenFile
from neura_desktop.io.images.reading import open_scene
from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume import Source


def read_series(source: Source, progress: Progress = SILENT) -> Iterator[np.ndarray]:
    path = Path(source.path)
    with ExitStack() as resources, explained(path):
        _, image = open_scene(
            Request(path, resources, source.scene, 0, source.channel, None, progress.part(0, 0))
        )
        file = OpenFile(path, image.load(), resources.pop_all())
    try:
        for time in range(image.shape.T):
            progress.advance(time / image.shape.T, f"Reading {path.name}")
            yield LazyStack(file, time, source.channel, image.shape[2:], np.dtype(image.dtype))[:]
    finally:
        file.close()
