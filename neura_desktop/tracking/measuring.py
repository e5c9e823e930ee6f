"""The second pass through a series: looking at every spine's place in every image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.errors import NeuraError
from neura_desktop.progress import Progress
from neura_desktop.spines.measurement.spine import TYPICAL_HEAD
from neura_desktop.spines.records.spine import as_point
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.tracking.photometry import (
    APERTURE_MEANS,
    STRIP_PIXELS,
    Photometer,
    SpinePlace,
    as_film,
    fluorescence_of,
)
from neura_desktop.tracking.series import Series
from neura_desktop.tracking.timelapse import UNDECIDED, Timelapse, Track, strip_centres
from neura_desktop.volume import Volume

_WELL_PLACED = 0.5
"""A less confident head is drawn towards where the other time points have it."""
_SMALLEST_STRIP = 4.0
"""In µm."""


@dataclass(frozen=True, eq=False)
class Measured:
    """Its track still lacks its id and its chances."""

    track: Track
    core_fluorescence: np.ndarray
    noise: np.ndarray
    shaft_intensities: np.ndarray


def read_again(series: Series, timelapse: Timelapse, index: int) -> Volume:
    image = series.read(index)
    if image.fingerprint() != timelapse.times[index].fingerprint:
        raise NeuraError(
            f"The image of {series.name(index)} has changed since the spines were followed. Put the original "
            "file back, or follow them again."
        )
    return image


def measure_tracks(
    series: Series,
    first: SpineAnalysis,
    timelapse: Timelapse,
    places: np.ndarray,
    feet: np.ndarray,
    sightings: np.ndarray,
    progress: Progress,
) -> Sequence[Measured]:
    """For spines at these `places` and `feet` (n, x y z), with their `SIGHTING` (n, times) at each time."""
    shape, filmed, rows = sightings.shape, timelapse.filmed, KDTree(timelapse.nodes).query(feet)[1]
    heads, aperture_means = sightings["head"].copy(), np.full(shape, np.nan, APERTURE_MEANS)
    diameters = np.nan_to_num(np.fmax.reduce(sightings["head_diameter"], axis=1), nan=TYPICAL_HEAD)
    sides = np.maximum(_SMALLEST_STRIP, 1.2 * np.linalg.norm((places - feet)[:, :2], axis=1) + 1.5)
    close_ups = np.zeros((len(places), len(filmed), STRIP_PIXELS, STRIP_PIXELS), np.float16)
    intensities = np.empty(0)
    for index in timelapse.aligned if len(places) else ():
        image, time = read_again(series, timelapse, index), timelapse.times[index]
        align, dendrites = (
            timelapse.alignment(index),
            first.dendrites.replace(points=np.array(time.nodes, float)),
        )
        photometer = Photometer(image, dendrites, first.optics, first.reading.is_dark)
        sure = np.clip(np.nan_to_num(sightings["confidence"][:, index, None]) / _WELL_PLACED, 0, 1) ** 2
        heads[:, index] = sure * np.nan_to_num(heads[:, index]) + (1 - sure) * align(places)
        centres = align(strip_centres(places, feet))
        if not index:
            intensities = np.full((*shape, len(image.channels) or 1, 3), np.nan, np.float32)
        for number, row in enumerate(rows.tolist()):
            progress.advance((index + number / len(rows)) / shape[1])
            spot = SpinePlace(row, heads[number, index].astype(float), float(diameters[number]))
            aperture_means[number, index] = means = photometer.aperture_means(spot)
            each = photometer.intensities(spot)[: np.size(intensities, 2)]
            intensities[number, index, : len(each)] = each
            if index in filmed:
                close_ups[number, filmed.index(index)] = photometer.close_up(
                    centres[number], sides[number], time.turn, means
                )
        del image, photometer
    measured = []
    for number, seen in enumerate(sightings):
        fluorescence, noise = fluorescence_of(aperture_means[number])
        track = Track(
            id=0,
            place=as_point(places[number]),
            foot=as_point(feet[number]),
            heads=heads[number].copy(),
            confidences=seen["confidence"].copy(),
            chances=np.zeros(len(seen), np.float32),
            decisions=np.full(len(seen), UNDECIDED, np.int8),
            lengths=seen["length"].copy(),
            head_diameters=seen["head_diameter"].copy(),
            seen_volumes=seen["volume"].copy(),
            fluorescence=fluorescence[:, 1].astype(np.float32),
            intensities=intensities[number].copy(),
            strip=as_film(close_ups[number]),
            strip_side=float(sides[number]),
        )
        measured.append(Measured(track, fluorescence[:, 0], noise, aperture_means["shaft"][number, :, 0]))
    return measured
