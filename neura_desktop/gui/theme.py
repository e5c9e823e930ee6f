"""The light and the dark look, and icons that follow them."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from PySide6.QtCore import QByteArray, QRectF, QSize, Qt
from PySide6.QtGui import QAction, QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QAbstractButton, QApplication, QPushButton

ICONS = Path(__file__).parent / "icons"
_ICON_PIXELS = (16, 18, 20, 32, 36, 40, 60)
_BUTTON_ICON = QSize(20, 16)
_ICON_PROPERTY = "iconName"


@dataclass(frozen=True)
class Theme:
    window: str
    base: str
    stripe: str
    button: str
    hover: str
    border: str
    text: str
    muted: str
    disabled: str
    accent: str
    accent_hover: str
    accent_soft: str
    link: str
    warning: str
    error: str


THEMES = {
    "dark": Theme(
        window="#24282f", base="#1a1d22", stripe="#1f2329", button="#333944", hover="#3e4552",
        border="#414855", text="#e4e7ec", muted="#a0a8b6", disabled="#666e7b", accent="#2b74d6",
        accent_hover="#3c85e6", accent_soft="#27446b", link="#6fb1ff", warning="#f0b95a", error="#ff8a80",
    ),
    "light": Theme(
        window="#f2f4f7", base="#ffffff", stripe="#f6f8fa", button="#ffffff", hover="#e3e8ef",
        border="#c5ccd6", text="#1c2128", muted="#596372", disabled="#a0a8b3", accent="#1f6ad1",
        accent_hover="#3480e6", accent_soft="#d3e4fb", link="#1a5fc0", warning="#8f5a00", error="#b3261e",
    ),
}  # fmt: skip


def current_theme() -> Theme:
    application = QApplication.instance()
    return THEMES[(application and application.property("theme")) or "dark"]


def apply_theme(application: QApplication, name: str) -> None:
    theme = THEMES[name]
    application.setProperty("theme", name)
    application.setPalette(_palette(theme))
    sheet = (ICONS.parent / "style.qss").read_text(encoding="utf-8")
    for key, value in sorted({**asdict(theme), "icons": ICONS.as_posix()}.items(), reverse=True):
        sheet = sheet.replace(f"@{key}", value)
    application.setStyleSheet(sheet)
    for window in application.topLevelWidgets():
        targets: list[QAction | QAbstractButton] = list(window.findChildren(QAction))
        targets += window.findChildren(QAbstractButton)
        for target in targets:
            if icon_name := target.property(_ICON_PROPERTY):
                set_icon(target, icon_name)


def set_icon(target: QAction | QAbstractButton, name: str) -> None:
    """Give a button or an action an icon that is recoloured whenever the theme changes."""
    theme = current_theme()
    target.setProperty(_ICON_PROPERTY, name)
    colour = "#ffffff" if target.property("primary") else theme.text
    # Qt sets the text of a push button hard against its icon, so the gap is part of the icon.
    aspect = _BUTTON_ICON.width() / _BUTTON_ICON.height() if isinstance(target, QPushButton) else 1
    target.setIcon(_icon(name, colour, theme.disabled, aspect))
    if isinstance(target, QPushButton):
        target.setIconSize(_BUTTON_ICON)


def application_icon() -> QIcon:
    return QIcon(str(ICONS / "neura.svg"))


@cache
def _icon(name: str, colour: str, disabled: str, aspect: float) -> QIcon:
    drawing = (ICONS / f"{name}.svg").read_text(encoding="utf-8")
    icon = QIcon()
    for mode, ink in ((QIcon.Mode.Normal, colour), (QIcon.Mode.Disabled, disabled)):
        renderer = QSvgRenderer(QByteArray(drawing.replace("currentColor", ink).encode()))
        for side in _ICON_PIXELS:
            pixmap = QPixmap(round(side * aspect), side)
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                renderer.render(painter, QRectF(0, 0, side, side))
            icon.addPixmap(pixmap, mode)
    return icon


def _palette(theme: Theme) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.button), QColor(theme.window))
    inks = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
    colours = dict.fromkeys(inks, theme.text) | {
        role.Base: theme.base,
        role.AlternateBase: theme.stripe,
        role.ToolTipBase: theme.base,
        role.PlaceholderText: theme.muted,
        role.Highlight: theme.accent,
        role.Accent: theme.accent,
        role.HighlightedText: "#ffffff",
        role.Link: theme.link,
    }
    for part, colour in colours.items():
        palette.setColor(part, QColor(colour))
    for part in inks:
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(theme.disabled))
    return palette
