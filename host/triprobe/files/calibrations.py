"""Calibration files, in JSON."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from shared_math import table
from triprobe.arrays import Floats
from triprobe.calibration.model import AdcSettings, Calibration
from triprobe.calibration.packing import header_of
from triprobe.errors import FileError, TriprobeError
from triprobe.files.fixtures import fixture_entries, fixture_from
from triprobe.files.text import StrPath, at_line, read_text, write_file
from triprobe.units import HIGHEST_HZ

VERSION = 1
MOST_BYTES = 20_000_000

_FORMAT = "triprobe calibration"
_DETECTOR_KEYS = ("dark_v", "polarity", "law", "noise_v", "span_v")
_POINT_KEYS = {"gain": 3, "radius": 3, "phase_rad": 3, "error": 4}  # and how many numbers


def calibration_text(calibration: Calibration) -> str:
    """Return a calibration as JSON, with one line for each frequency."""
    head = {
        "format": _FORMAT,
        "format_version": VERSION,
        "method": calibration.method,
        "date": calibration.date,
        "fixture": fixture_entries(calibration.fixture),
        "adc": asdict(calibration.adc),
        **{key: getattr(calibration, key).tolist() for key in _DETECTOR_KEYS},
        "floor_v": calibration.floor_v,
    }
    values = np.hstack([calibration.constants, calibration.errors]).astype(np.float32)
    rows = values.astype(str).astype(float).tolist()  # the shortest digits
    groups = [(row[:3], row[3:6], row[6:9], row[9:]) for row in rows]
    points = [
        json.dumps({"frequency_hz": int(hz)} | dict(zip(_POINT_KEYS, point, strict=True)))
        for hz, point in zip(calibration.frequency_hz, groups, strict=True)
    ]
    lines = [f'  "{key}": {json.dumps(value)},\n' for key, value in head.items()]
    return "{\n" + "".join(lines) + '  "points": [\n    ' + ",\n    ".join(points) + "\n  ]\n}\n"


def write_calibration(path: StrPath, calibration: Calibration) -> None:
    """Write a calibration file."""
    write_file(path, calibration_text(calibration))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = {key.lower(): value for key, value in pairs}
    if len(entries) < len(pairs):
        raise TriprobeError("a key is given twice")
    return entries


def read_json(path: StrPath, most_bytes: int) -> Any:
    """Read JSON, with its keys in lower case."""
    try:
        return json.loads(read_text(path, most_bytes), object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        cause = f"this is not JSON ({error.msg.lower()}); correct it or restore the file"
        raise at_line(path, error.lineno, cause) from None
    except FileError:
        raise
    except (TriprobeError, ValueError, RecursionError) as error:
        raise FileError(f"{path} is not sound JSON: {error}; restore the file") from None


def _entry(parent: Any, key: str, kind: type) -> Any:
    if not isinstance(parent, dict) or key not in parent:
        raise ValueError(f"{key} is missing")
    if not isinstance(parent[key], kind):
        raise ValueError(f"{key} holds the wrong kind of value")
    return parent[key]


def _numbers(parent: Any, key: str, shape: tuple[int, ...]) -> Floats:
    values = np.array(_entry(parent, key, object), object)
    sound = all(type(value) in (int, float) and abs(value) < 1e30 for value in values.ravel())
    if values.shape != shape or not sound:
        raise ValueError(f"{key} must hold {' × '.join(map(str, shape or (1,)))} finite numbers")
    return values.astype(float)


def adc_from(entries: Any) -> AdcSettings:
    """Return the ADC settings in a table of keys. Raises ValueError."""
    gain, samples = (int(_numbers(entries, key, ())) for key in ("gain", "samples"))
    return AdcSettings(_entry(entries, "name", str), gain, samples)


def _points(points: list[Any], cutoff_hz: float) -> Floats:
    rows: list[list[float]] = []
    for number, point in enumerate(points, 1):
        try:
            row = [float(np.round(_numbers(point, "frequency_hz", ())))]
            row += [
                value
                for key, size in _POINT_KEYS.items()
                for value in _numbers(point, key, (size,))
            ]
            if not (rows[-1][0] if rows else cutoff_hz) < row[0] <= HIGHEST_HZ:
                raise ValueError("the frequencies must rise, from above the line's cutoff")
            table.check_record(row)
        except ValueError as error:
            raise ValueError(f"point {number}: {error}") from None
        rows.append(row)
    if not rows:
        raise ValueError("there are no points")
    return np.array(rows)


def read_calibration(path: StrPath) -> Calibration:
    """Read a calibration file."""
    document = read_json(path, MOST_BYTES)
    if not isinstance(document, dict) or str(document.get("format")).lower() != _FORMAT:
        raise FileError(f"{path} is not a triprobe calibration; make one with `triprobe calibrate`")
    if document.get("format_version") != VERSION:
        raise FileError(
            f"{path} has format version {document.get('format_version')!r}, and this triprobe reads"
            f" version {VERSION}; upgrade triprobe"
        )
    try:
        fixture = fixture_from(_entry(document, "fixture", dict))
        rows = _points(_entry(document, "points", list), fixture.line.cutoff_hz)
        calibration = Calibration(
            fixture=fixture,
            method=_entry(document, "method", str),
            date=_entry(document, "date", str),
            adc=adc_from(_entry(document, "adc", dict)),
            floor_v=float(_numbers(document, "floor_v", ())),
            frequency_hz=rows[:, 0],
            constants=rows[:, 1:10],
            errors=rows[:, 10:],
            **{k: _numbers(document, k, (3, 2) if k == "law" else (3,)) for k in _DETECTOR_KEYS},
        )
        table.check_header(header_of(calibration))
    except (ValueError, TriprobeError) as error:
        raise FileError(f"{path} is damaged: {error}; restore it or calibrate again") from None
    return calibration
