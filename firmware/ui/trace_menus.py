"""The rows of the Markers and Trace menus that are more than a setting."""

from instrument import Conflict
from shared_math.geometry import frequency_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ui.desk import Desk
    from ui.widgets import Row


def _name(number: int) -> str:
    return "marker%d_hz" % number


def _placed(values: "dict[str, Any]", number: int) -> "dict[str, int]":
    """Return the setting that keeps a marker where it is. A new one starts in the middle."""
    middle_hz = (values["start_hz"] + values["stop_hz"]) // 2
    new_hz = values["start_hz"] if number == values["marker"] else middle_hz
    return {_name(number): values[_name(number)] or new_hz}


def _marker(desk: "Desk", number: int) -> "Row":
    values = desk.instrument.values

    def use() -> None:
        changes = _placed(values, values["marker"])
        changes.update(_placed(values, number))
        desk.instrument.change(marker=number, **changes)
        desk.close_all()
        if not desk.view.sweeping:
            desk.instrument.change(view="sweep")

    frequency_hz, active = values[_name(number)], number == values["marker"]
    where = frequency_text(frequency_hz or values["start_hz"]) if frequency_hz or active else "Off"
    return (
        "Marker %d%s" % (number, " ●" * active),
        "Best match" if number == values["tracked"] else where,
        use,
    )


def _switch_off(desk: "Desk") -> None:
    values = desk.instrument.values
    number = values["marker"]
    others = [other for other in (1, 2, 3, 4) if other != number and values[_name(other)]]
    if not others:
        raise Conflict("One marker always stays on.")
    tracked = values["tracked"] * (values["tracked"] != number)
    desk.instrument.change(marker=others[0], tracked=tracked, **{_name(number): 0})


def _toggle_scale(desk: "Desk") -> None:
    values = desk.instrument.values
    if values["scale_for"] == values["plot"]:
        desk.instrument.change(scale_for="")
        return
    low, high = [
        max(-999_990, min(round(1000 * end), 999_990))
        for end in getattr(desk.view, "ends", (0, 40))
    ]
    desk.instrument.change(scale_for=values["plot"], scale_low_milli=low, scale_high_milli=high)


def row(desk: "Desk", name: str) -> "Row":
    """Return a row: a marker's, by its number, or another by its name."""
    instrument, values = desk.instrument, desk.instrument.values
    number, by_hand = values["marker"], values["scale_for"] == values["plot"]
    if name.isdigit():
        return _marker(desk, int(name))
    if name == "tracked":
        tracked = number * (values[name] != number)

        def track() -> None:
            instrument.change(tracked=tracked, **_placed(values, number))

        return "%d tracks best match" % number, "No" if tracked else "Yes", track
    if name == "marker":

        def place() -> None:
            tracked = values["tracked"] * (values["tracked"] != number)
            instrument.change(tracked=tracked, **_placed(values, number))
            desk.edit(_name(number))

        return "Set %d's frequency" % number, "▸", place
    if name == "Off":
        return "Switch %d off" % number, "", lambda: _switch_off(desk)
    if name == "scale_for":
        return "Scale", "Manual" if by_hand else "Automatic", lambda: _toggle_scale(desk)

    def edit() -> None:
        if not by_hand:
            _toggle_scale(desk)
        desk.edit(name)

    label = "Scale from" if name == "scale_low_milli" else "Scale to"
    return label, "%g" % (values[name] / 1000) if by_hand else "", edit
