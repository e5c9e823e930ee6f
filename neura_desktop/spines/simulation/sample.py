"""A simulated stack with its true measures, as the demo and the window's sample use it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neura_desktop.geometry import projected
from neura_desktop.spines.records.classes import ClassRules
from neura_desktop.spines.simulation.anatomy import Anatomy
from neura_desktop.spines.simulation.fibres import NODE_STEP
from neura_desktop.spines.simulation.optics import Microscope
from neura_desktop.spines.simulation.phantom import ImagingMode, Phantom, simulate
from neura_desktop.spines.simulation.protrusions import TrueSpine
from neura_desktop.spines.simulation.recording import Detector, record
from neura_desktop.table import Table
from neura_desktop.volume import Volume

_CAMERA_OFFSET = 20
"""In grey values, so that noise is not clipped at 0."""
_SIZES = ("length_um", "volume_um3", "head_diameter_um", "neck_diameter_um")


@dataclass(frozen=True, eq=False)
class Simulation:
    """Only what lies within the field counts towards the truth. Tables give points as x, y, z."""

    phantom: Phantom
    volume: Volume

    @classmethod
    def of(
        cls,
        shape: tuple[int, int, int] = (28, 240, 440),
        seed: int = 0,
        anatomy: Anatomy | None = None,
        microscope: Microscope | None = None,
        detector: Detector | None = None,
        view: ImagingMode = "stack",
    ) -> Simulation:
        """A 16-bit image in photons. By default a branched dendrite under a confocal microscope."""
        anatomy = anatomy or Anatomy(branches=1, axons=1, specks=6, clutter_dye=0.4)
        phantom = simulate(anatomy, microscope or Microscope(), shape, seed, view)
        return cls.recorded(phantom, detector or Detector(), seed)

    @classmethod
    def recorded(cls, phantom: Phantom, detector: Detector, seed: int) -> Simulation:
        image = record(phantom.intensity, detector, np.random.default_rng([seed, 1]))
        counts = np.rint(image * max(detector.photons, 100) + _CAMERA_OFFSET).clip(0, 65535).astype(np.uint16)
        return cls(
            phantom, Volume(counts, (None if len(image) == 1 else phantom.voxel[0], *phantom.voxel[1:]))
        )

    @property
    def spines(self) -> list[TrueSpine]:
        return [spine for spine in self.phantom.spines if self.phantom.shows(spine.head)[0]]

    @property
    def heads(self) -> np.ndarray:
        """(n, x y z)."""
        heads = np.reshape([spine.head for spine in self.spines], (-1, 3))
        return projected(heads[:, ::-1], self.volume.is_plane)

    @property
    def shaft_volume(self) -> float:
        return float(self.phantom.shaft_fraction.sum(dtype=float) * np.prod(self.phantom.voxel))

    def spine_table(self) -> Table:
        places = [f"{part}_{axis}_um" for part in ("head", "base", "tip") for axis in "xyz"]
        rows = tuple(
            (
                *(number, spine.dendrite),
                *np.array([spine.head, spine.base, spine.tip])[:, ::-1].ravel().tolist(),
                *map(float, (spine.length, spine.volume, spine.head_diameter, spine.neck_diameter)),
                ClassRules().classify(spine.length, spine.head_diameter, spine.neck_diameter),
            )
            for number, spine in enumerate(self.spines, 1)
        )
        return Table(("spine_id", "dendrite_id", *places, *_SIZES, "type"), rows, "True spines")

    def dendrite_table(self) -> Table:
        """The shafts' volume is shared out among the dendrites by their nominal radii."""
        radii: dict[int, list[float]] = {}
        for fibre in self.phantom.fibres:
            if fibre.dendrite and (seen := fibre.radii[self.phantom.shows(fibre.points)].tolist()):
                radii.setdefault(fibre.dendrite, []).extend(seen)
        squares, rows = sum(np.square(own).sum() for own in radii.values()), []
        for number, own in radii.items():
            length, count = len(own) * NODE_STEP, sum(spine.dendrite == number for spine in self.spines)
            volume = float(self.shaft_volume * np.square(own).sum() / squares)
            rows.append((number, length, volume, 2 * (volume / length / np.pi) ** 0.5, count, count / length))
        columns = (
            "dendrite_id",
            "length_um",
            "volume_um3",
            "mean_diameter_um",
            "spine_count",
            "spines_per_um",
        )
        return Table(columns, tuple(rows), "True dendrites")
