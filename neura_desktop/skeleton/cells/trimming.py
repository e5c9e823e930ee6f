"""Taking off the twigs that the image does not bear out."""

from __future__ import annotations

import numpy as np

from neura_desktop.skeleton import walks
from neura_desktop.skeleton.fibres import twigs
from neura_desktop.skeleton.fibres.foreground import Foreground
from neura_desktop.skeleton.forest import SOMA
from neura_desktop.skeleton.result import Skeleton

_CLEAR, _NEUTRAL = 0.5, 0.15
"""In a typical fibre's brightness: where a stretch counts in full, and where it begins to count against."""
_Z_SHARE = 0.4
"""Blur draws every speck out along z, so a length along z is weaker evidence."""
_LONGEST_SPINE = 4.0
"""In µm."""
_LEAST_SPINES_PER_UM = 0.25
"""Short twigs are spines only if they stand this densely."""


def without_weak_twigs(tree: Skeleton, found: Foreground, price: float) -> Skeleton:
    """A branch stays if it brings more than `price` µm of clear fibre: a dim one must be long."""
    values = found.strength[tuple(found.voxel(tree.points).T)] / found.brightness
    evidence = (np.minimum(values, _CLEAR) - _NEUTRAL) / (_CLEAR - _NEUTRAL)
    is_soma = tree.types == SOMA
    worth = np.where(
        is_soma[tree.parents], -1.5 * found.radius, _flattened(tree).edge_lengths * evidence
    ).tolist()
    parents, counts, radii = tree.parents.tolist(), tree.child_counts.tolist(), tree.radii.tolist()
    weak, best = set(), dict[int, int]()
    for row in range(len(tree) - 1, 0, -1):
        parent = parents[row]
        if counts[parent] == 1 and parent:
            worth[parent] += worth[row]
            continue
        gain = worth[row] - price - (radii[parent] if parent > 0 else 0)
        worth[parent] += max(gain, 0)
        if gain < 0:
            weak.add(row)
        if worth[row] > worth[best.setdefault(parent, row)]:
            best[parent] = row
    # The fibre itself goes on in the best of its daughters, which therefore pays no price.
    weak -= {row for parent, row in best.items() if parent and worth[row] > 0}
    return tree.subset(~walks.subtree(tree, np.array(sorted(weak), int)))


def without_spines(tree: Skeleton) -> Skeleton:
    return twigs.without_spines(tree, _LONGEST_SPINE, _LEAST_SPINES_PER_UM, _Z_SHARE)


def _flattened(tree: Skeleton) -> Skeleton:
    return tree.replace(points=tree.points * (1, 1, _Z_SHARE))
