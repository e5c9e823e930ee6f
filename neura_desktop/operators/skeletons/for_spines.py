"""The tracing along which the operator `spines` detects."""

from __future__ import annotations

from typing import TYPE_CHECKING

from neura_desktop.notices import SERIOUS, Notice
from neura_desktop.operators.base import Context, Operator
from neura_desktop.operators.skeletons.results import LoadSwc
from neura_desktop.operators.workspace import Workspace
from neura_desktop.skeleton.placing import require_inside, require_same_unit
from neura_desktop.skeleton.polarity import has_dark_fibres
from neura_desktop.skeleton.result import Skeleton

if TYPE_CHECKING:
    from neura_desktop.progress import Progress
    from neura_desktop.spines.records.settings import DetectionSettings

_TRACING_SHARE = 0.7
"""Of the time. The detection that follows finds the network's answers ready."""


def tracing_for_spines(
    spines: Operator,
    workspace: Workspace,
    context: Context,
    settings: DetectionSettings,
    marker: int | None,
    progress: Progress,
) -> tuple[Skeleton | None, Progress]:
    """The present one, or that of a file, or a new one; and what is left of the progress.

    `None` leaves it to the detection to find plain dendrites. The channel `marker` is not the cell's.
    """
    from neura_desktop.skeleton.soma_placing import soma_around, with_soma
    from neura_desktop.spines.detection.given_dendrites import has_own_details
    from neura_desktop.spines.recording.channels import filling_channel
    from neura_desktop.spines.shaft_tracing import trace_shafts

    volume = workspace.require_volume()
    path, whole_cell, soma = (spines.values[name] for name in ("tracing", "whole_cell", "soma"))
    if soma is not None:
        require_inside(soma, volume)
    if volume.channel_is_open and (whole_cell or soma is not None):
        choosing = progress.part(0, _TRACING_SHARE, "Choosing the channel")
        volume = volume.in_channel(filling_channel(settings, context.segmenters, marker, volume, choosing))
    if settings.use_skeleton or path:
        source = workspace if settings.use_skeleton else LoadSwc(path=path).run(workspace, context)
        tracing = source.require_skeleton()
        if soma is None:
            return tracing, progress
        require_same_unit(tracing, volume)
        is_dark = has_dark_fibres(volume, settings.dendrites_are)
        return with_soma(tracing, soma_around(volume, soma, is_dark)), progress
    if whole_cell or soma is not None:
        stage = progress.part(0, _TRACING_SHARE)
        traced = trace_shafts(volume, settings, context.segmenters, soma=soma, cells="all", progress=stage)
        return traced, progress.part(_TRACING_SHARE, 1)
    if workspace.skeleton and has_own_details(workspace.skeleton):
        progress.warn(
            Notice(
                "tracing_not_used",
                "The dendrites were found anew, and replace the tracing with its soma and labels.",
                "To keep these, undo this and detect along the tracing (use_skeleton).",
                severity=SERIOUS,
            )
        )
    return None, progress
