"""The sweep, plotted as return loss, VSWR or phase."""

from micropython import const

from features import load
from shared_math import flags, readout
from ui import trace, words
from ui.canvas import BOTTOM, CYAN, GREY, GRID, LINE, RIGHT, SIZE, TOP, WHITE, YELLOW
from ui.view import ReadingView

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from instrument.reading import Reading
    from ui.canvas import Canvas
    from ui.trace import Axis

_LEFT = const(38)
_WIDTH = const(200)
_TOP = TOP + LINE + 2
_HEIGHT = BOTTOM - _TOP - 3

# Setting: name, column, units of the column, the axis's fixed end, and choices for the other.
_PLOTS = {
    "loss": ("RL", trace.LOSS, 100, 0, (4, 10, 20, 40, 60, 80)),
    "vswr": ("SWR", trace.VSWR, 1000, 1, (2, 3, 5, 11, 21)),
    "phase": ("Ph", trace.PHASE, 100, -180, (180,)),
}
_NEXT_PLOT = {"loss": "vswr", "vswr": "phase", "phase": "loss"}


class SweptView(ReadingView):
    """What the plot and the Smith chart share: the marker, its search, and saving."""

    sweeping = True

    def action(self) -> str:
        return "Save"

    def press(self, key: str) -> None:
        desk = self.desk
        shown = desk.trace
        if key in ("left", "right"):
            step = max(1, shown.count // 50) if desk.keypad.repeats > 5 else 1
            shown.marker += step if key == "right" else -step
            shown.marker = max(0, min(shown.count - 1, shown.marker))
        elif key == "down":
            shown.marker = shown.largest(trace.LOSS)
        elif key == "b":
            desk.sweep.require_whole()
            desk.notify("Saving...")
            desk.start(self._save())
        else:
            super().press(key)

    def _save(self) -> "Iterator[None]":
        records = load("instrument.records")
        name = yield from records.save_sweep(self.desk.sweep, self.instrument.clock)
        self.desk.notify("Saved " + name)

    def update(self) -> bool:
        return self.desk.trace.update()

    def revision(self) -> int:
        return self.desk.sweep.revision

    def warning(self) -> str:
        return words.warning(self.desk.trace.flags)

    def marked(self) -> "Reading | None":
        """Return the point under the marker, if there is a valid one."""
        shown = self.desk.trace
        if shown.marker >= min(shown.count, self.desk.sweep.filled):
            return None
        point = self.desk.sweep.point(shown.marker)
        return None if point.flags & flags.INVALID else point

    def comparable(self) -> bool:
        """Return whether there is a stored trace of the same span."""
        shown = self.desk.trace
        return shown.stored.count > 0 and shown.stored.ends == shown.ends

    def draw(self, canvas: "Canvas") -> None:
        if self.desk.sweep.problem:
            canvas.paragraph(TOP + LINE, self.desk.sweep.problem + ". Press Y for the menu.")
        else:
            self.draw_sweep(canvas)

    def draw_sweep(self, canvas: "Canvas") -> None:
        """Draw a sweep that is under way or whole."""
        raise NotImplementedError

    def draw_traces(self, canvas: "Canvas", axes: "tuple[Axis, Axis]") -> "Reading | None":
        """Draw the stored trace, the live one, and the marker. Return the marked point."""
        shown = self.desk.trace
        if self.comparable():
            shown.stored.draw(axes, CYAN, CYAN)
        shown.draw(axes, YELLOW if self.revision() == self.instrument.revision else GREY)
        point = self.marked()
        if point:
            x, y = shown.pixel(shown.marker, axes[0]), shown.pixel(shown.marker, axes[1])
            canvas.frame.ellipse(x, y, 3, 3, WHITE, True)
        return point


class SweepView(SweptView):
    """Up changes the quantity, and pressing stores the trace or drops the stored one."""

    def hint(self) -> str:
        return "◂▸Mark ▴Plot ▾Min ●" + ("Drop" if self.comparable() else "Store")

    def press(self, key: str) -> None:
        shown = self.desk.trace
        if key == "up":
            self.instrument.change(plot=_NEXT_PLOT[self.instrument.values["plot"]])
        elif key == "press" and self.comparable():
            shown.stored.drop()
        elif key == "press":
            self.desk.sweep.require_whole()
            shown.stored.copy_from(shown)
        else:
            super().press(key)

    def draw_sweep(self, canvas: "Canvas") -> None:
        shown = self.desk.trace
        plot = self.instrument.values["plot"]
        name, column, units, low, highs = _PLOTS[plot]
        peak = shown.value(shown.largest(column), column) if shown.count else 0
        if self.comparable():
            peak = max(peak, shown.stored.value(shown.stored.largest(column), column))
        high = min([value for value in highs if value * units >= peak] + [highs[-1]])

        frame = canvas.frame
        for line in range(5):
            frame.hline(_LEFT, _TOP + line * _HEIGHT // 4, _WIDTH, GRID)
            frame.vline(_LEFT + line * _WIDTH // 4, _TOP, _HEIGHT + 1, GRID)
        # Return loss grows downwards, as on a VNA, so that a good match is a dip.
        ticks = (low, high) if plot == "loss" else (high, low)
        canvas.text(_LEFT - 1, _TOP - 2, str(ticks[0]), GREY, RIGHT)
        canvas.text(_LEFT - 1, _TOP + _HEIGHT - 15, str(ticks[1]), GREY, RIGHT)
        canvas.text(_LEFT - 1, _TOP + _HEIGHT // 2 - 9, name, CYAN, RIGHT)
        across = trace.axis(trace.POSITION, 0, 10_000, _LEFT, _WIDTH, False)
        up = trace.axis(column, low * units, high * units, _TOP, _HEIGHT, plot != "loss")
        point = self.draw_traces(canvas, (across, up))
        if point:
            size = readout.magnitude(point.re, point.im)
            text = words.phase(point.re, point.im)
            if plot != "phase":
                text = words.return_loss(size) if plot == "loss" else words.vswr(size)
            canvas.text(2, TOP + 1, "●" + words.frequency(point.frequency_hz))
            canvas.text(SIZE - 2, TOP + 1, text, self.colour(point), RIGHT)
