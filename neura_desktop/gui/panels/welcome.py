"""The page that an empty window shows."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from neura_desktop.gui import settings
from neura_desktop.gui.opening import Opening
from neura_desktop.gui.theme import application_icon
from neura_desktop.gui.widgets.basic import button, column, fill, frame, label, row, tooltip

_WIDTH = 500
_FORMATS = (
    "Or drop a file or a folder here: TIFF, Zeiss, Leica, Nikon, Olympus, Imaris, "
    "NIfTI, DICOM, SWC, a mesh, or a Neura project or study."
)


class Welcome(QWidget):
    def __init__(self, files: Opening, start_study: Callable[[], object]) -> None:
        super().__init__()
        icon = label()
        icon.setPixmap(application_icon().pixmap(88))
        texts = [
            icon,
            label("Neura", "banner"),
            label("From 3D microscope stacks to measured neurons and spines."),
        ]
        hint = label(_FORMATS, "muted")
        for text in (*texts, hint):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.open = button("Open a file…", files.choose, "open", primary=True)
        self.sample = button(
            "Try the sample", files.open_sample, "spines", "A generated dendrite with spines."
        )
        self.study = button(
            "Start a study…", start_study, "study", "Analyse a folder of stacks, and review them."
        )
        for choice in (self.open, self.study, self.sample):
            choice.setMinimumSize(150, 36)
        self.recent = QListWidget()
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.setCursor(Qt.CursorShape.PointingHandCursor)
        self.recent.itemClicked.connect(lambda item: files.open(item.data(Qt.ItemDataRole.UserRole)))
        self._recent_box = frame(column(label("Recent", "heading"), self.recent))
        layout = column(*texts, row(None, self.open, self.study, self.sample, None), hint, self._recent_box)
        layout.insertSpacing(len(texts), 14)
        layout.setSpacing(10)
        page = frame(layout)
        page.setFixedWidth(_WIDTH)
        fill(self, column(None, row(None, page, None), None))

    def showEvent(self, _event: QShowEvent) -> None:
        self.recent.clear()
        for path in settings.recent_files():
            item = QListWidgetItem(f"{path.name}   ·   {path.parent}", self.recent)
            item.setData(Qt.ItemDataRole.UserRole, path)
            item.setToolTip(tooltip(str(path)))
        self.recent.setFixedHeight(self.recent.count() * max(self.recent.sizeHintForRow(0), 0) + 6)
        self._recent_box.setVisible(self.recent.count() > 0)
