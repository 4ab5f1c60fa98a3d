"""The meter: one reading in large figures, and a level bar for each detector."""

from micropython import const

from shared_math import flags, readout
from shared_math.geometry import frequency_text
from ui import words
from ui.canvas import CYAN, GREEN, GRID, RED, RIGHT, SIZE, TOP
from ui.figures import LARGE, MEDIUM
from ui.view import ReadingView

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ui.canvas import Canvas
    from ui.desk import Desk

_BAR_LEFT = const(180)
_BAR_WIDTH = const(56)
_ROW = const(26)
_STEPS_HZ = (1_000_000, 10_000_000, 100_000_000, 1_000_000_000)


def draw_levels(canvas: "Canvas", desk: "Desk", left: int, y: int, width: int) -> None:
    """Draw a bar for each detector. A full one is clipped, and a clipped one is red."""
    adc, reading = desk.instrument.parts.adc, desk.meter.reading
    scale = width / adc.limit_v if adc else 0.0
    pitch = 9 if len(reading.volts) > 3 else 12
    for index, volts in enumerate(reading.volts):
        clipped = reading.flags & flags.clipped(1 << index)
        length = min(width, int(abs(volts) * scale))
        canvas.frame.rect(left, y, width + 2, pitch - 2, RED if clipped else GRID)
        canvas.frame.fill_rect(left + 1, y + 1, length, pitch - 4, RED if clipped else GREEN)
        y += pitch


class MeterView(ReadingView):
    """Up and down tune, left and right choose the step."""

    _step = 2

    def hint(self) -> str:
        return "▴▾%s ◂▸Step ●Set" % frequency_text(_STEPS_HZ[self._step])

    def press(self, key: str) -> None:
        if key in ("up", "down"):
            step_hz = _STEPS_HZ[self._step] * (1 if key == "up" else -1)
            self.instrument.change(frequency_hz=self.instrument.values["frequency_hz"] + step_hz)
        elif key in ("left", "right"):
            self._step = max(0, min(len(_STEPS_HZ) - 1, self._step + (1 if key == "left" else -1)))
        elif key == "press":
            self.desk.edit("frequency_hz")
        else:
            super().press(key)

    def draw(self, canvas: "Canvas") -> None:
        reading = self.desk.meter.reading
        colour = self.colour(reading)
        re, im = reading.re, reading.im
        size = readout.magnitude(re, im)
        z_label, z_text = self.impedance(reading)
        texts = [words.BLANK] * 5
        if not reading.flags & flags.INVALID:
            texts = [
                words.magnitude(size), words.phase(re, im), words.return_loss(size),
                words.vswr(size), z_text,
            ]  # fmt: skip
        canvas.text(2, TOP + 14, "|Γ|", CYAN)
        canvas.text(30, TOP + 1, texts[0], colour, font=LARGE)
        y = TOP + 43
        for label, text in zip(("Phase", "Return loss", "VSWR", z_label), texts[1:]):
            canvas.text(2, y + 5, label, CYAN)
            canvas.text(SIZE - 3, y, text, colour, RIGHT, MEDIUM)
            y += _ROW
        draw_levels(canvas, self.desk, _BAR_LEFT, TOP + 3, _BAR_WIDTH)
