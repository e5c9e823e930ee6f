"""The list of shortcuts, and the About box."""

from __future__ import annotations

from collections.abc import Mapping

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QDialog, QMessageBox, QTreeWidget, QTreeWidgetItem, QWidget

from neura_desktop.gui.widgets.basic import column, fill
from neura_desktop.version import __version__

_MOUSE = (
    ("Zoom", "Wheel"),
    ("Change the slice", "Ctrl or Shift + wheel"),
    ("Pan", "Drag; with a tool in hand, the right button"),
    ("Select what the tab in front edits", "Click; Shift + click adds"),
    ("A menu for what is there", "Right click"),
    ("Select all in a box", "Shift + drag"),
    ("Move a spine’s base, neck or tip, a segment’s end, or nodes", "Select, then drag"),
    ("Turn the 3D view", "Drag; Shift + drag pans"),
)


def show_shortcuts(parent: QWidget, actions: Mapping[str, QAction]) -> None:
    dialog = QDialog(parent)
    dialog.setWindowTitle("Mouse and keyboard")
    tree = QTreeWidget(columnCount=2)
    tree.setRootIsDecorated(False)
    tree.setHeaderHidden(True)
    tree.setAlternatingRowColors(True)
    native = QKeySequence.SequenceFormat.NativeText
    keys = [
        (name, "  or  ".join(key.toString(native) for key in a.shortcuts())) for name, a in actions.items()
    ]
    for text, how in (*_MOUSE, *keys):
        if how:
            QTreeWidgetItem(tree, [text, how])
    tree.resizeColumnToContents(0)
    fill(dialog, column(tree))
    dialog.resize(580, 600)
    dialog.finished.connect(dialog.deleteLater)
    dialog.show()


def show_about(parent: QWidget) -> None:
    QMessageBox.about(
        parent,
        "About Neura",
        f"Neura {__version__}\n\nFrom 3D microscope stacks to measured neurons, dendrites and spines.\n\n"
        "It follows the methods of NeuRA2 and SpineLab (D. Jungblut, 2012). BSD-3-Clause licence.",
    )
