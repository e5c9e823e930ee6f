import numpy as np
import pytest

from neura_desktop.spines.simulation import Anatomy, Microscope, simulate
from training.real_spines import VOXEL, graft_of

HEAD, NECK, REACH = 0.25, 0.07, 1.0


def mushroom():
    z, y, x = (np.indices((28, 64, 60)) - np.array([14, 14, 2])[:, None, None, None]) * VOXEL
    return (z**2 + y**2 <= NECK**2) & (x > 0) & (x < REACH) | (z**2 + y**2 + (x - REACH) ** 2 <= HEAD**2)


def test_a_real_shape_keeps_its_measures_on_a_generated_shaft():
    graft = graft_of(mushroom(), np.array([14, 14, 8]))
    assert (graft.reach, graft.head_radius, graft.neck_radius) == pytest.approx((REACH, HEAD, NECK), rel=0.12)
    anatomy = Anatomy(
        head_radius=graft.head_radius,
        head_spread=0,
        neck_length=0.1,
        stubby_share=0,
        filopodium_share=0,
        density=0.6,
        grafts=(graft,),
        grafted_share=1,
    )
    spines = simulate(anatomy, Microscope(), (16, 64, 96)).spines
    volume = 4 / 3 * np.pi * HEAD**3 + np.pi * NECK**2 * (REACH - HEAD)
    assert np.median([spine.volume for spine in spines]) == pytest.approx(volume, rel=0.12)
    assert np.median([spine.length for spine in spines]) == pytest.approx(REACH + HEAD, rel=0.08)


def test_a_mesh_in_pieces_or_with_its_thick_end_at_the_base_is_left_out():
    assert graft_of(mushroom() & (np.arange(60) != 20), np.array([14, 14, 8])) is None
    assert graft_of(mushroom(), np.array([14, 14, 50])) is None
