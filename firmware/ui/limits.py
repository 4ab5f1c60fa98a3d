"""The pass/fail limit on return loss. A sweep passes only if it does so by its u95."""

import micropython

from ui.canvas import AMBER, GREEN, RED
from ui.plotting import COLUMNS, SIZE, U95, ZERO, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ui.canvas import Canvas
    from ui.desk import Desk
    from ui.trace import Axis
    from viper_types import object, ptr16

_VERDICTS = (("PASS", GREEN), ("UNSURE", AMBER), ("FAIL", RED))


@micropython.viper
def _judge(points: object, first: int, end: int, size: int) -> int:
    """Return 0 if the points are surely within a size, 2 if one surely is not, and else 1."""
    values = ptr16(points)
    verdict = 0
    for index in range(first, end):
        at = index * COLUMNS
        excess = values[at + SIZE] - ZERO - size
        u95 = values[at + U95] - ZERO
        state = values[at + COLUMNS - 1]
        if state != 0 and u95 != 0 and excess > u95:
            return 2
        if state != 1 or u95 == 0 or excess + u95 > 0:
            verdict = 1
    return verdict


def _limited(desk: "Desk") -> tuple[int, int, int]:
    """Return the first point under the limit, the one after the last, and the most |Γ|."""
    values, (start_hz, stop_hz, points) = desk.instrument.values, desk.sweep.span.ends()
    width_hz, last = stop_hz - start_hz, points - 1
    first = -((start_hz - values["limit_start_hz"]) * last // width_hz)
    end = ((values["limit_stop_hz"] or stop_hz) - start_hz + 1) * last // width_hz + 1
    size = round(10.0 ** (4.0 - values["limit_milli_db"] / 20_000))
    return max(0, min(points, first)), max(0, min(points, end)), size


def verdict(desk: "Desk") -> tuple[str, int]:
    """Return it in a word, and its colour."""
    values, shown, span = desk.instrument.values, desk.trace, desk.sweep.span
    first, end, size = _limited(desk)
    found = _judge(shown.points, first, min(end, shown.count), size)
    beyond = 0 < values["limit_start_hz"] < span.start_hz or values["limit_stop_hz"] > span.stop_hz
    if beyond or not first < end <= shown.count:  # some of it has not been measured
        found = max(1, found)
    return _VERDICTS[found if desk.sweep.revision == desk.instrument.revision else 1]


def draw_line(canvas: "Canvas", desk: "Desk", plot: int, axes: "tuple[Axis, Axis]") -> None:
    """Draw it on a plot of return loss or VSWR."""
    first, end, size = _limited(desk)
    (_, low, high, start, scale), value = axes[1], ZERO + scaled(size, plot)
    if first < end and low <= value <= high:
        last = desk.sweep.span.points - 1
        left, right = [axes[0][3] + 10_000 * n // last * axes[0][4] >> 16 for n in (first, end - 1)]
        canvas.frame.hline(left, start + (value - low) * scale >> 16, right - left + 1, RED)
