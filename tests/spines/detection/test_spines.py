import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import neura_desktop as neura
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.progress import Progress
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.spines.detection import detect
from neura_desktop.spines.detection.candidates import find_candidates
from neura_desktop.spines.detection.default import working_stack
from neura_desktop.spines.detection.features import mirrored_order
from neura_desktop.spines.detection.shafts import shafts_of
from neura_desktop.spines.phantom import generate, random_recipe
from neura_desktop.volume import Volume
from tests.spines.detection.drawn import STEPS, spiny

SIDEWAYS = [(3, 6.4, 3), (6, 3.7, 3), (9, 6.5, 3.5), (15, 3.4, 2.6), (17.5, 6.8, 3)]
HEADS = [*SIDEWAYS, (12, 5, 4.6)]
CENTRE_LINE = Skeleton.build([(0, 5, 3), (20, 5, 3)], [-1, 0], 0.45)


@pytest.fixture(scope="module")
def volume():
    return spiny(HEADS)


def assert_heads(found, heads, within=0.25):
    distances = cdist(found.heads * (1, 1, 0.5), np.multiply(heads, (1, 1, 0.5)))
    assert len(found.heads) == len(heads)
    assert distances[linear_sum_assignment(distances)].max() < within


def test_heads_are_found_beside_and_above_the_shaft(volume):
    found = detect(volume)
    assert_heads(found, HEADS)
    assert found.confidences.min() > 0.7


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"steps": (0.2, 0.06, 0.06), "photons": 20, "background": 1}, id="fine voxels"),
        pytest.param({"steps": (0.5, 0.08, 0.16)}, id="unequal pixel sides"),
        pytest.param({"steps": (1, 0.2, 0.2), "blur": (1.2, 0.25), "photons": 400}, id="two-photon"),
    ],
)
def test_the_microscope_does_not_matter(options):
    assert_heads(detect(spiny(SIDEWAYS, **options)), SIDEWAYS, within=0.35)


def test_few_photons_lose_no_spine_and_rarely_add_one():
    finds = [detect(spiny(SIDEWAYS, photons=25, seed=seed)).heads for seed in range(5)]
    assert all(cdist(SIDEWAYS, heads).min(axis=1).max() < 0.5 for heads in finds)
    assert sum(map(len, finds)) - len(finds) * len(SIDEWAYS) <= 2  # in 100 µm of dendrite


@pytest.mark.parametrize("depth", [0, 0.5])
def test_a_single_plane_and_a_stack_of_two(depth):
    heads = [(x, y, depth / 2) for x, y, _ in SIDEWAYS]
    assert_heads(detect(spiny(heads, field=(20, 10, depth))), heads)


def test_a_saturated_shaft():
    volume = spiny(SIDEWAYS)
    assert_heads(detect(volume.with_data(np.minimum(volume.data, 45))), SIDEWAYS)


def test_heads_that_touch_are_two_and_a_head_needs_no_visible_neck():
    touching, loose = [(6, 6.5, 3), (6.8, 6.5, 3)], (13, 3.6, 3)
    assert_heads(detect(spiny(touching, balls=[(loose, 0.32)])), [*touching, loose])


def test_a_speck_far_from_the_shaft_is_no_spine():
    assert_heads(detect(spiny(SIDEWAYS, balls=[((12, 9.3, 3), 0.4)])), SIDEWAYS)


@pytest.mark.parametrize("method", ["default", "spinelab"])
@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data.astype(np.uint8),
        lambda data: data.astype(np.uint32) * 1000 + 7,
        lambda data: data.astype(np.int16) - 500,
        lambda data: data.astype(np.float32) / 256,
        lambda data: data * 1e-9,
    ],
)
def test_number_type_gain_and_offset_change_nothing(volume, convert, method):
    first, second = (detect(v, method=method) for v in (volume, volume.with_data(convert(volume.data))))
    assert len(first.heads) >= len(SIDEWAYS)
    np.testing.assert_array_equal(first.heads, second.heads)
    np.testing.assert_array_equal(first.confidences, second.confidences)
    np.testing.assert_array_equal(first.dendrites.points, second.dendrites.points)


def test_hot_pixels_and_missing_values_change_nothing(volume):
    data = volume.data.astype(np.float32)
    data[np.random.default_rng(0).random(data.shape) < 5e-4] = 65535
    data[0, 70:, :9] = np.nan
    assert_heads(detect(volume.with_data(data)), HEADS)


def test_swapping_x_and_y_swaps_the_heads(volume):
    found = detect(Volume(volume.data.transpose(0, 2, 1), STEPS))
    assert_heads(found, [(y, x, z) for x, y, z in HEADS])


def test_sensitivity_only_adds_less_certain_spines():
    volume = spiny(HEADS, photons=8)
    strict, generous = detect(volume, sensitivity=0.2), detect(volume, sensitivity=0.97)
    assert len(generous.heads) > len(strict.heads) > 0
    np.testing.assert_array_equal(strict.heads, generous.heads[generous.confidences >= 0.8])


@pytest.mark.parametrize("method", ["default", "spinelab"])
def test_given_dendrites_are_kept_and_only_their_spines_are_sought(volume, method):
    half = Skeleton.build([(0, 5, 3), (6.5, 5, 3)], [-1, 0], 0.5)
    found = detect(volume, dendrites=half, method=method)
    assert found.dendrites is half
    assert_heads(found, HEADS[:2], within=0.4)


def test_a_rough_tracing_without_radii_serves_as_well(volume):
    rough = Skeleton.build([(0, 5.25, 3.5), (10, 4.75, 2.5), (20, 5.2, 3)], [-1, 0, 1])
    assert_heads(detect(volume, dendrites=rough), HEADS)


def test_mirrored_order_gives_the_features_of_the_mirror_image(volume):
    stack, (shaft,) = working_stack(volume), shafts_of(CENTRE_LINE)
    forward, backward = (find_candidates(stack, [way]) for way in (shaft, shaft.reversed()))
    one, other = (found.features[cdist([HEADS[1]], found.points).argmin()] for found in (forward, backward))
    assert np.abs(one[mirrored_order()] - other).mean() < 0.3 * np.abs(one - other).mean()


def test_spinelab_gives_tip_and_base_and_misses_the_spine_along_z(volume):
    found = detect(volume, method="spinelab")
    assert_heads(found, SIDEWAYS, within=0.4)
    assert found.dendrites.edge_lengths.sum() == pytest.approx(20, rel=0.05)
    reach = np.sort(np.abs(np.array(SIDEWAYS)[:, 1] - 5)) + 0.32
    assert np.sort(np.abs(found.tips[:, 1] - 5)) == pytest.approx(reach, abs=0.25)
    assert np.abs(found.bases[:, 1] - 5) == pytest.approx(0.6, abs=0.2)


def test_generated_spines_in_all_directions():
    hits = total = 0
    for seed in (1000, 1001, 1002):
        truth = generate(random_recipe(seed, field=(24, 12, 9), dendrites=1))
        found = detect(truth.volume)
        distances = cdist(found.heads / (0.7, 0.7, 1.5), truth.heads / (0.7, 0.7, 1.5))
        hits += np.sum(distances[linear_sum_assignment(np.minimum(distances, 1))] < 1)
        total += len(found.heads) + len(truth.heads)
    assert 2 * hits / total >= 0.92


def test_a_real_stack_that_the_scorer_never_saw(public_data):
    volume = Volume(np.asarray(neura.read(public_data / "spines" / "deepd3_crop.tif")), (0.5, 0.094, 0.094))
    found = detect(volume)
    assert len(found.dendrites.roots) == 1
    assert found.dendrites.edge_lengths.sum() == pytest.approx(32, abs=2)
    assert 17 <= len(found.heads) <= 30


def test_mistakes_are_explained(volume):
    with pytest.raises(NeuraError, match="voxel size"):
        detect(Volume(volume.data))
    with pytest.raises(NeuraError, match="120 x 120 x 500 µm"):
        detect(Volume(volume.data, (500, 120, 120)))
    with pytest.raises(NeuraError, match="between 0 and 1"):
        detect(volume, sensitivity=2)
    with pytest.raises(NeuraError, match="default or spinelab"):
        detect(volume, method="other")


def test_it_can_be_cancelled(volume):
    progress = Progress(lambda fraction, doing: fraction > 0.3 and progress.cancel())
    with pytest.raises(Cancelled):
        detect(volume, progress=progress)
