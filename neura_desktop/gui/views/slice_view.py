"""One plane through the image, or its projection, with the marks on top."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import (
    QFocusEvent,
    QMouseEvent,
    QPainter,
    QPen,
    QResizeEvent,
    QShowEvent,
    QTransform,
    QWheelEvent,
)

from neura_desktop.gui.models.captions import readout
from neura_desktop.gui.models.channels import ChannelLook, overlaid
from neura_desktop.gui.models.colours import lookup_table
from neura_desktop.gui.models.events import on_any
from neura_desktop.gui.models.marks import Layer, Lines, OverlayItem
from neura_desktop.gui.models.outlines import outlines
from neura_desktop.gui.models.pictures import Picture
from neura_desktop.gui.models.planes import Plane, Projection, read_slab
from neura_desktop.gui.models.tools import NEAR_SLICES, Pointer
from neura_desktop.gui.models.view import SLAB_UM, Layout, Preview
from neura_desktop.gui.session import Session
from neura_desktop.gui.views.channel_items import ChannelItems
from neura_desktop.gui.views.mouse import MouseControl
from neura_desktop.gui.views.painting import BACKGROUND, Screen, paint_caption, paint_mark, paint_scale_bar

_CROSSHAIR = "#80ffe14d"
_SMOOTH_BELOW_PIXELS_PER_VOXEL = 2


class SliceView(pg.GraphicsView):
    def __init__(self, session: Session, plane: Plane) -> None:
        super().__init__(background=BACKGROUND)
        self.plane = plane
        self.pixels: np.ndarray | None = None
        """The values on show."""
        self._slab: Projection | None = None
        self.channels = ChannelItems(session.view, plane, session.new_worker(), self.addItem)
        self._session, self._view = session, session.view
        self._outlines: list[OverlayItem] = []
        self._reader, self._outliner = session.new_worker(), session.new_worker()
        self._mouse = MouseControl(session.view, self._pointer_at)
        self._image, self._tint = pg.ImageItem(axisOrder="row-major"), pg.ImageItem(axisOrder="row-major")
        self._shown: tuple[object, ...] = ()
        self._hovered: QPointF | None = None
        self._has_tab_focus = False
        self.addItem(self._image)
        self.addItem(self._tint)
        self.setMinimumSize(110, 90)
        self.setAcceptDrops(False)
        self.setAccessibleName(f"{plane.name} view")
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        view = self._view
        content = (session.workspace, view.cursor, view.projected, view.hidden, view.reviewing)
        on_any(self._load, *content, view.projections, view.preview, view.looks_changed)
        on_any(self._load_outlines, *content)
        on_any(self._colour, view.looks_changed)
        on_any(self._aim, view.camera)
        on_any(self._redraw, view.marks_changed, view.cursor, view.hidden, view.layout, view.projected)
        on_any(self._follow_mouse, view.pointer)

    @property
    def screen_map(self) -> Screen:
        view, depth = self._view, self.plane.depth
        camera, space = view.camera.value, view.space.value
        slab = SLAB_UM if view.reviewing.value else np.inf
        near = slab if self._projected else NEAR_SLICES * space.voxel_size.max()
        size = np.array([self.width(), self.height()], float)
        here = space.point(view.cursor.value)[depth]
        return Screen(self.plane, np.array(camera.centre), camera.pixel, size, here, near)

    def picture(self) -> Picture:
        """The image and the results as they are shown, and a ruler if one lies there."""
        view, space, axes = self._view, self._view.space.value, self.plane.axes
        marks = [*self._outlines, *view.layer_marks(), *view.active_tool.marks(None)]
        looks, rgb = view.looks(self._session.workspace.value.volume)[:1], None
        if looks and self.pixels is not None:
            if self._preview and self._preview.contrast:
                looks = [replace(looks[0], contrast=self._preview.contrast)]
            pixels = {looks[0].volume: self.pixels} | {c.volume: p for c, p in self.channels.pixels.items()}
            rgb = overlaid([*looks, *map(ChannelLook.of, self.channels.pixels)], pixels.__getitem__)
        return Picture(rgb, space.corner[axes], space.extent[axes], marks, self.plane)

    @property
    def _preview(self) -> Preview | None:
        return self._view.preview.value if self.plane is Plane.XY else None

    @property
    def _projected(self) -> bool:
        return self._view.projected.value or self._session.workspace.value.volume is None

    def _load(self) -> None:
        volume, view = self._session.workspace.value.volume, self._view
        slices = view.slices_seen(self.plane)
        whole = view.projections.value.get(self.plane) if slices is None else None
        index = view.cursor.value[self.plane.depth]
        source = self._preview or whole or slices or range(index, index + 1)
        # Until the histogram is there, no contrast is known to show the image with.
        lit = view.shows(Layer.IMAGE) and view.histogram.value is not None
        channels = view.shown_channels if lit and not self._preview else []
        is_dark = view.is_dark.value
        wanted = (volume, source, lit, channels, is_dark)
        if not self.isVisible() or wanted == self._shown:
            return
        self._shown = wanted
        self.channels.load(channels, slices)
        if volume is not None and lit and isinstance(source, range):
            self._reader.replace(
                lambda _: read_slab(volume, self.plane, source, is_dark), self._show, let_finish=True
            )
        else:
            self._reader.discard()
            self._show(source if volume and lit and not isinstance(source, range) else None)

    def _show(self, content: Projection | Preview | None) -> None:
        self._slab = content if isinstance(content, Projection) else None
        self.pixels = pixels = content.pixels if content else None
        space, axes = self._view.space.value, self.plane.axes
        for item, values in ((self._image, pixels), (self._tint, self._preview and self._preview.tint)):
            item.setVisible(values is not None)
            if values is not None:
                item.setImage(values, autoLevels=False)
                item.setRect(QRectF(*space.corner[axes], *space.extent[axes]))
        self._colour()
        self._read_out()

    def _colour(self) -> None:
        view = self._view
        self._image.setLookupTable(lookup_table(view.colour_map.value, view.gamma.value))
        self._image.setLevels((self._preview and self._preview.contrast) or view.contrast.value)
        self.channels.colour()
        self._redraw()

    def _load_outlines(self) -> None:
        if self.isVisible():
            workspace, hidden = self._session.workspace.value, self._view.hidden.value
            screen = self.screen_map
            depth = None if self._projected else screen.depth
            slab = screen.depth - screen.near, screen.depth + screen.near
            self._outliner.replace(
                lambda _: outlines(workspace, self.plane, depth, hidden, slab),
                self._show_outlines,
                let_finish=True,
            )

    def _show_outlines(self, marks: list[OverlayItem]) -> None:
        self._outlines = marks
        self._redraw()

    def _aim(self) -> None:
        screen = self.screen_map
        corner = screen.to_point(0, 0)[self.plane.axes]
        self.setRange(QRectF(*corner, *screen.size * screen.pixel), padding=0, disableAutoPixel=True)
        # Qt leaves a margin when it fits a range, which would put the image beside its marks.
        self.setTransform(QTransform.fromScale(1 / screen.pixel, 1 / screen.pixel))
        voxel_pixels = self._view.space.value.voxel_size[self.plane.axes].min() / screen.pixel
        smooth = bool(voxel_pixels < _SMOOTH_BELOW_PIXELS_PER_VOXEL)
        self.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        self._read_out()
        self._redraw()

    def _redraw(self) -> None:
        aims = self._view.active_tool.aims
        self.viewport().setCursor(Qt.CursorShape.CrossCursor if aims else Qt.CursorShape.ArrowCursor)
        self.viewport().update()

    def _follow_mouse(self) -> None:
        if self._view.active_tool.follows_mouse:
            self._redraw()

    def drawForeground(self, painter: QPainter, _rect: Any) -> None:
        painter.save()
        painter.resetTransform()
        painter.setFont(self.font())
        screen, view = self.screen_map, self._view
        tinted = self._preview is not None and self._preview.tint is not None
        outlines = [] if tinted else self._outlines
        for mark in (*self._crosshair(), *outlines, *view.visible_marks(results=not tinted)):
            paint_mark(painter, screen, mark)
        paint_caption(painter, self._caption())
        if self._has_tab_focus:
            painter.setPen(QPen(self.palette().link(), 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(self.viewport().rect().adjusted(1, 1, -1, -1))
        if view.shows(Layer.SCALE_BAR) and self.plane is Plane.XY:
            paint_scale_bar(painter, screen, *view.space.value.shown_unit)
        painter.restore()

    def _crosshair(self) -> list[OverlayItem]:
        if self._view.layout.value is not Layout.ORTHOGONAL:
            return []
        space = self._view.space.value
        ends = np.tile(space.point(self._view.cursor.value), (2, 2, 1))
        for line, axis in zip(ends, self.plane.axes, strict=True):
            line[:, axis] = space.corner[axis], space.corner[axis] + space.extent[axis]
        return [Lines(ends, _CROSSHAIR, width=1, fades=False)]

    def _caption(self) -> str:
        view, name = self._view, self.plane.name.lower()
        if self._preview:
            return self._preview.caption
        if self._session.workspace.value.volume is None or view.space.value.counts[self.plane.depth] == 1:
            return name
        if self._projected and view.reviewing.value:
            return f"{name}  thin slab"
        if self._projected:
            return f"{name}  {'minimum projection' if view.is_dark.value else 'projection'}" + (
                "" if view.projections.value else " (on its way…)"
            )
        return f"{name}  {'xyz'[self.plane.depth]} = {view.cursor.value[self.plane.depth]}"

    def _point_at(self, position: QPointF) -> np.ndarray:
        space, point = self._view.space.value, self.screen_map.to_point(position.x(), position.y())
        projection = self._slab or self._view.projections.value.get(self.plane)
        if self._projected and projection:
            depth = self.plane.depth
            point[depth] = projection.depth_at(*space.voxel(point)[self.plane.axes]) * space.voxel_size[depth]
        return point

    def _pointer_at(self, event: Any) -> Pointer:
        shift = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        point, pixel = self._point_at(event.position()), self._view.camera.value.pixel
        return Pointer(point, self.plane, pixel, self._projected, shift)

    def _read_out(self) -> None:
        """Also called when the image changes beneath a mouse that rests."""
        if self._hovered is not None:
            point = self._point_at(self._hovered)
            self._view.readout.set(readout(self._view.space.value, self.plane, point, self.pixels))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._mouse.press(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The second click of a double click must not add a second point."""

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._mouse.move(event)
        self._hovered = event.position()
        self._view.pointer.set(self._pointer_at(event))
        self._read_out()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._mouse.release(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._mouse.wheel(event)

    def viewportEvent(self, event: Any) -> bool:
        if (
            event.type() == QEvent.Type.NativeGesture
            and event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture
        ):
            self._mouse.zoom(1 + event.value(), self._pointer_at(event))
            return True
        return super().viewportEvent(event)

    def focusInEvent(self, event: QFocusEvent) -> None:
        self._has_tab_focus = event.reason() in (
            Qt.FocusReason.TabFocusReason,
            Qt.FocusReason.BacktabFocusReason,
        )
        self._redraw()

    def focusOutEvent(self, _event: QFocusEvent) -> None:
        self._has_tab_focus = False
        self._redraw()

    def leaveEvent(self, _event: QEvent) -> None:
        self._hovered = None
        self._view.pointer.set(None)
        self._view.readout.set("")

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        if event is not None:  # pyqtgraph calls this with None while it is being built
            self._aim()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._aim()
        self._load()
        self._load_outlines()
