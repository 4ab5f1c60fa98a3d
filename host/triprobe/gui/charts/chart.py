"""A plot with markers, and the mouse and keys that move them."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPen,
    QPolygonF,
    QResizeEvent,
)

from triprobe.gui import theme
from triprobe.gui.charts.curves import Pin, Scale
from triprobe.gui.charts.plot import Plot

_GRIP_PX = 9
_LEAST_LINES = 11  # of a chart's height, for the title, the plot and its numbers


class Chart(Plot):
    """Drag a marker, or click to bring it. The wheel zooms, and a double click undoes that."""

    pin_moved = Signal(int, float, float)  # its index, or -1 for the chosen one, and where to
    pin_stepped = Signal(int)

    def __init__(self, title: str, across: str = "", scale: Scale | None = None) -> None:
        self.pins: Sequence[Pin] = ()
        self._readouts = 0
        super().__init__(title, across, scale)
        self._dragged: int | None = None
        self._pressed_at = QPointF()

    def show_pins(self, pins: Sequence[Pin]) -> None:
        """Draw these markers, with their readouts."""
        self.pins = pins
        self._fit_readouts()
        self.viewport().update()

    def _fit_readouts(self) -> None:
        """A chart that is too low for them all reads out the chosen marker alone."""
        count = len(self.pins)
        if count and self.height() < (_LEAST_LINES + count) * self._line_px:
            count = 1
        if count != self._readouts:
            self._readouts = count
            self._leave_room()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_readouts()

    def paint_under(self, painter: QPainter, pin: Pin, at: QPointF) -> None:
        """Draw what lies under a marker's flag."""
        area, colour = self.box.sceneBoundingRect(), QColor(pin.colour)
        colour.setAlpha(150 if pin.chosen else 70)
        painter.setPen(QPen(colour, 1))
        painter.drawLine(QPointF(at.x(), area.top()), QPointF(at.x(), area.bottom()))

    def paint_pins(self, painter: QPainter) -> None:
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
        self._paint_readouts(painter)

    def _paint_readouts(self, painter: QPainter) -> None:
        every, width = self._readouts == len(self.pins), self.width() - 22
        lines = [(n, pin) for n, pin in enumerate(self.pins, 1) if every or pin.chosen]
        for up, (number, pin) in enumerate(reversed(lines), 1):
            line = QRectF(10, self.height() - 4 - up * self._line_px, width, self._line_px)
            text = painter.fontMetrics().elidedText(
                f"{number}   {pin.text}", Qt.TextElideMode.ElideRight, width
            )
            painter.setPen(QColor(pin.colour))
            painter.drawText(line, text, Qt.AlignmentFlag.AlignVCenter)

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
