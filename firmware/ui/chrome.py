"""What stands on every screen: the header, the warning, and what the keys do."""

from ui import words
from ui.canvas import (
    AMBER,
    BAR,
    BOTTOM,
    CENTRE,
    CYAN,
    DARK_RED,
    GREEN,
    GREY,
    LINE,
    RED,
    RIGHT,
    SIZE,
    TOP,
    WHITE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ui.canvas import Canvas
    from ui.panel import Panel
    from ui.view import View

_KEY_WIDTH = SIZE // 4


def _calibration(panel: "Panel") -> tuple[str, int]:
    instrument = panel.instrument
    values = instrument.values
    if not instrument.calibration:
        return "Uncalibrated", AMBER
    if instrument.mismatch:
        return values["slot"] + ": differs", AMBER
    ends = ("start_hz", "stop_hz") if panel.view.sweeping else ("frequency_hz",)
    if not all([instrument.covers(values[name]) for name in ends]):  # noqa: C419
        return values["slot"] + ": off band", AMBER
    return "%s: %s" % (values["slot"], instrument.calibration.header["method"][:5]), GREEN


def _warning(panel: "Panel", top: "View") -> str:
    """Return the one thing that the user most needs to know."""
    instrument = panel.instrument
    missing = instrument.acquisition.missing
    stale = panel.held() and panel.view.revision() != instrument.revision
    return (
        panel.alarm
        or missing.get("adc")
        or missing.get("source")
        or ("Held before a change" if stale else "")
        or top.warning()
        or ("Cal is for " + instrument.mismatch if instrument.mismatch else "")
        or ("Battery low" if panel.battery_low() else "")
    )


def draw(canvas: "Canvas", panel: "Panel", top: "View") -> None:
    """Draw everything above TOP and below BOTTOM."""
    frame, values = canvas.frame, panel.instrument.values
    frame.fill_rect(0, 0, SIZE, TOP, BAR)
    if panel.view.sweeping:
        canvas.text(2, 1, words.span(values["start_hz"], values["stop_hz"]))
    else:
        canvas.text(2, 1, words.frequency(values["frequency_hz"]))
    supply = panel.supply
    if supply.on_usb:
        canvas.text(SIZE - 2, 1, "USB", GREY, RIGHT)
    else:
        volts = "%d.%d V" % divmod((supply.millivolts + 50) // 100, 10)
        canvas.text(SIZE - 2, 1, volts, RED if panel.battery_low() else GREEN, RIGHT)
    canvas.text(2, LINE, *_calibration(panel))
    if panel.logger.running:
        canvas.text(SIZE - 50, 1, "LOG", CYAN, RIGHT)
    if panel.held():
        canvas.text(SIZE - 2, LINE, "HOLD", RED, RIGHT)
    elif values["extension_nm"]:
        canvas.text(SIZE - 2, LINE, "EXT", CYAN, RIGHT)

    warning = _warning(panel, top)
    if warning:
        frame.fill_rect(0, BOTTOM, SIZE, LINE, DARK_RED)
        canvas.text(SIZE // 2, BOTTOM, warning, WHITE, CENTRE)
    frame.fill_rect(0, BOTTOM + LINE, SIZE, 2 * LINE, BAR)
    if panel.notice:
        canvas.text(SIZE // 2, BOTTOM + LINE, panel.notice, GREEN, CENTRE)
    else:
        canvas.text(SIZE // 2, BOTTOM + LINE, top.hint(), GREY, CENTRE)
    for index, label in enumerate(top.labels()):
        if label:
            x = canvas.text(index * _KEY_WIDTH, SIZE - LINE, "ABXY"[index], CYAN)
            canvas.text(x + 3, SIZE - LINE, label)
