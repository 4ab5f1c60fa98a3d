"""What can be said against the standards before any fit."""

import itertools

import numpy as np

from shared_math import flags
from triprobe.arrays import Complexes, Floats
from triprobe.calibration.problem import Problem
from triprobe.calibration.standards import Standards
from triprobe.errors import CalibrationError
from triprobe.readings import flag_text
from triprobe.units import frequency_text

_LEAST_SIGNAL = 6  # times the noise
_LEAST_SPREAD = 0.08  # three shorts within about 50° of each other fall below this
_WORST_SPACING = 1.6  # the factor by which a spacing may differ from the drawn one


def _check_flags(standards: Standards) -> None:
    faults = standards.rows.flag_bits & flags.ACQUISITION
    for row in np.flatnonzero(faults)[:1]:
        raise CalibrationError(
            f"{standards.place(row)} is flagged {flag_text(faults[row])}; record it again"
        )


def _check_coverage(standards: Standards, problem: Problem) -> None:
    """The standards must spread over the chart at every frequency."""
    matched = np.isin(problem.frequency_hz, standards.rows.frequency_hz[standards.is_match])
    for hz in problem.frequency_hz[~matched][:1]:
        row = int(np.argmax(standards.rows.frequency_hz == hz))
        raise CalibrationError(
            f"{standards.place(row)} is at {frequency_text(hz)}, but {standards.files[0]} has no"
            " reading there; record every standard at the same frequencies"
        )
    for hz, gamma, terms in zip(problem.frequency_hz, problem.gamma, problem.design(), strict=True):
        distinct = terms[np.unique(gamma.round(9), return_index=True)[1]]
        if len(distinct) < 4:
            raise CalibrationError(
                f"too few positions: at {frequency_text(hz)} there are {len(distinct) - 1} distinct"
                " standards beside the match, and 3 are the least; move the short to more"
            )
        if np.linalg.svd(distinct, compute_uv=False)[-1] < _LEAST_SPREAD * np.sqrt(
            len(distinct) / 4
        ):
            half_mm = problem.fixture.line.wavelength_mm(hz) / 2
            raise CalibrationError(
                f"the short's positions are clustered in phase at {frequency_text(hz)}; spread them"
                f" over half a guide wavelength, which is {half_mm:.3g} mm there"
            )


def _check_signals(standards: Standards, problem: Problem) -> None:
    v = (standards.rows.volts - problem.dark_v) * problem.polarity
    gain, h = problem.first_estimate()
    swing = np.median(gain * np.abs(h), axis=0)
    noise = np.minimum(problem.noise_v, standards.dark.std(axis=0) + 1e-6 * problem.span_v.max())
    silent = problem.span_v < _LEAST_SIGNAL * noise
    below = np.quantile(v, 0.05, axis=0) + 0.1 * problem.span_v
    if (below < -3 * noise).any() or ((below < 0).all() and not silent.all()):
        raise CalibrationError(
            "the standards read on both sides of dark.csv, so the source was on for it;"
            " record dark.csv again with the source off"
        )
    if silent.all():
        raise CalibrationError(
            "no signal: the standards read the same as dark.csv; switch the source on for them,"
            " and off for dark.csv"
        )
    depth = np.median(np.abs(h), axis=0)
    if (depth[~silent] < 0.05).all():
        raise CalibrationError(
            "the readings do not change with the short's position: either the matched load was"
            " left on, or the short did not move; attach the sliding short and record it again"
        )
    for index in np.flatnonzero(
        silent | (swing < 0.005 * swing.max()) | (depth < 0.1 * depth.max())
    ):
        raise CalibrationError(
            f"detector {index + 1} is dead: v{index + 1} does not follow the short; check its"
            " diode, amplifier and wiring"
        )


def _check_match(standards: Standards, problem: Problem) -> None:
    """A matched load gives each detector about the same share of its mean over the shorts."""
    others = problem.weight * ~standards.is_match[problem.row]
    terms = np.linalg.pinv(problem.design()[..., :3] * others[..., None]) @ problem.v
    share = problem.first_estimate()[0] / np.maximum(terms[:, 0], 1e-6 * problem.span_v)
    if np.median(share.max(axis=1)) < 0.05:
        raise CalibrationError(
            f"{standards.files[0]} shows no signal; record the matched load with the source on"
        )
    if np.median(share.max(axis=1) / share.min(axis=1)) > 1.8:
        raise CalibrationError(
            f"{standards.files[0]} is not a matched load: it shows a standing wave; attach the"
            " matched load and record it again"
        )


def spacing_errors(problem: Problem, h: Complexes) -> Floats:
    """Return by how many mm each spacing exceeds the drawn one."""
    offset = h / problem.drawn
    per_mm = 2 * problem.fixture.line.beta(problem.frequency_hz)[:, None]
    return np.asarray(np.median(np.angle(offset[:, 1:] / offset[:, :-1]) / per_mm, axis=0))


def _check_order(problem: Problem) -> None:
    h = problem.first_estimate()[1] + 1e-12
    drawn = np.array(problem.fixture.spacing_mm)
    errors = {}
    for order in itertools.permutations(range(3)):
        ratio = np.maximum(1 + spacing_errors(problem, h[:, order]) / drawn, 1e-3)
        errors[order] = max(ratio.max(), 1 / ratio.min())
    if errors[0, 1, 2] <= _WORST_SPACING:
        return
    best = min(errors, key=lambda order: errors[order])
    if errors[best] <= _WORST_SPACING and errors[0, 1, 2] > 2.6:  # a swap negates a spacing
        moved = [f"v{index + 1}" for index in range(3) if best[index] != index]
        reversal = ", or the positions run towards the probes" if best == (2, 1, 0) else ""
        raise CalibrationError(
            f"detectors {' and '.join(moved)} are swapped{reversal}; v1 is the probe nearest the"
            " source, and v3 the one nearest the port"
        )
    first, second = drawn + spacing_errors(problem, h)
    raise CalibrationError(
        f"the probes measure {first:.3g} and {second:.3g} mm apart, but the fixture says"
        f" {drawn[0]:g} and {drawn[1]:g} mm; correct its spacing or its line, or the positions"
    )


def check_standards(standards: Standards, problem: Problem) -> None:
    """Raise CalibrationError, with the cause, if the standards cannot give a calibration."""
    _check_flags(standards)
    _check_coverage(standards, problem)
    _check_signals(standards, problem)
    _check_match(standards, problem)
    _check_order(problem)
