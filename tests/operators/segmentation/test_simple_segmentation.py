import numpy as np
import pytest
from scipy import ndimage
from skimage import filters, measure

import neura_desktop as neura
from neura_desktop.kernels.cpu import masks
from neura_desktop.progress import Progress

NOISE = np.random.default_rng(0).integers(0, 200, (20, 60, 60), dtype=np.uint8)


def mask(image, name, **values):
    result = np.asarray(neura.apply(image, name, **values))
    assert result.dtype == np.uint8 and set(np.unique(result)) <= {0, 255}
    return result > 0


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int16, np.float32])
def test_thresholds_include_their_level(dtype):
    image = NOISE.astype(dtype)
    np.testing.assert_array_equal(mask(image, "threshold", level=50), NOISE >= 50)
    np.testing.assert_array_equal(mask(image, "threshold"), filters.threshold_otsu(NOISE) < NOISE)
    one_voxel = ndimage.binary_dilation(NOISE >= 195) & (NOISE >= 140)
    np.testing.assert_array_equal(mask(image, "hysteresis", low=140, high=195, memory="1MB"), one_voxel)
    flooded = filters.apply_hysteresis_threshold(NOISE, 139, 194)
    np.testing.assert_array_equal(mask(image, "hysteresis", low=140, high=195, flood=True), flooded)
    assert flooded.sum() > one_voxel.sum()


def test_a_region_gets_its_own_level():
    image = np.zeros((2, 10, 20), np.uint8)
    image[:, 2:5, 2:5], image[:, 2:5, 12:15] = 10, 200
    np.testing.assert_array_equal(mask(image, "segment_region", region="0,0,0,9,9,1"), image == 10)
    kept = neura.apply(image, "segment_region", region="0,0,0,9,9,1", outside="keep")
    np.testing.assert_array_equal(kept, np.where(image == 10, 255, image))


def ball(centre, radius, shape=(48, 48, 80)):
    return sum((axis - c) ** 2 for axis, c in zip(np.indices(shape), centre, strict=True)) <= radius**2


def test_region_growing_takes_one_object_and_stops_at_an_edge_that_a_threshold_crosses():
    large, small = ball((24, 24, 22), 14), ball((24, 24, 62), 8)
    halo = ndimage.binary_dilation(large)
    image = np.where(large | small, 200, np.where(halo, 120, 20)).astype(np.uint8)
    with pytest.warns(UserWarning, match=f"would add {halo.sum() / large.sum() - 1:.0%}"):
        np.testing.assert_array_equal(mask(image, "region_growing", level=60), large)
    np.testing.assert_array_equal(mask(image, "region_growing", seed="62,24,24"), small)
    with pytest.raises(neura.NeuraError, match="Put the seed inside"):
        mask(image, "region_growing", seed="0,0,0")


def test_region_growing_in_noise_and_in_a_plane():
    disc = ball((0, 60, 60), 40, (1, 120, 120))
    found = mask(np.random.default_rng(1).normal(np.where(disc, 200, 20), 5), "region_growing")
    assert not (found & ~disc).any() and found.sum() > 0.97 * disc.sum()


BARS = np.zeros((1, 9, 10), np.uint8)
BARS[0, 1, 1:3] = BARS[0, 4, 0:8] = BARS[0, 7, 1:6] = 255


@pytest.mark.parametrize(
    ("values", "rows"),
    [
        ({}, [4]),
        ({"largest": 2}, [4, 7]),
        ({"ranks": [2, 3]}, [1, 7]),
        ({"points": "2,1,0"}, [1]),
        ({"min_size": 3, "max_size": 5}, [7]),
        ({"points": "2,1,0", "remove": True}, [4, 7]),
    ],
)
def test_selecting_components(values, rows):
    assert np.flatnonzero(mask(BARS, "select_components", **values).any((0, 2))).tolist() == rows


@pytest.mark.parametrize(("touching", "connectivity"), [("face", 1), ("edge", 2), ("corner", 3)])
def test_counting_matches_scikit_image(touching, connectivity):
    table = neura.apply(neura.Volume(NOISE > 185, (2, 0.5, 0.25)), "count_components", touching=touching)
    regions = measure.regionprops(
        measure.label(NOISE > 185, connectivity=connectivity), spacing=(2, 0.5, 0.25)
    )
    regions.sort(key=lambda region: -region.area)
    np.testing.assert_allclose(table.column("volume_um3"), [region.area for region in regions])
    np.testing.assert_allclose(table.column("centre_x_um"), [region.centroid[2] for region in regions])


def test_a_plane_has_areas_and_an_unknown_size_only_counts():
    table = neura.apply(neura.Volume(BARS, (None, 0.5, 0.5)), "count_components")
    assert (table.column("area_um2"), table.column("touches_border")) == (
        [2, 1.25, 0.5],
        [True, False, False],
    )
    assert not [name for name in neura.apply(BARS, "count_components").columns if "um" in name]


@pytest.mark.parametrize("slices", [1, 3])
def test_a_flood_crosses_its_slabs_and_reports_between_them(monkeypatch, slices):
    monkeypatch.setattr(masks, "_SLAB_VOXELS", slices * NOISE[0].size)
    reports = []
    found = masks.flooded(NOISE >= 199, NOISE >= 140, Progress(lambda fraction, _: reports.append(fraction)))
    np.testing.assert_array_equal(found, filters.apply_hysteresis_threshold(NOISE, 139, 198))
    assert np.diff([0, *reports, 1]).max() < 0.15
    assert not masks.flooded(NOISE > 200, NOISE > 200).any()
