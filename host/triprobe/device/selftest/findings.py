"""What one check found."""

from typing import NamedTuple

PASS, FAIL, UNTESTED = "pass", "fail", "not tested"


class Finding(NamedTuple):
    """`detector` counts from 1, and is None for a part that they share."""

    check: str
    detector: int | None
    measured: str
    limit: str
    verdict: str
    advice: str

    @property
    def subject(self) -> str:
        """The check, and its detector."""
        return f"{self.check} {self.detector}" if self.detector else self.check


def judged(check: str, detector: int | None, measured: str, limit: str, fault: str) -> Finding:
    """Return a pass, or a failure if `fault` says what to look at."""
    return Finding(check, detector, measured, limit, FAIL if fault else PASS, fault)


def untested(check: str, detector: int | None, why: str, measured: str = "") -> Finding:
    """Return a check that could not be made."""
    return Finding(check, detector, measured, "", UNTESTED, why)
