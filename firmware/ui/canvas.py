"""The frame buffer, its colours, and text."""

from array import array

import micropython
from framebuf import GS4_HMSB, FrameBuffer
from micropython import const

from buffers import PIXELS
from ui.fonts import SMALL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import object, ptr8, ptr32

SIZE = const(240)
LINE = const(19)  # of the small font
TOP = const(2 * LINE)  # a view draws between these two rows
BOTTOM = const(SIZE - 3 * LINE)

BLACK = const(0)
BAR = const(1)
GRID = const(2)
GREY = const(3)
WHITE = const(4)
YELLOW = const(5)
CYAN = const(6)
GREEN = const(7)
AMBER = const(8)
RED = const(9)
DARK_RED = const(14)
SELECTED = const(15)
PALETTE = (
    0x000000, 0x182438, 0x505A68, 0xA8B0B8, 0xFFFFFF, 0xFFE838, 0x48D8FF, 0x58E878,
    0xFFA028, 0xFF5848, 0x988820, 0x288098, 0x308848, 0x986018, 0x982820, 0x204890,
)  # fmt: skip
_HALF_TONES = b"\x00\x00\x01\x02\x03\x0a\x0b\x0c\x0d\x0e"  # for the edges of each colour's text

LEFT = const(0)
CENTRE = const(1)
RIGHT = const(2)


@micropython.viper
def _paint(pixels: object, font: object, text: object, pen: object) -> int:
    """Draw UTF-8 text and return its width. `pen` is x, y, colour, half tone, and 1 to draw."""
    screen = ptr8(pixels)
    glyphs = ptr8(font)
    characters = ptr8(text)
    arguments = ptr32(pen)
    left = arguments[0]
    length = int(len(text))
    at = 0
    while at < length:
        code = characters[at]
        if code >= 0xC0:  # a glyph goes by its character's last byte
            at += 3 if code >= 0xF0 else 2 if code >= 0xE0 else 1
            code = characters[at]
        at += 1
        source = glyphs[2 * code] | glyphs[2 * code + 1] << 8
        advance = glyphs[source]
        if arguments[4] != 0 and left + advance <= SIZE:
            row = (arguments[1] + glyphs[source + 1]) * SIZE + left
            rows = glyphs[source + 2]
            stride = glyphs[source + 3]
            source += 4
            while rows != 0 and row < SIZE * SIZE:
                for column in range(stride):
                    bits = glyphs[source + column]
                    place = row + 4 * column
                    while bits:
                        if bits & 3:
                            colour = arguments[4 - (bits & 3)]
                            if place & 1:
                                screen[place >> 1] = screen[place >> 1] & 0xF0 | colour
                            else:
                                screen[place >> 1] = screen[place >> 1] & 0x0F | colour << 4
                        bits >>= 2
                        place += 1
                source += stride
                row += SIZE
                rows -= 1
        left += advance
    return left - arguments[0]


class Canvas:
    """Draw shapes on `frame`, and text through `text`."""

    def __init__(self) -> None:
        self.pixels = PIXELS
        self.frame = FrameBuffer(self.pixels, SIZE, SIZE, GS4_HMSB)
        self._pen = array("i", [0, 0, 0, 0, 0])

    def width(self, text: str, font: bytes = SMALL) -> int:
        """Return the width of a text in pixels."""
        self._pen[4] = 0
        return _paint(self.pixels, font, text.encode(), self._pen)

    def text(
        self, x: int, y: int, text: str, colour: int = WHITE, align: int = LEFT, font: bytes = SMALL
    ) -> int:
        """Draw a text with its top at y, and return the x at which it ends."""
        if align:
            x = max(0, x - self.width(text, font) * align // 2)
        pen = self._pen
        pen[0], pen[1], pen[2], pen[3], pen[4] = x, y, colour, _HALF_TONES[colour], 1
        return x + _paint(self.pixels, font, text.encode(), pen)

    def paragraph(self, y: int, text: str, colour: int = WHITE) -> int:
        """Draw a text wrapped to the screen's width, and return the y below it."""
        for part in text.split("\n"):
            x = 4
            for word in part.split():
                if x > 4 and x + self.width(word) > SIZE - 2:
                    x, y = 4, y + LINE
                if y > BOTTOM:
                    return y
                x = self.text(x, y, word + " ", colour)
            y += LINE
        return y
