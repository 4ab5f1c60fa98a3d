"""The frame buffer, its colours, and text."""

from framebuf import GS4_HMSB, FrameBuffer
from micropython import const

from buffers import PIXELS
from raster import paint
from ui.fonts import SMALL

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


class Canvas:
    """Draw shapes on `frame`, and text through `text`."""

    def __init__(self) -> None:
        self.pixels = PIXELS
        self.frame = FrameBuffer(self.pixels, SIZE, SIZE, GS4_HMSB)

    def width(self, text: str, font: bytes = SMALL) -> int:
        """Return the width of a text in pixels."""
        return paint(PIXELS, font, text, 0)

    def text(
        self, x: int, y: int, text: str, colour: int = WHITE, align: int = LEFT, font: bytes = SMALL
    ) -> int:
        """Draw a text with its top at y, and return the x at which it ends."""
        if align:
            x = max(0, x - paint(PIXELS, font, text, 0) * align // 2)
        return paint(PIXELS, font, text, x << 16 | y << 8 | colour << 4 | _HALF_TONES[colour])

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
