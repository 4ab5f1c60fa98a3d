"""A sweep over frequency, and the buffer that holds it."""

from array import array

from buffers import SWEEP_VALUES
from instrument import Conflict
from instrument.acquisition import Reading
from shared_math.geometry import frequency_text
from shared_math.table import MAX_POINTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from instrument.core import Instrument, Setup


class Span:
    """Evenly spaced frequencies, exact to 1 Hz."""

    def __init__(self, start_hz: int, stop_hz: int, points: int) -> None:
        self.start_hz = start_hz
        self.stop_hz = stop_hz
        self.points = points

    def frequency(self, index: int) -> int:
        """Return one point's frequency."""
        if not index:
            return self.start_hz
        return self.start_hz + (self.stop_hz - self.start_hz) * index // (self.points - 1)


def sweep_span(instrument: "Instrument") -> Span:
    """Return the span that is set. Raises Conflict if it cannot be swept."""
    values = instrument.values
    if values["source"] == "manual":
        raise Conflict("A sweep needs the ADF4351; the source is set by hand")
    span_hz = values["stop_hz"] - values["start_hz"]
    if not span_hz:
        where = frequency_text(values["stop_hz"])
        raise Conflict("The sweep starts and stops at %s; set its other end" % where)
    if span_hz < values["points"] - 1:
        raise Conflict("A span of %d Hz is too narrow for %d points" % (span_hz, values["points"]))
    return Span(values["start_hz"], values["stop_hz"], values["points"])


class Sweep:
    """Runs once after `trigger`, or again and again while `continuous`."""

    def __init__(self, instrument: "Instrument") -> None:
        self._instrument = instrument
        self._values = SWEEP_VALUES  # three volts and Γ for each point
        self.flags = array("H", bytes(2 * MAX_POINTS))
        self._reading = Reading()
        self.span = Span(1, 2, 2)
        self.revision = -1
        self.setup: Setup | None = None
        self.seconds = 0  # since power-on, at the latest point
        self.run = 0  # rises at each fresh start
        self.taken = 0  # points since then, over all passes
        self.continuous = False
        self.triggered = False
        self.kept = False  # a triggered sweep stays for the host until the user runs on
        self.problem = ""

    @property
    def filled(self) -> int:
        """How many points hold data."""
        return min(self.taken, self.span.points)

    def _restart(self) -> None:
        self.run += 1
        self.taken = 0
        self.revision = self._instrument.revision
        self.setup = self._instrument.setup
        self.problem = ""
        try:
            self.span = sweep_span(self._instrument)
        except Conflict as error:
            self.problem = str(error)
            self.triggered = False
        self._frequency_hz = self.span.start_hz

    def trigger(self) -> None:
        """Begin one fresh sweep. Raises Conflict."""
        self._restart()
        if self.problem:
            raise Conflict(self.problem)
        self.triggered = self.kept = True

    def abort(self) -> None:
        """Stop a triggered sweep."""
        self.triggered = False

    def clear(self) -> None:
        """Stop, and drop the points."""
        self.triggered = self.kept = False
        self.run += 1
        self.taken = 0
        self.revision = -1

    def is_current(self) -> bool:
        """Return whether it is whole, and was taken as the instrument is now set."""
        whole = self.taken >= self.span.points
        return whole and self._instrument.still_has(self.setup, ("frequency_hz",))

    def step(self) -> bool:
        """Work on the next point."""
        instrument = self._instrument
        if not self.triggered and (not self.continuous or self.kept or instrument.hold):
            return False
        if self.revision != instrument.revision:
            self._restart()
        if self.problem:
            return False
        reading = self._reading
        if instrument.acquire(self._frequency_hz, reading):
            index, values = self.taken % self.span.points, self._values
            at = 5 * index
            values[at], values[at + 1], values[at + 2] = reading.v1, reading.v2, reading.v3
            values[at + 3], values[at + 4] = reading.re, reading.im
            self.flags[index] = reading.flags
            self.taken += 1
            self.seconds = instrument.clock.seconds
            following = self.taken % self.span.points
            self._frequency_hz = self.span.frequency(following)
            if not following:
                self.triggered = False
        return True

    def gamma(self, index: int) -> tuple[float, float]:
        """Return one point's Γ."""
        return self._values[5 * index + 3], self._values[5 * index + 4]

    def point(self, index: int) -> Reading:
        """Return a copy of one point."""
        point = Reading()
        point.v1, point.v2, point.v3, point.re, point.im = self._values[5 * index : 5 * index + 5]
        point.flags = self.flags[index]
        point.frequency_hz = self.span.frequency(index)
        point.revision = self.revision
        return point

    def require_whole(self) -> None:
        """Raise Conflict unless every point holds data."""
        if self.filled < self.span.points:
            raise Conflict("No whole sweep yet")
