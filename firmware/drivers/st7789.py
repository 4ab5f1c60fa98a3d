"""Sitronix ST7789 with a 240×240 panel, fed from a 4-bit frame buffer.

The whole screen is redrawn in memory for each frame, and only the bands of rows that changed
are expanded to RGB565 and sent.
"""

from time import sleep_ms, ticks_diff, ticks_ms

from machine import Pin
from micropython import const

from raster import next_band

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from machine import SPI

SIZE = const(240)
_BAND_ROWS = const(4)
_BANDS = const(SIZE // _BAND_ROWS)
_BANDS_A_TURN = const(16)  # some 6 ms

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


def reset(pin: Pin) -> int:
    """Reset the controller, and return the time."""
    pin.value(0)
    sleep_ms(1)
    pin.value(1)
    return ticks_ms()


def answers(reset_ms: int, select: Pin, data_mode: Pin, clock: Pin, data: Pin) -> bool:
    """Ask for the controller's ID over the data line, which works both ways."""
    sleep_ms(max(0, 121 - ticks_diff(ticks_ms(), reset_ms)))  # before SLPOUT may be sent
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


class St7789:
    """Shows a GS4_HMSB frame buffer through a palette of 16 colours."""

    def __init__(self, spi: "SPI", select: Pin, data_mode: Pin, backlight: Pin) -> None:
        self._spi = spi
        self._select = select
        self._data_mode = data_mode
        self.backlight = backlight.value
        # Sending allocates nothing, so that no collection can tear a frame.
        self._byte = bytearray(1)
        self._rows = bytearray((0, 0, 0, SIZE - 1))
        self._line = bytearray(2 * SIZE * _BAND_ROWS)
        self._tables = bytearray(4 * (256 + _BANDS))
        self._on = False
        for command, data in _SETUP:
            self._command(command, data)
        sleep_ms(5)

    def _command(self, command: int, data: "bytes | bytearray" = b"") -> None:
        """Send a command, and leave the chip selected for more data."""
        self._select.value(1)
        self._data_mode.value(0)
        self._select.value(0)
        self._byte[0] = command
        self._spi.write(self._byte)
        self._data_mode.value(1)
        if data:
            self._spi.write(data)

    def set_palette(self, colours: "Sequence[int]") -> None:
        """Take 16 colours as 0xRRGGBB."""
        packed = [
            (rgb >> 8 & 0xF800 | rgb >> 5 & 0x07E0 | rgb >> 3 & 0x001F).to_bytes(2, "big")
            for rgb in colours
        ]
        self._tables[: 4 * 256] = b"".join([left + left.join(packed) for left in packed])

    def show(self, pixels: bytearray, interrupted: "Callable[[], bool]") -> None:
        """Send what has changed since the last call, or give up part of the way if told to."""
        following = -1  # the band at which the chip's write pointer stands
        sent = 0
        band = next_band(pixels, self._tables, self._line, 0)
        while band < _BANDS:
            if band != following:
                self._rows[1] = band * _BAND_ROWS
                self._command(_RASET, self._rows)
                self._command(_RAMWR)
            self._spi.write(self._line)
            following = band + 1
            sent += 1
            if not sent % _BANDS_A_TURN and interrupted():
                break
            band = next_band(pixels, self._tables, self._line, following)
        if band == _BANDS and not self._on:  # or the random contents of its memory would flash up
            self._command(_DISPON)
            self._on = True
        self._select.value(1)
