"""Calibrating, touching up and verifying on the handheld alone. Knows no screen."""

from buffers import SWEEP_RESULTS
from features import load


def accelerate() -> None:
    """Give the fits the sweep's buffer, which must be lent, and a fast loop if there is one."""
    vectors = load("shared_math.fitting.vectors")
    vectors.workspace = memoryview(SWEEP_RESULTS)
    try:
        vectors.kernel = load("drivers.vectors_armv6m").kernel
    except ImportError:  # it is built for the RP2040 alone
        pass
