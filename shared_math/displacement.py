"""Motion from the turning of Γ: a target that moves away by x turns it by −4πx/λ."""

from math import atan2, pi, sqrt

from shared_math.geometry import LIGHT_M_S

# Beyond half a turn between readings the direction is lost; warn well before.
FAST_STEP = 0.5 * pi
# Less than this much of a circle cannot place its centre.
LEAST_ARC = 0.5 * pi

_TRAIL_POINTS = 48
_LEAST_SPACING = 0.002


def _turn(x0: float, y0: float, x1: float, y1: float) -> float:
    return atan2(x0 * y1 - y0 * x1, x0 * x1 + y0 * y1)


def fit_circle(points: list[tuple[float, float]]) -> "tuple[float, float] | None":
    """Return the centre of the circle through the points, or None if their arc cannot place it."""
    count = len(points)
    if count < 8:
        return None
    mean_x = sum([x for x, _ in points]) / count
    mean_y = sum([y for _, y in points]) / count
    xx = xy = yy = xr = yr = 0.0
    for x, y in points:
        x -= mean_x
        y -= mean_y
        square = x * x + y * y
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        xr, yr = xr + x * square, yr + y * square
    determinant = 2.0 * (xx * yy - xy * xy)
    if determinant <= 0.0:
        return None
    cx = mean_x + (xr * yy - yr * xy) / determinant
    cy = mean_y + (yr * xx - xr * xy) / determinant

    radii = [sqrt((x - cx) ** 2 + (y - cy) ** 2) for x, y in points]
    radius = sum(radii) / count
    scatter = sqrt(sum([(r - radius) ** 2 for r in radii]) / count)
    angles = sorted([atan2(y - cy, x - cx) for x, y in points])
    gaps = [b - a for a, b in zip(angles, angles[1:] + [angles[0] + 2.0 * pi])]
    if scatter > 0.15 * radius or 2.0 * pi - max(gaps) < LEAST_ARC:
        return None
    return cx, cy


class Tracker:
    """Unwraps readings at one frequency into a displacement in free space, positive away."""

    def __init__(self, frequency_hz: int) -> None:
        self.frequency_hz = frequency_hz
        self._mm_per_radian = -LIGHT_M_S * 1e3 / frequency_hz / (4.0 * pi)
        self.centre: tuple[float, float] | None = None  # the antenna's own reflection
        self.zero()

    def zero(self) -> None:
        """Measure from the next reading on."""
        self._trail: list[tuple[float, float]] = []
        self._spacing = _LEAST_SPACING
        self.displacement_mm = 0.0
        self.doubtful = False  # a turn may have been missed since the zero
        self._origin: tuple[float, float] | None = None
        self._angle = 0.0
        self._turns = 0  # counted apart, so that rounding errors never add up

    def add(self, re: float, im: float) -> None:
        """Take in one reading."""
        self._remember(re, im)
        if self.centre:
            re -= self.centre[0]
            im -= self.centre[1]
        if self._origin is None:
            self._origin = (re, im)
        angle = _turn(self._origin[0], self._origin[1], re, im)
        step = angle - self._angle
        wraps = (step < -pi) - (step > pi)
        self._turns += wraps
        self._angle = angle
        if abs(step + 2.0 * pi * wraps) > FAST_STEP:
            self.doubtful = True
        self.displacement_mm = self._mm_per_radian * (angle + 2.0 * pi * self._turns)

    def _remember(self, re: float, im: float) -> None:
        """Keep a bounded trail, thinned as the motion grows."""
        trail = self._trail
        if trail and abs(re - trail[-1][0]) + abs(im - trail[-1][1]) < self._spacing:
            return
        trail.append((re, im))
        if len(trail) > _TRAIL_POINTS:
            self._trail = trail[::2]
            extent = max([abs(x - re) + abs(y - im) for x, y in trail])
            self._spacing = max(_LEAST_SPACING, min(2.0 * self._spacing, 0.25 * extent))

    def remove_fixed_reflection(self) -> bool:
        """Take the centre of the arc since the zero as fixed, and zero. False if it cannot tell."""
        centre = fit_circle(self._trail)
        if centre:
            self.centre = centre
            self.zero()
        return centre is not None
