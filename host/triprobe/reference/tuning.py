"""A calibration's constants at any frequency."""

import numpy as np

from triprobe.arrays import Complexes, Floats
from triprobe.calibration.model import Calibration


def interpolate(grid: Floats, table: Floats, frequency_hz: Floats) -> Floats:
    """Return the polynomial through the two rows on each side; outside, the nearer edge's row.

    An outer row closer to its neighbour than a third of the interval is left out.
    """
    if len(grid) == 1:
        return np.repeat(table, len(frequency_hz), axis=0)
    frequency = np.clip(frequency_hz, grid[0], grid[-1])
    below = np.clip(np.searchsorted(grid, frequency, side="right") - 1, 0, len(grid) - 2)
    rows = np.clip(below[:, None] + np.arange(-1, 3), 0, len(grid) - 1)
    nodes = grid[rows]
    steps = np.diff(nodes)
    used = np.ones(nodes.shape, bool)
    used[:, ::3] = 3 * steps[:, ::2] >= steps[:, 1:2]
    result = np.zeros((len(frequency), table.shape[1]))
    for node in range(4):
        weight = used[:, node].astype(float)
        for other in set(range(4)) - {node}:
            both = used[:, node] & used[:, other]
            weight[both] *= (frequency - nodes[:, other])[both] / (
                nodes[both, node] - nodes[both, other]
            )
        result += weight[:, None] * table[rows[:, node]]
    return result


def junction_at(calibration: Calibration, frequency_hz: Floats) -> tuple[Floats, Complexes]:
    """Return each detector's gain and h."""
    constants = interpolate(calibration.frequency_hz, calibration.constants, frequency_hz)
    gain, radius, phase = np.split(constants, 3, axis=1)
    fixture = calibration.fixture
    drawn = 2 * fixture.line.beta(frequency_hz)[:, None] * fixture.distances_mm
    return gain, radius * np.exp(1j * (phase - drawn))


def detector_law(law: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Return P = v (1 + c1 v + c2 v²), and its slope."""
    c1, c2 = law.T
    return v * (1 + v * (c1 + v * c2)), 1 + v * (2 * c1 + 3 * v * c2)


def expected_volts(calibration: Calibration, frequency_hz: Floats, gamma: Complexes) -> Floats:
    """Return what the detectors read for a load, at the level of the calibration."""
    gain, h = junction_at(calibration, frequency_hz)
    wanted = gain * np.abs(1 + h * gamma[:, None]) ** 2
    v = np.minimum(wanted, calibration.span_v)
    for _ in range(8):  # Newton's method
        power, slope = detector_law(calibration.law, v)
        v = v - (power - wanted) / np.maximum(slope, 0.1)
    return np.asarray(calibration.dark_v + calibration.polarity * v)
