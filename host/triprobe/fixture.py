"""The line, and where its probes are drawn."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from shared_math.geometry import LIGHT_M_S, Geometry, line_name, line_width_nm
from triprobe.arrays import Floats
from triprobe.errors import TriprobeError
from triprobe.units import HIGHEST_HZ, frequency_text

LIGHT_MM_S = LIGHT_M_S * 1e3


def require_between(name: str, value: float, low: float, high: float) -> None:
    """Raise unless a value lies within its limits. NaN never does."""
    if not low <= value <= high:
        raise TriprobeError(f"{name} is {value:g}; it must be from {low:g} to {high:g}")


@dataclass(frozen=True)
class Line:
    """An air-filled rectangular guide of `width_mm`, or with no width a TEM line."""

    width_mm: float = 0.0
    velocity_factor: float = 1.0

    def __post_init__(self) -> None:
        require_between("velocity_factor", self.velocity_factor, 0.05, 1.0)
        if self.width_mm:
            require_between("width_mm", self.width_mm, 0.2, 999.0)
            if self.velocity_factor != 1.0:
                raise TriprobeError("a waveguide has no velocity_factor; give one or the other")

    @classmethod
    def named(cls, name: str) -> "Line":
        """Return a standard waveguide such as `WR-90`, or `TEM` for an air line."""
        width_nm = line_width_nm(re.sub(r"[-–‑_\s]", "", name.upper()).replace("WR0", "WR"))
        if width_nm is None:
            raise TriprobeError(
                f"{name!r} is no known waveguide; name one from WR-3 to WR-650, or give its width"
            )
        return cls(width_nm / 1e6)

    @property
    def name(self) -> str:
        """The standard name, `TEM`, or the width."""
        return line_name(round(self.width_mm * 1e6))

    @property
    def cutoff_hz(self) -> float:
        """The TE10 mode's cutoff; 0 for a TEM line."""
        return LIGHT_MM_S / (2 * self.width_mm) if self.width_mm else 0.0

    def beta(self, frequency_hz: ArrayLike) -> Floats:
        """Return the phase constant 2π/λg in rad/mm. Raises at or below cutoff."""
        frequency = np.asarray(frequency_hz, float)
        cutoff = self.cutoff_hz
        if frequency.size and not frequency.min() > cutoff:
            lowest = frequency_text(frequency.min())
            if not cutoff:
                raise TriprobeError(f"the frequency is {lowest}; it must be positive")
            raise TriprobeError(
                f"{lowest} is below {self.name}'s cutoff of {cutoff / 1e9:.4g} GHz;"
                " raise the frequency or choose a wider guide"
            )
        guided = np.sqrt((frequency - cutoff) * (frequency + cutoff))
        return np.asarray(2 * np.pi * guided / (LIGHT_MM_S * self.velocity_factor))

    def wavelength_mm(self, frequency_hz: float) -> float:
        """Return the guide wavelength λg."""
        return 2 * math.pi / float(self.beta(frequency_hz))

    def spacing_mm(self, top_hz: float) -> float:
        """Return the probe spacing for a band: λg/8 at its top frequency."""
        return self.wavelength_mm(top_hz) / 8

    def usable_band_hz(self, spacing_mm: tuple[float, float]) -> tuple[float, float]:
        """Return the band in which the flags pass a pair of spacings: no two probes within 25°."""
        if not min(spacing_mm) > 0:
            raise TriprobeError("a spacing must be positive")
        margin = math.radians(25)
        betas = margin / (2 * min(spacing_mm)), (2 * math.pi - margin) / (2 * sum(spacing_mm))
        speed = LIGHT_MM_S * self.velocity_factor / (2 * math.pi)
        low, high = (math.hypot(beta * speed, self.cutoff_hz) for beta in betas)
        high = min(high, 2 * self.cutoff_hz or HIGHEST_HZ)
        if low >= high:
            raise TriprobeError(f"that spacing has no usable band in {self.name}; widen it")
        return low, high


@dataclass(frozen=True)
class Fixture:
    """Probe 1 is nearest the source. `spacing_mm` is from probe 1 to 2, and from 2 to 3."""

    line: Line
    spacing_mm: tuple[float, float]
    probe1_to_port_mm: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "spacing_mm", tuple(map(float, self.spacing_mm)))
        if len(self.spacing_mm) != 2:
            raise TriprobeError("spacing_mm must be two lengths, as in [3.56, 3.56]")
        for spacing in self.spacing_mm:
            require_between("spacing_mm", spacing, 0.001, 9999.0)
        require_between("probe1_to_port_mm", self.probe1_to_port_mm, 0.001, 9999.0)
        if self.probe1_to_port_mm < sum(self.spacing_mm) - 1e-6:
            raise TriprobeError(
                f"probe1_to_port_mm is {self.probe1_to_port_mm:g}, which puts the port between the"
                f" probes; it must be {sum(self.spacing_mm):g} or more"
            )

    def __str__(self) -> str:
        first, second = self.spacing_mm
        line = self.line.name if self.line.width_mm else f"TEM at {self.line.velocity_factor:g} c"
        return f"{line}, spacing {first:g} and {second:g} mm, port at {self.probe1_to_port_mm:g} mm"

    @property
    def distances_mm(self) -> Floats:
        """Each probe's distance from the test port."""
        return np.asarray(self.probe1_to_port_mm - np.cumsum([0.0, *self.spacing_mm]))


DEFAULT_FIXTURE = Fixture(Line.named("WR-90"), (3.56, 3.56), 37.12)  # a blank instrument's


def to_geometry(fixture: Fixture) -> Geometry:
    """Return a fixture in the firmware's integers."""
    lengths = (*fixture.spacing_mm, fixture.probe1_to_port_mm)
    line = fixture.line
    return Geometry(
        round(line.width_mm * 1e6),
        round(line.velocity_factor * 1e9),
        *(round(length * 1e6) for length in lengths),
    )


def from_geometry(geometry: Geometry) -> Fixture:
    """Return the fixture that the firmware's integers describe."""
    line = Line(geometry.width_nm / 1e6, geometry.velocity_ppb / 1e9)
    return Fixture(line, (geometry.l12_nm / 1e6, geometry.l23_nm / 1e6), geometry.port_nm / 1e6)
