"""A reading's figures, with no more digits than its u95 supports: never a NaN, and never −0.

Each comes with its doubt, as `±` and one digit that is rounded up. With no u95 that is `±?`.
"""

from shared_math import readout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from instrument.reading import Reading

_UNKNOWN = 0.01  # decides the digits where there is no u95


def fixed(value: float, places: int, sign: str = "") -> str:
    """Return a number with so many decimals, or rounded to tens for −1. `sign` may be `+`."""
    if places < 0:
        value, places = round(value * 10**places) * 10**-places, 0
    text = "%.*f" % (places, abs(value))
    return ("-" if value < 0.0 and text.strip("0.") else sign) + text


def figure(value: float, doubt: float, places: int, sign: str = "") -> tuple[str, str]:
    """Return a number with `places` decimals at most, and its doubt."""
    doubt *= 10**places
    while places > -2 and doubt > 9.5:
        places, doubt = places - 1, 0.1 * doubt
    digit = max(1, int(min(doubt, 9999.0) + 0.95))
    return fixed(value, places, sign), "±" + fixed(digit / 10**places, places)


def _shown(
    value: float, slope: float, u95: "float | None", places: int, sign: str = ""
) -> tuple[str, str]:
    text, doubt = figure(value, slope * (_UNKNOWN if u95 is None else u95), places, sign)
    return text, "±?" if u95 is None else doubt


def magnitude(size: float, u95: "float | None") -> tuple[str, str]:
    """Return |Γ|."""
    return _shown(min(size, 9.0), 1.0, u95, 3)


def return_loss(size: float, u95: "float | None") -> tuple[str, str]:
    """Return the return loss in dB, or the least that it is."""
    reach = max(_UNKNOWN if u95 is None else u95, 1e-5)
    if size <= reach:
        return ">%d" % max(0.0, readout.return_loss_db(size + reach)), ""
    return _shown(readout.return_loss_db(size), 8.686 / (size - 0.5 * reach), u95, 1)


def vswr(size: float, u95: "float | None") -> tuple[str, str]:
    """Return the VSWR, or the least that it is."""
    reach = _UNKNOWN if u95 is None else u95
    if size + reach >= 0.98:
        least = readout.vswr(max(0.0, size - reach))
        return "∞" if least == readout.INFINITY else ">%d" % min(least, 99.0), ""
    return _shown(readout.vswr(size), 2.0 / ((1.0 - size) * (1.0 - size - reach)), u95, 3)


def phase(reading: "Reading", size: float) -> tuple[str, str]:
    """Return the phase in degrees, if the circle of u95 leaves the centre out."""
    if size <= (reading.u95 or 0.0):
        return "?", ""
    return _shown(readout.phase_deg(reading.re, reading.im), 57.3 / size, reading.u95, 1, "+")


def impedance(reading: "Reading", line: float) -> tuple[str, float, float]:
    """Return the impedance on a line of this impedance; and its reactance, and their doubt."""
    re, im, reach = reading.re, reading.im, _UNKNOWN if reading.u95 is None else reading.u95
    apart = readout.magnitude(1.0 - re, im)
    if apart <= reach + 0.002:
        return "∞" if reach < 0.02 else "?", 0.0, 1.0
    resistance, reactance = readout.impedance(re, im, line)
    size, doubt = (
        max(abs(resistance), abs(reactance)),
        2.0 * line * reach / (apart * (apart - reach)),
    )
    if size >= 9999.5:
        return ">9999", reactance, doubt
    places = 2 if size < 10.0 and doubt < 0.095 else 1 if size < 100.0 and doubt < 0.95 else 0
    places -= (doubt >= 9.5) + (doubt >= 95.0)
    imaginary = fixed(reactance, places, "+")
    return fixed(resistance, places) + imaginary[0] + "j" + imaginary[1:], reactance, doubt


def element(reactance: float, doubt: float, frequency_hz: int) -> str:
    """Return the series inductance or capacitance, if there surely is one."""
    if abs(reactance) <= doubt:
        return ""
    turning = 6.283e-15 * frequency_hz  # so that both come in femto
    value, prefix = reactance / turning if reactance > 0.0 else -1.0 / (turning * reactance), 0
    while value >= 999.5 and prefix < 4:
        value, prefix = 0.001 * value, prefix + 1
    text = figure(value, value * doubt / abs(reactance), (value < 9.995) + (value < 99.95))[0]
    return "%s %s%s" % (text, "fpnum"[prefix], "H" if reactance > 0.0 else "F")
