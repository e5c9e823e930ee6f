"""What a reader of a skeleton's measures must know about its shape."""

from __future__ import annotations

import numpy as np

from neura_desktop.skeleton.graph import SOMA, Skeleton


def cautions(skeleton: Skeleton) -> list[str]:
    """The skeleton's own notes, and all that its present shape gives cause for."""
    found = [*skeleton.notes, *shape_cautions(skeleton)]
    if len(skeleton) and skeleton.soma is None:
        found.append(
            "There is no soma, so orders, path distances and the Sholl profile start from the root. "
            "If the cell starts elsewhere, set the soma."
        )
    if count := int(skeleton.uncertain[skeleton.tips].sum()):
        found.append(
            f"Branches that end in an uncertain tip ({count}) are left out of length, surface and volume."
        )
    if len(skeleton) and skeleton.unit == "voxels":
        found.append("The voxel size is unknown, so all measures are in voxels.")
    return list(dict.fromkeys(found))


def shape_cautions(skeleton: Skeleton) -> list[str]:
    found = []
    if skeleton.loops:
        first, second = skeleton.loops[0]
        found.append(
            f"Cycles were opened ({len(skeleton.loops)}, the first between nodes {first} and {second}). The "
            "edges that closed them count towards the total length but belong to no branch."
        )
    if (trees := len(skeleton.roots)) > 1:
        found.append(f"The tracing holds {trees} separate trees; each is measured from its own root.")
    if np.any((skeleton.types == SOMA) & (skeleton.types[skeleton.root_of] != SOMA)):
        found.append("The soma is not the root of its tree. Set the soma to measure from it.")
    return found


def without_shape_notes(skeleton: Skeleton) -> Skeleton:
    """For a skeleton about to be edited, which may make them untrue."""
    passing = shape_cautions(skeleton)
    return skeleton.replace(notes=tuple(note for note in skeleton.notes if note not in passing))
