"""The band-pass transform, taken over the line's β and not over frequency.

    h(d) = Σ w Γ exp(+2jβd) / Σ w

So a reflection in a waveguide is as sharp as one in a cable, at its true distance and size.
scikit-rf's transform is over frequency, where a guide's dispersion smears it.
"""

from dataclasses import dataclass

import numpy as np

from triprobe.analysis.sweeps.points import as_sweep, flag_names, line_of, sound
from triprobe.analysis.sweeps.values import Trace, Value
from triprobe.arrays import Complexes, Floats
from triprobe.errors import TriprobeError
from triprobe.fixture import Line
from triprobe.readings import Result

# Kaiser's β, the highest sidelobe, and the width at half height in units of π/(the span of β).
WINDOWS = {
    "minimum": (0.0, 0.22, 1.207),
    "normal": (6.0, 0.0066, 1.954),
    "maximum": (13.0, 1.3e-5, 2.775),
}
FEWEST_POINTS = 8
_SAMPLES = 16  # in each width of a peak
_MOST_SAMPLES = 1 << 18
_TERMS = 10


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A sweep from its first sound point to its last. Flagged points between are bridged.

    `doubt` is how far a bridged point may be from the truth, if the load is passive.
    """

    rows: slice
    beta: Floats
    gamma: Complexes
    u95: Floats
    doubt: Floats

    @classmethod
    def of(cls, sweep: Result, line: Line) -> "Spectrum":
        """Prepare a sweep that is in rising frequency."""
        good = np.flatnonzero(sound(sweep))
        if len(good) < FEWEST_POINTS:
            cause = f" (the rest are flagged {flag_names(sweep)})" * (len(good) < len(sweep))
            raise TriprobeError(
                f"the time domain needs {FEWEST_POINTS} unflagged points, and the sweep has"
                f" {len(good)}{cause}; sweep again with more"
            )
        rows = slice(good[0], good[-1] + 1)
        beta, kept = line.beta(sweep.frequency_hz[rows]), sound(sweep)[rows]
        gamma = np.asarray(np.interp(beta, beta[kept], sweep.gamma[good]), complex)
        u95 = np.where(kept, sweep.u95[rows], 0)
        return cls(rows, beta, gamma, u95, np.where(kept, 0, 1 + np.abs(gamma)))

    @property
    def range_mm(self) -> float:
        """The distance at which the widest step turns the phase by 360°."""
        return float(np.pi / np.diff(self.beta).max())

    def weights(self, shape: float) -> Floats:
        """Return a Kaiser window over β, times each point's share of the span."""
        place = 2 * (self.beta - self.beta[0]) / np.ptp(self.beta) - 1
        share = np.convolve(np.diff(self.beta), [0.5, 0.5])
        weights = np.i0(shape * np.sqrt(np.maximum(1 - place**2, 0))) * share
        return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class Reflection:
    """A peak: how far beyond the reference plane it lies, and its |Γ|."""

    distance_mm: Value
    magnitude: Value
    overlaps: bool  # another peak, which pulls it by more than its bounds say

    def __str__(self) -> str:
        if self.overlaps:
            rough = f"|Γ| {self.magnitude.value:.2g} at {round(self.distance_mm.value)} mm"
            return f"roughly {rough}, since it overlaps another"
        return f"|Γ| {self.magnitude.text()} at {self.distance_mm.text('mm', 5)}"


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeDomain:
    """Γ against the one-way distance along `line`."""

    distance_mm: Floats
    response: Complexes
    floor: float  # the most that errors within u95 can put at any distance; NaN with no u95
    resolution_mm: float  # a peak's width at half its height
    range_mm: float  # anything farther shows up nearer than it is
    line: Line
    bridged: int  # flagged points, for which the floor allows
    sidelobe: float  # the window's highest, as a share of its peak
    clutter: float  # what the window's sidelobes and the bridged points can put anywhere
    shift_mm: float  # how far errors within u95 can move a peak of |Γ| = 1

    @property
    def magnitude(self) -> Trace:
        """|Γ| at each distance."""
        size = np.abs(self.response)
        return Trace(size, np.maximum(size - self.floor, 0), size + self.floor)

    @property
    def level_db(self) -> Floats:
        """20 log10 |Γ| at each distance."""
        return np.asarray(20 * np.log10(np.maximum(np.abs(self.response), 1e-10)))

    @property
    def floor_db(self) -> float:
        """The floor on that scale."""
        return float(20 * np.log10(np.maximum(self.floor, 1e-10)))

    def reflections(self, most: int = 5) -> list[Reflection]:
        """Return the peaks that clear the floor and the sidelobes, the largest first."""
        size = np.abs(self.response)
        left, middle, right = size[:-2], size[1:-1], size[2:]
        least = np.nan_to_num(self.floor) + self.clutter
        peaks = np.flatnonzero((middle > left) & (middle >= right) & (middle > least))
        peaks = peaks[np.argsort(-middle[peaks])]
        found = []
        for at in peaks[:most]:
            slope = (right[at] - left[at]) / 2
            offset = slope / (2 * middle[at] - left[at] - right[at])
            height = middle[at] + slope * offset / 2
            place = float(np.interp(at + 1 + offset, np.arange(len(size)), self.distance_mm))
            others = peaks[peaks != at]
            lobes = self.sidelobe * middle[others].sum()
            near = np.abs(self.distance_mm[others + 1] - place) < 1.5 * self.resolution_mm
            distance = Value.around(place, (self.shift_mm + lobes * self.resolution_mm) / height)
            size_there = Value.around(height, self.floor + lobes)
            found.append(Reflection(distance, size_there, bool(near.any())))
        return found


def _transform(beta: Floats, terms: Complexes, distance_mm: Floats) -> Complexes:
    """Return Σ terms·exp(2jβd) at even distances, by FFTs.

    Each β goes to its nearest bin, and a Taylor series makes up the difference to 1e-7.
    """
    count = len(distance_mm)
    size, steps = 1 << (2 * count - 1).bit_length(), np.arange(count) - count // 2
    place = beta * (distance_mm[1] - distance_mm[0]) * size / np.pi
    bins = np.round(place).astype(np.int64)
    terms = terms * np.exp(2j * beta * distance_mm[count // 2])
    total, factor = np.zeros(count, complex), np.ones(count, complex)
    for order in range(1, _TERMS + 1):
        grid = np.zeros(size, complex)
        np.add.at(grid, bins % size, terms)
        total += factor * np.fft.ifft(grid, norm="forward")[steps]
        terms, factor = terms * (place - bins), factor * (2j * np.pi * steps / size / order)
    return total


def time_domain(
    result: Result,
    line: Line | None = None,
    *,
    window: str = "normal",
    stop_mm: float | None = None,
) -> TimeDomain:
    """Return a sweep's reflections by distance, from just before the port up to `stop_mm`.

    The line is the recorded one unless given, and air if neither. `window` is `minimum`, `normal`
    or `maximum`: each has wider peaks and lower sidelobes than the one before.
    """
    if window not in WINDOWS:
        raise TriprobeError(f"there is no window {window!r}; use {', '.join(WINDOWS)}")
    sweep = as_sweep(result)
    line = line_of(sweep, line) or Line()
    spectrum = Spectrum.of(sweep, line)
    shape, sidelobe, width = WINDOWS[window]
    beta, weights = spectrum.beta, spectrum.weights(shape)
    resolution_mm = float(width * np.pi / np.ptp(beta))
    start_mm = -min(2 * resolution_mm, spectrum.range_mm / 4)
    if stop_mm is None:
        stop_mm = spectrum.range_mm + start_mm
    elif not 0 < stop_mm <= spectrum.range_mm:
        raise TriprobeError(
            f"this sweep tells distances apart from 0 to {spectrum.range_mm:.0f} mm, and not to"
            f" {stop_mm:g} mm; ask for less, or sweep in finer steps"
        )
    count = int(np.clip(_SAMPLES * (stop_mm - start_mm) / resolution_mm, 256, _MOST_SAMPLES))
    distance_mm = np.linspace(start_mm, stop_mm, count)
    response = _transform(beta, weights * spectrum.gamma, distance_mm)
    error, lever = spectrum.u95 + spectrum.doubt, 2 * np.abs(beta - weights @ beta)
    floor, gaps = float(weights @ error), float(weights @ spectrum.doubt)
    return TimeDomain(
        distance_mm=distance_mm,
        response=response,
        floor=floor,
        resolution_mm=resolution_mm,
        range_mm=spectrum.range_mm,
        line=line,
        bridged=int(np.count_nonzero(spectrum.doubt)),
        sidelobe=sidelobe,
        clutter=2 * sidelobe * float(np.abs(spectrum.gamma).max()) + gaps * np.isnan(floor),
        shift_mm=float(weights @ (error * lever) / (weights @ lever**2)),
    )
