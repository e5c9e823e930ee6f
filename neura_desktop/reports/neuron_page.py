"""The report on a traced neuron, as one HTML page."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from neura_desktop.reports import figures
from neura_desktop.reports.dendrogram import UNCERTAIN, UNIT_NAMES
from neura_desktop.reports.html import render
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.skeleton.sholl import sholl_centre
from neura_desktop.table import Table
from neura_desktop.volume import Volume

_MOST_ROWS = 2000
_TRACING, _START = "#f0147c", "#00b8e0"
_X, _Y, _Z = range(3)
_HEADLINES = (
    ("total_length_{}", "total length ({})"),
    ("branch_points", "branch points"),
    ("tips", "tips"),
    ("max_path_distance_{}", "longest path ({})"),
    ("surface_{}2", "surface ({}²)"),
    ("volume_{}3", "volume ({}³)"),
    ("strahler_order", "Strahler order"),
)


def neuron_page(
    skeleton: Skeleton,
    volume: Volume | None,
    totals: Mapping[str, Any],
    branches: Table,
    sholl: Table,
    dendrogram: Figure,
) -> str:
    unit = UNIT_NAMES[skeleton.unit]
    return render(
        "neuron.html",
        title="Neuron report",
        subtitle=Path(volume.source.path).name if volume and volume.source else "Tracing",
        unit=unit,
        start="root" if skeleton.soma is None else "soma",
        headlines=[(label.format(unit), totals[key.format(skeleton.unit)]) for key, label in _HEADLINES],
        totals=totals,
        top_view=figures.figure_uri(_top_view(skeleton, volume), "jpeg" if volume else "png"),
        side_view=None
        if volume and volume.is_plane
        else figures.figure_uri(_side_view(skeleton, volume), "png"),
        charts=figures.figure_uri(_charts(branches, sholl, skeleton.unit)),
        dendrogram=figures.figure_uri(dendrogram),
        branches=Table(branches.columns[:-3], tuple(row[:-3] for row in branches.rows[:_MOST_ROWS])),
        rows_left_out=max(len(branches.rows) - _MOST_ROWS, 0),
    )


def _top_view(skeleton: Skeleton, volume: Volume | None) -> Figure:
    figure, axes = figures.projection_figure(volume) if volume else _plain_view(skeleton, _Y)
    _draw_tracing(axes, skeleton, _Y)
    return figure


def _side_view(skeleton: Skeleton, volume: Volume | None) -> Figure:
    figure, axes = _plain_view(skeleton, _Z)
    if volume:
        side = np.concatenate([np.fmax.reduce(slab, axis=1) for _, slab in volume.slabs()])
        dz, _, dx = volume.steps
        extent = (-dx / 2, (side.shape[1] - 0.5) * dx, (side.shape[0] - 0.5) * dz, -dz / 2)
        axes.imshow(figures.grey_levels(side), cmap="gray", vmin=0, vmax=255, extent=extent)
        axes.set(xlim=extent[:2], ylim=extent[2:])
    _draw_tracing(axes, skeleton, _Z)
    return figure


def _plain_view(skeleton: Skeleton, down: int) -> tuple[Figure, Axes]:
    low, high = skeleton.points.min(axis=0), skeleton.points.max(axis=0)
    room = 0.05 * float(np.max(high - low)) or 1.0
    shape = (high[down] - low[down] + 2 * room) / (high[_X] - low[_X] + 2 * room)
    figure = figures.new_figure(10, float(np.clip(9 * shape + 0.6, 2, 10)))
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot(aspect="equal")
    figures.style_axes(axes, *(f"{'xyz'[axis]} ({UNIT_NAMES[skeleton.unit]})" for axis in (_X, down)))
    axes.set(xlim=(low[_X] - room, high[_X] + room), ylim=(high[down] + room, low[down] - room))
    return figure, axes


def _draw_tracing(axes: Axes, skeleton: Skeleton, down: int) -> None:
    flat = skeleton.points[:, [_X, down]]
    axes.add_collection(
        LineCollection(list(flat[skeleton.edges]), colors=_TRACING, linewidths=1.0), autolim=False
    )
    axes.plot(*flat[skeleton.uncertain].T, "o", color=UNCERTAIN, markersize=4)
    axes.plot(*sholl_centre(skeleton)[[_X, down]], "o", color=_START, markersize=4)
    if skeleton.soma is not None:
        axes.add_patch(
            Circle(tuple(flat[skeleton.soma]), skeleton.radii[skeleton.soma], fill=False, color=_START)
        )


def _charts(branches: Table, sholl: Table, unit: str) -> Figure:
    figure, name = figures.new_figure(10, 2.8), UNIT_NAMES[unit]
    figure.set_layout_engine("constrained")
    profile, lengths, angles = figure.subplots(1, 3, width_ratios=(1.6, 1, 1))
    figures.style_axes(profile, f"Radius ({name})", "Sholl crossings")
    profile.plot(*np.array(sholl.rows).reshape(-1, 2).T, ".-", color=figures.ACCENT, clip_on=False)
    profile.set(xlim=(0, None), ylim=(0, None))
    profile.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    records: list[dict[str, Any]] = branches.records()
    counted = [record[f"length_{unit}"] for record in records if record["in_length_analysis"]]
    figures.draw_histogram(lengths, counted, f"Branch length ({name})", "Branches")
    measured = [angle for record in records if (angle := record["bifurcation_angle_deg"]) is not None]
    figures.draw_histogram(angles, measured, "Bifurcation angle (°)", "Bifurcations")
    return figure
