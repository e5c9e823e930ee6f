"""The tables and the report of a whole study, from the results in its stacks' folders."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from neura_desktop.compat import studies as earlier_releases
from neura_desktop.control.settings import ComputeSettings
from neura_desktop.errors import NeuraError
from neura_desktop.files import atomic_files, protecting, write_text
from neura_desktop.io.tables import write_table, write_workbook
from neura_desktop.io.text import read_json
from neura_desktop.notices import Notice, SharedNotice, has_code, notice_of, notices_in, summary_entries
from neura_desktop.progress import SILENT, Progress
from neura_desktop.studies.belonging import kept_results
from neura_desktop.studies.comparing import Compared, compared, design_of
from neura_desktop.studies.kinds.kind import MeasuredRow, Results, mean_of
from neura_desktop.studies.methods import methods
from neura_desktop.studies.record import RECORD, REPLAY, replay_digest
from neura_desktop.studies.remarks import alike, remarks, unreviewed
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.saved import Saved
from neura_desktop.table import Cell, Table, rounded
from neura_desktop.version import __version__

SUMMARY = "study.json"


def combine(
    roster: Roster, settings: ComputeSettings | None = None, progress: Progress = SILENT
) -> tuple[dict[str, str], list[Notice]]:
    """Write the study's own files, unless they are as they would be.

    Returns why stacks are missing from them, by their names, and the notices.
    """
    earlier = read_json(roster.folder / SUMMARY)
    is_current = _is_current(roster, earlier, _made_from(roster))
    if not is_current or any(has_code(each, "recordings_unmatched") for each in notices_in(earlier)):
        _match_recordings(roster, settings or ComputeSettings(), progress)
        earlier = _write(roster, _made_from(roster), earlier)
    return dict(earlier["failed"]), notices_in(earlier)


def _match_recordings(roster: Roster, settings: ComputeSettings, progress: Progress) -> None:
    from neura_desktop.studies.comparing import design_of
    from neura_desktop.studies.matching import measure_matched

    if roster.kind.name == "spines" and roster.members:
        stage = progress.part(0, 1, "Matching the groups' recordings")
        measure_matched(roster, results_of(roster)[0], design_of(roster), settings, stage)


def is_combined(roster: Roster) -> bool:
    return _is_current(roster, read_json(roster.folder / SUMMARY), _made_from(roster))


def results_of(roster: Roster) -> tuple[dict[str, Saved], dict[str, str], dict[str, str]]:
    """By the stacks' names: the results that count, why others failed, and why others were excluded."""
    results, failed, excluded = {}, {}, {}
    for own in roster.folders:
        if reason := own.record.excluded:
            excluded[own.stack.name] = reason
            continue
        try:
            results[own.stack.name] = own.saved()
        except NeuraError as error:
            failed[own.stack.name] = str(notice_of(error))
    return results, failed, excluded


def joined(
    tables: Mapping[str, Table], labels: Mapping[str, dict[str, Cell]], first: Sequence[str], title: str
) -> Table:
    """The stacks' tables under each other. Stacks with more channels have more columns."""
    columns = dict.fromkeys([*first, *(column for table in tables.values() for column in table.columns)])
    records = [columns | row | labels[name] for name, table in tables.items() for row in table.records()]
    return Table.from_records(list(columns), records, title)


def _write(roster: Roster, made_from: str, earlier: Mapping[str, Any]) -> dict[str, Any]:
    from neura_desktop.reports.study import Heading, Paragraph, StudyReport, write_report

    kind, (results, failed, excluded) = roster.kind, results_of(roster)
    rows = kind.rows(results)
    tables = _of_all_stacks(roster, results, rows, failed, excluded)
    groups = compared(roster, results, rows, tables) if roster.members and results else Compared()
    tables |= groups.tables
    shared = [
        *remarks(roster, results, failed, excluded),
        *(SharedNotice(each, ()) for each in groups.notices),
    ]
    shared.sort(key=lambda each: -each.notice.severity)
    notices = [each.said(len(results)) if each.stacks else each.notice for each in shared]
    paragraph = " ".join(filter(None, (methods(roster, results, len(failed)), groups.methods)))
    left_out = [
        *(Paragraph(f"{name} was excluded: {why}") for name, why in excluded.items()),
        *(Paragraph(f"{name} failed: {why}") for name, why in failed.items()),
    ]
    headlines = [(f"{kind.noun[1]} analysed", len(results)), *groups.headlines, *kind.headlines(tables)]
    if roster.members and (left := unreviewed(roster, results)):
        headlines.insert(1, ("of them unreviewed", len(left)))
    blocks = [*groups.blocks, *kind.blocks(tables), *([Heading("Left out"), *left_out] if left_out else ())]
    report = StudyReport(kind.title, roster.folder.name, headlines, notices, blocks, paragraph, kind.workbook)
    notes = Table(
        ("kind", "text"), (("methods", paragraph), *(("warning", text) for text in notices)), "Notes"
    )
    tables["notices"] = _notice_table(shared)
    with protecting(filter(None, [roster.sheet])), atomic_files(roster.folder) as staging:
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        # The tracks of a whole study can be more rows than a workbook holds.
        sheets = [table for name, table in tables.items() if name not in ("tracks", "notices")]
        write_workbook([*sheets, notes], staging / kind.workbook)
        write_report(report, staging)
        groups.write_files(staging)
        files = sorted(path.name for path in staging.iterdir())
        if earlier.get("made_from"):  # it must not vouch for files that are half replaced
            write_text(roster.folder / SUMMARY, json.dumps({**earlier, "made_from": None}))
    _remove_outdated(roster, earlier, files)
    summary = {"stacks": len(roster.stacks), "failed": failed, "groups": bool(roster.members)}
    summary |= summary_entries(warnings=notices) | {"methods": paragraph, "version": __version__}
    summary |= {"kind": kind.name, "excluded": excluded, "unreviewed": unreviewed(roster, results)}
    summary |= {"measured_alike": len(alike(results)) <= 1, "files": files, "made_from": made_from}
    summary["tables"] = {name: _column_types(table) for name, table in tables.items()}
    write_text(roster.folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
    return summary


def _of_all_stacks(
    roster: Roster,
    results: Results,
    rows: Sequence[MeasuredRow],
    failed: Mapping[str, str],
    excluded: Mapping[str, str],
) -> dict[str, Table]:
    kind, design = roster.kind, design_of(roster) if roster.members else None
    front = ["file", *(design.columns if design else ())]
    labels: dict[str, dict[str, Cell]] = {
        stack.name: {"file": stack.name, **(design.cells_of(stack.name) if design else {})}
        for stack in roster.stacks
    }
    records, ends = {}, {}
    for stack in roster.stacks:
        saved, own = results.get(stack.name), [row for row in rows if row["file"] == stack.name]
        records[stack.name] = kind.overview(saved)
        ends[stack.name] = {
            "folder": None if stack.name in failed else stack.folder_name,
            "error": failed.get(stack.name),
            "warnings": " ".join(notices_in(saved.summary)) if saved else "",
            "excluded": excluded.get(stack.name),
            "measured_with": _measured_with(saved.summary) if saved else None,
            **{each.name: rounded(mean_of(row[each.name] for row in own)[0]) for each in kind.measures},
        }
    columns = dict.fromkeys(
        [*front, *(name for each in (records, ends) for row in each.values() for name in row)]
    )
    overview = [
        columns | ends[name] | {key: cell for key, cell in record.items() if cell is not None} | labels[name]
        for name, record in records.items()
    ]
    return {"stacks": Table.from_records(list(columns), overview, kind.noun[1].title())} | {
        name: joined(each, labels, [*front, *kind.columns(name, results)], name.title())
        for name, each in kind.parts(results).items()
    }


def _measured_with(summary: Mapping[str, Any]) -> str:
    return f"Neura {summary['version']} {summary.get('weights') or ''}".strip()


def _notice_table(shared: Sequence[SharedNotice]) -> Table:
    """A row for each notice and stack."""
    rows = [
        (each.notice.code, rounded(each.notice.severity), name, str(each.notice))
        for each in shared
        for name in each.stacks or [None]
    ]
    return Table(("code", "severity", "file", "text"), tuple(rows), "Notices")


def _column_types(table: Table) -> dict[str, list[str]]:
    """What a CSV file does not show: an animal called 1 is text."""
    types = {name: {type(cell) for cell in table.column(name)} - {type(None)} for name in table.columns}
    return {
        "texts": [name for name, found in types.items() if any(issubclass(each, str) for each in found)],
        "counts": [name for name, found in types.items() if found == {int}],
    }


def _remove_outdated(roster: Roster, earlier: Mapping[str, Any], written: Sequence[str]) -> None:
    """Files that an earlier run wrote and this one did not would no longer agree with the rest."""
    had_groups = earlier.get("groups") or (roster.folder / "sholl_groups.csv").exists()
    names = earlier.get("files", earlier_releases.GROUP_FILES if had_groups else ())
    for name in names if isinstance(names, list | tuple) else ():
        if isinstance(name, str) and name not in written and Path(name).name == name:
            with suppress(OSError):
                (roster.folder / name).unlink()


def _is_current(roster: Roster, summary: Mapping[str, Any], made_from: str) -> bool:
    files = summary.get("files")
    return (
        summary.get("made_from") == made_from
        and isinstance(summary.get("failed"), dict)
        and isinstance(files, list)
        and all((roster.folder / str(name)).exists() for name in files)
    )


def _made_from(roster: Roster) -> str:
    """A digest of all that the study's own files depend on. Dates play no part: archives lose them."""
    stacks = [
        (s.name, s.folder_name, s.content, s.reading, s.minutes, s.row, str(s.failure)) for s in roster.stacks
    ]
    facts = __version__, roster.folder.name, stacks, roster.options, roster.plan, [*map(str, roster.notices)]
    digest = hashlib.sha256(json.dumps(facts, default=vars, sort_keys=True).encode())
    others = [*kept_results(roster.folder), *(path.parent for path in roster.folder.glob("*/summary.json"))]
    digest.update(ascii(sorted({path.relative_to(roster.folder).as_posix() for path in others})).encode())
    for own in roster.folders:
        digest.update(f"{replay_digest(own.path / REPLAY)} {own.tables_lag}".encode())
        for name in (RECORD, "summary.json", "neuron.swc", *(f"{table}.csv" for table in own.kind.tables)):
            with suppress(OSError):
                digest.update(hashlib.sha256((own.path / name).read_bytes()).digest())
    return digest.hexdigest()
