"""From volts to Γ: the detector law, the paper's equations, and one bilinear map."""

import numpy as np

from shared_math import flags
from triprobe.arrays import Complexes, Floats, Integers
from triprobe.calibration.model import Calibration
from triprobe.fixture import Fixture
from triprobe.readings import RECONNECTED, Recording, Result
from triprobe.reference import uncertainty
from triprobe.reference.equations import reflection_at_probe, standing_wave
from triprobe.reference.tuning import detector_law, junction_at

IDEAL = "ideal"
_RAIL_V = (3.27, 3.31)  # what the Pico's own ADC reads at the top of its range


def ideal_calibration(fixture: Fixture, floor_v: float = 1e-3) -> Calibration:
    """Return the calibration of ideal, equal detectors on a line built as drawn."""
    return Calibration(
        fixture=fixture,
        method=IDEAL,
        date="",
        dark_v=np.zeros(3),
        polarity=np.ones(3),
        law=np.zeros((3, 2)),
        noise_v=np.zeros(3),
        span_v=np.full(3, 1e30),
        floor_v=floor_v,
        frequency_hz=np.ones(1),
        constants=np.array([[1.0] * 6 + [0.0] * 3]),
        errors=np.zeros((1, 4)),
    )


def _circle(h: Complexes) -> tuple[Complexes, Complexes]:
    """Return the centre of the circle through three points, and the points as seen from it."""
    a, b = h[:, 1] - h[:, 0], h[:, 2] - h[:, 0]
    centre = h[:, 0] + a * b * np.conj(a - b) / (2j * (np.conj(a) * b).imag)
    return centre, h - centre[:, None]


def _frequency_flags(calibration: Calibration, frequency_hz: Floats, spokes: Complexes) -> Integers:
    chords = np.abs(spokes - np.roll(spokes, 1, axis=1)).min(axis=1) / np.abs(spokes[:, 0])
    bits = flags.SINGULAR_SPACING * ~(chords >= flags.SINGULAR_CHORD)
    cutoff_hz = calibration.fixture.line.cutoff_hz
    if cutoff_hz:
        bits |= flags.OVERMODED * (frequency_hz > 2 * cutoff_hz)
    if calibration.method != IDEAL:
        low, high = calibration.frequency_hz[[0, -1]]
        bits |= flags.OUT_OF_BAND * ((frequency_hz < low - 0.5) | (frequency_hz > high + 0.5))
    return np.asarray(bits, np.int64)


def _rail_flags(calibration: Calibration, volts: Floats) -> Integers:
    """A recording may not say what clipped, but the top of the Pico's range gives it away."""
    known_above = calibration.method != IDEAL and (
        calibration.dark_v + calibration.span_v > _RAIL_V[1]
    )
    on_rail = (volts >= _RAIL_V[0]) & (volts <= _RAIL_V[1]) & ~np.asarray(known_above)
    return np.asarray(on_rail @ [flags.CLIPPED_1, flags.CLIPPED_2, flags.CLIPPED_3], np.int64)


def solve(
    recording: Recording, calibration: Calibration | Fixture, *, extension_mm: float = 0.0
) -> Result:
    """Solve every reading. A fixture alone stands for ideal, equal detectors with no offset.

    Γ is at the test port, or `extension_mm` of lossless line beyond it.
    """
    if isinstance(calibration, Fixture):
        calibration = ideal_calibration(calibration)
    distinct_hz, row = np.unique(recording.frequency_hz, return_inverse=True)
    gain, h = junction_at(calibration, distinct_hz)
    with np.errstate(all="ignore"):
        # With centre m and n = h_1 − m, |1 + h_i Γ| = |1 + mΓ|·|1 + w exp(jθ_i)|, where
        # w = nΓ/(1 + mΓ). The first factor is common, so w obeys the paper's equations.
        centre, spokes = _circle(h)
        bits = _frequency_flags(calibration, distinct_hz, spokes)[row]
        alpha, beta = np.angle(spokes[:, 1:] / spokes[:, :1]).T[:, row]
        blind = np.abs((np.conj(h[:, 1] - h[:, 0]) * (h[:, 2] - h[:, 0])).imag)[row] < 1e-9
        m, n, gain = centre[row], spokes[row, 0], gain[row]

        v = calibration.polarity * (recording.volts - calibration.dark_v)
        power, slope = detector_law(calibration.law, v)
        mean, swing = standing_wave(power / gain, alpha, beta)
        w = np.conj(reflection_at_probe(mean, swing))
        gamma = np.where(blind, np.nan, w / (n - m * w))

        u95 = np.full(len(gamma), np.nan)
        if calibration.method != IDEAL:
            level = np.abs(mean) / (1 + np.abs(w) ** 2)
            own = uncertainty.calibration_error(calibration, recording.frequency_hz, np.abs(gamma))
            sigma = np.hypot(calibration.noise_v * slope / gain, (level * own)[:, None])
            u95 = uncertainty.radius_at_probe(np.abs(mean), swing, alpha, beta, sigma + 1e-12)
            scaled = uncertainty.radius_of_scale(calibration, recording.frequency_hz) * np.abs(
                gamma
            )
            u95 = np.minimum(np.hypot(u95 * np.abs(n / (n - m * w) ** 2), scaled), 2.0)

        defined = np.isfinite(gamma)
        bits |= flags.NO_SIGNAL * ((power <= calibration.floor_v).all(axis=1) | ~(defined | blind))
        bits |= flags.OVERDRIVEN * (np.abs(v) >= flags.OVERDRIVE * calibration.span_v).any(axis=1)
        bits |= flags.NEAR_UNITY * (defined & (np.abs(w) > flags.NEAR_UNITY_MAGNITUDE))
        active = (np.abs(swing) > flags.PASSIVE_MARGIN * mean) | (
            np.abs(gamma) > flags.PASSIVE_MARGIN
        )
        bits |= flags.NOT_PASSIVE * (defined & active)
    bits |= recording.flag_bits & (flags.ACQUISITION | RECONNECTED)
    bits |= _rail_flags(calibration, recording.volts)
    turn = np.exp(2j * calibration.fixture.line.beta(distinct_hz) * extension_mm)[row]
    return Result(
        frequency_hz=recording.frequency_hz,
        time_s=recording.time_s,
        position_mm=recording.position_mm,
        flag_bits=bits,
        lost=recording.lost,
        gamma=np.where(defined, gamma, complex(np.nan, np.nan)) * turn,
        u95=np.where(defined & (bits & flags.UNVOUCHED == 0), u95, np.nan),
        volts=recording.volts,
    )
