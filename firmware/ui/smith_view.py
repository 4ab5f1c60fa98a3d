"""The Smith chart, with the live reading and its trail, or with the sweep."""

from array import array

from micropython import const

from shared_math import flags, readout
from shared_math.geometry import decimal_text
from ui import trace, words
from ui.canvas import CYAN, GREY, GRID, LINE, RIGHT, SIZE, TOP, YELLOW
from ui.meter_view import MeterView
from ui.sweep_view import SweptView

TYPE_CHECKING = False
if TYPE_CHECKING:
    from instrument.reading import Reading
    from ui.canvas import Canvas
    from ui.desk import Desk
    from ui.view import ReadingView

_RADIUS = const(68)
_X = _RADIUS + 4
_Y = TOP + _RADIUS + 4
_EDGE = _RADIUS + 2  # readings just outside the circle are drawn there
_REACH = 10_000 * _EDGE // _RADIUS
_TRAIL = const(64)

_AXES = (
    trace.axis(trace.RE, -_REACH, _REACH, _X - _EDGE, 2 * _EDGE, False),
    trace.axis(trace.IM, -_REACH, _REACH, _Y - _EDGE, 2 * _EDGE, True),
)


def _arc(reactance: float) -> "array[int]":
    """Return a line of constant reactance, there and back, since polygons are closed."""
    points = []
    for resistance in (0.0, 0.2, 0.5, 1.0, 2.0, 4.0, 1000.0):
        scale = _RADIUS / ((resistance + 1.0) ** 2 + reactance**2)
        x, y = resistance**2 + reactance**2 - 1.0, 2.0 * reactance
        points.append((round(scale * x), round(scale * y)))
    return array("h", [value for point in points + points[-2:0:-1] for value in point])


_ARCS = [_arc(reactance) for reactance in (-2.0, -1.0, -0.5, 0.5, 1.0, 2.0)]


def _draw_chart(canvas: "Canvas") -> None:
    frame = canvas.frame
    frame.hline(_X - _RADIUS, _Y, 2 * _RADIUS, GRID)
    for radius in (_RADIUS * 2 // 3, _RADIUS // 2, _RADIUS // 3):  # resistance 0.5, 1 and 2
        frame.ellipse(_X + _RADIUS - radius, _Y, radius, radius, GRID, False)
    for arc in _ARCS:
        frame.poly(_X, _Y, arc, GRID)
    frame.ellipse(_X, _Y, _RADIUS, _RADIUS, GREY, False)


def _draw_figures(canvas: "Canvas", view: "ReadingView", reading: "Reading") -> None:
    colour, impedance = view.colour(reading), view.impedance(reading)
    re, im = reading.re, reading.im
    size = readout.magnitude(re, im)
    texts = (words.magnitude(size), words.phase(re, im), words.return_loss(size))
    canvas.text(_X + _RADIUS + 10, TOP + 2 * LINE, "|Γ|", CYAN)
    for row, text in enumerate(texts):
        canvas.text(SIZE - 2, TOP + (row + 2) * LINE, text, colour, RIGHT)
    canvas.text(SIZE - 2, TOP + 5 * LINE + 8, impedance[0], CYAN, RIGHT)
    canvas.text(SIZE - 2, TOP + 6 * LINE + 8, impedance[1], colour, RIGHT)


class SmithView(MeterView):
    """The live reading. It tunes as the meter does."""

    def __init__(self, desk: "Desk") -> None:
        super().__init__(desk)
        self._trail = trace.Trace(array("H", range(trace.COLUMNS * _TRAIL)))
        self._last = (9.0, 9.0)

    def hint(self) -> str:
        return "▴▾Tune ◂Clear ●Sweep"

    def press(self, key: str) -> None:
        if key == "press":
            self.desk.show(SmithSweepView(self.desk))
        elif key == "left":
            self._trail.count = 0
        elif key != "right":
            super().press(key)

    def update(self) -> bool:
        fresh = super().update()
        reading = self.desk.meter.reading
        # A point that stands still leaves the trail as it is.
        if fresh and abs(reading.re - self._last[0]) + abs(reading.im - self._last[1]) > 0.02:
            self._last = reading.re, reading.im
            self._trail.push(reading.re, reading.im, reading.flags)
        return fresh

    def draw(self, canvas: "Canvas") -> None:
        _draw_chart(canvas)
        self._trail.draw(_AXES, YELLOW)
        reading = self.desk.meter.reading
        if not reading.flags & flags.INVALID:
            colour = self.colour(reading)
            scale = _RADIUS / max(1.0, readout.magnitude(reading.re, reading.im))
            x, y = _X + round(scale * reading.re), _Y - round(scale * reading.im)
            canvas.frame.ellipse(x, y, 3, 3, colour, True)
            _draw_figures(canvas, self, reading)


class SmithSweepView(SweptView):
    """The sweep."""

    def hint(self) -> str:
        return "◂▸Mark ▾Min ●Live"

    def press(self, key: str) -> None:
        if key == "press":
            self.desk.show(SmithView(self.desk))
        else:
            super().press(key)

    def draw_sweep(self, canvas: "Canvas") -> None:
        _draw_chart(canvas)
        point = self.draw_traces(canvas, _AXES)
        if point:
            ghz = decimal_text(point.frequency_hz // 1_000_000, 3)
            canvas.text(SIZE - 2, TOP + 2, "●%s GHz" % ghz, align=RIGHT)
            _draw_figures(canvas, self, point)
