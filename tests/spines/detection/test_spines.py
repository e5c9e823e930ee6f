import numpy as np
import pytest
import tifffile
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import neura_desktop as neura
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.progress import Progress
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines import tables
from neura_desktop.spines.network import tiles
from neura_desktop.spines.network.inference import Network
from neura_desktop.spines.simulation import Anatomy, Detector, Microscope, Simulation
from neura_desktop.spines.simulation.comparison import TruthComparison
from neura_desktop.volume import Volume
from tests.spines.detection.drawn import STEPS, detect, picture, spiny

SIDEWAYS = [(3, 6.4, 3), (6, 3.7, 3), (9, 6.5, 3.5), (15, 3.4, 2.6), (17.5, 6.8, 3)]
HEADS = [*SIDEWAYS, (12, 5, 4.6)]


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


@pytest.mark.parametrize("is_dark", [False, True])
def test_a_long_head_is_one_spine(is_dark):
    neck, head = ([(4, 3.5, 2.5), (4, 5.2, 2.5)], 0.08), ([(3.65, 5.2, 2.5), (4.35, 5.2, 2.5)], 0.2)
    sharp = {"steps": (0.2, 0.07, 0.07), "blur": (0.22, 0.09), "photons": 300}
    volume = spiny([], field=(8, 7, 5), tubes=[neck, head], **sharp)
    assert_heads(detect(volume.with_data(400 - volume.data) if is_dark else volume), [(4, 5.2, 2.5)])


def test_a_speck_far_from_the_shaft_is_no_spine():
    assert_heads(detect(spiny(SIDEWAYS, balls=[((12, 9.3, 3), 0.4)])), SIDEWAYS)


@pytest.mark.parametrize("method", ["network", "spinelab"])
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
    np.testing.assert_allclose(first.heads, second.heads, atol=1e-3)
    np.testing.assert_allclose(first.confidences, second.confidences, atol=1e-3)
    np.testing.assert_allclose(first.dendrites.points, second.dendrites.points, atol=1e-3)


def test_hot_pixels_change_nothing(volume):
    data = volume.data.astype(np.float32)
    data[np.random.default_rng(0).random(data.shape) < 5e-4] = 65535
    assert_heads(detect(volume.with_data(data)), HEADS)


def test_swapping_x_and_y_swaps_the_heads(volume):
    found = detect(Volume(volume.data.transpose(0, 2, 1), STEPS))
    assert_heads(found, [(y, x, z) for x, y, z in HEADS])


def test_sensitivity_only_adds_less_certain_spines():
    volume = spiny(HEADS, photons=8)
    strict, generous = detect(volume, sensitivity=0.2), detect(volume, sensitivity=0.97)
    assert len(generous.heads) > len(strict.heads) > 0
    np.testing.assert_array_equal(strict.heads, generous.heads[generous.confidences >= 0.8])


@pytest.mark.parametrize("method", ["network", "spinelab"])
def test_given_dendrites_are_kept_and_only_their_spines_are_sought(volume, method):
    half = Skeleton.build([(0, 5, 3), (6.5, 5, 3)], [-1, 0], 0.5)
    found = detect(volume, dendrites=half, method=method)
    assert found.dendrites.edge_lengths.sum() == pytest.approx(6.5, abs=0.1)
    assert_heads(found, HEADS[:2], within=0.4)


def test_a_rough_tracing_without_radii_serves_as_well(volume):
    rough = Skeleton.build([(0, 5.25, 3.5), (10, 4.75, 2.5), (20, 5.2, 3)], [-1, 0, 1])
    assert_heads(detect(volume, dendrites=rough), HEADS)


def test_a_mirror_image_has_the_mirrored_spines(volume):
    image = np.asarray(volume)[:, 2:82, :160]
    one, other = (detect(Volume(data, STEPS)).analysis.spines for data in (image, image[:, :, ::-1]))
    one, other = sorted(one, key=lambda s: s.head), sorted(other, key=lambda s: s.head, reverse=True)
    assert [159 * STEPS[2] - s.head[0] for s in other] == pytest.approx([s.head[0] for s in one], abs=0.01)
    assert [s.volume for s in other] == pytest.approx([s.volume for s in one], rel=0.01)


def test_the_order_of_the_slices_does_not_matter(volume):
    image = np.asarray(volume)
    one, other = (detect(Volume(data, STEPS)).analysis.spines for data in (image, image[::-1]))
    one, other = (sorted(spines, key=lambda s: s.head) for spines in (one, other))
    depth = (len(image) - 1) * STEPS[0]
    assert [depth - s.head[2] for s in other] == pytest.approx([s.head[2] for s in one], abs=0.01)
    assert [s.volume for s in other] == pytest.approx([s.volume for s in one], rel=0.01)


def test_tiles_near_the_dendrite_find_what_the_whole_image_does(monkeypatch):
    heads = [(x + shift, y + 9, z + 2) for x, y, z in SIDEWAYS for shift in (0, 18)]
    image = np.asarray(spiny(heads, field=(40, 28, 10)))
    whole = detect(Volume(image.copy(), STEPS))
    monkeypatch.setattr(tiles, "_WHOLE_BELOW", 0)
    monkeypatch.setattr(tiles, "LARGEST_TILE", 150_000)
    shapes, predict = [], Network.predict
    monkeypatch.setattr(Network, "predict", lambda *given: shapes.append(given[1][0].size) or predict(*given))
    tiled = detect(Volume(image.copy(), STEPS))
    assert len(shapes) > 2 and sum(shapes) < 0.6 * image.size
    assert_heads(tiled, whole.heads, within=0.05)
    assert_heads(tiled, heads)


def test_dark_dendrites_on_a_bright_field_are_found_and_called_so():
    heads = [(x, y, 0) for x, y, _ in SIDEWAYS]
    plane = spiny(heads, field=(20, 10, 0), photons=3000)
    found = detect(plane.with_data(200 * np.exp(-1.5 * np.asarray(plane) / 3000)))
    assert_heads(found, heads)
    assert "Golgi" in tables.summary(found.analysis)["warnings"][0]
    assert not detect(plane).analysis.reading.is_dark


def test_an_erased_background_changes_little():
    heads = [(x, y, 0) for x, y, _ in SIDEWAYS]
    plane = spiny(heads, field=(20, 10, 0))
    assert_heads(detect(plane.with_data(np.where(plane.data > 25, plane.data, 0))), heads)


def test_the_channel_that_fills_the_dendrite_is_chosen_unless_one_is_asked_for(volume, tmp_path):
    puncta = picture((20, 10, 6), balls=[(head, 0.25) for head in HEADS], photons=5000).data
    stack = np.stack([0 * puncta, puncta, volume.data], axis=1)
    tifffile.imwrite(tmp_path / "three.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    with pytest.warns(UserWarning, match="3 channels"):
        opened = neura.read(tmp_path / "three.tif", voxel_size=STEPS[::-1])
    analysis = neura.apply(opened, "spines")
    assert tables.summary(analysis)["warnings"][0].startswith("Channel 2 was analysed")
    assert [spine.volume for spine in analysis.spines] == [
        spine.volume for spine in detect(volume).analysis.spines
    ]
    assert neura.apply((opened, analysis), "split_spine", id=1).spine(1).volume < analysis.spine(1).volume
    assert not neura.apply(
        neura.read(tmp_path / "three.tif", channel=0, voxel_size=STEPS[::-1]), "spines"
    ).spines


def test_spinelab_gives_tip_and_base_and_misses_the_spine_along_z(volume):
    found = detect(volume, method="spinelab")
    assert_heads(found, SIDEWAYS, within=0.4)
    assert found.dendrites.edge_lengths.sum() == pytest.approx(20, rel=0.05)
    reach = np.sort(np.abs(np.array(SIDEWAYS)[:, 1] - 5)) + 0.32
    ends = np.array([(spine.base[1], spine.tip[1]) for spine in found.analysis.spines])
    assert np.sort(np.abs(ends[:, 1] - 5)) == pytest.approx(reach, abs=0.25)
    assert np.abs(ends[:, 0] - 5) == pytest.approx(0.6, abs=0.2)


def test_simulated_spines_in_all_directions():
    for seed in (10**9, 10**9 + 1):
        truth = Simulation.of((26, 100, 240), seed, Anatomy(), Microscope(), Detector(photons=300))
        found = detect(truth.volume).analysis
        assert (
            2 * len(TruthComparison.of(truth, found).pairs) / (len(truth.spines) + len(found.spines)) > 0.85
        )


def test_a_real_stack_that_the_network_never_saw(public_data):
    volume = Volume(np.asarray(neura.read(public_data / "spines" / "deepd3_crop.tif")), (0.5, 0.094, 0.094))
    found = detect(volume)
    assert len(found.dendrites.roots) == 1
    assert found.dendrites.edge_lengths.sum() == pytest.approx(32, abs=2)
    assert 20 <= sum("steep" not in spine.flags for spine in found.analysis.spines) <= 40


def test_mistakes_are_explained(volume):
    with pytest.raises(NeuraError, match="voxel size"):
        detect(Volume(volume.data))
    with pytest.raises(NeuraError, match="120 x 120 x 500 µm"):
        detect(Volume(volume.data, (500, 120, 120)))


def test_it_can_be_cancelled(volume):
    progress = Progress(lambda fraction, doing: fraction > 0.3 and progress.cancel())
    with pytest.raises(Cancelled):
        detect(volume, progress=progress)
