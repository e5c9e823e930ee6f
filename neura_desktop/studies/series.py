"""Following spines through one time series, or through all those of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from neura_desktop.control.controller import Controller
from neura_desktop.control.settings import Settings
from neura_desktop.files import absolute, require_writable
from neura_desktop.io.time_series import open_series
from neura_desktop.operators.timelapse import FollowSpines
from neura_desktop.progress import SILENT, Progress
from neura_desktop.studies.batch import StudyResult, complete
from neura_desktop.studies.inputs import Reading
from neura_desktop.studies.roster import Roster
from neura_desktop.studies.saved import read_json, require_uncorrected
from neura_desktop.studies.series_inputs import find_series, one_series


def analyse_series(
    paths: Sequence[str | Path],
    folder: str | Path,
    parameters: Mapping[str, Any],
    following: Mapping[str, Any],
    reading: Reading,
    default_voxel_size: Sequence[float] | None,
    settings: Settings,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Returns the report's summary. `parameters` are for `spines`, `following` for `timelapse`."""
    folder = Path(absolute(folder))
    require_uncorrected(folder, settings)
    require_writable(folder / "report.html")
    series = one_series(paths, folder, reading, default_voxel_size, progress)
    values = FollowSpines(**{**following, "stacks": series.later})
    with Controller(settings, undo_memory=0) as controller:
        volume = controller.read(
            series.path, **asdict(series.reading), progress=progress.part(0, 0.01)
        ).require_volume()
        share = 0.8 / len(open_series(volume, values.stacks, values.minutes).moments)
        controller.apply("spines", parameters, progress.part(0.01, 0.01 + share))
        controller.apply("timelapse", values.values, progress.part(0.01 + share, 0.97))
        controller.apply("timelapse_report", {"folder": folder}, progress.part(0.97, 1))
    return read_json(folder / "summary.json")


def run_series_study(
    paths: Sequence[str | Path],
    folder: str | Path,
    parameters: dict[str, Any],
    following: dict[str, Any],
    reading: Reading,
    default_voxel_size: Sequence[float] | None,
    settings: Settings,
    groups: str | Path | None = None,
    progress: Progress = SILENT,
) -> StudyResult:
    """As `run_study`. `series_inputs.find_series` says which images make up each series."""
    folder = Path(absolute(folder))
    stacks, members, warnings = find_series(
        paths, folder, reading, default_voxel_size, groups, following["time_unit"], progress
    )
    roster = Roster(folder, tuple(stacks), parameters, members, tuple(warnings), following=following)
    return complete(roster, groups, settings, progress)
