"""What a reader of a skeleton's measures must know about its shape."""

from __future__ import annotations

import numpy as np

from neura_desktop.skeleton.graph import SOMA, Skeleton
from neura_desktop.skeleton.refine import prune

_SPUR_RADII, _NOTABLE_SPURS = 5.0, 0.1
"""A twig under so many radii may be a bump; they are mentioned above this share of the tips."""


def cautions(skeleton: Skeleton) -> list[str]:
    """The skeleton's own notes, and all that its present shape gives cause for."""
    found = [*skeleton.notes, *shape_cautions(skeleton)]
    if len(skeleton) and skeleton.soma is None:
        found.append(
            "There is no soma, so orders, angles, path distances and the Sholl profile start from the root. "
            "If the cell starts elsewhere, set the soma."
        )
    if count := int(skeleton.uncertain[skeleton.tips].sum()):
        found.append(
            f"Branches that end in an uncertain tip ({count}) are left out of length, surface and volume."
        )
    found += [*_spur_cautions(skeleton), *_radius_cautions(skeleton)]
    if len(skeleton) and skeleton.unit == "voxels":
        found.append("The voxel size is unknown, so all measures are in voxels.")
    return list(dict.fromkeys(found))


def _spur_cautions(skeleton: Skeleton) -> list[str]:
    if "method" not in skeleton.provenance or not len(skeleton.tips):  # no automatic tracer made it
        return []
    doubtful = _SPUR_RADII * float(np.median(skeleton.radii))
    spurs = len(skeleton.tips) - len(prune(skeleton, doubtful).tips)
    if spurs <= _NOTABLE_SPURS * len(skeleton.tips):
        return []
    return [
        f"{spurs} of the {len(skeleton.tips)} tips end twigs that stand out less than {doubtful:.1f} µm, and "
        "may be blur or boutons. Counts of tips and branches, orders and mean angles depend on them; to "
        "compare cells, give all the same min_length."
    ]


def _radius_cautions(skeleton: Skeleton) -> list[str]:
    unknown = (skeleton.radii == 0) & (skeleton.radii[skeleton.parents_or_self] == 0)
    if not (length := skeleton.edge_lengths[unknown].sum()) or not skeleton.radii.any():
        return []
    return [
        f"{100 * length / skeleton.edge_lengths.sum():.3g}% of the length has no radius, so surface and "
        "volume are too small. Fit or set the radii."
    ]


def shape_cautions(skeleton: Skeleton) -> list[str]:
    found = []
    if skeleton.loops:
        first, second = skeleton.loops[0]
        found.append(
            f"Cycles were opened ({len(skeleton.loops)}, the first between nodes {first} and {second}). The "
            "edges that closed them count towards the total length but belong to no branch."
        )
    if (trees := len(skeleton.roots)) > 1 and not any("cells were traced" in n for n in skeleton.notes):
        found.append(f"The tracing holds {trees} separate trees; each is measured from its own root.")
    if np.any((skeleton.types == SOMA) & (skeleton.types[skeleton.root_of] != SOMA)):
        found.append("The soma is not the root of its tree. Set the soma to measure from it.")
    return found


def without_shape_notes(skeleton: Skeleton) -> Skeleton:
    """For a skeleton about to be edited, which may make them untrue."""
    passing = shape_cautions(skeleton)
    return skeleton.replace(notes=tuple(note for note in skeleton.notes if note not in passing))
