"""A calibration as the board stores it, and its interpolation between frequencies.

The bytes are: `TPCAL`, a version byte, the header's length, a JSON header, one record for each
frequency, and a CRC-32 of all that. In version 2 the header counts the records, each record is
longer, and an annex that only the host reads comes before the CRC. Records are fetched as needed,
so a table takes no heap.
"""

import json
import struct
from binascii import crc32
from math import pi, sin, sqrt

from shared_math.detectors import Detectors
from shared_math.geometry import FREE_SPACE_PPB, JUNCTIONS, Geometry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

VERSION = 2
MAX_POINTS = 401
MAX_ANNEX = 23_000

_RECORD_LIMITS = ((1e-12, 1e6), (1e-3, 1e2), (-1e4, 1e4), (0.0, 1e3))

_MAGIC = b"TPCAL"
_PREFIX = "<5sBH"
_PREFIX_SIZE = 8
_MAX_HEADER = 1024
_MAX_RECORD = 84
MAX_SIZE = _PREFIX_SIZE + _MAX_HEADER + MAX_POINTS * _MAX_RECORD + MAX_ANNEX + 4


def record_format(detectors: int, version: int) -> str:
    """Return a record's layout: the frequency, the gains, radii and phases, and four errors.

    Version 2 adds what the rest of the calibration's error adds to u95 at |Γ| = 0, 0.5 and 0.9.
    """
    return "<Q%df" % (3 * detectors + (4 if version == 1 else 7))


def pack_header(header: "dict[str, Any]") -> bytes:
    """Return the bytes that come before the records."""
    text = json.dumps(header).encode()
    return struct.pack(_PREFIX, _MAGIC, VERSION if "points" in header else 1, len(text)) + text


def _check_numbers(name: str, values: "Any", count: int, low: float, high: float) -> None:
    if not isinstance(values, list) or len(values) != count:
        raise ValueError("%s must hold %d numbers" % (name, count))
    for value in values:
        if not isinstance(value, (int, float)) or not low <= value <= high:
            raise ValueError("%s is out of range" % name)


def _geometry(header: "Any") -> Geometry:
    return Geometry(*(header["geometry"] + header.get("junction", [])))


def _check_junction(header: "Any") -> int:
    """Check what a header adds for any junction but three probes, and return its detectors."""
    junction, off_line = header["junction"], header.get("off_line")
    known = isinstance(junction, list) and len(junction) == 2 and junction[1] in JUNCTIONS[1:]
    if not known or not isinstance(junction[0], int) or not isinstance(off_line, list):
        raise ValueError("the junction is not known here")
    _check_numbers("the fixture", junction[:1], 1, 1, 1e11)
    _check_numbers("the level", header.get("level"), 2, 0, 10)
    geometry = _geometry(header)
    count = geometry.detectors
    if not count <= geometry.probes + len(off_line) <= max(3, count):
        raise ValueError("the junction is not known here")
    for pair in off_line:
        _check_numbers("a detector's delay", pair, 2, -1e9, 1e9)
    return count


def check_header(header: "Any") -> None:
    """Raise ValueError unless the header's values are fit to solve with."""
    if not isinstance(header, dict):
        raise ValueError("the header is damaged")
    geometry: Any = header.get("geometry")
    _check_numbers("the fixture", geometry, 5, 0, 1e11)
    whole = all(isinstance(value, int) for value in geometry)
    if not whole or min(geometry[1:4]) < 1 or geometry[1] > FREE_SPACE_PPB:
        raise ValueError("the fixture is out of range")
    count = _check_junction(header) if "junction" in header else 3
    _check_numbers("dark", header.get("dark"), count, -1e3, 1e3)
    _check_numbers("noise", header.get("noise"), count, 0, 1e3)
    _check_numbers("span", header.get("span"), count, 1e-12, 1e6)
    _check_numbers("floor", [header.get("floor")], 1, 0, 1e3)
    _check_numbers("polarity", header.get("polarity"), count, -1, 1)
    if any(abs(sign) != 1 for sign in header["polarity"]):
        raise ValueError("polarity must be 1 or -1")
    law = header.get("law")
    if not isinstance(law, list) or len(law) != count:
        raise ValueError("law must hold %d pairs" % count)
    for pair in law:
        _check_numbers("law", pair, 2, -1e12, 1e12)
    if not isinstance(header.get("method"), str) or not isinstance(header.get("date"), str):
        raise ValueError("the method and the date must be text")
    adc = header.get("adc")
    if not isinstance(adc, dict) or not isinstance(adc.get("name"), str):
        raise ValueError("the ADC settings are missing")
    _check_numbers("the ADC's gain and averaging", [adc.get("gain"), adc.get("samples")], 2, 0, 1e9)


def check_record(record: "Sequence[float]", width: int = 3, any_h: bool = False) -> None:
    """Raise ValueError unless a record's constants are in range. NaN never is."""
    for index in range(len(record) - 1):
        low, high = _RECORD_LIMITS[min(3, index // width)]
        if any_h and index < 2 * width:  # a detector off the line may see the load hardly, or alone
            low, high = 1e-20 * (index < width), 1e6
        if not low <= record[index + 1] <= high:
            raise ValueError("a constant at %d Hz is out of range" % record[0])


class Table:
    """Reads a stored calibration through `read(offset, count)`. Raises ValueError if damaged."""

    def __init__(self, read: "Callable[[int, int], bytes]", size: int) -> None:
        self._read = read
        self._size = size
        if size < _PREFIX_SIZE + 4:
            raise ValueError("it is cut short")
        magic, version, header_size = struct.unpack(_PREFIX, read(0, _PREFIX_SIZE))
        if magic != _MAGIC:
            raise ValueError("it is not a calibration")
        if not 1 <= version <= VERSION:
            raise ValueError("its format version %d is not known here" % version)
        self._first = _PREFIX_SIZE + header_size
        if header_size > _MAX_HEADER or not self._first + 4 < size <= MAX_SIZE:
            raise ValueError("its size is wrong")
        self.checksum: int = struct.unpack("<I", read(size - 4, 4))[0]
        actual = 0
        for offset in range(0, size - 4, 1024):
            actual = crc32(read(offset, min(1024, size - 4 - offset)), actual)
        if actual != self.checksum:
            raise ValueError("its checksum is wrong")

        header = json.loads(read(_PREFIX_SIZE, header_size))
        check_header(header)
        self.geometry = _geometry(header)
        # With two probes, the source's known level has constants like a third detector's.
        self.width: int = (
            self.geometry.probes + len(header["off_line"]) if "junction" in header else 3
        )
        self._format = record_format(self.width, version)
        self._step = struct.calcsize(self._format)
        room, over = divmod(size - 4 - self._first, self._step)
        if over and version == 1:
            raise ValueError("its size is wrong")
        self.points: int = room if version == 1 else header.get("points")
        if not isinstance(self.points, int) or not 1 <= self.points <= min(room, MAX_POINTS):
            raise ValueError("its size is wrong")
        self.annex_at = self._first + self.points * self._step
        self.header: dict[str, Any] = header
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

    def check_records(self) -> "Iterator[None]":
        """Check every record, yielding after each so that the caller stays responsive."""
        previous = self.geometry.cutoff_hz
        for index in range(self.points):
            record = self.record(index)
            if record[0] <= previous:
                raise ValueError("its frequencies must rise, and lie above cutoff")
            previous = record[0]
            check_record(record, self.width, "junction" in self.header)
            yield None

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
        errors = tuple([a + share * (b - a) for a, b in zip(lower[end:], upper[end:])])
        return result, _errors(errors, sin(pi * share))


def _errors(stored: "tuple[float, ...]", between: float) -> "tuple[float, ...]":
    """Return a record's errors as the solvers take them. The third applies between records."""
    between *= stored[2]
    steady = sqrt(stored[0] * stored[0] + between * between)
    return (steady, stored[1], stored[3]) + (stored[4:] or (0.0, 0.0, 0.0))
