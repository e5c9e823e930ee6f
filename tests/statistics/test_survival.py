import numpy as np
import pytest

from neura_desktop.statistics.survival import kaplan_meier, lasting_time, loss_rate, survival_at


def survival(*histories):
    """A letter for each visit: present, absent or not known."""
    letters = np.array([list(each) for each in histories])
    return kaplan_meier(letters == "p", letters != "?")


def test_survival_cannot_rise_when_lost_spines_go_out_of_sight():
    assert survival(*["ppp"] * 5, "pa?", "paa") == pytest.approx([1, 5 / 7, 5 / 7])


def test_spines_that_are_not_known_are_censored():
    assert survival("ppp", "ppa", "pp?", "paa", "p??", "app") == pytest.approx([1, 3 / 4, 3 / 8])
    assert survival("p?p", "pap") == pytest.approx([1, 0.5, 0.5])


def test_a_loss_during_a_gap_is_shared_out_like_the_others():
    assert survival("paa", "ppa", "ppa", "ppa", *["p?a"] * 4, "ppp", "ppp") == pytest.approx([1, 0.8, 0.2])


def test_a_visit_without_any_spine_at_risk_has_no_value():
    assert survival("p?p?", "p?a?") == pytest.approx([1, np.nan, 0.5, np.nan], nan_ok=True)
    assert np.isnan(survival("app")).all()


def test_steady_losses_give_the_same_at_any_schedule():
    for visits in (np.array([0.0, 1, 2, 8]), np.array([0.0, 4, 8])):
        curve = np.exp(-0.1 * visits)
        assert survival_at(np.array([3.0, 9]), visits, curve) == pytest.approx(
            [np.exp(-0.3), np.nan], nan_ok=True
        )
        assert loss_rate(1000 * curve[1:], -1000 * np.diff(curve), np.diff(visits)) == pytest.approx(0.1)
    assert lasting_time(np.array([0.001, 1000]), 0.1) == pytest.approx([0.001, 10], rel=1e-3)
