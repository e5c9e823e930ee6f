"""The detectors of Neura 1.0.0, kept so that its scripts still correct the same physical spines.

Those scripts say `method default` or `method spinelab` and name spines and nodes by id. Ids follow from what
is found here, and in a second detection also from the tube-and-ball fit of the first, so no result of this
package may ever change for their parameters. Nothing is measured here any more.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.progress import Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.analysis import FWHM_PER_SIGMA, Mark, Retouch, Settings, retouch_gains
from neura_desktop.spines.detection import Detection
from neura_desktop.spines.release_1.detection import detect
from neura_desktop.spines.release_1.fit.fitting import fit_everything
from neura_desktop.spines.release_1.fit.model import Optics
from neura_desktop.spines.release_1.fit.scene import Scene, saturation_level
from neura_desktop.spines.release_1.fit.tubes import evenly_spaced
from neura_desktop.volume import Volume, numbers


def find(
    volume: Volume,
    settings: Settings,
    dendrites: Skeleton | None,
    retouches: tuple[Retouch, ...],
    progress: Progress,
) -> Detection:
    return detect(_retouched(volume, retouches), settings, dendrites, progress)


def fit(
    volume: Volume,
    dendrites: Skeleton,
    marks: Sequence[Mark],
    settings: Settings,
    retouches: tuple[Retouch, ...],
    progress: Progress,
) -> tuple[Skeleton, float | None]:
    """The fitted centre lines with their radii, and the sigma of the blur along z."""
    dendrites = evenly_spaced(dendrites)
    if not len(dendrites):
        return dendrites, None
    scene, lateral = Scene.of(volume, retouches), (settings.resolution_xy or 0) / FWHM_PER_SIGMA
    optics = Optics(lateral, 0, "given" if lateral else "shafts", ceiling=saturation_level(scene.image))
    shafts, optics, _ = fit_everything(scene, dendrites, marks, optics, progress)
    return shafts.skeleton, optics.axial


def _retouched(volume: Volume, retouches: tuple[Retouch, ...]) -> Volume:
    if not retouches:
        return volume
    original = volume.read()
    image, background = original.copy(), float(np.nanmedian(original[:, ::4, ::4]))
    for retouch in retouches:
        box = retouch.box
        values = (original[box].astype(np.float32) - background) * retouch_gains(retouches, box) + background
        image[box] = numbers.cast(values, image.dtype)
    return volume.with_data(image)
