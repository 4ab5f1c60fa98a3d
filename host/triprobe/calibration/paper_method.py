"""The paper's procedure on the host. `shared_math.paper` does the work, as on the handheld."""

import numpy as np

from shared_math.paper import Survey
from triprobe.arrays import Floats
from triprobe.calibration.problem import Problem
from triprobe.calibration.standards import Standards
from triprobe.errors import CalibrationError
from triprobe.fixture import to_geometry


def paper_constants(standards: Standards, problem: Problem) -> tuple[Floats, Floats]:
    """Return the constants and the error terms at each frequency."""
    present = problem.weight > 0
    matched = present & standards.is_match[problem.row]
    shorts = present & np.isfinite(standards.position_mm[problem.row])
    gains = (problem.v * matched[..., None]).sum(axis=1) / matched.sum(axis=1)[:, None]
    if gains.min() <= 0:
        raise CalibrationError("a detector reads nothing on the match; check it and record again")
    scans = []
    for index, hz in enumerate(problem.frequency_hz):
        positions, which = np.unique(problem.position_mm[index, shorts[index]], return_inverse=True)
        relative = problem.v[index, shorts[index]] / gains[index]
        means = [np.bincount(which, column) / np.bincount(which) for column in relative.T]
        scans.append((int(hz), positions.tolist(), [mean.tolist() for mean in means]))
    survey = Survey(to_geometry(problem.fixture))
    try:
        for _ in survey.locate(scans):
            pass
    except ValueError as error:
        raise CalibrationError(f"the paper's method cannot use these standards: {error}") from None
    pairs = zip(problem.frequency_hz, gains.tolist(), strict=True)
    records = np.array([survey.record(int(hz), gain) for hz, gain in pairs])
    records[:, 9] = (problem.noise_v / gains).mean(axis=1) / np.sqrt(matched.sum(axis=1))
    return records[:, :9], records[:, 9:]
