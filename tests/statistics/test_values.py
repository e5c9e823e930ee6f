"""Intervals, curves and sample sizes, against SciPy and against sums written out in full."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from neura_desktop.statistics import effect_sizes, layouts, mixed, tables
from neura_desktop.statistics.comparison import BY_LABEL, FOLLOW_UP, PRIMARY, compare
from neura_desktop.statistics.curves import distribution
from neura_desktop.statistics.measures import Curve, Response
from neura_desktop.statistics.sample_sizes import sample_size_table, units_needed
from neura_desktop.statistics.samples import sample_of
from tests.statistics.sheets import DENSITY, LENGTH, VOLUME, crossed, design_of, rows_of

CONTROL, TREATED = [0.9, 1.0, 0.7, 1.1, 0.8], [1.3, 1.1, 1.6, 1.4]
TWO_GROUPS = design_of("group animal", [f"{'ab'[n > 4]} {n}" for n in range(9)])


def rows_with(design, values, name="density"):
    return [{"file": file, name: value} for file, value in zip(design.places, values, strict=True)]


def described(values):
    ends = stats.t.interval(0.95, len(values) - 1, np.mean(values), stats.sem(values))
    return np.mean(values), stats.tstd(values), *ends


def test_a_groups_mean_has_students_interval():
    table = tables.group_table(rows_with(TWO_GROUPS, CONTROL + TREATED), TWO_GROUPS, [DENSITY])
    assert [row[:3] for row in table.rows] == [("density", "a", 5), ("density", "b", 4)]
    assert np.array([row[3:] for row in table.rows]) == pytest.approx(
        np.array([*map(described, (CONTROL, TREATED))])
    )
    assert effect_sizes.described(np.array([1.0, 4])) == pytest.approx(described([1, 4]))
    assert [effect_sizes.described(np.array(each)) for each in ([3.0], [])] == [(3, *[None] * 3), (None,) * 4]


def test_a_comparisons_row():
    rows = [row | {"volume": row["density"]} for row in rows_with(TWO_GROUPS, CONTROL + TREATED)]
    found = compare(rows, TWO_GROUPS, [DENSITY, VOLUME])
    (linear, ratio), peer = (
        tables.comparison_table(found).records(),
        stats.ttest_ind(TREATED, CONTROL, equal_var=False),
    )
    ends = peer.confidence_interval()
    expected = {"group": "b", "reference": "a", "animals": 4, "reference_animals": 5, "factor": "group"}
    expected |= {
        "scale": "difference",
        "estimate": 0.45,
        "estimate_low": ends.low,
        "estimate_high": ends.high,
    }
    expected |= {
        "difference_low": ends.low,
        "df": peer.df,
        "p": peer.pvalue,
        "test": "Welch t test",
        "note": "",
    }
    assert {name: linear[name] for name in expected} == pytest.approx(expected)
    assert (ratio["scale"], ratio["difference"]) == ("ratio", pytest.approx(0.45))
    term = tables.anova_table(found).records()[0]
    assert [term[name] for name in ("term", "df_num", "f")] == ["group", 1, pytest.approx(peer.statistic**2)]


def test_an_untested_measure_keeps_only_its_difference():
    found = compare(
        rows_with(TWO_GROUPS, CONTROL + TREATED), TWO_GROUPS, [replace(DENSITY, untested_because="x")]
    )
    (row,) = tables.comparison_table(found).records()
    assert (row["difference"], row["hedges_g"], row["scale"], row["test"]) == (
        pytest.approx(0.45),
        None,
        None,
        None,
    )


def test_the_smallest_groups_that_have_an_effect_size():
    two, constant = np.array([1.0, 3]), np.array([5.0, 5])
    difference, *_, effect, _, _, p = effect_sizes.unpaired(two, constant)
    assert (difference, effect, p) == pytest.approx((-3, -3 / np.pi**0.5, 2 * stats.t.sf(3, 1)))
    assert effect_sizes.unpaired(constant, constant - 1) == (1, *[None] * 6)
    assert effect_sizes.unpaired(two, two[:0]) == (None,) * 7


def test_a_skewed_measure_with_a_zero_is_tested_as_it_is():
    (effect,) = compare(
        rows_with(TWO_GROUPS, [0, *CONTROL[1:], *TREATED], "volume"), TWO_GROUPS, [VOLUME]
    ).effects
    assert (effect.is_ratio, effect.estimate) == (False, pytest.approx(1.35 - 0.72))


def test_stacks_are_pooled_by_their_weights_and_geometric_means_as_such():
    design = design_of("group animal", ["a 1", "a 1", "a 1", "a 1", "b 2"])
    rows = rows_with(design, [2.0, 16.0, np.nan, 100.0, 7.0])
    rows = [row | {"n": n} for row, n in zip(rows, (0.5, 0.25, 1, 0, None), strict=True)]
    rows.append({"file": "in no group", "density": 1.0, "n": 1})
    for is_geometric, value in ((False, 20 / 3), (True, 4)):
        measure = Response("density", "n", is_geometric=is_geometric)
        assert tables.unit_table(rows, design, [measure]).rows == (("a", "1", pytest.approx(value)),)
    assert layouts.tidy_table(rows[:2], design, [measure]).column("weight") == [0.5, 0.25]
    assert layouts.tidy_table(rows[:2], design, [DENSITY]).column("weight") == [1, 1]


def test_unequal_groups_get_welchs_anova_and_equal_ones_fishers():
    for sizes, are_equal in (((3, 4, 5), False), ((4, 4, 4), True)):
        design = design_of("group animal", [f"{g} {n}" for n, g in enumerate(np.repeat([*"abc"], sizes))])
        rows = rows_of(design)
        peer = stats.f_oneway(
            *np.split([r["density"] for r in rows], np.cumsum(sizes)[:-1]), equal_var=are_equal
        )
        (term,) = compare(rows, design, [DENSITY]).terms
        assert (term.test.f, term.p, term.estimate) == pytest.approx((*peer, None))


def test_groups_are_compared_within_labels_and_labels_within_groups():
    design = design_of("group animal", crossed("a b", units=4))
    apical, basal = ([row["density"] for row in rows_of(design, seed)] for seed in (1, 2))
    labelled = [row | {"label": "basal"} for row in rows_with(design, basal)]
    labelled += [
        row | {"label": ("Apical", "apical")[n > 0]} for n, row in enumerate(rows_with(design, apical))
    ]
    found = compare(rows_of(design), design, [DENSITY], labelled)
    of_groups, of_labels = (table.records() for table in tables.label_tables(found))
    assert [(row["label"], row["p"]) for row in of_groups] == [
        (label, pytest.approx(stats.ttest_ind(own[4:], own[:4], equal_var=False).pvalue))
        for label, own in (("Apical", apical), ("basal", basal))
    ]
    peer = stats.ttest_rel(basal[4:], apical[4:])
    names = "group", "label", "reference_label", "p", "estimate_low"
    assert [of_labels[1][name] for name in names] == pytest.approx(
        ["b", "basal", "Apical", peer.pvalue, peer.confidence_interval().low]
    )
    assert [len(found.family(name)) for name in (PRIMARY, FOLLOW_UP, BY_LABEL)] == [3, 1, 4]

    partly = compare(rows_of(design), design, [DENSITY], [*labelled, labelled[0] | {"label": None}])
    assert [len(partly.family(name)) for name in (PRIMARY, FOLLOW_UP, BY_LABEL)] == [1, 0, 6]


def test_only_groups_that_differ_in_one_factor_are_planned():
    design = design_of("genotype treatment animal", crossed("a b", "x y"))
    effects = compare(rows_of(design), design, [DENSITY]).effects
    assert [(each.factor, each.family) for each in effects[:3]] == [
        ("treatment", FOLLOW_UP),
        ("genotype", FOLLOW_UP),
        ("", "exploratory"),
    ]


def test_a_factor_that_follows_the_batches_is_marked():
    design = design_of("group animal batch", [f"{row} {row[0]}1" for row in crossed("a b")])
    assert {each.note for each in compare(rows_of(design), design, [DENSITY]).results} == {
        "confounded with batch"
    }


def anova_type(groups, hypothesis):
    """Brunner, Dette and Munk's statistic with its matrices in full, and the mean of Box's two epsilons."""
    points = groups[0].shape[1]
    errors = np.diag([np.trace(np.cov(each.T)) / len(each) for each in groups])
    means, projection = (
        np.concatenate([each.mean(axis=0) for each in groups]),
        np.linalg.pinv(hypothesis) @ hypothesis,
    )
    scale, freedoms = np.trace(projection @ errors), np.array([len(each) - 1 for each in groups])
    roots = np.linalg.eigvalsh(sum(np.cov(each.T) * (len(each) - 1) for each in groups))
    low = roots.sum() ** 2 / (roots**2).sum()
    high = min(((freedoms.sum() + 1) * low - 2) / (freedoms.sum() - low), points)
    weighted, dimensions = projection @ errors, np.sqrt(low * high)
    return (
        means @ np.kron(projection, np.eye(points)) @ means / scale,
        dimensions * scale**2 / np.trace(weighted @ weighted),
        dimensions * scale**2 / (np.diag(weighted) ** 2 / freedoms).sum(),
    )


def curve_findings(design, curves, **measure):
    curve = Curve(Response("sholl", **measure), np.arange(4.0), rows_with(design, curves, "sholl"))
    return compare([], design, [], curves=[curve])


@pytest.mark.parametrize("smoothness", [0, 1])
def test_curves_of_three_groups(smoothness):
    design = design_of("group animal", [f"{g} {n}" for n, g in enumerate("aabbbbccccc")])
    curves = np.random.default_rng(4).normal(size=(11, 4))
    curves += smoothness * curves.cumsum(axis=1)
    found, groups = curve_findings(design, curves, is_primary=True), np.split(curves, [2, 6])
    term, *pairs = tables.curve_table(found).records()
    assert [term[name] for name in ("f", "df_num", "df_den")] == pytest.approx(
        anova_type(groups, np.diff(np.eye(3), axis=0))
    )
    assert [row["f"] for row in pairs] == pytest.approx(
        [anova_type(pair, np.array([[1, -1]]))[0] for pair in itertools.combinations(groups, 2)]
    )
    assert [term["family"], pairs[0]["family"]] == [PRIMARY, FOLLOW_UP]


def test_paired_curves_are_tested_on_their_differences_without_the_units_that_lack_one():
    design = design_of("treatment mouse", [*crossed("before after", units=4, names="m{k}"), "before m9"])
    curves = np.random.default_rng(0).normal(size=(9, 4))
    found = curve_findings(design, curves)
    test = found.curve_terms[0].test
    assert (test.f, test.df_num, test.df_den) == pytest.approx(
        anova_type([curves[4:8] - curves[:4]], np.eye(1))
    )
    assert found.curve_effects == []


def test_curves_that_cannot_be_tested():
    assert "do not vary" in curve_findings(TWO_GROUPS, np.ones((9, 4))).curve_terms[0].note
    lone = design_of("group animal", ["a 1", "a 2", "b 3"])
    assert "fewer than two" in curve_findings(lone, np.eye(4)[:3]).curve_terms[0].note


def test_a_profile_has_values_only_where_a_unit_has_enough_dendrite():
    design = design_of("group animal", ["a 1", "a 1", "a 2", "b 3", "b 4"])
    curves = np.array([(1.0, 2), (3, 4), (5, 6), (7, 8), (10, 0)])
    lengths = np.array([(3.0, 1), (1, 2), (3, 2.9), (5, 5), (5, 0)])
    rows = [row | {"um": own} for row, own in zip(rows_with(design, curves, "d"), lengths, strict=True)]
    curve = Curve(Response("d", "um", least_weight=3), np.array([5.0, 15]), rows)
    units, groups = tables.curve_tables(curve, design, "p", ("x", "d")).values()
    assert [row[1:] for row in units.rows] == [
        pytest.approx(row)
        for row in [("1", 5, 1.5), ("1", 15, 10 / 3), ("2", 5, 5), ("3", 5, 7), ("3", 15, 8), ("4", 5, 10)]
    ]
    assert (units.columns[2:], groups.columns[:2]) == (("x", "d"), ("x", "group"))
    assert groups.rows[0] == pytest.approx((5, "a", 2, *described([1.5, 5])))
    assert groups.rows[3] == (15, "b", 1, 8, None, None, None)
    (term,) = compare([], design, [], curves=[curve]).curve_terms
    assert term.p == pytest.approx(stats.ttest_ind([1.5, 5], [7, 10], equal_var=False).pvalue)
    assert term.note == "on the 1 of 2 bins that all animals have"


def test_a_distribution_is_each_stacks_share_up_to_the_quantiles_of_all():
    curve = distribution("size", {"low": range(30, -1, -1), "high": range(31, 41), "empty": []})
    assert curve.positions == pytest.approx(np.arange(1, 40))
    low, high = curve.rows
    assert (low["count"], high["count"], low["size"][9], high["size"][34]) == pytest.approx(
        (31, 10, 11 / 31, 0.5)
    )
    assert distribution("size", {"empty": []}) is None


def test_sample_sizes_on_the_log_scale_with_their_safer_variants():
    design = design_of("genotype treatment animal", crossed("a b", "x y"), changes_percent=[-20])
    logarithms = np.repeat([0, 1, 2, 3], 3) + np.tile([-0.2, 0, 0.2], 4)
    rows = [row | {"length": 1.0} for row in rows_with(design, np.exp(logarithms), "volume")]
    first, second = sample_size_table(compare(rows, design, [VOLUME, LENGTH]), rows).records()
    effect, higher = np.log(0.8) / 0.2, (8 / stats.chi2.ppf(0.2, 8)) ** 0.5
    assert list(first.values()) == pytest.approx(
        [
            *("volume", "genotype", False, -20, "log", 0.2, 8),
            *(units_needed(effect, False), units_needed(effect / higher, False)),
            *(0.05 / 3, units_needed(effect, False, 0.05 / 3)),
        ]
    )
    assert second["factor"] == "treatment"


def test_a_paired_factors_spread_is_that_of_the_differences_from_its_reference():
    design = design_of("genotype treatment mouse", crossed("WT KO", "pre post", names="{0}{k}")[:-1])
    rows = rows_with(design, [10, 20, 30, 11, 22, 33, 5, 15, 99, 9, 21])
    (row, *_) = [
        r for r in sample_size_table(compare(rows, design, [DENSITY]), rows).records() if r["paired"]
    ]
    assert (row["sd"], row["sd_df"]) == (pytest.approx((4 / 3) ** 0.5), 3)
    assert row["units_per_group"] == units_needed(2 / row["sd"], True)


def test_prisms_layouts_of_unpaired_groups():
    design = design_of("genotype treatment mouse", ["a x 1", "a x 2", "a y 3", "b x 4", "b y 5", "b y 6"])
    rows = rows_with(design, [1, 2, 3, 4, 5, 6])
    assert layouts.column_table(rows, design, DENSITY).rows == ((1, 3, 4, 5), (2, None, None, 6))
    grouped = layouts.grouped_table(rows, design, DENSITY)
    assert (grouped.columns, grouped.rows) == (
        ("", "x", "", "y", ""),
        (("a", 1, 2, 3, None), ("b", 4, None, 5, 6)),
    )
    assert layouts.nested_table(rows, design, DENSITY).rows[1] == (1, 2, 3, None, 4, None, 5, 6)
    labelled = [row | {"label": "basal"} for row in rows] + [{"file": "s1", "label": "apical", "density": 9}]
    by_label = layouts.grouped_table(labelled, design, DENSITY, ["apical", "basal"])
    assert by_label.rows == (("apical", None, 9, *[None] * 6), ("basal", 1, 2, 3, None, 4, None, 5, 6))


def test_groups_that_differ_but_do_not_vary_within_are_not_tested():
    (effect,) = compare(rows_with(TWO_GROUPS, [1.0] * 5 + [2.0] * 4), TWO_GROUPS, [DENSITY]).effects
    assert effect.p is None and "vary" in effect.note
    uneven = design_of("group animal", ["a 1", "a 1", "a 2", "b 3", "b 4"])
    (effect,) = compare(rows_with(uneven, [1.0, 1, 1, 2, 2]), uneven, [DENSITY]).effects
    assert effect.p is None and "vary" in effect.note


def test_a_single_primary_test_needs_no_adjusted_sample_size():
    rows = rows_with(TWO_GROUPS, CONTROL + TREATED)
    for row in sample_size_table(compare(rows, TWO_GROUPS, [DENSITY]), rows).rows:
        assert row[-2:] == (0.05, row[-4])


@pytest.mark.parametrize(
    ("units", "labels", "primary"),
    [(2, ("apical", "basal"), 3), (1, ("apical", "basal"), 1), (3, ("apical",), 1)],
)
def test_the_label_is_a_factor_from_two_labels_and_two_units(units, labels, primary):
    design = design_of("group animal", crossed("a b", units=units))
    labelled = [row | {"label": label} for seed, label in enumerate(labels) for row in rows_of(design, seed)]
    terms = compare(rows_of(design), design, [DENSITY], labelled).terms
    assert sum(term.family == PRIMARY for term in terms) == primary


def test_the_tidy_table_has_neither_missing_values_nor_stacks_without_a_group():
    rows = [*rows_with(TWO_GROUPS, [None, *CONTROL[1:], *TREATED]), {"file": "other", "density": 1.0}]
    assert layouts.tidy_table(rows, TWO_GROUPS, [DENSITY]).column("value") == CONTROL[1:] + TREATED


def test_curves_that_move_as_a_whole_have_fewer_dimensions():
    curves = np.random.default_rng(1).normal(size=(9, 4)) + 2 * np.random.default_rng(2).normal(size=(9, 1))
    test = curve_findings(TWO_GROUPS, curves).curve_terms[0].test
    expected = anova_type(np.split(curves, [5]), np.array([[1, -1]]))
    assert (test.f, test.df_num, test.df_den) == pytest.approx(expected) and test.df_num < 2


@pytest.mark.parametrize(("pairs", "is_unpaired"), [(1, True), (2, False), (3, False)])
def test_pairs_count_from_two_on(pairs, is_unpaired):
    sheet = [*(f"before m{n}" for n in range(4)), *(f"after m{n + 4 - pairs}" for n in range(4))]
    design = design_of("treatment mouse", sheet, paired=["treatment"])
    (effect,) = compare(rows_of(design), design, [DENSITY]).effects
    assert ("too few pairs" in effect.note) == is_unpaired


def test_every_measure_is_tested_by_label():
    design = design_of("group animal", crossed("a b"))
    labelled = [row | {"label": label} for seed, label in enumerate("xy") for row in rows_of(design, seed)]
    found = compare(rows_of(design), design, [DENSITY, VOLUME, LENGTH], labelled)
    assert [term.measure for term in found.terms] == np.repeat(["density", "volume", "length"], 3).tolist()


def test_a_stack_without_weight_is_no_animal_and_only_the_confounded_factor_is_marked():
    rows = [row | {"n": int(n > 0)} for n, row in enumerate(rows_with(TWO_GROUPS, CONTROL + TREATED))]
    assert sample_of(rows, TWO_GROUPS, Response("density", "n")).values.tolist() == CONTROL[1:] + TREATED
    sheet = [f"{row} {row.split()[1]}1" for row in crossed("a b", "x y")]
    design = design_of("genotype treatment animal batch", sheet)
    notes = [term.note for term in compare(rows_of(design), design, [DENSITY]).terms]
    assert notes == ["", "confounded with batch", "confounded with batch"]


@pytest.mark.parametrize("unit", [1e-24, 1, 1e24])
def test_the_unit_changes_no_p_and_rounding_is_never_variation(unit):
    def p_values(values, curves):
        (effect,) = compare(rows_with(TWO_GROUPS, unit * values), TWO_GROUPS, [DENSITY]).effects
        return effect.p, curve_findings(TWO_GROUPS, unit * curves).curve_terms[0].p

    curves = np.random.default_rng(3).normal(5, 1, (9, 4))
    expected = anova_type(np.split(curves, [5]), np.array([[1, -1]]))
    assert p_values(np.array(CONTROL + TREATED), curves) == pytest.approx(
        (stats.ttest_ind(CONTROL, TREATED, equal_var=False).pvalue, stats.f.sf(*expected))
    )
    rounded = np.repeat([1, 2], [5, 4]) + 1e-14 * np.arange(9)
    assert p_values(rounded, np.outer(rounded, np.arange(1, 5))) == (None, None)


def test_a_p_too_small_to_be_stored_stays_the_smallest():
    design = design_of("group animal", crossed("a b", units=60))
    values = np.repeat([1, 2], 60) + 1e-7 * np.sin(np.arange(120))
    (effect,) = compare(rows_with(design, values), design, [DENSITY]).effects
    assert (effect.p, effect.p_adjusted) == (0, 0)


@pytest.mark.parametrize(
    ("freedoms", "expected"), [((1.5, 10), 2), ((2.5, 3), 8 / 3), ((4, 6), 14 / 3), ((5, 5), 5)]
)
def test_the_freedom_of_a_mixed_f_test_follows_fai_and_cornelius(freedoms, expected):
    variances = np.array([1.0, 4])
    slopes = np.diag(variances * np.sqrt(2 / np.array(freedoms)))[None]
    fit = mixed.Fit(np.array([3.0, 2]), np.diag(variances), np.ones(1), slopes, np.eye(1))
    assert fit.f_test(np.eye(2)) == pytest.approx(((9 + 1) / 2, expected))


def test_two_animals_are_enough_for_a_variance_of_their_own():
    design = design_of("group animal", ["a 1", "a 2", *crossed("b", units=3, stacks=2)])
    (effect,) = compare(rows_with(design, [1, 2, 3, 3.2, 5, 5.2, 8, 8.2]), design, [DENSITY]).effects
    peer = stats.ttest_ind([3.1, 5.1, 8.1], [1, 2], equal_var=False)
    assert (effect.test.df_den, effect.p) == pytest.approx((peer.df, peer.pvalue))


def test_groups_that_are_not_crossed_are_marked_if_one_of_their_columns_follows_the_batches():
    sheet = [f"{own} {own[0]}{own[2]}{n} {own[0]}1" for own in ("a x", "a y", "b x") for n in range(3)]
    design = design_of("genotype treatment animal batch", sheet, factors=["genotype", "treatment"])
    assert [term.note for term in compare(rows_of(design), design, [DENSITY]).terms] == [
        "confounded with batch"
    ]


def test_curves_of_two_units_each_that_vary_in_every_way():
    design = design_of("group animal", crossed("a b", units=2))
    curves = np.array([(1.0, 0, 0, 0), (-1, 0, 0, 0), (3, 0.6, 0, 0), (3, -0.6, 0, 0)])
    test = curve_findings(design, curves).curve_terms[0].test
    expected = anova_type(np.split(curves, 2), np.array([[1, -1]]))
    assert (test.f, test.df_num, test.df_den) == pytest.approx(expected)
