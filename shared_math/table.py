"""A stored calibration, and its interpolation between frequencies.

Records are fetched as needed, so a table takes no heap. `shared_math.table_format` opens one.
"""

import struct
from math import pi, sin, sqrt

from shared_math.detectors import Detectors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from shared_math.geometry import Geometry

MAX_POINTS = 401


class Table:
    """Reads a stored calibration through `read(offset, count)`."""

    def __init__(
        self, read: "Callable[[int, int], bytes]", header: "dict[str, Any]", geometry: "Geometry",
        width: int, layout: str, first: int, points: int, checksum: int,
    ) -> None:  # fmt: skip
        """`layout` is a record's, and `first` is where the records begin."""
        self._read, self._format, self._first = read, layout, first
        self.header, self.geometry, self.points, self.checksum = header, geometry, points, checksum
        self._step = struct.calcsize(layout)
        self.width = width
        self.annex_at = first + points * self._step
        self.low_hz = self._frequency(0)
        self.high_hz = self._frequency(self.points - 1)
        self._below = 0  # the record at or below the last frequency asked for

    def detectors(self, dark: "Sequence[float] | None" = None) -> Detectors:
        """Return the detector laws, with other dark offsets if given."""
        header = self.header
        detectors = Detectors(
            dark or header["dark"], header["polarity"], header["law"], header["span"],
            header["floor"], header["noise"],
        )  # fmt: skip
        detectors.level = header.get("level", detectors.level)
        return detectors

    def record(self, index: int) -> "tuple[Any, ...]":
        """Return one record, as `record_format` lays it out."""
        return struct.unpack(self._format, self._read(self._first + index * self._step, self._step))

    def _frequency(self, index: int) -> int:
        frequency_hz: int = struct.unpack("<Q", self._read(self._first + index * self._step, 8))[0]
        return frequency_hz

    def _locate(self, frequency_hz: int) -> int:
        """Return the last record at or below a frequency inside the band."""
        low, high = 0, self.points - 1
        hints = [self._below + 2, self._below + 1, self._below]  # a sweep moves on by little
        while high - low > 1:
            middle = hints.pop() if hints else (low + high) // 2
            if low < middle < high:
                if self._frequency(middle) <= frequency_hz:
                    low = middle
                else:
                    high = middle
        self._below = low
        return low

    def at(
        self, frequency_hz: int, convert: "Any" = tuple
    ) -> "tuple[Sequence[float], Sequence[float]]":
        """Return the solver's constants and errors; outside the band, those of the nearer edge.

        Between records the constants lie on the polynomial through the two on each side. An outer
        record that is much closer to its neighbour than the interval is wide would amplify noise,
        and is left out. `convert` puts a record in the form in which it is interpolated.
        """
        end = 1 + 3 * self.width
        below = self.points - 1 if frequency_hz >= self.high_hz else self._locate(frequency_hz)
        lower = self.record(below)
        if lower[0] >= frequency_hz or below == self.points - 1:
            return convert(lower)[1:end], _errors(lower[end:], 0.0)
        upper = self.record(below + 1)
        width = upper[0] - lower[0]
        records = [lower, upper]
        for index, inner in ((below - 1, lower), (below + 2, upper)):
            if 0 <= index < self.points:
                outer = self.record(index)
                if 3 * abs(outer[0] - inner[0]) >= width:
                    records.append(outer)
        offsets = [(record[0] - frequency_hz) / width for record in records]
        records = [convert(record) for record in records]
        first = records[0]
        result = list(first[1:end])
        for index in range(1, len(records)):
            weight = 1.0
            for other, offset in enumerate(offsets):
                if other != index:
                    weight *= offset / (offset - offsets[index])
            record = records[index]
            for column in range(1, end):
                result[column - 1] += weight * (record[column] - first[column])
        share = -offsets[0]
        errors = tuple([a + share * (b - a) for a, b in zip(lower[end : end + 7], upper[end:])])
        return result, _errors(errors, sin(pi * share))


def _errors(stored: "tuple[float, ...]", between: float) -> "tuple[float, ...]":
    """Return a record's errors as the solvers take them. The third applies between records."""
    between *= stored[2]
    steady = sqrt(stored[0] * stored[0] + between * between)
    return (steady, stored[1], stored[3]) + (stored[4:7] or (0.0, 0.0, 0.0))
