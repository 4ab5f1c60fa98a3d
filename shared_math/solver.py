"""From three detector voltages to Γ, with no trigonometry per reading.

Detector i reads P_i = level · k_i · |1 + h_i Γ|². On an ideal line h_i = exp(−j4πd_i/λg).
Any three h_i lie on a circle, with centre m and n = h_2 − m. With Γ = w/(n − m w),

    P_i/k_i = S + Re(f_i u),   f_i = (h_i − m)/n,   w = u/(S + sqrt(S² − |u|²)),

which is the paper's problem in its linear form, followed by one bilinear map.
"""

from math import cos, sin, sqrt

from shared_math import flags
from shared_math.geometry import Geometry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# Three gains, three |h|, and three phases of h relative to the ideal line's.
IDEAL_CONSTANTS = (1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0)

# (S² − |u|²)/S² at that magnitude.
_NEAR_UNITY = (2.0 / (1.0 + flags.NEAR_UNITY_MAGNITUDE**2) - 1.0) ** 2
_PASSIVE = flags.PASSIVE_MARGIN**2


class Detectors:
    """The law P = v (1 + c1 v + c2 v²) on v = polarity · (volts − dark), for each detector."""

    def __init__(
        self,
        dark: "Sequence[float]" = (0.0, 0.0, 0.0),
        polarity: "Sequence[int]" = (1, 1, 1),
        law: "Sequence[Sequence[float]]" = ((0.0, 0.0), (0.0, 0.0), (0.0, 0.0)),
        span: "Sequence[float]" = (1e30, 1e30, 1e30),
        floor: float = 0.0,
        noise: "Sequence[float]" = (0.0, 0.0, 0.0),
    ) -> None:
        self.dark = dark
        self.polarity = polarity
        self.law = law
        self.span = span  # the largest v for which the law is known
        self.floor = floor  # with every P below this there is no signal
        self.noise = noise  # of one reading, in volts


def _chord(radius: float, middle_radius: float, angle: float) -> tuple[float, float]:
    """Return radius·exp(j angle) − middle_radius, without cancellation at small angles."""
    half = sin(0.5 * angle)
    return (radius - middle_radius) - 2.0 * radius * half * half, radius * sin(angle)


class Solver:
    """Call `tune` once for a frequency, then `solve` for each reading; Γ is in `re` and `im`."""

    def __init__(self, geometry: Geometry, detectors: Detectors, extension_nm: int = 0) -> None:
        self.geometry = geometry
        self.detectors = detectors
        self.extension_nm = extension_nm
        self.re = 0.0
        self.im = 0.0
        self.tuned_flags = 0
        self.laws: tuple[float, ...] = ()
        self.map: tuple[float, ...] = ()

    def tune(self, frequency_hz: int, constants: "Sequence[float]" = IDEAL_CONSTANTS) -> None:
        """Prepare for readings at one frequency. Raises ValueError below cutoff."""
        geometry = self.geometry
        guided = geometry.guided_hz(frequency_hz)
        self.tuned_flags = flags.OVERMODED if 0 < 2 * geometry.cutoff_hz < frequency_hz else 0
        self._tune_laws(constants)

        # Work in a frame that is turned so that h_2 is real; `turn` undoes that at the end.
        _, _, _, r1, r2, r3, phase1, phase2, phase3 = constants
        ar, ai = _chord(r1, r2, phase1 - phase2 - geometry.round_trip(guided, geometry.l12_nm))
        br, bi = _chord(r3, r2, phase3 - phase2 + geometry.round_trip(guided, geometry.l23_nm))
        to_plane_nm = geometry.port_nm - geometry.l12_nm + self.extension_nm
        turn = geometry.round_trip(guided, to_plane_nm) - phase2

        cross = ar * bi - ai * br
        if abs(cross) < 1e-9:  # two probes read alike, and nothing can be solved
            self.tuned_flags |= flags.SINGULAR_SPACING
            self.map = (0.0,) * 13
            return
        aa, bb = ar * ar + ai * ai, br * br + bi * bi
        nr, ni = (bb * ai - aa * bi) / (2.0 * cross), (aa * br - bb * ar) / (2.0 * cross)
        mr, mi = r2 - nr, -ni
        nn = nr * nr + ni * ni
        if min(aa, bb, (ar - br) ** 2 + (ai - bi) ** 2) < flags.SINGULAR_CHORD**2 * nn:
            self.tuned_flags |= flags.SINGULAR_SPACING

        # With D, E = S ± sqrt(S² − |u|²), the bilinear map has a real denominator:
        # Γ = (u n̄ − m̄ E) / (|n|² D − 2 Re(n̄ m u) + |m|² E).
        tr, ti = cos(turn) / nn, sin(turn) / nn
        ur, ui = nr * tr + ni * ti, nr * ti - ni * tr
        self.map = (
            (bi * nr - br * ni) / cross,
            (ar * ni - ai * nr) / cross,
            (br * nr + bi * ni) / cross,
            -(ar * nr + ai * ni) / cross,
            -2.0 * (nr * mr + ni * mi) / nn,
            2.0 * (nr * mi - ni * mr) / nn,
            (mr * mr + mi * mi) / nn,
            ur,
            -ui,
            -(mr * tr + mi * ti),
            ui,
            ur,
            mi * tr - mr * ti,
        )

    def _tune_laws(self, gains: "Sequence[float]") -> None:
        """Fold each detector's polarity and gain into its polynomial."""
        detectors = self.detectors
        laws: tuple[float, ...] = ()
        for index in range(3):
            scale = 1.0 / gains[index]
            signed = scale * detectors.polarity[index]
            c1, c2 = detectors.law[index]
            limit = flags.OVERDRIVE * detectors.span[index]
            floor = detectors.floor * scale
            noise = 2.0 * flags.NOISE_MARGIN * detectors.noise[index] * scale
            dark = detectors.dark[index]
            laws += (dark, signed, scale * c1, signed * c2, floor, -limit, limit, noise)
        self.laws = laws

    def solve(self, v1: float, v2: float, v3: float) -> int:
        """Solve one reading and return its flags.

        On the board every float operation allocates, so this is written out flat.
        """
        (
            dark1, a1, b1, c1, floor1, low1, high1, noise1,
            dark2, a2, b2, c2, floor2, low2, high2, noise2,
            dark3, a3, b3, c3, floor3, low3, high3, noise3,
        ) = self.laws  # fmt: skip
        x1, x3, y1, y3, dx, dy, de, rx, ry, re, ix, iy, ie = self.map
        result = self.tuned_flags

        v1 -= dark1
        v2 -= dark2
        v3 -= dark3
        if not (low1 < v1 < high1 and low2 < v2 < high2 and low3 < v3 < high3):
            result |= flags.OVERDRIVEN
        p1 = v1 * (a1 + v1 * (b1 + v1 * c1))
        p2 = v2 * (a2 + v2 * (b2 + v2 * c2))
        p3 = v3 * (a3 + v3 * (b3 + v3 * c3))
        if p1 <= floor1 and p2 <= floor2 and p3 <= floor3:
            result |= flags.NO_SIGNAL

        p1 -= p2
        p3 -= p2
        x = x1 * p1 + x3 * p3
        y = y1 * p1 + y3 * p3
        s = p2 - x
        radicand = p2 * (s - x) - y * y  # S² − X² − Y², because p2 = S + X
        if radicand > 0.0 and s > 0.0:
            root = sqrt(radicand)
            d = s + root
            e = s - root
            # The radicand must clear its limit by more than noise can have added to it.
            clear = radicand - _NEAR_UNITY * s * s
            p1 = x1 * (s + x) + y1 * y  # from here on, −½ of its slope against each reading
            p3 = x3 * (s + x) + y3 * y
            p2 = (s + p1 + p3) * noise2
            p1 *= noise1
            p3 *= noise3
            if clear < 0.0 or clear * clear < p1 * p1 + p2 * p2 + p3 * p3:
                result |= flags.NEAR_UNITY
        else:  # outside the circle: take the nearest point on it
            d = e = sqrt(x * x + y * y)
            result |= flags.NEAR_UNITY
            if d > flags.PASSIVE_MARGIN * s:
                result |= flags.NOT_PASSIVE

        denominator = d + dx * x + dy * y + de * e
        if denominator > 0.0:
            self.re = x1 = (rx * x + ry * y + re * e) / denominator
            self.im = y1 = (ix * x + iy * y + ie * e) / denominator
            if x1 * x1 + y1 * y1 > _PASSIVE:
                result |= flags.NOT_PASSIVE
            return result
        self.re = self.im = 0.0
        return result | flags.NO_SIGNAL
