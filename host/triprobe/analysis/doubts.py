"""What can be wrong with a band's ε as a whole, and the likely cause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shared_math.geometry import WAVEGUIDES
from shared_math.permittivity import DOUBTFUL_CHANGE
from triprobe.analysis import dispersion, search
from triprobe.analysis.dispersion import Fit
from triprobe.analysis.measurements import Measurements, Tolerances
from triprobe.fixture import Line

_MOST_FALL = 0.10  # of ε′ across the band, with no loss to account for it
_MOST_MISFIT = 0.15  # in Γ
_MOST_SCATTER = 0.05  # of ε
_MOST_DRIFT = 0.01  # of ε, if the residual is a trend
_FAR_BETTER = 3.0
_FEWEST_FOR_TREND = 8
_TRIED_ROOTS = 3
_OPEN_GUIDE = -0.25j  # roughly what an open flange reflects
_NOISE_EXCESS = 0.48  # the median size of round noise, in units of its u95
_THIN_X = 1.3
_LIKELY_DISPERSION = 0.08  # of ε, across the band


@dataclass(frozen=True, eq=False)
class Verdict:
    """`widening` is how many times u95 the readings scatter about the curve, if they do."""

    fit: Fit
    fits: bool
    widening: float = 1.0
    steep: bool = False  # ε′ falls faster than its loss accounts for
    setups: Sequence[str] = ()  # others than the one given, in which a steady ε fits


def _has_trend(data: Measurements) -> bool:
    return len(np.unique(data.hz)) >= _FEWEST_FOR_TREND


def _other_lines(data: Measurements, most_eps: float) -> Iterator[tuple[Fit, str]]:
    guides = [Line(width_nm / 1e6) for _, width_nm, _, _ in WAVEGUIDES]
    for line in [g for g in guides if 0.4 * data.hz.max() < g.cutoff_hz < data.hz.min()] + [Line()]:
        if abs(line.width_mm - data.line.width_mm) > 0.005 * line.width_mm:
            moved = replace(data, line=line)
            for start in search.candidates(moved, most_eps)[0][:1]:
                yield dispersion.steady(moved, start), f"in {line.name} (check the guide)"


def _other_planes(data: Measurements, most_eps: float) -> Iterator[tuple[Fit, str]]:
    plane_mm = data.line.wavelength_mm(data.middle_hz) / 20
    loose = replace(data, tolerances=replace(data.tolerances, plane_mm=plane_mm))
    for start in search.candidates(data, most_eps)[0][:_TRIED_ROOTS]:
        fit = dispersion.steady(loose, start)
        beyond_mm = max((loose.slip_mm @ fit.slips)[0, :, 0], key=abs)
        if abs(beyond_mm) > dispersion.MOST_SLIP * data.tolerances.plane_mm:
            where = f"{abs(beyond_mm):.2g} mm {'beyond' if beyond_mm > 0 else 'before'}"
            yield fit, f"if the face lies {where} the plane of Γ (check that plane)"


def _other_ends(data: Measurements, most_eps: float) -> Iterator[tuple[Fit, str]]:
    for end in (0, _OPEN_GUIDE if data.line.width_mm else 1):
        bare = replace(data, end=end)
        for start in search.candidates(bare, most_eps)[0][:1]:
            yield dispersion.steady(bare, start), "with no short behind it (check the short)"


def _other_setups(data: Measurements, eps: complex, below: float) -> list[tuple[Fit, str]]:
    """Return each mistake under which a steady ε leaves a misfit below some size; best first."""
    if not _has_trend(data):
        return []
    most_eps = max(search.MOST_EPS, 2 * abs(eps))
    tried = [
        pair for kind in (_other_lines, _other_planes, _other_ends) for pair in kind(data, most_eps)
    ]
    tried.sort(key=lambda pair: pair[0].misfit)
    return [pair for pair in tried if pair[0].misfit < min(below, 2 * tried[0][0].misfit)]


def _is_material(data: Measurements, fit: Fit) -> bool:
    """Return whether a residual beyond u95 is small enough, and ripple more than a trend."""
    eps = fit.curve(data.hz)
    residual, by_eps, _ = data.linearized(eps, fit.slips)
    departure = np.median(np.linalg.norm(residual, axis=0) / np.linalg.norm(by_eps * eps, axis=0))
    if fit.misfit > _MOST_MISFIT or departure > _MOST_SCATTER:
        return False
    if departure < _MOST_DRIFT or not _has_trend(data):
        return True
    return _FAR_BETTER * dispersion.any_trend(data, fit.curve).misfit > fit.misfit


def judge(data: Measurements, eps: complex) -> Verdict:
    """Return whether a steady or smoothly dispersive ε near `eps` fits the band."""
    strict = fit = dispersion.material(data, eps)
    plain = dispersion.steady(data, eps)
    close, steep = fit.excess <= 1.5 * _NOISE_EXCESS, False
    if close and plain.misfit < 2 * strict.misfit:
        return Verdict(fit, True)
    if not close:
        falling = dispersion.material(data, eps, _MOST_FALL)
        if steep := 1.5 * falling.misfit < strict.misfit:
            fit = falling
    # A fall that no material has is no better an account than a mistake is.
    below = max(strict.misfit / _FAR_BETTER, 1.3 * fit.misfit * steep)
    # Nor is a curve, where the mistake leaves less to explain, and that within the readings' error.
    below = max(
        below, min(strict.misfit, plain.misfit / 2, float(np.median(data.u95[data.present])))
    )
    if setups := _other_setups(data, eps, below):
        named = dict.fromkeys(text for other, text in setups if other.excess <= 1)
        return Verdict(fit, False, setups=list(named)[:2])
    fits = fit.excess <= 1 or fit.misfit < search.CALIBRATION_ERROR or _is_material(data, fit)
    return Verdict(fit, fits, 1 if close else fit.excess / _NOISE_EXCESS, steep)


def cause_of_misfit(data: Measurements, verdict: Verdict) -> str:
    """Return what to check, the more exactly if one wrong length or line explains it all."""
    if verdict.setups:
        return "a steady one fits " + ", or ".join(verdict.setups)
    line = "the guide" if data.line.width_mm else "the line's impedance (--line-ohms)"
    return f"check the short behind the sample, {line}, the thickness, the gap and the plane of Γ"


def is_thin(data: Measurements, eps: complex) -> bool:
    """Return whether the wave turns little within the sample, were it an ordinary one."""
    return bool(abs(data.thickest.x(data.middle_hz, min(max(eps.real, 1), 10))) < _THIN_X)


def _in_null(data: Measurements) -> bool:
    return bool(np.all(np.abs(np.sin(data.line.beta(data.middle_hz) * data.gap_mm)) < 0.5))


def is_too_thin(data: Measurements, eps: complex) -> bool:
    """Return whether the errors of Γ and of its plane swamp a thin sample.

    In the null at the short they act far from linearly, so there half as much is allowed.
    """
    bare = replace(data, tolerances=Tolerances(data.tolerances.plane_mm, 0, 0))
    error = np.median(bare.uncertainty(np.full(len(data.hz), eps))[0])
    return is_thin(data, eps) and not error < DOUBTFUL_CHANGE / (1 + _in_null(data)) * abs(eps)


def thin_remedy(data: Measurements) -> str:
    """Return how to measure a thin sample."""
    if _in_null(data):
        gap_mm = data.line.wavelength_mm(data.middle_hz) / 4
        return f"leave an air gap of about {gap_mm:.3g} mm behind it, and give that as --gap-mm"
    return "use a thicker sample, or state a closer --plane-tolerance-mm if you hold one"


def root_notes(data: Measurements, eps: complex) -> list[str]:
    """Return a warning if a little dispersion would make the next root look steady."""
    x = complex(data.thickest.x(data.middle_hz, eps))
    drift = np.pi * np.ptp(data.hz) / data.middle_hz / abs(x)
    alike = np.ptp(data.thickness_mm) == np.ptp(data.gap_mm) == 0
    if not (alike and x.imag > -search.NO_ECHO_NEPERS and 0 < drift < _LIKELY_DISPERSION):
        return []
    return [
        f"the root was chosen for a steady ε; if ε changes by {drift:.1%} across the band, the"
        f" true one may be {2 * np.pi / abs(x):.0%} away; a thinner sample would tell"
    ]
