"""Putting a person's marks into the image of a result, and noticing when they must mean something else."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from skimage.measure import points_in_poly

from neura_desktop.errors import NeuraError
from neura_desktop.io.marks.model import MarkFile
from neura_desktop.io.marks.readings import ImageAxes, Interpretation, readings_of
from neura_desktop.notices import FACT, GRAVE, Notice, own_words
from neura_desktop.progress import Progress
from neura_desktop.skeleton import refine
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.agreement import Agreement, ReferenceMarks, Tolerance
from neura_desktop.spines.records.spine import LONGEST_SPINE

_DECISIVE = 0.3
"""By how much the share of marks beside a dendrite must differ between µm and pixels to tell which it is."""
_SIDEWAYS, _IN_DEPTH = 0.5, 0.8
"""In µm: how far a mark usually lies from its head, unless the slices are further apart."""
_BETTER, _FAR_BETTER = 0.05, 0.25
"""The gain in fit that decides between the readings of a format, and that casts doubt on all of them."""
_FEWEST_TO_DOUBT, _MOST = 6, 0.6
"""A reading that matches fewer marks, or a smaller share of them, may do so by chance."""
_LARGEST = 2 * LONGEST_SPINE
_VOTERS, _ROUNDS = 60, 3


@dataclass(frozen=True, eq=False)
class Placed:
    marks: ReferenceMarks
    rows: np.ndarray
    """Of each in its file."""
    words: str
    """How they were read, if there was a choice."""


@dataclass(frozen=True, eq=False)
class Placer:
    name: str
    layout: ImageAxes
    heads: np.ndarray
    dendrites: Skeleton
    progress: Progress
    unit: str | None = None
    origin: Sequence[float] | None = None

    def spines(self, file: MarkFile, tolerance: Tolerance) -> Placed:
        """Only a reading that the file's format allows is ever used; others that fit are reported."""
        for notice in file.notices:
            self.progress.note(notice)
        if not file.marks:
            self.progress.warn(Notice("no_marks", "The marks for {file} are an empty list.", file=self.name))
        unit = self._unit_of(file)
        first, *others = self._readings(file, unit)
        fit = partial(self._fit, len(file.marks))
        best = max([first, *others], key=fit)
        reading = best if fit(best) > fit(first) + _BETTER else first
        if file.marks and not len(reading.rows):
            raise NeuraError(
                f"The results of {self.name} are of frame {self.layout.frame + 1} (--time "
                f"{self.layout.frame}), but all the marks are in other frames. Analyse one of those."
            )
        self._say_how(reading, reading is not first)
        is_in_doubt = self._doubt(file, unit, reading, tolerance)
        if file.is_drawn:
            reading = self._only_spines(reading)
        if not is_in_doubt:
            self._check_nearness(reading.points, 0.5)
        return Placed(_as_marks(reading), reading.rows, reading.words)

    def shafts(self, file: MarkFile) -> Placed:
        reading = max(self._readings(file, self._unit_of(file)), key=lambda each: self._nearness(each.points))
        self._check_nearness(reading.points, 0.02)  # such points lie far closer together than spines do
        return Placed(_as_marks(reading), reading.rows, reading.words)

    @property
    def _spread(self) -> np.ndarray:
        return np.array([_SIDEWAYS, _SIDEWAYS, np.fmax(_IN_DEPTH, self.layout.voxel[2])])

    def _readings(self, file: MarkFile, unit: str) -> list[Interpretation]:
        return [self._tips_outward(file, each) for each in readings_of(file, self.layout, unit, self.origin)]

    def _tips_outward(self, file: MarkFile, reading: Interpretation) -> Interpretation:
        if not len(self.dendrites) or not len(reading.rows):
            return reading
        points, bases = reading.points.copy(), reading.bases.copy()
        has_base = np.isfinite(bases[:, 0])
        if file.is_drawn:
            turned = has_base & (self._clearances(points) < self._clearances(bases))
            points[turned], bases[turned] = bases[turned], points[turned]
        elif file.are_tips:
            shaft = refine.resample(self.dendrites, 0.2).points
            bases[~has_base] = shaft[KDTree(shaft[:, :2]).query(points[~has_base, :2])[1]]
        return replace(reading, points=points, bases=bases)

    def _unit_of(self, file: MarkFile) -> str:
        if unit := (self.unit if file.is_table else None) or file.unit:
            return unit
        shares = {
            unit: max(self._share_near(each.points) for each in self._readings(file, unit))
            for unit in ("um", "pixels")
        }
        if file.marks and abs(shares["um"] - shares["pixels"]) < _DECISIVE:
            raise NeuraError(
                "The marks do not say whether they are in µm or pixels. Give --unit um or --unit pixels."
            )
        unit = max(shares, key=shares.__getitem__)
        self.progress.note(
            Notice(
                "marks_unit",
                "The marks are taken to be in {unit}, as they then lie on dendrites.",
                severity=FACT,
                unit=own_words(unit.replace("um", "µm")),
            )
        )
        return unit

    def _say_how(self, reading: Interpretation, is_by_fit: bool) -> None:
        if is_by_fit:
            self.progress.warn(
                Notice(
                    "marks_read_by_fit",
                    "The marks of {file} can be read in several ways. They are read {way}, as they then fit "
                    "the spines best.",
                    "Check the picture.",
                    file=self.name,
                    way=own_words(reading.words or "as they stand"),
                )
            )
        elif reading.words:
            way = own_words(reading.words)
            self.progress.note(Notice("marks_read", "The marks are read {way}.", severity=FACT, way=way))

    def _fit(self, marked: int, reading: Interpretation) -> float:
        """From 0 to 1, like F1, but falling smoothly with distance: half a wrong depth still matches."""
        if not len(reading.points) or not len(self.heads):
            return 0.0
        heads, marks = np.nan_to_num(self.heads) / self._spread, reading.points / self._spread
        is_flat = np.isnan(marks[:, 2])
        marks[is_flat, 2] = heads[KDTree(heads[:, :2]).query(marks[is_flat, :2])[1], 2]
        distances, nearest = KDTree(heads).query(marks)
        closeness = np.zeros(len(heads))
        np.maximum.at(closeness, nearest, np.exp(-(distances**2) / 2))
        # If only some dendrites were marked, the other heads say nothing.
        return float(2 * closeness.sum() / (len(marks) + min(len(heads), marked)))

    def _doubt(self, file: MarkFile, unit: str, reading: Interpretation, tolerance: Tolerance) -> bool:
        def matched(each: Interpretation) -> int:
            return len(Agreement.of(self.heads, _as_marks(each), tolerance).pairs)

        if len(reading.rows) < _FEWEST_TO_DOUBT or not len(self.heads):
            return False
        others = [
            (self._fit(len(file.marks), other), other, remedy)
            for other, remedy in self._misreadings(file, unit, reading)
        ]
        most = max(fit for fit, _, _ in others)
        fit, other, remedy = next(each for each in others if each[0] > most - _BETTER)
        enough = max(_FEWEST_TO_DOUBT, _MOST * len(other.rows), matched(reading) + 1)
        if fit < self._fit(len(file.marks), reading) + _FAR_BETTER or matched(other) < enough:
            return False
        self.progress.warn(
            Notice(
                "marks_fit_otherwise",
                "The marks of {file} fit far better {way}: {better} of {count} would match, not {matched}. "
                "The score is probably too low.",
                remedy,
                severity=GRAVE,
                file=self.name,
                way=own_words(other.words),
                better=matched(other),
                count=len(other.rows),
                matched=matched(reading),
            )
        )
        return True

    def _misreadings(
        self, file: MarkFile, unit: str, reading: Interpretation
    ) -> Iterator[tuple[Interpretation, str]]:
        """The usual slips, the plainest first, each with its remedy."""
        voxel = np.nan_to_num(self.layout.voxel, nan=1.0)
        far = (np.array(self.layout.size) - 1) * voxel

        def changed(words: str, scale: Sequence[float], shift: Sequence[float] = (0, 0, 0)) -> Interpretation:
            points, bases = reading.points * scale + shift, reading.bases * scale + shift
            return replace(reading, words=words, points=points, bases=bases, outlines=(None,) * len(points))

        for other, words in (("um", "in µm"), ("pixels", "in pixels")):
            if other != unit and file.is_table:
                for each in self._readings(file, other):
                    yield replace(each, words=words), f"If so, give --unit {other}."
        mend = "If so, correct the marks."
        swapped = changed("with x and y swapped", (1, 1, 1))
        swap = [1, 0, 2]
        yield replace(swapped, points=swapped.points[:, swap], bases=swapped.bases[:, swap]), mend
        yield changed("with y counted from the bottom", (1, -1, 1), (0, far[1], 0)), mend
        yield changed("mirrored in x", (-1, 1, 1), (far[0], 0, 0)), mend
        yield changed("with z counted from the last slice", (1, 1, -1), (0, 0, far[2])), mend
        yield changed("with z in slices", (1, 1, voxel[2])), "If so, head that column slice (from 1)."
        yield changed("with z in µm", (1, 1, 1 / voxel[2])), mend
        for count in (2, 3, 4):
            yield changed(f"with z counting the planes of {count} channels", (1, 1, 1 / count)), mend
        shift = self._likeliest_shift(reading.points)
        start = " ".join(f"{side:z.2f}" for side in reading.origin - shift)
        words = "moved by {:z.1f}, {:z.1f} and {:z.1f} µm in x, y and z".format(*shift)
        remedy = f"If they count from elsewhere, as stage positions do, give --origin {start}."
        yield changed(words, (1, 1, 1), shift.tolist()), remedy

    def _likeliest_shift(self, points: np.ndarray) -> np.ndarray:
        """Each pair of a mark and a head votes for the shift between them."""
        voters = points[:: len(points) // _VOTERS + 1]
        shifts = np.nan_to_num(self.heads[:, None] - voters).reshape(-1, 3)
        tree = KDTree(shifts / self._spread)
        winner = tree.data[np.argmax(tree.query_ball_point(tree.data, 1.0, return_length=True))]
        shift = np.median(shifts[tree.query_ball_point(winner, 1.0)], axis=0)
        # Tips lie beyond their heads, so the vote goes to the spines of one side. All then have a say.
        for _ in range(_ROUNDS):
            moved = np.nan_to_num(
                self.heads[KDTree(self.heads[:, :2]).query((points + shift)[:, :2])[1]] - points
            )
            is_near = np.linalg.norm((moved - shift) / self._spread, axis=1) < 3
            shift = moved[is_near].mean(axis=0) if is_near.any() else shift
        return np.asarray(shift)

    def _only_spines(self, reading: Interpretation) -> Interpretation:
        """A set of ROIs often holds the dendrite too, and a spine's outline on each of its slices."""
        sizes = np.nan_to_num(np.linalg.norm((reading.points - reading.bases)[:, :2], axis=1))
        areas = [(row, outline) for row, outline in enumerate(reading.outlines) if outline is not None]
        for row, outline in areas:
            sizes[row] = np.ptp(outline, axis=0).max()
        is_large, is_repeat = sizes > _LARGEST, np.zeros(len(sizes), bool)
        holds, slices = np.zeros((len(sizes), len(sizes)), bool), reading.points[:, 2] / self.layout.voxel[2]
        for row, outline in areas:
            is_next = np.rint(np.abs(slices - slices[row])) == 1
            holds[row] = points_in_poly(reading.points[:, :2], outline) & is_next & ~is_large
        labels = connected_components(holds & holds.T, directed=False)[1]
        for label in np.flatnonzero(np.bincount(labels) > 1):
            rows = np.flatnonzero(labels == label)
            is_repeat[np.delete(rows, sizes[rows].argmax())] = True
        if is_large.any():
            self.progress.warn(
                Notice(
                    "marks_too_large",
                    "Lines and outlines of over {size:g} µm are no spines, and are left out ({count}).",
                    size=_LARGEST,
                    count=is_large.sum(),
                )
            )
        if is_repeat.any():
            self.progress.warn(
                Notice(
                    "marks_repeated",
                    "Outlines that repeat one on the next slice count as the same spine ({count}).",
                    count=is_repeat.sum(),
                )
            )
        kept = np.flatnonzero(~is_large & ~is_repeat)
        outlines = tuple(reading.outlines[row] for row in kept)
        rows, points, bases = reading.rows[kept], reading.points[kept], reading.bases[kept]
        return replace(reading, rows=rows, points=points, bases=bases, outlines=outlines)

    def _check_nearness(self, points: np.ndarray, least: float) -> None:
        if len(self.dendrites) and len(points) and self._share_near(points) < least:
            self.progress.warn(
                Notice(
                    "marks_far_away",
                    "Most marks of {file} are far from every dendrite.",
                    "Check that they are of this image, and their unit.",
                    severity=GRAVE,
                    file=self.name,
                )
            )

    def _share_near(self, points: np.ndarray) -> float:
        """A cluster within the width of a spine is what µm look like when they are read as pixels."""
        if not len(points) or not len(self.dendrites):
            return 0.0
        cells = points[self._clearances(points) < LONGEST_SPINE / 2, :2] // 0.5
        return len(np.unique(cells, axis=0)) / len(points)

    def _nearness(self, points: np.ndarray) -> float:
        if not len(points) or not len(self.dendrites):
            return 0.0
        axes = 3 if np.isfinite(points).all() else 2
        distances = KDTree(self.dendrites.points[:, :axes]).query(points[:, :axes])[0]
        return float(np.exp(-(distances**2) / 2).mean())

    def _clearances(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(KDTree(self.dendrites.points[:, :2]).query(np.nan_to_num(points[:, :2]))[0])


def _as_marks(reading: Interpretation) -> ReferenceMarks:
    return ReferenceMarks(reading.points, reading.bases[:, :2], reading.outlines)
