"""From stacks and series to the rows that are compared, against values on paper."""

from dataclasses import replace

import numpy as np
import pytest

from neura_desktop.io.tables import write_table
from neura_desktop.operators.workspace import Workspace
from neura_desktop.statistics.design import read_design
from neura_desktop.studies import series_groups, spine_groups
from neura_desktop.studies.kinds import SPINES
from neura_desktop.studies.kinds.spines import PUNCTA_MEASURES, CountedDendrite
from neura_desktop.studies.saved import Saved
from neura_desktop.table import Table
from tests.spines import paper
from tests.spines.test_tables import CONE, CYLINDER, has
from tests.tracking.test_counting import NODES, TRACKS, history

STRETCHES = (1, 3, 6, "Tuft"), (2, 5, 15, "basal"), (1, 14, 30, "tuft"), (1, 6.5, 8.5, "")


def saved(analysis, **summary):
    own = SPINES.unsaved(Workspace(spines=analysis))
    return replace(own, summary=own.summary | summary)


def test_a_stacks_measures_and_their_weights():
    (row,) = SPINES.rows({"a": saved(paper.analysis())})
    has(row, stacks=1, dendrite_length_um=50, hidden_length_um=8, spine_count=5)
    has(row, spines_per_um=4 / 42, spines_per_um_weight=42, thin_per_um=1 / 42, thin_per_um_weight=42)
    has(row, mean_spine_length_um=7.5 / 4, mean_spine_length_um_weight=4, mean_head_diameter_um=2.3 / 5)
    has(row, mean_spine_volume_um3=0.124, mean_fluorescence_volume_um3=0.248, mean_spine_volume_um3_weight=5)
    has(row, estimated_spines_per_um=None, estimated_spines_per_um_weight=0, completeness_weight=0)


def test_only_chosen_segments_count_and_each_spine_gets_the_label_of_its_own():
    own = saved(paper.with_segments(paper.analysis(), *STRETCHES[:3]))
    (row,) = SPINES.rows({"a": own})
    has(row, dendrite_length_um=29, hidden_length_um=6, spine_count=4, spines_per_um=3 / 23)
    spines = SPINES.parts({"a": own})["spines"]["a"]
    assert (spines.column("spine_id"), spines.column("label")) == (
        [1, 3, 4, 5],
        ["Tuft", "tuft", "tuft", "basal"],
    )
    has(
        SPINES.overview(own),
        dendrite_count=2,
        dendrite_length_um=29,
        spine_count=4,
        chosen_segments=3,
        blind=None,
    )
    SPINES.verify(own)
    with pytest.raises(ValueError):
        SPINES.verify(replace(own, summary=own.summary | {"spine_count": 4}))


def test_segments_are_joined_by_label_however_it_is_cased():
    results = {"a": saved(paper.with_segments(paper.analysis(), *STRETCHES)), "b": saved(paper.analysis())}
    tuft, basal, unlabelled, whole = SPINES.label_rows(results)
    has(tuft, file="a", label="Tuft", dendrite_length_um=19, spine_count=3, spines_per_um=2 / 13)
    has(tuft, mean_spine_length_um=1.25, mean_spine_volume_um3=0.1)
    has(basal, label="basal", spines_per_um=0.1, mean_spine_length_um=3)
    has(unlabelled, label=None, spines_per_um=0.5)
    has(whole, file="b", label=None, spines_per_um=4 / 42)
    assert SPINES.label_rows({"b": results["b"]}) == []
    assert [(notice.code, notice.startswith("b")) for notice in SPINES.notices(results)] == [
        ("no_segments", True)
    ]
    assert SPINES.notices({"a": results["a"]}) == SPINES.notices({"b": results["b"]}) == []


def test_estimated_densities_are_pooled_by_length_and_estimated_volumes_by_number():
    start = paper.with_segments(paper.analysis(), (1, 3, 9, "x"), (1, 14, 30, "x"))
    (row,) = SPINES.label_rows({"a": saved(paper.expecting(start, [1] * 5, 0.5))})
    has(row, estimated_spines_per_um=(3 + 8) / 16, estimated_spines_per_um_weight=16, completeness=3 / 11)
    has(row, estimated_mean_spine_volume_um3=(0.3 + 0.16) / 11, estimated_mean_spine_volume_um3_weight=11)
    assert (
        row["estimated_spines_per_um_low"]
        < row["estimated_spines_per_um"]
        < row["estimated_spines_per_um_high"]
    )


def test_what_has_no_density():
    (hidden,) = SPINES.rows({"a": saved(paper.with_segments(paper.analysis(), (1, 26, 30, "")))})
    has(hidden, spines_per_um=None, spines_per_um_weight=0, mean_spine_length_um=1.5, stacks=1)
    (short,) = SPINES.rows({"a": saved(paper.with_segments(paper.analysis(), (1, 4, 4.5, "")))})
    has(short, spines_per_um=2, stacks=1)
    blurred = paper.analysis().replace(steps=(0.5, 0.3, 0.3))
    blurred = blurred.with_spines(replace(each, is_resolved=False) for each in blurred.spines)
    has(SPINES.rows({"a": saved(blurred)})[0], thin_per_um=None, thin_per_um_weight=0, spines_per_um=4 / 42)
    has(SPINES.rows({"a": saved(blurred.replace(spines=()))})[0], thin_per_um=0, mean_spine_length_um=None)


@pytest.mark.parametrize(
    ("blind", "named", "expected"), [(2, 0, True), (2, 1, False), (0, 1, False), (0, 0, None)]
)
def test_a_stack_is_blind_only_if_every_decision_was(blind, named, expected):
    row = SPINES.overview(
        saved(paper.analysis(), edits={"blind_steps": blind, "open_steps": named, "added": 3})
    )
    has(row, blind=expected, spines_added=3, chosen_segments=0, dendrite_volume_um3=CYLINDER + CONE)


def test_puncta_are_pooled_by_what_they_are_counted_on():
    shafts = [
        {"length_um": 12, "hidden_length_um": 2, "spines_in_density": 1, "puncta_count": 3}
        | {"spine_share_with_puncta": 1.0, "shaft_puncta_per_um": 0.2, "mean_punctum_diameter_um": 0.4},
        {"length_um": 30, "spines_in_density": 4, "puncta_count": 1}
        | {"spine_share_with_puncta": 0.0, "shaft_puncta_per_um": 0.0, "mean_punctum_diameter_um": 0.8},
    ]
    row = SPINES.measured(CountedDendrite(shafts, []))
    has(row, spine_share_with_puncta=0.2, shaft_puncta_per_um=0.05, mean_punctum_diameter_um=0.5)


def test_what_is_compared_among_spines():
    results = {"a": saved(paper.analysis()), "b": saved(paper.analysis(()), classes_supported=False)}
    seen = spine_groups.observations(results, SPINES.rows(results))
    traits = {
        each.name: (each.is_primary, each.is_skewed) for each in seen.measures if not each.untested_because
    }
    assert {name: own for name, own in traits.items() if any(own)} == {
        "spines_per_um": (True, False),
        "mean_spine_volume_um3": (True, True),
        "mean_fluorescence_volume_um3": (False, True),
        "estimated_mean_spine_volume_um3": (False, True),
    }
    assert len(traits) == 11 and len(seen.described) == 5 and seen.notices == []
    lengths, volumes = seen.curves
    assert [each.measure.name for each in seen.curves] == ["length_distribution", "volume_distribution"]
    assert (lengths.positions[19], lengths.rows[0]["count"], volumes.positions[19]) == (1.75, 4, 0.1)


def test_classes_are_tested_only_where_every_stack_resolves_them():
    results = {"a": saved(paper.analysis()), "b": saved(paper.analysis(), classes_supported=False)}
    seen = spine_groups.observations(results, SPINES.rows(results))
    untested = [each.name.removesuffix("_per_um") for each in seen.measures if each.untested_because]
    assert {*untested} == {"stubby", "thin", "mushroom", "filopodium"} and "1 of the 2" in seen.notices[0]


def followed(minutes=None, **own):
    found = history(**own)
    tables = {name: found.table(name) for name in ("tracks", "turnover", "intervals", "times")}
    return Saved({"times_min": minutes or found.timelapse.minutes, "baseline": 1}, tables)


def design_for(results, groups="aabb", mice="1234"):
    rows = {name: {"group": groups[n], "mouse": mice[n]} for n, name in enumerate(results)}
    return read_design(rows, is_series=True)


def test_a_series_pools_its_intervals():
    tracks = TRACKS | {12.1: "paaa"}
    seen = series_groups.observations({"a": followed(tracks=tracks)}, [])
    (row,) = seen.rows
    stable, gained, lost = 12, 5, 6
    has(row, series=1, turnover=11 / 35, turnover_weight=35, gained_share=gained / (stable + lost))
    has(row, lost_share=1 / 3, gained_per_um=5 / 130, lost_per_um=6 / 130, not_known_share=3 / 26)
    has(row, survival=3 / 8, survival_weight=8, spines_per_um=26 / 190, spines_per_um_weight=190)
    # Of the first day's spines, 5, 4 and 4 are there later; at the last time their light has doubled.
    has(row, relative_volume=2 ** (4 / 13), relative_volume_weight=13)
    assert [each.name for each in seen.measures if each.is_primary] == ["turnover", "survival"]
    assert [(m.name, m.is_geometric) for m in seen.measures if m.is_skewed] == [("relative_volume", True)]
    assert (seen.notices, seen.label_rows, seen.curves[0].positions.tolist()) == ([], [], [0, 1, 3, 7])


def test_the_rates_allow_for_gains_that_are_lost_again():
    tracks = dict(zip(TRACKS, ["pppp", "paaa", "paaa", "ppaa", "appp", "aapa", "aaap"], strict=False))
    own = followed([0, 2880, 5760, 8640], tracks=tracks, changed={2: {"is_clear": NODES[:, 0] > 0}})
    (row,) = series_groups.observations({"a": own}, []).rows
    rate = np.log(10 / 6) / 2  # six in ten last two days
    lasting = 0.4 / rate
    has(row, loss_rate_per_day=rate, loss_rate_per_day_weight=10 * lasting)
    has(row, gain_rate_per_um_and_day=3 / (150 * lasting), gain_rate_per_um_and_day_weight=150 * lasting)
    (row,) = series_groups.observations({"a": followed(tracks={3.1: "pppp", 4.1: "appp"})}, []).rows
    has(row, loss_rate_per_day=0, gain_rate_per_um_and_day=1 / (50 + 2 * 40 + 4 * 40))


def test_a_series_segments_are_joined_by_label():
    first = paper.with_segments(paper.analysis(()), (1, 2, 4.5, "x"), (1, 4.5, 5.5, "y"), (1, 5.5, 6.5, "x"))
    x, y = series_groups.observations({"a": followed(first=first)}, []).label_rows
    has(x, label="x", turnover=1 / 15, survival=2 / 3, survival_weight=3, lost_per_um=1 / 10.5)
    has(y, label="y", turnover=1, survival=0)


def test_series_without_times_are_compared_by_visit():
    results = {"a": followed(), "b": followed([None] * 4)}
    seen = series_groups.observations(results, [])
    assert [notice.code for notice in seen.notices] == ["compared_by_visit"] and "3 visits on" in seen.pooling
    assert not any("rate" in name for name in (*seen.rows[0], *(each.name for each in seen.measures)))
    tables = seen.own_tables(design_for(results))
    assert tables["animal_times"].column("time_min") == [None] * 8
    assert tables["survival_groups"].column("time_index") == [0, 1, 2, 3]


def test_an_animals_series_are_pooled_visit_by_visit_if_their_times_are_alike():
    results = {"a": followed(), "b": followed([0, 1500, 4400, 10000], tracks={3.1: "pppp"})}
    results["c"] = followed([60, 120, 180, 240])
    table = series_groups.observations(results, []).own_tables(design_for(results, "aaa", "111"))[
        "animal_times"
    ]
    assert table.column("time_min") == [0, 1470, 4360, 10040, 0, 60, 120, 180]
    start, second, *_ = table.records()
    has(start, time_index=0, turnover=None, survival=1, spines_per_um=8 / 100, relative_volume=1)
    has(second, turnover=4 / 16, survival=6 / 8, lost_per_um=2 / 100)


@pytest.mark.parametrize(("other", "codes"), [(0.16, []), (0.21, ["clarity_differs"])])
def test_groups_that_differ_in_clarity_are_named(other, codes):
    rows = [
        {"file": name, "not_known_share": share, "not_known_share_weight": 1}
        for name, share in zip("abcd", (0.0, 0.2, other, other), strict=True)
    ]
    assert [notice.code for notice in series_groups.about_clarity(rows, design_for("abcd"))] == codes
    three = series_groups.about_clarity(rows, design_for("abcd", "abcc"))
    assert f"(0% to {max(other, 0.2):.0%})" in three[0]


def losing(days, count):
    """The results of a series that loses a tenth of its spines a day, and gains none."""
    lifetimes = -np.log(1 - (np.arange(count) + 0.5) / count) / 0.1
    alive = [int((lifetimes > day).sum()) for day in days]
    counts = [
        {
            "from_index": n,
            "to_index": n + 1,
            "stable_count": alive[n + 1],
            "lost_count": alive[n] - alive[n + 1],
        }
        | {"gained_count": 0, "not_known_count": 0, "length_um": 100.0, "label": None, "segment_id": 1}
        for n in range(len(days) - 1)
    ]
    times = [{"time_index": n, "spine_count": each, "length_um": 100.0} for n, each in enumerate(alive)]
    tracks = [
        {"time_index": n, "present": life > day, "in_rates": True, "segment_id": 1, "relative_volume": 1.0}
        for life in lifetimes
        for n, day in enumerate(days)
    ]
    parts = {"intervals": counts, "turnover": counts, "times": times, "tracks": tracks}
    summary = {"times_min": [1440.0 * day for day in days], "baseline": 1}
    return Saved(summary, {name: Table.from_records(list(own[0]), own) for name, own in parts.items()})


@pytest.mark.parametrize(
    ("schedules", "day", "lost_share", "notices"),
    [
        (([0, 1, 2, 8], [0, 1, 8]), 8, 1 - np.exp(-0.1), ["like_intervals"]),
        (([0, 1, 2], [0, 4, 8]), 2, None, ["survival_interpolated", "no_like_intervals"]),
        (([0, 4, 8], [0, 4, 8]), 8, 1 - np.exp(-0.4), []),
    ],
)
def test_the_same_biology_gives_the_same_at_other_schedules(schedules, day, lost_share, notices):
    results = {f"s{n}": losing(schedules[n // 2], 400 + 7 * n) for n in range(4)}
    design = read_design(
        {f"s{n}": {"group": "ab"[n // 2], "mouse": str(n)} for n in range(4)}, is_series=True
    )
    seen = series_groups.observations(results, [])
    effects = {effect.measure: effect for effect in seen.findings(design).effects}
    expected = {"survival": np.exp(-0.1 * day), "loss_rate_per_day": 0.1, "lost_share": lost_share}
    for name, value in expected.items():
        if value is None:
            assert effects[name].p is None
        else:
            assert [*effects[name].values, *effects[name].reference_values] == pytest.approx(
                [value] * 4, abs=0.003
            )
    assert [notice.code for notice in seen.notices] == notices
    assert all("at 48 h " in each for each in seen.notices if each.code == "survival_interpolated")
    primary = ["turnover", "survival"] if lost_share else ["survival", "loss_rate_per_day"]
    assert [each.name for each in seen.measures if each.is_primary] == primary
    assert seen.own_tables(design)["animal_times"].column("time_min")[-1] == 8 * 1440


def test_a_stack_without_dendrite_or_estimates_adds_nothing():
    has(
        SPINES.measured(CountedDendrite([{"length_um": 0.0}], [])),
        stacks=0,
        hidden_length_um=0,
        spines_per_um=None,
    )
    shafts = [
        {"length_um": 10, "estimated_spines_per_um": 2.0, "completeness": 0.5},
        {"length_um": 10, "estimated_spines_per_um": 0.0, "completeness": 1.0},
    ]
    has(SPINES.measured(CountedDendrite(shafts, [])), completeness=0.5, completeness_weight=20)


def test_of_the_puncta_only_the_intensity_is_tested_as_a_ratio_and_chance_on_the_shaft_not_at_all():
    assert [each.name for each in PUNCTA_MEASURES if each.is_skewed] == ["mean_punctum_intensity"]
    assert [each.name for each in PUNCTA_MEASURES if not each.is_compared] == ["chance_shaft_puncta_per_um"]


def test_the_stacks_whose_puncta_were_sought_unlike_most_are_named():
    def sought(reach):
        return saved(
            paper.analysis(), puncta={"reach_um": reach, "threshold": 4.5, "parameters": {"diameter": 0.3}}
        )

    (notice,) = SPINES.notices({"a": sought(0.4), "odd": sought(0.12), "c": sought(0.4)})
    assert notice.code == "puncta_differently" and notice.startswith("odd")


def test_the_pooled_density_leaves_out_hidden_spines_and_hidden_length():
    stacks = Table(("dendrite_length_um", "hidden_length_um"), ((50, 8),))
    headlines = SPINES.headlines({"stacks": stacks, "spines": paper.analysis().table()})
    assert [value for _, value in headlines] == pytest.approx([5, 50, 4 / 42])


def test_only_the_assigned_puncta_of_the_stacks_that_have_any_are_joined(tmp_path):
    own = saved(paper.analysis())
    for name, table in own.tables.items():
        write_table(table, tmp_path / f"{name}.csv")
    assert "puncta" not in {*SPINES.read_tables(tmp_path, own.summary), *SPINES.parts({"a": own})}
    names = SPINES.columns("puncta", {})
    records = [
        dict.fromkeys(names) | {"punctum_id": n, "site": s} for n, s in enumerate(("unassigned", "shaft"))
    ]
    write_table(Table.from_records(names, records), tmp_path / "puncta.csv")
    marked = replace(own, tables=SPINES.read_tables(tmp_path, own.summary | {"puncta": {"puncta_count": 1}}))
    joined = SPINES.parts({"a": own, "b": marked})["puncta"]
    assert {name: table.column("punctum_id") for name, table in joined.items()} == {"b": [1]}
    assert [SPINES.columns(name, {"a": own})[0] for name in ("spines", "segments")] == [
        "spine_id",
        "segment_id",
    ]
