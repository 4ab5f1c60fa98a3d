"""The RP2040's own 12-bit converter, corrected for erratum RP2040-E11.

Four codes, just below 512, 1536, 2560 and 3584, are about ten times too wide, and every code
above one of them reads low by the excess. Each sample gets that excess back. Inside a wide code
the input is known only to ±5 LSB, and no correction can mend that.
"""

from array import array
from time import ticks_diff, ticks_us

import micropython
from micropython import const

from shared_math.flags import CLIP_PIN_V

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import ADC

    from viper_types import object, ptr32

_REFERENCE_V = 3.3
_EXCESS_LSB = const(9)
_LOW_RAIL = const(20)  # a real converter reads about 15 at 0 V, not 0
_HIGH_RAIL = const(3845)  # flags.CLIP_PIN_V: the amplifier stops before the converter does


@micropython.viper
def _accumulate(reads: object, sums: object, count: int, excess: int) -> int:
    """Add `count` samples of each input, in half LSBs, to sums[0:3]; mark clipping in sums[3].

    The order is 1 2 3 3 2 1, so that a steady drift of the source adds the same to all three.
    """
    out = ptr32(sums)
    read1 = reads[0]
    read2 = reads[1]
    read3 = reads[2]
    channel = 0
    direction = 1
    while count:
        if channel == 0:
            code = int(read1()) >> 4
        elif channel == 1:
            code = int(read2()) >> 4
        else:
            code = int(read3()) >> 4
        if code <= _LOW_RAIL or code >= _HIGH_RAIL:
            out[3] |= 1 << channel
        # Count the wide codes below this one twice, and this one, if it is wide, once.
        out[channel] += 2 * code + excess * ((code + 512 >> 10) + (code + 513 >> 10))
        channel += direction
        if channel < 0 or channel > 2:
            direction = 0 - direction
            channel += direction
            count -= 1
    return 0


class OnChipAdc:
    """After a sampling call, `sums` holds three totals and a word of fault bits."""

    most_samples = 256  # for one call, so that keys stay live
    limit_v = CLIP_PIN_V

    def __init__(self, inputs: "list[ADC]", has_wide_codes: bool) -> None:
        self._reads = [channel.read_u16 for channel in inputs]
        self._excess = _EXCESS_LSB if has_wide_codes else 0
        self.volts_per_count = _REFERENCE_V / (2 * (4096 + 4 * self._excess))
        self.sums = array("i", [0, 0, 0, 0])

    def sample(self, count: int) -> int:
        """Sum `count` samples of each detector, and return the count."""
        sums = self.sums
        sums[0] = sums[1] = sums[2] = sums[3] = 0
        _accumulate(self._reads, sums, count, self._excess)
        return count

    def sample_cycle(self, mains_hz: int) -> int:
        """Sum samples evenly over one mains cycle, and return their count."""
        reads, sums, excess = self._reads, self.sums, self._excess
        period_us = 1_000_000 // mains_hz
        count = self.sample(0)
        start = ticks_us()
        while ticks_diff(ticks_us(), start) < period_us:
            _accumulate(reads, sums, 2, excess)
            count += 2
        return count
