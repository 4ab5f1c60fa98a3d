"""A sweep as small integers, so that a plot of 401 points is drawn with no floats at all."""

from array import array

import micropython
from micropython import const

from buffers import PIXELS, SWEEP_RESULTS, TRACE
from raster import join
from shared_math import flags
from shared_math.layout import MOST_DETECTORS, RESULT_WORDS
from ui.canvas import AMBER
from ui.plotting import place
from ui.words import GENERAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from instrument.sweep import Sweep
    from viper_types import object, ptr16

    Axis = tuple[int, int, int, int, int]

# A point's columns. Each holds its quantity times a factor, plus ZERO.
POSITION = const(0)  # in the span, 0 to 10,000
RE = const(1)  # × 10,000
IM = const(2)
LOSS = const(3)  # hundredths of a dB
VSWR = const(4)  # thousandths
PHASE = const(5)  # hundredths of a degree
_STATE = const(6)  # 0 invalid, 1 sound, 2 doubtful
COLUMNS = const(7)
ZERO = const(32768)


@micropython.viper
def _largest(points: object, count: int, column: int) -> int:
    """Return the index of the valid point that is largest in a column."""
    values = ptr16(points)
    best = 0
    most = 0
    for index in range(count):
        at = index * COLUMNS
        if values[at + _STATE] != 0 and values[at + column] > most:
            most = values[at + column]
            best = index
    return best


def axis(column: int, low: int, high: int, first: int, size: int, reverse: bool) -> "Axis":
    """Describe how a column's values from low to high map onto `size` pixels from `first`."""
    scale = (size << 16) // (high - low)
    start = (first << 16) + 0x8000
    if reverse:
        start, scale = start + scale * (high - low), -scale
    return column, ZERO + low, ZERO + high, start, scale


class Trace:
    """As many points as its buffer holds."""

    def __init__(self, points: "array[int]") -> None:
        self._points = points
        self.count = 0
        self.ends = (0, 0)  # of the span, in Hz

    @micropython.native
    def put(self, index: int, position: int, words: "array[Any]", re_at: int, bits: int) -> None:
        """Set one point, from the Re Γ and Im Γ that lie in a buffer."""
        points, at = self._points, index * COLUMNS
        points[at + POSITION] = ZERO + position
        place(points, at + RE, words, re_at)
        points[at + _STATE] = 0 if bits & flags.INVALID else 2 if bits & ~GENERAL else 1
        if index >= self.count:
            self.count = index + 1

    def push(self, re: float, im: float, bits: int) -> None:
        """Append a point, dropping the oldest when full."""
        points = self._points
        if self.count * COLUMNS == len(points):
            points[:-COLUMNS] = points[COLUMNS:]
            self.count -= 1
        self.put(self.count, 0, array("f", (re, im)), 0, bits)

    def copy_from(self, other: "Trace") -> None:
        """Become a copy of another trace."""
        self._points = other._points[: other.count * COLUMNS]
        self.count, self.ends = other.count, other.ends

    def drop(self) -> None:
        """Give a copy's memory back."""
        self._points, self.count = array("H"), 0

    def value(self, index: int, column: int) -> int:
        """Return one value, in its column's units."""
        return self._points[index * COLUMNS + column] - ZERO

    def largest(self, column: int) -> int:
        """Return the index of the valid point that is largest in a column."""
        return _largest(self._points, self.count, column)

    def pixel(self, index: int, along: "Axis") -> int:
        """Return where a point is drawn on one axis."""
        column, low, high, start, scale = along
        value = max(low, min(high, self._points[index * COLUMNS + column]))
        return start + (value - low) * scale >> 16

    def draw(self, axes: "tuple[Axis, Axis]", colour: int, doubtful: int = AMBER) -> None:
        """Draw the trace, with its flagged points in another colour."""
        plot = array("i", axes[0] + axes[1] + (COLUMNS, doubtful << 8 | colour << 4))
        join(PIXELS, self._points, self.count, plot)


class SweepTrace(Trace):
    """Follows the sweep as it is taken. Holds the marker and the stored trace too."""

    def __init__(self, sweep: "Sweep") -> None:
        super().__init__(TRACE)
        self._sweep = sweep
        self._run = -1
        self._taken = 0
        self._this_pass = self._last_pass = 0
        self.marker = 0
        self.stored = Trace(array("H"))
        self._changed = False
        sweep.follower = self._follow

    @property
    def flags(self) -> int:
        """Every flag that the points carry."""
        return self._this_pass | self._last_pass

    def update(self) -> bool:
        """Return whether anything has changed since the last call."""
        self._follow()
        changed, self._changed = self._changed, False
        return changed

    def _follow(self) -> None:
        sweep = self._sweep
        points = sweep.span.points
        if self._run != sweep.run:
            self._run, self._changed = sweep.run, True
            self.count = self._taken = self._this_pass = self._last_pass = 0
            self.ends = sweep.span.start_hz, sweep.span.stop_hz
            self.marker = min(self.marker, points - 1)
        while self._taken < sweep.taken:
            self._take(self._taken % points, points - 1)

    def _take(self, index: int, last: int) -> None:
        bits = self._sweep.flags(index)
        self.put(
            index,
            10_000 * index // last,
            SWEEP_RESULTS,
            index * RESULT_WORDS + MOST_DETECTORS,
            bits,
        )
        self._this_pass |= bits
        if index == last:
            self._last_pass, self._this_pass = self._this_pass, 0
        self._taken += 1
        self._changed = True
