"""The screens that lead through a calibration or a re-zero."""

import gc

from instrument import dark, guided, slots
from instrument.plan import Span
from shared_math import flags
from shared_math.geometry import decimal_text
from ui import words
from ui.canvas import BOTTOM, CYAN, GREEN, GREY, GRID, LINE, RIGHT, SIZE, TOP, WHITE
from ui.desk import View
from ui.meter_view import draw_levels
from ui.widgets import Menu, Message

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ui.canvas import Canvas
    from ui.desk import Desk
    from ui.widgets import Row

_STEPS = 2 + guided.POSITIONS


def _dark_text(desk: "Desk") -> str:
    if desk.instrument.values["source"] == "manual":
        return "Switch the source off, then press A."
    return "Press A. The source goes off for a moment, to read the offsets."


class _Prompt(View):
    """Asks for something, and runs a job on A."""

    shows_levels = True

    def labels(self) -> tuple[str, str, str, str]:
        return "" if self.desk.job else "Take", "", "", "Quit"

    def hint(self) -> str:
        return "Measuring: keep it still" if self.desk.job else ""

    def warning(self) -> str:
        # A standard is meant to read dark, or |Γ| = 1.
        return words.warning(self.desk.meter.reading.flags & flags.ACQUISITION * self._live())

    def _live(self) -> bool:
        return self.desk.meter.running and not self.instrument.hold

    def press(self, key: str) -> None:
        if key == "y":
            self.desk.cancel()
            self.desk.close()
        elif key in ("a", "press"):
            self.desk.start(self.take())

    def take(self) -> "Iterator[None]":
        """Do the work."""
        raise NotImplementedError


class Zero(_Prompt):
    """The quick re-zero."""

    def take(self) -> "Iterator[None]":
        yield from dark.zero(self.instrument)
        self.desk.close_all()
        self.desk.notify("Offsets zeroed")

    def draw(self, canvas: "Canvas") -> None:
        canvas.text(4, TOP + 2, "Re-zero", CYAN)
        canvas.paragraph(TOP + LINE + 6, _dark_text(self.desk))


class Calibrate(_Prompt):
    """Dark, the matched load, and each position of the short in turn."""

    def __init__(self, desk: "Desk", span: Span, slot: str) -> None:
        super().__init__(desk)
        desk.excuse_wait()
        gc.collect()  # so that its arrays lie low in the heap
        self._run = guided.GuidedCalibration(self.instrument, span)
        self._slot = slot
        self._step = self._count = 0
        self._calculating = False

    def hint(self) -> str:
        if self._step == 1 and self._live():
            return "Keep the bars below the line"
        return "Calculating" if self._calculating else super().hint()

    def update(self) -> bool:
        fresh, self._count = self._count != self.desk.meter.count, self.desk.meter.count
        return fresh or self.desk.job is not None

    def take(self) -> "Iterator[None]":
        run, step = self._run, self._step
        run.done = 0.0
        gc.collect()
        if step < 2:
            yield from run.take_match() if step else run.take_dark()
        else:
            yield from run.take_short(step - 2)
        if step + 1 < _STEPS:
            self._step += 1
            return
        try:
            self._calculating = True
            yield from run.locate()
            gc.collect()
            yield from run.store(self._slot)
            built = run.survey.built
            title = "Calibrated: " + self._slot
            text = "Probes %.2f and %.2f mm apart.\n" % (built.l12_nm * 1e-6, built.l23_nm * 1e-6)
            if run.survey.lossy:
                text += "A pad or loss makes |Γ| read low. "
            text += "For the full fit, take %s to the host." % run.folder
        except ValueError as error:
            title, text = "Refused", "%s Nothing was changed." % error
        finally:
            self._calculating = False
        self.desk.close_all()
        self.desk.open(Message(self.desk, title, text))

    def draw(self, canvas: "Canvas") -> None:
        step = self._step
        if step == 0:
            title, text = "Dark", _dark_text(self.desk)
        elif step == 1:
            title, text = "Match", "Fit the matched load, then press A."
            if self.instrument.values["source"] == "manual":
                text = "Switch the source on. " + text
        else:
            position = decimal_text((step - 2) * self._run.step_um, 3)
            title = "Short at %s mm" % position
            text = "Move the short to %s mm from the port, then press A." % position
            if step == 2:
                text = "Fit the sliding short, level with the port, then press A."
        canvas.text(4, TOP + 2, title, CYAN)
        canvas.text(SIZE - 4, TOP + 2, "%d/%d" % (step + 1, _STEPS), GREY, RIGHT)
        canvas.paragraph(TOP + LINE + 6, text)
        if self.desk.job:
            canvas.frame.rect(4, BOTTOM - 16, SIZE - 8, 12, GRID)
            length = int((SIZE - 10) * self._run.done)
            canvas.frame.fill_rect(5, BOTTOM - 15, length, 10, GREEN)
        elif step and self._live():
            draw_levels(canvas, self.desk, 4, BOTTOM - 38, SIZE - 10)
            if step == 1:  # a short gives four times the match's level
                canvas.frame.vline(5 + (SIZE - 10) // 4, BOTTOM - 42, 40, WHITE)


def zero(desk: "Desk") -> None:
    """Lead through a re-zero."""
    desk.open(Zero(desk))


def calibrate_here(desk: "Desk") -> None:
    """Lead through a calibration at the set frequency."""
    frequency_hz = desk.instrument.values["frequency_hz"]
    _begin(desk, Span(frequency_hz, frequency_hz, 1))


def calibrate_sweep(desk: "Desk") -> None:
    """Lead through a calibration over the sweep."""
    _begin(desk, desk.instrument.span())


def _begin(desk: "Desk", span: Span) -> None:
    """Ask for a slot, and start a calibration into it."""

    def row(slot: str, remark: str) -> "Row":
        return slot, remark, lambda: desk.open(Calibrate(desk, span, slot))

    used = slots.names()
    rows = [row(slot, "replace") for slot in used]
    if len(used) < slots.MAX_SLOTS:
        free = [name for name in ["cal%d" % n for n in range(1, 9)] if name not in used]
        rows.insert(0, row(free[0], "new"))
    desk.open(Menu(desk, "Store it in", lambda: rows))
