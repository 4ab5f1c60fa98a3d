"""A folder of recorded standards."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from triprobe.arrays import Complexes, Floats, Integers, Mask
from triprobe.calibration.model import AdcSettings
from triprobe.errors import CalibrationError, FileError
from triprobe.files.calibrations import adc_from, read_json
from triprobe.files.fixtures import read_fixture
from triprobe.files.readings import read_dark, stream_recording
from triprobe.files.text import StrPath, at_line
from triprobe.files.touchstone import read_touchstone_result
from triprobe.fixture import Fixture, Line
from triprobe.readings import Recording
from triprobe.reference.tuning import interpolate
from triprobe.units import frequency_text

MOST_FILE_BYTES = 100_000_000
_FARTHEST_MM = 10_000


@dataclass(frozen=True, eq=False)
class Standards:
    """One row for each reading of any standard."""

    fixture: Fixture
    adc: AdcSettings
    dark: Floats
    rows: Recording  # `position_mm` is NaN for all but the shorts
    gamma: Complexes  # on the lossless line as drawn
    file: Integers  # an index into `files`; the match is 0
    line: Integers
    files: tuple[str, ...]
    ignored: tuple[str, ...] = ()

    @property
    def position_mm(self) -> Floats:
        """Each row's position of the short."""
        assert self.rows.position_mm is not None
        return self.rows.position_mm

    @property
    def is_match(self) -> Mask:
        """Which rows are the matched load's."""
        return np.asarray(self.file == 0)

    def place(self, row: int) -> str:
        """Return where a row stands."""
        return f"{self.files[self.file[row]]}, line {self.line[row]}"

    def only(self, rows: Mask) -> "Standards":
        """Return some of the rows."""
        return replace(
            self, rows=self.rows[rows], gamma=self.gamma[rows],
            file=self.file[rows], line=self.line[rows],
        )  # fmt: skip

    def thinned(self, most: int) -> "Standards":
        """Return the rows of at most this many frequencies, spread over the band."""
        grid = np.unique(self.rows.frequency_hz)
        kept = grid[np.linspace(0, len(grid) - 1, most).round().astype(int)]
        return self.only(np.isin(self.rows.frequency_hz, kept))


def _defined_gamma(path: Path, frequency_hz: Floats, line: Line) -> Complexes:
    known = read_touchstone_result(path)
    grid = known.frequency_hz
    outside = frequency_hz[(frequency_hz < grid[0]) | (frequency_hz > grid[-1])]
    if outside.size or not np.abs(known.gamma).max() < 1.1:
        cause = f"does not reach {frequency_text(outside[0])}" if outside.size else "is not passive"
        raise CalibrationError(f"{path} {cause}; it must define the standard over the whole band")
    line.beta(frequency_hz)
    parts = interpolate(grid, np.column_stack([known.gamma.real, known.gamma.imag]), frequency_hz)
    return np.asarray(parts @ [1, 1j])


def _read_standard(
    path: Path, definition: Path | None, line: Line
) -> tuple[Recording, Complexes, Integers]:
    parts = list(stream_recording(path, line, MOST_FILE_BYTES))
    rows = Recording.join([part for part, _ in parts])
    lines = np.concatenate([numbers for _, numbers in parts])
    position = np.full(len(rows), np.nan)
    if definition:
        gamma = _defined_gamma(definition, rows.frequency_hz, line)
    elif path.stem.lower() == "match":
        gamma = np.zeros(len(rows), complex)
    elif rows.position_mm is None:
        raise FileError(f"{path} has no position_mm column; add the short's distance from the port")
    else:
        position = rows.position_mm
        for row in np.flatnonzero(np.abs(position) > _FARTHEST_MM)[:1]:
            raise at_line(
                path, lines[row], f"position {position[row]:g} mm is over 10 m; correct it"
            )
        gamma = -np.exp(-2j * line.beta(rows.frequency_hz) * position)
    return replace(rows, position_mm=position, time_s=None), gamma, lines


def read_standards(folder: StrPath) -> Standards:
    """Read fixture.toml, dark.csv, match.csv, short*.csv, and each NAME.csv with a NAME.s1p."""
    try:
        paths = {path.name.lower(): path for path in sorted(Path(folder).iterdir())}
    except OSError as error:
        raise FileError(f"cannot read {folder}: {error.strerror}; name a folder") from None
    stems = [name[:-4] for name in paths if name.endswith(".csv") and name[0] not in ".~"]
    others = [stem for stem in stems if stem not in ("dark", "match")]
    used = [stem for stem in others if stem.startswith("short") or stem + ".s1p" in paths]
    missing = [name for name in ("fixture.toml", "dark.csv", "match.csv") if name not in paths]
    if missing or not used:
        raise FileError(
            f"{folder} has no {(missing or ['short.csv'])[0]}; a calibration folder holds"
            " fixture.toml, dark.csv, match.csv and short.csv"
        )
    fixture = read_fixture(paths["fixture.toml"])
    try:
        adc = adc_from(read_json(paths["adc.json"], 1000)) if "adc.json" in paths else AdcSettings()
    except ValueError as error:
        raise FileError(f"{paths['adc.json']}: {error}; correct the file or remove it") from None
    files = [paths[stem + ".csv"] for stem in ("match", *used)]
    read = [_read_standard(p, paths.get(p.stem.lower() + ".s1p"), fixture.line) for p in files]
    rows, gammas, lines = zip(*read, strict=True)
    return Standards(
        fixture=fixture,
        adc=adc,
        dark=read_dark(paths["dark.csv"], MOST_FILE_BYTES),
        rows=Recording.join(rows),
        gamma=np.concatenate(gammas),
        file=np.repeat(np.arange(len(files)), [len(part) for part in rows]),
        line=np.concatenate(lines),
        files=tuple(path.name for path in files),
        ignored=tuple(paths[stem + ".csv"].name for stem in others if stem not in used),
    )
