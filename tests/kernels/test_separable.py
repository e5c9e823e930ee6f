import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from neura_desktop.kernels.cpu.fourier import lowpass
from neura_desktop.kernels.cpu.gaussian import gaussian
from neura_desktop.kernels.cpu.gradient import gradient_magnitude
from neura_desktop.kernels.cpu.separable import filter_axes
from neura_desktop.kernels.weights import box_taps, gaussian_filters
from tests.kernels.images import TYPES, noise, seeds, shapes, sides

types = st.sampled_from(TYPES)


def assert_close(found, expected, image, share):
    rounding = 0.5 if found.dtype.kind == "u" else 0
    np.testing.assert_allclose(
        found, expected, rtol=0, atol=share * np.abs(image.astype(float)).max() + rounding
    )


@given(shapes, types, st.tuples(*[st.sampled_from([0, 0.1, 0.6, 2, 5.9])] * 3), seeds)
def test_gaussian_agrees_with_scipy(shape, dtype, sigmas, seed):
    image = noise(shape, dtype, seed)
    found = gaussian(image, sigmas)
    assert found.dtype == np.float32
    assert not np.shares_memory(found, image)
    assert_close(found, ndimage.gaussian_filter(image.astype(float), sigmas), image, 2e-6)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(
    ("sigma", "size"), [(6, 90), (8.9, 3), (10, 301), (100, 30), (100, 1000), (1000, 70)]
)
def test_wide_gaussian_agrees_with_scipy_at_an_edge(axis, sigma, size):
    lines = np.where(np.arange(size) > size // 3, 200, 0) + noise((2, 135, size)) // 5
    image = np.moveaxis(lines, 2, axis).astype(np.float32)
    sigmas = [sigma if other == axis else 0 for other in range(3)]
    assert_close(gaussian(image, sigmas), ndimage.gaussian_filter(image.astype(float), sigmas), image, 1e-4)


@pytest.mark.parametrize("size", [30, 256, 2048])
def test_a_wider_gaussian_is_no_more_work(size):
    def products(sigma):
        return sum(len(band.weights) for band in gaussian_filters([sigma], [size])[0])

    assert products(100) <= 1.05 * products(10) < 40 * size


@given(shapes, types, st.tuples(*[st.integers(0, 4)] * 3), seeds)
def test_mean_agrees_with_scipy_and_rounds(shape, dtype, radii, seed):
    image = noise(shape, dtype, seed)
    found = filter_axes(image, [box_taps(radius) for radius in radii], dtype)
    expected = ndimage.uniform_filter(image.astype(float), [2 * radius + 1 for radius in radii])
    assert_close(found, expected, image, 2e-6)


@given(shapes, types, sides, seeds)
def test_gradient_agrees_with_numpy(shape, dtype, sides, seed):
    image = noise(shape, dtype, seed)
    slopes = np.gradient(np.pad(image.astype(float), 1, "edge"), *sides)
    expected = np.linalg.norm(slopes, axis=0)[1:-1, 1:-1, 1:-1]
    found = gradient_magnitude(image, sides)
    assert_close(
        found, np.minimum(expected, np.iinfo(dtype).max) if found.dtype.kind == "u" else expected, image, 2e-6
    )


@given(shapes, st.sampled_from([2, 5.5, 30]), st.sampled_from([1, 4, 50]), sides, seeds)
def test_lowpass_is_a_butterworth_filter_of_the_mirrored_image(shape, wavelength, order, sides, seed):
    image = noise(shape, "float32", seed)
    mirrored = np.pad(image.astype(float), [(0, size) for size in shape], "symmetric")
    frequencies = np.meshgrid(*map(np.fft.fftfreq, mirrored.shape, sides), indexing="ij")
    gain = 1 / (1 + (np.linalg.norm(frequencies, axis=0) * wavelength) ** (2 * order))
    expected = np.fft.ifftn(np.fft.fftn(mirrored) * gain).real[tuple(map(slice, shape))]
    found = image.copy()
    lowpass(found, [wavelength / side for side in sides], order)
    assert_close(found, expected, image, 1e-5)
