"""What the user asks of a detection."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from neura_desktop.spines.records.classes import ClassRules
from neura_desktop.volume import Box


@dataclass(frozen=True)
class Retouch:
    """A box of voxels (x0, y0, z0, x1, y1, z1, ends included) brightened by `factor`, or erased by 0."""

    region: tuple[int, ...]
    factor: float

    @property
    def box(self) -> Box:
        lows, highs = self.region[2::-1], self.region[:2:-1]
        return tuple(slice(low, high + 1) for low, high in zip(lows, highs, strict=True))

    def holds(self, voxels: np.ndarray, margin: int = 0) -> np.ndarray:
        """For indices (n, z y x)."""
        return np.asarray(
            ((voxels + margin >= self.region[2::-1]) & (voxels - margin <= self.region[:2:-1])).all(axis=1)
        )


@dataclass(frozen=True)
class DetectionSettings:
    method: str = "network"
    sensitivity: float = 0.5
    resolution_xy: float | None = None
    """Full width at half maximum in µm; `None` takes it from the image."""
    steepest: float = 60.0
    rules: ClassRules = field(default_factory=ClassRules)
    use_skeleton: bool = False
    dendrites_are: str = "auto"
    """Or "bright" or "dark", against their background."""
    threshold: float | None = None
    median: int = 1
    background_sigma: float = 0.0
    """These three are SpineLab's."""
    model: str = ""
    """As for `network.model.load_model`."""
    correct_motion: bool = True
