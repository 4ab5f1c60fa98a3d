"""Recording the standards on an instrument, into a folder from which the work can resume."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from shared_math import flags
from triprobe.device.acquire import take_readings, take_sweep
from triprobe.device.frames import Frames
from triprobe.device.state import State, recording_of
from triprobe.errors import CalibrationError, FileError
from triprobe.files.calibrations import read_json
from triprobe.files.fixtures import fixture_text
from triprobe.files.readings import recording_text
from triprobe.files.text import write_file
from triprobe.readings import flag_text

_PLAN = "plan.json"
_DARK_READINGS = 32
_MATCH_READINGS = 4
_FEWEST_POSITIONS, _MOST_POSITIONS = 16, 32


@dataclass(frozen=True)
class Step:
    """One standard. `load` is `dark`, `match`, or `short@` and a length."""

    file: str
    load: str
    instruction: str
    position_mm: float | None = None


def _positions_mm(state: State, low_hz: int, high_hz: int) -> list[float]:
    """Return steps of λg/16 at the top of the band, over λg/2 and more at the bottom."""
    line = state.fixture.line
    travel_mm = 0.7 * line.wavelength_mm(low_hz)
    step_mm = max(line.wavelength_mm(high_hz) / 16, travel_mm / _MOST_POSITIONS)
    step_mm = float(f"{step_mm:.2g}")
    count = max(_FEWEST_POSITIONS, math.ceil(travel_mm / step_mm))
    return [round(index * step_mm, 6) for index in range(count)]


class Guide:
    """The standards for the instrument's sweep, or with `single` for its one frequency."""

    def __init__(self, state: State, folder: Path, single: bool, serial: str = "") -> None:
        self._link, self._folder, self._single = state.link, folder, single
        settings = state.settings
        self._by_hand = settings["source"] == "manual"
        span = [settings[name] for name in ("start_hz", "stop_hz", "points")]
        low_hz, high_hz, _ = span = [settings["frequency_hz"]] * 2 + [1] if single else span
        switch = "Switch the source off" if self._by_hand else ""
        self.steps = [
            Step("dark.csv", "dark", switch),
            Step("match.csv", "match", "Fit the matched load" + ", source on" * self._by_hand),
        ]
        for number, mm in enumerate(_positions_mm(state, low_hz, high_hz), 1):
            text = f"Set the sliding short to {mm:g} mm from the test port"
            self.steps.append(Step(f"short-{number:02}.csv", f"short@{mm}", text, mm))
        self.note = ""  # what became of standards that were already in the folder
        self._begin({
            "format_version": 1, "instrument": serial, "span": span, "adc": asdict(state.adc),
            "fixture": fixture_text(state.fixture), "files": [step.file for step in self.steps],
        })  # fmt: skip

    def _resumes(self, plan: dict[str, Any]) -> bool:
        """An unfinished set goes on. A whole one moves aside: the hardware may have changed."""
        folder = self._folder
        old = read_json(folder / _PLAN, 10_000)
        if not isinstance(old, dict) or not isinstance(old.get("files"), list):
            raise FileError(f"{folder / _PLAN} is damaged; name a new folder with --dir")
        began = datetime.fromtimestamp((folder / _PLAN).stat().st_mtime)
        taken = sum((folder / str(name)).exists() for name in old["files"])
        if taken == len(old["files"]):
            aside = folder.resolve().with_name(f"{folder.resolve().name}-{began:%Y%m%d-%H%M%S}")
            folder.rename(aside)
            self.note = f"the earlier standards are kept in {aside}"
        elif taken:
            for key in plan:
                if old.get(key) != plan[key]:
                    raise CalibrationError(
                        f"the standards in {folder} were taken with another {key},"
                        f" {old.get(key)}; set that again to resume, or name a new --dir"
                    )
            self.note = f"resuming, with {taken} standards that were begun {began:%Y-%m-%d %H:%M}"
        return 0 < taken < len(old["files"])

    def _begin(self, plan: dict[str, Any]) -> None:
        folder = self._folder
        if (folder / _PLAN).exists():
            if self._resumes(plan):
                return
        elif folder.is_dir() and any(folder.iterdir()):
            raise FileError(f"{folder} holds other files; name a new folder with --dir")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"cannot make {folder}: {error.strerror}; choose another") from None
        write_file(folder / _PLAN, json.dumps(plan, indent=1))
        write_file(folder / "fixture.toml", plan["fixture"])
        write_file(folder / "adc.json", json.dumps(plan["adc"]))

    def _frames(self, step: Step) -> Frames:
        link = self._link
        repeats = _MATCH_READINGS if step.load == "match" else 1
        if step.load != "dark":
            if self._single:  # one frequency has no neighbours to average with
                return take_readings(link, 4 * repeats)
            return np.concatenate([take_sweep(link) for _ in range(repeats)])
        if self._by_hand:
            return take_readings(link, _DARK_READINGS)
        link.query("OUTP OFF")
        try:
            return take_readings(link, _DARK_READINGS)
        finally:
            link.query("OUTP ON")

    def record(self, prepare: Callable[[Step], None]) -> None:
        """Take and save each standard that the folder lacks, once `prepare` has set it up."""
        for step in self.steps:
            if (self._folder / step.file).exists():
                continue
            prepare(step)
            recording = recording_of(self._frames(step))
            if faults := int(np.bitwise_or.reduce(recording.flag_bits)) & flags.ACQUISITION:
                raise CalibrationError(
                    f"{step.file} was not saved, as its readings are flagged {flag_text(faults)};"
                    " mend that, and run the command again to resume"
                )
            if step.position_mm is not None:
                recording = replace(
                    recording, position_mm=np.full(len(recording), step.position_mm)
                )
            write_file(self._folder / step.file, recording_text(recording))
