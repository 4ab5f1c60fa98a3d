"""Port extension: moving the reference plane along the line, and finding how far."""

from dataclasses import dataclass, replace

import numpy as np

from shared_math.flags import NEAR_UNITY, NOT_PASSIVE
from triprobe.accepting import as_mm
from triprobe.analysis.sweeps import quantities
from triprobe.analysis.sweeps.points import accepting, as_sweep, line_of, sound
from triprobe.analysis.sweeps.resonator import NoResonance, fit_resonator
from triprobe.analysis.sweeps.transforms import transformed
from triprobe.analysis.sweeps.values import Value
from triprobe.arrays import Floats
from triprobe.errors import TriprobeError
from triprobe.fixture import Line
from triprobe.readings import UNCERTAIN, Result, with_records
from triprobe.record import Record

_MOST_BEND = np.radians(20)  # rms, of the phase from a straight line in β
_MOST_OFFSET = np.radians(30)  # of that line at β = 0, from a short's or an open's
_LEAST_STANDARD = 0.3  # |Γ|


@dataclass(frozen=True)
class Extension:
    """A length of line. `kind` says what it was found from: a short, an open, or a load."""

    length_mm: Value
    line: Line
    kind: str

    def __str__(self) -> str:
        return f"{self.length_mm.text('mm', 5)} of {self.line.description}, from the {self.kind}"


def _straight(beta: Floats, sweep: Result) -> tuple[Floats, Floats, Floats]:
    """Return the phase with no jumps, its weights, and the gains of a line's slope in β."""
    steps = np.angle(sweep.gamma[1:] * sweep.gamma[:-1].conj())
    rough = np.median(steps / np.diff(beta)) * beta  # so that a gap loses no turn
    phase = rough + np.unwrap(np.angle(sweep.gamma * np.exp(-1j * rough)))
    weights = sweep.magnitude**2 / np.sum(sweep.magnitude**2)
    lever = beta - weights @ beta
    return phase, weights, weights * lever / (weights @ lever**2)


def find_extension(result: Result, line: Line | None = None, *, standard: bool = True) -> Extension:
    """Return the line before a short or an open, or without `standard` before any load.

    A load's own delay counts as line, unless it is a resonator. A standard reflects fully, so its
    points count even if they are flagged for that.
    """
    sweep = as_sweep(result)
    line = line_of(sweep, line) or Line()
    if not standard:
        try:
            return Extension(fit_resonator(sweep, line).length_mm, line, "resonator's circle")
        except NoResonance:
            pass
    sweep = accepting(sweep, NEAR_UNITY | NOT_PASSIVE | UNCERTAIN)
    sweep = sweep[sound(sweep)]
    if len(sweep) < 3:
        raise TriprobeError("finding an extension takes 3 unflagged points; sweep again with more")
    size = float(np.median(sweep.magnitude))
    if size <= max(_LEAST_STANDARD * standard, 3 * np.median(np.nan_to_num(sweep.u95)), 1e-6):
        raise TriprobeError(
            f"|Γ| is about {size:.2g}, too little to find an extension from; sweep a short there"
        )
    beta = line.beta(sweep.frequency_hz)
    phase, weights, gains = _straight(beta, sweep)
    offset = weights @ phase - (gains @ phase) * (weights @ beta)
    if (bend := np.sqrt(weights @ (phase - offset - (gains @ phase) * beta) ** 2)) > _MOST_BEND:
        raise TriprobeError(
            f"the phase strays {np.degrees(bend):.0f}° rms from that of a length of"
            f" {line.description}; check the line, and sweep a short there in finer steps"
        )
    kind, halves = "slope of the phase", round(float(offset) / np.pi)
    if standard and abs(offset - halves * np.pi) < _MOST_OFFSET:
        # The phase itself is far more telling than its slope.
        kind, phase = "short" if halves % 2 else "open", phase - halves * np.pi
        gains = weights * beta / (weights @ beta**2)
    reach = np.radians(quantities.phase_deg(sweep).high - sweep.phase_deg)
    length = Value.around(float(gains @ phase) / -2, float(np.abs(gains) @ reach) / 2)
    return Extension(length, line, kind)


def extend(result: Result, by: Extension | float | str, line: Line | None = None) -> Result:
    """Return Γ at a plane that is a length of lossless line farther on.

    The uncertainty of an `Extension` is added to u95; a length in mm is taken as exact.
    """
    if isinstance(by, Extension):
        length_mm, doubt_mm, line = by.length_mm.value, np.nan_to_num(by.length_mm.u95), by.line
    else:
        length_mm, doubt_mm = as_mm("the extension", by), 0.0
    along, known = line_of(result, line) or Line(), np.isfinite(result.frequency_hz)
    beta = np.full(len(result), np.nan)
    beta[known] = along.beta(result.frequency_hz[known])
    u95 = result.u95 + result.magnitude * np.minimum(2 * beta * doubt_mm, 2)

    def moved(record: Record) -> Record:
        if record.line != along:
            return record
        return replace(record, extension_mm=record.extension_mm + length_mm)

    gamma = result.gamma * np.exp(2j * beta * length_mm)
    return with_records(transformed(result, gamma, u95, f"extended_{length_mm:.6g}mm"), moved)
