"""Measuring dendrites and spines by fitting their blurred shapes to the image.

A threshold would measure the microscope's blur as much as the spine. Here tubes, necks and balls are blurred
as the microscope blurs them and adjusted until they match the image, and their own sizes are reported.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.analysis import (
    FWHM_PER_SIGMA,
    Mark,
    Optics,
    Retouch,
    Settings,
    Shafts,
    SpineAnalysis,
)
from neura_desktop.spines.measurement import assumptions, tubes
from neura_desktop.spines.measurement.fitting import Bodies, draw, fit_everything, fit_spines
from neura_desktop.spines.measurement.readings import Reader
from neura_desktop.spines.measurement.scene import Scene, box_around, saturation_level
from neura_desktop.volume import Volume

LONGEST_DENDRITES = 30_000.0
_PASSES = 3
_SURROUNDINGS = 7.0
"""In µm: more than any spine's window reaches beyond its head and its foot."""


def measure(
    volume: Volume,
    dendrites: Skeleton,
    marks: Sequence[Mark],
    settings: Settings | None = None,
    retouches: tuple[Retouch, ...] = (),
    progress: Progress = SILENT,
) -> SpineAnalysis:
    """`dendrites` are rough centre lines with rough radii. Without any, no spine can be measured."""
    if dendrites.edge_lengths.sum() > LONGEST_DENDRITES:
        raise NeuraError(
            f"The dendrites add up to more than {LONGEST_DENDRITES / 1000:g} mm, the most that is measured "
            "at once. Check the voxel size, or crop the image."
        )
    settings, dendrites = settings or Settings(), tubes.evenly_spaced(dendrites)
    lateral = (settings.resolution_xy or 0) / FWHM_PER_SIGMA
    if not len(dendrites):
        nothing = Shafts(dendrites, np.empty(0), np.empty(0), np.empty(0, bool))
        return SpineAnalysis(
            volume.shape, volume.steps, settings, Optics(lateral, 0), nothing, retouches=retouches
        )
    scene = Scene.of(volume, retouches)
    notes = assumptions.about_the_values(scene.image)
    optics = Optics(lateral, 0, "given" if lateral else "shafts", ceiling=saturation_level(scene.image))
    shafts, optics, bodies = fit_everything(scene, dendrites, marks, optics, progress.part(0, 0.8))
    notes += assumptions.about_the_dye(bodies, optics) if not volume.is_plane else ()
    analysis = SpineAnalysis(
        volume.shape,
        volume.steps,
        settings,
        optics,
        shafts,
        retouches=retouches,
        notes=notes,
        fingerprint=volume.fingerprint(),
    )
    return _read(analysis, scene, marks, bodies, progress.part(0.8, 1))


def measure_again(
    analysis: SpineAnalysis, volume: Volume, marks: Sequence[Mark], progress: Progress = SILENT
) -> SpineAnalysis:
    """These marks measured anew, from the voxels around them. The shafts and all other spines stay."""
    if not marks:
        return analysis
    analysis.require_same_values(volume)
    footing = tubes.Footing(analysis.shafts)
    heads = [point for mark in marks for point in (*mark.heads, mark.chosen_base) if point]
    feet = analysis.dendrites.points[[footing.nearest(np.array(head)) for head in heads]]
    margin = _SURROUNDINGS + 3 * np.array([analysis.optics.lateral] * 2 + [analysis.optics.axial])
    scene = Scene.of(volume, analysis.retouches, box_around(np.vstack([heads, feet]), margin, volume))
    changed = {mark.id for mark in marks}
    staying = {spine.id: spine.bodies for spine in analysis.spines if spine.id not in changed}
    draw(scene, analysis.shafts, analysis.optics, staying)
    bodies: Bodies = {}
    for _ in range(_PASSES):
        fit_spines(scene, footing, analysis.optics, marks, bodies, progress)
    return _read(analysis, scene, marks, bodies, progress)


def _read(
    analysis: SpineAnalysis, scene: Scene, marks: Sequence[Mark], bodies: Bodies, progress: Progress
) -> SpineAnalysis:
    reader = Reader(scene, tubes.Footing(analysis.shafts), analysis.optics, analysis.settings)
    spines = []
    for number, mark in enumerate(marks):
        progress.advance(number / len(marks))
        spines.append(reader.spine(mark, bodies[mark.id]))
    return analysis.with_spines(spines)
