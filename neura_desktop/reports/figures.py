"""What the figures of all reports share. None of it needs a screen or pyplot's global state."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from neura_desktop.files import atomic_path
from neura_desktop.reports.fonts import with_fallbacks
from neura_desktop.reports.html import data_uri
from neura_desktop.reports.scale_bar import round_length
from neura_desktop.skeleton.polarity import has_dark_fibres
from neura_desktop.volume import Volume

ACCENT = "#1f6f8b"
INK = "#1d2733"
ON_IMAGE = [withStroke(linewidth=1.6, foreground="black")]
"""Path effects that keep text legible on any part of an image."""

_GAMMA = 0.6
_SAMPLED_PIXELS = 1 << 18
_PROJECTION_INCHES = 10.0


class Labels(Artist):
    """Many short texts of plain letters in one style. As `Text`, each would be laid out twice."""

    def __init__(self, texts: Sequence[str], starts: ArrayLike, size: float, colour: str) -> None:
        """`starts` (n, x y) are the left ends of their baselines, in the units of what it is added to."""
        super().__init__()
        self.texts, self._starts, self._colour = texts, np.reshape(starts, (-1, 2)), colour
        self._font = FontProperties(size=size)
        self.set_zorder(Text.zorder)

    def draw(self, renderer: RendererBase) -> None:
        pen, height = renderer.new_gc(), renderer.get_canvas_width_height()[1]
        pen.set_foreground(self._colour)
        places = self.get_transform().transform(self._starts).tolist()
        for text, (x, y) in zip(self.texts, places, strict=True):
            renderer.draw_text(pen, x, height - y if renderer.flipy() else y, text, self._font, 0)
        pen.restore()


def new_figure(width: float, height: float) -> Figure:
    """Sizes are in inches."""
    figure = Figure(figsize=(width, height))
    FigureCanvasAgg(figure)
    return figure


def figure_uri(figure: Figure, kind: str = "svg", dpi: int = 150) -> str:
    """For an `img` tag: "svg" for plots, "png" or "jpeg" for images."""
    content = io.BytesIO()
    options = {"svg": {"metadata": {"Date": None}}, "jpeg": {"pil_kwargs": {"quality": 90, "subsampling": 0}}}
    # Without a salt, the ids within a plot are random.
    with matplotlib.rc_context({"svg.hashsalt": "neura"}), with_fallbacks(figure):
        figure.savefig(content, format=kind, dpi=dpi, **options.get(kind, {}))  # type: ignore[arg-type]
    return data_uri(content.getvalue(), "image/svg+xml" if kind == "svg" else f"image/{kind}")


def save_for_print(figure: Figure, path: str | Path, dpi: float = 300) -> None:
    """In the format that the name ends in. The text of an SVG or a PDF can be edited."""
    kind = Path(path).suffix.lower().lstrip(".")
    options: dict[str, dict[str, Any]] = {
        "svg": {"metadata": {"Date": None}},
        "pdf": {"metadata": {"CreationDate": None}},
        **dict.fromkeys(("tif", "tiff"), {"pil_kwargs": {"compression": "tiff_lzw"}}),  # noqa: RUF024
    }
    editable = matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "neura"})
    with atomic_path(path) as staged, editable, with_fallbacks(figure):
        figure.savefig(staged, format=kind, dpi=dpi, **options.get(kind, {}))


def projection_of(volume: Volume, is_dark: bool | None = None) -> np.ndarray:
    """The brightest value of each column, or the darkest if the fibres are dark."""
    strongest = np.fmin if (has_dark_fibres(volume) if is_dark is None else is_dark) else np.fmax
    projection = np.full(volume.shape[1:], np.nan, np.float32)
    for _, slab in volume.slabs():
        strongest(projection, strongest.reduce(slab, axis=0), out=projection)
    return projection


def display_range(image: np.ndarray) -> tuple[float, float]:
    sample = image.ravel()[:: max(1, image.size // _SAMPLED_PIXELS) | 1]
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, (5, 99.8)) if len(sample) else (0, 1)
    return float(low), float(high if high > low else max(sample.max(initial=low), low + 1))


def grey_levels(image: np.ndarray, limits: tuple[float, float] | None = None) -> np.ndarray:
    """Eight bits for display, with the faint parts raised."""
    low, high = limits or display_range(image)
    scaled = np.nan_to_num((image.astype(np.float32) - low) / (high - low)).clip(0, 1)
    return (255 * scaled**_GAMMA).astype(np.uint8)


def projection_figure(volume: Volume) -> tuple[Figure, Axes]:
    """The projection with a scale bar. Draw on the axes in x, y of `volume.unit`."""
    _, rows, columns = np.multiply(volume.shape, volume.steps)
    shape = float(np.clip(rows / columns, 0.1, 10))
    width = _PROJECTION_INCHES * min(1, 1.3 / shape)
    figure = new_figure(width, width * shape)
    axes = figure.add_axes((0, 0, 1, 1))
    draw_projection(axes, grey_levels(projection_of(volume)), volume)
    return figure, axes


def draw_projection(axes: Axes, grey: np.ndarray, volume: Volume) -> None:
    _, dy, dx = volume.steps
    extent = (-dx / 2, (grey.shape[1] - 0.5) * dx, (grey.shape[0] - 0.5) * dy, -dy / 2)
    axes.imshow(grey, cmap="gray", vmin=0, vmax=255, extent=extent, interpolation="none")
    axes.set_autoscale_on(False)
    axes.set_axis_off()
    draw_scale_bar(axes, "µm" if volume.calibrated else "voxels")


def draw_scale_bar(axes: Axes, unit: str) -> None:
    span = abs(float(np.diff(axes.get_xlim())[0]))
    length = round_length(span / 6)
    ends = (0.97 - length / span, 0.97)
    axes.plot(ends, (0.04, 0.04), color="white", linewidth=3, solid_capstyle="butt", transform=axes.transAxes)
    axes.annotate(
        f"{length:g} {unit}",
        (sum(ends) / 2, 0.04),
        xytext=(0, 4),
        xycoords="axes fraction",
        textcoords="offset points",
        color="white",
        fontsize=9,
        ha="center",
        path_effects=ON_IMAGE,
    )


def style_axes(axes: Axes, x_label: str = "", y_label: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8, colors=INK, length=3)
    axes.set_xlabel(x_label, fontsize=9, color=INK)
    axes.set_ylabel(y_label, fontsize=9, color=INK)


def draw_histogram(axes: Axes, values: Sequence[float], label: str, counted: str) -> None:
    """With a line at the median."""
    style_axes(axes, label, counted)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10), integer=True))
    if not len(values):
        axes.text(0.5, 0.5, "not measured", ha="center", fontsize=9, color="grey", transform=axes.transAxes)
        return
    bins = int(np.clip(1.5 * math.sqrt(len(values)), 6, 30))
    counts, edges = np.histogram(values, bins, (min(0, min(values)), 1.02 * max(values) or 1))
    axes.stairs(counts, edges, fill=True, color=ACCENT)
    axes.axvline(float(np.median(values)), color=INK, linewidth=1, linestyle="--")
