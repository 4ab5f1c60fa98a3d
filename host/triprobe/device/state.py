"""What an instrument is set to, and its readings in the light of that."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from shared_math import PROTOCOL, VIRTUAL_SERIALS, flags
from shared_math.geometry import GEOMETRY_SETTINGS, Geometry
from triprobe.calibration.model import AdcSettings, Calibration
from triprobe.calibration.packing import unpack
from triprobe.device.frames import Frames
from triprobe.device.link import Link, unquote
from triprobe.device.transfer import download
from triprobe.errors import LinkError
from triprobe.files.slot_cache import recall
from triprobe.files.slot_cache import remember as remember
from triprobe.fixture import Fixture, from_geometry
from triprobe.readings import SETTINGS_CHANGED, Recording, Result
from triprobe.record import NO_CALIBRATION, Record, fingerprint, now_text
from triprobe.reference.solver import ideal_calibration, solve
from triprobe.solving import SAME_GAMMA, as_used


@dataclass(frozen=True)
class State:
    """The answer to `SYSTem:STATe?`."""

    link: Link
    boot: int
    revision: int
    settings: dict[str, Any]
    checksum: int
    floor: float
    mismatch: str
    missing: list[str]
    faults: int
    date: str = field(default_factory=now_text)

    @property
    def fixture(self) -> Fixture:
        """The fixture that is set."""
        return from_geometry(Geometry(*(self.settings[name] for name in GEOMETRY_SETTINGS)))

    @property
    def adc(self) -> AdcSettings:
        """The converter that is set."""
        return AdcSettings(self.settings["adc"], self.settings["gain"], self.settings["samples"])

    def source_reaches(self, frequency_hz: float) -> bool:
        """Return whether the source can be set so high."""
        return self.settings["source"] == "manual" or frequency_hz <= self._synthesizer_top_hz

    @property
    def _synthesizer_top_hz(self) -> float:
        return float(self.settings["multiplier"] * 4.4e9)

    @property
    def warnings(self) -> list[str]:
        """What the user should know before trusting a reading."""
        texts = list(self.missing)
        if not self.checksum:
            texts.append("the instrument is uncalibrated; run `triprobe calibrate`")
        if self.mismatch:
            texts.append(
                f"the calibration was made with {self.mismatch}; set that again with"
                " `triprobe configure`, or calibrate"
            )
        if not self.source_reaches(self.settings["frequency_hz"]):
            top_ghz = self._synthesizer_top_hz / 1e9
            texts.append(f"the source ends at {top_ghz:g} GHz; see `configure --multiplier`")
        if self.faults:
            texts.append("the instrument has reported a fault; `triprobe faults` shows it")
        return texts

    @cached_property
    def _stored(self) -> Calibration:
        if not self.checksum:
            return ideal_calibration(self.fixture, self.floor)
        if not (packed := recall(f"{self.checksum:08x}")):
            remember(packed := download(self.link, "CAL:DATA?", self.settings["slot"]))
        return unpack(packed)

    @cached_property
    def record(self) -> Record:
        """How the readings are made."""
        settings, stored = self.settings, self._stored
        serial, firmware = self.link.identity.split(",")[2:]
        zero_v = tuple(settings[f"zero{n + 1}_nv"] / 1e9 for n in range(len(stored.dark_v)))
        return Record(
            date=self.date,
            instrument=serial,
            firmware=firmware,
            line=self.fixture.line,
            fixture=self.fixture,
            calibration=fingerprint(stored) if self.checksum else NO_CALIBRATION,
            calibration_date=stored.date,
            slot=settings["slot"],
            slot_crc=f"{self.checksum:08x}" if self.checksum else "",
            extension_mm=settings["extension_nm"] / 1e6,
            zero_v=zero_v if settings["zero_for"] == self.checksum else None,
            floor_v=None if self.checksum else self.floor,
            adc=self.adc,
            mains_hz=settings["mains_hz"],
            mains_cycles=settings["mains_cycles"] if settings["mains_hz"] else 0,
            simulated=serial in VIRTUAL_SERIALS,
        )

    @cached_property
    def calibration(self) -> Calibration:
        """What the instrument solves with, after any re-zero."""
        return as_used(self._stored, self.record)

    def solve(self, recording: Recording) -> Result:
        """Solve volts in numpy, as the instrument should. Below cutoff there is no answer."""
        cutoff_hz = self.calibration.fixture.line.cutoff_hz
        hz = np.where(recording.frequency_hz > cutoff_hz, recording.frequency_hz, 1.5 * cutoff_hz)
        extension_mm = self.settings["extension_nm"] * 1e-6
        result = solve(
            replace(recording, frequency_hz=hz), self.calibration, extension_mm=extension_mm
        )
        return replace(result, gamma=np.where(hz == recording.frequency_hz, result.gamma, np.nan))

    def result(self, frames: Frames, solved: Result | None = None) -> Result:
        """Return the instrument's own answers, with the u95 of numpy's, which may be given."""
        recording = recording_of(frames)
        solved = self.solve(recording) if solved is None else solved
        valid = frames["flags"] & flags.INVALID == 0
        current = frames["revision"] == self.revision
        known = current & (frames["flags"] & flags.UNVOUCHED == 0)
        unexplained = ~current & valid & ~(np.abs(frames["gamma"] - solved.gamma) <= SAME_GAMMA)
        return Result(
            frequency_hz=recording.frequency_hz,
            flag_bits=recording.flag_bits | SETTINGS_CHANGED * unexplained,
            gamma=np.where(valid, frames["gamma"].astype(complex), complex(np.nan, np.nan)),
            u95=np.where(known, solved.u95, np.nan),
            volts=recording.volts,
            record=self.record,
        )


def recording_of(frames: Frames) -> Recording:
    """Return the frames' raw volts."""
    return Recording(
        frequency_hz=frames["frequency_hz"],
        volts=frames["volts"],
        flag_bits=frames["flags"].astype(np.int64),
    )


def read_state(link: Link) -> State:
    """Ask an instrument for its state."""

    def parse(reply: str) -> State:
        values = json.loads(unquote(reply))
        if values.get("protocol") != PROTOCOL:
            raise LinkError(
                f"the firmware on {link.name} speaks protocol {values.get('protocol')}, and this"
                f" host {PROTOCOL}; run `triprobe flash`, or upgrade this package"
            )
        names = State.__annotations__.keys() - {"link", "date"}
        if not names <= values.keys():
            raise ValueError("a key is damaged")
        return State(link, **{name: values[name] for name in names})

    return link.fetch("SYST:STAT?", parse)
