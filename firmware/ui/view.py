"""What every screen has in common."""

from shared_math import flags
from ui import words
from ui.canvas import AMBER, GREY, WHITE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from instrument.acquisition import Reading
    from ui.canvas import Canvas
    from ui.panel import Panel


class View:
    """The middle of the screen, and what the keys do there."""

    sweeping = False  # whether it shows the sweep, and not the meter's reading
    shows_levels = False  # whether it needs that reading even on top of a sweep

    def __init__(self, panel: "Panel") -> None:
        self.panel = panel
        self.instrument = panel.instrument

    def labels(self) -> tuple[str, str, str, str]:
        """Return what keys A, B, X and Y do."""
        return "", "", "", "Back"

    def hint(self) -> str:
        """Return what the joystick does."""
        return ""

    def press(self, key: str) -> None:
        """Act on a key."""
        if key == "y":
            self.panel.close()

    def update(self) -> bool:
        """Take in new data, and return whether it should be drawn."""
        return False

    def draw(self, canvas: "Canvas") -> None:
        """Draw between TOP and BOTTOM."""
        raise NotImplementedError

    def warning(self) -> str:
        """Return what is doubtful about what is shown."""
        return words.warning(self.panel.meter.reading.flags)


class ReadingView(View):
    """One of the measuring screens, which X steps through."""

    def __init__(self, panel: "Panel") -> None:
        super().__init__(panel)
        self._count = -1

    def action(self) -> str:
        """Return what key B does."""
        return "Stop" if self.panel.logger.running else "Log"

    def labels(self) -> tuple[str, str, str, str]:
        return "Run" if self.panel.held() else "Hold", self.action(), "View", "Menu"

    def press(self, key: str) -> None:
        panel = self.panel
        if key == "a":
            self.instrument.hold = not panel.held()
            panel.sweep.kept = False
        elif key == "b":
            panel.toggle_log()
        elif key == "x":
            panel.next_view()
        elif key == "y":
            panel.open_menu()

    def update(self) -> bool:
        fresh = self._count != self.panel.meter.count
        self._count = self.panel.meter.count
        return fresh

    def revision(self) -> int:
        """Return the revision of the settings that the shown data were taken with."""
        return self.panel.meter.reading.revision

    def impedance(self, reading: "Reading") -> tuple[str, str]:
        """Return the label and the figure of a reading's impedance."""
        in_ohms = self.instrument.values["z_unit"] == "ohm"
        line = self.instrument.line_ohm(reading.frequency_hz) if in_ohms else 1.0
        return "Z, ohm" if in_ohms else "Z/Z0", words.impedance(reading.re, reading.im, line)

    def colour(self, reading: "Reading") -> int:
        """Return the colour for a reading's numbers: only a sound one is white."""
        if reading.flags & flags.INVALID or reading.revision != self.instrument.revision:
            return GREY
        return AMBER if reading.flags & ~words.GENERAL else WHITE
