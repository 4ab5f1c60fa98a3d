"""A calibration: all that turns volts into Γ."""

from dataclasses import dataclass, field

import numpy as np

from triprobe.arrays import Floats
from triprobe.fixture import Fixture


@dataclass(frozen=True)
class AdcSettings:
    """How the standards were digitized. An empty name and 0 samples mean that it is not known."""

    name: str = ""
    gain: int = 1
    samples: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """Detector i reads P = level · gain_i · |1 + h_i Γ|², where P = v (1 + c1 v + c2 v²).

    Here v = polarity · (volts − dark), and h_i = radius_i · exp(j (phase_i − 2β d_i)) for a probe
    drawn at d_i from the port. The tables hold single-precision values, as the board does, so a
    calibration comes back from the board unchanged.
    """

    fixture: Fixture
    method: str
    date: str
    adc: AdcSettings = field(default_factory=AdcSettings)
    dark_v: Floats
    polarity: Floats
    law: Floats  # c1 and c2 for each detector
    noise_v: Floats  # of one reading
    span_v: Floats  # the largest v that the law is known for
    floor_v: float  # with every P below this there is no signal
    frequency_hz: Floats
    constants: Floats  # at each frequency: three gains, three radii, three phases
    # At each frequency, the calibration's own error in P/(level · gain): a constant part, a part
    # that grows with |Γ|, and a part that applies between frequencies. Then its relative error
    # in the scale of Γ.
    errors: Floats

    def __post_init__(self) -> None:
        for name in ("constants", "errors"):
            object.__setattr__(self, name, getattr(self, name).astype(np.float32).astype(float))
