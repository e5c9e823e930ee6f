"""Making a logged correction again, on results that have been measured anew."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import Apply, Step
from neura_desktop.errors import AlreadyThere, NeuraError
from neura_desktop.operators.base import Operator
from neura_desktop.operators.parameters import AutoPoint, Point, Points
from neura_desktop.operators.spine_corrections import AddSpine
from neura_desktop.operators.track_corrections import (
    AddTrack,
    MarkTracks,
    TrackCorrection,
    TrackCorrectionById,
)
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress
from neura_desktop.studies.stack import digest
from neura_desktop.studies.stack_folder import StackFolder
from neura_desktop.tracking.corrections import ids_at


def carry(step: Step, then: Workspace, controller: Controller, is_rescaled: bool, progress: Progress) -> None:
    """`then` are the earlier results. Corrections find their spines and nodes by the places in the log."""
    if not isinstance(step, Apply):
        controller.run(step, progress)
        return
    operator, now = step.operator, controller.workspace
    if is_rescaled and then.volume and now.volume:
        operator = _scaled(operator, np.divide(now.volume.steps, then.volume.steps)[::-1])
    if isinstance(operator, MarkTracks) and not operator.times:  # it was not said of time points added since
        operator = operator.with_values(times=range(len(then.require_tracks().times)))
    if isinstance(operator, TrackCorrectionById):
        _follow_missing(operator, controller, progress)
    try:
        controller.run(Apply(operator), progress)
    except AlreadyThere as found:
        if isinstance(operator, AddSpine):
            controller.apply("keep_spines", {"ids": [found.id], "blind": operator.blind}, progress)
        elif isinstance(operator, AddTrack):
            values = {
                "ids": [found.id],
                "status": "present",
                "times": [operator.time],
                "blind": operator.blind,
            }
            controller.apply("mark_tracks", values, progress)
        else:
            raise


def require_same_time_points(own: StackFolder, logged: Sequence[Step]) -> None:
    """Corrections of tracks name time points by their numbers, so more may only come at the end."""
    operators = [step.operator for step in logged if isinstance(step, Apply)]
    content = own.record.content
    if content == own.stack.content or not any(isinstance(each, TrackCorrection) for each in operators):
        return
    count = 1 + max(len(operator.values.get("stacks", ())) for operator in operators)
    if len(own.stack.paths) > count and digest(own.stack.paths[:count]) == content:
        return
    if len(own.stack.paths) > 1:
        raise NeuraError(
            "Images of this series were taken away, replaced or put in between, so its corrections no longer "
            "fit its time points. Put them back as they were, or start anew without the corrections."
        )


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


def _follow_missing(operator: TrackCorrectionById, controller: Controller, progress: Progress) -> None:
    """A spine that is no longer found is followed from its place, so that it can be corrected."""
    for number, place in zip(operator.named, operator.places, strict=False):
        now = controller.workspace
        try:
            ids_at(now.require_tracks(), now.require_spines(), [number], [place])
        except NeuraError:
            controller.apply("add_track", {"head": place, "blind": operator.blind}, progress)
