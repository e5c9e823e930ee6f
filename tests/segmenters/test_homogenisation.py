import numpy as np
import pytest

import neura_desktop as neura
from evaluation.phantoms import heads as phantoms
from evaluation.phantoms.heads import dice, head, rician, run, scan
from neura_desktop.errors import NeuraError
from neura_desktop.mesh.geometry import signed_volume
from neura_desktop.segmenters.homogenisation.sigma_filter import sigma_chain
from neura_desktop.volume import Volume

STEPS = (2.5, 2.0, 2.0)


@pytest.fixture(scope="module")
def brain():
    image, labels = head(STEPS)
    return image * (labels > 0), labels


def test_peeling_from_a_given_ellipsoid():
    image, labels = head((4, 3, 3))
    options = {"level": 0.45, "start": (27, 31, 19), "radii": (12, 14, 8)}
    result, warnings = run(scan(rician(image, 3), (4, 3, 3)), "skull_peeling", **options)
    assert dice(result.volume, labels) > 0.96
    assert result.volume.dtype == np.float32 and not warnings
    assert signed_volume(result.mesh) == pytest.approx((result.volume.read() > 0).sum() * 36e9, rel=0.02)


@pytest.mark.parametrize("tissue", ["boundary", "grey", "white"])
def test_the_bias_field_is_recovered(brain, tissue):
    image, labels = brain
    field, inside = phantoms.bias(labels > 0, 0.4), labels > 0
    spoilt = rician(image * field, 3)
    corrected = run(scan(spoilt, STEPS), "bias_correction", tissue=tissue)[0].volume.read()
    assert np.std(np.log(spoilt[inside] / corrected[inside] / field[inside])) < 0.02
    assert corrected[inside].mean() == pytest.approx(spoilt[inside].mean(), rel=0.01)


@pytest.mark.parametrize("tissue", ["auto", "grey", "white"])
def test_an_axial_ramp_is_removed(brain, tissue):
    image, labels = brain
    spoilt = rician(image * phantoms.bias(labels > 0, 0.4, "ramp"), 3)
    corrected = run(Volume(spoilt, aspect=STEPS), "axial_correction", tissue=tissue)[0].volume.read()
    ratios = [corrected[z][labels[z] > 0].sum() / image[z].sum() for z in range(18, 45)]
    assert np.ptp(ratios) < 0.04


def test_the_axial_direction_comes_from_the_orientation(brain):
    image, labels = brain
    spoilt = rician(image * phantoms.bias(labels > 0, 0.4, "ramp"), 3).transpose(2, 1, 0)
    sagittal = Volume(spoilt, aspect=STEPS[::-1], affine=np.eye(4)[:, [2, 1, 0, 3]])
    gains = run(sagittal, "axial_correction", tissue="boundary")[0].volume.read() / spoilt
    assert np.ptp(gains[:, :, 20]) < 1e-3 and gains[0, 0, 18] > 1.25 * gains[0, 0, 44]


def test_a_fading_stack_is_lifted_and_the_offset_is_not():
    faded, truth = phantoms.fading_stack()
    result, warnings = run(Volume(faded), "axial_correction")
    corrected = result.volume.read()
    assert corrected.dtype == np.uint16 and not warnings
    assert np.median(corrected[-10:].max(axis=(1, 2)) / truth[-10:].max(axis=(1, 2))) == pytest.approx(
        1, abs=0.1
    )
    assert np.median(corrected[-1]) == pytest.approx(120, abs=4)


def test_brightened_values_are_not_clipped():
    faded, _ = phantoms.fading_stack(offset=0)
    corrected = neura.apply(
        np.minimum(faded * 250.0 / faded[0].max(), 255).astype(np.uint8), "axial_correction"
    )
    assert corrected.dtype == np.float32 and np.max(corrected) > 255


def test_brightness_that_follows_the_content_is_reported():
    faded, _ = phantoms.fading_stack(per_slice=1, offset=0)
    bump = np.exp(-(((np.arange(30) - 14.5) / 9) ** 2))[:, None, None]
    result, warnings = run(Volume((faded * bump).astype(np.float32)), "axial_correction")
    assert "does not change steadily" in warnings[0]
    assert np.max(result.volume) < 1.3 * faded.max()


def test_the_sigma_filter_removes_noise_and_keeps_an_edge():
    step = np.where(np.arange(40) < 20, 50.0, 100.0) * np.ones((20, 40, 1))
    noisy = (step + np.random.default_rng(0).normal(0, 5, step.shape)).astype(np.float32)
    error = np.asarray(neura.apply(noisy, "sigma_filter")) - step
    assert error.std() < 1.2
    assert np.abs(error.mean(axis=(0, 1))).max() < 1


def test_the_sigma_filter_in_tiles_equals_the_whole():
    noisy = np.random.default_rng(0).normal(100, 5, (40, 90, 90)).astype(np.float32)
    tiled = neura.apply(Volume(noisy, aspect=(2, 1, 1)), "sigma_filter", noise=5, stages=3, memory="2MB")
    assert np.asarray(tiled) == pytest.approx(sigma_chain(noisy, (2, 1, 1), 5, 3), abs=1e-3)


def test_the_table_of_volumes_is_in_ml_only_if_the_unit_is_known(brain):
    labels = brain[1]
    image = rician(np.array([0, phantoms.FLUID, phantoms.GREY, phantoms.WHITE])[labels], 2) * (labels > 0)
    result, warnings = run(scan(image, STEPS), "tissue_classes")
    assert np.array_equal(result.volume, labels) and not warnings
    assert result.table.column("volume_ml") == pytest.approx(np.bincount(labels.ravel())[1:] * 0.01)
    unknown = run(Volume(image, aspect=STEPS), "tissue_classes")[0].table
    assert unknown.columns == ("tissue", "label", "voxels", "share_percent")


def test_classes_of_an_unstripped_head_come_with_a_warning():
    assert "scalp" in run(Volume(rician(head()[0], 3)), "tissue_classes")[1][0]


def test_a_mask_has_no_tissue_classes(brain):
    with pytest.raises(NeuraError, match="not a mask"):
        run(Volume(brain[1] > 0), "tissue_classes")


def test_peeling_a_stripped_brain_takes_nothing_more():
    image, labels = head()
    result, warnings = run(Volume(rician(image * (labels > 0), 3)), "skull_peeling", output="mask")
    assert (result.volume.read()[labels > 0] > 0).mean() > 0.98
    assert dice(result.volume, labels) > 0.95
    assert "stripped before" in warnings[0]
