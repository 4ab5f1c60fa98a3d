"""A chart with u95 bands, flags and markers.

Its texts are painted here, since pyqtgraph's titles and legends would take them for HTML.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFontMetrics,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QPolygonF,
    QTextOption,
)
from PySide6.QtWidgets import QGraphicsPathItem, QGraphicsView

from triprobe.arrays import Floats
from triprobe.gui import theme
from triprobe.gui.charts.curves import Curve, Pin, Range, extent, steady, thinned

_GRIP_PX = 9
_SMOOTH_POINTS = 450  # more are drawn in a thin line, which is many times faster
_CROSS_PX = 2.5
_LEFT, _RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
_MIDDLE = Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True)
class Scale:
    """How y is scaled until the user zooms: within `limits`, and over no less than `least`."""

    least: float = 1e-3
    limits: Range = (-math.inf, math.inf)
    bounds: bool = False  # whether the u95 band must fit as well
    downwards: bool = False


def _telling(curve: Curve, bounds: bool) -> list[Floats]:
    """Return what sets the scale. A flagged point may be anywhere, and counts only if all are."""
    rows = ~curve.flagged | curve.flagged.all()
    return [y[rows] for y in (curve.y, *(curve.low, curve.high) * bounds) if y is not None]


class Chart(pg.PlotWidget):  # type: ignore[misc]
    """Drag a marker, or click to bring it. The wheel zooms, and a double click undoes that."""

    pin_moved = Signal(int, float, float)  # its index, or -1 for the chosen one, and where to
    pin_stepped = Signal(int)

    def __init__(self, title: str, across: str = "", scale: Scale | None = None) -> None:
        super().__init__(background=theme.FIELD, enableMenu=False)
        self.title, self.across, self.remark = title, across, ""
        self.curves: Sequence[Curve] = ()
        self.pins: Sequence[Pin] = ()
        self.paints = 0
        self.farthest = math.inf  # of x, until the user zooms out
        self.box = self.plotItem.vb
        self._scale, self._font = scale or Scale(), theme.small_font()
        self._line_px = QFontMetrics(self._font).height()
        self._items: list[tuple[Any, QGraphicsPathItem]] = []
        self.crosses: list[tuple[float, float]] = []  # the flagged points that are drawn
        self._view = (0.0, 1.0, 0.0, 1.0), QRectF()
        self._scaled: Range | None = None
        self._zoomed = self._stale = False
        self._dragged: int | None = None
        self._pressed_at = QPointF()
        self.setMinimumSize(170, 120)
        self.setAcceptDrops(False)  # the window takes them
        self.viewport().setAcceptDrops(False)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.plotItem.hideButtons()
        self._leave_room(0)
        self._number_axes(False)
        self.box.disableAutoRange()
        self.box.invertY(self._scale.downwards)
        self.box.sigRangeChangedManually.connect(self._hold_range)
        self.box.sigRangeChanged.connect(self._outdate)
        self.box.sigResized.connect(self._outdate)
        for name in ("left", "bottom"):
            axis = self.plotItem.getAxis(name)
            axis.setPen(theme.EDGE)
            axis.setStyle(tickFont=self._font, maxTickLevel=0, hideOverlappingLabels=False)
            axis.setTickDensity(1.5)
            axis.setGrid(150)
            axis.setZValue(-1000)
        self.plotItem.getAxis("left").setWidth(3 * self.fontMetrics().height() - 4)

    def show_curves(self, curves: Sequence[Curve], remark: str = "") -> None:
        """Draw these, the last on top. `remark` says why there are none."""
        if bool(curves) != bool(self.curves):
            self._number_axes(bool(curves))
        self.curves, self.remark = curves, remark
        if not self._zoomed:
            self._fit()
        self._outdate()
        if self.isVisible():  # left to the painting, this would call for a second one
            self.scene().prepareForPaint()
            self._draw()

    def show_pins(self, pins: Sequence[Pin]) -> None:
        """Draw these markers, with their readouts."""
        if len(pins) != len(self.pins):
            self._leave_room(len(pins))
        self.pins = pins
        self.viewport().update()

    def fit(self) -> None:
        """Undo any zoom."""
        self._zoomed, self._scaled = False, None
        self._fit()

    def _number_axes(self, numbered: bool) -> None:
        for name in ("left", "bottom"):
            self.plotItem.getAxis(name).setTextPen(theme.DIM if numbered else theme.FIELD)

    def _leave_room(self, readouts: int) -> None:
        """The readouts go below the plot, where they hide no data."""
        top = self._line_px + 14
        self.plotItem.layout.setContentsMargins(2, top, 16, 3 + readouts * self._line_px)

    def _hold_range(self, *_: object) -> None:
        self._zoomed = True

    def _outdate(self, *_: object) -> None:
        self._stale = True
        self.viewport().update()

    def _fit(self) -> None:
        scale, curves = self._scale, self.curves
        across = extent([curve.x for curve in curves])
        up = extent([values for curve in curves for values in _telling(curve, scale.bounds)])
        if across and up:
            across = across[0], min(across[1], self.farthest)
            low, high = (float(end) for end in np.clip(up, *scale.limits))
            self._scaled = steady((low, high), self._scaled, scale.least)
            spare = 0.05 * (abs(across[0]) or 1) * (across[0] == across[1])
            wanted = [[across[0] - spare, across[1] + spare], list(self._scaled)]
            if wanted != self.box.targetRange():
                self.box.setRange(xRange=wanted[0], yRange=wanted[1], padding=0)

    def in_view(self, curve: Curve) -> Curve:
        """Return as much of a curve as the screen can show."""
        return thinned(curve, self.box.viewRange()[0], max(int(self.box.width()), 50))

    def doubt_of(self, curve: Curve, reach: Range) -> QPainterPath:
        """Return the outline of what u95 allows."""
        known = np.isfinite(curve.y)
        if curve.low is None or curve.high is None or not known.any():
            return QPainterPath()
        y = np.interp(curve.x, curve.x[known], curve.y[known])
        low, high = (np.where(np.isnan(b), y, b).clip(*reach) for b in (curve.low, curve.high))
        path: QPainterPath = pg.arrayToQPath(np.r_[curve.x, curve.x[::-1]], np.r_[low, high[::-1]])
        return path

    def _new_items(self) -> tuple[Any, QGraphicsPathItem]:
        line, band = pg.PlotCurveItem(), QGraphicsPathItem()
        line.setSegmentedLineMode("on")
        band.setPen(Qt.PenStyle.NoPen)
        for height, item in enumerate((band, line), 1):
            self.box.addItem(item, ignoreBounds=True)
            item.setZValue(height)
        return line, band

    def _draw(self) -> None:
        self._stale = False
        (left, right), (low, high) = self.box.viewRange()
        self._view, self.crosses = ((left, right, low, high), self.box.sceneBoundingRect()), []
        reach = (low - 5 * (high - low), high + 5 * (high - low))  # ∞ is drawn as off the chart
        while len(self._items) < len(self.curves):
            self._items.append(self._new_items())
        for index, items in enumerate(self._items):
            for item in items:
                item.setVisible(index < len(self.curves))
        for (line, band), whole in zip(self._items, self.curves, strict=False):
            curve = self.in_view(whole)
            if whole.radius is None:
                curve = replace(curve, y=curve.y.clip(*reach))
            smooth, shade = len(curve.x) <= _SMOOTH_POINTS, QColor(curve.colour)
            pen = pg.mkPen(shade.darker(150) if curve.dim else shade, width=1.6 if smooth else 1)
            line.setData(curve.x, curve.y, pen=pen, antialias=smooth, connect="finite")
            shade.setAlpha(30 if curve.dim else 55)
            band.setBrush(shade)
            band.setPath(self.doubt_of(curve, reach))
            self._add_crosses(curve)

    def _add_crosses(self, curve: Curve) -> None:
        """Mark each spot that holds a flagged point. One with no value is at the edge."""
        (left, right, low, high), area = self._view
        rows = curve.flagged & (left <= curve.x) & (curve.x <= right)
        if rows.any():
            x, y = curve.x[rows], np.nan_to_num(curve.y[rows], nan=low).clip(low, high)
            cell = x / (right - left) * area.width() + 1j * y / (high - low) * area.height()
            kept = np.unique((cell / (3 * _CROSS_PX)).round(), return_index=True)[1]
            self.crosses += zip(x[kept].tolist(), y[kept].tolist(), strict=True)

    def place_of(self, x: float, y: float) -> QPointF:
        """Return the pixel of a point as last drawn. Above or below the chart, that is its edge."""
        (left, right, low, high), area = self._view
        across = min(max(-1.0, (x - left) / (right - left)), 2.0)
        up = min(max(0.0, (y - low) / (high - low)), 1.0)
        down = up if self._scale.downwards else 1 - up
        return QPointF(area.left() + across * area.width(), area.top() + down * area.height())

    def _paint_crosses(self, painter: QPainter) -> None:
        strokes = [QLineF(-_CROSS_PX, -side, _CROSS_PX, side) for side in (-_CROSS_PX, _CROSS_PX)]
        places = [self.place_of(*cross) for cross in self.crosses]
        painter.setPen(QColor(theme.BAD))
        painter.drawLines([stroke.translated(at) for at in places for stroke in strokes])

    def paint_under(self, painter: QPainter, pin: Pin, at: QPointF) -> None:
        """Draw what lies under a marker's flag."""
        area, colour = self.box.sceneBoundingRect(), QColor(pin.colour)
        colour.setAlpha(150 if pin.chosen else 70)
        painter.setPen(QPen(colour, 1))
        painter.drawLine(QPointF(at.x(), area.top()), QPointF(at.x(), area.bottom()))

    def _paint_pins(self, painter: QPainter) -> None:
        area, height = self.box.sceneBoundingRect(), self._line_px
        for number, pin in enumerate(self.pins, 1):
            at = self.place_of(pin.x, pin.y)
            if area.left() - 1 <= at.x() <= area.right() + 1:
                self.paint_under(painter, pin, at)
                up = -1 if at.y() > area.top() + 2 * height else 1
                corners = [at, at + QPointF(-5, 10 * up), at + QPointF(5, 10 * up)]
                painter.setPen(QColor(pin.colour))
                painter.setBrush(QColor(pin.colour if pin.chosen else theme.FIELD))
                painter.drawPolygon(QPolygonF(corners))
                painter.drawText(at + QPointF(7, 10 * up + height / 3), str(number))

    def _paint_texts(self, painter: QPainter) -> None:
        metrics, width = painter.fontMetrics(), self.width() - 22
        head = QRectF(10, 4, width, self._line_px)
        for index, pin in enumerate(self.pins):
            line = head.translated(0, self.height() - 8 - (len(self.pins) - index) * self._line_px)
            text = metrics.elidedText(
                f"{index + 1}   {pin.text}", Qt.TextElideMode.ElideRight, width
            )
            painter.setPen(QColor(pin.colour))
            painter.drawText(line, text, _MIDDLE)
        painter.setPen(QColor(theme.DIM))
        painter.drawText(head, self.across, _RIGHT | _MIDDLE)
        if not self.curves:
            area = self.box.sceneBoundingRect().adjusted(10, 0, -10, 0)
            option = QTextOption(Qt.AlignmentFlag.AlignCenter)
            painter.drawText(area, self.remark, option)
        font = painter.font()
        font.setBold(True)
        painter.setFont(font)
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(head, self.title, _LEFT | _MIDDLE)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._stale:
            self._draw()
        super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(self._font)
            self.paint_over(painter)
            self._paint_crosses(painter)
            self._paint_pins(painter)
            self._paint_texts(painter)
        self.paints += 1

    def paint_over(self, painter: QPainter) -> None:
        """Draw what a kind of chart adds."""

    def distance_px(self, pin: Pin, at: QPointF) -> float:
        """Return how far the mouse is from a marker."""
        return abs(self.place_of(pin.x, pin.y).x() - at.x())

    def _pin_at(self, at: QPointF) -> int | None:
        near = [(self.distance_px(pin, at), not pin.chosen, n) for n, pin in enumerate(self.pins)]
        return min(near)[2] if near and min(near)[0] <= _GRIP_PX else None

    def _move_pin(self, index: int, at: QPointF) -> None:
        point = self.box.mapSceneToView(at)
        self.pin_moved.emit(index, point.x(), point.y())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = event.position()
        left = event.button() == Qt.MouseButton.LeftButton
        self._dragged = self._pin_at(event.position()) if left else None
        if self._dragged is None:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged is not None:
            self._move_pin(self._dragged, event.position())
            return
        near = self._pin_at(event.position()) is not None
        self.viewport().setCursor(
            Qt.CursorShape.SizeAllCursor if near else Qt.CursorShape.ArrowCursor
        )
        super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        dragged, self._dragged, at = self._dragged, None, event.position()
        if dragged is not None:
            self._move_pin(dragged, at)
            return
        super().mouseReleaseEvent(event)
        clicked = event.button() == Qt.MouseButton.LeftButton and self.pins
        if clicked and (at - self._pressed_at).manhattanLength() < 4:
            self._move_pin(-1, at)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = QPointF(-99, -99)
        self.fit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        steps = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
        if step := steps.get(Qt.Key(event.key())):
            self.pin_stepped.emit(step)
        else:
            event.ignore()
