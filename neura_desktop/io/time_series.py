"""The time points that some files hold, in order, with when each was recorded."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import ImageInfo, inspect_image, read_image
from neura_desktop.io.images.file_names import mixture_notes
from neura_desktop.io.images.reading import read_timing
from neura_desktop.notices import FACT, Notice, file_name
from neura_desktop.remedies import Remedy
from neura_desktop.tracking.series import OUT_OF_ORDER, Series
from neura_desktop.tracking.timelapse import TimePointSource
from neura_desktop.volume import Source, Volume

MOST_TIME_POINTS = 2000


def open_series(first: Volume, later: Sequence[str], minutes: Sequence[float] | float | None) -> Series:
    """From `first`, in the channel that is analysed, through the rest of its file and the `later` ones.

    `minutes` are the times of all, or the step between them; without them the files' own serve.
    """
    source, moments, stated, notes = _source_of(first), list[TimePointSource](), list[float | None](), []
    for number, path in enumerate([source.path, *later]):
        if Path(path).resolve() in (Path(each).resolve() for each in [source.path, *later][:number]):
            raise NeuraError(f"{Path(path).name} is given twice. Name each image once, the first one too.")
        count = _inspect(first, path).shape.T
        timing, start = read_timing(path, **_part(first, path)), 0 if number else source.time
        began = timing.began.timestamp() if timing.began else None if later else 0.0
        within = timing.since_first(count)
        moments += [TimePointSource(path, time) for time in range(start, count)]
        stated += [
            None if within is None or began is None else began + within[t] for t in range(start, count)
        ]
    _require_count(len(moments), first, source)
    notes += mixture_notes([Path(path) for path in (source.path, *later)])
    known = [time for time in stated if time is not None]
    is_rising = all(after > before for before, after in pairwise(known))
    if not is_rising and len(set(known)) == len(known):
        notes.append(OUT_OF_ORDER)
    if minutes is None and is_rising and len(known) == len(moments):
        minutes = [time / 60 for time in known]
        notes.append(Notice("times_from_files", "The times are those in the files.", severity=FACT))
    elif minutes is None:
        notes.append(
            Notice(
                "no_times",
                "The files give no times, so time points are only counted.",
                "Give --times or --interval.",
            )
        )
    timed = [
        replace(moment, minutes=time)
        for moment, time in zip(moments, _times(minutes, len(moments)), strict=True)
    ]
    return replace(series_of(first, timed), notes=tuple(notes))


def series_in_memory(images: Sequence[Volume], minutes: Sequence[float] | float | None) -> Series:
    return Series(
        tuple(TimePointSource(minutes=time) for time in _times(minutes, len(images))), images.__getitem__
    )


def series_of(first: Volume, moments: Sequence[TimePointSource]) -> Series:
    """Files that were moved along with the first are preferred to those left behind."""
    if not moments[0].path:
        raise NeuraError("These time points were given as arrays, which are not kept. Follow them as files.")
    old, new = Path(moments[0].path), Path(_source_of(first).path)

    def moved(path: str) -> str:
        try:
            beside = new if path == moments[0].path else new.parent / os.path.relpath(path, old.parent)
        except ValueError:  # on another drive
            return path
        return os.path.normpath(beside) if beside.exists() else path

    places = {path: moved(path) for path in {moment.path for moment in moments}}
    found = tuple(replace(moment, path=places[moment.path]) for moment in moments)
    return Series(found, partial(_read, first, found))


def _times(minutes: Sequence[float] | float | None, count: int) -> Sequence[float | None]:
    if minutes is None:
        return [None] * count
    if isinstance(minutes, int | float):
        return [minutes * n for n in range(count)]
    if len(minutes) != count:
        raise NeuraError(f"There are {count} time points, but {len(minutes)} times. Give one for each.")
    return [time - minutes[0] for time in minutes]


def _require_count(count: int, first: Volume, source: Source) -> None:
    if count > MOST_TIME_POINTS:
        raise NeuraError(
            f"The series has {count:,} time points, and the limit is {MOST_TIME_POINTS:,}. Average groups of "
            "frames first, or split it."
        )
    if count < 2:
        remedy = "Name the later stacks too."
        if not first.is_plane:
            remedy += " If its {planes} planes are time points, say so {how}."
        raise NeuraError(
            Notice(
                "one_time_point",
                "{file} has no later time point.",
                remedy,
                file=file_name(Path(source.path).name),
                planes=first.shape[0],
                how=Remedy.PLANES_ARE_TIME,
            )
        )


def _read(first: Volume, moments: Sequence[TimePointSource], index: int) -> Volume:
    if not index:
        return first
    source, (path, time) = _source_of(first), (moments[index].path, moments[index].time)
    image = read_image(path, channel=source.channel, time=time, **_part(first, path))
    # A size that was typed for the first holds for the files that say the same as it.
    if path == source.path or _state_one_size(first, source.path, path):
        return replace(image, spacing=first.spacing)
    if not image.calibrated:
        raise NeuraError(
            f"{Path(path).name} does not give its voxel size as {Path(source.path).name} does. Save it with "
            "one: neura convert FILE NEW.tif --voxel-size X Y Z."
        )
    return image


def _state_one_size(first: Volume, *paths: str) -> bool:
    pairs = zip(*(_inspect(first, path).voxel_size for path in paths), strict=True)
    return all(a == b or (a and b and math.isclose(a, b, rel_tol=1e-4)) for a, b in pairs)


def _inspect(first: Volume, path: str) -> ImageInfo:
    return inspect_image(path, **_part(first, path))


def _part(first: Volume, path: str) -> dict[str, Any]:
    source = _source_of(first)
    raw_shape = first.shape[::-1] if path.lower().endswith(".raw") else None
    scene = source.scene if source.scene or path == source.path else None
    return {"scene": scene, "planes_are": source.planes_are, "raw_shape": raw_shape}


def _source_of(first: Volume) -> Source:
    if first.source is None:
        raise NeuraError("This image was not read from a file. For arrays, use neura.follow_spines.")
    return first.source
