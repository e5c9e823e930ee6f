"""Running a logged step again, on results that another detector may have made otherwise."""

from __future__ import annotations

from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import Apply, Step
from neura_desktop.errors import AlreadyThere, NeuraError
from neura_desktop.operators.spine_corrections import AddSpine
from neura_desktop.operators.track_corrections import AddTrack, TrackCorrectionById
from neura_desktop.progress import Progress


def run_again(step: Step, controller: Controller, progress: Progress) -> None:
    """What the user once added may be found by now, and what they corrected may no longer be."""
    operator = step.operator if isinstance(step, Apply) else None
    if isinstance(operator, TrackCorrectionById):
        _follow_missing(operator, controller, progress)
    try:
        controller.run(step, progress)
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
        progress.note(f"{step.title}: spine {found.id} is already there, and was kept.")


def _follow_missing(operator: TrackCorrectionById, controller: Controller, progress: Progress) -> None:
    """A spine that is no longer found is followed from its place, so that it can be corrected."""
    from neura_desktop.tracking.corrections import ids_at

    for number, place in zip(operator.named, operator.places, strict=False):
        now = controller.workspace
        try:
            ids_at(now.require_tracks(), now.require_spines(), [number], [place])
        except NeuraError:
            controller.apply("add_track", {"head": place, "blind": operator.blind}, progress)
