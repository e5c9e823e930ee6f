import pytest

from neura_desktop.errors import NeuraError
from neura_desktop.statistics.arrangement import slots
from neura_desktop.statistics.plan import Plan
from neura_desktop.table import Table
from tests.statistics.sheets import codes, crossed, design_of

TWO_BY_TWO = crossed("WT KO", "vehicle drug")


def pairing(design):
    return {factor.name: factor.is_paired for factor in design.factors}


def test_a_factorial_design_is_said_in_words():
    rows = [f"{row} c{cell}" for row in TWO_BY_TWO for cell in range(3)]
    design = design_of("genotype treatment Mouse_ID cell", rows)
    assert design.words == (
        "2 x 2, genotype by treatment, 12 mice, 3 cells each. Genotype: WT (reference, 6 mice) and KO "
        "(6 mice). Treatment: vehicle (reference, 6 mice) and drug (6 mice)."
    )
    assert list(design.groups.values()) == ["WT, vehicle", "WT, drug", "KO, vehicle", "KO, drug"]
    assert codes(design) == []


@pytest.mark.parametrize(
    ("headings", "unit", "nests"),
    [
        ("group coverslip culture", "culture", ("coverslip",)),
        ("group coverslip notes", "coverslip", ()),
        ("group slice Rats", "Rats", ("slice",)),
        ("group cell animal_no", "animal_no", ("cell",)),
    ],
)
def test_the_largest_unit_is_taken(headings, unit, nests):
    roles = design_of(headings, ["a 1 x", "a 2 x", "b 3 y"]).roles
    assert (roles.unit, roles.nests) == (unit, nests)


@pytest.mark.parametrize(
    ("heading", "levels", "is_paired"),
    [
        ("treatment", "before after", True),
        ("group", "control drug", True),
        ("genotype", "a b", False),
        ("group", "wild-type KO", False),
        ("condition", "+/+ -/-", False),
    ],
)
def test_a_reused_name_is_interpreted_and_that_is_said(heading, levels, is_paired):
    rows = crossed(levels, names="m{k}")
    design = design_of(f"{heading} mouse", rows)
    assert pairing(design) == {heading: is_paired}
    assert codes(design) == ["assumed_paired" if is_paired else "assumed_unpaired"]
    told = design_of(f"{heading} mouse", rows, **{"unpaired" if is_paired else "paired": heading})
    assert (pairing(told), codes(told)) == ({heading: not is_paired}, [])


def test_names_that_start_again_in_each_genotype_can_still_be_paired_over_treatments():
    design = design_of("genotype treatment mouse", crossed("WT KO", "pre post", names="m{k}"))
    assert pairing(design) == {"genotype": False, "treatment": True}
    assert "6 mice, 1 stack per mouse and group" in design.words


def test_a_column_group_is_the_only_factor_and_what_is_pooled_is_said():
    design = design_of("group sex animal", crossed("a b", "f m"))
    assert (design.roles.factors, codes(design)) == (("group",), ["pooled_column"])
    assert design_of("genotype sex animal", crossed("a b", "f m")).roles.factors == ("genotype", "sex")
    chosen = design_of("group sex animal", crossed("a b", "f m"), factors=["SEX", "Group"])
    assert chosen.roles.factors == ("group", "sex")


def test_a_column_that_names_the_combinations_keeps_naming_them():
    design = design_of("group genotype treatment animal", [f"{r[0]}{r[3]} {r}" for r in TWO_BY_TWO])
    assert design.roles.factors == ("genotype", "treatment")
    assert list(design.groups.values()) == ["Wv", "Wd", "Kv", "Kd"]


@pytest.mark.parametrize(
    ("headings", "rows", "expected"),
    [
        ("genotype animal", ["a 1", "a 1", "b 2", "b 3"], ["too_few_units"]),
        ("genotype animal", ["a 1", "a 2"], ["one_group"]),
        ("genotype animal imaging_day", ["a 1 mo", "a 2 mo", "b 3 tu", "b 4 tu"], ["confounded"]),
        ("genotype animal treatment", ["a 1 x", "a 2 x", "b 3 y", "b 4 y"], ["confounded"]),
        ("group animal sex", ["a 1 f", "a 2 f", "b 3 m", "b 4 m"], ["confounded"]),
        ("group animal genotype", ["a 1 x", "a 2 x", "b 3 y", "b 4 y"], []),
        ("genotype animal date", ["a 1 mo", "a 2 tu", "b 3 mo", "b 4 tu"], []),
        ("genotype animal date", ["a 1 mo", "a 2 tu", "b 3 we", "b 4 th"], []),
        ("genotype animal date", ["a 1 mo", "a 2 mo", "b 3 we", "b 4 th"], ["partly_confounded"]),
        ("dose animal", ["0.5 1.1", "0.5 1.10", "0,50 3", "0,50 4"], ["similar_names"]),
        ("genotype treatment animal", TWO_BY_TWO[:9], ["not_crossed"]),
        ("group animal", ["wildtype 1", "wildtype 2", "wild-type 3", "wild-type 4"], ["similar_names"]),
    ],
)
def test_what_cannot_be_tested_is_said(headings, rows, expected):
    assert codes(design_of(headings, rows)) == expected


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"factors": ["diet"]}, "no column diet"),
        ({"factors": list("abcd")}, "At most 3"),
        ({"factors": ["mouse"], "unit": "mouse"}, "both the unit and a factor"),
        ({"references": ["het"]}, "No group or level is called het"),
        ({"paired": ["genotype"], "unpaired": ["genotype"]}, "both paired and unpaired"),
        ({"figure_groups": ["het"]}, "No group or level is called het"),
        ({"colours": {"KO": "sparkly"}}, "no colour"),
        ({"figure_width_mm": "wide"}, "wrong kind"),
    ],
)
def test_a_wrong_plan_is_refused(plan, message):
    with pytest.raises(NeuraError, match=message):
        slots(design_of("genotype treatment mouse", TWO_BY_TWO, **plan))


def test_a_plan_survives_being_stored():
    plan = Plan(["a", "b"], "rat", colours={"x": "red"}, figure_p_values=False)
    assert Plan.from_json(plan.to_json() | {"of_a_later_release": 1}) == plan


def test_every_column_of_the_sheet_follows_the_tables_own():
    design = design_of("genotype animal type", ["a 1 x", "a 1 y", "b 2 x"])
    stacks = design.with_sheet_columns(Table(("file", "type"), (("s1", "thin"), ("other", "thin"))))
    assert stacks.columns == ("file", "type", "genotype", "sheet_type")
    assert stacks.rows == (("s1", "thin", "a", "y"), ("other", "thin", None, None))
    animals = design.with_sheet_columns(Table(("group", "animal"), (("a", "1"),)))
    assert animals.records() == [{"group": "a", "animal": "1", "genotype": "a", "type": "x; y"}]


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ([], ["WT/vehicle", "WT/drug", "KO/vehicle", "KO/drug"]),
        (["drug", "vehicle"], ["drug/WT", "drug/KO", "vehicle/WT", "vehicle/KO"]),
        (["ko"], ["KO/vehicle", "KO/drug"]),
        (["KO, drug", "WT, drug"], ["drug/KO", "drug/WT"]),
    ],
)
def test_the_figure_shows_what_was_chosen_in_that_order(wanted, expected):
    colours = {"KO": "red", "KO, drug": "#0000FF"}
    shown = slots(design_of("genotype treatment mouse", TWO_BY_TWO, figure_groups=wanted, colours=colours))
    assert [f"{slot.cluster}/{slot.tick}" for slot in shown] == expected
    of_knockouts = {(slot.group, slot.colour) for slot in shown if "KO" in slot.group}
    assert of_knockouts <= {("KO, vehicle", "#ff0000"), ("KO, drug", "#0000ff")}
