"""Why a fit leaves more than noise: a clipped detector, or a standard that is not what it says."""

from dataclasses import replace

import numpy as np

from triprobe.arrays import Floats, Mask
from triprobe.calibration.fit import Fit
from triprobe.calibration.forward import LOSS, SPEED, Evaluation, line_terms
from triprobe.calibration.problem import arrange
from triprobe.calibration.standards import Standards
from triprobe.errors import CalibrationError

_SUSPECT_EXCESS = 2.0
_FREQUENCIES = 9  # enough to tell, and quick to fit again
_CANDIDATES = 4
# Errors in P as a share of the matched level. Below these, real standards are merely imperfect.
_WRONG_POSITION = 0.01
_WRONG_LOAD = 0.05
_HOPELESS = 0.04
_WRONG_SPEED = 0.03


def row_errors(standards: Standards, fit: Fit) -> Floats:
    """Return each reading's rms error in P, as a share of the matched level."""
    errors, present = np.zeros(len(standards.gamma)), fit.problem.weight > 0
    by_reading = np.sqrt((fit.evaluate().relative_error ** 2).mean(axis=-1))
    errors[fit.problem.row[present]] = by_reading[present]
    return errors


def _check_clipping(standards: Standards, fit: Fit) -> None:
    """A clipped detector reads the same extreme for standards that should differ."""
    problem, now = fit.problem, fit.evaluate()
    present = problem.weight > 0
    for index in range(3):
        v = problem.v[..., index][present]
        expected = (now.model * now.level)[..., index][present]
        noise = problem.noise_v[index]
        for end, sign in ((v.max(), 1), (v.min(), -1)):
            flat = np.abs(v - end) <= 5 * noise
            beside = np.abs(v - end) <= 50 * noise
            # Honest readings crowd at the nulls too, but thin out only as a square root.
            piled = flat.sum() >= 3 and flat.sum() > 0.75 * beside.sum()
            if piled and np.ptp(expected[flat]) > 30 * noise and (sign > 0 or end > -5 * noise):
                volts = problem.dark_v[index] + problem.polarity[index] * end
                raise CalibrationError(
                    f"detector {index + 1} is clipped: {flat.sum()} readings stop at {volts:.3f} V;"
                    + (" lower the source's level or the gain" if sign > 0 else " raise its offset")
                    + ", and record the standards again"
                )


def _fitting_position(standards: Standards, fit: Fit, rows: Mask) -> str:
    """Say which position the left-out readings would fit, if one does."""
    problem = fit.problem
    inside = rows[problem.row] & (problem.weight > 0)
    first, has = inside.argmax(axis=1), inside.any(axis=1)
    half_mm = standards.fixture.line.wavelength_mm(problem.frequency_hz[0]) / 2
    others = standards.position_mm[~rows & np.isfinite(standards.position_mm)]
    low, high = others.min() - half_mm / 4, others.max() + half_mm / 4
    beta = standards.fixture.line.beta(problem.frequency_hz)[:, None]
    v = problem.v[np.arange(len(first)), first][:, None]
    for _ in range(2):
        trials = np.linspace(low, high, 2001) + np.zeros_like(beta)
        trial = replace(
            problem, gamma=-np.exp(-2j * beta * trials), position_mm=trials,
            weight=np.ones(trials.shape), v=v + np.zeros((*trials.shape, 1)),
        )  # fmt: skip
        # The line's loss is stored for the whole travel, which the trials change.
        shared = fit.unknowns.shared.copy()
        shared[LOSS] *= (line_terms(problem)[0, 0] / line_terms(trial)[0, 0]).real
        at = replace(fit.unknowns, shared=shared)
        error = Evaluation(trial, at, fit.noise_v, fit.level_spread).relative_error[has]
        misfit = np.sqrt((error**2).mean(axis=(0, 2)))
        best, step = trials[0, misfit.argmin()], (high - low) / 2000
        low, high = best - step, best + step
    if has.sum() < 3 or misfit.min() > _WRONG_POSITION:
        return ""
    return f", but would fit {best:.{max(0, 3 - int(np.log10(half_mm) + 1))}f} mm"


def _check_one_standard(standards: Standards, fit: Fit) -> None:
    """Fit again without each of the likeliest culprits, and see whether the rest then agree."""
    errors = row_errors(standards, fit)
    keys = np.column_stack([np.nan_to_num(standards.position_mm), standards.file])
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    if group.max() < 5:  # the rest would agree whichever was left out
        return
    worst = np.argsort(-np.bincount(group, errors**2))[:_CANDIDATES]
    hz = standards.rows.frequency_hz
    loudest = [int(np.argmax(errors * (group == candidate))) for candidate in worst]
    kept = np.isin(hz, standards.thinned(_FREQUENCIES).rows.frequency_hz) | np.isin(hz, hz[loudest])
    some, group = standards.only(kept), group[kept]
    problem = arrange(some)
    trials = []
    for candidate in dict.fromkeys([*worst, group[some.is_match][0]]):
        rows = group == candidate
        weight = problem.weight * np.where(rows[problem.row], 1e-3, 1.0)
        trials.append((Fit(replace(problem, weight=weight)), rows))
    without, rows = min(trials, key=lambda trial: trial[0].excess)
    if 2.5 * max(1.0, without.excess) > Fit(problem).excess:
        return
    errors = row_errors(some, without) * rows
    row, position = int(errors.argmax()), some.position_mm[rows][0]
    if np.isnan(position):
        if np.median(errors[rows]) > _WRONG_LOAD / 2 or errors[row] > 4 * _WRONG_LOAD:
            kind = "a matched load" if some.is_match[row] else "what its .s1p says"
            raise CalibrationError(
                f"{some.place(row)} contradicts the other standards: the load is not {kind};"
                " attach the right one and record it again"
            )
    elif errors[row] > _WRONG_POSITION:
        raise CalibrationError(
            f"the readings at position {position:.10g} mm ({some.place(row)}) contradict the"
            f" others{_fitting_position(some, without, rows)}; correct it or remove its rows"
        )


def diagnose(standards: Standards, fit: Fit) -> None:
    """Raise CalibrationError if the residuals show that the standards are wrong."""
    problem = fit.problem
    misfit = float(np.sqrt(np.mean(row_errors(standards, fit) ** 2)))
    if fit.excess > _SUSPECT_EXCESS:
        _check_clipping(standards, fit)
        _check_one_standard(standards, fit)
    terms = line_terms(problem)[:, SPEED.start - LOSS.start :]
    speed = float(np.median((terms @ fit.unknowns.shared[SPEED] / terms[:, 0]).real))
    if abs(speed) > _WRONG_SPEED or (fit.excess > _SUSPECT_EXCESS and misfit > _HOPELESS):
        found = f"they miss the model by {misfit:.0%}"
        if misfit <= _HOPELESS:
            found = f"their guide wavelength differs from the line's by {abs(speed):.0%}"
        raise CalibrationError(
            f"the standards contradict the fixture ({problem.fixture.line.name}): {found}; check"
            " the line, the frequencies, the positions and their unit, and the loads attached"
        )
