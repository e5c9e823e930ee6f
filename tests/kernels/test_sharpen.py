import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from neura_desktop.kernels.cpu.sharpen import tubeness
from neura_desktop.kernels.sharpening import Sharpening
from tests.kernels.images import TYPES, line_coordinates, noise, seeds, shapes, sides, tube

SHAPE, CENTRE = (33, 33, 33), (16, 16, 16)


def respond(image, sigmas=(1, 2, 3), alpha=0.5, beta=0.5, gamma=0.3, sides=(1, 1, 1)):
    return tubeness(image, Sharpening(sigmas, alpha, beta, gamma, sides, 0, 200))


def plain_hessian(image, sigmas):
    smooth = ndimage.gaussian_filter(image, sigmas)
    axes = [1, 2] if len(image) == 1 else [0, 1, 2]

    def entry(a, b):
        first, second = ([1, -2, 1], [1]) if a == b else ([-0.5, 0, 0.5],) * 2
        change = ndimage.correlate1d(ndimage.correlate1d(smooth, first, a), second, b)
        return change * max(sigmas[a], 1) * max(sigmas[b], 1)

    return np.stack([np.stack([entry(a, b) for a in axes], -1) for b in axes], -1)


def plain_response(hessian, alpha, beta, gamma):
    """Equation 6.14, and where it jumps: at a tie in magnitude between eigenvalues of opposite signs."""
    values = np.linalg.eigvalsh(hessian)
    values = np.take_along_axis(values, np.argsort(np.abs(values)), -1)
    least, middle, most = values[..., 0], values[..., 1], values[..., -1]
    with np.errstate(all="ignore"):
        response = np.exp(-(least**2) / np.abs(middle * most) / (2 * beta**2))
        response *= 1 - np.exp(-(values**2).sum(-1) / (2 * gamma**2))
        if hessian.shape[-1] == 3:
            response *= 1 - np.exp(-((middle / most) ** 2) / (2 * alpha**2))
    return np.where((middle < 0) & (most < 0), response, 0), np.abs(least + middle) < 1e-3 * np.abs(most)


@given(shapes, st.sampled_from(TYPES), sides, st.sampled_from([(0,), (0.5, 1.5), (0, 1, 2.5)]), seeds)
def test_agrees_with_a_plain_eigenvalue_analysis(shape, dtype, sides, sigmas, seed):
    image = noise(shape, dtype, seed)
    settings = Sharpening(sigmas, 0.7, 1, 0.2, sides, float(image.min()), float(image.max()))
    scaled = (image.astype(float) - settings.darkest) / settings.span
    scales = [plain_response(plain_hessian(scaled, sigma / np.array(sides)), 0.7, 1, 0.2) for sigma in sigmas]
    responses, at_jump = zip(*scales, strict=True)
    clear = ~np.any(at_jump, axis=0)
    np.testing.assert_allclose(tubeness(image, settings)[clear], np.max(responses, axis=0)[clear], atol=1e-3)


def test_a_tube_responds_and_a_sheet_a_blob_and_a_dark_tube_hardly_do():
    along, across = line_coordinates(SHAPE, (0, 0, 1))
    bright = tube(SHAPE, (0, 0, 1))
    sheet, blob = 200 * np.exp(-(along**2) / 4.5), 200 * np.exp(-(along**2 + across**2) / 4.5)
    found = [respond(image)[CENTRE] for image in (bright, sheet, blob, 200 - bright)]
    assert found[0] > 0.25
    assert found[1] == found[3] == 0
    assert found[2] < 0.2 * found[0]


@pytest.mark.parametrize(
    ("direction", "width", "sides"),
    [
        ((1, 1, 1), 2, (1, 1, 1)),
        ((1, 2, 5), 2, (1, 1, 1)),
        ((0, 0, 1), 3, (1, 1, 1)),
        ((1, 1, 1), 2, (0.6, 1.2, 1)),
    ],
)
def test_direction_thickness_and_voxel_shape_hardly_matter(direction, width, sides):
    straight = respond(tube(SHAPE, (0, 0, 1), 2))[CENTRE]
    assert respond(tube(SHAPE, direction, width, sides), sides=sides)[CENTRE] == pytest.approx(
        straight, rel=0.1
    )


def test_a_dendrite_stays_a_tube_when_slices_lie_far_apart():
    """The microscope's blur is as elongated as the voxels, so the tube is round only in voxels."""
    image = tube(SHAPE, (0, 0, 1), 1.2)
    assert respond(image, sides=(8, 1, 1))[CENTRE] > 0.8 * respond(image)[CENTRE]
