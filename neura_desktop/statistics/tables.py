"""A comparison as tables. New columns go at the end of their table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from neura_desktop.statistics import effect_sizes
from neura_desktop.statistics.comparison import Effect, Findings, Result, Term
from neura_desktop.statistics.design import Design, Levels
from neura_desktop.statistics.measures import Curve, Response, Row
from neura_desktop.statistics.samples import sample_of
from neura_desktop.table import Cell, Table

CellsByColumn = dict[str, Cell]

_OF_A_MEAN = ("mean", "sd", "mean_low", "mean_high")
_EFFECT = ("scale", "estimate", "estimate_low", "estimate_high")
_COMPARISON = (
    *("measure", "group", "reference", "animals", "reference_animals", *effect_sizes.COLUMNS),
    *("test", "p", "p_adjusted", "family", *_EFFECT, "df", "factor", "note"),
)
_TEST = ("df_num", "df_den", "f", "p", "p_adjusted", "family", "test")


def unit_table(
    rows: Sequence[Row], design: Design, measures: Sequence[Response], totals: Sequence[str] = ()
) -> Table:
    """For each unit and group with any value, the sums of the `totals` and the pooled `measures`."""
    pooled = {measure.name: dict(by_unit(rows, design, measure)) for measure in measures}
    own: dict[tuple[int, Levels], list[Row]] = {(p.unit, p.levels): [] for p in design.places.values()}
    for row in rows:
        if place := design.places.get(row["file"]):
            own[place.unit, place.levels].append(row)
    records = [
        design.cells_of(its[0]["file"])
        | {name: sum(row[name] for row in its) for name in totals}
        | {name: float(values[key]) if key in values else None for name, values in pooled.items()}
        for key, its in own.items()
        if any(key in values for values in pooled.values())
    ]
    return Table.from_records([*design.columns, *totals, *pooled], records, "Animals")


def by_unit(
    rows: Sequence[Row], design: Design, measure: Response
) -> Iterator[tuple[tuple[int, Levels], np.ndarray]]:
    """Each unit and group, with its pooled value or curve."""
    pooled = sample_of(rows, design, measure).pooled
    keys = zip(pooled.units.tolist(), map(tuple, pooled.levels.tolist()), strict=True)
    return zip(keys, pooled.values, strict=True)


def group_table(rows: Sequence[Row], design: Design, measures: Sequence[Response]) -> Table:
    found = []
    for measure in measures:
        pooled = sample_of(rows, design, measure).pooled
        for levels, group in design.groups.items():
            values = pooled.at(levels).values
            found.append((measure.name, group, len(values), *effect_sizes.described(values)))
    return Table(("measure", "group", "animals", *_OF_A_MEAN), tuple(found), "Groups")


def comparison_table(findings: Findings) -> Table:
    return Table.from_records(_COMPARISON, _comparisons(findings, findings.effects), "Comparisons")


def label_tables(findings: Findings) -> tuple[Table, Table]:
    """The groups within each label, and the labels within each group."""
    of_groups = [each for each in findings.label_effects if each.label == each.reference_label]
    of_groups.sort(key=lambda each: findings.labels.index(each.label))
    of_labels = [each for each in findings.label_effects if each.label != each.reference_label]
    columns = (
        *("measure", "group", "label", "reference_label", "animals", "reference_animals"),
        *(*_EFFECT, "df", "test", "p", "p_adjusted", "family", "note"),
    )
    return (
        Table.from_records(
            ("label", *_COMPARISON), _comparisons(findings, of_groups), "Comparisons by label"
        ),
        Table.from_records(columns, map(_record, of_labels), "Labels compared"),
    )


def anova_table(findings: Findings) -> Table:
    return Table.from_records(
        ("measure", "term", *_TEST, *_EFFECT, "note"), map(_record, findings.terms), "ANOVA"
    )


def curve_table(findings: Findings) -> Table:
    """Each term, and with more than two groups each pair."""
    columns = ("measure", "term", "group", "reference", *_TEST, "note")
    results = [*findings.curve_terms, *findings.curve_effects]
    return Table.from_records(
        columns, (dict.fromkeys(columns) | _record(r) for r in results), "Tests of curves"
    )


def curve_tables(curve: Curve, design: Design, stem: str, axes: tuple[str, str]) -> dict[str, Table]:
    """The curve of each unit, and each group's mean curve, with these names for the two axes."""
    names, positions = unit_names(design), curve.positions.tolist()
    curves = dict(by_unit(curve.rows, design, curve.measure))
    of_units = [
        (design.groups[levels], names[unit], *point)
        for unit, levels in dict.fromkeys((place.unit, place.levels) for place in design.places.values())
        if (unit, levels) in curves
        for point in zip(positions, curves[unit, levels].tolist(), strict=True)
        if np.isfinite(point[1])
    ]
    own = {
        group: np.reshape([each for key, each in curves.items() if key[1] == levels], (-1, len(positions)))
        for levels, group in design.groups.items()
    }
    of_groups = [
        (place, group, len(known := values[np.isfinite(values[:, at]), at]), *effect_sizes.described(known))
        for at, place in enumerate(positions)
        for group, values in own.items()
    ]
    return {
        f"{stem}_animals": Table((*design.columns, *axes), tuple(of_units), f"{stem.title()} by animal"),
        f"{stem}_groups": Table(
            (axes[0], "group", "animals", *_OF_A_MEAN), tuple(of_groups), f"{stem.title()} by group"
        ),
    }


def unit_names(design: Design) -> dict[int, str]:
    return {place.unit: place.unit_name for place in design.places.values()}


def _comparisons(findings: Findings, effects: Sequence[Effect]) -> Iterator[CellsByColumn]:
    untested = {measure.name for measure in findings.measures if measure.untested_because}
    for effect in effects:
        plain: CellsByColumn = dict(
            zip(
                effect_sizes.COLUMNS,
                effect_sizes.unpaired(effect.values, effect.reference_values),
                strict=True,
            )
        )
        if effect.measure in untested:
            plain = dict.fromkeys(plain) | {"difference": plain["difference"]}
        yield _record(effect) | plain


def _record(result: Result) -> CellsByColumn:
    test = result.test
    record: CellsByColumn = {
        name: getattr(result, name) for name in ("measure", "p", "p_adjusted", "family", "note")
    }
    record |= {name: getattr(test, name, None) for name in ("df_num", "df_den", "f")}
    record |= {"test": test.name if test else None, "df": record["df_den"]}
    record |= {"estimate": result.estimate, "estimate_low": result.low, "estimate_high": result.high}
    record["scale"] = None if result.estimate is None else "ratio" if result.is_ratio else "difference"
    if isinstance(result, Term):
        record["term"] = result.term
    elif isinstance(result, Effect):
        names = "group", "reference", "label", "reference_label", "factor"
        record |= {name: getattr(result, name) for name in names}
        record |= {"animals": len(result.values), "reference_animals": len(result.reference_values)}
    return record
