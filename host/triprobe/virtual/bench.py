"""All that lies beyond the Pico's pins. Both engines drive this one model."""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from triprobe.arrays import Floats, Integers
from triprobe.virtual.chips import onchip_adc
from triprobe.virtual.chips.adf4351 import Adf4351
from triprobe.virtual.chips.ads131m04 import GAIN_ERROR, OFFSET_V, Ads131m04
from triprobe.virtual.chips.keys import Keys
from triprobe.virtual.chips.st7789 import St7789
from triprobe.virtual.junction import Junction
from triprobe.virtual.loads import Load
from triprobe.virtual.pins import KEYS, PIN

DIVIDER = 3.0  # between the amplifiers and the ADS131M04
CHIP_OUTPUTS = (PIN["ADC_DRDY"], PIN["SYNTH_LD"], PIN["LCD_MOSI"])
INPUTS = (*CHIP_OUTPUTS, PIN["USB_SENSE"], *KEYS.values())

_FIRST_ADC_PIN = 26
_DETECTORS = [PIN[f"DETECTOR_{n}"] - _FIRST_ADC_PIN for n in (1, 2, 3)]
# The junction states the noise of one reading, which by default is this many samples.
_SAMPLES = 16


class Bench:
    """The engine sets `time_s` before each call. A part that is None is not fitted."""

    def __init__(self, junction: Junction, load: Load, multiplier: int, seed: int | None) -> None:
        """With no seed there is no noise."""
        self.junction = junction
        self.load = load
        self.multiplier = multiplier
        self.time_s = 0.0
        # The hand-set generator, which feeds the line while the synthesizer is not running.
        self.generator_hz = 10e9
        self.generator_on = True  # off, it stands for the synthesizer unplugged too
        self.level: Callable[[float], float] = lambda time_s: 1.0  # of either source
        self.hum_v: Callable[[float], float] = lambda time_s: 0.0  # picked up by each amplifier
        self.forced_v: tuple[float, float, float] | None = None  # in place of the amplifiers
        self.on_usb = True
        self.supply_v = 4.8
        self.keys = Keys()
        self._noise = None if seed is None else np.random.default_rng(seed)
        self._scalar_noise = None if seed is None else random.Random(seed)
        self.synthesizer: Adf4351 | None = Adf4351()
        self.adc: Ads131m04 | None = Ads131m04(self._divided_v, self._scalar_noise)
        self.display: St7789 | None = St7789()
        self.outputs: dict[int, bool] = {}  # what the Pico drives
        self._state: object = None
        self._volts: list[float] = []

    def _amplifier_v(self) -> list[float]:
        time_s, synthesizer = self.time_s, self.synthesizer
        if self.forced_v:
            return list(self.forced_v)
        hz, level = self.generator_hz, 1.0
        if synthesizer and synthesizer.running:
            hz, level = synthesizer.frequency_hz * self.multiplier, synthesizer.level(time_s)
        line = self.junction.fixture.line
        volts = list(self.junction.dark_v)
        if self.generator_on and level and hz > line.cutoff_hz:
            state = hz, self.load.gamma(line, hz, time_s), level * self.level(time_s)
            if (state, self.junction) != self._state:
                self._state = state, self.junction
                self._volts = self.junction.volts(*state).tolist()
            volts = self._volts
        hum_v = self.hum_v(time_s)
        return [v + hum_v for v in volts]

    def _divided_v(self) -> list[float]:
        noise, sigma = self._scalar_noise, self.junction.noise_v * math.sqrt(_SAMPLES)
        return [
            (v + (noise.gauss(0, sigma) if noise else 0)) / DIVIDER for v in self._amplifier_v()
        ]

    def conversion_errors(self, adc: str) -> tuple[Sequence[float], Sequence[float]]:
        """Return the gain and the offset in volts that a converter adds to each detector."""
        if adc == "onchip":
            return [onchip_adc.GAIN_ERROR] * 3, [onchip_adc.OFFSET_V] * 3
        return (GAIN_ERROR[:3], OFFSET_V[:3]) if self._noise else ([1.0] * 3, [0.0] * 3)

    def adc_codes(self, count: int) -> Integers:
        """Return `count` conversions of each of the Pico's four analog pins."""
        volts: Floats = np.full((4, count), self.supply_v / 3)
        volts[_DETECTORS] = np.array(self._amplifier_v())[:, None]
        if self._noise:
            volts += self._noise.normal(0, self.junction.noise_v * math.sqrt(_SAMPLES), volts.shape)
        return onchip_adc.convert(volts, self._noise)

    def set_pin(self, pin: int, level: bool) -> None:
        """Follow a pin that the Pico drives."""
        rising = level and not self.outputs.get(pin)
        self.outputs[pin] = level
        if pin == PIN["ADC_CS"] and self.adc:
            self.adc.select(not level, self.time_s)
        elif pin == PIN["SYNTH_LE"] and rising and self.synthesizer:
            self.synthesizer.latch(self.time_s)
        elif not self.display:
            return
        elif pin == PIN["LCD_CS"]:
            self.display.select(not level, self.time_s)
        elif pin == PIN["LCD_DC"]:
            self.display.is_data = level
        elif pin == PIN["LCD_RST"] and not level:
            self.display.reset()
        elif pin == PIN["LCD_SCK"] and rising:
            self.display.clock(self.outputs.get(PIN["LCD_MOSI"], True))

    def exchange(self, bus: int, data: bytes, mode: int) -> bytes:
        """Clock bytes over an SPI bus, and return what comes back."""
        reply = None
        if bus == 0:
            if self.synthesizer:
                self.synthesizer.shift(data, mode)
            if self.adc:
                reply = self.adc.exchange(data, mode)
        elif self.display and mode in (0, 3):
            self.display.write(data)
        return reply or bytes(len(data))

    def sense(self, pin: int) -> bool | None:
        """Return the level that something drives on a pin, or None if it floats."""
        if pin == PIN["ADC_DRDY"]:
            return self.time_s < self.adc.ready_at_s() if self.adc else None
        if pin == PIN["SYNTH_LD"]:
            return self.synthesizer.lock_pin(self.time_s) if self.synthesizer else None
        if pin == PIN["LCD_MOSI"]:
            return self.display.data_pin() if self.display else None
        if pin == PIN["USB_SENSE"]:
            return self.on_usb
        return False if self.keys.is_down(pin, self.time_s) else None

    def changes_at_s(self, pin: int) -> float:
        """Return when a pin will change by itself; the present time if it will not."""
        if pin == PIN["ADC_DRDY"] and self.adc:
            return max(self.time_s, self.adc.ready_at_s())
        if pin == PIN["SYNTH_LD"] and self.synthesizer:
            return max(self.time_s, self.synthesizer.locks_at_s)
        return self.time_s
