import numpy as np
import pytest
from scipy import stats

from neura_desktop.studies import statistics
from neura_desktop.table import Table

TREATED, CONTROL = np.array([1.3, 1.1, 1.6, 1.4]), np.array([0.9, 1.0, 0.7, 1.1, 0.8])


def test_the_difference_agrees_with_scipys_welch_test():
    difference, low, high, *_, p = statistics.compared(TREATED, CONTROL)
    peer = stats.ttest_ind(TREATED, CONTROL, equal_var=False)
    assert (difference, low, high, p) == pytest.approx((0.45, *peer.confidence_interval(), peer.pvalue))


def test_hedges_g_and_its_interval():
    effect, low, high = statistics.compared(TREATED, CONTROL)[3:6]
    t, scale = stats.ttest_ind(TREATED, CONTROL).statistic, np.sqrt(1 / 4 + 1 / 5)
    assert effect == pytest.approx(t * scale * (1 - 3 / 27), rel=1e-3)
    assert stats.nct.cdf(t, 7, np.array([low, high]) / scale) == pytest.approx([0.975, 0.025], abs=3e-4)


def test_too_few_or_identical_animals_give_no_interval():
    assert statistics.compared(TREATED[:1], CONTROL) == (pytest.approx(0.4), *[None] * 6)
    assert statistics.compared(np.zeros(3), np.zeros(3)) == (0, *[None] * 6)
    assert statistics.compared(TREATED[:0], CONTROL) == (None,) * 7


def test_an_animal_counts_once_however_many_spines_it_has():
    stacks = Table(
        ("group", "animal", "dendrite_length_um"),
        (("a", "1", 30), ("a", "1", 70), ("a", "2", 1), ("a", "3", None)),
    )
    columns = (
        "group",
        "animal",
        "length_um",
        "in_length_analysis",
        "fluorescence_volume_um3",
        "head_diameter_um",
        "type",
        "volume_um3",
    )
    rows = [("a", "1", 1.0, True, None, 0.5, "thin", 0.1)] * 49 + [
        ("a", "1", 9.0, False, None, 0.5, "stubby", 0.6)
    ]
    spines = Table(columns, (*rows, ("a", "2", 3.0, True, 0.2, 0.5, "thin", 0.3)))
    animals = statistics.animal_table(stacks, spines, [("a", "1"), ("a", "2"), ("a", "3")])
    assert animals.column("spines_per_um") == [0.5, 1]
    assert animals.column("mean_spine_volume_um3") == pytest.approx([0.11, 0.3])
    groups = {row["measure"]: row for row in statistics.group_table(animals).records()}
    lengths = groups["mean_spine_length_um"]
    assert (lengths["animals"], lengths["mean"], lengths["mean_high"]) == pytest.approx((2, 2, 2 + 12.7062))
    assert groups["mean_fluorescence_volume_um3"]["animals"] == 1
