import numpy as np
import pytest
from skimage import exposure

import neura_desktop as neura

RAMP = np.arange(256, dtype=np.uint8).reshape(4, 8, 8)
G = RAMP.astype(float)
TYPES = [np.uint8, np.uint16, np.int16, np.uint32, np.float32, np.float64]


def applied(image, name, **values):
    return np.asarray(neura.apply(image, name, **values))


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("invert", {}, 255 - G),
        ("gamma", {"gamma": 2}, 255 * (G / 255) ** 2),
        ("log", {}, 255 * np.log(G + 1) / np.log(256)),
        ("exp", {}, 256 ** (G / 255) - 1),
        ("brighten", {"amount": 128}, np.minimum(G + 128 * G / 255, 255)),
        ("gradation_curve", {"points": "10,0,20,200,220,100"}, np.interp(G, [10, 20, 220], [0, 200, 100])),
    ],
)
def test_the_thesis_curves_in_every_type(name, values, expected, dtype):
    result = applied(RAMP.astype(dtype), name, **values)
    assert result.dtype == dtype
    np.testing.assert_allclose(result, expected, atol=0.501 if result.dtype.kind != "f" else 1e-3)


def test_twelve_bits_in_sixteen_invert_about_4095():
    assert applied(np.uint16([[0, 3000]]), "invert").ravel().tolist() == [4095, 1095]


def test_negative_values_survive_inversion():
    assert applied(np.int16([[-1000, 0, 3000]]), "invert").ravel().tolist() == [4095, 3095, 95]


@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
def test_normalise_and_equalise_match_scikit_image_also_in_tiles(dtype, white):
    image = np.random.default_rng(0).poisson(40, (20, 60, 60)).astype(np.uint8)
    peers = {
        "normalise": exposure.rescale_intensity(image.astype(float), out_range=(0, 1)),
        "equalise": exposure.equalize_hist(image),
    }
    for name, expected in peers.items():
        result = applied(image.astype(dtype), name, memory="1MB")
        np.testing.assert_allclose(result, expected * white, atol=1e-6 if white == 1 else 0.51)


def test_normalise_lets_outliers_saturate():
    image = np.uint8([[0] + [100] * 49 + [110] * 49 + [255]])
    assert applied(image, "normalise", clip=1).ravel().tolist() == [0] * 50 + [255] * 50


def test_a_flat_image_normalises_to_black_with_a_warning():
    with pytest.warns(UserWarning, match="only one grey value"):
        assert not applied(np.full((3, 3), 7.0), "normalise").any()


def test_brighten_touches_only_its_region_also_in_tiles():
    image = np.full((20, 60, 60), 100, np.uint8)
    expected = image.copy()
    expected[3:16, 2:41, 1:51] = 200
    np.testing.assert_array_equal(
        applied(image, "brighten", amount=255, region="1,2,3,50,40,15", memory="1MB"), expected
    )


def test_an_array_with_nan_is_refused():
    with pytest.raises(neura.NeuraError, match="NaN"):
        applied(np.array([[np.nan, 1]]), "invert")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("normalise", {"white": 4095}),
        ("equalise", {"white": 4095}),
        ("invert", {"white": 4095}),
        ("gradation_curve", {"points": (0, 0, 255, 4095)}),
    ],
)
def test_results_beyond_the_number_type_are_refused_and_not_cut_off(name, values):
    with pytest.raises(neura.NeuraError, match="from 0 to 255"):
        applied(RAMP, name, **values)
    assert applied(RAMP.astype(np.uint16), name, **values).max() == 4095
