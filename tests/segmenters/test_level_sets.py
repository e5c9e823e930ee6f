import numpy as np
import pytest

import neura_desktop as neura
from evaluation.phantoms import heads as phantoms
from evaluation.phantoms.heads import dice, head, rician, run, scan, speckled_tube
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.progress import Progress
from neura_desktop.segmenters.level_sets.contrast import ContrastSettings, strip_skull
from neura_desktop.volume import Volume

LEVEL_SETS = ["contrast_level_set", "adaptive_level_set"]


@pytest.fixture(scope="module")
def middle_slice():
    """A plane through a head with a hole in its skull: quick, and it can leak."""
    image, labels = head((52, 1.5, 1.5), gap=7)
    return Volume(rician(image[1], 2)), labels[1:2] > 0


@pytest.mark.parametrize("operator", LEVEL_SETS)
def test_a_noisy_shaded_head_in_thick_slices_at_the_size_of_a_mouse(operator):
    image, labels = head((6, 2.5, 2.5))
    spoilt = rician(image * phantoms.bias(labels > 0, 0.4), 6) * 50 - 700
    result, warnings = run(scan(spoilt, (0.6, 0.25, 0.25)), operator)
    assert result.volume.dtype == np.uint8 and set(np.unique(result.volume)) == {0, 255}
    assert dice(result.volume, labels) > 0.93
    assert not warnings


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"median": "global"},
        {"sharpening": 2},
        {"smooth_along": 0, "smooth_across": False},
        {"target": 0.5},
    ],
)
def test_each_form_of_the_contrast_finds_the_brain(middle_slice, options):
    volume, brain = middle_slice
    result, warnings = run(volume, "contrast_level_set", curvature=25, **options)
    assert dice(result.volume, brain) > 0.95
    assert not warnings


@pytest.mark.parametrize(
    ("operator", "options"),
    [
        ("contrast_level_set", {"target": 0.5, "curvature": 1}),
        ("adaptive_level_set", {"convex": 0, "inside": (80, 115), "start": (40, 64, 0)}),
    ],
)
def test_a_leak_through_the_skull_is_reported(middle_slice, operator, options):
    volume, brain = middle_slice
    result, warnings = run(volume, operator, **options)
    assert dice(result.volume, brain) < 0.9
    assert "leaked" in warnings[0]


@pytest.mark.parametrize(("dark", "grain"), [(True, 0), (True, 1), (False, 0)])
def test_a_speckled_tube(dark, grain):
    image, tube = speckled_tube(dark=dark, grain=grain)
    result, warnings = run(Volume(image), "adaptive_level_set")
    assert dice(result.volume, tube) > 0.93
    assert not warnings


def test_the_start_chooses_among_objects(tmp_path):
    (large, _), (small, tube) = speckled_tube(radius=9), speckled_tube(radius=6, seed=1)
    volume, truth = Volume(np.dstack([large, small])), np.dstack([np.zeros_like(tube), tube])
    assert dice(run(volume, "adaptive_level_set", start=(60, 20, 24))[0].volume, truth) > 0.93
    neura.write(Volume(truth & (np.arange(48) // 8 == 2)[:, None, None]), tmp_path / "start.tif")
    result, _ = run(volume, "adaptive_level_set", start_mask=tmp_path / "start.tif", output="image")
    assert dice(result.volume, truth) > 0.93
    kept = result.volume.read() > 0
    assert np.array_equal(result.volume.read()[kept], volume.read()[kept])


def test_a_typical_value_picks_one_tissue():
    image, labels = head()
    result, _ = run(Volume(rician(image, 3)), "adaptive_level_set", inside=[115], convex=1, fill=False)
    assert dice(result.volume, labels == 3) > 0.8
    assert (labels[result.volume.read() > 0] == 3).mean() > 0.95


def test_cancelling_stops_the_front(middle_slice):
    progress = Progress(lambda fraction, _: progress.cancel() if fraction > 0.2 else None)
    with pytest.raises(Cancelled):
        strip_skull(middle_slice[0].read(), (1, 1, 1), ContrastSettings(), progress=progress)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": (500, 0, 0)}, "outside the image"),
        ({"start_radius": 3}, "needs a start"),
        ({"start": (1, 1, 0), "start_mask": "a.tif"}, "not both"),
    ],
)
def test_a_wrong_start_is_refused(middle_slice, options, message):
    with pytest.raises(NeuraError, match=message):
        run(middle_slice[0], "contrast_level_set", **options)


def test_the_public_mouse(public_data):
    volume, brain = (
        neura.read(public_data / "medical" / name) for name in ("mouse_t1.nii", "mouse_t1_brain.nii")
    )
    result, warnings = run(volume, "contrast_level_set")
    assert dice(result.volume, brain) > 0.92
    assert np.array_equal(result.volume.affine, volume.affine)
    assert not warnings


def test_the_public_head_in_coarse_voxels_with_a_dark_cortex(public_data):
    image, brain = (
        neura.read(public_data / "medical" / f"human_t1{end}.nii.gz").read() for end in ("", "_brain")
    )
    volume = Volume(phantoms.coarser(image.astype(float) ** 2.5, (3, 2, 2)), aspect=(3, 2, 2))
    truth = phantoms.coarser(brain > 0, (3, 2, 2)) > 0.5
    result, warnings = run(volume, "contrast_level_set")
    assert dice(result.volume, truth) > 0.93 and not warnings
    for target, cause in ((0.88, "too small"), (0.7, "through tissue")):
        result, warnings = run(volume, "contrast_level_set", target=target)
        assert dice(result.volume, truth) < 0.85 and cause in warnings[0]
