"""What a paper must say about a comparison, and what its author must know."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from neura_desktop.notices import FACT, SERIOUS, Notice, own_words
from neura_desktop.statistics import models
from neura_desktop.statistics.comparison import BY_LABEL, FOLLOW_UP, PRIMARY, Effect, Findings, Result, Term
from neura_desktop.statistics.design import Design
from neura_desktop.statistics.design_checks import too_few_units
from neura_desktop.statistics.headings import count_of, noun, plural
from neura_desktop.statistics.measures import Row
from neura_desktop.statistics.samples import LABEL, sample_of
from neura_desktop.wording import counted, listed, name_and_unit

_WORDS = {
    models.WELCH: "Welch’s t test",
    models.PAIRED: "the paired t test",
    models.ANOVA: "analysis of variance",
    models.WELCH_ANOVA: "Welch’s analysis of variance (Johansen 1980)",
    models.REPEATED: "repeated-measures analysis of variance",
    models.WELCH_REPEATED: "repeated-measures analysis of variance with separate variances (Johansen 1980)",
    models.MIXED: "a linear mixed model",
    models.WELCH_MIXED: "a linear mixed model",
}
_UNLIKE_SPREADS = 0.01
"""The p of Bartlett's test below which one variance for all groups is in doubt."""


def methods(findings: Findings, rows: Sequence[Row], pooling: str, ungrouped: int = 0) -> str:
    """`pooling` says how a unit's value is made. Counts are of the rows that have any value."""
    design = findings.design
    rows = with_values(findings, rows)
    sentences = [f"The {design.unit_noun} was the unit of analysis; {pooling}.", _design(design)]
    sentences.append(f"The groups were {'; '.join(_sizes(design, rows))}.")
    if ungrouped:
        sentences.append(
            f"The comparison leaves out {count_of(ungrouped, design.stack_noun)} without a group."
        )
    sentences += _tests(findings)
    tested = [
        each for each in findings.measures if any(r.measure == each.name and r.test for r in findings.results)
    ]
    if skewed := [each.name for each in tested if each.is_skewed]:
        sentences.append(f"The log scale was used for {_named(skewed)}, whose effects are ratios.")
    if curves := [term.measure for term in findings.curve_terms if term.test]:
        sentences.append(
            f"Curves ({_named(curves)}) were compared as wholes, one for each {design.unit_noun}, by an "
            "ANOVA-type test (Brunner et al. 1997), with the geometric mean of the Greenhouse–Geisser and "
            "Huynh–Feldt corrections."
        )
    if tested:
        sentences += ["Tests were two-sided, and intervals are 95% and unadjusted.", family_words(findings)]
    for reason in dict.fromkeys(each.untested_because for each in findings.measures if each.untested_because):
        names = _named(each.name for each in findings.measures if each.untested_because == reason)
        sentences.append(f"No test was made of {names}, as {reason}.")
    sentences += [
        f"The effect of {factor} is confounded with {other}." for factor, other in design.confounded
    ]
    return " ".join(sentences)


def family_words(findings: Findings) -> str:
    primary = findings.family(PRIMARY)
    if not primary:
        sentences = ["No test of the primary family could be made."]
    else:
        terms = list(dict.fromkeys(each.term for each in primary if isinstance(each, Term)))
        pairs = {(each.group, each.reference) for each in primary if isinstance(each, Effect)}
        what = [*terms, *([f"{counted(len(pairs), 'pair')} of groups"] if pairs else [])]
        sentences = [
            f"The primary family was {_named(each.measure for each in primary)}, tested for {listed(what)} "
            f"({counted(len(primary), 'test')}), and its p values were adjusted by Holm’s method."
        ]
    for name, words in ((FOLLOW_UP, "follow-up tests"), (BY_LABEL, "tests by segment label")):
        if count := len(findings.family(name)):
            sentences.append(f"The {words} of the primary measures ({count}) were adjusted among themselves.")
    return " ".join([*sentences, "All other tests are exploratory, and were not adjusted."])


def with_values(findings: Findings, rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if any(row.get(each.name) is not None for each in findings.measures)]


def cautions(findings: Findings, rows: Sequence[Row]) -> Iterator[Notice]:
    """The design's own, with the groups that are too small counted again from the results."""
    design = findings.design
    yield from (notice for notice in design.notices if notice.code != "too_few_units")
    places = [
        design.places[row["file"]] for row in with_values(findings, rows) if row["file"] in design.places
    ]
    units = {levels: {p.unit for p in places if p.levels == levels} for levels in design.groups}
    if lonely := [design.groups[levels] for levels, own in units.items() if len(own) < 2]:
        yield too_few_units(lonely, design.unit_noun)
    elif failed := [each for each in findings.results if each.family == PRIMARY and not each.test]:
        yield Notice(
            "primary_untested",
            "Of the primary measures, {measures} could not be tested ({why}).",
            "Other measures can be made primary.",
            severity=SERIOUS,
            measures=own_words(_named(each.measure for each in failed)),
            why=own_words(failed[0].note.removeprefix("not tested: ")),
        )
    elif unlike := _with_unlike_spreads(findings, rows):
        yield Notice(
            "unlike_spreads",
            "The groups differ much in their spread of {measures}, which the analysis of variance takes to "
            "be the same.",
            "Rely on the comparisons of pairs, which do not.",
            measures=own_words(_named(unlike)),
        )
    if 1 < min(map(len, units.values())) < 3:
        problem = "A group of two {units} gives very wide intervals, and p values that are only approximate."
        yield Notice("two_units", problem, severity=FACT, units=plural(design.unit_noun))


def _with_unlike_spreads(findings: Findings, rows: Sequence[Row]) -> list[str]:
    from scipy import special

    design, found = findings.design, []
    shared = {t.measure for t in findings.terms if t.test and t.test.name in (models.ANOVA, models.MIXED)}
    for measure in (
        m for m in findings.measures if m.is_primary and m.name in shared and len(design.groups) > 2
    ):
        own = [sample_of(rows, design, measure).pooled.at(levels).values for levels in design.groups]
        variances = np.array([np.var(np.log(each) if measure.is_skewed else each, ddof=1) for each in own])
        freedoms = np.array([len(each) - 1 for each in own])
        statistic = freedoms @ np.log(np.average(variances, weights=freedoms) / np.maximum(variances, 1e-300))
        statistic /= 1 + ((1 / freedoms).sum() - 1 / freedoms.sum()) / (3 * (len(own) - 1))
        if special.chdtrc(len(own) - 1, statistic) < _UNLIKE_SPREADS:
            found.append(measure.name)
    return found


def _design(design: Design) -> str:
    units = plural(design.unit_noun)
    each = [
        f"{factor.name} ({'within' if factor.is_paired else 'between'} {units})" for factor in design.factors
    ]
    return f"The {'factors were' if len(each) > 1 else 'factor was'} {listed(each)}."


def _sizes(design: Design, rows: Sequence[Row]) -> Iterator[str]:
    for levels, group in design.groups.items():
        own = [row for row in rows if (place := design.places.get(row["file"])) and place.levels == levels]
        places = {row["file"]: design.places[row["file"]] for row in own}
        counts = [count_of(len({place.unit for place in places.values()}), design.unit_noun)]
        for depth, nest in enumerate(design.roles.nests, 1):
            counts.append(count_of(len({(p.unit, p.nests[:depth]) for p in places.values()}), noun(nest)))
        counts.append(count_of(len(places), design.stack_noun))
        for column, word in (("cells", "traced cell"), ("spine_count", "spine")):
            if own and column in own[0]:
                counts.append(count_of(sum(row[column] for row in own), word))
        yield f"{group} ({', '.join(counts)})"


def _tests(findings: Findings) -> list[str]:
    design, count = findings.design, len(findings.design.factors)
    has_label_terms = any(count in term.factors for term in findings.terms)
    parts: dict[str, Sequence[Result]] = {}
    if len(design.groups) > 2 or has_label_terms:
        within = f" (with the segments’ {LABEL} as a further factor)" if has_label_terms else ""
        subject = "Factors and their interactions" if count > 1 or has_label_terms else "The groups together"
        parts[f"{subject}{within} were tested"] = findings.terms
    subject = "Each pair of groups, by itself, was" if len(design.groups) > 2 else "The groups were"
    parts[f"{subject} compared"] = findings.effects
    parts["Within labels, and between them, pairs were compared"] = findings.label_effects
    sentences = [f"{lead} {how}." for lead, results in parts.items() if (how := _how(design, results))]
    if any(each.test and each.test.intercepts for each in findings.results):
        sentences.append(
            f"Mixed models were fitted to the values of the {plural(design.stack_noun)} by REML, with "
            f"Satterthwaite’s degrees of freedom, wherever {plural(design.unit_noun)} had unequal numbers of "
            f"them; any other test used one value for each {design.unit_noun} and group."
        )
    if any(each.test and each.test.name == models.WELCH_MIXED for each in findings.results):
        units = plural(design.unit_noun)
        sentences.append(f"Groups with unequal numbers of {units} had separate variances in those models.")
    return sentences


def _how(design: Design, results: Sequence[Result]) -> str:
    """Each test that was used, with its measures unless it served for all."""
    names, measures = [*(factor.name for factor in design.factors), LABEL], dict[str, list[str]]()
    paired = {LABEL, *(factor.name for factor in design.factors if factor.is_paired)}
    results = [each for each in results if not isinstance(each, Effect) or each.factor]
    is_split_plot = len({each.factor in paired for each in results if isinstance(each, Effect)}) > 1
    for result in results:
        if test := result.test:
            own = [result.factor] if isinstance(result, Effect) else names
            intercepts = [
                each if isinstance(each, str) else " × ".join([design.unit_noun, *(own[n] for n in each)])
                for each in test.intercepts
            ]
            words = _WORDS[test.name] + (
                f" with random intercepts for {listed(intercepts)}" if intercepts else ""
            )
            if isinstance(result, Effect) and is_split_plot:
                words += f" ({'within' if result.factor in paired else 'between'} {plural(design.unit_noun)})"
            measures.setdefault(words, []).append(result.measure)
    everything = {name for own in measures.values() for name in own}
    return ", or ".join(
        f"by {words}" + ("" if {*own} == everything else f" ({_named(own)})")
        for words, own in measures.items()
    )


def _named(measures: Iterable[str]) -> str:
    words = (name_and_unit(name)[0] for name in dict.fromkeys(measures))
    return listed([each if each.startswith("Sholl") else each.lower() for each in words])
