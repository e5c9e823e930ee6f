"""Printing the pages of a report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtPrintSupport import QPrintDialog, QPrinter
from PySide6.QtWidgets import QWidget

from neura_desktop.control.controller import Controller
from neura_desktop.control.steps import applied_operators
from neura_desktop.errors import NeuraError
from neura_desktop.gui.session import Session
from neura_desktop.operators.spines import spine_views
from neura_desktop.progress import Progress

_DOTS_PER_INCH = 300


def spine_pages(controller: Controller) -> Sequence[Any]:
    from neura_desktop.reports.spine_pdf import report_pages

    return report_pages(spine_views(controller.workspace, applied_operators(controller.done_steps)))


def dendrogram_pages(controller: Controller) -> Sequence[Any]:
    from neura_desktop.reports.dendrogram import dendrogram_figure

    return [dendrogram_figure(controller.workspace.require_skeleton())]


def print_pages(parent: QWidget, session: Session, pages: Callable[[Controller], Sequence[Any]]) -> None:
    """`pages` makes the matplotlib figures."""
    printer = QPrinter(QPrinter.PrinterMode.HighResolution)
    printer.setDocName(session.document.stem)
    dialog = QPrintDialog(printer, parent)
    accepted = dialog.exec()
    dialog.deleteLater()
    if accepted:
        session.run("Print", lambda progress: _send(printer, pages(session.controller), progress))


def _send(printer: QPrinter, figures: Sequence[Any], progress: Progress) -> None:
    figures = figures[max(printer.fromPage() - 1, 0) : printer.toPage() or None]
    painter = QPainter()
    if not painter.begin(printer):
        raise NeuraError("The printer did not take the job. Choose another, or export the report as a PDF.")
    try:
        for number, figure in enumerate(figures):
            progress.advance(number / len(figures), "Printing")
            if number:
                printer.newPage()
            picture = _picture(figure)
            size = picture.size().scaled(painter.viewport().size(), Qt.AspectRatioMode.KeepAspectRatio)
            painter.drawImage(QRect(QPoint(), size), picture)
    except BaseException:
        printer.abort()
        raise
    finally:
        painter.end()


def _picture(figure: Any) -> QImage:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    return QImage(pixels.data, pixels.shape[1], pixels.shape[0], QImage.Format.Format_RGBX8888).copy()
