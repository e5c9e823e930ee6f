"""The labelled rr30a stacks (mapmanager/PyMapManager-Data, MIT; labelled by Nancy Luo)."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.spines.detection.candidates import Candidates, find_candidates
from neura_desktop.spines.detection.shafts import Shaft
from neura_desktop.spines.detection.stack import Stack

from .examples import FAR, Examples, matched

STACKS = ("rr30a_s0", "rr30a_s1", "rr30a_s3")
DENDRITE_OF_SEGMENT = np.array([0, 1, 2, 0, 2])
"""Segments 3 and 0 continue each other, as do 4 and 2. The numbers hold in all three stacks."""
DENDRITES = 3
HELD_OUT_WEIGHTS = [Path(__file__).with_name(f"without_dendrite_{n}.npz") for n in range(DENDRITES)]
MATCH_XY, MATCH_Z = 0.7, 2.5
HEAD_STRETCH = 0.6  # a label marks the tip, and the head lies this far in at most
LABELLED_FROM, LABELLED_TO = 0.6, 4.0
SLAB = 2  # slices either side of the shaft that make a single plane


@dataclass(frozen=True)
class Labels:
    tips: np.ndarray
    bases: np.ndarray
    centre_line: np.ndarray
    dendrites: np.ndarray
    """Of each point of the centre line."""

    @classmethod
    def read(cls, folder: Path, name: str) -> "Labels":
        spines, line = (
            np.genfromtxt(folder / f"{name}_{kind}.csv", delimiter=",", names=True)
            for kind in ("spines", "centrelines")
        )

        def points(table: np.ndarray, prefix: str = "") -> np.ndarray:
            return np.column_stack([table[f"{prefix}{axis}_um"] for axis in "xyz"])

        dendrites = DENDRITE_OF_SEGMENT[line["segment"].astype(int)]
        return cls(points(spines), points(spines, "base_"), points(line), dendrites)

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return KDTree(self.centre_line[:, :2]).query(points[:, :2])

    def follows(self, shaft: Shaft, others: list[Shaft]) -> bool:
        """Whether a fibre is one of the labelled ones. It stands in for the scorer that is yet to be made."""
        return bool(np.median(self.nearest(shaft.points)[0]) < LABELLED_FROM)

    def dendrite_at(self, points: np.ndarray) -> np.ndarray:
        return self.dendrites[self.nearest(points)[1]]


def labelled_examples(found: Candidates, labels: Labels, flat: bool) -> tuple[Examples, np.ndarray]:
    """The candidates that the labels decide, and the dendrite that each lies on."""
    inward = (labels.bases - labels.tips)[:, :2]
    reach = np.linalg.norm(inward, axis=1)
    inward /= reach[:, None]
    offsets = found.points[:, None] - labels.tips
    along = np.clip((offsets[..., :2] * inward).sum(axis=-1), 0, np.minimum(HEAD_STRETCH, reach / 2))
    in_plane = np.linalg.norm(offsets[..., :2] - along[..., None] * inward, axis=-1) / MATCH_XY
    in_depth = np.abs(offsets[..., 2]) / MATCH_Z * (not flat)
    misfit = np.where(np.maximum(in_plane, in_depth) <= 1, np.hypot(in_plane, in_depth) / 2**0.5, FAR)
    rows, _, clear = matched(found, misfit)
    sideways, nearest = labels.nearest(found.points)
    # Spines above and below the shaft were not labelled. In a single plane they cannot be told anyway.
    judged = (flat | (sideways >= LABELLED_FROM)) & (sideways <= LABELLED_TO)
    judged &= flat | (np.abs(found.points[:, 2] - labels.centre_line[nearest, 2]) <= MATCH_Z + 1)
    is_head = np.isin(np.arange(len(misfit)), rows)
    keep = clear & (judged | is_head)
    examples = Examples(found.features, is_head, np.full((len(misfit), 3), np.nan, np.float32))
    return (examples.in_projection() if flat else examples)[keep], labels.dendrites[nearest][keep]


def varied_candidates(
    stack: Stack, shafts: list[Shaft], labels: Labels, flat: bool, rng: np.random.Generator
) -> Candidates:
    """The same spines at another magnification and sharpness, with points in the labels' coordinates."""
    scale = np.exp(rng.uniform(-0.2, 0.35 if flat else 0.2)) * np.array([1, 1, rng.uniform(0.75, 1.1)])
    if flat:
        stack = _slab_projection(stack, labels)
    stack = stack.smoothed(rng.uniform(0, 0.12), 0)
    stack = Stack(stack.data, stack.steps * scale[::-1], stack.origin * scale, stack.far_corner * scale)
    near = [shaft for shaft in shafts if labels.nearest(shaft.points)[0].min() < LABELLED_TO]
    moved = [
        Shaft(
            shaft.points * scale * (1, 1, not flat) + rng.normal(0, 0.03, 3) * (1, 1, not flat),
            shaft.radii * scale[0],
        )
        for shaft in near
    ]
    found = find_candidates(stack, moved)
    return replace(found, points=found.points / scale)


def _slab_projection(stack: Stack, labels: Labels) -> Stack:
    coarse = 8
    rows, columns = np.indices(-(-np.array(stack.data.shape[1:]) // coarse)) * coarse
    places = stack.to_points(np.stack([0 * rows, rows, columns], axis=-1)).reshape(-1, 3)
    depths = labels.centre_line[labels.nearest(places)[1], 2].reshape(rows.shape) / stack.steps[0]
    depths = np.kron(depths, np.ones((coarse, coarse)))[: stack.data.shape[1], : stack.data.shape[2]]
    near = np.abs(np.arange(len(stack.data))[:, None, None] - depths) <= SLAB + 0.5
    plane = np.max(stack.data, axis=0, where=near, initial=0, keepdims=True)
    return Stack(plane, stack.steps, stack.origin, stack.far_corner * (1, 1, 0))
