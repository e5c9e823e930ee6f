"""Short questions and messages."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QMessageBox, QWidget

from neura_desktop.gui.widgets.basic import LayoutPart, column, fill

_Role = QMessageBox.ButtonRole
CANCEL = "Cancel"


def ask(
    parent: QWidget, statement: str, question: str, accept: str, other: str = "", reject: str = CANCEL
) -> str:
    """The text of the button that was pressed. Escape means `reject`."""
    box = QMessageBox(QMessageBox.Icon.Question, "Neura", f"{statement}\n\n{question}", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(box.addButton(accept, _Role.AcceptRole))
    if other:
        box.addButton(other, _Role.DestructiveRole)
    box.setEscapeButton(box.addButton(reject, _Role.RejectRole))
    box.exec()
    box.deleteLater()
    return box.clickedButton().text().replace("&", "") if box.clickedButton() else reject


def confirm(parent: QWidget, statement: str, question: str, accept: str) -> bool:
    return ask(parent, statement, question, accept) == accept


class FormDialog(QDialog):
    """Contents above a row of two buttons."""

    def __init__(self, parent: QWidget, title: str, accept: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(420)
        self._buttons = QDialogButtonBox()
        self.reject_button = self._buttons.addButton(CANCEL, QDialogButtonBox.ButtonRole.RejectRole)
        self.accept_button = self._buttons.addButton(accept, QDialogButtonBox.ButtonRole.AcceptRole)
        self._buttons.accepted.connect(self.accept)
        self._buttons.rejected.connect(self.reject)

    def set_contents(self, *parts: LayoutPart) -> None:
        layout = column(*parts, self._buttons)
        layout.setSpacing(10)
        fill(self, layout, 16)
        self.accept_button.setDefault(True)

    def confirmed(self) -> bool:
        accepted = bool(self.exec())
        self.deleteLater()
        return accepted
