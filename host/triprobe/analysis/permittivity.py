"""Permittivity over frequency, with the root chosen by agreement across the band."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shared_math.flags import INVALID
from shared_math.permittivity import DOUBTFUL_CHANGE, GAMMA_ERROR
from triprobe.analysis.roots import Sample
from triprobe.arrays import Complexes, Floats
from triprobe.errors import AmbiguityError, TriprobeError
from triprobe.fixture import Line, require_between
from triprobe.readings import Result, join_flags

MOST_EPS = 120.0  # without a guess, the search ends here

_MOST_ROOTS = 2000
_JUDGED_FREQUENCIES = 101
_SEED_FREQUENCIES = 5
_CALIBRATION_ERROR = 0.01  # in Γ: a smaller misfit rules no root out
_NO_ECHO_NEPERS = 2.0
_LIKELY_DISPERSION = 0.08  # of ε, across the band
_POOR_FIT = 0.25
_GUESS_FACTOR = 1.5


@dataclass(frozen=True, eq=False)
class Permittivity:
    """ε = eps_real − j·eps_imag, NaN where there is none. `notes` are warnings, as sentences."""

    frequency_hz: Floats
    eps_real: Floats
    eps_imag: Floats
    flags: list[str]
    notes: list[str]

    @property
    def loss_tangent(self) -> Floats:
        """ε″/ε′."""
        return self.eps_imag / self.eps_real


def _spread(count: int, most: int) -> list[int]:
    return sorted({round(place) for place in np.linspace(0, count - 1, most)})


def _seeds(sample: Sample, hz: Floats, gamma: Complexes, most_eps: float) -> Complexes:
    """Return the ε of every root at a few frequencies."""
    top = float(sample.x(hz.max(), most_eps).real)
    if top > np.pi * _MOST_ROOTS:
        raise TriprobeError("the sample is over 1000 wavelengths thick; check its thickness")
    seeds = []
    for row in _spread(len(hz), _SEED_FREQUENCIES):
        starts = np.arange(min(0.3, top / 2), top + 1.5, np.pi / 3) - 0.05j
        starts = np.concatenate([starts, starts[:40] - 1j, sample.half_space_x(hz, gamma)[[row]]])
        x = sample.root(hz[[row]], gamma[[row]], starts)
        seeds.append(sample.eps(hz[row], x[np.unique(x.round(4), return_index=True)[1]]))
    eps = np.concatenate(seeds)
    return eps[np.isfinite(eps)]


def _candidates(
    sample: Sample, hz: Floats, gamma: Complexes, most_eps: float
) -> tuple[Complexes, Floats]:
    """Return each constant ε that fits best near a root, with its mean misfit in Γ; best first."""
    eps = _seeds(sample, hz, gamma, most_eps)[:, None]
    for _ in range(15):  # Gauss-Newton, weighted so that a few bad rows do not count
        error, slope = gamma - sample.reflection(hz, eps), sample.slope(hz, eps)
        weight = np.conj(slope) / (np.abs(error) + np.median(np.abs(error), 1)[:, None] + 1e-9)
        step = (weight * error).sum(1)[:, None] / (weight * slope).sum(1)[:, None]
        turn = np.abs(sample.x(hz.max(), eps + step) - sample.x(hz.max(), eps))
        eps = eps + step / np.maximum(1, turn / 0.3)
    misfit = np.abs(gamma - sample.reflection(hz, eps)).mean(axis=1)
    doubt = 0.1 + 3 * _CALIBRATION_ERROR / np.abs(sample.slope(hz, eps)).mean(axis=1)
    found = eps[:, 0]
    x = sample.x(np.median(hz), found)
    in_range = (found.real < most_eps) | (np.abs(x) < 1)  # noise takes a thin sample anywhere
    physical = (found.real > 1 - doubt) & (found.imag < doubt) & in_range
    kept: list[int] = []
    for index in np.argsort(misfit):
        # With hardly an echo from the short, neighbouring roots merge into one.
        reach = 0.6 if x[index].imag > -_NO_ECHO_NEPERS else 0.2 * abs(x[index])
        if physical[index] and not (np.abs(x[kept] - x[index]) < reach).any():
            kept.append(int(index))
    return found[kept], misfit[kept]


def _choose(eps: Complexes, misfit: Floats, count: int, guess: float | None) -> int:
    """Return the candidate that the data, or else the guess, single out."""
    offered = np.arange(len(eps))
    if guess:
        distance = np.abs(np.log(np.maximum(eps.real, 0.1) / guess))
        offered = offered[distance <= max(np.log(_GUESS_FACTOR), distance.min())]
    margin = 2 + 6 / max(count - 1, 1)  # with few frequencies, a root can agree by chance
    rivals = offered[misfit[offered] <= max(margin * misfit[offered[0]], _CALIBRATION_ERROR)]
    if guess:
        return int(rivals[np.argmin(distance[rivals])])
    if len(rivals) > 1:
        listed = np.sort(eps[rivals])
        text = ", ".join(f"{e.real:.3g}{e.imag:+.2g}j" for e in listed[:8]) + ", …" * (
            len(listed) > 8
        )
        raise AmbiguityError(
            f"the data are ambiguous; the candidates for ε are {text}; choose one with --guess",
            listed.tolist(),
        )
    return int(rivals[0])


def _follow(sample: Sample, hz: Floats, gamma: Complexes, eps: complex) -> Complexes:
    """Return the root at each frequency that lies nearest the band's trend."""
    trend = np.full(len(hz), eps)
    for _ in range(2):
        expected = sample.x(hz, trend)
        roots = sample.root(hz, gamma, expected + np.array([[0], [-0.5], [0.5]]) - 1e-3j)
        roots = np.where(np.abs(roots + expected) < np.abs(roots - expected), -roots, roots)
        miss = np.nan_to_num(np.abs(roots - expected), nan=np.inf)
        found = sample.eps(hz, roots[miss.argmin(axis=0), np.arange(len(hz))])
        near = miss.min(axis=0) < 0.8
        if len(np.unique(hz[near])) < 8:
            break
        weight = np.abs(sample.slope(hz[near], found[near]))
        trend = np.polynomial.Polynomial.fit(hz[near], found[near], 1, w=weight + 1e-12)(hz)
    return found


def _thin_note(sample: Sample, hz: Floats) -> str:
    gap_mm = sample.line.wavelength_mm(float(np.median(hz))) / 4
    remedy = f"leave an air gap of about {gap_mm:.3g} mm behind it, and give that as --gap-mm"
    if abs(sample.gap_mm / gap_mm - 1) < 0.5:
        remedy = "use a thicker sample"
    return f"the sample is too thin to tell its permittivity; {remedy}"


def _band_notes(
    sample: Sample, hz: Floats, eps: complex, misfit: float, guessed: bool
) -> Iterator[str]:
    """Yield what is doubtful about a steady ε as the answer for the whole band."""
    middle_hz = float(np.median(hz))
    slope = np.median(np.abs(sample.slope(hz, np.full(len(hz), eps))))
    thin = abs(sample.x(middle_hz, min(max(eps.real, 1), 10))) < 1
    if thin and DOUBTFUL_CHANGE * min(abs(eps), 10) * slope < GAMMA_ERROR:
        yield _thin_note(sample, hz)
    x = complex(sample.x(middle_hz, eps))
    drift = np.pi * np.ptp(hz) / middle_hz / abs(x)  # that would bring the next root level
    if not guessed and x.imag > -_NO_ECHO_NEPERS and 0 < drift < _LIKELY_DISPERSION:
        yield (
            f"the root was chosen for a steady ε; if ε changes by {drift:.1%} across the band, the"
            f" true one may be {2 * np.pi / abs(x):.0%} away; a thinner sample would tell"
        )
    if misfit > _POOR_FIT:
        yield "no steady ε fits the band; check the thickness, the gap and the plane of Γ"


def permittivity(
    result: Result,
    line: Line,
    thickness_mm: float,
    *,
    gap_mm: float = 0.0,
    guess: float | None = None,
) -> Permittivity:
    """Solve Γ at the face of a sample that has a short `gap_mm` behind it.

    Raises AmbiguityError if the data fit several roots and there is no `guess` of ε′.
    """
    require_between("the thickness in mm", thickness_mm, 0.001, 2000)
    require_between("the gap in mm", gap_mm, 0, 2000)
    require_between("the guess", 1 if guess is None else guess, 1, 10_000)
    line.beta(result.frequency_hz)
    sample = Sample(line, thickness_mm, gap_mm)
    valid = np.isfinite(result.gamma) & (result.flag_bits & INVALID == 0)
    if not valid.any():
        raise TriprobeError("no row holds a reflection; measure the sample again")
    hz, gamma = result.frequency_hz[valid], result.gamma[valid]
    judged = np.argsort(hz)[_spread(len(hz), _JUDGED_FREQUENCIES)]
    eps = np.full(len(result), complex(np.nan, np.nan))
    with np.errstate(all="ignore"):
        found, misfit = _candidates(
            sample, hz[judged], gamma[judged], max(MOST_EPS, 2 * (guess or 0))
        )
        if not len(found):
            if abs(sample.x(hz.max(), 4.0)) < 0.5:
                raise TriprobeError(f"at {thickness_mm:g} mm, {_thin_note(sample, hz)}")
            raise TriprobeError(
                "no passive material fits; check the thickness, the gap and the plane of Γ"
            )
        chosen = _choose(found, misfit, len(np.unique(hz)), guess)
        eps[valid] = _follow(sample, hz, gamma, found[chosen])
        error = np.fmax(GAMMA_ERROR, result.u95) / np.abs(sample.slope(result.frequency_hz, eps))
        insensitive = error > DOUBTFUL_CHANGE * np.abs(eps)
    unphysical = (eps.real < 0.9) | (eps.imag > 0.1 * np.abs(eps))
    notes = list(_band_notes(sample, hz, found[chosen], misfit[chosen], guessed=bool(guess)))
    if misfit[chosen] > max(3 * misfit[0], _CALIBRATION_ERROR):
        notes.append(f"ε′ = {found[0].real:.3g} agrees far better across the band than the guess")
    if doubtful := int((insensitive | unphysical).sum()):
        notes.append(f"{doubtful} of {len(eps)} frequencies are doubtful; see the flags column")
    marks = {
        "no_reading": ~valid,
        "no_root": valid & np.isnan(eps),
        "insensitive": insensitive,
        "unphysical": unphysical,
    }
    return Permittivity(
        result.frequency_hz, eps.real, -eps.imag, join_flags(result.flags, marks), notes
    )
