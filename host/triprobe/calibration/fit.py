"""The joint fit, by Gauss–Newton steps that use the Jacobian's block structure."""

from dataclasses import replace

import numpy as np

from triprobe.arrays import Floats
from triprobe.calibration.banded import BandedSystem
from triprobe.calibration.forward import LOCAL, MEAN_RADIUS, Evaluation, Unknowns, prior_widths
from triprobe.calibration.problem import Problem
from triprobe.calibration.smoothing import FEWEST_FREQUENCIES, Smoothness

_USUAL_SPREAD = 0.01  # of the source's level, until the readings tell
_LEAST_SPREAD = 1e-3  # no source is trusted to be steadier from one standard to the next
_LONGEST_STEP = 0.3
_PROBE_SIZE = 0.8
_UNLUCKY = 1.2  # the error of scale is common to all readings, so it gets more margin than noise


class Fit:
    """Fits each frequency on its own; `smooth` then ties them together.

    `excess` is the residual in units of the noise, and `level_spread` the source's rms wander.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        gain, h = problem.first_estimate()
        self.unknowns = Unknowns.starting_at(gain, h / problem.drawn)
        self.excess = 1.0
        self.level_spread = _USUAL_SPREAD
        self._slope = np.ones(3)
        self._shares = np.ones(3)
        self._smoothness = Smoothness(problem.frequency_hz, LOCAL)
        # The first residuals are large, and weighting by them lets the level's prior lead. That
        # keeps the fit from the mirror solution 1/|h|, which the detectors alone barely tell apart.
        for level_leads in (True, False):
            for _ in range(40):
                before = self._estimate_noise(level_leads)
                self._linearize()
                if self._advance() < 1 + 0.02 * len(gain) and before < 1.03 * self.excess:
                    break
        self._estimate_noise()
        self._share_noise()

    @property
    def noise_v(self) -> Floats:
        """The noise of a reading, with whatever the model leaves unexplained."""
        return self.problem.noise_v * self._shares * max(1.0, self.excess)

    def evaluate(self, unknowns: Unknowns | None = None) -> Evaluation:
        """Return the model at the solution, or at other unknowns."""
        sigma = self.noise_v * self._slope
        return Evaluation(self.problem, unknowns or self.unknowns, sigma, self.level_spread)

    def _estimate_noise(self, level_leads: bool = False) -> float:
        """Update the weights from the residuals, and return the excess that they had before.

        Each reading has three degrees of freedom, which the detectors and the level share. Counting
        a whole one for the level understates its wander while the detectors' weight is low, and
        so makes its prior lead.
        """
        now, before, weight = self.evaluate(), self.excess, self.problem.weight
        self._slope = np.clip(now.slope, 0.3, 10.0)
        count, readings = len(now.level), (weight**2).sum()
        share = 1.0 if level_leads else ((3 - now.freedom.sum(axis=2)) * weight**2).sum() / readings
        squares = (now.residual[..., :3] ** 2).sum() * max(1.0, before) ** 2
        freedom = max(2 * readings - 7 * count, 0) * (3 - share) / 2
        self.excess = float(np.sqrt((squares + 1) / (freedom + 1)))
        wander = (((now.level[..., 0] - 1) * weight) ** 2).sum()
        freedom = max(readings - 4 * count, 0) * share
        spread = np.sqrt((wander + 2 * _USUAL_SPREAD**2) / (freedom + 2))
        self.level_spread = float(np.clip(spread, _LEAST_SPREAD, 1.0))
        return before

    def _share_noise(self) -> None:
        """Learn from the residuals how the detectors' noise compares; dark.csv has fewer rows."""
        problem = self.problem
        for _ in range(3):
            now = self.evaluate()
            freedom = (now.freedom * problem.weight[..., None] ** 2).sum(axis=(0, 1))
            squares = (now.residual[..., :3] ** 2).sum(axis=(0, 1))
            squares *= freedom.sum() / (squares.sum() + 1e-30)
            self._shares *= np.sqrt((squares + problem.dark_count) / (freedom + problem.dark_count))
            self._estimate_noise()

    def _cost(self, unknowns: Unknowns) -> float:
        local, shared = prior_widths(self.problem, self.noise_v)
        with np.errstate(all="ignore"):
            misfit = (self.evaluate(unknowns).residual ** 2).sum()
        priors = ((unknowns.local / local) ** 2).sum() + ((unknowns.shared / shared) ** 2).sum()
        return float(misfit + priors + self._smoothness.cost(unknowns.local))

    def _linearize(self) -> None:
        now = self.evaluate()
        jacobian = now.jacobian()
        transposed = jacobian.transpose(0, 2, 1)
        normal = transposed @ jacobian
        gradient = (transposed @ now.residual.reshape(len(jacobian), -1, 1))[..., 0]
        local, shared = prior_widths(self.problem, self.noise_v)
        self._own = normal[:, :LOCAL, :LOCAL] + np.diag(local**-2)
        self._cross = normal[:, :LOCAL, LOCAL:]
        self._corner = normal[:, LOCAL:, LOCAL:].sum(axis=0) + np.diag(shared**-2)
        self._local_gradient = gradient[:, :LOCAL] - self.unknowns.local / local**2
        self._shared_gradient = gradient[:, LOCAL:].sum(axis=0) - self.unknowns.shared / shared**2

    def _solve(self) -> Unknowns:
        """Return the step to the linearized minimum, eliminating the local unknowns first."""
        self._system = BandedSystem(self._own, self._smoothness.links())
        right = self._local_gradient - self._smoothness.pull(self.unknowns.local)
        solved = self._system.solve(np.concatenate([right[..., None], self._cross], axis=2))
        reduced = np.einsum("fcg,fch->gh", self._cross, solved)
        self._follow = solved[..., 1:]
        self._shared_covariance = np.linalg.inv(self._corner - reduced[:, 1:])
        shared = self._shared_covariance @ (self._shared_gradient - reduced[:, 0])
        return Unknowns(solved[..., 0] - self._follow @ shared, shared)

    def _advance(self) -> float:
        """Take the longest part of a step that helps, and return how much it did."""
        step, start, cost = self._solve(), self.unknowns, self._cost(self.unknowns)
        local = step.local / np.maximum(1, np.abs(step.local).max(1, keepdims=True) / _LONGEST_STEP)
        for part in 0.5 ** np.arange(8):
            trial = Unknowns(start.local + part * local, start.shared + part * step.shared)
            gained = cost - self._cost(trial)
            if gained > 0:
                self.unknowns = trial
                return gained
        return 0.0

    def smooth(self) -> None:
        """Fit again, with the constants as smooth over frequency as the readings allow."""
        if len(self.problem.frequency_hz) < FEWEST_FREQUENCIES:
            return
        for rounds in (12, 6, 6, 3, 0, 0):
            self._linearize()
            for _ in range(rounds):
                local = self.unknowns.local + self._solve().local
                covariance = self._system.inverse_band()[1]
                self._smoothness.adapt(local, covariance, np.einsum("fcc->fc", self._own))
            self._advance()

    def errors(self) -> Floats:
        """Return the constants' uncertainty, as `Calibration.errors` holds it."""
        self._linearize()
        self._solve()
        problem, count = self.problem, len(self.problem.frequency_hz)
        loads = np.append(0, _PROBE_SIZE * np.exp(2j * np.pi * np.arange(8) / 8))
        gamma = np.tile(loads, (count, 1))
        gain = self.unknowns.constants[:, None, :3]
        probe = replace(
            problem, gamma=gamma, weight=np.ones(gamma.shape), position_mm=np.zeros(gamma.shape),
            v=np.zeros((*gamma.shape, 3)),
        )  # fmt: skip
        probe = replace(probe, v=Evaluation(probe, self.unknowns, gain, 1e3).model)
        jacobian = Evaluation(probe, self.unknowns, gain, 1e3).jacobian()
        local, shared = jacobian[..., :LOCAL], jacobian[..., LOCAL:]
        # An error in the mean radius only scales Γ, and is counted apart.
        covariance, follow = self._system.inverse_band()[0], self._follow[:, MEAN_RADIUS]
        scale_variance = covariance[:, MEAN_RADIUS, MEAN_RADIUS].copy()
        scale_variance += ((follow @ self._shared_covariance) * follow).sum(axis=1)
        local[..., MEAN_RADIUS] = 0
        shared = shared - local @ self._follow
        variance = ((local @ covariance) * local).sum(axis=2)
        variance += ((shared @ self._shared_covariance) * shared).sum(axis=2)
        # With the level left free, three detectors keep two degrees of freedom.
        variance = np.abs(variance).reshape(count, len(loads), 4).sum(axis=2) / 2
        growing = np.maximum(variance[:, 1:].mean(axis=1) - variance[:, 0], 0) / _PROBE_SIZE**2
        scale = _UNLUCKY * np.sqrt(np.abs(scale_variance) / 3)
        return np.column_stack([np.sqrt(variance[:, 0]), np.sqrt(growing), self._between(), scale])

    def _between(self) -> Floats:
        """Estimate the error of interpolating, from the highest differences that there are."""
        local = self.unknowns.local[:, 1:9]  # the mean gain drops out of every reading
        order = min(4, len(local) - 1)
        if not order:
            return np.zeros(1)
        share = (0.25, 0.125, 0.0625, 3 / 128)[order - 1]
        size = share * np.linalg.norm(np.diff(local, order, axis=0), axis=1)
        return np.pad(size, (order // 2, order - order // 2), mode="edge")
