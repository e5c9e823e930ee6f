"""The picture of where found spines and a person's marks disagree."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from neura_desktop.reports import figures
from neura_desktop.spines.agreement import Agreement, ReferenceMarks
from neura_desktop.volume import Volume

_WIDTH, _KEY_HEIGHT = 10.0, 0.4
"""In inches."""
_RING = 1.3
"""Diameter in µm."""


def agreement_figure(
    heads: np.ndarray, ids: list[int], marks: ReferenceMarks, agreement: Agreement, volume: Volume | None
) -> Figure:
    """On the projection of the image, or on black if that is not at hand."""
    everything = np.vstack([np.zeros(2), heads[:, :2], marks.points[:, :2]])
    field = np.multiply(volume.shape, volume.steps)[:0:-1] if volume else everything.max(axis=0) + 2
    width, height = np.maximum(field * _WIDTH / field.max(), (5, 1))
    figure = figures.new_figure(width, height + _KEY_HEIGHT)
    figure.set_facecolor("black")
    axes = figure.add_axes((0, 0, 1, height / (height + _KEY_HEIGHT)))
    if volume:
        figures.draw_projection(axes, figures.grey_levels(figures.projection_of(volume)), volume)
    else:
        axes.set(xlim=(0, field[0]), ylim=(field[1], 0), aspect="equal")
        axes.set_axis_off()
        figures.draw_scale_bar(axes, "µm")
    size = float(np.clip(72 * _RING * _WIDTH / field.max(), 7, 40))
    unjudged = np.setdiff1d(np.flatnonzero(~agreement.judged_heads), agreement.hits[:, 0])
    for points, title, shape, colour, scale in (
        (heads[agreement.hits[:, 0]], "both", "o", "#56b4e9", 1),
        (marks.points[agreement.missed], "marked, not found", "s", "#ff4fd8", 1),
        (heads[agreement.unmarked], "found, not marked", "D", "#ffb000", 0.85),
        (heads[unjudged], "not judged", "+", "#999999", 0.5),
    ):
        label = f"{title} ({len(points)})"
        axes.plot(
            *points[:, :2].T, shape, color=colour, markersize=size * scale, fillstyle="none", label=label
        )
    for row in agreement.unmarked:
        axes.annotate(
            str(ids[row]),
            tuple(heads[row, :2]),
            xytext=(0.6 * size, 0.3 * size),
            textcoords="offset points",
            color="#ffb000",
            fontsize=6,
        )
    figure.legend(
        ncols=4, loc="upper center", frameon=False, labelcolor="white", fontsize=7, markerscale=7 / size
    )
    return figure
