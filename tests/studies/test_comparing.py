import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from scipy import stats

from neura_desktop import Plan, open_study
from neura_desktop.operators.workspace import Workspace
from neura_desktop.statistics.design import read_design
from neura_desktop.studies import series_groups, spine_groups
from neura_desktop.studies.kinds import SPINES
from neura_desktop.studies.saved import Saved
from neura_desktop.table import Table
from tests.cli.running import neura
from tests.cli.test_spines import rows
from tests.spines import drawn
from tests.studies.arbors import LENGTHS, write_two_by_two

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ALONE = "--memory", "700MB"


def texts_of(svg):
    return re.findall(r">([^<>]+)</text>", svg.read_text("utf-8"))


def test_a_factorial_study_from_its_sheet_to_its_figure(tmp_path, with_figures_only):
    write_two_by_two(tmp_path)
    out = tmp_path / "study"
    command = "trace", tmp_path / "cells", "-o", out, "--groups", tmp_path / "sheet.csv", *ALONE
    refused = neura(*command, "--primary", "girth")
    assert (refused.code, "no measure 'girth'" in refused.err, out.exists()) == (2, True, False)
    result = neura(*command, "--primary", "total length", "--colour", "KO=#123456")
    assert result.code == 0
    assert "Design: 2 x 2, Genotype by Treatment, 12 mice, 1 stack each." in result.err

    lengths = np.array(list(LENGTHS.values()), float)
    signs = {"Genotype": (-1, -1, 1, 1), "Treatment": (-1, 1, -1, 1), "Genotype:Treatment": (1, -1, -1, 1)}
    f = [
        3 * (lengths.mean(axis=1) @ each) ** 2 / 4 / lengths.var(axis=1, ddof=1).mean()
        for each in signs.values()
    ]
    terms = [row for row in rows(out / "anova.csv") if row["family"] == "primary"]
    assert [row["term"] for row in terms] == list(signs)
    assert [float(row["p"]) for row in terms] == pytest.approx(stats.f.sf(f, 1, 8))
    for name in ("stacks", "cells", "branches", "sholl", "animals", "sholl_animals", "tidy"):
        assert list(rows(out / f"{name}.csv")[0])[-4:] == ["Genotype", "Treatment", "mouse", "cage"]
    sheet = openpyxl.load_workbook(out / "prism_grouped.xlsx")["total_length_um"]
    assert [cell.value for cell in sheet[3]] == ["KO", 60, 71, 67, 98, 95, 108]
    assert {"Total length (µm)", "WT", "drug"} <= {*texts_of(out / "figure.svg")}
    assert all(part in (out / "figure.svg").read_text("utf-8") for part in ("#123456", 'width="240.9'))
    assert b"/FontFile2" in (out / "figure.pdf").read_bytes()  # TrueType, whose text can be edited

    assert neura("update", out, "--factor", "treatment", "--colour", "auto", "--reference", "drug").code == 0
    study = open_study(out)
    assert study.plan == Plan(["treatment"], references=["drug"], primary=["total length"])
    assert "Genotype is no factor" in " ".join(study.summary()["warnings"])
    assert not (out / "prism_grouped.xlsx").exists()
    (first, *_) = study.compare(Plan(["genotype"])).records()
    assert first["p"] == pytest.approx(
        stats.ttest_ind(lengths[2:], lengths[:2], axis=None, equal_var=False)[1]
    )
    assert study.design.startswith("2 groups by Genotype, 12 mice")


def followed(days, count):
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
    results = {f"s{n}": followed(schedules[n // 2], 400 + 7 * n) for n in range(4)}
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
    assert seen.own_tables(design)["animal_times"].column("time_min")[-1] == 8 * 1440


@pytest.mark.parametrize("is_supported", [True, False])
def test_classes_are_tested_only_where_every_stack_resolves_them(is_supported):
    work = Workspace(spines=drawn.analysis().relabelled([1, 2, 3], chosen_type="thin"))
    saved = SPINES.unsaved(work)
    results = {
        f"s{n}": replace(saved, summary=saved.summary | {"classes_supported": is_supported or n > 0})
        for n in range(4)
    }
    varied = [row | {"thin_per_um": n**2 / 10} for n, row in enumerate(SPINES.rows(results))]
    design = read_design({f"s{n}": {"group": "ab"[n // 2], "mouse": str(n)} for n in range(4)})
    found = spine_groups.observations(results, varied).findings(design)
    (thin,) = [effect for effect in found.effects if effect.measure == "thin_per_um"]
    assert (thin.p is not None, "resolution" in thin.note) == (is_supported, not is_supported)
