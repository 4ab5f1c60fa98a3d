"""A sweep as small integers, so that a plot of 401 points is drawn with no floats at all."""

from array import array

import micropython
from micropython import const

from buffers import PIXELS, STORED_TRACE, TRACE
from raster import join
from shared_math import flags, readout
from ui import words
from ui.canvas import AMBER

TYPE_CHECKING = False
if TYPE_CHECKING:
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

_POINTS_A_TURN = const(8)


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


def _store(value: float, factor: int) -> int:
    return ZERO + int(max(-ZERO, min(ZERO - 1, value * factor)))


class Trace:
    """As many points as its buffer holds."""

    def __init__(self, points: "array[int]") -> None:
        self._points = points
        self.count = 0
        self.ends = (0, 0)  # of the span, in Hz

    def put(self, index: int, position: int, re: float, im: float, bits: int) -> None:
        """Set one point."""
        points, at = self._points, index * COLUMNS
        size = readout.magnitude(re, im)
        points[at + POSITION] = ZERO + position
        points[at + RE] = _store(re, 10_000)
        points[at + IM] = _store(im, 10_000)
        points[at + LOSS] = _store(readout.return_loss_db(size), 100)
        points[at + VSWR] = _store(readout.vswr(size), 1000)
        points[at + PHASE] = _store(readout.phase_deg(re, im), 100)
        points[at + _STATE] = 0 if bits & flags.INVALID else 2 if bits & ~words.GENERAL else 1
        self.count = max(self.count, index + 1)

    def push(self, re: float, im: float, bits: int) -> None:
        """Append a point, dropping the oldest when full."""
        points = self._points
        if self.count * COLUMNS == len(points):
            points[:-COLUMNS] = points[COLUMNS:]
            self.count -= 1
        self.put(self.count, 0, re, im, bits)

    def copy_from(self, other: "Trace") -> None:
        """Become a copy of another trace of the same capacity."""
        self._points[:] = other._points
        self.count, self.ends = other.count, other.ends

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
        self.stored = Trace(STORED_TRACE)

    @property
    def flags(self) -> int:
        """Every flag that the points carry."""
        return self._this_pass | self._last_pass

    def update(self) -> bool:
        """Take in a few of the sweep's new points, and return whether anything changed."""
        sweep = self._sweep
        points = sweep.span.points
        restarted = self._run != sweep.run
        if restarted:
            self._run = sweep.run
            self.count = self._taken = self._this_pass = self._last_pass = 0
            self.ends = sweep.span.start_hz, sweep.span.stop_hz
            self.marker = min(self.marker, points - 1)
        first = self._taken
        self._taken = min(sweep.taken, first + _POINTS_A_TURN)
        for taken in range(first, self._taken):
            index = taken % points
            re, im = sweep.gamma(index)
            self.put(index, 10_000 * index // (points - 1), re, im, sweep.flags[index])
            self._this_pass |= sweep.flags[index]
            if index == points - 1:
                self._last_pass, self._this_pass = self._this_pass, 0
        return restarted or self._taken != first
