"""Readings sent as binary frames, at an interval or as fast as they come."""

from binascii import crc32
from struct import pack_into
from time import ticks_add, ticks_diff, ticks_ms

import micropython
from micropython import const

from instrument.acquisition import Reading
from instrument.clock import Schedule
from instrument.sweep import Span
from shared_math.frame import BODY, BODY_SIZE, SIZE, SYNC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from instrument.core import Instrument
    from instrument.meter import Meter
    from remote.usb import Usb

_BATCH_MS = const(20)  # of readings in one turn, over which the loop's cost is spread
_PATIENCE_MS = const(200)  # with a host that is not reading, before readings are dropped
_AWAKE_US = const(6000)  # the loop must not go to sleep this close to a reading


class Framer:
    """Packs readings into its one `frame`."""

    def __init__(self) -> None:
        self.frame = bytearray(SIZE)
        self._body = memoryview(self.frame)[:BODY_SIZE]

    @micropython.native
    def pack(self, reading: Reading, sequence: int, seconds: int, micros: int, point: int) -> None:
        """Fill the frame."""
        frame = self.frame
        pack_into(
            BODY, frame, 0, SYNC, reading.flags, sequence, seconds, micros, reading.frequency_hz,
            reading.v1, reading.v2, reading.v3, reading.re, reading.im, point, reading.revision,
            b"",
        )  # fmt: skip
        pack_into("<I", frame, BODY_SIZE, crc32(self._body))


class Stream:
    """`taken` counts readings, and numbers them. `dropped` counts those that found no room."""

    def __init__(self, instrument: "Instrument", meter: "Meter", usb: "Usb") -> None:
        self._instrument = instrument
        self._meter = meter
        self._usb = usb
        self._framer = Framer()
        self._reading = Reading()
        self._schedule: Schedule | None = None
        self.running = False
        self.taken = self.dropped = 0

    def start(self, interval_us: int, span: "Span | None") -> None:
        """Stream single readings, or sweeps if given a span."""
        frequency_hz = self._instrument.values["frequency_hz"]
        self._span = span or Span(frequency_hz, frequency_hz, 1)
        self._point = self.taken = self.dropped = 0
        self._frequency_hz = self._span.start_hz
        self._blocked_ms: int | None = None
        self._schedule = Schedule(interval_us)
        self.running = True

    def abort(self) -> None:
        """Stop."""
        self._schedule = None
        self.running = False

    def _out_of_patience(self) -> bool:
        if self._blocked_ms is None:
            self._blocked_ms = ticks_ms()
        return not 0 <= ticks_diff(ticks_ms(), self._blocked_ms) < _PATIENCE_MS

    def step(self) -> bool:
        """Take and send the readings that are due."""
        schedule = self._schedule
        if schedule is None:
            return False
        instrument, reading, framer, usb = self._instrument, self._reading, self._framer, self._usb
        points = self._span.points
        if points == 1:  # follow the keys, as the screen does
            self._frequency_hz = instrument.values["frequency_hz"]
        first = self.taken
        end_ms = ticks_add(ticks_ms(), _BATCH_MS)
        busy = True
        while True:
            wait_us = schedule.wait_us()
            if wait_us > 0 and not self._point:
                busy = wait_us < _AWAKE_US
                break
            has_room = usb.writable()
            if has_room:
                self._blocked_ms = None
            elif not self._out_of_patience():
                break
            if not instrument.acquire(self._frequency_hz, reading):
                break
            if has_room:
                framer.pack(reading, self.taken, schedule.seconds, schedule.micros, self._point)
                usb.write(framer.frame)
            else:
                self.dropped += 1
            self.taken += 1
            if points > 1:
                self._point = (self._point + 1) % points
                self._frequency_hz = self._span.frequency(self._point)
            if not self._point:
                schedule.advance()
            if ticks_diff(ticks_ms(), end_ms) >= 0:
                break
        if self.taken != first:
            self._meter.offer(reading)
        return busy
