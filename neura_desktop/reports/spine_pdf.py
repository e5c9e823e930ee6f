"""The spine report as a PDF."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from neura_desktop.reports import figures, puncta, spine_profiles
from neura_desktop.reports.pdf import SOFT, WIDTH, PdfWriter, save_pages
from neura_desktop.reports.spine_methods import methods
from neura_desktop.reports.spine_views import (
    CHANCE_CAPTION,
    HIDDEN_COLOUR,
    SEGMENT_COLOUR,
    SHAFT_COLOUR,
    SpinePicture,
    SpineViews,
    caption,
    colour_of,
)

_DENDRITE_COLUMNS = (
    *("dendrite_id", "length_um", "volume_um3", "mean_diameter_um", "spine_count", "spines_per_um"),
    *("mean_spine_length_um", "total_spine_length_um"),
)
_TALLEST_OVERVIEW = 6.4
_COLUMNS = 8
_TILE, _CELL_WIDTH, _CELL_HEIGHT = 80, 86, 100
"""In pixels of the gallery's mosaic."""
_DIGIT = np.array([0.636, 0.729])
"""Its width and height, as shares of the font's size."""
_CENTRE_LINE_COLOUR = "#ff4d4d"


def write_pdf(views: SpineViews, path: str | Path) -> None:
    save_pages(report_pages(views), path, views.name)


def report_pages(views: SpineViews) -> list[Figure]:
    """A4 pages, for the PDF and for printing."""
    pages = PdfWriter(views.name)
    pages.paragraph("Spine report", 18, weight="bold")
    pages.paragraph(views.subtitle, color=SOFT)
    pages.headlines(views.headlines)
    _overview(pages, views)
    if views.analysis.spines:
        margins = pages.margins(2.0)
        views.draw_distributions(pages.figure, **margins)
    if cautions := views.summary["warnings"]:
        pages.heading("Warnings")
        for text in cautions:
            pages.paragraph(text)
    if views.dendrites.rows:
        if views.analysis.segments:
            pages.heading("Segments", 1.0)
            pages.table(views.shown_segments)
        pages.heading("Dendrites", 1.0)
        pages.table(views.dendrites.with_columns(_DENDRITE_COLUMNS))
        pages.heading("What the recording hides", 1.0)
        pages.paragraph(views.about_the_estimates)
        if views.estimates:
            pages.table(views.estimates)
            margins = pages.margins(1.8)
            views.draw_chance_of_seeing(pages.figure, **margins)
            pages.paragraph(CHANCE_CAPTION, 7.5, color=SOFT)
    spine_profiles.add_to(pages, views.profiles)
    puncta.add_to(pages, views, (WIDTH, _TALLEST_OVERVIEW))
    if views.notes:
        pages.heading("Further notes")
        for text in views.notes:
            pages.paragraph(text, 7.5)
    pages.heading("Methods")
    pages.paragraph(methods(views.summary))
    _gallery(pages, views.tiles)
    return pages.finish()


def _overview(pages: PdfWriter, views: SpineViews) -> None:
    width, height = views.field * min(np.array([WIDTH, _TALLEST_OVERVIEW]) / views.field)
    box = pages.box(height, width)
    axes = pages.figure.add_axes(box)
    figures.draw_projection(axes, views.projection, views.volume)
    skeleton, spines = views.analysis.dendrites, views.analysis.spines
    _draw_lines(
        axes, list(skeleton.points[skeleton.edges][..., :2]), [SHAFT_COLOUR] * len(skeleton.edges), 0.5
    )
    for lines, colour, thickness in (
        ([line[:, :2] for _, line in views.chosen_lines], SEGMENT_COLOUR, 1.2),
        (list(views.hidden_lines[..., :2]), HIDDEN_COLOUR, 0.7),
    ):
        _draw_lines(axes, lines, [colour] * len(lines), thickness)
    lines = [spine.course[:, :2] for spine in spines]
    _draw_lines(axes, lines, [colour_of(spine) for spine in spines], 0.7)
    size = 72 * views.letter_size * width / views.field[0]
    numbers = [str(spine.id) for spine in spines]
    extents = np.reshape([(len(number), -1) for number in numbers], (-1, 2)) * _DIGIT * views.letter_size
    axes.add_artist(figures.Labels(numbers, views.label_places - extents / 2, size, "white"))
    for number, (x, y) in enumerate(views.dendrite_places, 1):
        axes.text(
            x, y, f"D{number}", color=SHAFT_COLOUR, size=7, weight="bold", path_effects=figures.ON_IMAGE
        )
    keys = [Line2D([], [], color=c, label=name) for name, c in views.key.items()]
    pages.figure.legend(
        handles=keys,
        ncols=len(keys),
        fontsize=7,
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, box[1]),
    )
    pages.top += 0.3


def _draw_lines(axes: Axes, lines: list[np.ndarray], colours: list[str], width: float) -> None:
    """One broken line for each colour, since a PDF takes long over each separate one."""
    gap = np.full((1, 2), np.nan)
    for colour in dict.fromkeys(colours):
        parts = [
            part for line, own in zip(lines, colours, strict=True) if own == colour for part in (line, gap)
        ]
        axes.add_artist(Line2D(*np.vstack(parts).T, color=colour, linewidth=width))


def _gallery(pages: PdfWriter, tiles: list[SpinePicture]) -> None:
    inch = WIDTH / (_COLUMNS * _CELL_WIDTH)
    if tiles:
        pages.heading("Gallery", 1.5)
        pages.paragraph(
            "Each crop has its own contrast, and a bar of 1 µm. A crop without an outline is a view "
            "from the side. A length in brackets is left out of the length analysis.",
            7.5,
            color=SOFT,
        )
    while tiles:
        if pages.room < _CELL_HEIGHT * inch:
            pages.turn()
        count = _COLUMNS * int(pages.room / (_CELL_HEIGHT * inch))
        _mosaic(pages, tiles[:count], inch)
        tiles = tiles[count:]


def _mosaic(pages: PdfWriter, tiles: list[SpinePicture], inch: float) -> None:
    """One image and one set of lines for the page, since axes for every crop would take many seconds."""
    rows = -(-len(tiles) // _COLUMNS)
    mosaic = Image.new("L", (_COLUMNS * _CELL_WIDTH, rows * _CELL_HEIGHT), "white")
    lines, colours, starts = [], [], []
    for number, tile in enumerate(tiles):
        corner = np.array([number % _COLUMNS * _CELL_WIDTH, number // _COLUMNS * _CELL_HEIGHT])
        scale = _TILE / max(tile.size)
        width, height = np.maximum(np.rint(np.multiply(tile.size, scale)), 1).astype(int).tolist()
        mosaic.paste(
            Image.fromarray(tile.grey).resize((width, height), Image.Resampling.BILINEAR), corner.tolist()
        )
        bar = np.add(tile.size, [[-1.2, -0.2], [-0.2, -0.2]])
        lines += [corner + scale * line for line in (tile.outline, tile.centre_line, bar)]
        colours += [colour_of(tile.spine), _CENTRE_LINE_COLOUR, "white"]
        starts.append(np.add(corner, (0, _TILE + 9)))
    axes = pages.figure.add_axes(pages.box(mosaic.height * inch - 1e-6))
    extent = (0, mosaic.width, mosaic.height, 0)
    axes.imshow(np.asarray(mosaic), cmap="gray", vmin=0, vmax=255, extent=extent, interpolation="none")
    _draw_lines(axes, lines, colours, 0.6)
    captions = [f"{tile.spine.id} {tile.spine.type or ''} {caption(tile)}" for tile in tiles]
    axes.add_artist(figures.Labels(captions, starts, 4.6, figures.INK))
    axes.set_axis_off()
