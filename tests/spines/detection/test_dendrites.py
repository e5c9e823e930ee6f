import numpy as np
import pytest

from neura_desktop.spines.tables.cautions import ranked
from neura_desktop.volume import Volume
from tests.spines.detection.drawn import detect, picture, spiny

HALF_TURN = np.linspace(0, np.pi, 24)
ARC = np.column_stack([7 + 4 * np.cos(HALF_TURN), 4 * np.sin(HALF_TURN), np.full(24, 2)])
FORK = [([(-1, 6, 2), (8, 6, 2)], 0.6), ([(8, 6, 2), (20, 11, 2)], 0.4), ([(8, 6, 2), (20, 1, 2)], 0.4)]
HEADS = [(3, 6.4, 3), (9, 3.7, 3), (15, 6.6, 3.4)]


def length(found):
    return found.dendrites.edge_lengths.sum()


@pytest.mark.parametrize(
    ("field", "tubes", "true_length", "trees"),
    [
        pytest.param((16, 14, 4), [([(-4, -2, 2), (20, 16, 2)], 0.45)], 20, 1, id="slanting"),
        pytest.param((24, 6, 4), [([(3, 3, 2), (21, 3, 2)], 0.45)], 18.45, 1, id="ending in the field"),
        pytest.param((14, 8, 4), [(ARC, 0.4)], 4 * np.pi, 1, id="bent"),
        pytest.param((20, 12, 4), FORK, 34, 1, id="forked"),
        pytest.param((6, 6, 14), [([(3, 3, -1), (3, 3, 15)], 0.45)], 14, 1, id="along z"),
        pytest.param((16, 10, 0), [([(-1, 5, 0), (17, 5, 0)], 1.6)], 16, 1, id="thick, in a plane"),
        pytest.param(
            (16, 10, 4),
            [([(-1, 3.5, 2), (17, 3.5, 2)], 0.45), ([(-1, 6.5, 2), (17, 6.5, 2)], 0.35)],
            32,
            2,
            id="side by side",
        ),
        pytest.param(
            (14, 14, 9),
            [([(-1, 7, 2.5), (15, 7, 2.5)], 0.45), ([(7, -1, 6.5), (7, 15, 6.5)], 0.45)],
            28,
            2,
            id="crossing at two depths",
        ),
        pytest.param(
            (16, 18, 5),
            [([(-1, 3, 2.5), (17, 3, 2.5)], 0.9), ([(8, 3, 2.5), (8, 19, 2.5)], 0.3)],
            31,
            1,
            id="thin branch on a thick trunk",
        ),
    ],
)
def test_bare_dendrites_have_their_true_length_and_no_spines(field, tubes, true_length, trees):
    found = detect(picture(field, tubes))
    assert length(found) == pytest.approx(true_length, rel=0.03)
    assert len(found.dendrites.roots) == trees
    assert len(found.heads) == 0


def test_the_model_of_release_1_1_still_finds_a_dendrite_along_z():
    found = detect(picture((6, 6, 14), [([(3, 3, -1), (3, 3, 15)], 0.45)]), model="1.1.0")
    assert length(found) == pytest.approx(14, rel=0.03)


def test_spines_do_not_pull_the_centre_line_or_swell_the_radius():
    dendrites = detect(spiny(HEADS)).dendrites
    assert np.abs(dendrites.points[:, 1:] - (5, 3)).max() < 0.12
    assert dendrites.radii == pytest.approx(0.43, abs=0.07)


def test_a_passing_axon_is_left_out_and_the_user_is_told():
    found = detect(
        spiny(
            [(x, y + 3, z) for x, y, z in HEADS],
            field=(20, 16, 6),
            tubes=[([(5, -1, 4.5), (7, 17, 4.5)], 0.1)],
        )
    )
    assert length(found) == pytest.approx(20, rel=0.03)
    assert len(found.heads) == len(HEADS)
    assert found.analysis.reading.axon_length == pytest.approx(16, abs=3)


def test_a_faint_dendrite_counts_because_it_bears_spines():
    heads = [(x, 10.8 + 1.3 * side, 3) for x, side in zip(range(2, 20, 3), (1, -1) * 3, strict=True)]
    bright, faint = (
        spiny([], field=(20, 14, 6), tubes=[]),
        picture(
            (20, 14, 6), [([(-1, 10.8, 3), (21, 10.8, 3)], 0.4)], [(head, 0.35) for head in heads], photons=50
        ),
    )
    found = detect(bright.with_data(bright.data + faint.data))
    assert len(found.dendrites.roots) == 2
    assert len(found.heads) == len(heads)


@pytest.mark.parametrize(("trunk_end", "true_length"), [(20, 50), (35, 34)], ids=["fork", "crossing"])
def test_two_dim_arms_in_line_count_only_where_the_dendrite_ends(trunk_end, true_length):
    trunk, arms = ([(-1, 15, 0), (trunk_end, 15, 0)], 0.5), ([(20, -1, 0), (20, 31, 0)], 0.5, 0.35)
    assert length(detect(picture((34, 30, 0), [trunk, arms]))) == pytest.approx(true_length, rel=0.05)


def test_the_ghost_that_an_aberrated_focus_throws_is_no_second_dendrite():
    shaft, ghost = (([(-1, 5, z), (31, 5, z)], 0.45, brightness) for z, brightness in ((4, 1), (7, 0.4)))
    found = detect(picture((30, 10, 12), [shaft, ghost], steps=(1, 0.12, 0.12), blur=(1.1, 0.25)))
    assert length(found) == pytest.approx(30, rel=0.05)
    assert np.median(found.dendrites.points[:, 2]) == pytest.approx(4, abs=0.7)


def test_a_cell_body_is_no_dendrite():
    volume = picture((34, 18, 0), [([(8, 9, 0), (35, 9, 0)], 0.6)], [((8, 9, 0), 6)])
    assert length(detect(volume)) == pytest.approx(20, abs=1.0)


def test_noise_is_not_traced_in_an_overview_with_coarse_voxels():
    volume = picture(
        (100, 80, 40), [([(-1, 40, 20), (101, 40, 20)], 1.5)], steps=(4, 1, 1), blur=(2, 0.7), background=40
    )
    found = detect(volume)
    assert "too coarse" in ranked(found.analysis)[0][0]
    assert length(found) == pytest.approx(100, rel=0.03)


def _padded_noise():
    return np.pad(np.random.default_rng(0).poisson(40, (8, 90, 90)), ((0, 0), (25, 25), (25, 25)))


EMPTY = {
    "blank": lambda: np.zeros((5, 64, 64), np.uint8),
    "constant": lambda: np.full((1, 64, 64), 7.5),
    "one voxel": lambda: np.ones((1, 1, 1)),
    "one row": lambda: np.random.default_rng(0).random((1, 1, 200)),
    "noise": lambda: np.random.default_rng(0).normal(100, 10, (12, 160, 160)),
    "noise in a plane": lambda: np.random.default_rng(0).poisson(5, (1, 400, 400)),
    "single photons": lambda: np.random.default_rng(0).poisson(0.01, (12, 160, 160)),
    "noise in a blank frame": _padded_noise,
    "uneven light": lambda: np.random.default_rng(0).poisson(np.linspace(5, 500, 160) * np.ones((8, 160, 1))),
    "specks": lambda: (
        picture((14, 14, 5), balls=[((3, 4, 2), 0.4), ((9, 8, 3), 1.5), ((4, 11, 2), 0.8)]).data
    ),
}


@pytest.mark.parametrize("method", ["network", "default", "spinelab"])
@pytest.mark.parametrize("kind", EMPTY)
def test_an_image_without_a_dendrite_gives_nothing(kind, method):
    found = detect(Volume(EMPTY[kind](), (0.5, 0.12, 0.12)), method=method)
    assert len(found.dendrites) == 0
    assert found.heads.shape == (0, 3)


def test_a_bare_dendrite_in_a_small_field_with_a_black_frame_is_found():
    inner = picture((8, 8, 0), [([(-1, 4, 0), (9, 4, 0)], 0.45)])
    found = detect(inner.with_data(np.pad(np.asarray(inner), [(0, 0), (12, 12), (12, 12)])))
    assert length(found) == pytest.approx(8, rel=0.08)
