"""Recordings made with the virtual junction, for the tests and the benchmark."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triprobe import Fixture, Recording
from triprobe.files.fixtures import fixture_text
from triprobe.files.readings import recording_text
from triprobe.virtual.junction import Junction


def record(
    junction: Junction,
    hz: ArrayLike,
    gamma: ArrayLike,
    rng: np.random.Generator,
    wander_db: float = 0.05,
    **columns: Any,
) -> Recording:
    """Return noisy readings of a load, from a source whose level wanders."""
    hz, gamma = np.broadcast_arrays(hz, gamma)
    level = 10 ** (rng.uniform(-wander_db, wander_db, len(hz)) / 10)
    volts = junction.volts(hz, gamma, level) + rng.normal(0, junction.noise_v, (len(hz), 3))
    return Recording(frequency_hz=hz, volts=volts, **columns)


def standards(
    junction: Junction, hz: ArrayLike, positions: ArrayLike | None = None, seed: int = 0
) -> dict[str, Recording]:
    """Return the recordings of a calibration folder, by name."""
    rng, line, hz = np.random.default_rng(seed), junction.fixture.line, np.round(np.atleast_1d(hz))
    if positions is None:
        positions = np.round(np.linspace(0, 0.75 * line.wavelength_mm(hz[0]), 24), 3)
    position, short_hz = (grid.ravel() for grid in np.meshgrid(positions, hz, indexing="ij"))
    short = -np.exp(-2j * line.beta(short_hz) * position)
    dark = junction.dark_v + rng.normal(0, junction.noise_v, (40, 3))
    return {
        "dark": Recording(frequency_hz=np.full(40, hz[0]), volts=dark),
        "match": record(junction, np.tile(hz, 4), 0j, rng),
        "short": record(junction, short_hz, short, rng, position_mm=position),
    }


def write_folder(folder: Path, fixture: Fixture, recordings: Mapping[str, Recording]) -> Path:
    """Write a calibration folder."""
    folder.mkdir(exist_ok=True)
    (folder / "fixture.toml").write_text(fixture_text(fixture))
    for name, recording in recordings.items():
        (folder / f"{name}.csv").write_text(recording_text(recording))
    return folder
