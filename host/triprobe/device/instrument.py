"""An instrument, as a program uses it."""

import contextlib
import numbers
import os
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Self

from triprobe.accepting import as_count, as_hz, as_seconds, wrong_kind
from triprobe.arrays import Image
from triprobe.calibration.model import Calibration
from triprobe.device import sync, transfer
from triprobe.device.acquire import Progress, set_span, take_readings, take_sweep
from triprobe.device.check import Check, cross_check
from triprobe.device.connection import Connection
from triprobe.device.settings import all_or_none
from triprobe.device.state import read_state
from triprobe.device.stream import stream
from triprobe.files.text import StrPath
from triprobe.keys import key_names
from triprobe.readings import Result
from triprobe.solving import as_calibration

if TYPE_CHECKING:
    from triprobe.virtual import VirtualInstrument


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise wrong_kind(name, value, "text")
    return value


class Instrument:
    """Made by `connect`. Settings that a call changes stay changed on the instrument."""

    def __init__(self, connection: Connection, virtual: "VirtualInstrument | None" = None) -> None:
        self._connection = connection
        self._virtual = virtual

    @property
    def identity(self) -> str:
        """The answer to `*IDN?`."""
        return self._connection.identity

    def query(self, command: str) -> str:
        """Run a line of SCPI and return its reply, if it has one. A queued error is raised."""
        return self._connection.link.query(_text("the command", command), extra_s=60)

    def measure(self, frequency_hz: float | str | None = None, *, count: int = 1) -> Result:
        """Take fresh readings."""
        link = self._connection.link
        count = as_count("the count", count)
        if (hz := as_hz("frequency_hz", frequency_hz)) is not None:
            link.query(f"SENS:FREQ {hz}")
        frames = take_readings(link, count)
        return read_state(link).result(frames)

    def sweep(
        self,
        start_hz: float | str | None = None,
        stop_hz: float | str | None = None,
        points: int | None = None,
        *,
        progress: Progress | None = None,
    ) -> Result:
        """Take one sweep. `progress` is called with the points done and their total."""
        link = self._connection.link
        ends = as_hz("start_hz", start_hz), as_hz("stop_hz", stop_hz)
        if progress and not callable(progress):
            raise wrong_kind("progress", progress, "a function of the points done and their total")
        points = None if points is None else as_count("points", points)
        with all_or_none(link) if any(ends) or points else contextlib.nullcontext():
            set_span(link, *ends, points)
            frames = take_sweep(link, progress)
        return read_state(link).result(frames)

    def stream(
        self, interval_s: float | str = 0.1, *, sweeps: bool = False
    ) -> Generator[Result, None, None]:
        """Yield timed, cross-checked readings in batches, until the generator is closed.

        It reconnects by itself. While nothing arrives it yields empty batches.
        """
        return stream(self._connection, as_seconds("interval_s", interval_s), sweeps)

    def check(self, *, count: int = 10, tolerance: float | None = None) -> Check:
        """Compare the instrument's answers with numpy's, on live readings and on fixed vectors."""
        if not isinstance(tolerance, numbers.Real | None):
            raise wrong_kind("the tolerance", tolerance, "a difference in Γ, such as 1e-4")
        return cross_check(read_state(self._connection.link), as_count("count", count), tolerance)

    def zero(self) -> tuple[float, ...]:
        """Measure the detectors' offsets again, and return them in volts.

        They hold until the calibration changes. Switch a hand-set source off first.
        """
        self.query("CAL:ZERO;:SYST:SAVE")
        return read_state(self._connection.link).record.zero_v or ()

    def slots(self) -> list[str]:
        """Return the names of the stored calibrations."""
        return sync.slots(self._connection.link)

    def push(self, calibration: Calibration | StrPath, slot: str) -> Path | None:
        """Store and select a calibration. Return where a copy of the one that it replaced is."""
        link, serial = self._connection.link, self._connection.serial
        return sync.push(link, serial, as_calibration(calibration), _text("the slot", slot))

    def pull(self, slot: str) -> Calibration:
        """Return a stored calibration."""
        return sync.pull(self._connection.link, _text("the slot", slot))

    def screenshot(self) -> Image:
        """Return the display as 240×240 RGB."""
        return transfer.screenshot(self._connection.link)

    def press(self, *keys: str) -> None:
        """Press keys: up, down, left, right, press, a, b, x or y."""
        for key in key_names(keys):
            self._connection.link.query(f"SYST:KEY {key}")

    def close(self) -> None:
        """Close the port."""
        self._connection.link.close()
        if self._virtual:
            self._virtual.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def connect(port: str | None = None) -> Instrument:
    """Open a serial device, a pyserial URL, `sim`, or with no name the one attached instrument."""
    port = os.fspath(port) if isinstance(port, os.PathLike) else port
    if not isinstance(port, str | None):
        raise wrong_kind("the port", port, 'a name such as "COM3" or "sim", or virtual.url')
    if port != "sim":
        return Instrument(Connection(port))
    from triprobe.virtual import VirtualInstrument

    virtual = VirtualInstrument()
    try:
        return Instrument(Connection(virtual.url), virtual)
    except BaseException:
        virtual.close()
        raise
