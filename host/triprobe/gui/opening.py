"""Reading a file that the user opens, and telling what it holds."""

from pathlib import Path

import numpy as np

from triprobe.analysis.sweeps.points import as_sweep
from triprobe.errors import FileError, TriprobeError
from triprobe.files.results import read_result
from triprobe.readings import Result


def read_any(path: Path) -> tuple[Result, bool]:
    """Return a file's readings, and whether they are a log rather than one sweep."""
    result = read_result(path)
    result = result[np.isfinite(result.frequency_hz)]
    if not len(result):
        raise FileError(f"{path} holds no readings; choose another file")
    if result.time_s is not None and len(np.unique(result.frequency_hz)) < len(result):
        order = np.argsort(result.time_s, kind="stable")  # which puts those with no time last
        return result[order[: np.isfinite(result.time_s).sum()]], True
    try:
        return as_sweep(result), False
    except TriprobeError as error:
        raise FileError(f"{path}: {error}") from None
