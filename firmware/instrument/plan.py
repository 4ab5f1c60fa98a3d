"""A span's records. Those of a sweep are made during its first pass, and then kept on flash."""

import os
import sys
from binascii import crc32

import micropython
from micropython import const

from instrument import storage
from instrument.settings import PASSIVE
from shared_math.layout import CHECK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from instrument.clock import Clock
    from instrument.recipe import Recipe
    from viper_types import object, ptr16

# A script that never stops changing the sweep gets this many plans, then one each five minutes.
_BURST = const(20)
_REFILL_S = const(300)


class Span:
    """Evenly spaced frequencies, exact to 1 Hz."""

    def __init__(self, start_hz: int, stop_hz: int, points: int) -> None:
        self.start_hz = start_hz
        self.stop_hz = stop_hz
        self.points = points

    def ends(self) -> tuple[int, int, int]:
        """Return all that defines it."""
        return self.start_hz, self.stop_hz, self.points

    def frequency(self, index: int) -> int:
        """Return one point's frequency."""
        if not index:
            return self.start_hz
        return self.start_hz + (self.stop_hz - self.start_hz) * index // (self.points - 1)


@micropython.viper
def _digest(record: object, point: int) -> int:
    halves = ptr16(record)
    total = point + 1
    for index in range(2 * int(len(record))):
        total = (total * 5 + halves[index]) & 0xFFFFFFF
    return total


class Plan:
    """`load` gives each point's record. This one prepares it anew every time."""

    def __init__(self, recipe: "Recipe", span: Span) -> None:
        self.recipe, self.span, self.points = recipe, span, span.points

    def load(self, point: int, record: "array[int]") -> None:
        """Fill a record."""
        self.recipe.prepare(self.span.frequency(point), record)


class KeptPlan(Plan):
    """The file holds the records, and then a key to all that they were made from."""

    _paid_s = 0  # when the plans written so far will have been earned

    def __init__(self, recipe: "Recipe", span: Span, clock: "Clock") -> None:
        super().__init__(recipe, span)
        self._clock = clock
        self._size = 4 * recipe.solving.record_words
        key = crc32(
            repr((sys.path[0], recipe.known, span.ends())).encode()
        )  # the path is the build
        for name in sorted(recipe.setup):
            if name not in PASSIVE and name != "frequency_hz":
                key = crc32(("%s " % (recipe.setup[name],)).encode(), key)
        self._key = key.to_bytes(4, "little")
        self._file: Any = None
        self._new: storage.NewFile | None = None
        self._next = 0  # the point at which the open file stands
        self._open()

    def _open(self) -> None:
        end = self._size * self.points
        if storage.exists(storage.PLAN) and os.stat(storage.PLAN)[6] == end + 4:
            self._file, self._next = open(storage.PLAN, "rb"), -1
            self._file.seek(end)
            if self._file.read(4) != self._key:
                self.close()

    def close(self) -> None:
        """Let go of the files."""
        file, new, self._file, self._new = self._file, self._new, None, None
        storage.plan_bytes = 0
        if file:
            file.close()
        if new:
            new.abandon()

    def load(self, point: int, record: "array[int]") -> None:
        if self._file:
            if point != self._next:
                self._file.seek(point * self._size)
            self._file.readinto(record)
            self._next = point + 1
            check, record[CHECK] = record[CHECK], 0
            if check == _digest(record, point):
                return
            self.close()  # it is damaged, and the next pass writes it again
        self._make(point, record)

    def _make(self, point: int, record: "array[int]") -> None:
        super().load(point, record)
        try:
            self._keep(point, record)
        except OSError:  # with no room for it, the sweep is only slower
            try:
                self.close()
            except OSError:
                pass

    def _keep(self, point: int, record: "array[int]") -> None:
        now_s = self._clock.seconds
        if not point and not self._new and KeptPlan._paid_s - now_s < _BURST * _REFILL_S:
            KeptPlan._paid_s = max(KeptPlan._paid_s, now_s) + _REFILL_S
            storage.discard(storage.PLAN)
            self._new, self._next = storage.NewFile(storage.PLAN, "plan"), 0
        new = self._new
        if new and point == self._next:
            record[CHECK] = _digest(record, point)
            new.write(record)
            self._next += 1
            storage.plan_bytes = self._next * self._size
            if self._next == self.points:
                new.write(self._key)
                new.commit()
                self.close()
                self._open()
