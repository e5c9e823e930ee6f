"""Asking for the voxel size."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from neura_desktop.errors import NeuraError
from neura_desktop.gui.session import Session
from neura_desktop.gui.widgets.basic import fill, label, restyle, row
from neura_desktop.gui.widgets.questions import FormDialog
from neura_desktop.operators.parameters import Float
from neura_desktop.volume import Volume

TypedSides = Sequence[float | None]
_SIDE = Float(above=0, help="")


class VoxelSizeEdit(QWidget):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._all = [QLineEdit() for _ in "xyz"]
        self._z = label("z")
        x, y, z = self._all
        fill(self, row(label("x"), x, label("y"), y, self._z, z, label("µm")), 0)
        x.textEdited.connect(self._copy_to_y)
        for axis, edit in zip("xyz", self._all, strict=True):
            edit.setAccessibleName(f"Voxel size along {axis}")
            edit.textEdited.connect(self._check)
        self.show_sides((None, None, None), plane=False)

    def show_sides(self, sides: TypedSides, *, plane: bool) -> None:
        self.edits = self._all[: 3 - plane]
        for edit, side in zip(self._all, sides, strict=True):
            edit.setText("" if side is None else f"{side:.8g}")
            edit.setCursorPosition(0)
        for widget in (self._z, self._all[2]):
            widget.setVisible(not plane)
        self._given = [edit.text() for edit in self.edits]

    def fill_in(self, sides: Sequence[float]) -> None:
        """As if the user had typed them."""
        for edit, side in zip(self.edits, sides, strict=False):
            edit.setText(f"{side:.8g}")

    def _copy_to_y(self, text: str) -> None:
        if self._given[0] == self._given[1] and not self.edits[1].isModified():
            self.edits[1].setText(text)

    @property
    def untouched(self) -> bool:
        return [edit.text().strip() for edit in self.edits] == self._given

    @property
    def sides(self) -> tuple[float, ...] | None:
        """x, y, z if all are given. A plane has no z step, so its x stands in."""
        sides = [side for edit in self.edits if (side := _side(edit)) is not None]
        return (*sides, *sides)[:3] if len(sides) == len(self.edits) else None

    def _check(self) -> None:
        for edit in self.edits:
            restyle(edit, "invalid", bool(edit.text()) and _side(edit) is None)
        self.edited.emit()


class VoxelSizeDialog(FormDialog):
    def __init__(self, parent: QWidget, sides: TypedSides, *, plane: bool, reason: str = "") -> None:
        super().__init__(parent, "Voxel size", "Set")
        self.voxel_size = VoxelSizeEdit()
        self.voxel_size.show_sides(sides, plane=plane)
        explanation = (
            "Every length depends on it. Your microscope’s software lists it as pixel size and z step."
        )
        self.set_contents(
            label(reason or "Voxel size", "title"), label(explanation, "muted"), self.voxel_size
        )
        self.voxel_size.edited.connect(self._check)
        self._check()

    def _check(self) -> None:
        self.accept_button.setEnabled(self.voxel_size.sides is not None)


def ask_voxel_size(parent: QWidget, volume: Volume, reason: str = "") -> tuple[float, ...] | None:
    dialog = VoxelSizeDialog(
        parent, (volume.spacing or (None,) * 3)[::-1], plane=volume.is_plane, reason=reason
    )
    if dialog.confirmed() and not dialog.voxel_size.untouched:
        return dialog.voxel_size.sides
    return None


def with_voxel_size(parent: QWidget, session: Session, then: Callable[[], object]) -> bool:
    """Do something that measures in µm, after asking for an unknown voxel size. False if none is given."""
    volume = session.workspace.value.volume
    if volume is None or volume.calibrated:
        then()
    elif sides := ask_voxel_size(parent, volume, "This needs the voxel size"):
        session.set_voxel_size(sides, then)
    else:
        return False
    return True


def _side(edit: QLineEdit) -> float | None:
    try:
        return _SIDE.check(edit.text())
    except NeuraError:
        return None
