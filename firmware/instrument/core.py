"""The instrument: settings, calibration and acquisition, joined into calibrated readings."""

import os

import micropython

from drivers.adf4351 import frequency_range
from instrument import Conflict, slots
from instrument.acquisition import UNFINISHED, Reading
from instrument.clock import Clock
from instrument.settings import SCHEMA, allowed
from modules import load
from shared_math import flags
from shared_math.geometry import (
    GEOMETRY_SETTINGS,
    Geometry,
    decimal_text,
    frequency_text,
    line_name,
)
from shared_math.solver import IDEAL_CONSTANTS, Detectors

try:
    from instrument.fast_armv6m import FastSolver as Solver
except ImportError:  # it is built for the RP2040 alone
    from shared_math.solver import Solver  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any

    from instrument.acquisition import Acquisition
    from instrument.faults import Faults
    from instrument.settings import Settings
    from shared_math.permittivity import Permittivity
    from shared_math.table import Table

    Setup = dict[str, Any]

_FREQUENCIES = ("frequency_hz", "start_hz", "stop_hz")
_ZEROS = ("zero1_nv", "zero2_nv", "zero3_nv")
_SOURCE = ("source", "multiplier", "reference_hz", "power")
_RESET = ("points", "samples", "mains_hz", "mains_cycles", "extension_nm")
# Changing these leaves readings as they are.
_PASSIVE = (
    "view", "plot", "log_interval_s", "backlight_s", "low_battery_mv",
    "thickness_nm", "gap_nm", "guess_milli", "line_milliohm", "z_unit",
)  # fmt: skip
_VACUUM_OHM = 376.730313


def _floor_v(adc: str, gain: int, zeroed: bool) -> float:
    """Return the volts below which there is no signal, where no calibration says."""
    if adc == "onchip":
        return 0.008 if zeroed else 0.08  # just above the offset that the amplifiers add
    if gain > 32:  # that offset would not fit the range, so there is no such amplifier
        return (0.0025 if zeroed else 0.025) / gain
    return max(0.0025 / gain, 0.0008) if zeroed else 0.025  # five times one sample's noise


class Instrument:
    """Whoever wants a reading calls `acquire` once a turn of the main loop until it is done.

    The first caller in a turn gets the ADC, so the loop's order is the order of priority.
    """

    def __init__(self, acquisition: "Acquisition", settings: "Settings", faults: "Faults") -> None:
        self.acquisition = acquisition
        self.settings = settings
        self.values = settings.values
        self.faults = faults
        self.clock = Clock()
        self.revision = 0  # rises with each change that affects readings
        self.output = True
        self.hold = False  # freezes the screen's readings, and nothing else
        self.calibration: Table | None = None
        self.claimed: Reading | None = None
        self.interrupted: Callable[[], bool] = bool  # whether a key is waiting for its answer
        self._slot: slots.OpenTable | None = None
        self._unfinished: Reading | None = None
        acquisition.attach_adc(self.values)
        acquisition.attach_source(self.values)
        self._open_slot()
        self._rebuild()

    def new_turn(self) -> None:
        """Begin a turn of the main loop."""
        if self.claimed is None:
            self._unfinished = None
        self.claimed = None

    @micropython.native
    def acquire(self, frequency_hz: int, reading: Reading) -> bool:
        """Work on a fresh reading, and return True once it is filled in."""
        if self.claimed is not reading:
            if self.claimed is not None:
                return False
            self.claimed = reading
        acquisition = self.acquisition
        if frequency_hz is not self._tuned_hz and frequency_hz != self._tuned_hz:
            self.tune(frequency_hz)
            if self.interrupted():
                return False
        if self._unfinished is not reading:
            self._unfinished = reading
            acquisition.restart()
        result = acquisition.step(reading)
        if result == UNFINISHED:
            return False
        solver = self.solver
        reading.flags = result | self._flags | solver.solve(reading.v1, reading.v2, reading.v3)
        reading.re = solver.re
        reading.im = solver.im
        reading.frequency_hz = frequency_hz
        reading.revision = self.revision
        return True

    def read(self, frequency_hz: int, reading: Reading) -> "Iterator[None]":
        """Take a reading, as a job that yields to the main loop."""
        while not self.acquire(frequency_hz, reading):
            yield None

    def tune(self, frequency_hz: int) -> None:
        """Set the source and the solver to a frequency."""
        self.acquisition.tune(frequency_hz, self.output)
        table = self.calibration
        if table is None:
            self._flags = flags.UNCALIBRATED
            self.solver.tune(frequency_hz, IDEAL_CONSTANTS)
        else:
            self._flags = flags.CAL_MISMATCH if self.mismatch else 0
            if not self.covers(frequency_hz):
                self._flags |= flags.OUT_OF_BAND
            # Another guide's calibration may not propagate here at all.
            usable = frequency_hz > table.geometry.cutoff_hz
            self.solver.tune(
                frequency_hz if usable else table.low_hz, table.constants(frequency_hz)
            )
        self._tuned_hz = frequency_hz
        self._unfinished = None

    def covers(self, frequency_hz: int) -> bool:
        """Return whether a frequency is inside the calibrated band."""
        table = self.calibration
        return table is not None and table.low_hz <= frequency_hz <= table.high_hz

    def permittivity(self, reading: Reading) -> "Generator[None, None, Permittivity | None]":
        """Find the permittivity of the sample that is set, as a job that returns it."""
        if reading.flags & flags.INVALID or reading.frequency_hz <= self.geometry.cutoff_hz:
            return None
        values = self.values
        found: Permittivity | None = yield from load("shared_math.permittivity").search(
            self.geometry, reading.frequency_hz, (reading.re, reading.im),
            values["thickness_nm"], values["gap_nm"], values["guess_milli"] * 1e-3,
        )  # fmt: skip
        if found and reading.flags & (flags.UNVOUCHED & ~flags.UNCALIBRATED | flags.NOT_PASSIVE):
            return found[0], found[1], True
        return found

    def line_ohm(self, frequency_hz: int) -> float:
        """Return the line's impedance: as it is set, or else a guide's for TE10, or 50 Ω."""
        geometry = self.geometry
        if self.values["line_milliohm"] or not 0 < geometry.cutoff_hz < frequency_hz:
            return float(self.values["line_milliohm"] / 1000 or 50)
        return _VACUUM_OHM * frequency_hz / geometry.guided_hz(frequency_hz)

    def still_has(self, setup: "Setup | None", but_for: tuple[str, ...]) -> bool:
        """Return whether readings are made as they were with an earlier `setup`."""
        if setup is not None and setup is not self.setup:
            for name, value in self.setup.items():
                if setup[name] != value and name not in but_for and name not in _PASSIVE:
                    return False
        return setup is not None

    def setting(self, name: str) -> "Any":
        """Return a setting, or `centre_hz` or `span_hz`, which follow from the sweep's ends."""
        if name == "centre_hz":
            return (self.values["start_hz"] + self.values["stop_hz"]) // 2
        if name == "span_hz":
            return self.values["stop_hz"] - self.values["start_hz"]
        return self.values[name]

    def change(self, **changes: "Any") -> None:
        """Change settings, all or none. Raises ValueError with the limit."""
        if "centre_hz" in changes or "span_hz" in changes:
            span_hz = changes.pop("span_hz", self.setting("span_hz"))
            if span_hz < 0:
                raise ValueError("the span cannot be negative")
            start_hz = changes.pop("centre_hz", self.setting("centre_hz")) - span_hz // 2
            changes.update(start_hz=start_hz, stop_hz=start_hz + span_hz)
        for name, value in changes.items():
            if not allowed(name, value):
                raise ValueError("%s cannot be %s" % (name, value))
            if name in _FREQUENCIES:
                self._check_frequency(value)
        values = self.values
        changed = [name for name in changes if changes[name] != values[name]]
        values.update(changes)
        if "adc" in changed or ("gain" in changed and values["adc"] == "ads131m04"):
            values["zero_for"] = -1  # each converter has offsets of its own
        if values["start_hz"] > values["stop_hz"]:  # one end pushes the other, as on a VNA
            values["stop_hz"] = values["start_hz"] = changes.get("start_hz", values["stop_hz"])
        # Choosing a chip again looks for it again, in case it has been plugged in since.
        if "adc" in changes or "gain" in changes:
            self.acquisition.attach_adc(values)
            changed.append("adc")
        if any(name in changes for name in _SOURCE):
            self.acquisition.attach_source(values)
            changed.append("source")
        if changed:
            self.settings.touch()
        if any(name not in _PASSIVE for name in changed):
            self._rebuild(new_line="width_nm" in changed)

    def _check_frequency(self, frequency_hz: int) -> None:
        self.geometry.guided_hz(frequency_hz)
        if self.values["source"] == "adf4351":
            low_hz, high_hz = frequency_range(self.values["multiplier"])
            if not low_hz <= frequency_hz <= high_hz:
                raise ValueError(
                    "%s is outside the source's %s to %s; change the multiplier"
                    % tuple([frequency_text(f) for f in (frequency_hz, low_hz, high_hz)])
                )

    def _move_into_band(self) -> None:
        low_hz, high_hz = self.geometry.band()
        for name, value in zip(_FREQUENCIES, ((low_hz + high_hz) // 2, low_hz, high_hz)):
            self.values[name] = max(SCHEMA[name][1], min(value, SCHEMA[name][2]))

    def reset(self) -> None:
        """Restore the measurement settings. Those that describe the hardware stay."""
        self._move_into_band()
        for name in _FREQUENCIES:
            if self.values["width_nm"] == SCHEMA["width_nm"][0]:
                self.values[name] = SCHEMA[name][0]
        for name in _RESET:
            self.values[name] = SCHEMA[name][0]
        self.hold = False
        self.output = True
        self.settings.touch()
        self._rebuild()

    def set_output(self, on: bool) -> None:
        """Switch the synthesizer's RF."""
        if not on and self.values["source"] == "manual":
            raise Conflict("The source is set by hand; switch it off there")
        self.output = on
        self._tuned_hz = 0

    def select(self, name: str) -> None:
        """Use a slot's calibration, or none for an empty name."""
        if name:
            os.stat(slots.path(name))
        self.values["slot"] = name
        self._open_slot()
        self._rebuild()
        self.settings.save()
        if name and not self.calibration:
            raise Conflict(self.faults.latest)

    def install(self, new: slots.NewSlot) -> "Iterator[None]":
        """Check a new calibration, and only then let it replace its slot."""
        try:
            yield from new.check()
            new.commit()
        finally:
            new.abandon()
        if new.name == self.values["slot"]:
            self.select(new.name)

    def delete(self, name: str) -> None:
        """Empty a slot."""
        path = slots.path(name)
        if name == self.values["slot"]:
            self.select("")
        os.remove(path)

    def set_zero(self, volts: "list[float]") -> None:
        """Use these dark offsets until the calibration changes."""
        changes = {name: round(value * 1e9) for name, value in zip(_ZEROS, volts)}
        self.change(zero_for=self.calibration.checksum if self.calibration else 0, **changes)

    def _open_slot(self) -> None:
        if self._slot:
            self._slot.close()
        self._slot = self.calibration = None
        name = self.values["slot"]
        if not name:
            return
        self.values["slot"] = ""
        try:
            path = slots.path(name)
            try:
                self._slot = slots.OpenTable(path)
            except ValueError as error:
                kept = load("instrument.names").set_aside(path)
                detail = "%s: %s; kept as %s\n" % (name, error, kept)
                self.faults.report("Bad calibration set aside", detail)
                return
        except (OSError, ValueError):
            self.faults.report("Calibration is missing", "slot %r\n" % name)
            return
        self.values["slot"] = name
        self.calibration = self._slot.table

    def _rebuild(self, new_line: bool = False) -> None:
        """Derive all that follows from the settings and the calibration."""
        values = self.values
        self.geometry = Geometry(*[values[name] for name in GEOMETRY_SETTINGS])
        low_hz, high_hz = self.geometry.band()
        cut_off = min([values[name] for name in _FREQUENCIES]) <= self.geometry.cutoff_hz
        strayed = values["width_nm"] and not low_hz <= values["frequency_hz"] <= high_hz
        if cut_off or (new_line and strayed):
            self._move_into_band()
        table = self.calibration
        zeroed = values["zero_for"] == (table.checksum if table else 0)
        self.zero = [values[name] * 1e-9 for name in _ZEROS] if zeroed else None
        if table:
            geometry, detectors = table.geometry, table.detectors(self.zero)
            # Fewer samples than the calibration had are noisier, which must not clear a flag.
            fewer = 1 if values["mains_hz"] else table.header["adc"]["samples"] / values["samples"]
            detectors.noise = [noise * max(1, fewer) ** 0.5 for noise in table.header["noise"]]
        else:
            geometry = self.geometry
            floor = _floor_v(values["adc"], values["gain"], zeroed)
            detectors = Detectors(self.zero or (0.0, 0.0, 0.0), floor=floor)
        self.solver = Solver(geometry, detectors, values["extension_nm"])
        self.mismatch = self._find_mismatch(table) if table else ""
        # How readings are made from now on. It is never changed, so those who keep them keep it.
        self.setup: Setup = dict(
            values, checksum=table.checksum if table else 0, floor_v=detectors.floor,
            calibration_date=table.header["date"] if table else "",
        )  # fmt: skip
        self.acquisition.configure(values)
        self.revision = self.revision + 1 & 0xFFFF
        self._tuned_hz = 0

    def _find_mismatch(self, table: "Table") -> str:
        """Name what differs between now and when the calibration was made."""
        adc, values = table.header["adc"], self.values
        if adc["name"] and adc["name"] != values["adc"]:
            return "ADC %s" % adc["name"][:12]
        if adc["name"] == "ads131m04" and adc["gain"] != values["gain"]:
            return "gain %d" % adc["gain"]
        then, now = table.geometry, self.geometry
        if then.width_nm != now.width_nm:
            return line_name(then.width_nm)
        if then.velocity_ppb != now.velocity_ppb:
            return "velocity " + decimal_text(then.velocity_ppb, 9)
        if (then.l12_nm, then.l23_nm) != (now.l12_nm, now.l23_nm):
            return "spacing %s/%s" % (decimal_text(then.l12_nm, 6), decimal_text(then.l23_nm, 6))
        if then.port_nm != now.port_nm:
            return "port %s mm" % decimal_text(then.port_nm, 6)
        return ""
