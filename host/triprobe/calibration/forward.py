"""The model of the readings, and its derivatives.

    v (1 + c1 v + c2 v²) = level · k · |1 + hΓ|² / |1 − sΓ|²

Each frequency has eleven unknowns: log k, log |h| and the phase of h for three detectors, and the
source match s. Phases are taken relative to the line as drawn, so they change slowly. Each triple
is stored as its mean and two contrasts, since those vary with frequency on different scales.

The whole band shares the laws, the dark offsets, and the loss and phase constant of the line in
which the short slides. Each reading has a level of its own, held near 1, which is solved for in
closed form and projected out of the derivatives.
"""

from dataclasses import dataclass

import numpy as np

from triprobe.arrays import Complexes, Floats
from triprobe.calibration.problem import Problem

LOCAL = 11
MEAN_RADIUS = 3  # among them
LAW, DARK, LOSS, SPEED = slice(0, 6), slice(6, 9), slice(9, 12), slice(12, 14)
SHARED = 14

_BASIS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@dataclass(frozen=True, eq=False)
class Unknowns:
    """`local` has a row for each frequency."""

    local: Floats
    shared: Floats

    @classmethod
    def starting_at(cls, gain: Floats, offset: Complexes) -> "Unknowns":
        """Start from gains, and from each h divided by its drawn value."""
        radius = np.clip(np.abs(offset), 0.02, 1.2)
        triples = np.log(gain), np.log(radius), np.unwrap(np.angle(offset), axis=0)
        columns = [triple @ _BASIS.T for triple in triples]
        return cls(np.hstack([*columns, np.zeros((len(gain), 2))]), np.zeros(SHARED))

    @property
    def constants(self) -> Floats:
        """Gains, radii and phases, as a calibration holds them."""
        values = (self.local[:, :9].reshape(-1, 3, 3) @ _BASIS).reshape(-1, 9)
        return np.hstack([np.exp(values[:, :6]), values[:, 6:]])

    @property
    def source_match(self) -> Complexes:
        """s, less the drawn line's phase."""
        return np.asarray(self.local[:, 9] + 1j * self.local[:, 10])

    def law(self, problem: Problem) -> Floats:
        """Return c1 and c2 for each detector. They are stored in units of its span."""
        return np.asarray(self.shared[LAW].reshape(2, 3).T / problem.span_v[:, None] ** [1, 2])


def prior_widths(problem: Problem, noise_v: Floats) -> tuple[Floats, Floats]:
    """Return how far from 0 each unknown may lie. Only the dark offsets are held tightly."""
    local = np.array([1e3] * 9 + [0.3] * 2)
    dark = noise_v / np.sqrt(problem.dark_count)
    return local, np.array([0.5] * 3 + [0.1] * 3 + [*dark] + [0.03, 0.01, 0.003] + [0.01] * 2)


def line_terms(problem: Problem) -> Complexes:
    """Return what each unknown of the line adds to log Γ for each mm of the short's travel."""
    frequency = problem.frequency_hz
    across = (frequency - frequency.mean()) / (np.ptp(frequency) / 2 or 1.0)
    loss = -(across[:, None] ** np.arange(3)) / (np.abs(problem.position_mm).max() or 1.0)
    line = problem.fixture.line
    beta = line.beta(frequency)
    narrowing = line.cutoff_hz**2 / (frequency**2 - line.cutoff_hz**2)
    return np.column_stack([loss, -2j * beta, -2j * beta * narrowing])


class Evaluation:
    """The model at one set of unknowns. `sigma` is each detector's noise in P."""

    def __init__(self, problem: Problem, at: Unknowns, sigma: Floats, level_spread: float) -> None:
        self._problem = problem
        gain, radius, phase = np.split(at.constants, 3, axis=1)
        drawn = problem.drawn
        self._travel = problem.position_mm[..., None] * line_terms(problem)[:, None]
        gamma = problem.gamma * np.exp(self._travel @ at.shared[LOSS.start :])
        self._wave = (radius * np.exp(1j * phase) * drawn)[:, None] * gamma[..., None]
        self._at_source = gamma * drawn[:, :1]
        self._s = at.source_match[:, None]
        self._scale = gain[:, None] / np.abs(1 - self._s * self._at_source)[..., None] ** 2
        self.model = self._scale * np.abs(1 + self._wave) ** 2

        self._v = v = problem.v - at.shared[DARK]
        c1, c2 = at.law(problem).T
        self.slope = 1 + v * (2 * c1 + 3 * v * c2)
        self._weight = problem.weight[..., None] / sigma
        power = v * (1 + v * (c1 + v * c2))

        # Four residuals for a reading: the three detectors', and its level's distance from 1.
        hold = np.broadcast_to(1 / level_spread, (*gamma.shape, 1))
        self._per_level = np.concatenate([self.model * self._weight, hold], -1)
        observed = np.concatenate([power * self._weight, hold], -1)
        self._norm = (self._per_level**2).sum(-1, keepdims=True)
        self.level = (observed * self._per_level).sum(-1, keepdims=True) / self._norm
        self.residual = observed - self.level * self._per_level
        self.freedom = (1 - self._per_level**2 / self._norm)[..., :3]  # what the level leaves
        self.relative_error = (power - self.level * self.model) / gain[:, None]

    def jacobian(self) -> Floats:
        """Return d(model − reading)/d(unknown), local then shared, for each frequency."""
        wave, model, span = self._wave, self.model, self._problem.span_v
        per_log_wave = 2 * self._scale * wave * np.conj(1 + wave)
        per_s = 2 * model * (self._at_source / (1 - self._s * self._at_source))[..., None]
        per_log_gamma = per_log_wave + per_s * self._s[..., None]

        jacobian = np.zeros((*model.shape[:2], 4, LOCAL + SHARED))
        top = jacobian[:, :, :3]
        for start, part in zip(
            (0, 3, 6), (model, per_log_wave.real, -per_log_wave.imag), strict=True
        ):
            top[..., start : start + 3] = part[..., None] * _BASIS.T
        top[..., 9], top[..., 10] = per_s.real, -per_s.imag
        top[..., LOCAL + LOSS.start :] = (per_log_gamma[..., None] * self._travel[:, :, None]).real
        top *= self.level[..., None]
        own = np.arange(3)
        top[:, :, own, LOCAL + own] = -(self._v**2) / span
        top[:, :, own, LOCAL + 3 + own] = -(self._v**3) / span**2
        top[:, :, own, LOCAL + DARK.start + own] = self.slope
        top *= self._weight[..., None]

        along = (self._per_level / self._norm)[:, :, None] @ jacobian
        jacobian -= self._per_level[..., None] * along
        return jacobian.reshape(len(jacobian), -1, LOCAL + SHARED)
