"""The front panel: routes keys to the open screen, runs its jobs, and paces the drawing."""

import sys
from time import ticks_add, ticks_diff, ticks_ms

from micropython import const

from instrument import Conflict, storage
from instrument.logger import WRITERS
from instrument.settings import SCHEMA
from modules import load, tidy, unload
from ui import chrome
from ui.canvas import BLACK, PALETTE, Canvas

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from machine import Pin

    from drivers.keypad import Keypad
    from drivers.st7789 import St7789
    from drivers.supply import Supply
    from instrument.core import Instrument
    from instrument.logger import Logger
    from instrument.meter import Meter
    from instrument.sweep import Sweep
    from ui.trace import SweepTrace
    from ui.view import ReadingView, View

_FRAME_MS = const(70)
_SWEEP_FRAME_MS = const(200)  # time spent drawing is time lost to the sweep
_REMOTE_FRAME_MS = const(450)
_STILL_FRAME_MS = const(500)  # the header can change without new data
_NOTICE_MS = const(2500)
_FREEZE_MS = const(500)

# These are in memory only while they are in use.
MATERIALS = ("ui.material_views", "shared_math.permittivity", "shared_math.displacement")
OVERLAYS = (
    "ui.menus", "ui.widgets", "ui.wizard", "instrument.guided", "shared_math.paper",
    "shared_math.polish",
)  # fmt: skip
_VIEWS = {
    "meter": ("ui.meter_view", "MeterView"),
    "smith": ("ui.smith_view", "SmithView"),
    "sweep": ("ui.sweep_view", "SweepView"),
    "permittivity": (MATERIALS[0], "PermittivityView"),
    "displacement": (MATERIALS[0], "DisplacementView"),
}


class Panel:
    """One task of the main loop."""

    palette = PALETTE

    def __init__(
        self,
        instrument: "Instrument",
        meter: "Meter",
        sweep: "Sweep",
        logger: "Logger",
        display: "St7789",
        keypad: "Keypad",
        supply: "Supply",
        led: "Pin",
    ) -> None:
        self.instrument, self.meter, self.sweep, self.logger = instrument, meter, sweep, logger
        self.keypad, self.supply = keypad, supply
        self._display, self._led = display, led
        self._canvas = Canvas()
        display.set_palette(PALETTE)
        self.alarm = self.notice = ""  # an alarm stays until a key is pressed
        self._remote_active: Callable[[], bool] = bool
        self._trace: SweepTrace | None = None
        self._job: Any = None
        self._overlays: list[View] = []
        self._faults_seen = self._idle_s = 0
        self._lit = self._fresh = False
        self._urgent = True
        self._key: str | None = None  # one that came in the middle of other work
        self._drawn_ms = self._second_ms = self._notice_ms = ticks_ms()
        self._frozen_ms: int | None = None
        instrument.interrupted = self._interrupted
        self._open_view()

    def finish_loading(self, remote_active: "Callable[[], bool]") -> None:
        """Load the common screens now, so that their keys need not wait for an import."""
        self._remote_active = remote_active
        load("ui.smith_view")
        self.trace.update()

    @property
    def trace(self) -> "SweepTrace":
        """The sweep as it is plotted."""
        if self._trace is None:
            self._trace = load("ui.trace").SweepTrace(self.sweep)
        assert self._trace is not None
        return self._trace

    @property
    def working(self) -> bool:
        """Whether a screen's job is running."""
        return self._job is not None

    def held(self) -> bool:
        """Return whether what is shown stands still."""
        sweep = self.sweep
        return self.instrument.hold or (self.view.sweeping and sweep.kept and not sweep.triggered)

    def battery_low(self) -> bool:
        """Return whether to warn of the battery."""
        return self.supply.is_below(self.instrument.values["low_battery_mv"])

    def _open_view(self) -> None:
        self._view_name = self.instrument.values["view"]
        module, name = _VIEWS[self._view_name]
        self.show(getattr(load(module), name)(self))
        for part in MATERIALS:
            if module in MATERIALS:
                self._interrupted()  # or a tap could begin and end unseen
                load(part)
            else:
                unload(part)

    def show(self, view: "ReadingView") -> None:
        """Replace the measuring screen."""
        self.view = view
        self.sweep.kept = self.sweep.triggered
        self._urgent = True

    def next_view(self) -> None:
        """Go on to the next measuring screen."""
        names = SCHEMA["view"][1]
        name = names[(names.index(self._view_name) + 1) % len(names)]
        self._load(_VIEWS[name][0])
        self.instrument.change(view=name)
        self._open_view()

    def open(self, view: "View") -> None:
        """Lay a screen over the present one."""
        self._overlays.append(view)
        self._urgent = True

    def close(self) -> None:
        """Go back one screen."""
        self._overlays.pop()
        if not self._overlays:
            self.close_all()

    def close_all(self) -> None:
        """Go back to the measuring screen."""
        self._overlays = []
        unload(*(OVERLAYS + WRITERS))

    def open_wizard(self, screen: str) -> None:
        """Open one of the wizard's screens. It is large, so all that it can spare is dropped."""
        self.excuse_wait()
        self.close_all()
        unload("ui.smith_view", "ui.sweep_view")
        tidy(True)
        try:
            getattr(load("ui.wizard"), screen)(self)
        finally:
            tidy(False)

    def open_menu(self, title: str = "Menu") -> None:
        """Open a menu."""
        self._load("ui.menus").open_menu(self, title)

    def edit(self, name: str) -> None:
        """Open a setting's editor."""
        self._load("ui.menus").edit(self, name)

    def notify(self, text: str) -> None:
        """Show a line for a moment."""
        self.notice = text
        self._notice_ms = ticks_add(ticks_ms(), _NOTICE_MS)
        self._urgent = True

    def excuse_wait(self) -> None:
        """Answer a key at once, before work that takes a noticeable time."""
        self.notice = "One moment"
        self._draw(ticks_ms())
        self.notice, self._urgent = "", True

    def _load(self, name: str) -> "Any":
        if name not in sys.modules:
            self.excuse_wait()
        return load(name)

    def toggle_log(self) -> None:
        """Start or stop logging to flash."""
        logger = self.logger
        if logger.running:
            logger.stop()
            self.notify("%d rows in %s" % (logger.rows, logger.name))
        else:
            self.excuse_wait()
            logger.start()
            self.notify("Logging to " + logger.name)

    def start(self, job: "Iterator[None]") -> None:
        """Run a job, a step each turn, unless one is running. The sweep waits for it."""
        if self._job is None:
            self._job = job

    def cancel(self) -> None:
        """Stop the job."""
        job, self._job = self._job, None
        if job is not None:
            job.close()

    def snapshot(self) -> memoryview:
        """Bring the screen up to date, and return its pixels."""
        self._draw(ticks_ms())
        return memoryview(self._canvas.pixels)

    def freeze(self) -> None:
        """Leave the pixels alone for a moment, since they are being read."""
        self._frozen_ms = ticks_add(ticks_ms(), _FREEZE_MS)

    def press(self, key: str) -> None:
        """Act on a key, from the keypad or the host."""
        self._idle_s = 0
        self.alarm = self.notice = ""
        self._urgent = True
        self._attempt(self._top().press, key)

    def _top(self) -> "View":
        return self._overlays[-1] if self._overlays else self.view

    def _attempt(self, action: "Callable[[Any], object]", argument: object) -> None:
        """Run a key's or a job's work, and put a refusal into words."""
        try:
            action(argument)
            return
        except StopIteration:
            text = ""
        except (Conflict, ValueError) as error:
            text = str(error)
        except OSError as error:
            if error.args[0] != storage.NO_SPACE:
                raise
            text = "The flash is full. Fetch and delete files from the host."
        if argument is self._job:
            self._job = None
            self._urgent = True
        if text:
            self.notice = ""
            self.open(self._load("ui.widgets").Message(self, "Not done", text))

    def abort(self) -> None:
        """Return to a screen that is known to work, after an exception."""
        self.cancel()
        self.close_all()
        self.instrument.change(view="meter")
        self._open_view()

    def _each_second(self) -> None:
        self.supply.update()
        self.instrument.clock.update()
        self._idle_s += 1
        # With no display to say it, the LED tells that a part is missing.
        self._led.value(bool(self.instrument.acquisition.missing) and self._idle_s & 1)

    def _light(self, on: bool) -> None:
        if on != self._lit:
            self._lit = on
            self._display.backlight(on)

    def step(self) -> bool:
        """Poll the keys, step the job, and draw if it is time."""
        self._turn()
        if self._key:  # it cut a frame short, and is answered before the other tasks go on
            self._turn()
        return self._job is not None or self._key is not None

    def _turn(self) -> None:
        now, instrument = ticks_ms(), self.instrument
        key, self._key = self._key or self.keypad.poll(), None
        if key and self._lit:
            self.press(key)
        elif key:  # in the dark, a key only wakes the screen
            self._idle_s = 0
        elif self._job is not None:
            self._attempt(next, self._job)
        if ticks_diff(now, self._second_ms) >= 0:
            self._second_ms = ticks_add(now, 1000)
            self._each_second()
        if instrument.faults.count != self._faults_seen or self.logger.problem:
            self.alarm = self.logger.problem or instrument.faults.latest
            self._faults_seen, self.logger.problem = instrument.faults.count, ""
            self._idle_s = 0
        if self.notice and ticks_diff(now, self._notice_ms) >= 0:
            self.notice = ""
        if instrument.values["view"] != self._view_name:
            self._open_view()

        sweeping = self.view.sweeping and not self._top().shows_levels
        self.sweep.continuous = sweeping and self._job is None
        self.meter.running = not sweeping and self._job is None and not self.sweep.triggered
        self._fresh = self._top().update() or self._fresh
        period_ms = _SWEEP_FRAME_MS if sweeping or self._job else _FRAME_MS
        if self._remote_active():
            period_ms = _REMOTE_FRAME_MS
        elif not self._fresh:
            period_ms = _STILL_FRAME_MS
        if self._frozen_ms is not None and ticks_diff(now, self._frozen_ms) >= 0:
            self._frozen_ms = None
        due = self._urgent or ticks_diff(now, self._drawn_ms) >= period_ms
        if due and self._frozen_ms is None:
            self._draw(now, yielding=not self._urgent)
        timeout_s = instrument.values["backlight_s"]
        self._light(not timeout_s or self._idle_s <= timeout_s)

    def _interrupted(self) -> bool:
        self._key = self._key or self.keypad.poll()
        return self._key is not None

    def _draw(self, now: int, yielding: bool = False) -> None:
        """Draw and send a frame. If `yielding`, a key cuts it short, to be answered sooner."""
        self._urgent = self._fresh = False
        self._drawn_ms = now
        canvas, top = self._canvas, self._top()
        interrupted: Callable[[], bool] = self._interrupted if yielding else bool
        canvas.frame.fill(BLACK)
        top.draw(canvas)
        if not interrupted():
            chrome.draw(canvas, self, top)
        if not interrupted():
            self._display.show(canvas.pixels, interrupted)
            interrupted()
