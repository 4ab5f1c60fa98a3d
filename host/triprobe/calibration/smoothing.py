"""Smoothness over frequency as a prior, with the data choosing how much.

Each unknown's third differences are taken as Gaussian. Their precision is chosen by marginal
likelihood, with the Fellner–Schall update: the degrees of freedom that the fit spends, over the
roughness that it gets for them. The update is made within a sliding window, so that a resonance
loosens the prior only nearby.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from triprobe.arrays import Floats

ORDER = 3
FEWEST_FREQUENCIES = 8

_STIFFEST = 1e8  # times the data's own precision; more would cost the solution its digits
_WINDOW = 0.06  # of the band
_POOLING = 0.3  # degrees of freedom that each window borrows from the whole band


class Smoothness:
    """`precision` has a row for each difference, and a column for each unknown."""

    def __init__(self, frequency_hz: Floats, unknowns: int) -> None:
        self._count = len(frequency_hz)
        rows = self._count - ORDER if self._count >= FEWEST_FREQUENCIES else 0
        self._at = np.arange(rows)[:, None] + np.arange(ORDER + 1)
        self.precision = np.zeros((rows, unknowns))
        nodes = frequency_hz[self._at] * self._count / (np.ptp(frequency_hz) or 1.0)
        gaps = nodes[:, :, None] - nodes[:, None, :] + np.eye(ORDER + 1)
        # Divided differences, weighted so that their squares sum to an integral over the band.
        self._stencil = np.sqrt(nodes[:, -1:] - nodes[:, :1]) / gaps.prod(axis=2)

    def differences(self, local: Floats) -> Floats:
        """Return the third differences."""
        return np.asarray(np.einsum("rk,rkc->rc", self._stencil, local[self._at]))

    def cost(self, local: Floats) -> float:
        """Return the prior's share of the sum of squares."""
        return float((self.precision * self.differences(local) ** 2).sum())

    def pull(self, local: Floats) -> Floats:
        """Return half the cost's gradient."""
        pull, force = np.zeros_like(local), self.precision * self.differences(local)
        for k in range(ORDER + 1):
            pull[self._at[:, k]] += self._stencil[:, k, None] * force
        return pull

    def links(self) -> Floats:
        """Return half the cost's second derivatives, as BandedSystem takes them."""
        links = np.zeros((ORDER + 1, self._count, self.precision.shape[1]))
        for i, j in zip(*np.triu_indices(ORDER + 1), strict=True):
            product = self._stencil[:, i] * self._stencil[:, j]
            links[j - i, self._at[:, i]] += product[:, None] * self.precision
        return links

    def adapt(self, local: Floats, covariance: Floats, data_precision: Floats) -> None:
        """Improve `precision`, given the solution that it led to and that solution's covariance."""
        scale = np.median(data_precision, axis=0) / (self._stencil**2).sum(axis=1)[:, None]
        if not self.precision.any():
            self.precision = 0.01 * scale
            return
        variance = np.zeros_like(self.precision)
        for i, j in zip(*np.triu_indices(ORDER + 1), strict=True):
            product = self._stencil[:, i] * self._stencil[:, j] * (1 if i == j else 2)
            variance += product[:, None] * covariance[j - i, self._at[:, i]]
        freedom = np.maximum(1 - self.precision * variance, 1e-5)
        roughness = self.differences(local) ** 2 + 1e-30
        width = max(2.0, _WINDOW * self._count)
        borrowed = _POOLING / (2.5 * width)
        pooled = borrowed * roughness.sum(axis=0) / freedom.sum(axis=0)
        near_freedom, near_roughness = (
            gaussian_filter1d(values, width, axis=0) for values in (freedom, roughness)
        )
        wanted = (near_freedom + borrowed) / (near_roughness + pooled)
        self.precision = np.clip(wanted, 1e-8 * scale, _STIFFEST * scale)
