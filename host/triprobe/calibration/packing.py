"""A calibration to and from the bytes that the board stores."""

import json
import struct
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np

from shared_math import table
from triprobe.arrays import Floats
from triprobe.calibration.model import AdcSettings, Calibration, extra_columns, with_extras
from triprobe.errors import TriprobeError
from triprobe.fixture import from_geometry, to_geometry

_MOST_UNPACKED = 1_000_000


def header_of(calibration: Calibration) -> dict[str, Any]:
    """Return all that does not depend on frequency."""
    return {
        "geometry": to_geometry(calibration.fixture).as_list(),
        "adc": asdict(calibration.adc),
        "method": calibration.method,
        "date": calibration.date,
        "dark": calibration.dark_v.tolist(),
        "polarity": calibration.polarity.tolist(),
        "law": calibration.law.tolist(),
        "noise": calibration.noise_v.tolist(),
        "span": calibration.span_v.tolist(),
        "floor": float(calibration.floor_v),
    }


def _annex(calibration: Calibration) -> bytes:
    """Return what the board has no use for. Its columns are in millionths, and pack well."""
    columns = {
        name: np.round(values.T * 1e6).astype(int).tolist()
        for name, values in extra_columns(calibration).items()
    }
    entries = {"level_spread": calibration.level_spread, "standards": calibration.standards}
    if not columns and not any(entries.values()):
        return b""
    return zlib.compress(
        json.dumps({**entries, "columns": columns}, separators=(",", ":")).encode(), 9
    )


def _with_annex(calibration: Calibration, annex: bytes) -> Calibration:
    try:
        entries = json.loads(zlib.decompressobj().decompress(annex, _MOST_UNPACKED))
        columns: dict[str, Floats] = {
            name: np.array(values, float).T / 1e6 for name, values in entries["columns"].items()
        }
        return with_extras(calibration, columns, entries["level_spread"], entries["standards"])
    except (zlib.error, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError("its annex cannot be read") from None


def pack(calibration: Calibration) -> bytes:
    """Return a slot's contents."""
    count, header, annex = (
        len(calibration.frequency_hz),
        header_of(calibration),
        _annex(calibration),
    )
    if count > table.MAX_POINTS or len(annex) > table.MAX_ANNEX:
        raise TriprobeError(
            f"the calibration has {count} frequencies, and a slot holds {table.MAX_POINTS} at most;"
            " calibrate with fewer, or apply this one on the host with `triprobe solve`"
        )
    if max(len(calibration.method), len(calibration.date), len(calibration.adc.name)) > 40:
        raise TriprobeError("the calibration's method, date or ADC is over 40 characters long")
    rows = zip(calibration.frequency_hz, calibration.constants, calibration.errors, strict=True)
    data = table.pack_header(header | ({"points": count} if annex else {})) + b"".join(
        struct.pack(table.RECORD, int(hz), *constants, *errors) for hz, constants, errors in rows
    )
    return data + annex + struct.pack("<I", zlib.crc32(data + annex))


def _calibration_in(stored: table.Table) -> Calibration:
    header, adc = stored.header, stored.header["adc"]
    rows = np.array([stored.record(index) for index in range(stored.points)], float)
    return Calibration(
        fixture=from_geometry(stored.geometry),
        method=header["method"],
        date=header["date"],
        adc=AdcSettings(adc["name"], int(adc["gain"]), int(adc["samples"])),
        dark_v=np.array(header["dark"], float),
        polarity=np.array(header["polarity"], float),
        law=np.array(header["law"], float),
        noise_v=np.array(header["noise"], float),
        span_v=np.array(header["span"], float),
        floor_v=float(header["floor"]),
        frequency_hz=rows[:, 0],
        constants=rows[:, 1:10],
        errors=rows[:, 10:],
    )


def unpack(data: bytes) -> Calibration:
    """Return the calibration in a slot's contents."""
    try:
        stored = table.Table(lambda offset, count: data[offset : offset + count], len(data))
        list(stored.check_records())
        calibration, annex = _calibration_in(stored), data[stored.annex_at : -4]
        return _with_annex(calibration, annex) if annex else calibration
    except ValueError as error:
        raise TriprobeError(f"the stored calibration is damaged: {error}; push it again") from None
