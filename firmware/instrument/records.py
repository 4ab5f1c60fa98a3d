"""Sweeps and logs that the user saves on the board."""

from micropython import const

from instrument import storage
from instrument.acquisition import Reading
from instrument.clock import Schedule
from shared_math import flags

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from instrument.core import Instrument
    from instrument.sweep import Sweep

_TOUCHSTONE_HEAD = (
    "! triprobe sweep, format 1\n"
    "! Reflection at the test port or its extension, normalized to the line itself.\n"
    "! The reference impedance, R 50, is nominal.\n"
    "! Phase convention: exp(+jwt), as a VNA reports it.\n"
    "# Hz S RI R 50\n"
)
_LOG_HEAD = "time_s,frequency_hz,v1,v2,v3,gamma_re,gamma_im,flags\n"
_POINT_BYTES = const(80)
_CHECK_ROOM_BYTES = const(4096)


def save_sweep(sweep: "Sweep", name: str) -> "Iterator[None]":
    """Write the sweep as Touchstone. The caller keeps the sweep still meanwhile."""
    sweep.require_whole()
    storage.require_room(sweep.span.points * _POINT_BYTES)
    file = storage.NewFile(storage.FILES + "/" + name, "sweep")
    try:
        file.write(_TOUCHSTONE_HEAD.encode())
        for index in range(sweep.span.points):
            point = sweep.point(index)
            remark = " ! flags: " + flags.describe(point.flags) if point.flags else ""
            gamma = "nan nan" if point.flags & flags.INVALID else "%.6f %.6f" % (point.re, point.im)
            file.write(("%d %s%s\n" % (point.frequency_hz, gamma, remark)).encode())
            yield None
        file.commit()
    finally:
        file.abandon()


class Logger:
    """Appends a reading at an interval. Each row is committed before the next is taken."""

    def __init__(self, instrument: "Instrument") -> None:
        self._instrument = instrument
        self._reading = Reading()
        self._schedule: Schedule | None = None
        self._unchecked = 0
        self.name = ""
        self.rows = 0
        self.problem = ""  # why the log stopped by itself

    @property
    def running(self) -> bool:
        """Whether a log is open."""
        return self._schedule is not None

    def start(self) -> None:
        """Begin a new file. Raises OSError if the flash is full."""
        storage.require_room(_CHECK_ROOM_BYTES)
        self.name = storage.new_name("LOG", ".csv")
        storage.write_whole(storage.FILES + "/" + self.name, _LOG_HEAD)
        self.rows = self._unchecked = 0
        self.problem = ""
        self._schedule = Schedule(self._instrument.values["log_interval_s"] * 1_000_000)

    def abort(self) -> None:
        """Stop logging."""
        self._schedule = None

    def step(self) -> bool:
        """Take and store a reading when one is due."""
        schedule, reading = self._schedule, self._reading
        if schedule is None or schedule.wait_us() > 0:
            return False
        if self._instrument.acquire(self._instrument.values["frequency_hz"], reading):
            gamma = "," if reading.flags & flags.INVALID else "%.6f,%.6f" % (reading.re, reading.im)
            self._append(
                "%d.%03d,%d,%.7f,%.7f,%.7f,%s,%s\n"
                % (
                    schedule.seconds, schedule.micros // 1000, reading.frequency_hz,
                    reading.v1, reading.v2, reading.v3, gamma, flags.describe(reading.flags),
                )
            )  # fmt: skip
            schedule.advance()
        return True

    def _append(self, row: str) -> None:
        try:
            with open(storage.FILES + "/" + self.name, "ab") as file:
                file.write(row.encode())
            self.rows += 1
            self._unchecked += len(row)
            if self._unchecked >= _CHECK_ROOM_BYTES:  # counting free blocks is slow
                self._unchecked = 0
                storage.require_room(_CHECK_ROOM_BYTES)
        except OSError as error:
            if error.args[0] != storage.NO_SPACE:
                raise
            self.abort()
            self.problem = "Flash full: log stopped"
