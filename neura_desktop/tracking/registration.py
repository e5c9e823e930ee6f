"""Finding the first time point's dendrites in another image.

The whole field is turned and shifted, and then warped by soft matches between landmarks whose reach shrinks
step by step, as in robust point matching (Chui and Rangarajan 2003).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from neura_desktop.progress import Progress
from neura_desktop.skeleton.refine import directions_along
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.tracking.alignment import Alignment, turned
from neura_desktop.tracking.landmark_pairs import warp_through
from neura_desktop.tracking.landmarks import Cloud, Landmarks
from neura_desktop.tracking.poses import Pose, likely_poses
from neura_desktop.tracking.warp import Warp, knots_among

_USUAL_TURN, _POSES_TRIED = np.radians(15), 4
"""Turns up to this are tried first; failing that, so many of the best among all turns."""
_BY_AXES, _BY_BOTH = ((2.0, 1), (1.4, 2), (1.0, 2), (0.6, 2)), ((0.5, 2), (0.4, 3), (0.3, 3), (0.3, 3))
"""For each step the reach of a match in µm, and how many scales the warp has."""
_MOST_NODES, _NEAR_SHAFT = 3000, 4.0
"""Of the dendrites, which bounds the time; heads within so many µm of them are landmarks."""
_SLIDES, _SLIDE_SPREAD, _WINDOW = np.arange(-20, 21) * 0.15, 1.5, 7.0
"""In µm: the moves along a shaft that are tried, their prior spread, and how far around heads have a say."""
_SAME_HEAD, _ON_AXIS = 0.35, 0.5
"""In µm: how near an aligned head or shaft must come to count as found again."""
_NEAR_THE_CLICK = 0.6
"""In µm: how far the user's landmarks are usually off, at most."""
_UNMATCHED = 0.25
"""The weight of a head having no partner, against 1 for a sure one at the same spot."""
_BEYOND_CHANCE, _PER_ROOT_HEAD = 3.5, 0.5
"""Unrelated dendrites can be fitted to a significance of nearly 3. One dendrite reaches the second figure
times the root of its number of spines even after days."""
_LEAST_OVERLAP, _CLOSE_OVERLAP, _FEWEST_HEADS = 0.4, 0.75, 3
"""Shares of the shafts found again that suffice with many heads, or with few; and how few."""
_LEAST_SLIDE, _LEAST_CHANCE = 0.5, 0.02
"""Heads meet by chance as often as after a slide of over twice so many µm, and this share more."""


@dataclass(frozen=True, eq=False)
class Registration:
    nodes: np.ndarray
    """Where the reference's nodes lie in the other image."""
    turn: float
    overlap: float
    """The share of the dendrite within its field that lies on a fibre."""
    heads: float
    """About how many of the reference's spines lie within its field."""
    significance: float
    """That more of these meet a head than if slid along their shafts: the root of a G-test's statistic."""

    @property
    def is_sure(self) -> bool:
        is_enough = self.overlap > _LEAST_OVERLAP and self.heads > 2 * _FEWEST_HEADS
        return is_enough and self.significance > _BEYOND_CHANCE

    def is_plausible(self, same_recording: bool) -> bool:
        """A few spines cannot prove that two images show one place, but many can show that they do not."""
        fits = self.heads < _FEWEST_HEADS or self.significance > _PER_ROOT_HEAD * self.heads**0.5
        return self.is_sure or (self.overlap > _CLOSE_OVERLAP and (fits or same_recording))


class Registrar:
    """`flattening` is how much a distance along z counts, against one in the plane."""

    def __init__(self, dendrites: Skeleton, landmarks: Landmarks, flattening: float) -> None:
        self._dendrites, self._first, self._reference = dendrites, landmarks, landmarks
        self._scale, self._turn = np.array([1, 1, flattening]), 0.0
        self._nodes, self._directions = KDTree(dendrites.points), directions_along(dendrites)

    def register(self, other: Landmarks, progress: Progress) -> Registration | None:
        """A sure one, or else the best with a usual turn; `None` if the image has no fibre."""
        if not len(other.axes):
            return None
        found = []
        for reach, count in ((_USUAL_TURN, 1), (np.pi, _POSES_TRIED)):
            for pose in likely_poses(self._reference, other, self._turn, reach, count, progress):
                found.append(self._refined(pose, other))
                if found[-1].is_sure:
                    return found[-1]
        return found[0]

    def register_by(self, pairs: np.ndarray, other: Landmarks) -> Registration:
        """From the user's pairs. The image refines that if it can, and if it stays true to them."""
        warp = warp_through(pairs)
        by_hand = Registration(warp(self._dendrites.points), warp.turn, 0.0, 0.0, 0.0)
        if not len(other.axes):
            return by_hand
        refined = self._refined(warp, other)
        moved = Alignment(self._dendrites.points, refined.nodes, refined.turn)(pairs[:, 0])
        is_true = np.median(np.linalg.norm((moved - pairs[:, 1])[:, :2], axis=1)) < _NEAR_THE_CLICK
        return refined if is_true and refined.overlap > _LEAST_OVERLAP else by_hand

    def remember(self, other: Landmarks, back: Alignment, turn: float) -> None:
        """Over a long series the first image's spines give way to others, so the latest ones count too."""
        first = self._first.heads
        points = np.vstack([first.points, back(other.heads.points)])
        heads = Cloud(points, np.concatenate([first.weights, other.heads.weights]) / 2)
        self._reference = Landmarks(
            self._first.axes, heads[self._first.shows(points)], self._first.far_corner
        )
        self._turn = turn

    def _refined(self, pose: Pose | Warp, other: Landmarks) -> Registration:
        distances, feet = self._nodes.query(self._reference.heads.points)
        heads, feet = self._reference.heads[distances < _NEAR_SHAFT], feet[distances < _NEAR_SHAFT]
        rows = np.arange(0, len(self._dendrites), len(self._dendrites) // _MOST_NODES + 1)
        nodes = self._dendrites.points[rows]
        warp = Warp(pose, nodes[knots_among(nodes)], np.vstack([nodes, heads.points]))
        directions = turned(self._directions[np.concatenate([rows, feet])], pose.turn)
        matcher = _Matcher(warp, directions, heads.weights, other, self._scale)
        for reach, scales in _BY_AXES:
            matcher.pull(reach, scales, with_heads=False)
        matcher.slide()
        for reach, scales in _BY_BOTH:
            matcher.pull(reach, scales, with_heads=True)
        return Registration(warp(self._dendrites.points), pose.turn, *matcher.agreement())


class _Matcher:
    """The warp's points are nodes first and heads last. `directions` are those of their shafts."""

    def __init__(
        self, warp: Warp, directions: np.ndarray, weights: np.ndarray, other: Landmarks, scale: np.ndarray
    ) -> None:
        self._warp, self._directions, self._weights = warp, directions, weights
        self._other, self._scale, self._count = other, scale, len(directions) - len(weights)
        self._axes, self._heads = (KDTree(cloud.points * scale) for cloud in (other.axes, other.heads))

    def pull(self, reach: float, scales: int, with_heads: bool) -> None:
        self._warp.fit(*self._observations(reach, with_heads), scales)

    def slide(self) -> None:
        """Spines stand so close that the nearest is often the wrong one. Their pattern tells."""
        if not len(self._weights):
            return
        heads, along = self._warp.moved[self._count :], self._directions[self._count :]
        support = np.log1p(self._matches(_SLIDES) / _UNMATCHED) * self._weights[:, None]
        best = np.zeros(len(heads), int)
        for part in np.array_split(np.arange(len(heads)), len(heads) // 500 + 1):
            nearness, cosines = (
                np.exp(-((cdist(heads[part], heads) / _WINDOW) ** 2) / 2),
                along[part] @ along.T,
            )
            scores = (nearness * (cosines > 0.5)) @ support + (nearness * (cosines < -0.5)) @ support[:, ::-1]
            best[part] = (scores - (_SLIDES / _SLIDE_SPREAD) ** 2 / 2).argmax(axis=1)
        start, slides = self._warp.moved[self._count :], _SLIDES[best]
        for reach in (2.0, 1.0, 0.5):  # those that disagree with their neighbours lose their say
            residuals, in_plane, in_depth = self._observations(_BY_AXES[-1][0], with_heads=False)
            left = slides - ((self._warp.moved[self._count :] - start) * along).sum(axis=1)
            precisions = self._weights * self._other.shows(heads) / (1 + (left / reach) ** 2) ** 2
            residuals[self._count :] = left[:, None] * along
            in_plane[self._count :] = precisions[:, None, None] * along[:, :2, None] * along[:, None, :2]
            self._warp.fit(residuals, in_plane, in_depth, 2)

    def agreement(self) -> tuple[float, float, float]:
        """The last three fields of a `Registration`."""
        nodes, heads = np.split(self._warp.moved, [self._count])
        on_axes = self._axes.query(nodes[self._other.shows(nodes)] * self._scale)[0] < _ON_AXIS
        weights = self._weights * self._other.shows(heads)
        overlap = float(on_axes.mean()) if len(on_axes) else 0.0
        if not weights.any():
            return overlap, 0.0, 0.0
        count, met = float(weights.sum()), float(weights @ self._matches(np.zeros(1))[:, 0])
        slid = self._matches(2 * _SLIDES[np.abs(_SLIDES) > _LEAST_SLIDE]).mean(axis=1)
        by_chance = weights @ slid + _LEAST_CHANCE * count
        surprise = special.rel_entr([met, count - met], [by_chance, count - by_chance]).sum()
        deviance = 2 * surprise if met > by_chance else 0.0
        return (
            overlap,
            count,
            max(float(deviance) - self._warp.strain, 0) ** 0.5,
        )  # enough warping fits anything

    def _observations(self, reach: float, with_heads: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        nodes, heads = np.split(self._warp.moved, [self._count])
        to_axes, on_axes = self._soft_matches(nodes, self._axes, self._other.axes, 16, reach)
        to_heads, on_heads = self._soft_matches(heads, self._heads, self._other.heads, 4, reach)
        # Neighbouring nodes err together, so several are worth one head.
        precisions = np.concatenate([on_axes / 3, on_heads * self._weights * with_heads]) / reach**2
        free = self._directions * (np.arange(len(precisions)) < self._count)[:, None]
        in_plane = (np.eye(2) - free[:, :2, None] * free[:, None, :2]) * precisions[:, None, None]
        in_depth = precisions * (1 - free[:, 2] ** 2) * self._scale[2] ** 2
        return np.vstack([to_axes, to_heads]), in_plane, in_depth

    def _soft_matches(
        self, points: np.ndarray, tree: KDTree, cloud: Cloud, count: int, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each point the way to its likely partner, and how likely it is to have one."""
        distances, rows = tree.query(points * self._scale, count, distance_upper_bound=4 * reach)
        weights = np.append(cloud.weights, 0)[rows] * np.exp(-((distances / reach) ** 2) / 2)
        ways = np.vstack([cloud.points, np.zeros(3)])[rows] - points[:, None]
        sums = weights.sum(axis=1)
        means = np.einsum("nk,nka->na", weights, ways) / np.maximum(sums, 1e-12)[:, None]
        return means, sums / (sums + _UNMATCHED) * self._other.shows(points)

    def _matches(self, slides: np.ndarray) -> np.ndarray:
        """(heads, slides): how well each meets a head of the other image, from 0 to 1."""
        heads, along = self._warp.moved[self._count :], self._directions[self._count :]
        points = (heads[:, None] + slides[:, None] * along[:, None]) * self._scale
        distances, rows = self._heads.query(points, distance_upper_bound=4 * _SAME_HEAD)
        return np.append(self._other.heads.weights, 0)[rows] * np.exp(-((distances / _SAME_HEAD) ** 2) / 2)
