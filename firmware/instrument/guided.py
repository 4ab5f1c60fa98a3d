"""Calibration on the handheld alone, by the paper's method.

Each standard's raw volts go into a folder that the host's full fit can read later.
"""

import json
import os
import struct
from array import array
from binascii import crc32
from math import sqrt

from micropython import const

from instrument import Conflict, names, provenance, storage
from instrument.calendar import iso_date
from instrument.dark import column_means, read_dark, require_sound
from instrument.filing import NewSlot
from instrument.reading import Reading
from shared_math import table_format
from shared_math.geometry import decimal_text
from shared_math.paper import Survey

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from instrument.core import Instrument
    from instrument.plan import Span
    from shared_math.geometry import Geometry

POSITIONS = const(12)
_MATCH_READINGS = const(4)
_SURVEYED = const(7)  # frequencies at which the probes are located
_ROW_BYTES = const(50)
_LEAST_SIGNAL = const(30)  # times the noise
_LEAST_NOISE_V = 1e-6
_HEAD = "frequency_hz,v1,v2,v3,record\n"


def _fixture_text(geometry: "Geometry") -> str:
    line = "velocity_factor = " + decimal_text(geometry.velocity_ppb, 9)
    if geometry.width_nm:
        line = "width_mm = " + decimal_text(geometry.width_nm, 6)
    lengths = [decimal_text(length, 6) for length in geometry.as_list()[2:]]
    return "%s\nspacing_mm = [%s, %s]\nprobe1_to_port_mm = %s\n" % tuple([line] + lengths)


class GuidedCalibration:
    """Run `take_dark`, `take_match`, `take_short` for each position, `locate` and `store`.

    Each is a job that yields to the main loop. One that raises Conflict can be run again.
    """

    def __init__(self, instrument: "Instrument", span: "Span") -> None:
        if instrument.recipe.solving.junction != "P3" or instrument.values["junction"] != "P3":
            raise Conflict("The handheld calibrates three probes only. Calibrate from the host.")
        storage.require_room((span.points * _ROW_BYTES + 2048) * (POSITIONS + _MATCH_READINGS))
        self._instrument = instrument
        self._span = span
        self._geometry = instrument.recipe.geometry
        self._revision = instrument.revision
        # Sixteenths of the shortest guide wavelength, rounded to a figure that is easy to set.
        step_um = max(1, round(self._geometry.wavelength_mm(span.stop_hz) * 1000 / 16))
        unit = 10 ** max(0, len(str(step_um)) - 2)
        self.step_um: int = (step_um + unit // 2) // unit * unit
        self.folder = names.new_name("STD", "")
        self.done = 0.0  # the share of the present job
        self.survey = Survey(self._geometry)
        values = instrument.values
        self._adc = {"name": values["adc"], "gain": values["gain"], "samples": values["samples"]}
        self._gains = [array("f", range(span.points)) for _ in "123"]  # apart, to fit a broken heap
        last = span.points - 1
        self._surveyed = sorted({last * n // (_SURVEYED - 1) for n in range(_SURVEYED)})
        self._relative = [[array("f", bytes(4 * POSITIONS)) for _ in "123"] for _ in self._surveyed]
        self._peak = [0.0, 0.0, 0.0]

    def _path(self, name: str) -> str:
        return storage.FILES + "/" + self.folder + "/" + name

    def _how_made(self) -> str:
        clock = self._instrument.clock
        return "|".join(provenance.entries(self._instrument.recipe.setup, clock, clock.seconds))

    def take_dark(self) -> "Iterator[None]":
        """Record the detectors with the source off."""
        rows: list[list[float]] = []
        yield from read_dark(self._instrument, rows)
        self._dark = dark = column_means(rows)
        squares = column_means([[(row[i] - dark[i]) ** 2 for i in range(3)] for row in rows])
        self._noise = [max(_LEAST_NOISE_V, sqrt(square)) for square in squares]
        if not storage.exists(self._path("")[:-1]):
            os.mkdir(self._path("")[:-1])
        storage.write_whole(self._path("fixture.toml"), _fixture_text(self._geometry))
        yield None
        storage.write_whole(self._path("adc.json"), json.dumps(self._adc))
        lines = ["%.7f,%.7f,%.7f," % tuple(row) for row in rows]
        lines[0] = "v1,v2,v3,record\n" + lines[0] + self._how_made()
        storage.write_whole(self._path("dark.csv"), "\n".join(lines + [""]))

    def _record(
        self, name: str, position: str, repeats: int
    ) -> "Iterator[tuple[int, list[float]] | None]":
        """Write one standard's file, and yield each frequency's mean volts above dark."""
        reading, record = Reading(), self._how_made()
        file = storage.NewFile(self._path(name), "standard")
        try:
            file.write((("position_mm," if position else "") + _HEAD).encode())
            for index in range(self._span.points):
                self.done = (index + 1) / self._span.points
                rows = []
                for _ in range(repeats):
                    yield from self._instrument.read(self._span.frequency(index), reading)
                    require_sound(reading)
                    if reading.revision != self._revision:
                        raise Conflict("A setting was changed. Start again.")
                    volts = reading.volts
                    row = "%d,%s%s\n" % (reading.frequency_hz, "%.7f," * 3 % volts, record)
                    record = ""
                    file.write(((position + "," if position else "") + row).encode())
                    rows.append([volts[i] - self._dark[i] for i in range(3)])
                yield index, column_means(rows)
            file.commit()
        finally:
            file.abandon()

    def take_match(self) -> "Iterator[None]":
        """Record the matched load, which gives the gains."""
        for result in self._record("match.csv", "", _MATCH_READINGS):
            if result:
                index, levels = result
                if not index:
                    self._polarity = [1 if level > 0.0 else -1 for level in levels]
                for i in range(3):
                    self._gains[i][index] = levels[i] * self._polarity[i]
            yield None
        weakest = [min(gains) for gains in self._gains]
        weak = [i for i in range(3) if weakest[i] < _LEAST_SIGNAL * self._noise[i]]
        if len(weak) == 3:
            raise Conflict("No signal. Is the source on, and was it off before?")
        if weak:
            raise Conflict("Detector %d reads nothing. Is the matched load on?" % (weak[0] + 1))
        self._floor = max(0.01 * min(weakest), 10.0 * max(self._noise))

    def take_short(self, number: int) -> "Iterator[None]":
        """Record the short at `number` steps from the port."""
        position = decimal_text(number * self.step_um, 3)
        for result in self._record("short-%02d.csv" % (number + 1), position, 1):
            if result:
                index, levels = result
                for i in range(3):
                    level = levels[i] * self._polarity[i]
                    self._peak[i] = max(self._peak[i], level, self._gains[i][index])
                    if index in self._surveyed:
                        scan = self._relative[self._surveyed.index(index)]
                        scan[i][number] = level / self._gains[i][index]
            yield None

    def locate(self) -> "Iterator[None]":
        """Find where the probes are. Raises ValueError to refuse the standards."""
        positions = [number * self.step_um * 1e-3 for number in range(POSITIONS)]
        frequencies = [self._span.frequency(index) for index in self._surveyed]
        scans = [(f, positions, scan) for f, scan in zip(frequencies, self._relative)]
        for share in self.survey.locate(scans):
            self.done = share
            yield None

    def store(self, slot: str) -> "Iterator[None]":
        """Store the calibration and select it."""
        span, clock = self._span, self._instrument.clock
        header = {
            "geometry": self._geometry.as_list(),
            "adc": self._adc,
            "method": "paper",
            "date": iso_date(clock, clock.seconds),
            "dark": self._dark,
            "polarity": self._polarity,
            "law": [[0, 0], [0, 0], [0, 0]],
            "noise": self._noise,
            "span": self._peak,
            "floor": self._floor,
        }
        new = NewSlot(slot)
        try:
            data = table_format.pack_header(header)
            checksum = crc32(data)
            new.write(data)
            for index in range(span.points):
                self.done = (index + 1) / span.points
                frequency_hz = span.frequency(index)
                values = self.survey.record(frequency_hz, [gains[index] for gains in self._gains])
                data = struct.pack(table_format.record_format(3, 1), frequency_hz, *values)
                checksum = crc32(data, checksum)
                new.write(data)
                yield None
            new.write(struct.pack("<I", checksum))
            yield from new.install(self._instrument)
        finally:
            new.abandon()
        self._instrument.select(slot)
