"""Making a logged correction again, on results that have been measured anew."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.control.controller import Controller
from neura_desktop.control.replaying import run_again
from neura_desktop.control.steps import Apply, Step
from neura_desktop.errors import NeuraError
from neura_desktop.notices import Notice
from neura_desktop.operators.base import Operator
from neura_desktop.operators.parameters import AutoPoint, Point, Points
from neura_desktop.operators.skeletons.tracing import TraceTo
from neura_desktop.operators.track_corrections import (
    MarkTracks,
    TrackCorrection,
)
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.remedies import Remedy
from neura_desktop.skeleton.places import nearest_ids


def carry(step: Step, then: Workspace, controller: Controller, is_rescaled: bool, progress: Progress) -> None:
    """`then` are the earlier results. Corrections find their spines and nodes by the places in the log."""
    if not isinstance(step, Apply):
        controller.run(step, progress)
        return
    operator, now, factors = step.operator, controller.workspace, np.ones(3)
    if is_rescaled and then.volume and now.volume:
        factors = np.divide(now.volume.steps, then.volume.steps)[::-1]
        operator = _scaled(operator, factors)
    if isinstance(operator, TraceTo) and operator.start is not None:
        operator = operator.with_values(start=_same_node(operator.start, then, now, factors))
    if isinstance(operator, MarkTracks) and not operator.times:  # it was not said of time points added since
        operator = operator.with_values(times=range(len(then.require_tracks().times)))
    run_again(Apply(operator), controller, progress)


def require_same_time_points(steps: Sequence[Step], then: Workspace, now: Workspace) -> None:
    """Corrections of tracks name time points by their numbers, so more may only come at the end."""
    if not (then.tracks and now.tracks):
        return
    old, new = ([time.fingerprint for time in each.times] for each in (then.tracks, now.tracks))
    are_timed = any(isinstance(step, Apply) and isinstance(step.operator, TrackCorrection) for step in steps)
    if are_timed and new[: len(old)] != old:
        problem = (
            "Images of this series were taken away, replaced or put in between, so its corrections no longer "
            "fit its time points."
        )
        remedy = "Put them back as they were, or analyse it into another folder{how}."
        raise NeuraError(Notice("time_points_changed", problem, remedy, how=Remedy.OR_OVERWRITE))


def _same_node(number: int, then: Workspace, now: Workspace, factors: np.ndarray) -> int | None:
    """The log has no place for the node from which a path was traced, but the earlier results may."""
    if then.skeleton is None or now.skeleton is None or number not in then.skeleton.ids:
        return None
    return nearest_ids(now.skeleton, then.skeleton.points[then.skeleton.rows([number])] * factors)[0]


def _scaled(operator: Operator, factors: np.ndarray) -> Operator:
    """For another voxel size, so that its points stay on their voxels."""
    return operator.with_values(
        **{
            each.name: np.multiply(operator.values[each.name], factors).round(3).tolist()
            for each in operator.parameters()
            if isinstance(each, Point | AutoPoint | Points)
            and each.unit == "µm"
            and operator.values[each.name]
        }
    )
