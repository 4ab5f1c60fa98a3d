"""The library's arguments, in the forms and with the mistakes that people write."""

from dataclasses import replace

import numpy as np
import pytest

import triprobe
from triprobe import Result, TriprobeError, read_recording, solve


def test_the_library_takes_what_is_meant_or_says_what_to_pass(instrument):
    assert instrument.measure("9.5GHz").frequency_hz == 9.5e9
    swept = instrument.sweep("9 GHz", "11G", "3")
    triprobe.write_calibration("cal.json", instrument.pull("virtual"))
    assert solve(swept, "cal.json").gamma == pytest.approx(swept.gamma, abs=1e-5)
    triprobe.write_result("a.s1p", swept)
    assert read_recording("a.s1p").volts == pytest.approx(swept.volts)
    for call in (
        lambda: instrument.measure([9e9, 10e9]),
        lambda: instrument.measure(np.nan),
        lambda: instrument.measure(count=2.5),
        lambda: instrument.sweep(points="many"),
        lambda: instrument.stream(None),
        lambda: instrument.sweep(progress=True),
        lambda: instrument.check(tolerance="1e-4"),
        lambda: Result.join(["a.s1p", "b.s1p"]),
        lambda: Result.join([replace(swept, time_s=[0, 1, 2]), swept]),
        lambda: triprobe.Recording(frequency_hz="10GHz", volts=[1, 1, 1]),
        lambda: triprobe.Recording(frequency_hz=1e10, volts=[1, 1, 1], time_s="noon"),
        lambda: instrument.push(swept, "a"),
        lambda: instrument.pull(1),
        lambda: triprobe.connect(5025),
        lambda: triprobe.Line("WR-90"),
        lambda: triprobe.Line.named(90),
        lambda: triprobe.Fixture("WR-90", (3.56, 3.56), 37.12),
        lambda: triprobe.Fixture(triprobe.Line(), 3.56, 37.12),
        lambda: triprobe.Recording(frequency_hz=1e10, volts="high"),
        lambda: triprobe.write_calibration(instrument.pull("virtual"), "cal.json"),
        lambda: triprobe.calibrate(None),
        lambda: triprobe.read_result(None),
        lambda: triprobe.read_calibration(3),
        lambda: triprobe.write_result(swept, "a.csv"),
        lambda: solve(swept.volts, "cal.json"),
        lambda: solve(swept, 5),
        lambda: solve(swept, "cal.json", extension_mm=None),
    ):
        with pytest.raises(TriprobeError, match="; pass "):
            call()
