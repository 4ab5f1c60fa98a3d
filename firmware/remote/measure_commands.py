"""The commands that take and fetch readings, sweeps and streams."""

import struct
from binascii import hexlify, unhexlify

from instrument import Conflict
from instrument.sweep import sweep_span
from remote import errors, syntax
from remote.errors import ScpiError, quote
from shared_math import flags, readout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from instrument.acquisition import Reading
    from remote.context import Context
    from remote.session import Command

_NOT_A_NUMBER = "9.91E+37"
_LONGEST_INTERVAL_US = 86_400_000_000


def _numbers(values: "tuple[float, ...]", valid: bool = True) -> str:
    """Return numbers as SCPI has them, with its own values for infinity and for no number."""
    if not valid:
        return ",".join([_NOT_A_NUMBER] * len(values))
    return ",".join(["9.9E+37" if v == readout.INFINITY else "%.8G" % v for v in values])


def _gamma(reading: "Reading") -> str:
    return _numbers((reading.re, reading.im), not reading.flags & flags.INVALID)


def _take(context: "Context") -> "Iterator[None]":
    instrument = context.instrument
    yield from instrument.read(instrument.values["frequency_hz"], context.reading)
    context.meter.offer(context.reading)


def _read(context: "Context") -> "Iterator[str | None]":
    yield from _take(context)
    for part in ("adc", "source"):
        if part in context.instrument.acquisition.missing:
            context.status.push(
                errors.HARDWARE_MISSING, context.instrument.acquisition.missing[part]
            )
    yield _gamma(context.reading)


def _last(context: "Context") -> "Reading":
    if context.reading.revision < 0:
        raise ScpiError(errors.CORRUPT_DATA, "send READ? first")
    return context.reading


def _readout(context: "Context") -> str:
    reading = _last(context)
    re, im = reading.re, reading.im
    size = readout.magnitude(re, im)
    values = (size, readout.phase_deg(re, im), readout.return_loss_db(size), readout.vswr(size))
    return _numbers(values + readout.impedance(re, im), not reading.flags & flags.INVALID)


def _volts(context: "Context") -> str:
    reading = _last(context)
    return _numbers((reading.v1, reading.v2, reading.v3))


def _frame(context: "Context", reading: "Reading", index: int = 0) -> str:
    context.framer.pack(reading, index, 0, 0, index)
    return hexlify(bytes(context.framer.frame)).decode()


def _read_frame(context: "Context") -> "Iterator[str | None]":
    yield from _take(context)
    yield quote(_frame(context, context.reading))


def _trace(describe: "Callable[[Reading], str]") -> "Callable[[Context], Iterator[str | None]]":
    def query(context: "Context") -> "Iterator[str | None]":
        sweep = context.sweep
        while sweep.triggered:
            yield None
        if sweep.filled < sweep.span.points:
            raise ScpiError(errors.CORRUPT_DATA, "there is no whole sweep; send INIT first")
        sweep.kept = True
        for index in range(sweep.span.points):
            yield ("," if index else "") + describe(sweep.point(index))

    return query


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
    yield "%s,%d" % (_numbers((real, imag), found is not None), doubtful)


def _displacement(context: "Context") -> "Iterator[str | None]":
    if context.instrument.values["view"] != "displacement":
        raise Conflict("motion is followed only after DISP:VIEW DISP")
    yield from _take(context)
    tracker = context.meter.tracker()
    yield "%s,%d" % (_numbers((tracker.displacement_mm * 1e-3,)), tracker.doubtful)


def _centre(context: "Context") -> None:
    if not context.meter.tracker().remove_fixed_reflection():
        raise Conflict("the target has not moved far enough")


COMMANDS: "tuple[Command, ...]" = (
    ("READ?", 0, 0, _read),
    ("READ:FRAMe?", 0, 0, _read_frame),
    ("FETCh?", 0, 0, lambda c: _gamma(_last(c))),
    ("FETCh:FLAGs?", 0, 0, lambda c: quote(flags.describe(_last(c).flags))),
    ("FETCh:VOLTage?", 0, 0, _volts),
    ("FETCh:READout?", 0, 0, _readout),
    ("STATus:QUEStionable:CONDition?", 0, 0, lambda c: str(_last(c).flags)),
    ("INITiate[:IMMediate]", 0, 0, lambda c: c.sweep.trigger()),
    ("ABORt", 0, 0, lambda c: c.sweep.abort()),
    ("TRACe[:DATA]?", 0, 0, _trace(_gamma)),
    ("TRACe:FREQuency?", 0, 0, _trace(lambda point: str(point.frequency_hz))),
    ("TRACe:FLAGs?", 0, 0, _trace(lambda point: str(point.flags))),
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
