"""Fixture files, in TOML."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from triprobe.errors import FileError, TriprobeError
from triprobe.files.text import StrPath, at_line, read_text
from triprobe.fixture import Fixture, Line
from triprobe.units import parse_length_mm

VERSION = 1
MOST_BYTES = 100_000

_LINE_KEYS = ("waveguide", "width_mm", "velocity_factor")
_KEYS = (*_LINE_KEYS, "spacing_mm", "probe1_to_port_mm", "format_version")
# Decimal commas, where they can be nothing else.
_COMMA_NUMBER = re.compile(r"(=\s*\d+),(\d+\s*(?:#.*)?)$", re.MULTILINE)
_COMMA_PAIR = re.compile(r"\[\s*(\d+),(\d+)(?:\s*;\s*|,\s+)(\d+),(\d+)\s*\]")


def _number(key: str, value: Any) -> float:
    if isinstance(value, str) and key.endswith("_mm"):
        try:
            return parse_length_mm(value)
        except TriprobeError as error:
            raise TriprobeError(f"{key}: {error}") from None
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e100:
        raise TriprobeError(f"{key} must be a number")
    return float(value)


def _line(entries: Mapping[str, Any]) -> Line:
    given = [key for key in _LINE_KEYS if key in entries]
    if len(given) > 1:
        raise TriprobeError(f"{given[1]} and {given[0]} both describe the line; keep one")
    if not given:
        raise TriprobeError("the line is missing; add waveguide, width_mm or velocity_factor")
    key, value = given[0], entries[given[0]]
    if key == "waveguide":
        try:
            return Line.named(str(value))
        except TriprobeError as error:
            raise TriprobeError(f"waveguide {error}") from None
    if not _number(key, value):
        raise TriprobeError(f"{key} is 0; it must be positive")
    return Line(**{key: _number(key, value)})


def fixture_from(document: Mapping[str, Any]) -> Fixture:
    """Return the fixture in a table of keys. A message begins with the key at fault, if one is."""
    entries: dict[str, Any] = {}
    for key, value in document.items():
        if key.lower() in entries:
            raise TriprobeError(f"{key} is given twice; keep one")
        if key.lower() not in _KEYS:
            near = difflib.get_close_matches(key.lower(), _KEYS, 1)
            remedy = f"did you mean {near[0]}?" if near else "the keys are " + ", ".join(_KEYS)
            raise TriprobeError(f"{key} is not a fixture key; {remedy}")
        entries[key.lower()] = value
    if entries.get("format_version", VERSION) != VERSION:
        raise TriprobeError(f"format_version {entries['format_version']} needs a newer triprobe")
    for key in ("spacing_mm", "probe1_to_port_mm"):
        if key not in entries:
            raise TriprobeError(f"there is no {key}; add it")
    spacing = entries["spacing_mm"]
    if not isinstance(spacing, list) or len(spacing) != 2:
        raise TriprobeError("spacing_mm must be two lengths, as in [3.56, 3.56]")
    first, second = (_number("spacing_mm", value) for value in spacing)
    port = _number("probe1_to_port_mm", entries["probe1_to_port_mm"])
    return Fixture(_line(entries), (first, second), port)


def fixture_entries(fixture: Fixture) -> dict[str, Any]:
    """Return the keys that describe a fixture."""
    line = fixture.line
    entries: dict[str, Any] = {"velocity_factor": line.velocity_factor}
    if line.width_mm:
        named = line.name.startswith("WR")
        entries = {"waveguide": line.name} if named else {"width_mm": line.width_mm}
    lengths = {"spacing_mm": list(fixture.spacing_mm)}
    return entries | lengths | {"probe1_to_port_mm": float(fixture.probe1_to_port_mm)}


def fixture_text(fixture: Fixture) -> str:
    """Return a fixture as TOML."""
    entries = fixture_entries(fixture).items()
    return "".join(f"{key} = {value}\n" for key, value in entries).replace(
        f"= {fixture.line.name}\n", f'= "{fixture.line.name}"\n'
    )


def read_fixture(path: StrPath) -> Fixture:
    """Read a fixture file."""
    text = _COMMA_PAIR.sub(r"[\1.\2, \3.\4]", read_text(path, MOST_BYTES))
    text = _COMMA_NUMBER.sub(r"\1.\2", text)
    try:
        return fixture_from(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        cause = str(error).split(" (at ")[0].lower() + '; write lines such as waveguide = "WR-90"'
        raise at_line(path, int(place[1]) if place else text.count("\n") + 1, cause) from None
    except TriprobeError as error:
        key = re.escape(str(error).split()[0].rstrip(":"))
        place = re.search(rf"""^[ \t\["']*{key}\b""", text, re.IGNORECASE | re.MULTILINE)
        if place:
            raise at_line(path, text.count("\n", 0, place.start()) + 1, error) from None
        raise FileError(f"{path}: {error}") from None
