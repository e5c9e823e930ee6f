import numpy as np
import pytest

from neura_desktop.statistics.schedules import are_alike, shared_duration, shared_times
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


def test_survival_is_zero_for_good_once_all_are_lost():
    assert survival("pa?", "pa?").tolist() == [1, 0, 0]
    assert survival_at(np.array([0.0, 1]), np.array([0.0, 1]), np.array([1.0, 0])).tolist() == [1, 0]
    assert np.isnan(survival_at(np.zeros(2), np.zeros(1), np.full(1, np.nan))).tolist() == [True, True]


def test_a_spine_that_returns_stays_lost():
    assert survival("papp", "pppp", "ppap", "pppa") == pytest.approx([1, 3 / 4, 2 / 4, 1 / 4])


def test_the_rate_of_loss_at_its_extremes():
    days = np.array([2.0])
    assert loss_rate(np.array([1]), np.array([999]), days) == pytest.approx(np.log(1000) / 2)
    assert (loss_rate(np.array([5]), np.array([0]), days), loss_rate(np.array([0]), np.array([5]), days)) == (
        0,
        None,
    )
    assert lasting_time(days, 0).tolist() == [2]
    assert lasting_time(days, np.log(2) / 2) == pytest.approx([1 / np.log(2)])


def test_what_schedules_have_in_common():
    def arrays(*schedules):
        return [np.array(each, float) for each in schedules]

    assert are_alike(arrays([0, 86], [0, 100])) and not are_alike(arrays([0, 84], [0, 100]))
    assert not are_alike(arrays([0, 1], [0, 1, 2])) and not are_alike(arrays([0, 1], [0, 1], [0, 2]))
    for schedules, times, are_visited in (
        (([0, 2, 4, 7.5], [0, 3, 8]), [0, 7.5], True),
        (([0, 1, 2, 3], [0, 1.5, 8]), [0, 1.5, 3], False),
    ):
        found = shared_times(arrays(*schedules))
        assert (found[0].tolist(), found[1]) == (times, are_visited)
    assert shared_duration(arrays([1, 4, 4, 9], [1, 4], [])) == 4
    assert shared_duration(arrays([1, 1], [4])) is None


@pytest.mark.filterwarnings("error")
def test_survival_that_ends_at_nothing_is_still_whole_at_the_start():
    found = survival_at(np.array([0.0, 2, 4]), np.array([0.0, 4]), np.array([1.0, 0]))
    assert found.tolist() == [1, 0, 0]
