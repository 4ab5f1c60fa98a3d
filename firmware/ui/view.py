"""What the measuring screens have in common."""

from shared_math import flags
from ui import words
from ui.canvas import AMBER, GREY, WHITE
from ui.desk import View

TYPE_CHECKING = False
if TYPE_CHECKING:
    from instrument.reading import Reading
    from ui.desk import Desk


class ReadingView(View):
    """One of the measuring screens, which X steps through."""

    def __init__(self, desk: "Desk") -> None:
        super().__init__(desk)
        self._count = -1

    def action(self) -> str:
        """Return what key B does."""
        return "Stop" if self.desk.logger.running else "Log"

    def labels(self) -> tuple[str, str, str, str]:
        return "Run" if self.desk.held() else "Hold", self.action(), "View", "Menu"

    def press(self, key: str) -> None:
        desk = self.desk
        if key == "a":
            self.instrument.hold = not desk.held()
            desk.sweep.kept = False
        elif key == "b":
            self._toggle_log()
        elif key == "x":
            desk.next_view()
        elif key == "y":
            desk.open_menu()

    def update(self) -> bool:
        fresh = self._count != self.desk.meter.count
        self._count = self.desk.meter.count
        return fresh

    def _toggle_log(self) -> None:
        desk, logger = self.desk, self.desk.logger
        if logger.running:
            logger.stop()
            desk.notify("%d rows in %s" % (logger.rows, logger.name))
        else:
            desk.excuse_wait()
            logger.start()
            desk.notify("Logging to " + logger.name)

    def impedance(self, reading: "Reading") -> tuple[str, str]:
        """Return the label and the figure of a reading's impedance."""
        values, line = self.instrument.values, 1.0
        in_ohms = values["z_unit"] == "ohm"
        if in_ohms:
            line = self.instrument.recipe.line_ohm(reading.frequency_hz, values["line_milliohm"])
        return "Z, ohm" if in_ohms else "Z/Z0", words.impedance(reading.re, reading.im, line)

    def colour(self, reading: "Reading") -> int:
        """Return the colour for a reading's numbers: only a sound one is white."""
        if reading.flags & flags.INVALID or reading.revision != self.instrument.revision:
            return GREY
        return AMBER if reading.flags & ~words.GENERAL else WHITE
