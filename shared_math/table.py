"""A calibration as the board stores it, and its interpolation between frequencies.

The bytes are: `TPCAL`, a version byte, the header's length, a JSON header, one record for each
frequency, and a CRC-32 of all that. In version 2 the header counts the records, and an annex that
only the host reads comes before the CRC. Records are fetched as needed, so a table takes no heap.
"""

import json
import struct
from binascii import crc32

from shared_math.geometry import FREE_SPACE_PPB, Geometry
from shared_math.solver import Detectors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

VERSION = 2
MAX_POINTS = 401
MAX_ANNEX = 23_000

# Frequency; the solver's nine constants; and four error terms, from which the host makes u95.
RECORD = "<Q13f"
RECORD_SIZE = 60
_RECORD_LIMITS = ((1e-12, 1e6),) * 3 + ((1e-3, 1e2),) * 3 + ((-1e4, 1e4),) * 3 + ((0.0, 1e3),) * 4

_MAGIC = b"TPCAL"
_PREFIX = "<5sBH"
_PREFIX_SIZE = 8
_MAX_HEADER = 1024
MAX_SIZE = _PREFIX_SIZE + _MAX_HEADER + MAX_POINTS * RECORD_SIZE + MAX_ANNEX + 4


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


def check_header(header: "Any") -> None:
    """Raise ValueError unless the header's values are fit to solve with."""
    if not isinstance(header, dict):
        raise ValueError("the header is damaged")
    geometry: Any = header.get("geometry")
    _check_numbers("the fixture", geometry, 5, 0, 1e11)
    whole = all(isinstance(value, int) for value in geometry)
    if not whole or min(geometry[1:4]) < 1 or geometry[1] > FREE_SPACE_PPB:
        raise ValueError("the fixture is out of range")
    _check_numbers("dark", header.get("dark"), 3, -1e3, 1e3)
    _check_numbers("noise", header.get("noise"), 3, 0, 1e3)
    _check_numbers("span", header.get("span"), 3, 1e-12, 1e6)
    _check_numbers("floor", [header.get("floor")], 1, 0, 1e3)
    _check_numbers("polarity", header.get("polarity"), 3, -1, 1)
    if any(abs(sign) != 1 for sign in header["polarity"]):
        raise ValueError("polarity must be 1 or -1")
    law = header.get("law")
    if not isinstance(law, list) or len(law) != 3:
        raise ValueError("law must hold 3 pairs")
    for pair in law:
        _check_numbers("law", pair, 2, -1e12, 1e12)
    if not isinstance(header.get("method"), str) or not isinstance(header.get("date"), str):
        raise ValueError("the method and the date must be text")
    adc = header.get("adc")
    if not isinstance(adc, dict) or not isinstance(adc.get("name"), str):
        raise ValueError("the ADC settings are missing")
    _check_numbers("the ADC's gain and averaging", [adc.get("gain"), adc.get("samples")], 2, 0, 1e9)


def check_record(record: "Sequence[float]") -> None:
    """Raise ValueError unless a record's constants are in range. NaN never is."""
    for index, (low, high) in enumerate(_RECORD_LIMITS):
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
        room, over = divmod(size - 4 - self._first, RECORD_SIZE)
        if header_size > _MAX_HEADER or size > MAX_SIZE or room < 1 or (over and version == 1):
            raise ValueError("its size is wrong")
        self.checksum: int = struct.unpack("<I", read(size - 4, 4))[0]
        actual = 0
        for offset in range(0, size - 4, 1024):
            actual = crc32(read(offset, min(1024, size - 4 - offset)), actual)
        if actual != self.checksum:
            raise ValueError("its checksum is wrong")

        header = json.loads(read(_PREFIX_SIZE, header_size))
        check_header(header)
        self.points: int = room if version == 1 else header.get("points")
        if not isinstance(self.points, int) or not 1 <= self.points <= min(room, MAX_POINTS):
            raise ValueError("its size is wrong")
        self.annex_at = self._first + self.points * RECORD_SIZE
        self.header: dict[str, Any] = header
        self.geometry = Geometry(*header["geometry"])
        self.low_hz = self._frequency(0)
        self.high_hz = self._frequency(self.points - 1)
        self._below = 0  # the record at or below the last frequency asked for

    def detectors(self, dark: "Sequence[float] | None" = None) -> Detectors:
        """Return the detector laws, with other dark offsets if given."""
        header = self.header
        return Detectors(
            dark or header["dark"], header["polarity"], header["law"], header["span"],
            header["floor"], header["noise"],
        )  # fmt: skip

    def record(self, index: int) -> "tuple[Any, ...]":
        """Return one record, laid out as RECORD."""
        return struct.unpack(RECORD, self._read(self._first + index * RECORD_SIZE, RECORD_SIZE))

    def _frequency(self, index: int) -> int:
        frequency_hz: int = struct.unpack("<Q", self._read(self._first + index * RECORD_SIZE, 8))[0]
        return frequency_hz

    def check_records(self) -> "Iterator[None]":
        """Check every record, yielding after each so that the caller stays responsive."""
        previous = self.geometry.cutoff_hz
        for index in range(self.points):
            record = self.record(index)
            if record[0] <= previous:
                raise ValueError("its frequencies must rise, and lie above cutoff")
            previous = record[0]
            check_record(record)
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

    def constants(self, frequency_hz: int) -> "Sequence[float]":
        """Return the solver's constants; outside the band, those of the nearer edge.

        Between records it is the polynomial through the two on each side. An outer record that
        is much closer to its neighbour than the interval is wide would amplify noise, and is
        left out.
        """
        if frequency_hz <= self.low_hz:
            return self.record(0)[1:10]
        if frequency_hz >= self.high_hz:
            return self.record(self.points - 1)[1:10]
        below = self._locate(frequency_hz)
        lower = self.record(below)
        if lower[0] == frequency_hz:
            return lower[1:10]
        upper = self.record(below + 1)
        width = upper[0] - lower[0]
        records = [lower, upper]
        for index, inner in ((below - 1, lower), (below + 2, upper)):
            if 0 <= index < self.points:
                outer = self.record(index)
                if 3 * abs(outer[0] - inner[0]) >= width:
                    records.append(outer)
        offsets = [(record[0] - frequency_hz) / width for record in records]
        result = list(lower[1:10])
        for index in range(1, len(records)):
            weight = 1.0
            for other, offset in enumerate(offsets):
                if other != index:
                    weight *= offset / (offset - offsets[index])
            record = records[index]
            for column in range(9):
                result[column] += weight * (record[column + 1] - lower[column + 1])
        return result
