"""The usual ways to quote a reflection coefficient."""

from math import atan2, degrees, log10, sqrt

INFINITY = float("inf")


def magnitude(re: float, im: float) -> float:
    """Return |Γ|."""
    return sqrt(re * re + im * im)


def phase_deg(re: float, im: float) -> float:
    """Return the phase as a VNA reports it: exp(+jωt), from −180° to 180°."""
    return degrees(atan2(im, re))


def return_loss_db(size: float) -> float:
    """Return −20 log10 |Γ|, which is infinite for a perfect match."""
    return 0.0 - 20.0 * log10(size) if size > 0.0 else INFINITY


def vswr(size: float) -> float:
    """Return (1 + |Γ|)/(1 − |Γ|), which is infinite from |Γ| = 1 on and never negative."""
    return (1.0 + size) / (1.0 - size) if size < 1.0 else INFINITY


def impedance(re: float, im: float, line: float = 1.0) -> tuple[float, float]:
    """Return (1 + Γ)/(1 − Γ) times the line's impedance, as resistance and reactance."""
    distance = (1.0 - re) * (1.0 - re) + im * im
    if distance == 0.0:
        return INFINITY, 0.0
    return line * (1.0 - re * re - im * im) / distance, line * 2.0 * im / distance
