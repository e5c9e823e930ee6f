"""The default detection: the network's confident heads, each with a neck to one of the dendrites."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.progress import Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.analysis import LONGEST_SPINE, Mark, Retouch, as_point
from neura_desktop.spines.detection import Detection
from neura_desktop.spines.heads import Heads, find_heads
from neura_desktop.spines.measurement.necks import Footing, find_neck
from neura_desktop.spines.measurement.territories import Territories
from neura_desktop.spines.network.segmenter import Segmenter

_SAME_HEAD = 0.5
"""In µm."""
_SPECK_GAP = 2.5
"""In µm. A head further from its shaft counts only if some of its neck is seen."""


def find_spines(
    dendrites: Skeleton,
    territories: Territories,
    segmenter: Segmenter,
    sensitivity: float,
    retouches: tuple[Retouch, ...],
    progress: Progress,
) -> Detection:
    """The spines whose confidence is at least 1 - `sensitivity`."""
    if not len(dendrites):
        return Detection.without_spines(dendrites)
    heads = territories.peaks[
        ~territories.peak_is_erased & (territories.peaks.confidences >= 1 - sensitivity)
    ]
    for retouch in retouches:
        if retouch.factor > 1:
            heads = _with_brightened(heads, retouch, retouches, territories, segmenter, 1 - sensitivity)
    heads = heads[KDTree(dendrites.points).query(heads.points)[0] < LONGEST_SPINE + 1]
    marks = [Mark(id=n, head=as_point(point), confidence=1.0) for n, point in enumerate(heads.points)]
    shares, footing = territories.shares(marks), Footing(dendrites)
    kept = np.zeros(len(marks), bool)
    for mark in marks:
        progress.advance(mark.id / len(marks))
        neck = find_neck(shares[mark.id][0], territories.segmentation, footing)
        is_speck = np.linalg.norm(neck.line[-1] - neck.line[0]) > _SPECK_GAP and neck.seen_share < 0.4
        kept[mark.id] = neck.is_attached and not is_speck
    return Detection(dendrites, heads.points[kept], heads.confidences[kept].astype(float))


def _with_brightened(
    heads: Heads,
    retouch: Retouch,
    retouches: tuple[Retouch, ...],
    territories: Territories,
    segmenter: Segmenter,
    least: float,
) -> Heads:
    """Brightening only ever adds spines, as the edge of its box may mislead the network."""
    image = segmenter.image
    original_steps = (image.steps / image.ratios)[::-1]
    box = image.box_around(np.reshape(retouch.region, (2, 3)) * original_steps, 0)
    more = find_heads(segmenter.brightened(box, retouch.factor))
    is_new = more.confidences >= least
    is_new &= (
        KDTree(heads.points * territories.flattening).query(more.points * territories.flattening)[0]
        > _SAME_HEAD
    )
    for other in retouches:
        is_new &= ~other.holds(np.rint(more.points / original_steps)[:, ::-1]) | (other.factor > 0)
    return heads + more[is_new]
