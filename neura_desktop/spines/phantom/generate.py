"""A generated stack together with its truth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.spines.phantom import anatomy, microscope, solids
from neura_desktop.spines.phantom.anatomy import NODE_STEP, SpineShape, Tube, TubeWalls
from neura_desktop.spines.phantom.recipe import Recipe
from neura_desktop.table import Table
from neura_desktop.volume import Volume

_SPECK_CLEARANCE = 2.5


@dataclass(frozen=True, eq=False)
class Phantom:
    """Points are x, y, z in µm. Only what lies within the field counts towards the truth."""

    recipe: Recipe
    volume: Volume
    tubes: tuple[Tube, ...]
    """The centre lines with their radii; a side branch starts on its trunk's centre line."""
    spines: tuple[SpineShape, ...]
    spine_volumes: np.ndarray
    shaft_volumes: dict[int, float]
    specks: np.ndarray

    @property
    def heads(self) -> np.ndarray:
        return np.array([spine.head for spine in self.spines]).reshape(-1, 3)

    def spine_table(self) -> Table:
        places = [f"{part}_{axis}_um" for part in ("head", "base", "tip") for axis in "xyz"]
        sizes = ["length_um", "volume_um3", "head_diameter_um", "neck_diameter_um"]
        rows = tuple(
            (
                number,
                spine.dendrite,
                *np.concatenate([spine.head, spine.base, spine.tip]).tolist(),
                *(spine.length, float(volume), 2 * spine.head_radius, 2 * spine.neck_radius, spine.kind),
            )
            for number, (spine, volume) in enumerate(zip(self.spines, self.spine_volumes, strict=True), 1)
        )
        return Table(("spine_id", "dendrite_id", *places, *sizes, "type"), rows, "True spines")

    def dendrite_table(self) -> Table:
        rows = []
        for number, volume in self.shaft_volumes.items():
            radii = np.concatenate([tube.radii for tube in self.tubes if tube.dendrite == number])
            length, count = len(radii) * NODE_STEP, sum(spine.dendrite == number for spine in self.spines)
            rows.append((number, length, volume, 2 * float(radii.mean()), count, count / length))
        columns = (
            "dendrite_id",
            "length_um",
            "volume_um3",
            "mean_diameter_um",
            "spine_count",
            "spines_per_um",
        )
        return Table(columns, tuple(rows), "True dendrites")


def generate(recipe: Recipe | None = None) -> Phantom:
    recipe = recipe or Recipe()
    rng = np.random.default_rng(recipe.seed)
    width, height, depth = np.maximum(np.rint(np.divide(recipe.field, recipe.voxel)), 1).astype(int).tolist()
    shape = (1 if recipe.plane else depth, height, width)
    extent = (np.array(shape[::-1]) - 1) * recipe.voxel

    tubes = anatomy.grow_dendrites(recipe, extent, rng)
    spines = anatomy.grow_spines(tubes, recipe, extent, rng)
    shafts, grain = TubeWalls(tubes), max(0.04, recipe.blur[0] / 2)
    shaft_clouds = [_own_cloud(tube, tubes[:n], grain) for n, tube in enumerate(tubes)]
    spine_clouds = [solids.spine_cloud(spine, shafts) for spine in spines]
    specks = rng.random((recipe.specks, 3)) * extent
    specks = specks[shafts.clearance(specks) > _SPECK_CLEARANCE]
    clutter = [solids.ball_cloud(speck, rng.uniform(0.12, 0.4)) for speck in specks]
    clutter += [solids.tube_cloud(axon, grain) for axon in anatomy.grow_axons(recipe, extent, rng)]

    stained = [part * (1, 1, 1, rng.uniform(*recipe.spine_brightness)) for part in spine_clouds]
    cloud = np.concatenate([np.empty((0, 4)), *shaft_clouds, *stained, *clutter])
    image = microscope.blurred(cloud, shape, recipe)
    seen = tuple(_seen_part(tube, extent) for tube in tubes)
    image *= recipe.photons / _shaft_brightness(image, seen, recipe)
    spacing = (None if recipe.plane else recipe.voxel[2], recipe.voxel[1], recipe.voxel[0])
    volume = Volume(microscope.photographed(image, recipe, rng), spacing)

    shaft_volumes = dict.fromkeys((tube.dendrite for tube in tubes), 0.0)
    for tube, part in zip(tubes, shaft_clouds, strict=True):
        shaft_volumes[tube.dendrite] += float(part[anatomy.inside(part[:, :3], extent), 3].sum())
    spine_volumes = np.array([part[:, 3].sum() for part in spine_clouds])
    return Phantom(recipe, volume, seen, tuple(spines), spine_volumes, shaft_volumes, specks)


def _own_cloud(tube: Tube, earlier: list[Tube], grain: float) -> np.ndarray:
    """Where a branch leaves its trunk, the shared part belongs to the trunk."""
    cloud = solids.tube_cloud(tube, grain)
    near_start = np.linalg.norm(cloud[:, :3] - tube.points[0], axis=1) < 10 * tube.radii[0]
    return np.concatenate([solids.outside(cloud[near_start], TubeWalls(earlier)), cloud[~near_start]])


def _seen_part(tube: Tube, extent: np.ndarray) -> Tube:
    seen = anatomy.inside(tube.points, extent)
    return Tube(tube.points[seen], tube.radii[seen], tube.dendrite)


def _shaft_brightness(image: np.ndarray, tubes: tuple[Tube, ...], recipe: Recipe) -> float:
    if not tubes:
        return 1.0
    indices = (np.concatenate([tube.points for tube in tubes]) / recipe.voxel)[:, ::-1]
    return float(np.median(ndimage.map_coordinates(image, indices.T, order=1, mode="nearest")))
