"""The commands that take and fetch readings, sweeps and streams."""

import struct
from binascii import hexlify, unhexlify

from instrument import Conflict
from instrument.sweep import sweep_span
from remote import errors, syntax
from remote.errors import ScpiError, quote
from remote.syntax import numbers
from shared_math import flags, readout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from instrument.acquisition import Reading
    from remote.context import Context
    from remote.session import Command

_LONGEST_INTERVAL_US = 86_400_000_000


def _gamma(reading: "Reading") -> str:
    return numbers((reading.re, reading.im), not reading.flags & flags.INVALID)


def _take(context: "Context") -> "Iterator[None]":
    instrument = context.instrument
    yield from instrument.read(instrument.values["frequency_hz"], context.reading)
    context.setup, context.swept = instrument.setup, False
    context.meter.offer(context.reading)


def _read(context: "Context") -> "Iterator[str | None]":
    yield from _take(context)
    for part in ("adc", "source"):
        if part in context.instrument.acquisition.missing:
            context.status.push(
                errors.HARDWARE_MISSING, context.instrument.acquisition.missing[part]
            )
    yield _gamma(context.reading)


def _has_reading(context: "Context") -> bool:
    return context.instrument.still_has(context.setup, ("start_hz", "stop_hz", "points"))


def _last(context: "Context") -> "Reading":
    if not _has_reading(context):
        raise ScpiError(errors.CORRUPT_DATA, "no reading has these settings; send READ? first")
    return context.reading


def _fetch(context: "Context") -> "str | Iterator[str | None]":
    return _read(context) if context.free_running else _gamma(_last(context))


def _questionable(context: "Context") -> str:
    bits = 0
    if context.swept:
        for index in range(context.sweep.filled):
            bits |= context.sweep.flags[index]
    elif context.setup:
        bits = context.reading.flags
    return str(bits)


def ohms(context: "Context", reading: "Reading") -> tuple[float, float]:
    """Return a reading's resistance and reactance."""
    line_ohm = context.instrument.line_ohm(reading.frequency_hz)
    return readout.impedance(reading.re, reading.im, line_ohm)


def _impedance(context: "Context") -> str:
    reading = _last(context)
    return numbers(ohms(context, reading), not reading.flags & flags.INVALID)


def _readout(context: "Context") -> str:
    reading = _last(context)
    re, im = reading.re, reading.im
    size = readout.magnitude(re, im)
    values = (size, readout.phase_deg(re, im), readout.return_loss_db(size), readout.vswr(size))
    return numbers(values + readout.impedance(re, im), not reading.flags & flags.INVALID)


def _volts(context: "Context") -> str:
    reading = _last(context)
    return numbers((reading.v1, reading.v2, reading.v3))


def _frame(context: "Context", reading: "Reading", index: int = 0) -> str:
    context.framer.pack(reading, index, 0, 0, index)
    return hexlify(bytes(context.framer.frame)).decode()


def _read_frame(context: "Context") -> "Iterator[str | None]":
    yield from _take(context)
    yield quote(_frame(context, context.reading))


def _trace_frames(context: "Context", first_text: str, count_text: str) -> "Iterator[str]":
    first, count = syntax.number(first_text), syntax.number(count_text)
    if first < 0 or count < 1 or first + count > context.sweep.filled:
        raise ScpiError(errors.OUT_OF_RANGE, "%d points are taken" % context.sweep.filled)
    yield '"'
    for index in range(first, first + count):
        yield _frame(context, context.sweep.point(index), index)
    yield '"'


def _start_stream(context: "Context", interval: str = "0", kind: str = "READ") -> None:
    interval_us = syntax.number(interval, "S", 6)
    if not 0 <= interval_us <= _LONGEST_INTERVAL_US:
        raise ScpiError(errors.OUT_OF_RANGE, "the interval is 0 to 86400 s")
    sweeps = syntax.choice(kind, ("READing", "SWEep"))
    context.stream.start(interval_us, sweep_span(context.instrument) if sweeps else None)


def _solve(context: "Context", text: str) -> "Iterator[str | None]":
    """Solve given volts. They travel as single floats in hex, since decimals would round."""
    try:
        data = unhexlify(syntax.string(text))
    except ValueError:
        data = b""
    if not data or len(data) % 12:
        raise ScpiError(errors.ILLEGAL_VALUE, "send triples of little-endian floats, in hex")
    instrument = context.instrument
    instrument.tune(instrument.values["frequency_hz"])
    solver = instrument.solver
    results = b""
    for offset in range(0, len(data), 12):
        result = solver.solve(*struct.unpack_from("<fff", data, offset))
        results += struct.pack("<ffH", solver.re, solver.im, result)
    yield quote(hexlify(results).decode())


def _permittivity(context: "Context") -> "Iterator[str | None]":
    yield from _take(context)
    found = yield from context.instrument.permittivity(context.reading)
    real, imag, doubtful = found or (0.0, 0.0, True)
    yield "%s,%d" % (numbers((real, imag), found is not None), doubtful)


def _displacement(context: "Context") -> "Iterator[str | None]":
    if context.instrument.values["view"] != "displacement":
        raise Conflict("motion is followed only after DISP:VIEW DISP")
    yield from _take(context)
    tracker = context.meter.tracker()
    yield "%s,%d" % (numbers((tracker.displacement_mm * 1e-3,)), tracker.doubtful)


def _centre(context: "Context") -> None:
    if not context.meter.tracker().remove_fixed_reflection():
        raise Conflict("the target has not moved far enough")


COMMANDS: "tuple[Command, ...]" = (
    ("READ?", 0, 0, _read),
    ("READ:FRAMe?", 0, 0, _read_frame),
    ("FETCh?", 0, 0, _fetch),
    ("FETCh:FLAGs?", 0, 0, lambda c: quote(flags.describe(_last(c).flags))),
    ("FETCh:VOLTage?", 0, 0, _volts),
    ("FETCh:READout?", 0, 0, _readout),
    ("FETCh:IMPedance?", 0, 0, _impedance),
    ("STATus:QUEStionable:CONDition?", 0, 0, _questionable),
    ("INITiate[:IMMediate]", 0, 0, lambda c: c.trigger()),
    ("ABORt", 0, 0, lambda c: c.sweep.abort()),
    ("TRACe:COUNt?", 0, 0, lambda c: "%d,%d" % (c.sweep.filled, c.sweep.triggered)),
    ("TRACe:FRAMe?", 2, 2, _trace_frames),
    ("STReam:STARt", 0, 2, _start_stream),
    ("STReam:STOP", 0, 0, lambda c: c.stream.abort()),
    ("STReam:COUNt?", 0, 0, lambda c: "%d,%d" % (c.stream.taken, c.stream.dropped)),
    ("CALCulate:PERMittivity?", 0, 0, _permittivity),
    ("CALCulate:DISPlacement?", 0, 0, _displacement),
    ("CALCulate:DISPlacement:ZERO", 0, 0, lambda c: c.meter.tracker().zero()),
    ("CALCulate:DISPlacement:CENTer", 0, 0, _centre),
    ("DIAGnostic:SOLVe?", 1, 1, _solve),
)
