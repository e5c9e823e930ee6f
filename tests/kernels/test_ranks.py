from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from skimage.filters import rank

from neura_desktop.kernels.cpu.local_otsu import local_otsu
from neura_desktop.kernels.cpu.median import median
from neura_desktop.progress import Progress
from tests.kernels.images import TYPES, noise, noisy_tubes, seeds, shapes

radii = st.tuples(*[st.integers(0, 3)] * 3)


def windows(image, radii):
    padded = np.pad(image, [(radius, radius) for radius in radii], "symmetric")
    return sliding_window_view(padded, [2 * radius + 1 for radius in radii]).reshape(*image.shape, -1)


@pytest.mark.parametrize("dtype", [*TYPES, "int8", "int64"])
@given(shapes, radii, seeds)
def test_median_is_the_middle_of_the_sorted_window(dtype, shape, radii, seed):
    image = noise(shape, dtype, seed)
    found, values = median(image, radii), np.sort(windows(image, radii))
    assert found.dtype == dtype
    np.testing.assert_array_equal(found, values[..., values.shape[-1] // 2])


@pytest.mark.parametrize(
    "values", [np.uint8([0, 255]), np.int16([-32768, 32767]), np.float32([-3e38, 0, 1e-42])]
)
def test_median_of_extreme_values_in_a_window_too_large_to_count_in_a_byte(values):
    image = np.random.default_rng(0).choice(values, (5, 9, 20))
    np.testing.assert_array_equal(median(image, (4, 4, 4)), np.sort(windows(image, (4, 4, 4)))[..., 364])


def plain_otsu_threshold(values, low, high):
    """The thesis's algorithm in exact arithmetic: try every threshold, and keep the first best."""

    def variance(threshold):
        dark, bright = values[values < threshold], values[values >= threshold]
        if not len(dark) or not len(bright):
            return 0
        gap = Fraction(int(dark.sum()), len(dark)) - Fraction(int(bright.sum()), len(bright))
        return len(dark) * len(bright) * gap**2

    return max(range(low, high + 1), key=variance)


@given(
    st.sampled_from([(1, 3, 7), (2, 3, 4), (1, 1, 67)]), radii, st.integers(0, 8), st.integers(0, 8), seeds
)
def test_local_otsu_follows_the_thesis_in_every_type(shape, radii, low, more, seed):
    image = noise(shape, seed=seed) // 20
    thresholds = np.apply_along_axis(plain_otsu_threshold, -1, windows(image, radii), low, low + more)
    for dtype, offset in (
        ("uint8", 0),
        ("uint16", 60000),
        ("int16", -5),
        ("uint32", 2**31),
        ("float32", 0.5),
    ):
        found = local_otsu((image + float(offset)).astype(dtype), radii, low + offset, low + more + offset)
        np.testing.assert_array_equal(found, 255 * (image >= thresholds), dtype)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
@pytest.mark.parametrize("level", [-300, 0, 99.999999999, 100, 100.000000001, 255, 255.5, 1e40])
def test_local_otsu_between_equal_limits_is_a_plain_threshold(dtype, level):
    image = np.arange(256).reshape(1, 4, 64)
    np.testing.assert_array_equal(
        local_otsu(image.astype(dtype), (1, 1, 1), level, level), 255 * (image >= level)
    )


@pytest.mark.parametrize(("dtype", "gain"), [("uint8", 1), ("uint16", 3), ("uint16", 257)])
@pytest.mark.parametrize(("radii", "low", "high"), [((1, 2, 2), 0, 255), ((2, 4, 9), 12, 70)])
def test_local_otsu_is_the_same_by_sorting_and_by_sliding(monkeypatch, dtype, gain, radii, low, high):
    image = noisy_tubes((4, 12, 70)).astype(dtype) * gain
    expected = local_otsu(image.astype(float), radii, low * gain, high * gain)
    for costs in ((0, 1), (1, 0)):
        monkeypatch.setattr("neura_desktop.kernels.cpu.local_otsu._costs", lambda *_, costs=costs: costs)
        np.testing.assert_array_equal(local_otsu(image, radii, low * gain, high * gain), expected)


@pytest.mark.parametrize(("shape", "radii"), [((9, 20, 30), (2, 2, 2)), ((1, 60, 70), (0, 14, 14))])
def test_local_otsu_agrees_with_scikit_image_away_from_the_edges(shape, radii):
    image = noisy_tubes(shape)
    expected = image > rank.otsu(image, np.ones([2 * radius + 1 for radius in radii], bool))
    inner = tuple(slice(radius, size - radius) for size, radius in zip(shape, radii, strict=True))
    # scikit-image decides exact ties by its rounding.
    assert np.mean((local_otsu(image, radii, 0, 255) > 0)[inner] == expected[inner]) > 0.999


def test_median_can_stop_within_a_row():
    row, reports = np.random.default_rng(0).random((1, 1, 61), np.float32), []
    found = median(row, (0, 0, 3), Progress(lambda fraction, _: reports.append(fraction)))
    np.testing.assert_array_equal(found[0, 0, 3:-3], np.median(sliding_window_view(row[0, 0], 7), axis=1))
    assert reports == [0.25, 0.5, 0.75, 1]
