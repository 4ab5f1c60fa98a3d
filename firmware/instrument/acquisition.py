"""The source and the ADC: tuning, settling and averaging, in slices that keep the keys live."""

from time import sleep_us

import micropython
from micropython import const

from drivers import ChipMissing
from shared_math import flags

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from drivers.adf4351 import Adf4351
    from drivers.ads131m04 import Ads131m04
    from drivers.onchip_adc import OnChipAdc

    Adc = OnChipAdc | Ads131m04

UNFINISHED = const(-1)
_SETTLE_SLICE_US = const(5000)
_ADC_FAULT = const(8)


class Reading:
    """One reading: the volts at the ADC, Γ, and what is doubtful about it."""

    def __init__(self) -> None:
        self.frequency_hz = 0
        self.v1 = self.v2 = self.v3 = self.re = self.im = 0.0
        self.flags = flags.NO_SIGNAL
        self.revision = -1  # of the settings that it was taken with


class Acquisition:
    """Works with whatever is attached; `missing` names what is not."""

    def __init__(
        self,
        open_adc: "Callable[[str, int], Adc]",
        open_synthesizer: "Callable[[int, int, int], Adf4351]",
    ) -> None:
        self._open_adc = open_adc
        self._open_synthesizer = open_synthesizer
        self.adc: Adc | None = None
        self.synthesizer: Adf4351 | None = None
        self.missing: dict[str, str] = {}
        self._locked: Callable[[], Any] | None = None
        self._source_flags = 0
        self._settle_left_us = 0
        self._count = self._slices = self._faults = 0
        self._totals = [0, 0, 0]

    def attach_adc(self, settings: "dict[str, Any]") -> None:
        """Look for the ADC that the settings name."""
        self.adc = None
        self.missing.pop("adc", None)
        try:
            self.adc = self._open_adc(settings["adc"], settings["gain"])
        except ChipMissing as error:
            self.missing["adc"] = str(error)

    def attach_source(self, settings: "dict[str, Any]") -> None:
        """Look for the source that the settings name."""
        if self.synthesizer:
            self.synthesizer.power_down()
        self.synthesizer = None
        self.missing.pop("source", None)
        if settings["source"] == "adf4351":
            try:
                self.synthesizer = self._open_synthesizer(
                    settings["reference_hz"], settings["multiplier"], settings["power"]
                )
            except ChipMissing as error:
                self.missing["source"] = str(error)

    def configure(self, settings: "dict[str, Any]") -> None:
        """Take over the averaging and the settling time."""
        self._samples: int = settings["samples"]
        self._mains_hz: int = settings["mains_hz"]
        self._mains_cycles: int = settings["mains_cycles"]
        self._settle_us: int = settings["settle_us"]

    def tune(self, frequency_hz: int, output: bool) -> None:
        """Set the source. A source set by hand is taken at the user's word."""
        synthesizer = self.synthesizer
        self._locked = None
        self._source_flags = flags.UNLOCKED if "source" in self.missing else 0
        if synthesizer:
            self._settle_left_us = self._settle_us
            if not output:
                synthesizer.mute()
            elif synthesizer.tune(frequency_hz):
                self._locked = synthesizer.locked
            else:
                self._source_flags = flags.UNLOCKED

    def restart(self) -> None:
        """Drop the samples of an unfinished reading."""
        self._count = self._slices = self._faults = 0

    @micropython.native  # bytecode with this many variables would put each call on the heap
    def step(self, reading: Reading) -> int:
        """Do one slice. After the last, store the volts and return the flags."""
        if self._settle_left_us:
            wait_us = min(self._settle_left_us, _SETTLE_SLICE_US)
            sleep_us(wait_us)
            self._settle_left_us -= wait_us
            if self._settle_left_us:
                return UNFINISHED
        adc = self.adc
        if adc is None:
            reading.v1 = reading.v2 = reading.v3 = 0.0
            return flags.ADC_ERROR
        before = self._count
        if self._mains_hz:
            count = before + adc.sample_cycle(self._mains_hz)
            self._slices += 1
            finished = self._slices >= self._mains_cycles
        else:
            wanted = self._samples - before
            count = before + adc.sample(wanted if wanted < adc.most_samples else adc.most_samples)
            finished = count >= self._samples

        sums = adc.sums
        sum1, sum2, sum3, faults = sums[0], sums[1], sums[2], sums[3]
        result = self._source_flags
        if faults:
            result |= (faults & 7) * flags.CLIPPED_1
            if faults & _ADC_FAULT:
                result |= flags.ADC_ERROR
        locked = self._locked
        if locked is not None and not locked():
            result |= flags.UNLOCKED
        if before:
            totals = self._totals
            sum1, sum2, sum3 = sum1 + totals[0], sum2 + totals[1], sum3 + totals[2]
            result |= self._faults
        if not finished:
            self._totals = [sum1, sum2, sum3]
            self._count, self._faults = count, result
            return UNFINISHED
        if before or self._mains_hz:
            self.restart()
        scale = adc.volts_per_count / count
        reading.v1 = scale * sum1
        reading.v2 = scale * sum2
        reading.v3 = scale * sum3
        return result
