"""Acquisition, sweeps, calibration, settings and storage. Knows no screen and no protocol."""


class Conflict(Exception):
    """A request that the present state rules out. The message is fit for the screen."""
