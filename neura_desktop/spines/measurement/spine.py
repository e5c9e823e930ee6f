"""One spine's measures, from its share of the segmentation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from neura_desktop.geometry import first_axis
from neura_desktop.kernels.cpu.jit import core_count
from neura_desktop.mesh.geometry import area
from neura_desktop.own_process import in_parallel
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton import polylines
from neura_desktop.skeleton.walks import distances_from_root
from neura_desktop.spines.measurement.body import Body
from neura_desktop.spines.measurement.fluorescence import Fluorescence, fit_fluorescence
from neura_desktop.spines.measurement.intensities import intensities_of
from neura_desktop.spines.measurement.necks import Neck, ShaftLocator, find_neck
from neura_desktop.spines.measurement.reshaping import (
    SpineShape,
    from_chosen_base,
    outside_outlines,
    seen_within,
    with_neck_end,
    within_outline,
)
from neura_desktop.spines.network.interface import Estimate
from neura_desktop.spines.network.segmenter import Segmenter
from neura_desktop.spines.network.watershed import Basin, Watershed
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA
from neura_desktop.spines.records.intervals import volume_interval
from neura_desktop.spines.records.spine import LONGEST_SPINE, WIDEST_HEAD, Mark, Spine, neck_length_of
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.volume import Volume

_SMALLEST_VOLUME = 0.001
"""In µm³; a quarter of the smallest spines that electron microscopy finds. Lengths below are in µm."""
_SHORTEST_NECK, _SHORTEST_SPINE, TYPICAL_HEAD = 0.15, 0.15, 0.4
"""In µm: a shorter neck or spine is not resolved; the head's diameter if none is measured."""
_MOST_LENGTHENING = 0.3
"""In µm, by which the network's own length may change a traced one."""
_HEAD_SHARE = 0.8
"""Of a typical spine's volume."""
_UNSURE_ERROR = 0.6
"""Mean absolute error of the volume's logarithm. It is also assumed where the network saw no head."""
_FEWEST_FOR_A_CORE = 40
"""Fewer spines are measured before a copy of the process has paid for itself."""
_THINNEST_SPINE = 0.1
"""In µm. It turns the smallest volume into the smallest silhouette."""
_LEAST_NECK_SEEN = 0.5
"""Of its length. A neck of which less is seen gets no diameter."""
_HEADING_POINTS, _OUTWARD_POINTS, _COURSE_STEP = 8, 3, 0.15
"""The points that give a neck's direction at the head and at the base, and the µm between stored ones."""
_NO_FLUORESCENCE = Fluorescence(None, 1.0, False)
_SPOIL_LENGTH = {"steep", "cut_by_border", "within_shaft", "far_from_shaft"}


class SpineMeasurer:
    def __init__(
        self,
        analysis: SpineAnalysis,
        volume: Volume,
        segmenter: Segmenter,
        watershed: Watershed,
        everyone: Sequence[Mark],
    ) -> None:
        """`everyone` are all the marks, since those beside a spine take their part of the shapes."""
        self.analysis, self.volume, self.segmenter = analysis, volume, segmenter
        self.segmentation, self.basins = watershed.segmentation, watershed.basins(everyone)
        self.locator, self.distances = (
            ShaftLocator(analysis.dendrites),
            distances_from_root(analysis.dendrites),
        )
        self.outlined = [mark for mark in everyone if mark.chosen_outline is not None]
        self.axial_fwhm = FWHM_PER_SIGMA * analysis.optics.axial
        self.dendrite_ids = analysis.shafts.dendrite_ids
        copy = segmenter.image.original
        self.channels = [copy if each is volume.data else each for each in volume.channels or (volume.data,)]

    def read(self, marks: Sequence[Mark], progress: Progress = SILENT) -> list[Spine]:
        reads_no_file = all(isinstance(channel, np.ndarray) for channel in self.channels)
        cores = max(min(core_count(), len(marks) // _FEWEST_FOR_A_CORE), 1) if reads_no_file else 1
        parts = [marks[len(marks) * n // cores : len(marks) * (n + 1) // cores] for n in range(cores)]
        works = [partial(self._read, part, SILENT if n else progress) for n, part in enumerate(parts)]
        return [spine for spines in in_parallel(works, cores, progress) for spine in spines]

    def _read(self, marks: Sequence[Mark], progress: Progress) -> list[Spine]:
        spines = []
        for number, mark in enumerate(marks):
            progress.advance(number / len(marks))
            spines.append(self._spine(mark))
        return spines

    def _basins(self, mark: Mark) -> list[Basin]:
        if not self.outlined or mark.chosen_outline is not None:
            return self.basins[mark.id]
        image = self.segmentation.image
        return [
            outside_outlines(basin, self.outlined, self.axial_fwhm, image) for basin in self.basins[mark.id]
        ]

    def _spine(self, mark: Mark) -> Spine:
        basins, is_plane = self._basins(mark), self.volume.is_plane
        necks = [find_neck(basin, self.segmentation, self.locator) for basin in basins]
        main, neck = max(zip(basins, necks, strict=True), key=lambda pair: polylines.length_of(pair[1].line))
        size = shape_size = sum(basin.volume for basin in basins)
        is_seen = size > _SMALLEST_VOLUME * (
            self.segmentation.image.steps[0] / _THINNEST_SPINE if is_plane else 1
        )
        head_diameter = self._head_diameter(main) if is_seen else None
        course = _course(mark, main, neck, head_diameter or TYPICAL_HEAD)
        voxels, fractions = (
            np.concatenate([getattr(s, name) for s in basins]) for name in ("voxels", "fractions")
        )
        body, fluorescence = Body.unseen(main.point, self.volume), _NO_FLUORESCENCE
        if is_seen:
            row, heads = self.locator.on_axis(course[0])[0], [basin.point for basin in basins]
            fluorescence = self._fluorescence(voxels, fractions, course, heads)
            if not self.analysis.shafts.saturated[row]:
                size = fluorescence.joined_with(shape_size, self.segmenter.network.thresholds.light_weight)
            body = Body.of(voxels, fractions, size, self.segmentation.image, self.volume)
            if len(basins) > 1:
                body = self._with_every_head(body, basins, size)
        found = SpineShape(course, main.point, head_diameter, size, voxels, fractions, body)
        shape = self._as_chosen(mark, found, main, neck)
        if shape.body is not found.body:
            lit = shape.voxels, shape.fractions
            if mark.chosen_outline is not None:
                lit = seen_within(mark, self.axial_fwhm, self.segmentation)
            fluorescence, shape_size = self._fluorescence(*lit, shape.course, mark.heads), shape.size
        return self._described(
            mark, shape, basins, main, neck, fluorescence, fluorescence.disagrees(shape_size or 1)
        )

    def _with_every_head(self, whole: Body, basins: Sequence[Basin], size: float) -> Body:
        """In the likeliest region of a merged spine, a faint head would be missing beside a bright one."""
        image, total = self.segmentation.image, sum(basin.volume for basin in basins)
        seen = [basin for basin in basins if basin.volume > _SMALLEST_VOLUME] or basins
        parts = [
            Body.of(s.voxels, s.fractions, size * s.volume / total, image, self.volume)
            for s in seen
            if s.volume
        ]
        return whole.with_all_of(parts)

    def _as_chosen(self, mark: Mark, shape: SpineShape, main: Basin, neck: Neck) -> SpineShape:
        image = self.segmentation.image
        if mark.chosen_outline is not None:
            shape = within_outline(
                shape, mark.chosen_outline, mark.chosen_tip is not None, image, self.volume
            )
        elif mark.chosen_base is not None and self.analysis.settings.method == "network":
            # The other methods give every spine a base of their own, which says nothing about its volume.
            found = _course(mark.as_mark(chosen_base=None), main, neck, shape.head_diameter or TYPICAL_HEAD)
            neck_length = polylines.length_of(found) - (shape.head_diameter or 0)
            width = _neck_diameters(main, neck_length, shape.head_diameter)[0]
            shape = from_chosen_base(shape, found[0], width, image, self.volume)
        if mark.chosen_neck_end is not None:
            shape = with_neck_end(shape, np.array(mark.chosen_neck_end), image)
        return shape

    def _fluorescence(
        self, voxels: np.ndarray, fractions: np.ndarray, course: np.ndarray, heads: ArrayLike
    ) -> Fluorescence:
        if not fractions.any():
            return _NO_FLUORESCENCE
        row, foot = self.locator.on_axis(course[0])
        ends = np.vstack([foot, course, heads])
        return fit_fluorescence(voxels, fractions, ends, self._fwhm(row), self.segmentation, self.segmenter)

    def _described(
        self,
        mark: Mark,
        shape: SpineShape,
        basins: Sequence[Basin],
        main: Basin,
        neck: Neck,
        fluorescence: Fluorescence,
        is_unlike_its_light: bool,
    ) -> Spine:
        course, head_diameter, size, body = shape.course, shape.head_diameter, shape.size, shape.body
        length, (row, foot) = polylines.length_of(course), self.locator.on_axis(course[0])
        neck_length = neck_length_of(course, head_diameter, mark.chosen_neck_end) or 0
        neck_diameter, widest_neck = _neck_diameters(main, neck_length, head_diameter, shape.drawn_neck)
        is_neck_seen = neck.seen_share >= _LEAST_NECK_SEEN or shape.drawn_neck is not None
        is_seen, is_plane = head_diameter is not None, self.volume.is_plane
        has_volume = is_seen and not is_plane
        factor = self.segmenter.network.calibration.spine_interval
        error = max(_volume_error(basin) for basin in basins)
        x, y, z = course[-1] - course[0]
        elevation = None if is_plane else float(np.degrees(np.arctan2(abs(z), np.hypot(x, y))))
        raised = {
            "saturated": fluorescence.is_saturated,
            "shaft_saturated": self.analysis.shafts.saturated[row],
            "cut_by_border": self._is_cut(main.point, head_diameter or 0, course),
            "steep": (elevation or 0) > self.analysis.settings.steepest,
            "faint": not is_seen or (error >= _UNSURE_ERROR and not is_plane),
            "within_shaft": length < _SHORTEST_SPINE
            or self.locator.clearance(course[-1]) < _SHORTEST_SPINE / 2,
            "far_from_shaft": length > LONGEST_SPINE,
            "oversized": (head_diameter or 0) > WIDEST_HEAD,
            "neck_not_seen": is_seen and not is_neck_seen,
            "neck_below_resolution": is_neck_seen
            and shape.drawn_neck is None
            and (neck_diameter or np.inf) < self._fwhm(row)[1],
            "unlike_its_light": has_volume and not self.segmenter.is_dark and is_unlike_its_light,
            "outlined": mark.chosen_outline is not None,
            "retouched": self._is_retouched(
                np.vstack([body.voxels, np.rint(self.volume.to_indices(course))])
            ),
        }
        flags = tuple(flag for flag, is_raised in raised.items() if is_raised)
        rules = self.analysis.settings.rules
        return Spine(
            **vars(mark.as_mark()),
            dendrite_id=int(self.dendrite_ids[row]),
            course=course,
            length=length,
            volume=size if has_volume else None,
            volume_interval=volume_interval(size, error, factor) if has_volume else None,
            fluorescence_volume=fluorescence.volume,
            area=area(body.surface) if has_volume else None,
            head_diameter=head_diameter,
            neck_diameter=neck_diameter if is_neck_seen else None,
            measured_type=rules.classify(length, head_diameter, widest_neck) if head_diameter else None,
            is_resolved=self.analysis.supports_classes,
            position=self._position(row, foot),
            elevation=elevation,
            intensities=self._intensities(body.voxels),
            local_intensities=intensities_of(
                main.point,
                head_diameter or TYPICAL_HEAD,
                (row, foot),
                self.locator,
                self.volume,
                self.channels,
            ),
            flags=flags,
            length_is_reliable=not _SPOIL_LENGTH.intersection(flags),
            voxels=body.voxels,
            surface=body.surface,
            outline=body.outline,
        )

    def _head_diameter(self, basin: Basin) -> float:
        if basin.is_whole and basin.estimates is not None:
            return float(np.exp(basin.estimates[Estimate.HEAD_DIAMETER]))
        if self.volume.is_plane:
            return float(np.sqrt(4 / np.pi * _HEAD_SHARE * basin.volume / self.segmentation.image.steps[0]))
        return float((6 / np.pi * _HEAD_SHARE * basin.volume) ** (1 / 3))

    def _fwhm(self, row: int) -> np.ndarray:
        local, optics = self.analysis.shafts.fwhm, self.analysis.optics
        if local is not None and np.isfinite(local[row]).all():
            return local[row]
        return FWHM_PER_SIGMA * np.array([optics.axial, optics.lateral])

    def _is_cut(self, head: np.ndarray, diameter: float, course: np.ndarray) -> bool:
        optics = self.analysis.optics
        reach = np.hypot(diameter / 2, [optics.lateral, optics.lateral, optics.axial / 2])
        outside = self.volume.is_beyond(np.array([head - reach, head + reach, course[0], course[-1]]))
        return bool(outside[:, first_axis(self.volume.is_plane) :].any())

    def _is_retouched(self, voxels: np.ndarray) -> bool:
        """Also just beside an erased box, since what lay within it is no longer the spine's."""
        return any(
            retouch.holds(voxels, int(retouch.factor == 0)).any() for retouch in self.analysis.retouches
        )

    def _position(self, row: int, foot: np.ndarray) -> float:
        dendrites = self.analysis.dendrites
        offset, backward = (
            foot - dendrites.points[row],
            dendrites.points[dendrites.parents_or_self[row]] - dendrites.points[row],
        )
        return float(self.distances[row] + np.linalg.norm(offset) * (-1 if offset @ backward > 0 else 1))

    def _intensities(self, voxels: np.ndarray) -> tuple[float, ...]:
        corner = voxels.min(axis=0)
        box = tuple(
            slice(int(low), int(high) + 1) for low, high in zip(corner, voxels.max(axis=0), strict=True)
        )
        crops = (np.asarray(channel[box]) for channel in self.channels)
        return tuple(float(crop[tuple((voxels - corner).T)].mean(dtype=float)) for crop in crops)


def _course(mark: Mark, basin: Basin, neck: Neck, head_diameter: float) -> np.ndarray:
    """Ends that were chosen are taken exactly, and joined to what is left by a straight line."""
    line = neck.line
    heading = line[-1] - line[max(len(line) - _HEADING_POINTS, 0)]
    if not heading.any():
        heading = np.array([0, 0, 1e-9])
    heading /= np.linalg.norm(heading)
    beyond = head_diameter / 2
    if basin.is_whole and basin.estimates is not None:
        # The neck's ends are less sure than its course, so the network's own length has an equal say.
        traced = polylines.length_of(line) + beyond
        wanted = np.sqrt(traced * np.exp(basin.estimates[Estimate.LENGTH]))
        change = float(np.clip(wanted - traced, -_MOST_LENGTHENING, _MOST_LENGTHENING))
        beyond += change / 2
        line = _lengthened_at_start(line, change / 2, heading)
    base = line[0] if mark.chosen_base is None else np.array(mark.chosen_base)
    if mark.chosen_tip is not None:
        return np.array([base, mark.chosen_tip])
    tip = line[-1] + beyond * heading
    if mark.chosen_base is not None:
        return np.array([base, line[-1], tip])
    return np.vstack([polylines.evenly(line, _COURSE_STEP), tip])


def _lengthened_at_start(line: np.ndarray, change: float, heading: np.ndarray) -> np.ndarray:
    along = polylines.distances_along(line)
    if change < 0:
        return polylines.interpolated(line, along, np.linspace(min(-change, along[-1]), along[-1], len(line)))
    outward = line[min(_OUTWARD_POINTS, len(line) - 1)] - line[0] if along[-1] else heading
    return np.vstack([line[0] - change * outward / np.linalg.norm(outward), line])


def _neck_diameters(
    basin: Basin, neck_length: float, head_diameter: float | None, drawn: float | None = None
) -> tuple[float | None, float | None]:
    """The likeliest, and the widest that is plausible; `None` if the head sits on the shaft."""
    if head_diameter is None or neck_length < _SHORTEST_NECK:
        return None, None
    if drawn is not None:
        return min(drawn, head_diameter), drawn
    if basin.estimates is None:
        return None, head_diameter / 2
    neck, error = np.exp(basin.estimates[[Estimate.NECK_DIAMETER, Estimate.NECK_ERROR]]).tolist()
    return min(neck, head_diameter), neck * float(np.exp(error))


def _volume_error(basin: Basin) -> float:
    return _UNSURE_ERROR if basin.estimates is None else float(np.exp(basin.estimates[Estimate.VOLUME_ERROR]))
