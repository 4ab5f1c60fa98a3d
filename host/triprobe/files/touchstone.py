"""One-port Touchstone files."""

import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triprobe import units
from triprobe.errors import FileError
from triprobe.files.readings import check_frequencies
from triprobe.files.text import StrPath, at_line, read_lines, read_number
from triprobe.fixture import Line
from triprobe.readings import Result, by_frequency, parse_flags

if TYPE_CHECKING:
    import skrf

MOST_BYTES = 100_000_000
MOST_POINTS = 1_000_000

_HEAD = """\
! triprobe sweep, format 1
! Reflection at the test port or its extension, normalized to the line itself.
! The reference impedance, R 50, is nominal.
! Phase convention: exp(+jwt), as a VNA reports it.
"""
_EXAMPLE = "`# GHz S RI R 50`"
_NO_VALUE = ["nan", "nan"]


def touchstone_text(result: Result, note: str = "") -> str:
    """Return a result as Touchstone. Flags become remarks, and a missing value is `nan`."""
    ordered = by_frequency(result)
    # scikit-rf acts on some words in a comment, wherever they stand, so a note stays escaped.
    remarks = [
        "! Note: " + re.sub(r"(?i)(?<=port) |!|#", lambda m: f"\\x{ord(m[0]):02x}", escaped)
        for escaped in (line.encode("unicode_escape").decode() for line in note.splitlines())
    ]
    rows = [
        f"{hz:.0f} {gamma.real:.9g} {gamma.imag:.9g}" + (f" ! flags: {flags}" if flags else "")
        for hz, gamma, flags in zip(ordered.frequency_hz, ordered.gamma, ordered.flags, strict=True)
    ]
    return _HEAD + "\n".join([*remarks, "# Hz S RI R 50", *rows]) + "\n"


def _cells(text: str) -> list[str]:
    """Split a line. A comma separates only where nothing else does, or beside a space."""
    cells = re.split(r"\s*;[\s;]*|,?\s+,?\s*", text.strip(" \t;,"))
    return cells[0].split(",") if len(cells) == 1 else cells


class _Parser:
    """Checks every line, so that scikit-rf is handed only what it cannot misread."""

    def __init__(self) -> None:
        self.options: dict[str, str] = {}
        self.version_2 = False
        self.keyword = ""
        self.promised = 0
        self.rows: list[list[float]] = []
        self.lines: list[int] = []
        self.flags: list[int] = []

    def _read_options(self, text: str) -> None:
        options = {"unit": "ghz", "kind": "s", "form": "ma", "ohms": "50"}
        words = iter(_cells(text.lower()))
        for word in words:
            if word in units.FREQUENCY:
                options["unit"] = word
            elif word in ("s", "y", "z"):
                options["kind"] = word
            elif word in ("ri", "ma", "db"):
                options["form"] = word
            elif word == "r":
                options["ohms"] = self._ohms(next(words, ""))
            elif word:
                raise ValueError(f"{word[:20]!r} is no Touchstone option; write as in {_EXAMPLE}")
        if self.options and options != self.options:
            raise ValueError("a second option line contradicts the first; keep one")
        self.options = options

    @staticmethod
    def _ohms(text: str) -> str:
        ohms = _number(text)
        if ohms <= 0:
            raise ValueError("the reference impedance must be positive")
        return repr(ohms)

    def _read_keyword(self, text: str) -> None:
        keyword, _, value = text[1:].lower().partition("]")
        value = value.strip(" \t;,")
        self.keyword = keyword
        if keyword == "version":
            self.version_2 = True
        elif keyword == "number of ports" and value != "1":
            raise ValueError(f"the file has {value} ports; save one port as .s1p")
        elif keyword == "number of frequencies":
            self.promised = int(_number(value))
        elif keyword == "reference" and value:
            self.options["ohms"], self.keyword = self._ohms(value), ""

    def read(self, number: int, line: str) -> None:
        """Take in one line. Raises ValueError."""
        if '"' in line:  # a spreadsheet's quotes, around cells with decimal commas
            line = re.sub(r',?"([^"]*)",?', r" \1 ", line)
        text, _, remark = line.partition("!")
        text = text.strip(" \t;,")
        if not text:
            return
        if text[0] == "[":
            self._read_keyword(text)
        elif self.keyword in ("begin information", "end"):
            return
        elif text[0] == "#":
            self._read_options(text[1:])
        elif self.keyword == "reference":
            self._read_keyword("[reference]" + text)
        elif self.options:
            self._read_row(number, _cells(text), remark)
        elif re.fullmatch(r"[-+.,;\deE\s]+", text) and len(_cells(text)) >= 3:
            raise ValueError(
                f"numbers come before any option line; put one such as {_EXAMPLE} first"
            )

    def _read_row(self, number: int, cells: list[str], remark: str) -> None:
        if len(cells) != 3:
            raise ValueError(
                f"it has {len(cells)} values, and a one-port row has 3;"
                + (" save one port as .s1p" if len(cells) > 6 else " correct the row or remove it")
            )
        if len(self.rows) >= MOST_POINTS:
            raise ValueError(f"the file is over the limit of {MOST_POINTS:,} frequencies; split it")
        _, is_ours, names = remark.partition("flags:")
        self.flags.append(parse_flags(names)[0] if is_ours else 0)
        if is_ours and cells[1:] == _NO_VALUE:
            values = [np.nan, np.nan]
        elif self.options["form"] == "db" and cells[1].lower() == "-inf":
            values = [-np.inf, _number(cells[2])]
        else:
            values = [_number(cell) for cell in cells[1:]]
        if values[0] > (200 if self.options["form"] == "db" else 1e10):
            raise ValueError(f"{cells[1]} is too large for a reflection; check the option line")
        if self.options["form"] == "ma" and values[0] < 0:
            raise ValueError("a magnitude is negative; should the option line say DB or RI?")
        self.rows.append(
            [round(_number(cells[0]) * units.FREQUENCY[self.options["unit"]]), *values]
        )
        self.lines.append(number)


def _number(text: str) -> float:
    try:
        return read_number(text)[0]
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a number; correct it or remove the row") from None


def _parse(path: StrPath, line: Line | None) -> tuple["skrf.Network", list[int]]:
    import skrf

    parser = _Parser()
    for first, lines in read_lines(path, MOST_BYTES):
        for number, text in enumerate(lines, first):
            try:
                parser.read(number, text)
            except ValueError as error:
                raise at_line(path, number, error) from None
    if not parser.rows:
        raise FileError(f"{path} holds no Touchstone data; it needs {_EXAMPLE} and rows below it")
    if parser.promised not in (0, len(parser.rows)):
        cause = f"the data end after {len(parser.rows)} of {parser.promised} frequencies"
        raise at_line(path, parser.lines[-1], cause + "; save the file again")
    order = np.argsort([row[0] for row in parser.rows], kind="stable")
    rows, numbers = np.array(parser.rows, float)[order], np.array(parser.lines)[order]
    check_frequencies(path, numbers, rows[:, 0], line)
    for index in np.flatnonzero(np.diff(rows[:, 0]) == 0)[:1]:
        cause = f"it repeats the frequency of line {numbers[index]}; remove one of the two"
        raise at_line(path, numbers[index + 1], cause)

    options = parser.options
    clean = io.StringIO(
        f"# Hz S {options['form']} R {options['ohms']}\n"
        + "".join(f"{hz!r} {a!r} {b!r}\n" for hz, a, b in rows.tolist())
    )
    clean.name = "clean.s1p"
    network = skrf.Network(name=Path(path).stem)
    with np.errstate(all="ignore"):
        network.read_touchstone(clean)  # never Network(path), which would unpickle the file
        if options["kind"] != "s":  # version 1 holds z and y normalized, and version 2 does not
            sign = 1 if options["kind"] == "z" else -1
            value = network.s / (float(options["ohms"]) ** sign if parser.version_2 else 1)
            network.s = sign * (value - 1) / (value + 1)
    return network, [parser.flags[index] for index in order]


def read_touchstone(path: StrPath) -> "skrf.Network":
    """Read a one-port Touchstone file, of version 1 or 2."""
    return _parse(path, None)[0]


def network_result(network: "skrf.Network", flag_bits: list[int] | None = None) -> Result:
    """Return a one-port network as a result."""
    if network.nports != 1:
        raise FileError(f"the network has {network.nports} ports; pass one, such as network.s11")
    return Result(
        frequency_hz=network.f,
        gamma=network.s[:, 0, 0],
        u95=np.full(len(network.f), np.nan),
        flag_bits=np.array(flag_bits or [], np.int64),
    )


def read_touchstone_result(path: StrPath, line: Line | None = None) -> Result:
    """Read a one-port Touchstone file, with the flags that triprobe wrote into it."""
    return network_result(*_parse(path, line))
