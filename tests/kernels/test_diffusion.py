import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import neura_desktop as neura
from neura_desktop.kernels.cpu import diffusion
from neura_desktop.kernels.diffusion_scheme import RESIDUAL, STRUCTURES, Scheme
from tests.kernels.images import line_coordinates, noise, noisy_tubes, seeds, shapes, sides, tube
from tests.kernels.plain_diffusion import assemble, diffuse_plainly

CUBE = (41, 41, 41)


def diffused(image, spacing=None, **parameters):
    return np.asarray(neura.apply(neura.Volume(image, spacing), "diffusion", device="cpu", **parameters))


@pytest.mark.parametrize(
    ("structure", "shape", "sides", "tau"),
    [
        ("linear", (5, 6, 17), (1, 1, 1), 1),
        ("linear", (4, 7, 6), (2.5, 1.2, 1), 8),
        ("planar", (6, 5, 7), (0.6, 1, 1), 2),
        ("isotropic", (3, 4, 5), (3, 1, 1), 1),
        ("linear", (1, 8, 14), (1, 1.3, 1), 2),
    ],
)
def test_agrees_with_an_assembled_sparse_solve(structure, shape, sides, tau):
    image = noisy_tubes(shape).astype(np.float32)
    found = diffused(image, sides, rho=2, tau=tau, steps=2, structure=structure)
    np.testing.assert_allclose(found, diffuse_plainly(image, 2, tau, 2, structure, sides), atol=0.1)
    assert np.abs(found - image).max() > 10


@pytest.mark.parametrize("eigenvalues", [(1, 0.3, 0.05), (0.1, 0.2, 0.9)])
def test_given_eigenvalues_agree_with_an_assembled_sparse_solve(eigenvalues):
    image, sides = noisy_tubes((5, 6, 9)).astype(np.float32), (0.7, 1.2, 1)
    found = diffused(image, sides, rho=2, tau=3, steps=1, eigenvalues=eigenvalues)
    np.testing.assert_allclose(found, diffuse_plainly(image, 2, 3, 1, eigenvalues, sides), atol=0.1)


@pytest.mark.parametrize("shape", [(6, 7, 12), (1, 9, 12)])
@pytest.mark.parametrize(
    ("structure", "eigenvalues"), [("linear", "1,0,0"), ("planar", "1,1,0"), ("isotropic", "1,1,1")]
)
def test_the_presets_are_eigenvalues(shape, structure, eigenvalues):
    image = noisy_tubes(shape).astype(np.float32)
    np.testing.assert_allclose(
        diffused(image, eigenvalues=eigenvalues), diffused(image, structure=structure), atol=0.05
    )


@pytest.mark.parametrize(("structure", "sides"), [("linear", (0.5, 1, 1)), ("planar", (1, 1, 1))])
def test_a_step_reaches_the_stated_residual(structure, sides):
    image = noise((5, 6, 7)).astype(np.float32)
    matrix = assemble(image - image.min(), 2, structure, sides)
    assert abs(matrix - matrix.T).max() < 1e-12
    found = diffused(image, sides, rho=2, tau=3, steps=1, structure=structure).astype(float).ravel()
    residual = image.ravel() - found - 3 * matrix @ found
    assert np.linalg.norm(residual) < 1.5 * RESIDUAL * np.linalg.norm(3 * matrix @ image.ravel())


@given(shapes, sides, st.sampled_from(list(STRUCTURES)), st.sampled_from([0.01, 1, 100]), seeds)
def test_mass_is_conserved_and_variance_never_grows(shape, sides, structure, tau, seed):
    image = noise(shape, "float32", seed)
    found = diffused(image, sides, tau=tau, steps=2, structure=structure)
    assert found.mean(dtype=float) == pytest.approx(image.mean(dtype=float), abs=2e-3)
    assert found.std(dtype=float) <= image.std(dtype=float) + 1e-4


@pytest.mark.parametrize("dark_side", [1, -1])
def test_sharp_edges_neither_leave_the_range_nor_change_the_mass(dark_side):
    image = np.float32(dark_side * 255) * (line_coordinates((21, 21, 21), (1, 2, 3))[1] < 2)
    found = diffused(image)
    assert image.min() <= found.min() < found.max() <= image.max()
    assert found.sum() == pytest.approx(image.sum(), rel=1e-3)


def test_the_blocks_leave_no_trace(monkeypatch):
    image, scheme = noisy_tubes((9, 14, 20)), Scheme(3, 1, 2, "auto", (1, 1, 1), 0, 255, 20)
    whole = diffusion.diffuse(image, scheme)
    monkeypatch.setattr(diffusion, "_BLOCK", (2, 3))
    np.testing.assert_array_equal(diffusion.diffuse(image, scheme), whole)


def test_isotropic_diffusion_spreads_equally_in_micrometres():
    image = np.zeros((31, 61, 61), np.float32)
    image[15, 30, 30] = 1
    found = diffused(image, (0.2, 0.1, 0.1), tau=1, steps=4, structure="isotropic")
    for offsets, side in zip(np.indices(image.shape), (2, 1, 1), strict=True):
        assert np.sum(found * ((offsets - offsets.mean()) * side) ** 2) == pytest.approx(2 * 4, rel=0.02)


def thesis_y():
    """Three arms, three voxels thick, each with a gap of three voxels; and the gaps' centres."""
    image = np.zeros((64, 64, 64), np.uint8)
    image[31:34, 32:60, 31:34] = 255
    for n in range(25):
        image[31:34, 32 - n, 31 - n : 34 - n] = image[31:34, 32 - n, 31 + n : 34 + n] = 255
    image[:, 45:48] = image[:, 17:20] = 0
    return image, [(32, 46, 32), (32, 18, 18), (32, 18, 46)]


def width_at_half_height(profile):
    fine = np.interp(np.arange(0, len(profile) - 1, 0.01), np.arange(len(profile)), profile)
    return np.count_nonzero(fine >= fine.max() / 2) / 100


def test_the_gaps_of_the_thesis_y_close_and_it_keeps_its_width_unlike_under_a_gaussian():
    image, gaps = thesis_y()
    found = diffused(image, rho=5, tau=2, steps=2)
    blurred = ndimage.gaussian_filter(image.astype(float), np.sqrt(2 * 2 * 2))
    assert ndimage.label(image > 0, np.ones((3, 3, 3)))[1] == 4
    assert ndimage.label(found >= 95, np.ones((3, 3, 3)))[1] == 1
    assert found[gaps[0]] > 255 / 2  # along the oblique arms three rows are a longer way
    assert all(found[gap] > 95 > 2 * blurred[gap] for gap in gaps)
    assert found.sum() == pytest.approx(image.sum(), rel=0.002)
    for cut in (np.s_[32, 53, :], np.s_[:, 53, 32], np.s_[32, 24, :32], np.s_[:, 24, 24]):
        assert width_at_half_height(found[cut]) == pytest.approx(3, abs=0.25)
        assert width_at_half_height(blurred[cut]) > 6


@pytest.mark.parametrize("structure", ["linear", "auto"])
@pytest.mark.parametrize("direction", [(0, 0, 1), (1, 0, 0), (0, 1, 1), (1, 1, 1), (0, 1, 2), (1, -2, 3)])
def test_oblique_tubes_fare_as_well_as_straight_ones(direction, structure):
    along, across = line_coordinates(CUBE, direction)
    clean = tube(CUBE, direction)
    gap = np.clip(2 - np.abs(along), 0, 1).astype(np.float32)  # three voxels long in any direction
    found = diffused(clean * (1 - gap), structure=structure)
    core, inner = across < 1.5, np.abs(along) < 14
    assert (
        found[core & inner & (np.abs(along) > 8)].sum()
        > 0.96 * clean[core & inner & (np.abs(along) > 8)].sum()
    )
    assert 0.48 < found[20, 20, 20] / 200 < 0.6
    assert found[inner & (across > 4.5)].max() < clean[inner & (across > 4.5)].max() + 2


def test_an_oblique_tube_keeps_its_brightness_with_unequal_voxel_sides():
    clean = tube((25, 41, 41), (1, 1, 2), sigma=2, steps=(2, 1, 1))
    assert diffused(clean, (0.2, 0.1, 0.1))[12, 20, 20] > 0.95 * 200


@pytest.mark.parametrize("structure", ["planar", "auto"])
def test_a_membrane_is_smoothed_within_itself(structure):
    height, radius = line_coordinates(CUBE, (1, 2, 2))
    sheet = (200 * np.exp(-(height**2) / 4.5)).astype(np.float32)
    found = diffused(sheet * (radius > 2), structure=structure)
    assert found[20, 20, 20] > 130
    intact = (np.abs(height) < 1) & (np.abs(radius - 10) < 2)
    assert found[intact].sum() > 0.97 * sheet[intact].sum()


def test_the_automatic_choice_smooths_plain_noise_in_every_direction():
    image = noise(CUBE, "float32")
    assert diffused(image, structure="auto").std() < 0.3 * diffused(image, structure="linear").std()


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2), (0, 2)])
@pytest.mark.parametrize(("direction", "most_left"), [(None, 0.05), ((0, 0, 1), 0.05), ((1, 1, 1), 0.5)])
def test_checkerboard_noise_fades(axes, direction, most_left):
    shape = (25, 25, 25)
    board = (-1.0) ** np.indices(shape)[list(axes)].sum(axis=0)
    clean = tube(shape, direction) if direction else np.zeros(shape)
    left = (diffused(clean + 10 * board) - diffused(clean)) * board / 10
    assert abs(left[11:14, 11:14, 11:14].mean()) < most_left


def test_it_needs_at_most_60_bytes_per_voxel():
    image = noisy_tubes((40, 64, 100))
    diffused(image[:2], steps=1)
    tracemalloc.start()
    diffused(image, steps=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 36 < 1 + peak / image.size < 60
