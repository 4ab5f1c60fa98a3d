"""Sitronix ST7789 with a 240×240 panel, fed from a 4-bit frame buffer.

The whole screen is redrawn in memory for each frame, and only the bands of rows that changed
are expanded to RGB565 and sent.
"""

from array import array
from time import sleep_ms

import micropython
from machine import Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from machine import SPI

    from viper_types import object, ptr8, ptr32

SIZE = const(240)
_BAND_ROWS = const(4)
_BANDS = const(SIZE // _BAND_ROWS)
_BAND_BYTES = const(SIZE * _BAND_ROWS // 2)
_BAND_WORDS = const(_BAND_BYTES // 4)

_RDDID = const(0x04)
_DISPON = const(0x29)
_RASET = const(0x2B)
_RAMWR = const(0x2C)

_SETUP = (
    (0x36, b"\x70"),  # MADCTL: landscape, with the keys on the right
    (0x3A, b"\x05"),  # COLMOD: RGB565
    (0xBB, b"\x19"),  # VCOMS, as the panel's maker sets it
    (0xC3, b"\x12"),  # VRHS, likewise
    (0x21, b""),  # INVON: an IPS panel is normally black
    (0x2A, b"\x00\x00\x00\xef"),  # CASET
    (0x11, b""),  # SLPOUT
)


def answers(reset: Pin, select: Pin, data_mode: Pin, clock: Pin, data: Pin) -> bool:
    """Reset the controller, and ask for its ID over the data line, which works both ways."""
    reset.value(0)
    sleep_ms(1)
    reset.value(1)
    sleep_ms(120)  # before SLPOUT may be sent
    clock.init(Pin.OUT, value=0)
    data.init(Pin.OUT)
    data_mode.value(0)
    select.value(0)
    for bit in range(7, -1, -1):
        clock.value(0)
        data.value(_RDDID >> bit & 1)
        clock.value(1)
    data.init(Pin.IN, Pin.PULL_UP)
    pulled_low = False
    for _ in range(25):  # a dummy clock and 24 bits
        clock.value(0)
        clock.value(1)
        pulled_low = pulled_low or not data.value()
    select.value(1)
    clock.value(0)
    return pulled_low


# Viper keeps only the first three variables in registers, so the busiest come first.


@micropython.viper
def _changed(value: int, index: int, words: ptr32, hashes: object) -> int:
    """Return 1 if the band at word `index` has a new hash, which is kept. `value` seeds it."""
    words = ptr32(words)
    known = ptr32(hashes)
    band = index // _BAND_WORDS
    end = index + _BAND_WORDS
    while index < end:
        value = (value ^ words[index]) * 0x2C1B3C6D
        value ^= value >> 15 & 0x1FFFF  # so that high bits reach low ones
        index += 1
    before = known[band]
    known[band] = value
    return 1 if known[band] != before else 0


@micropython.viper
def _expand(index: int, source: ptr8, out: ptr32, pairs: object) -> int:
    """Turn `index` pixel pairs into RGB565."""
    source = ptr8(source)
    out = ptr32(out)
    table = ptr32(pairs)
    while index:
        index -= 1
        out[index] = table[source[index]]
    return 0


class St7789:
    """Shows a GS4_HMSB frame buffer through a palette of 16 colours."""

    def __init__(self, spi: "SPI", select: Pin, data_mode: Pin, backlight: Pin) -> None:
        self._spi = spi
        self._select = select
        self._data_mode = data_mode
        self.backlight = backlight.value
        self._line: Any = bytearray(4 * _BAND_BYTES)
        self._pairs = bytearray(4 * 256)
        self._hashes = array("I", bytes(4 * _BANDS))
        self._on = False
        for command, data in _SETUP:
            self._command(command, data)
        sleep_ms(5)

    def _command(self, command: int, data: bytes = b"") -> None:
        """Send a command, and leave the chip selected for more data."""
        self._select.value(1)
        self._data_mode.value(0)
        self._select.value(0)
        self._spi.write(bytes((command,)))
        self._data_mode.value(1)
        if data:
            self._spi.write(data)

    def set_palette(self, colours: "Sequence[int]") -> None:
        """Take 16 colours as 0xRRGGBB."""
        packed = [
            (rgb >> 8 & 0xF800 | rgb >> 5 & 0x07E0 | rgb >> 3 & 0x001F).to_bytes(2, "big")
            for rgb in colours
        ]
        self._pairs = bytearray(b"".join([left + left.join(packed) for left in packed]))

    def show(self, pixels: "Any") -> None:
        """Send what has changed since the last call."""
        bands: Any = memoryview(pixels)
        following = -1  # the band at which the chip's write pointer stands
        for band in range(_BANDS):
            if _changed(1, band * _BAND_WORDS, pixels, self._hashes) or not self._on:
                if band != following:
                    self._command(_RASET, bytes((0, band * _BAND_ROWS, 0, SIZE - 1)))
                    self._command(_RAMWR)
                _expand(_BAND_BYTES, bands[band * _BAND_BYTES :], self._line, self._pairs)
                self._spi.write(self._line)
                following = band + 1
        if not self._on:  # only now, or the random contents of its memory would flash up
            self._command(_DISPON)
            self._on = True
        self._select.value(1)
