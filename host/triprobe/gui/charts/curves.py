"""What a chart is given to draw, and the fitting of it to a screen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from triprobe.arrays import Floats, Mask

Range = tuple[float, float]
_KEPT_SHARE = 0.35  # a scale stays while the data fill this much of it


@dataclass(frozen=True, eq=False)
class Curve:
    """`low` and `high` bound y. On the Smith chart, `radius` is the u95 around each point."""

    x: Floats
    y: Floats
    colour: str
    flagged: Mask
    low: Floats | None = None
    high: Floats | None = None
    radius: Floats | None = None
    dim: bool = False

    def rows(self, rows: slice | Mask) -> "Curve":
        """Return some of the points."""
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Pin:
    """A marker on one chart."""

    x: float
    y: float
    text: str
    colour: str
    chosen: bool


def thinned(curve: Curve, across: Range, pixels: int) -> Curve:
    """Return what is in view, as two points a pixel at most. No extreme and no flag is lost."""
    first, last = np.searchsorted(curve.x, across)
    curve = curve.rows(slice(max(first - 1, 0), last + 1))
    if len(curve.x) <= 2 * pixels:
        return curve
    starts = np.unique(
        np.searchsorted(curve.x, np.linspace(curve.x[0], curve.x[-1], pixels, False))
    )

    def each(reduce: np.ufunc, values: Floats | Mask) -> Floats:
        return np.repeat(reduce.reduceat(values, starts), 2)

    y = each(np.fmin, curve.y)
    y[1::2] = np.fmax.reduceat(curve.y, starts)
    return replace(
        curve, x=np.repeat(curve.x[starts], 2), y=y,
        flagged=each(np.logical_or, curve.flagged).astype(bool),
        low=None if curve.low is None else each(np.fmin, curve.low),
        high=None if curve.high is None else each(np.fmax, curve.high),
    )  # fmt: skip


def extent(arrays: list[Floats]) -> Range | None:
    """Return the least and the greatest of the numbers, if there are any."""
    known = [part for values in arrays if len(part := values[np.isfinite(values)])]
    return (
        (min(float(p.min()) for p in known), max(float(p.max()) for p in known)) if known else None
    )


def steady(data: Range, now: Range | None, least: float) -> Range:
    """Return a scale with round ends. It stays as it is `now` if it can, against noise."""
    low, high = data
    size = max(high - low, least, 1e-9 * abs(high))
    if now and now[0] <= low and high <= now[1] and size > _KEPT_SHARE * (now[1] - now[0]):
        return now
    spare = (size - (high - low)) / 2 + 0.03 * size
    unit = 10.0 ** math.floor(math.log10(size / 10))
    step = next(unit * n for n in (1, 2, 5, 10) if size / (unit * n) <= 20)
    return math.floor((low - spare) / step) * step, math.ceil((high + spare) / step) * step
