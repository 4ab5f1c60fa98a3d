"""The line and the places of its probes.

Frequencies and lengths are integers, and phases are reduced in integer arithmetic, so that
single precision loses nothing however many wavelengths long the line is.
"""

from math import pi, sqrt

LIGHT_M_S = 299_792_458
FREE_SPACE_PPB = 1_000_000_000

# WR number, broad-wall width in nm, and the recommended band in MHz.
WAVEGUIDES = (
    (650, 165_100_000, 1_120, 1_700),
    (510, 129_540_000, 1_450, 2_200),
    (430, 109_220_000, 1_700, 2_600),
    (340, 86_360_000, 2_200, 3_300),
    (284, 72_136_000, 2_600, 3_950),
    (229, 58_166_000, 3_300, 4_900),
    (187, 47_548_800, 3_950, 5_850),
    (159, 40_386_000, 4_900, 7_050),
    (137, 34_848_800, 5_850, 8_200),
    (112, 28_498_800, 7_050, 10_000),
    (90, 22_860_000, 8_200, 12_400),
    (75, 19_050_000, 10_000, 15_000),
    (62, 15_798_800, 12_400, 18_000),
    (51, 12_954_000, 15_000, 22_000),
    (42, 10_668_000, 18_000, 26_500),
    (34, 8_636_000, 22_000, 33_000),
    (28, 7_112_000, 26_500, 40_000),
    (22, 5_689_600, 33_000, 50_000),
    (19, 4_775_200, 40_000, 60_000),
    (15, 3_759_200, 50_000, 75_000),
    (12, 3_098_800, 60_000, 90_000),
    (10, 2_540_000, 75_000, 110_000),
    (8, 2_032_000, 90_000, 140_000),
    (6, 1_651_000, 110_000, 170_000),
    (5, 1_295_400, 140_000, 220_000),
    (4, 1_092_200, 170_000, 260_000),
    (3, 863_600, 220_000, 330_000),
    (2.8, 711_200, 260_000, 400_000),
    (2.2, 558_800, 330_000, 500_000),
    (1.9, 482_600, 400_000, 600_000),
    (1.5, 381_000, 500_000, 750_000),
    (1.2, 304_800, 600_000, 900_000),
    (1, 254_000, 750_000, 1_100_000),
)

# The instrument's settings that make a Geometry, in its constructor's order.
GEOMETRY_SETTINGS = (
    "width_nm",
    "velocity_ppb",
    "l12_nm",
    "l23_nm",
    "port_nm",
    "l34_nm",
    "junction",
)
# So many probes, perhaps with a reference detector; or so many detectors, with no drawing.
JUNCTIONS = ("P3", "P2", "P4", "P1R", "P2R", "P3R", "D2", "D3", "D4")

_TURN_BITS = 28  # a fraction of a turn stays a small integer on a 32-bit board
_HALF_TURN = 1 << _TURN_BITS - 1
_RADIANS_PER_STEP = pi / _HALF_TURN


def decimal_text(value: int, places: int) -> str:
    """Return value / 10**places exactly, without trailing zeros."""
    digits = str(abs(value))
    digits = "0" * (places + 1 - len(digits)) + digits
    split = len(digits) - places
    text = (digits[:split] + "." + digits[split:].rstrip("0")).rstrip(".")
    return "-" + text if value < 0 else text


def frequency_text(frequency_hz: int) -> str:
    """Return a frequency for people: to 1 MHz, or to 1 kHz below 1 GHz."""
    if frequency_hz >= 1_000_000_000:
        return decimal_text((frequency_hz + 500_000) // 1_000_000, 3) + " GHz"
    return decimal_text((frequency_hz + 500) // 1_000, 3) + " MHz"


def line_name(width_nm: int) -> str:
    """Return a line's standard name, `TEM`, or its width."""
    for number, width, _, _ in WAVEGUIDES:
        if width == width_nm:
            return "WR-%g" % number
    return decimal_text(width_nm, 6) + " mm" if width_nm else "TEM"


class Geometry:
    """An air-filled rectangular guide in its TE10 mode, or a TEM line if the width is 0."""

    def __init__(
        self, width_nm: int, velocity_ppb: int, l12_nm: int, l23_nm: int, port_nm: int,
        l34_nm: int = 3_560_000, junction: str = "P3",
    ) -> None:  # fmt: skip
        self.width_nm = width_nm
        self.velocity_ppb = FREE_SPACE_PPB if width_nm else velocity_ppb
        self.l12_nm = l12_nm
        self.l23_nm = l23_nm
        self.l34_nm = l34_nm
        self.junction = junction
        self.probes = int(junction[1]) if junction[0] == "P" else 0
        self.detectors = int(junction[1]) + len(junction) - 2
        self.port_nm = port_nm  # from probe 1
        self.cutoff_hz = LIGHT_M_S * 500_000_000 // width_nm if width_nm else 0
        self._speed_nm_s = LIGHT_M_S * self.velocity_ppb

    def as_list(self) -> list[int]:
        """Return the constructor's arguments for three probes."""
        return [self.width_nm, self.velocity_ppb, self.l12_nm, self.l23_nm, self.port_nm]

    def spacings_nm(self) -> list[int]:
        """Return the length from each probe to the next."""
        return [self.l12_nm, self.l23_nm, self.l34_nm][: max(0, self.probes - 1)]

    def distances_nm(self) -> list[int]:
        """Return each probe's distance from the port."""
        spacings = self.spacings_nm()
        return [self.port_nm - sum(spacings[:index]) for index in range(self.probes)]

    def band(self) -> tuple[int, int]:
        """Return the line's usual band; for TEM, where the spacing is λ/16 to λ/8."""
        for _, width, low_mhz, high_mhz in WAVEGUIDES:
            if width == self.width_nm:
                return low_mhz * 1_000_000, high_mhz * 1_000_000
        if self.width_nm:
            low, high = self.cutoff_hz * 125 // 100, self.cutoff_hz * 189 // 100
        else:
            high = self._speed_nm_s // (4 * (self.l12_nm + self.l23_nm))
            low = high // 2
        return low // 1_000_000 * 1_000_000, high // 1_000_000 * 1_000_000

    def guided_hz(self, frequency_hz: int) -> int:
        """Return sqrt(f² − fc²), to which the phase constant is proportional."""
        cutoff = self.cutoff_hz
        if frequency_hz <= cutoff:
            raise ValueError(
                "%s is below %s's cutoff of %s"
                % (frequency_text(frequency_hz), line_name(self.width_nm), frequency_text(cutoff))
            )
        if not cutoff:
            return frequency_hz
        square = (frequency_hz - cutoff) * (frequency_hz + cutoff)
        estimate = int(sqrt(square))
        # One step of Newton's method doubles the float's seven digits.
        return (estimate + square // estimate) >> 1

    def round_trip(self, guided_hz: int, length_nm: int) -> float:
        """Return 4π length/λg, reduced to −π…π."""
        steps = (guided_hz * length_nm << _TURN_BITS + 1) // self._speed_nm_s
        return ((steps + _HALF_TURN) % (2 * _HALF_TURN) - _HALF_TURN) * _RADIANS_PER_STEP

    def wavelength_mm(self, frequency_hz: int) -> float:
        """Return the guide wavelength λg."""
        return self._speed_nm_s / self.guided_hz(frequency_hz) * 1e-6
