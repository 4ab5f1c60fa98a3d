"""The commands that set and query the settings."""

from instrument.settings import SCHEMA, allowed
from remote import errors, syntax
from remote.errors import ScpiError, quote
from shared_math.geometry import WAVEGUIDES, decimal_text, line_name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from remote.context import Context
    from remote.session import Command

_LIMITS = ("DEFault", "MINimum", "MAXimum")

# Pattern, setting, SCPI's unit, and the decimal places by which the setting is finer than that.
_NUMBERS = (
    ("[SENSe]:FREQuency[:CW]", "frequency_hz", "HZ", 0),
    ("[SENSe]:FREQuency:STARt", "start_hz", "HZ", 0),
    ("[SENSe]:FREQuency:STOP", "stop_hz", "HZ", 0),
    ("[SENSe]:SWEep:POINts", "points", "", 0),
    ("[SENSe]:AVERage:COUNt", "samples", "", 0),
    ("[SENSe]:AVERage:MAINs", "mains_hz", "HZ", 0),
    ("[SENSe]:AVERage:CYCLes", "mains_cycles", "", 0),
    ("[SENSe]:ADC:GAIN", "gain", "", 0),
    ("[SENSe]:CORRection:EXTension", "extension_nm", "M", 9),
    ("SOURce:MULTiplier", "multiplier", "", 0),
    ("SOURce:REFerence", "reference_hz", "HZ", 0),
    ("SOURce:POWer", "power", "", 0),
    ("SOURce:SETTle", "settle_us", "S", 6),
    ("FIXTure:WIDTh", "width_nm", "M", 9),
    ("FIXTure:VELocity", "velocity_ppb", "", 9),
    ("FIXTure:PORT", "port_nm", "M", 9),
    ("CALCulate:PERMittivity:THICkness", "thickness_nm", "M", 9),
    ("CALCulate:PERMittivity:GAP", "gap_nm", "M", 9),
    ("CALCulate:PERMittivity:GUESs", "guess_milli", "", 3),
    ("DISPlay:TIMeout", "backlight_s", "S", 0),
    ("SYSTem:BATTery:LOW", "low_battery_mv", "V", 3),
)
# Pattern, setting, and a mnemonic for each of its choices.
_CHOICES = (
    ("[SENSe]:ADC:TYPE", "adc", ("ONCHip", "ADS131M04")),
    ("SOURce:TYPE", "source", ("MANual", "ADF4351")),
    ("DISPlay:VIEW", "view", ("METer", "SMITh", "SWEep", "PERMittivity", "DISPlacement")),
)


def _limit(context: "Context", name: str, text: str) -> int:
    """Return a setting's default, least or greatest value."""
    entry = SCHEMA[name]
    limits = entry if len(entry) == 3 else (entry[0], entry[1][0], entry[1][-1])
    which = syntax.choice(text, _LIMITS)
    if which and name in ("frequency_hz", "start_hz", "stop_hz"):
        return context.instrument.geometry.band()[which - 1]
    return int(limits[which])


def _parse(context: "Context", name: str, text: str, unit: str, places: int) -> int:
    if text[:3].upper() in ("DEF", "MIN", "MAX"):
        return _limit(context, name, text)
    value = syntax.number(text, unit, places)
    if not allowed(name, value):
        entry = SCHEMA[name]
        if len(entry) == 2:
            raise ScpiError(errors.ILLEGAL_VALUE, "use " + ", ".join([str(n) for n in entry[1]]))
        limits = decimal_text(entry[1], places), decimal_text(entry[2], places)
        raise ScpiError(errors.OUT_OF_RANGE, "the limits are %s and %s" % limits)
    return value


def _number_commands(pattern: str, name: str, unit: str, places: int) -> "tuple[Command, ...]":
    def change(context: "Context", text: str) -> None:
        context.instrument.change(**{name: _parse(context, name, text, unit, places)})

    def query(context: "Context", text: str = "") -> str:
        value = _limit(context, name, text) if text else context.instrument.values[name]
        return decimal_text(value, places)

    return (pattern, 1, 1, change), (pattern + "?", 0, 1, query)


def _choice_commands(pattern: str, name: str, words: "tuple[str, ...]") -> "tuple[Command, ...]":
    choices = SCHEMA[name][1]

    def change(context: "Context", text: str) -> None:
        context.instrument.change(**{name: choices[syntax.choice(text, words)]})

    def query(context: "Context") -> str:
        word: str = words[choices.index(context.instrument.values[name])]
        return syntax.short_form(word)

    return (pattern, 1, 1, change), (pattern + "?", 0, 0, query)


def _set_centre(context: "Context", text: str) -> None:
    context.instrument.change(centre_hz=syntax.number(text, "HZ"))


def _set_span(context: "Context", text: str) -> None:
    context.instrument.change(span_hz=syntax.number(text, "HZ"))


def _set_spacing(context: "Context", first: str, second: str) -> None:
    context.instrument.change(
        l12_nm=_parse(context, "l12_nm", first, "M", 9),
        l23_nm=_parse(context, "l23_nm", second, "M", 9),
    )


def _spacing(context: "Context") -> str:
    values = context.instrument.values
    return decimal_text(values["l12_nm"], 9) + "," + decimal_text(values["l23_nm"], 9)


def _set_line(context: "Context", text: str) -> None:
    wanted = syntax.string(text).upper().replace("-", "")
    for name, width_nm, _, _ in WAVEGUIDES + (("TEM", 0, 0, 0),):
        if name.replace("-", "") == wanted:
            context.instrument.change(width_nm=width_nm)
            return
    raise ScpiError(errors.ILLEGAL_VALUE, "use TEM, or a name from WR-3 to WR-650")


def _build() -> "tuple[Command, ...]":
    commands: list[Command] = [
        ("[SENSe]:FREQuency:CENTer", 1, 1, _set_centre),
        ("[SENSe]:FREQuency:CENTer?", 0, 0, lambda c: str(c.instrument.setting("centre_hz"))),
        ("[SENSe]:FREQuency:SPAN", 1, 1, _set_span),
        ("[SENSe]:FREQuency:SPAN?", 0, 0, lambda c: str(c.instrument.setting("span_hz"))),
        ("FIXTure:SPACing", 2, 2, _set_spacing),
        ("FIXTure:SPACing?", 0, 0, _spacing),
        ("FIXTure:LINE", 1, 1, _set_line),
        ("FIXTure:LINE?", 0, 0, lambda c: quote(line_name(c.instrument.values["width_nm"]))),
        ("OUTPut[:STATe]", 1, 1, lambda c, text: c.instrument.set_output(syntax.boolean(text))),
        ("OUTPut[:STATe]?", 0, 0, lambda c: str(int(c.instrument.output))),
    ]
    for pattern, name, unit, places in _NUMBERS:
        commands += _number_commands(pattern, name, unit, places)
    for pattern, name, words in _CHOICES:
        commands += _choice_commands(pattern, name, words)
    return tuple(commands)


COMMANDS = _build()
