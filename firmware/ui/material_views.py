"""Permittivity and displacement."""

from instrument import Conflict
from instrument.reading import Reading
from instrument.sample import permittivity
from shared_math import flags
from shared_math.geometry import decimal_text
from ui import words
from ui.canvas import AMBER, CYAN, GREEN, GREY, LINE, RIGHT, SIZE, TOP, WHITE
from ui.digits import fixed
from ui.figures import LARGE, MEDIUM
from ui.meter_view import MeterView
from ui.view import ReadingView

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from shared_math.permittivity import Permittivity
    from ui.canvas import Canvas
    from ui.desk import Desk


class PermittivityView(MeterView):
    """The root nearest the user's guess, for a sample with a short behind it."""

    def __init__(self, desk: "Desk") -> None:
        super().__init__(desk)
        self._reading = Reading()  # the one that `_found` belongs to
        self._found: Permittivity | None = None
        self._search = self._follow()

    def _follow(self) -> "Iterator[bool | None]":
        """Solve the latest reading again and again, a step each turn. Yield True on news."""
        while True:
            reading = self.desk.meter.reading
            found = yield from permittivity(self.instrument, reading)
            fresh = reading is not self._reading or found != self._found
            self._reading, self._found = reading, found
            yield fresh

    def update(self) -> bool:
        return bool(next(self._search))

    def action(self) -> str:
        return "Size"

    def hint(self) -> str:
        return "▴▾Tune ●Set the guess"

    def press(self, key: str) -> None:
        if key == "press":
            self.desk.edit("guess_milli")
        elif key == "b":
            self.desk.open_menu("Sample")
        elif key not in ("left", "right"):
            super().press(key)

    def warning(self) -> str:
        if self.desk.meter.reading.flags & ~(words.GENERAL | flags.NEAR_UNITY):
            return super().warning()
        if self._found is None:
            return "" if self._reading.flags & flags.INVALID else "No root near the guess"
        return "Doubtful: try an air gap" if self._found[2] else super().warning()

    def draw(self, canvas: "Canvas") -> None:
        found, values = self._found, self.instrument.values
        colour = self.colour(self._reading)
        texts = [words.BLANK] * 3
        if found:
            real, imag, doubtful = found
            colour = AMBER if doubtful and colour == WHITE else colour
            texts = [fixed(real, 2), fixed(imag, 3), fixed(imag / real, 4) if real > 0.5 else "?"]
        canvas.text(2, TOP + 14, "ε′", CYAN)
        canvas.text(SIZE - 3, TOP + 1, texts[0], colour, RIGHT, LARGE)
        for row, label in enumerate(("ε″", "Loss tangent")):
            canvas.text(2, TOP + 48 + 26 * row, label, CYAN)
            canvas.text(SIZE - 3, TOP + 43 + 26 * row, texts[row + 1], colour, RIGHT, MEDIUM)
        sizes = decimal_text(values["thickness_nm"], 6), decimal_text(values["gap_nm"], 6)
        canvas.text(2, TOP + 102, "%s mm, gap %s mm" % sizes, GREY)
        canvas.text(2, TOP + 102 + LINE, "Guess " + decimal_text(values["guess_milli"], 3), GREY)


class DisplacementView(ReadingView):
    """Motion since the zero. It is followed through a hold."""

    _shown_mm = 0.0

    def action(self) -> str:
        return "Zero"

    def hint(self) -> str:
        return "●Remove the fixed echo"

    def press(self, key: str) -> None:
        tracker = self.desk.meter.tracker()
        if key == "b":
            tracker.zero()
        elif key == "press":
            self.desk.excuse_wait()
            if not tracker.remove_fixed_reflection():
                raise Conflict("Zero, then move the target by a quarter of a wavelength or more.")
        else:
            super().press(key)

    def warning(self) -> str:
        lost = self.desk.meter.tracker().doubtful
        return super().warning() or ("Track lost: zero again" if lost else "")

    def draw(self, canvas: "Canvas") -> None:
        reading, tracker = self.desk.meter.reading, self.desk.meter.tracker()
        if not self.instrument.hold:
            self._shown_mm = tracker.displacement_mm
        text = words.BLANK if reading.flags & flags.INVALID else fixed(self._shown_mm, 2, "+")
        canvas.text(2, TOP + 4, "Displacement, + is away", CYAN)
        colour = AMBER if tracker.doubtful else self.colour(reading)
        canvas.text(SIZE - 3, TOP + 34, text, colour, RIGHT, LARGE)
        canvas.text(SIZE - 3, TOP + 74, "mm", CYAN, RIGHT, MEDIUM)
        if tracker.centre:
            canvas.text(2, TOP + 118, "Fixed echo removed", GREEN)
        else:
            canvas.text(2, TOP + 118, "Fixed echo not removed", AMBER)
