"""Fixture files, in TOML."""

import json
from collections.abc import Mapping
from typing import Any

from triprobe.errors import TriprobeError
from triprobe.files.keys import LINE_KEYS, known_keys, line_from, number, read_keys, truth
from triprobe.files.text import StrPath
from triprobe.fixture import Fixture

VERSION = 1

_GEOMETRY_KEYS = ("spacing_mm", "probe1_to_port_mm")
_KEYS = (*LINE_KEYS, *_GEOMETRY_KEYS, "reference", "detectors", "format_version")


def fixture_from(document: Mapping[str, Any]) -> Fixture:
    """Return the fixture in a table of keys. A message begins with the key at fault, if one is."""
    entries = known_keys(document, _KEYS, "fixture")
    if entries.get("format_version", VERSION) != VERSION:
        raise TriprobeError(f"format_version {entries['format_version']} needs a newer triprobe")
    line = line_from(entries)
    if not line:
        raise TriprobeError("the line is missing; add waveguide, width_mm or velocity_factor")
    reference = truth("reference", entries.get("reference", False))
    count = number("detectors", entries.get("detectors", 0))
    if count % 1:
        raise TriprobeError(f"detectors is {count:g}; it must be a whole number")
    if "detectors" in entries and not entries.keys() & _GEOMETRY_KEYS:
        return Fixture.without_drawing(line, int(count))
    for key in _GEOMETRY_KEYS:
        if key not in entries:
            raise TriprobeError(f"there is no {key}; add it")
    if not isinstance(entries["spacing_mm"], list):
        raise TriprobeError("spacing_mm must be a list of lengths, as in [3.56, 3.56]")
    spacing = tuple(number("spacing_mm", value) for value in entries["spacing_mm"])
    port = number("probe1_to_port_mm", entries["probe1_to_port_mm"])
    fixture = Fixture(line, spacing, port, reference=reference)
    if "detectors" in entries and count != fixture.detectors:
        raise TriprobeError(
            f"detectors is {count:g}, but the geometry has {fixture.detectors}; give one only"
        )
    return fixture


def fixture_entries(fixture: Fixture) -> dict[str, Any]:
    """Return the keys that describe a fixture."""
    line = fixture.line
    entries: dict[str, Any] = {"velocity_factor": line.velocity_factor}
    if line.width_mm:
        named = line.name.startswith("WR")
        entries = {"waveguide": line.name} if named else {"width_mm": line.width_mm}
    if fixture.undrawn:
        return entries | {"detectors": fixture.undrawn}
    entries["spacing_mm"] = list(fixture.spacing_mm)
    entries["probe1_to_port_mm"] = float(fixture.probe1_to_port_mm)
    return entries | ({"reference": True} if fixture.reference else {})


def fixture_text(fixture: Fixture) -> str:
    """Return a fixture as TOML."""
    entries = fixture_entries(fixture).items()
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in entries)


def read_fixture(path: StrPath) -> Fixture:
    """Read a fixture file."""
    return read_keys(path, fixture_from, 'waveguide = "WR-90"')
