"""What a calibration found, and what would make it better."""

from dataclasses import dataclass

import numpy as np

from shared_math import flags
from triprobe.arrays import Floats, Mask
from triprobe.calibration.checks import spacing_errors
from triprobe.calibration.fit import Fit
from triprobe.calibration.model import Calibration
from triprobe.calibration.standards import Standards
from triprobe.readings import Recording
from triprobe.reference.solver import solve
from triprobe.reference.tuning import detector_law, expected_volts, junction_at
from triprobe.units import frequency_text

LOAD_SIZES = (0.0, 0.8, 0.99)

_PHASES = 8
_USABLE_U95 = 0.1  # of a matched load
_PAD_DB = 0.7


@dataclass(frozen=True, eq=False)
class Report:
    """`str` gives it as text."""

    calibration: Calibration
    standards: str
    spacing_mm: Floats
    compression: Floats  # each detector's shortfall from square law at its largest reading
    loss_db: float  # one way, from the probes to the port
    source_match: float
    level_db: float
    noise_v: Floats
    excess: float  # the full model's residual, in units of the noise
    excess_by_frequency: Floats
    u95: Floats  # by frequency, for each of LOAD_SIZES
    usable: Mask
    ignored: tuple[str, ...]

    def bands(self) -> str:
        """Return the stretches of frequency in which readings are sound."""
        grid = self.calibration.frequency_hz
        edges = np.flatnonzero(np.diff(self.usable, prepend=False, append=False)).reshape(-1, 2)
        ends = [dict.fromkeys(map(frequency_text, grid[[a, b - 1]])) for a, b in edges]
        return ", ".join(" to ".join(pair) for pair in ends) or "none"

    def advice(self) -> list[str]:
        """Return what would help most."""
        paper = self.calibration.method == "paper"
        padded = self.loss_db > _PAD_DB
        advice = (
            (not padded, "Add a 1.5 to 2 dB pad before the test port, and calibrate again with the"
             " full method: readings near |Γ| = 1 become several times more accurate."),
            (paper and padded, "The paper's method ignores the pad, and reads |Γ| too low. Use"
             " --method full."),
            (paper and not padded, "The full method also corrects compression and probe loading."),
            (self.compression.max() > 0.25, "The diodes are far from square law. Lower the source's"
             " level."),
            (self.excess > 2, "The residuals exceed the noise, and u95 is widened to match. Check"
             " the match, the short's positions and the ADC's linearity."),
            (self.level_db > 0.3, "The source's level wandered. Let it warm up."),
            (not self.usable.all(), "Outside the usable band the probes read too alike, or the"
             " signal is too weak. `triprobe spacing` gives a better spacing."),
            (bool(self.ignored), f"Not used, for want of a .s1p: {', '.join(self.ignored)}."),
        )  # fmt: skip
        return [text for applies, text in advice if applies]

    def __str__(self) -> str:
        calibration = self.calibration
        drawn = calibration.fixture.spacing_mm
        sizes = zip(LOAD_SIZES, np.median(self.u95, axis=0), strict=True)
        rows = (
            ("Method", f"{calibration.method}, on {self.standards}"),
            ("Fixture", str(calibration.fixture)),
            ("Spacings found", "{:.4g} and {:.4g} mm".format(*self.spacing_mm)
             + f" (drawn {drawn[0]:g} and {drawn[1]:g})"),
            ("Compression", ", ".join(f"{share:.1%}" for share in self.compression)
             + " at each detector's largest reading"),
            ("Loss to the port", f"{self.loss_db:.2f} dB"),
            ("Source", f"mismatch {self.source_match:.2f}, level steady to {self.level_db:.3f} dB"),
            ("Noise", ", ".join(f"{volts * 1e3:.3g}" for volts in self.noise_v) + " mV"),
            ("Residuals", f"{self.excess:.2f} times the noise, under the full model"),
            ("Typical u95", ", ".join(f"{u95:.2g} at |Γ| = {size:g}" for size, u95 in sizes)),
            ("Usable band", self.bands()),
            *(("Advice", text) for text in self.advice()),
        )  # fmt: skip
        return "\n".join(f"{name:<17}{text}" for name, text in rows)


def _expected_u95(calibration: Calibration) -> tuple[Floats, Mask]:
    grid = calibration.frequency_hz
    loads = np.outer(LOAD_SIZES, np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)).ravel()
    hz = np.repeat(grid, len(loads))
    volts = expected_volts(calibration, hz, np.tile(loads, len(grid)))
    result = solve(Recording(frequency_hz=hz, volts=volts), calibration)
    u95 = np.nan_to_num(result.u95, nan=2.0).reshape(len(grid), -1, _PHASES).mean(axis=2)
    faults = flags.SINGULAR_SPACING | flags.OVERMODED | flags.NO_SIGNAL
    return u95, (result.flag_bits[:: len(loads)] & faults == 0) & (u95[:, 0] < _USABLE_U95)


def make_report(standards: Standards, fit: Fit, calibration: Calibration) -> Report:
    """Sum up a calibration. What only the full model can see comes from `fit`."""
    problem = fit.problem
    grid = problem.frequency_hz
    positions = np.unique(standards.position_mm[np.isfinite(standards.position_mm)])
    defined = np.unique(standards.file[np.isnan(standards.position_mm)])[1:]
    used = ["the match", *[f"{len(positions)} shorts"] * bool(len(positions))]
    used += [standards.files[index] for index in defined]
    squares = (fit.evaluate().residual[..., :3] ** 2).sum(axis=1).sum(axis=1)
    by_frequency = np.sqrt(squares / (2 * problem.weight.sum(axis=1))) * max(1.0, fit.excess)
    power = detector_law(fit.unknowns.law(problem), problem.span_v)[0]
    u95, usable = _expected_u95(calibration)
    return Report(
        calibration=calibration,
        standards=f"{', '.join(used)}, at {len(grid)} frequenc{'ies' if len(grid) > 1 else 'y'}",
        spacing_mm=problem.fixture.spacing_mm
        + spacing_errors(problem, junction_at(calibration, grid)[1]),
        compression=1 - problem.span_v / power,
        loss_db=max(0.0, float(-10 * np.log10(np.median(fit.unknowns.constants[:, 3:6])))),
        source_match=float(np.median(np.abs(fit.unknowns.source_match))),
        level_db=float(10 * np.log10(1 + fit.level_spread)),
        noise_v=problem.noise_v,
        excess=fit.excess,
        excess_by_frequency=by_frequency,
        u95=u95,
        usable=usable,
        ignored=standards.ignored,
    )
