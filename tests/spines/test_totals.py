"""The arithmetic of the estimates, from expectations that are written down."""

from dataclasses import astuple, replace
from math import exp, hypot, log, sqrt
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logit

from neura_desktop.notices import Notice
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.estimates import expectation
from neura_desktop.spines.estimates.totals import (
    chance_of_seeing,
    smallest_seen,
    totals_of,
    why_not_estimated,
)
from neura_desktop.spines.network.calibration import Estimator, Spread
from neura_desktop.spines.network.heads import Heads
from neura_desktop.spines.network.interface import Estimate
from neura_desktop.spines.records.imaging import Recording
from neura_desktop.spines.records.measured import Shafts
from neura_desktop.spines.records.settings import DetectionSettings
from tests.spines import paper

THREE = [(1, x, 1.0, 0.05, 0.4, "thin") for x in (4.1, 7.1, 15.1)]
"""They are measured as 0.05 µm³, and expected to be 0.1."""


def expecting(chances=(1, 0.8, 0.7), missed=1.5, **changes):
    return paper.expecting(paper.analysis(THREE[: len(chances)]), chances, missed / 50, **changes)


def totals(analysis):
    return totals_of(analysis, np.ones(len(analysis.dendrites)), analysis.spines)


def with_added(analysis, *places, volume=0.03):
    added = (paper.spine(analysis.next_id + n, 1, x, 1.0, volume, 0.4, "thin") for n, x in enumerate(places))
    return analysis.with_spines(replace(each, confidence=None, reviewed=True) for each in added)


def interval(value, *terms):
    factor = exp(1.645 * hypot(*terms))
    return pytest.approx((value, value / factor, value * factor))


def test_the_totals():
    found = totals(expecting(disagreement=np.full(202, 0.6 / 202)))
    assert astuple(found.count) == interval(4, 0.03, 0.2 * (1.5 / 4) ** 2, 0.5 * sqrt(1.5 + 0.5) / 4, 0.6 / 4)
    assert astuple(found.mean_volume) == interval((2.5 * 0.1 + 1.5 * 0.02) / 4, 0.1, 0.6 / 4)
    assert found.completeness == pytest.approx(2.5 / 4)


def test_the_tables_give_them_for_the_dendrite_that_is_not_hidden():
    row = expecting(missed=5).table("dendrites").records()[0]
    count = 2.5 + 2.2
    ends = [row[f"estimated_spines_per_um{end}"] * 22 for end in ("", "_low", "_high")]
    spread = hypot(0.03, 0.2 * (2.2 / count) ** 2, 0.5 * sqrt(2.7) / count)
    assert ends == pytest.approx([count * exp(1.645 * spread * sign) for sign in (0, -1, 1)], rel=1e-3)
    assert row["estimated_mean_spine_volume_um3_high"] == pytest.approx(0.294 / count * exp(0.1645), rel=1e-3)
    assert row["completeness"] == pytest.approx(2.5 / count, abs=1e-4)


def test_the_doubtful_finds_take_their_own_volumes_with_them():
    found = totals(expecting(missed=0, volumes=np.array([0.4, 0.2, 0.1])))
    assert found.mean_volume.value == pytest.approx((0.4 + 0.8 * 0.2 + 0.7 * 0.1) / 2.5)
    assert astuple(found.count) == interval(2.5, 0.03, 0.5 * sqrt(0.5) / 2.5)


def test_an_interval_is_never_wider_than_two_deviations_of_the_logarithm():
    assert astuple(totals(expecting(density_spread=(9, 0, 0))).count) == interval(4, 2)


def test_a_missed_spine_that_is_added_is_not_counted_twice():
    before = expecting([1], disagreement=np.full(202, 0.6 / 202))
    one, two = totals(with_added(before, 20)), totals(with_added(before, 20, 22))
    assert [each.count.value for each in (totals(before), one, two)] == pytest.approx([2.5, 2.5, 3])
    assert [each.completeness for each in (totals(before), one, two)] == pytest.approx([0.4, 0.8, 1])
    assert astuple(one.count) == interval(2.5, 0.03, 0.2 * 0.2**2, 0.5 * sqrt(0.5) / 2.5, 0.2 / 2.5)
    # Like the others, the added one is taken to be twice as large as it was measured.
    assert one.mean_volume.value == pytest.approx((0.1 + 0.06 + 0.5 * 0.02) / 2.5)


def test_a_false_find_that_is_deleted_is_not_taken_off_twice():
    before = expecting((0.6, 0.6, 0.6))
    assert totals(before.without([3])).count.value == pytest.approx(1.8 + 1.5)
    # One true spine is left of the 1.8 expected, and as many fewer hide beside it.
    assert totals(before.without([2, 3])).count.value == pytest.approx(1 + 1.5 / 1.8)
    assert astuple(totals(before.without([1, 2, 3]))) == ((0, 0, 0), None, None)


@pytest.mark.parametrize(("x", "count"), [(4.1, 3 - 0.8 + 1.5), (4.55, 3 - 0.8 + 1.5), (4.65, 3 - 0.2 + 0.5)])
def test_a_spine_that_is_put_back_where_it_was_found_is_that_find_again(x, count):
    assert totals(with_added(expecting((0.6, 0.6, 0.6)).without([1]), x)).count.value == pytest.approx(count)


def test_of_two_spines_near_one_find_the_nearer_has_it():
    found = totals(with_added(expecting([0.6], missed=0), 4.3))
    assert found.count.value == pytest.approx(1.6)


def test_kept_spines_are_no_longer_in_doubt():
    assert astuple(totals(expecting(missed=0.2).relabelled([1, 2, 3])).count)[:2] == pytest.approx((3.2, 3))
    assert totals(expecting().relabelled([3])).count.value == pytest.approx(3 - 0.2 + 1.5)


@pytest.mark.parametrize(
    "shaping",
    [
        {"chosen_base": (4.1, 10.5, 5)},
        {"chosen_outline": np.zeros((3, 2))},
        {"merged_heads": ((4.2, 11, 5),)},
        {"flags": ("retouched",)},
        {"confidence": None},
    ],
    ids=lambda shaping: next(iter(shaping)),
)
def test_a_spine_that_was_reshaped_counts_with_its_new_volume(shaping):
    before = expecting((1, 1, 1), missed=0)
    larger = replace(before.spine(1), volume=0.2)
    assert totals(before.with_spines([larger])).mean_volume.value == pytest.approx(0.1)
    assert totals(before.with_spines([replace(larger, **shaping)])).mean_volume.value == pytest.approx(0.2)


def test_without_a_find_to_go_by_an_added_spine_counts_as_measured():
    assert totals(with_added(expecting([], missed=0), 20)).mean_volume.value == pytest.approx(0.03)
    unmeasured = with_added(expecting([1], missed=0), 20)
    unmeasured = unmeasured.with_spines(replace(each, volume=None) for each in unmeasured.spines)
    assert totals(unmeasured).mean_volume.value == pytest.approx(0.05)


def test_a_bare_shaft_may_have_no_spine_at_all():
    found = totals(expecting([], missed=0.5))
    assert astuple(found.count) == pytest.approx((0.5, 0, 0.5 * exp(1.645 * hypot(0.03, 0.2, sqrt(0.5)))))
    assert (found.mean_volume, found.completeness) == (None, 0)
    assert totals_of(expecting(), np.zeros(202), []) is None


def test_the_chance_of_seeing_a_spine():
    curves = np.repeat([[0.02, 2, 0.75], [0.04, 1, 1.0]], [121, 81], axis=0)
    analysis, lengths = expecting(curves=curves), paper.shafts().skeleton.edge_lengths
    assert chance_of_seeing(analysis, lengths, 0.04) == pytest.approx(0.6 * 0.75 * 4 / 5 + 0.4 * 0.5)
    # 0.75 / (1 + (0.02 / v)²) is a half at v = 0.02 √2.
    assert smallest_seen(expecting(), lengths) == pytest.approx(0.02 * sqrt(2))
    assert smallest_seen(expecting(curves=np.tile([0.02, 2, 0.49], (202, 1))), lengths) is None


def test_the_perceptrons_answers_become_an_expectation(monkeypatch):
    """Two perceptrons, three peaks of which the last is too weak to count, and two pieces of shaft."""
    peaks = np.stack([logit([[0.9, 0.5, 0.1], [0.7, 0.7, 0.3]]), np.log([[1, 2, 3], [4, 2, 3]])], axis=2)
    pieces = np.log([[[0.2, 0.5, 1, 2, 3], [1, 1, 2, 1, 1]], [[0.6, 0.5, 1, 2, 3], [1, 1, 2, 1, 1]]])
    monkeypatch.setattr(expectation, "answers", lambda _, name, __: peaks if name == "peaks" else pieces)
    estimates = np.zeros((3, len(Estimate)))
    estimates[:, Estimate.VOLUME] = log(0.1)
    heads = Heads(np.eye(3), estimates)
    seen = SimpleNamespace(
        heads=heads, head_nodes=np.array([2, 0, 1]), node_pieces=np.array([0, 0, 1]), peaks=None, pieces=None
    )
    estimator = Estimator({}, Spread(1, 2, 3), Spread(4, 5, 6))
    found = expectation.expectation_of(seen, np.array([True, True, False]), np.array([0, 2, 3.0]), estimator)
    assert (found.nodes.tolist(), found.heads.tolist()) == ([2, 0], np.eye(3)[:2].tolist())
    assert [*found.chances, *found.volumes] == pytest.approx([0.8, 0.6, 0.2, 0.2])
    assert found.missed == pytest.approx([0, 2 * 0.4 + 0.2, 3])
    assert found.missed_volumes == pytest.approx([0, 0.8 * 0.02 + 0.2 * 0.3, 3 * 0.04])
    assert found.disagreement == pytest.approx([0, 2 * 0.2, 0])
    assert found.curves[1:] == pytest.approx(np.array([[0.04, 2, 0.75], [0.08, 1, 0.5]]))
    assert (found.density_spread, found.volume_spread) == ((1, 2, 3), (4, 5, 6))


@pytest.mark.parametrize(("sensitivity", "refused"), [(0.5, [1, 2]), (0.9, [1, 2]), (0.2, [1])])
def test_a_confident_head_that_was_not_counted_is_marked_whatever_the_sensitivity(
    monkeypatch, sensitivity, refused
):
    monkeypatch.setattr(
        expectation.Evidence, "of", lambda _, heads, own, __: SimpleNamespace(heads=heads, own=own)
    )
    estimates = np.zeros((5, len(Estimate)))
    estimates[:, Estimate.CONFIDENCE] = logit([0.9, 0.9, 0.5, 0.3, 0.9])
    peaks = Heads(np.arange(5)[:, None] * (0.1, 0, 0), estimates)
    watershed = SimpleNamespace(peaks=peaks, peak_is_erased=np.arange(5) == 4, segmentation=None)
    analysis = paper.analysis().replace(settings=DetectionSettings(sensitivity=sensitivity))
    evidence, is_found = expectation.evidence_in(analysis, watershed, peaks.points[[0, 3]])
    assert (np.flatnonzero(evidence.own).tolist(), is_found.tolist()) == (
        refused,
        [True, False, False, True],
    )


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({}, None),
        ({"steps": (2.0, 0.3, 0.3), "slices": 5}, None),
        ({"steps": (2.1, 0.1, 0.1)}, "coarser"),
        ({"steps": (0.5, 0.31, 0.1)}, "coarser"),
        ({"slices": 4}, "so few slices"),
        ({"shape": (1, 301, 401)}, "a plane or a projection"),
        ({"estimator": None}, "not calibrated for them"),
        ({"notes": (Notice("unfamiliar_image", "It is odd."),)}, "unlike those"),
        ({"recording": None}, "a stain or a mask"),
        ({"reading": replace(paper.analysis().reading, is_mask=True)}, "a stain or a mask"),
        ({"shafts": Shafts(Skeleton.empty(), np.zeros(0, bool))}, "no dendrite"),
    ],
    ids=range(11),
)
def test_where_no_estimate_is_honest_there_is_a_reason_instead(monkeypatch, changes, reason):
    monkeypatch.setattr(expectation, "evidence_in", lambda *_: ())
    monkeypatch.setattr(expectation, "expectation_of", lambda *_: expecting().expectation)
    changes = {"recording": Recording(0.1, 0.1, 0.3, 0.8, 0)} | changes
    network = SimpleNamespace(calibration=SimpleNamespace(estimator=changes.pop("estimator", "any")))
    segmentation = SimpleNamespace(network=network, shape=(changes.pop("slices", 21), 2, 2))
    analysis = paper.analysis(THREE).replace(**changes)
    said = why_not_estimated(
        expectation.with_expectation(analysis, SimpleNamespace(segmentation=segmentation), None)
    )
    assert said is None if reason is None else reason in said


def test_results_that_never_had_estimates_say_so():
    assert "earlier release" in why_not_estimated(paper.analysis())
    assert "network only" in why_not_estimated(
        paper.analysis().replace(settings=DetectionSettings(method="spinelab"))
    )
