"""A calibration to and from the bytes that the board stores."""

import struct
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np

from shared_math import table
from triprobe.calibration.model import AdcSettings, Calibration
from triprobe.errors import TriprobeError
from triprobe.fixture import from_geometry, to_geometry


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


def pack(calibration: Calibration) -> bytes:
    """Return a slot's contents."""
    count = len(calibration.frequency_hz)
    if count > table.MAX_POINTS:
        raise TriprobeError(
            f"the calibration has {count} frequencies, and a slot holds {table.MAX_POINTS};"
            " calibrate with fewer, or apply this one on the host with `triprobe solve`"
        )
    if max(len(calibration.method), len(calibration.date), len(calibration.adc.name)) > 40:
        raise TriprobeError("the calibration's method, date or ADC is over 40 characters long")
    rows = zip(calibration.frequency_hz, calibration.constants, calibration.errors, strict=True)
    data = table.pack_header(header_of(calibration)) + b"".join(
        struct.pack(table.RECORD, int(hz), *constants, *errors) for hz, constants, errors in rows
    )
    return data + struct.pack("<I", zlib.crc32(data))


def unpack(data: bytes) -> Calibration:
    """Return the calibration in a slot's contents."""
    try:
        stored = table.Table(lambda offset, count: data[offset : offset + count], len(data))
        list(stored.check_records())
    except ValueError as error:
        raise TriprobeError(f"the stored calibration is damaged: {error}; push it again") from None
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
