"""From standards to a calibration, by either method."""

from datetime import UTC, datetime

import numpy as np

from triprobe.calibration.checks import check_standards
from triprobe.calibration.diagnosis import diagnose
from triprobe.calibration.fit import Fit
from triprobe.calibration.forward import DARK
from triprobe.calibration.model import Calibration
from triprobe.calibration.paper_method import paper_constants
from triprobe.calibration.problem import arrange
from triprobe.calibration.report import Report, make_report
from triprobe.calibration.standards import Standards, read_standards
from triprobe.errors import CalibrationError
from triprobe.files.text import StrPath

METHODS = ("full", "paper")


def calibrate_standards(standards: Standards, method: str = "full") -> tuple[Calibration, Report]:
    """Return the calibration and its report. Raises CalibrationError to refuse the standards."""
    if method not in METHODS:
        raise CalibrationError(f"there is no method {method!r}; use {' or '.join(METHODS)}")
    problem = arrange(standards)
    check_standards(standards, problem)
    try:
        fit = Fit(problem)  # either method is refused for what only the full model can see
        diagnose(standards, fit)
        if method == "full":
            fit.smooth()
            constants, errors = fit.unknowns.constants, fit.errors()
    except np.linalg.LinAlgError:
        raise CalibrationError(
            "the standards do not determine the constants; record more positions of the short"
        ) from None
    if method == "full":
        law = fit.unknowns.law(problem)
        dark = problem.dark_v + problem.polarity * fit.unknowns.shared[DARK]
    else:
        constants, errors = paper_constants(standards, problem)
        law, dark = np.zeros((3, 2)), problem.dark_v
    weakest = float(constants[:, :3].min())
    calibration = Calibration(
        fixture=standards.fixture,
        method=method,
        date=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        adc=standards.adc,
        dark_v=dark,
        polarity=problem.polarity,
        law=law,
        noise_v=fit.noise_v,
        span_v=problem.span_v,
        floor_v=min(max(0.01 * weakest, 10 * float(problem.noise_v.max())), 0.3 * weakest),
        frequency_hz=problem.frequency_hz,
        constants=constants,
        errors=np.minimum(errors, 10.0),
    )
    return calibration, make_report(standards, fit, calibration)


def calibrate(folder: StrPath, method: str = "full") -> tuple[Calibration, Report]:
    """Calibrate from a folder of recorded standards. `str` of the report is its text."""
    return calibrate_standards(read_standards(folder), method)
