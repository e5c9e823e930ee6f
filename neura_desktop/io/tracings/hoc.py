"""A morphology for the NEURON simulator, with the section names that its Import3d tool gives."""

from __future__ import annotations

from collections import Counter

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.tracings.sections import cells_of
from neura_desktop.skeleton.graph import APICAL, AXON, Skeleton
from neura_desktop.version import __version__

_LISTS = {"soma": "somatic", "axon": "axonal", "dend": "basal", "apic": "apical"}


def text_of(skeleton: Skeleton) -> str:
    counts, body = Counter[str](), list[str]()

    def section(kind: str, points: np.ndarray, parent: str | None) -> str:
        if not (points[:, 3] > 0).all():
            raise NeuraError(
                "NEURON needs a radius at every node, and some have none. Fit or set the radii first."
            )
        name = f"{kind}[{counts[kind]}]"
        counts[kind] += 1
        body.extend([f"{name} {{", "  pt3dclear()"])
        body.extend("  pt3dadd({:.9g}, {:.9g}, {:.9g}, {:.9g})".format(*row) for row in points * (1, 1, 1, 2))
        body.extend(["  all.append()", f"  {_LISTS[kind]}.append()", "}"])
        body.extend([f"connect {name}(0), {parent}"] * bool(parent))
        return name

    for cell in cells_of(skeleton):
        hub = None
        if cell.soma is not None:  # as a cylinder with the ball's surface
            ends = cell.soma + np.outer((-1, 1), (cell.soma[3], 0, 0, 0))
            hub = section("soma", ends, None) + "(0.5)"
        for stem in cell.stems:
            waiting = [(stem, hub)]
            for each, parent in waiting:
                name = section({AXON: "axon", APICAL: "apic"}.get(each.kind, "dend"), each.points, parent)
                waiting += [(child, f"{name}(1)") for child in each.children]
                hub = hub or f"{name}(0)"
    lists = ["all", *_LISTS.values()]
    head = [f"// Written by Neura {__version__}. Lengths are in micrometres.", f"objref {', '.join(lists)}"]
    head += [f"{name} = new SectionList()" for name in lists]
    head += [f"create {kind}[{count}]" for kind, count in counts.items()]
    return "\n".join([*head, *body]) + "\n"
