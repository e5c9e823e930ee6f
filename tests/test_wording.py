import pytest

from neura_desktop.notices import Notice, for_the_window
from neura_desktop.remedies import Remedy
from neura_desktop.wording import heading, shown


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("volume_um3", "Volume (µm³)"),
        ("spines_per_um", "Spines per µm"),
        ("mean_curvature_per_um", "Mean curvature (1/µm)"),
        ("surface_voxels2", "Surface (voxels²)"),
        ("type", "Type"),
    ],
)
def test_headings(name, expected):
    assert heading(name) == expected


def test_numbers_keep_three_digits_and_a_tiny_one_is_not_zero():
    values = 0.012345, 1.5, 12345.6, 2.5e-7, -0.0, None, float("nan"), True
    assert list(map(shown, values)) == ["0.0123", "1.50", "12346", "2.5e-07", "0", "–", "–", "yes"]


@pytest.mark.parametrize("remedy", Remedy)
def test_the_window_has_its_own_words_for_each_remedy(remedy):
    assert for_the_window(Notice("fault", "Mend it {how}.", how=remedy)) == f"Mend it {remedy.value[1]}."
