"""Changing several of an instrument's settings, all or none."""

from collections.abc import Iterator
from contextlib import contextmanager

from shared_math.geometry import decimal_text
from triprobe.device.link import Link
from triprobe.device.state import State, read_state
from triprobe.device.sync import set_fixture
from triprobe.errors import InstrumentError

HEADERS = {
    "adc": "ADC:TYPE",
    "gain": "ADC:GAIN",
    "multiplier": "SOUR:MULT",
    "reference_hz": "SOUR:REF",
    "source": "SOUR:TYPE",
    "samples": "AVER:COUN",
    "points": "SWE:POIN",
}
_FREQUENCIES = {"frequency_hz": "SENS:FREQ", "start_hz": "FREQ:STAR", "stop_hz": "FREQ:STOP"}


def restore_settings(link: Link, before: State) -> None:
    """Put back the fixture, and the settings that the host's commands change."""
    now, wanted = read_state(link), before.settings
    if now.fixture != before.fixture:
        set_fixture(link, before.fixture)
    if any(read_state(link).settings[name] != wanted[name] for name in _FREQUENCIES):
        link.query("SOUR:TYPE MAN")  # which takes any frequency that the line does
        for name, header in _FREQUENCIES.items():
            link.query(f"{header} {wanted[name]}")
    values = read_state(link).settings
    for name, header in HEADERS.items():
        if values[name] != wanted[name]:
            link.query(f"{header} {wanted[name]}")
    if values["extension_nm"] != wanted["extension_nm"]:
        link.query(f"CORR:EXT {decimal_text(wanted['extension_nm'], 9)}")


@contextmanager
def all_or_none(link: Link) -> Iterator[None]:
    """Put the settings back as they were if the instrument refuses anything meanwhile."""
    before = read_state(link)
    try:
        yield
    except InstrumentError as error:
        if error.code:
            restore_settings(link, before)
        raise
