"""One simulated dendrite at several times, while its spines come, go and grow and the tissue moves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from neura_desktop.spines.simulation.anatomy import Anatomy
from neura_desktop.spines.simulation.optics import Microscope
from neura_desktop.spines.simulation.phantom import ImagingMode, simulate
from neura_desktop.spines.simulation.recording import Detector
from neura_desktop.spines.simulation.sample import Simulation

_WARP_WAVELENGTH = 30.0
"""In µm."""


@dataclass(frozen=True)
class Visit:
    """How one time point differs from the dendrite as it first grew."""

    sizes: Sequence[float] = ()
    """Factors on the spines' volumes, in the order of `Phantom.spines`; 0 is absent."""
    shift: tuple[float, float, float] = (0, 0, 0)
    """Of the tissue, z, y, x in µm."""
    turn: float = 0.0
    """In radians."""
    warping: float = 0.0
    """The largest local displacement, in µm."""
    brightness: float = 1.0


def simulate_series(
    visits: Sequence[Visit],
    shape: tuple[int, int, int],
    seed: int,
    anatomy: Anatomy,
    microscope: Microscope,
    detector: Detector,
    view: ImagingMode = "stack",
) -> Iterator[Simulation]:
    """Each has fresh noise. Its truth is where the spines were before the tissue moved."""
    for number, visit in enumerate(visits):
        phantom, rng = (
            simulate(anatomy, microscope, shape, seed, view, visit.sizes),
            np.random.default_rng([seed, number]),
        )
        fluorescence = visit.brightness * _moved(phantom.intensity, np.array(phantom.voxel), visit, rng)
        yield Simulation.recorded(
            replace(phantom, intensity=fluorescence), detector, int(rng.integers(2**31))
        )


def _moved(fluorescence: np.ndarray, voxel: np.ndarray, visit: Visit, rng: np.random.Generator) -> np.ndarray:
    if not (any(visit.shift) or visit.turn or visit.warping):
        return fluorescence
    centre = np.subtract(fluorescence.shape, 1) / 2
    points = (np.moveaxis(np.indices(fluorescence.shape), 0, -1) - centre) * voxel
    cos, sin = np.cos(visit.turn), np.sin(visit.turn)
    sources = (points - visit.shift) @ np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
    waves = rng.normal(size=(3, 3)) * 2 * np.pi / _WARP_WAVELENGTH
    sources += visit.warping * np.sin(points @ waves + rng.uniform(0, 7, 3))
    sources[..., 0] *= len(fluorescence) > 1
    return ndimage.map_coordinates(fluorescence, np.moveaxis(sources / voxel + centre, -1, 0), order=2).clip(
        0
    )
