"""Everything that the steps had to say."""

from __future__ import annotations

import time

from PySide6.QtGui import QFont, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit

from neura_desktop.gui.session import Session

_MOST_LINES = 5000
_PREFIXES = {"warning": "Warning: ", "error": "Error: "}


class LogPanel(QPlainTextEdit):
    def __init__(self, session: Session) -> None:
        super().__init__(readOnly=True, maximumBlockCount=_MOST_LINES)
        self.setAcceptDrops(False)
        session.said.connect(self._append)
        session.blinded.connect(lambda: self.clear() if session.is_blind else None)

    def _append(self, level: str, text: str) -> None:
        look = QTextCharFormat()
        look.setFontWeight(QFont.Weight.DemiBold if level == "step" else QFont.Weight.Normal)
        line = (
            f"{time.strftime('%H:%M:%S')}  {text}"
            if level == "step"
            else f"    {_PREFIXES.get(level, '')}{text}"
        )
        cursor = QTextCursor(self.document())
        cursor.movePosition(QTextCursor.MoveOperation.End)
        cursor.insertText(line if cursor.atStart() else f"\n{line}", look)
        self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())
