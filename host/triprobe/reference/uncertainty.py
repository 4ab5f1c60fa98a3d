"""u95: the radius around a reading that holds the true value 95% of the time."""

import numpy as np

from triprobe.arrays import Complexes, Floats
from triprobe.calibration.model import Calibration
from triprobe.reference.equations import smaller_root, standing_wave

_Z = 1.96
# The noise is itself an estimate, and one calibration's error is common to many readings.
_MARGIN = 1.1
# The 95% radius of a two-dimensional Gaussian in units of its major σ, against minor σ/major σ.
_AXIS_RATIO = (0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_RADIUS = (1.960, 1.970, 2.005, 2.036, 2.081, 2.146, 2.230, 2.332, 2.448)


def calibration_error(calibration: Calibration, frequency_hz: Floats, size: Floats) -> Floats:
    """Return the calibration's own error in P/(level · gain), for loads of a given |Γ|."""
    grid = calibration.frequency_hz
    steady, growing, between = (np.interp(frequency_hz, grid, e) for e in calibration.errors.T[:3])
    place = np.interp(frequency_hz, grid, np.arange(len(grid)))
    between *= np.sin(np.pi * place)
    return np.asarray(np.sqrt(steady**2 + (growing * size) ** 2 + between**2))


def radius_of_scale(calibration: Calibration, frequency_hz: Floats) -> Floats:
    """Return the share of |Γ| that the calibration's error of scale adds to u95."""
    return np.asarray(
        _Z * np.interp(frequency_hz, calibration.frequency_hz, calibration.errors[:, 3])
    )


def radius_at_probe(
    mean: Floats, swing: Complexes, alpha: Floats, beta: Floats, sigma: Floats
) -> Floats:
    """Return u95 of r·exp(jψ), given each reading's standard deviation.

    The pattern's depth and angle are nearly linear in the readings. r is not linear in the depth
    near 1, so the depth's interval is carried through the root by its ends.
    """
    depth = np.abs(swing) / mean
    d_mean, d_swing = standing_wave(np.eye(3), alpha[:, None], beta[:, None])
    d_swing = d_swing * np.exp(-1j * np.angle(swing))[:, None]
    scale = sigma / mean[:, None]
    radial = (d_swing.real - depth[:, None] * d_mean) * scale
    tangential = d_swing.imag * scale

    reach = _Z * np.linalg.norm(radial, axis=1)
    depth = np.minimum(depth, 1.0)
    r = smaller_root(depth)
    far = np.maximum(
        smaller_root(depth + reach) - r, r - smaller_root(np.maximum(depth - reach, -1))
    )
    radial *= (far / reach)[:, None]
    tangential *= ((1 + r**2) / 2)[:, None]

    xx, yy = (radial**2).sum(axis=1), (tangential**2).sum(axis=1)
    split = np.hypot((xx - yy) / 2, (radial * tangential).sum(axis=1))
    major = np.sqrt((xx + yy) / 2 + split)
    minor = np.sqrt(np.maximum((xx + yy) / 2 - split, 0))
    return np.asarray(_MARGIN * major * np.interp(minor / major, _AXIS_RATIO, _RADIUS))
