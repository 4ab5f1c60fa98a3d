"""Motion from a log at one frequency: a target that moves away by x turns Γ by −4πx/λ."""

from dataclasses import dataclass

import numpy as np

from shared_math.displacement import FAST_STEP, LEAST_ARC
from shared_math.flags import INVALID
from triprobe.analysis import sources
from triprobe.analysis.sources import LineLike
from triprobe.arrays import Complexes, Floats, Mask
from triprobe.errors import TriprobeError
from triprobe.files.text import StrPath
from triprobe.fixture import Line
from triprobe.readings import RECONNECTED, SETTINGS_CHANGED, Result, join_flags

_GAP_INTERVALS = 3.5
_SECTORS = 36
_MOST_SCATTER = 0.15  # of the radius


@dataclass(frozen=True, eq=False)
class Displacement:
    """From the first reading, positive away. `fixed_reflection` is None if it was not removed."""

    time_s: Floats
    displacement_mm: Floats
    fixed_reflection: complex | None
    flags: list[str]
    notes: list[str]


def _centre(gamma: Complexes) -> complex | None:
    """Return the centre of the circle that Γ traces, if enough of one is there."""
    points = gamma - gamma.mean()
    design = np.column_stack([2 * points.real, 2 * points.imag, np.ones(len(points))])
    centre = complex(*np.linalg.lstsq(design, np.abs(points) ** 2)[0][:2])
    for _ in range(8):  # that fit is biased on a short arc; this one is of true distances
        angle = np.angle(points - centre)
        design[:, 0], design[:, 1] = np.cos(angle), np.sin(angle)
        centre += complex(*np.linalg.lstsq(design, np.abs(points - centre))[0][:2])
    radii, angle = np.abs(points - centre), np.angle(points - centre)
    sectors = np.unique(np.floor(angle * _SECTORS / (2 * np.pi)))
    ordered = np.sort(angle)
    arc = 2 * np.pi - np.diff(ordered, append=ordered[0] + 2 * np.pi).max()
    path = np.unwrap(angle)
    # A target that fades with distance traces a spiral. Unlike noise, that turns smoothly.
    spiral = np.ptp(path) > 4 * np.pi and np.quantile(np.abs(np.diff(path)), 0.95) < FAST_STEP / 2
    is_round = radii.std() < _MOST_SCATTER * radii.mean() or spiral
    return (
        complex(centre + gamma.mean())
        if is_round and arc >= LEAST_ARC and len(sectors) >= 6
        else None
    )


def _note(marked: Mask, time_s: Floats, what: str, wavelength_mm: float) -> list[str]:
    if not marked.any():
        return []
    return [
        f"{what} at {time_s[marked][0]:g} s ({marked.sum()} in all); from there on the"
        f" displacement may be off by multiples of {wavelength_mm / 2:.4g} mm"
    ]


def displacement(result: Result | StrPath, line: LineLike | None = None) -> Displacement:
    """Unwrap a log, or its file. The target moves in free space, or along `line` if given."""
    line, result = sources.as_line(line), sources.as_result(result)
    if result.time_s is None:
        raise TriprobeError("the readings have no times; record them with `triprobe log`")
    valid = np.isfinite(result.gamma) & (result.flag_bits & INVALID == 0)
    valid &= np.isfinite(result.time_s) & np.isfinite(result.frequency_hz)
    if not valid.any():
        raise TriprobeError("no row holds a reflection; check the log's flags")
    hz, time_s, gamma = result.frequency_hz[valid], result.time_s[valid], result.gamma[valid]
    if np.ptp(hz) > 1e-6 * hz[0]:
        raise TriprobeError("the log holds several frequencies; log at one, without --sweep")
    for row in np.flatnonzero(np.diff(time_s) < 0)[:1]:
        raise TriprobeError(f"the time goes back after {time_s[row]:g} s; sort the rows by time")
    wavelength_mm = (line or Line()).wavelength_mm(hz[0])
    centre = _centre(gamma) if len(gamma) >= 8 else None
    angle = np.unwrap(np.angle(gamma - (centre or 0)))
    moved_mm = np.full(len(result), np.nan)
    moved_mm[valid] = (angle[0] - angle) * wavelength_mm / (4 * np.pi)

    gap, fast = np.zeros((2, len(result)), bool)
    rows = np.flatnonzero(valid)
    if len(rows) > 1:
        pauses = np.diff(time_s)
        gap[rows[1:]] = (
            (pauses > _GAP_INTERVALS * np.median(pauses[pauses > 0] if pauses.any() else 0))
            | (np.diff(rows) > 1)
            | (result.lost[rows[1:]] > 0)
            | (result.flag_bits[rows[1:]] & (RECONNECTED | SETTINGS_CHANGED) > 0)
        )
        fast[rows[1:]] = np.abs(np.diff(angle)) > FAST_STEP
    # An antenna ends any line, so free space contradicts no record.
    notes = sources.record_notes([result], None if line == Line() else line)
    notes += _note(gap, result.time_s, "there is a gap", wavelength_mm)
    notes += _note(fast, result.time_s, "the motion is too fast to unwrap", wavelength_mm)
    if centre is None:
        notes.append(
            "the antenna's fixed reflection was not removed, as the readings trace too little of"
            f" an arc; the scale may be wrong; log at least {wavelength_mm / 8:.3g} mm of travel"
        )
    offset = np.maximum.accumulate(gap | fast) & ~(gap | fast)
    marks = {"no_reading": ~valid, "gap": gap, "too_fast": fast, "may_be_offset": offset}
    flags = join_flags(result.flags, marks)
    return Displacement(result.time_s, moved_mm, centre, flags, notes)
