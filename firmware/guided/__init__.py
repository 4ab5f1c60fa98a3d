"""Calibrating, touching up and verifying on the handheld alone. Knows no screen."""

from features import load


def accelerate() -> None:
    """Give `shared_math.fitting.vectors` its fast loop, where there is one."""
    try:
        load("shared_math.fitting.vectors").kernel = load("drivers.vectors_armv6m").kernel
    except ImportError:  # it is built for the RP2040 alone
        pass
