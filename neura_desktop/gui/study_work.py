"""What the window's worker does to an open study."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from neura_desktop.control.settings import ComputeSettings
from neura_desktop.gui import settings
from neura_desktop.progress import Progress
from neura_desktop.wording import counted

if TYPE_CHECKING:
    from neura_desktop.gui.models.planning import Planning
    from neura_desktop.studies.observations import Observations
    from neura_desktop.studies.roster import Roster


def located(place: Path, roster: Roster, progress: Progress) -> Roster:
    from neura_desktop.studies.locating import locate

    roster, found, missing = locate(roster, place, progress)
    progress.say("warning" if missing else "note", f"Images found: {found}. Still missing: {missing}.")
    return roster


def measured_anew(options: dict[str, Any], roster: Roster, progress: Progress) -> Roster:
    from neura_desktop.studies.running import revise

    outcome = revise(
        roster, options, anew=True, settings=ComputeSettings(settings.device()), progress=progress
    )
    if outcome.failed:
        progress.warn(
            f"{counted(len(outcome.failed), 'stack')} could not be measured anew. The report says why."
        )
    return outcome.roster


def for_planning(
    folder: Path, sheet: Path | None, _progress: Progress
) -> tuple[Planning, Observations | None]:
    """With a new `sheet` there is nothing to draw yet."""
    from neura_desktop.gui.models.planning import Planning
    from neura_desktop.statistics.plan import Plan
    from neura_desktop.studies.combining import results_of
    from neura_desktop.studies.comparing import observed, sheet_rows
    from neura_desktop.studies.roster import Roster

    roster = Roster.read(folder)
    plan = Plan.from_json(roster.plan)
    if sheet:
        return Planning.of_sheet(sheet, roster.kind, plan), None
    results = results_of(roster)[0]
    seen = observed(roster, results, roster.kind.rows(results)) if results else None
    return Planning(sheet_rows(roster), roster.kind, plan), seen


def compared_by(plan: dict[str, Any], sheet: Path | None, roster: Roster, progress: Progress) -> Roster:
    from neura_desktop.studies.running import revise

    return revise(
        roster, sheet=sheet, plan=plan, settings=ComputeSettings(settings.device()), progress=progress
    ).roster
