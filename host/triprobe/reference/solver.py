"""From volts to Γ: the detector law, the paper's equations, and one bilinear map."""

import numpy as np

from shared_math import flags
from triprobe.arrays import Complexes, Floats, Integers
from triprobe.calibration.model import Calibration
from triprobe.fixture import Fixture
from triprobe.readings import CHECK_FAILED, Recording, Result
from triprobe.reference import flagging, uncertainty
from triprobe.reference.equations import reflection_at_probe, standing_wave
from triprobe.reference.tuning import detector_law, junction_at

IDEAL = "ideal"
# Solving again mends neither a fault of the volts, nor what the host noted as they came in.
_KEPT_FLAGS = flags.ACQUISITION | (-1 << 16 & ~CHECK_FAILED)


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


def _clipping_flags(calibration: Calibration, recording: Recording) -> Integers:
    """A recording may not say what clipped, but the volts give it away."""
    reach_v = None
    if calibration.method != IDEAL:
        reach_v = float(np.max(calibration.dark_v + calibration.span_v))
    stopped = flagging.clipped(recording.volts, calibration.adc, reach_v)
    # A reading that the board took with another converter has that one's limits, and its flags.
    return np.where(recording.flag_bits & flags.CAL_MISMATCH, 0, flagging.clipping_bits(stopped))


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
        # A row that came with no volts, and a flag of the host's that says why, needs no other.
        explained = np.isnan(v).any(axis=1) & (recording.flag_bits & _KEPT_FLAGS != 0)
        unsolved = ~(defined | blind | explained)
        bits |= flags.NO_SIGNAL * ((power <= calibration.floor_v).all(axis=1) | unsolved)
        bits |= flags.OVERDRIVEN * (np.abs(v) >= flags.OVERDRIVE * calibration.span_v).any(axis=1)
        near = flagging.near_unity(mean, swing, alpha, beta, calibration.noise_v / gain)
        bits |= flags.NEAR_UNITY * (defined & near)
        impossible = np.abs(swing) > flags.PASSIVE_MARGIN * mean
        excess = np.abs(gamma) - flags.PASSIVE_MARGIN
        bits |= flags.NOT_PASSIVE * (defined & (impossible | (excess > 0)))
    bits |= recording.flag_bits & _KEPT_FLAGS
    bits |= _clipping_flags(calibration, recording)
    # Further from every passive load than its u95 explains, a reading has some other error.
    vouched = defined & (bits & flags.UNVOUCHED == 0) & ~impossible & (excess < u95)
    turn = np.exp(2j * calibration.fixture.line.beta(distinct_hz) * extension_mm)[row]
    return Result(
        frequency_hz=recording.frequency_hz,
        time_s=recording.time_s,
        position_mm=recording.position_mm,
        flag_bits=bits,
        lost=recording.lost,
        gamma=np.where(defined, gamma, complex(np.nan, np.nan)) * turn,
        u95=np.where(vouched, u95, np.nan),
        volts=recording.volts,
    )
