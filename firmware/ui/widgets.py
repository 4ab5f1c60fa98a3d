"""Screens that open over a view: a message, a list, and a number to edit."""

from micropython import const

from shared_math.geometry import decimal_text, frequency_text
from ui.canvas import BOTTOM, CENTRE, CYAN, GREY, LINE, RIGHT, SELECTED, SIZE, TOP, WHITE, YELLOW
from ui.desk import View
from ui.figures import MEDIUM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ui.canvas import Canvas
    from ui.desk import Desk

    Row = tuple[str, str, Callable[[], object]]  # a label, a value, and what choosing it does

_ROW = const(21)
_VISIBLE = (BOTTOM - TOP - LINE) // _ROW


class Message(View):
    """A few sentences. Any key closes it."""

    def __init__(self, desk: "Desk", title: str, text: str) -> None:
        super().__init__(desk)
        self._title = title
        self._text = text

    def labels(self) -> tuple[str, str, str, str]:
        return "OK", "", "", ""

    def press(self, key: str) -> None:
        self.desk.close()

    def draw(self, canvas: "Canvas") -> None:
        canvas.text(4, TOP + 2, self._title, CYAN)
        canvas.paragraph(TOP + LINE + 6, self._text)


class Menu(View):
    """A list. Its rows are made again for each frame, so that they show present values."""

    def __init__(
        self, desk: "Desk", title: str, rows: "Callable[[], list[Row]]", chosen: int = 0
    ) -> None:
        super().__init__(desk)
        self._title = title
        self._rows = rows
        self._chosen = chosen

    def labels(self) -> tuple[str, str, str, str]:
        return "OK", "", "Exit", "Back"

    def hint(self) -> str:
        return "▴▾Move ●Choose ◂Back"

    def press(self, key: str) -> None:
        if key in ("up", "down"):
            self._chosen += 1 if key == "down" else -1
        elif key in ("press", "a"):
            rows = self._rows()
            rows[self._chosen % len(rows)][2]()
        elif key in ("left", "y"):
            self.desk.close()
        elif key == "x":
            self.desk.close_all()

    def draw(self, canvas: "Canvas") -> None:
        rows = self._rows()
        self._chosen %= len(rows)
        canvas.text(4, TOP, self._title, CYAN)
        canvas.text(SIZE - 4, TOP, "%d/%d" % (self._chosen + 1, len(rows)), GREY, RIGHT)
        first = self._chosen // _VISIBLE * _VISIBLE
        for index, (label, value, _) in enumerate(rows[first : first + _VISIBLE]):
            y = TOP + LINE + index * _ROW
            if first + index == self._chosen:
                canvas.frame.fill_rect(0, y, SIZE, _ROW, SELECTED)
            canvas.text(4, y + 1, label)
            canvas.text(SIZE - 4, y + 1, value, YELLOW, RIGHT)


class NumberEditor(View):
    """Edits an integer setting digit by digit, with carry."""

    def __init__(
        self,
        desk: "Desk",
        name: str,
        title: str,
        unit: str,
        layout: tuple[int, int, int],
        limits: tuple[int, int],
    ) -> None:
        """`layout` is the digits before and after the point, and the setting's decimal places."""
        super().__init__(desk)
        self._name, self._title, self._unit, self._limits = name, title, unit, limits
        self._whole, self._decimals, places = layout
        self._quantum: int = 10 ** (places - self._decimals)
        self._value: int = self.instrument.setting(name)
        self._cursor = self._whole - 1  # the units digit

    def labels(self) -> tuple[str, str, str, str]:
        return "OK", "Zero", "", "Back"

    def hint(self) -> str:
        return "◂▸Digit ▴▾Change ●OK"

    def press(self, key: str) -> None:
        digits = self._whole + self._decimals
        if key in ("left", "right"):
            self._cursor = max(0, min(digits - 1, self._cursor + (1 if key == "right" else -1)))
        elif key in ("up", "down", "b"):
            step = self._quantum * 10 ** (digits - 1 - self._cursor)
            value = self._value // self._quantum * self._quantum + (step if key == "up" else -step)
            largest = min(self._limits[1], self._quantum * (10**digits - 1))
            self._value = max(min(0, self._limits[0]), min(largest, 0 if key == "b" else value))
        elif key in ("press", "a"):
            if self._value < self._limits[0]:
                least = decimal_text(-(-self._limits[0] // self._quantum), self._decimals)
                raise ValueError(
                    "%s is too small: at least %s %s" % (self._title, least, self._unit)
                )
            self._require_a_span()
            self.instrument.change(**{self._name: self._value})
            self.desk.close()
        else:
            super().press(key)

    def _require_a_span(self) -> None:
        """Refuse an end of the sweep that would push the other end along."""
        values = self.instrument.values
        if self._name == "start_hz" and self._value >= values["stop_hz"]:
            stop = frequency_text(values["stop_hz"])
            raise ValueError("The start must lie below the stop, %s. Raise that first." % stop)
        if self._name == "stop_hz" and self._value <= values["start_hz"]:
            start = frequency_text(values["start_hz"])
            raise ValueError("The stop must lie above the start, %s. Lower that first." % start)

    def draw(self, canvas: "Canvas") -> None:
        canvas.text(4, TOP + 2, self._title, CYAN)
        digits = str(abs(self._value) // self._quantum)
        digits = "0" * (self._whole + self._decimals - len(digits)) + digits
        point = "." if self._decimals else ""
        sign = "" if self._limits[0] >= 0 else "-" if self._value < 0 else "+"
        text = sign + digits[: self._whole] + point + digits[self._whole :]
        chosen = len(sign) + self._cursor + (len(point) if self._cursor >= self._whole else 0)
        left = (SIZE - canvas.width(text, MEDIUM)) // 2
        x, width = left + canvas.width(text[:chosen], MEDIUM), canvas.width("0", MEDIUM)
        y = TOP + 58
        canvas.frame.fill_rect(x, y - 4, width, 30, SELECTED)
        canvas.text(left, y, text, WHITE, font=MEDIUM)
        canvas.text(x + width // 2, y - 25, "▴", YELLOW, CENTRE)
        canvas.text(x + width // 2, y + 26, "▾", YELLOW, CENTRE)
        canvas.text(SIZE // 2, y + 52, self._unit, GREY, CENTRE)
