"""An analysis that is written down and not measured, so that all its totals can be worked out on paper.

In a field of 40 x 30 x 10 µm, two straight dendrites run along x at z = 5:
1 at y = 10 from x = 2 to 32, with a radius of 0.5, out of focus beyond x = 24, and clipped up to x = 5;
2 at y = 20 from x = 2 to 22, a cone with radii from 0.3 to 0.5.
"""

from dataclasses import replace

import numpy as np

from neura_desktop.mesh.result import Mesh
from neura_desktop.skeleton.forest import APICAL, DENDRITE, SOMA
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.records.imaging import Optics, Reading
from neura_desktop.spines.records.measured import Expectation, Segment, Shafts
from neura_desktop.spines.records.settings import DetectionSettings
from neura_desktop.spines.records.spine import Intensities, Spine
from neura_desktop.spines.result import SpineAnalysis

SHAPE, STEPS, Z = (21, 301, 401), (0.5, 0.1, 0.1), 5.0
SPINES = (
    (1, 4.1, 1.0, 0.10, 0.4, "thin"),
    (1, 7.1, 2.0, 0.30, 0.8, "mushroom"),
    (1, 15.1, 0.5, 0.05, 0.4, "stubby"),
    (1, 28.1, 1.5, 0.15, 0.5, "thin"),
    (2, 10.1, 3.0, 0.02, 0.2, "filopodium"),
)
"""Dendrite, x, length, volume, head diameter and class. The third's length is not reliable."""


def spine(number, dendrite, x, length, volume, head, kind):
    y = 10 * dendrite + 0.5
    return Spine(
        id=number,
        head=(x, y + length - head / 2, Z),
        confidence=0.9,
        dendrite_id=dendrite,
        course=np.array([(x, y, Z), (x, y + length, Z)]),
        length=length,
        volume=volume,
        volume_interval=(volume / 2, volume * 3),
        fluorescence_volume=2 * volume,
        area=10 * volume,
        head_diameter=head,
        neck_diameter=0.1,
        measured_type=kind,
        position=x - 2,
        elevation=0.0,
        intensities=(100.0 * number, 7.0),
        local_intensities=(Intensities(10.0 * number, 40.0, number / 4), Intensities(1.0, 0.1, None)),
        flags=("steep", "faint") if number == 3 else (),
        length_is_reliable=number != 3,
        voxels=np.zeros((1, 3), int),
        surface=Mesh(np.zeros((0, 3)), np.zeros((0, 3), int)),
    )


def shafts():
    first, second = np.linspace(2, 32, 121), np.linspace(2, 22, 81)
    x, y = np.append(first, second), np.repeat([10, 20], [121, 81])
    parents = np.arange(len(x)) - 1
    parents[121] = -1
    radii = np.append(np.full(121, 0.5), np.linspace(0.3, 0.5, 81))
    return Shafts(
        Skeleton.build(np.column_stack([x, y, np.full(len(x), Z)]), parents, radii),
        saturated=(y == 10) & (x <= 5),
        radius_errors=np.where(y == 10, 0.05, 0.1),
        fwhm=np.column_stack([np.full(len(x), 0.8), np.where(x > 24, 0.9, 0.3)]),
        contrast=np.full(len(x), 40.0),
    )


def analysis(spines=SPINES):
    return SpineAnalysis(
        SHAPE,
        STEPS,
        DetectionSettings(),
        Optics(0.1, 0.4),
        shafts(),
        tuple(spine(number, *each) for number, each in enumerate(spines, 1)),
        next_id=len(spines) + 1,
        reading=Reading(weights="fine-0", shaft_interval=2.0),
    )


def with_segments(start, *stretches):
    """Each is a dendrite, the x of its two ends, and a label."""
    segments = (
        Segment(n, (first, 10 * dendrite, Z), (last, 10 * dendrite, Z), f"s{n}", label)
        for n, (dendrite, first, last, label) in enumerate(stretches, 1)
    )
    return start.replace(segments=tuple(segments), next_segment_id=len(stretches) + 1)


def in_a_cell(start):
    """The soma lies at x = -8 before the first dendrite, which forks at x = 12; the second is not traced."""
    points = [(-8, 10, Z), (12, 10, Z), (32, 10, Z), (12, -20, Z)]
    return start.placed_on(Skeleton.build(points, [-1, 0, 1, 1], 0.5, types=[SOMA, APICAL, APICAL, DENDRITE]))


def with_shafts(start, **changes):
    return start.replace(shafts=replace(start.shafts, **changes))


def expecting(start, chances, missed_per_um, **changes):
    """All its spines were found, each truly of 0.1 µm³; the missed ones have 0.02."""
    lengths = start.dendrites.edge_lengths
    expectation = Expectation(
        heads=np.reshape([each.head for each in start.spines], (-1, 3)),
        nodes=np.array([start.dendrites.nearest(each.base) for each in start.spines], int),
        chances=np.array(chances, float),
        volumes=np.full(len(chances), 0.1),
        missed=missed_per_um * lengths,
        missed_volumes=0.02 * missed_per_um * lengths,
        disagreement=0 * lengths,
        curves=np.tile([0.02, 2, 0.75], (len(lengths), 1)),
        density_spread=(0.03, 0.2, 0.5),
        volume_spread=(0.1, 0, 0),
    )
    return start.replace(expectation=replace(expectation, **changes))
