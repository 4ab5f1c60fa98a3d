"""The Pico's supply: VSYS through its divider by three, and the USB sense pin."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import ADC, Pin

_FULL_SCALE_MV = 3 * 3300
_SAMPLES = 8


class Supply:
    """`update` refreshes `on_usb` and `millivolts`."""

    def __init__(self, vsys: "ADC", usb_sense: "Pin") -> None:
        self._vsys = vsys
        self._usb_sense = usb_sense
        self.update()

    def update(self) -> None:
        """Measure again."""
        self.on_usb = bool(self._usb_sense.value())
        codes = sum([self._vsys.read_u16() >> 4 for _ in range(_SAMPLES)])
        self.millivolts = codes * _FULL_SCALE_MV // (4096 * _SAMPLES)
