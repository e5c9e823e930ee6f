"""What each network is shown, and how often."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from neura_desktop.spines.network.interface import COARSE_STEP, Kind

from .examples import Example, simulated_example
from .real import RealImages
from .scenes import StoredScene, fill, z_steps
from .steadiness import MARGIN, twins
from .variety import Dice

_PATCHES = {
    "fine": ((20, 64, 64), (20, 64, 64), (14, 72, 72), (12, 80, 80), (24, 80, 80), (10, 88, 88), (5, 96, 96)),
    "medium": ((12, 64, 64), (16, 64, 64), (10, 80, 80), (10, 80, 80), (5, 96, 96)),
    "coarse": ((8, 64, 64), (8, 80, 80), (10, 64, 64), (12, 56, 56), (7, 96, 96), (9, 72, 72), (4, 64, 64)),
    "plane": ((1, 96, 96), (1, 96, 96), (1, 128, 128)),
}
"""By the z step. The larger the voxels, the fewer of them hold a shaft with its spines."""
_MEDIUM_STEP = 0.7
_SHARES: dict[Kind | None, dict[str, float]] = {
    None: {"fine": 0.45, "medium": 0.13, "coarse": 0.42},
    Kind.FINE: {"fine": 1},
    Kind.COARSE: {"medium": 0.42, "coarse": 0.58},
    Kind.PLANE: {"plane": 1},
}
_REAL_SHARES = {"fine": 0, "medium": 0.08, "coarse": 0.38, "plane": 0.16}
_GONG_SHARE, _TWIN_SHARE, _RESTORED_SHARE = 0.05, 0.45, 0.08
_STACK_VOXELS, _PLANE_PIXELS = 160_000, 100_000


class Batches:
    """For one kind of network, or without a kind for the first lessons that all of them share."""

    def __init__(
        self, kind: Kind | None, cache: Path, scenes: int, real: RealImages | None, grafts: Path | None
    ) -> None:
        """Simulates those of the `scenes` that are not in the cache yet."""
        is_plane, steps = kind == Kind.PLANE, z_steps(kind, scenes)
        self._shares, self._real = _SHARES[kind], real
        self._folder = cache / ("plane" if is_plane else "stack") / "scenes"
        fill(self._folder, steps, is_plane, grafts)
        self._seeds: dict[str, list[int]] = defaultdict(list)
        for seed, step in steps.items():
            spacing = ("fine", "medium", "coarse")[np.digitize(step, (COARSE_STEP, _MEDIUM_STEP))]
            self._seeds["plane" if is_plane else spacing].append(seed)

    def draw(self, dice: Dice) -> list[Example]:
        shares = {group: share for group, share in self._shares.items() if self._seeds[group]}
        group = str(dice.rng.choice(list(shares), p=np.divide(list(shares.values()), sum(shares.values()))))
        shape = _PATCHES[group][dice.rng.integers(len(_PATCHES[group]))]
        count = round((_PLANE_PIXELS if group == "plane" else _STACK_VOXELS) / np.prod(shape))
        if not dice.chance(_TWIN_SHARE):
            return [self._example(group, shape, dice) for _ in range(count)]
        larger = (shape[0], shape[1] + MARGIN, shape[2] + MARGIN)
        return [
            twin for _ in range(-(-count // 2)) for twin in twins(self._example(group, larger, dice), dice)
        ]

    def _example(self, group: str, shape: tuple[int, int, int], dice: Dice) -> Example:
        if self._real is None:
            return simulated_example(self._scene(group, dice), shape, dice, None)
        if dice.chance(_REAL_SHARES[group]):
            return self._real.rr30a(shape, dice, is_dense=group == "medium")
        if group == "plane" and dice.chance(_GONG_SHARE):
            return self._real.gong_plane(shape, dice)
        scene = self._scene(group, dice)
        has_tissue = dice.chance(0.1) if group == "plane" else scene.fwhm[0] > 1.5 and dice.chance(0.3)
        tissue = self._real.tissue(shape, dice) if has_tissue else None
        return simulated_example(scene, shape, dice, tissue, group == "fine" and dice.chance(_RESTORED_SHARE))

    def _scene(self, group: str, dice: Dice) -> StoredScene:
        """Those in which hardly a spine can be seen come up less often."""
        while True:
            seeds = self._seeds[group]
            scene = StoredScene.load(self._folder, seeds[dice.rng.integers(len(seeds))])
            heads = np.median(scene.spines[:, 5]) if len(scene.spines) else 0.4
            if dice.chance(np.clip(2.6 - scene.fwhm[1] / heads, 0.35, 1)):
                return scene
