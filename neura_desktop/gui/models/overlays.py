"""The marks that stand for the spines, the segments, the tracing and the selection."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from neura_desktop.gui.models.events import Value, on_any
from neura_desktop.gui.models.marks import (
    SELECTION_COLOUR,
    TOOL_COLOUR,
    Dots,
    Layer,
    Lines,
    OverlayItem,
    TextMarks,
    polyline,
)
from neura_desktop.gui.models.view import ViewState
from neura_desktop.operators.workspace import Workspace
from neura_desktop.skeleton.forest import APICAL, AXON, SOMA
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.records.classes import CLASS_COLOURS
from neura_desktop.spines.records.puncta import SITE_COLOURS
from neura_desktop.spines.records.spine import Spine
from neura_desktop.spines.result import SpineAnalysis

if TYPE_CHECKING:
    from neura_desktop.spines.puncta.placing import Punctum
    from neura_desktop.spines.segments import PlacedSegment

DENDRITE_COLOUR = "#ff5c6c"
SEGMENT_COLOUR, HIDDEN_COLOUR = "#35d0ff", "#8a7fa8"
TRACING_COLOUR = "#10c98a"
SOMA_COLOUR = TOOL_COLOUR
UNCERTAIN_COLOUR = "#e08a3c"
UNCLASSIFIED_COLOUR = "#b8bec8"

_SELECTED_NODE_COLOUR = "#ff4fd8"
_NECK_END_COLOUR = "#ff4fd8"
_TYPE_COLOURS = {AXON: "#ff6b6b", APICAL: "#c792ff"}
_PIXELS_BETWEEN_NODES = 12
_NUMBER_PIXEL_UM, _FEW_SPINES = 0.15, 60
_RING_UM, _PUNCTUM_UM = 0.75, 0.25
_MOST_SELECTED_DOTS = 12


class Overlays:
    """Keeps the view's marks and selection in step with the workspace."""

    def __init__(self, workspace: Value[Workspace], view: ViewState) -> None:
        self._workspace, self._view = workspace, view
        workspace.connect(self._show_results)
        on_any(
            self._show_selection,
            workspace,
            view.selected_spines,
            view.selected_nodes,
            view.selected_segments,
            view.selected_puncta,
        )

    def _show_results(self) -> None:
        workspace, view = self._workspace.value, self._view
        analysis, skeleton = workspace.spines, workspace.skeleton
        spines = analysis.spines if analysis else ()
        placed, tracks = placed_segments(analysis), workspace.tracks.tracks if workspace.tracks else ()
        view.select(
            segments=np.intersect1d(view.selected_segments.value, [each.segment.id for each in placed]),
            spines=np.intersect1d(view.selected_spines.value, [spine.id for spine in spines]),
            nodes=np.intersect1d(view.selected_nodes.value, skeleton.ids if skeleton else []),
            tracks=np.intersect1d(view.selected_tracks.value, [track.id for track in tracks]),
            puncta=np.intersect1d(view.selected_puncta.value, [each.id for each in listed_puncta(analysis)]),
        )
        view.set_marks("puncta", list(puncta_marks(analysis)) if analysis else [], Layer.PUNCTA)
        shafts = analysis.dendrites if analysis else Skeleton.empty()
        view.set_marks("dendrites", [Lines(shafts.points[shafts.edges], DENDRITE_COLOUR)], Layer.DENDRITES)
        view.set_marks("segments", segment_marks(analysis) if analysis else [], Layer.SEGMENTS)
        view.set_marks("tracing", tracing_marks(skeleton) if skeleton else [], Layer.SKELETON)
        view.set_marks("spines", list(spine_marks(spines)), Layer.SPINES)
        tips = spine_points(spines, "tip")
        numbers = TextMarks(
            tips,
            tuple(str(spine.id) for spine in spines),
            tips - spine_points(spines, "base"),
            _NUMBER_PIXEL_UM if len(spines) > _FEW_SPINES else np.inf,
        )
        view.set_marks("numbers", [numbers], Layer.NUMBERS)

    def _show_selection(self) -> None:
        workspace, view = self._workspace.value, self._view
        spines = workspace.spines.spines if workspace.spines else ()
        chosen = [spine for spine in spines if spine.id in view.selected_spines.value]
        marks = _selected_spine_marks(chosen)
        if puncta := [p for p in listed_puncta(workspace.spines) if p.id in view.selected_puncta.value]:
            radii = np.full(len(puncta), 2 * _PUNCTUM_UM)
            marks.append(Dots(puncta_points(puncta), TOOL_COLOUR, 18, radii, filled=False, fades=False))
        if workspace.skeleton:
            marks += selected_node_marks(workspace.skeleton, view.selected_nodes.value)
        for each in placed_segments(workspace.spines):
            if each.segment.id in view.selected_segments.value:
                marks.append(Lines(polyline(each.stretch.line), TOOL_COLOUR, 3, fades=False))
                marks.append(Dots(each.stretch.line[[0, -1]], SELECTION_COLOUR, 9, fades=False))
        view.set_marks("selection", marks)


def placed_segments(analysis: SpineAnalysis | None) -> list[PlacedSegment]:
    if analysis is None:
        return []
    from neura_desktop.spines.segments import segments_of

    return segments_of(analysis).placed


def listed_puncta(analysis: SpineAnalysis | None) -> Sequence[Punctum]:
    if analysis is None or analysis.puncta is None:
        return ()
    from neura_desktop.spines.puncta.placing import placement_of

    return placement_of(analysis).listed


def puncta_points(puncta: Sequence[Punctum]) -> np.ndarray:
    return np.array([each.point for each in puncta], float).reshape(-1, 3)


def puncta_marks(analysis: SpineAnalysis) -> Iterator[OverlayItem]:
    """A ring for each, and a line to the head of the spine that bears it."""
    puncta, heads = listed_puncta(analysis), {spine.id: spine.head for spine in analysis.spines}
    for site, colour in SITE_COLOURS.items():
        if len(points := puncta_points([each for each in puncta if each.site == site])):
            yield Dots(points, colour, 7, np.full(len(points), _PUNCTUM_UM), filled=False)
    if ties := [(each.point, heads[each.spine_id]) for each in puncta if each.spine_id]:
        yield Lines(np.array(ties), SITE_COLOURS["spine"], 1)


def segment_marks(analysis: SpineAnalysis) -> list[OverlayItem]:
    """The chosen segments, and over them the stretches on which spines cannot be seen."""
    from neura_desktop.spines.segments import segments_of

    segments, shafts = segments_of(analysis), analysis.dendrites
    hidden = Lines(shafts.points[shafts.edges[segments.hidden[shafts.edges[:, 1]] > 0]], HIDDEN_COLOUR, 3)
    if not segments.are_chosen:
        return [hidden]
    lines = [each.stretch.line for each in segments.placed]
    middles = np.array([line[len(line) // 2] for line in lines])
    return [
        Lines(np.vstack([polyline(line) for line in lines]), SEGMENT_COLOUR, 3),
        hidden,
        Dots(np.vstack([line[[0, -1]] for line in lines]), SEGMENT_COLOUR, 8),
        TextMarks(middles, tuple(each.segment.name for each in segments.placed), 0 * middles),
    ]


def spine_colour(spine: Spine) -> str:
    return CLASS_COLOURS.get(spine.type or "", UNCLASSIFIED_COLOUR)


def spine_points(spines: Sequence[Spine], part: str) -> np.ndarray:
    return np.array([getattr(spine, part) for spine in spines], float).reshape(-1, 3)


def spine_lines(spines: Sequence[Spine]) -> np.ndarray:
    pieces = [np.stack([spine.course[:-1], spine.course[1:]], axis=1) for spine in spines]
    return np.concatenate([np.empty((0, 2, 3)), *pieces])


def spine_marks(spines: Sequence[Spine]) -> Iterator[OverlayItem]:
    for colour in sorted(set(map(spine_colour, spines))):
        alike = [spine for spine in spines if spine_colour(spine) == colour]
        yield Lines(spine_lines(alike), colour)
        yield Dots(spine_points(alike, "tip"), colour, size=5)


def tracing_marks(skeleton: Skeleton) -> list[OverlayItem]:
    points, edges = skeleton.points, skeleton.edges
    chosen = skeleton.dendrite[edges].all(axis=1)
    soma, kinds = skeleton.types == SOMA, skeleton.types[edges[:, 1]]
    spacing = float(np.median(skeleton.edge_lengths[edges[:, 1]])) if len(edges) else np.inf
    ends = np.concatenate([skeleton.tips, skeleton.branch_points, skeleton.roots])
    return [
        Lines(points[edges[~chosen & ~np.isin(kinds, list(_TYPE_COLOURS))]], TRACING_COLOUR),
        *(
            Lines(points[edges[~chosen & (kinds == kind)]], colour)
            for kind, colour in _TYPE_COLOURS.items()
            if kind in kinds
        ),
        Lines(points[edges[chosen]], SOMA_COLOUR),
        Dots(points, TRACING_COLOUR, size=5, zoomed_in=spacing / _PIXELS_BETWEEN_NODES),
        Dots(points[ends], TRACING_COLOUR, size=5),
        Dots(points[soma], SOMA_COLOUR, size=14, radii=skeleton.radii[soma], filled=False),
        Dots(points[soma], SOMA_COLOUR, size=7),
        Dots(points[skeleton.uncertain], UNCERTAIN_COLOUR, size=11),
    ]


def selected_node_marks(
    skeleton: Skeleton, ids: Sequence[int], shift: np.ndarray | None = None
) -> list[OverlayItem]:
    """With `shift`, the nodes where a drag would leave them, and the edges that would follow."""
    chosen = np.isin(skeleton.ids, ids)
    points = skeleton.points if shift is None else skeleton.points + np.outer(chosen, shift)
    ends_chosen = chosen[skeleton.edges]
    edges = skeleton.edges[ends_chosen.all(axis=1) if shift is None else ends_chosen.any(axis=1)]
    colour = _SELECTED_NODE_COLOUR if shift is None else TOOL_COLOUR
    size = 10 if len(ids) <= _MOST_SELECTED_DOTS else 4
    return [Dots(points[chosen], colour, size, fades=False), Lines(points[edges], colour, 2.5, fades=False)]


def _selected_spine_marks(spines: Sequence[Spine]) -> list[OverlayItem]:
    radii = np.full(len(spines), _RING_UM)
    marks: list[OverlayItem] = [
        Dots(spine_points(spines, "head"), TOOL_COLOUR, size=20, radii=radii, filled=False, fades=False)
    ]
    if len(spines) == 1:
        handles = np.array([spines[0].base, spines[0].tip])
        marks.append(
            Dots(
                spine_points(spines, "neck_end"),
                _NECK_END_COLOUR,
                size=9,
                fades=False,
                zoomed_in=_RING_UM / 12,
            )
        )
        marks.append(Dots(handles, SELECTION_COLOUR, size=9, fades=False, zoomed_in=_RING_UM / 12))
    return marks
