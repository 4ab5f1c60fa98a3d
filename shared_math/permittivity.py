"""Permittivity of a sample that fills the line, with an air gap and a short behind it.

With x = βd in the sample, b = β0 d, and s, c = sin, cos(β0 gap), Γ at the face satisfies

    A cos x + B sin(x)/x + C x sin x = 0,
    A = js(1 − Γ) − c(1 + Γ),   B = jcb(1 − Γ),   C = s(1 + Γ)/b.

There is about one root for each π in x, so the search starts from a guess.
"""

from math import cos, exp, pi, sin, sqrt

from shared_math.geometry import Geometry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    Pair = tuple[float, float]  # a complex number
    Permittivity = tuple[float, float, bool]  # ε′, ε″, and whether they are doubtful

_LARGEST_STEP = 0.5
_ITERATIONS = 30

# A result is doubtful if an error of this size in Γ moves ε by more than a tenth.
GAMMA_ERROR = 0.005
DOUBTFUL_CHANGE = 0.1


def _times(a: "Pair", b: "Pair") -> "Pair":
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _over(a: "Pair", b: "Pair") -> "Pair":
    size = b[0] * b[0] + b[1] * b[1] + 1e-30
    return (a[0] * b[0] + a[1] * b[1]) / size, (a[1] * b[0] - a[0] * b[1]) / size


def _newton_step(x: "Pair", gamma: "Pair", b: float, s: float, c: float) -> "Pair":
    """Return F/F′ for the equation written as F = A cos x + (B/x + C x) sin x."""
    re, im = gamma
    a = (s * im - c * (1.0 + re), s * (1.0 - re) - c * im)
    falling = _over((c * b * im, c * b * (1.0 - re)), x)
    rising = _times((s * (1.0 + re) / b, s * im / b), x)
    grow = exp(x[1])
    cosh, sinh = 0.5 * (grow + 1.0 / grow), 0.5 * (grow - 1.0 / grow)
    sin_re, cos_re = sin(x[0]), cos(x[0])
    sine, cosine = (sin_re * cosh, cos_re * sinh), (cos_re * cosh, -sin_re * sinh)
    factor = (falling[0] + rising[0], falling[1] + rising[1])
    slope = _over((rising[0] - falling[0], rising[1] - falling[1]), x)
    f1, f2 = _times(a, cosine), _times(factor, sine)
    d1, d2 = _times((slope[0] - a[0], slope[1] - a[1]), sine), _times(factor, cosine)
    return _over((f1[0] + f2[0], f1[1] + f2[1]), (d1[0] + d2[0], d1[1] + d2[1]))


def search(
    geometry: Geometry,
    frequency_hz: int,
    gamma: "Pair",
    thickness_nm: int,
    gap_nm: int,
    guess: float,
) -> "Generator[None, None, Permittivity | None]":
    """Yield before each step, and return the root nearest the guess, or None if none is near."""
    b = 2e-6 * pi * thickness_nm / geometry.wavelength_mm(frequency_hz)
    gap = 2e-6 * pi * gap_nm / geometry.wavelength_mm(frequency_hz)
    s, c = sin(gap), cos(gap)
    # x² = scale (ε − offset). The filling of a TEM line gives way to the sample, as air does,
    # but its impedance is the reference, and that is what b carries.
    offset = (geometry.cutoff_hz / frequency_hz) ** 2
    scale = (b * geometry.velocity_ppb * 1e-9) ** 2 / (1.0 - offset)
    x = (sqrt(scale * max(guess - offset, 0.01)), -0.01)
    for _ in range(_ITERATIONS):
        yield None
        step = _newton_step(x, gamma, b, s, c)
        size = sqrt(step[0] * step[0] + step[1] * step[1])
        shrink = _LARGEST_STEP / size if size > _LARGEST_STEP else 1.0
        x = (x[0] - shrink * step[0], x[1] - shrink * step[1])
        if size < 1e-5 * (1.0 + abs(x[0])):
            square = _times(x, x)
            real, imag = square[0] / scale + offset, -square[1] / scale
            shift = _times(x, _newton_step(x, (gamma[0] + GAMMA_ERROR, gamma[1]), b, s, c))
            change = 2.0 * sqrt(shift[0] * shift[0] + shift[1] * shift[1]) / scale
            doubtful = change > DOUBTFUL_CHANGE * sqrt(real * real + imag * imag)
            return real, imag, doubtful or real < 0.9 or imag < -0.1 * real
    return None
