import inspect
from pathlib import Path

import numpy as np
import pytest
import skrf

import triprobe
from tests.support import WR90
from triprobe import sweeps

FUNCTIONS = [getattr(sweeps, name) for name in sweeps.__all__ if name.islower()]
OTHERS = {
    "limit": sweeps.Limit("max_vswr", 2), "start_mm": 0, "stop_mm": 300, "by": 5, "to_ohm": 75,
    "two_port": "a.s2p",
}  # fmt: skip


def call(function, result, **changes):
    names = list(inspect.signature(function).parameters.values())[1:]
    needed = {one.name: OTHERS[one.name] for one in names if one.default is one.empty}
    return function(result, **needed | changes)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_wrong_kind_of_argument_is_told_what_to_pass(function):
    with pytest.raises(triprobe.TriprobeError, match="a Result"):
        call(function, "antenna.s1p")
    hz = np.linspace(9e9, 11e9, 41)
    volts = triprobe.reference.ideal_readings(WR90, hz, np.full(41, 0.3 + 0j))
    result = triprobe.solve(triprobe.Recording(frequency_hz=hz, volts=volts), WR90)
    for name in {"line", "limit", "aperture", "line_ohm"} & {
        *inspect.signature(function).parameters
    }:
        with pytest.raises(triprobe.TriprobeError, match=name):
            call(function, result, **{name: [1]})


def test_another_programs_file_keeps_its_ohms_through_reading_and_writing():
    Path("a.s1p").write_text("# MHz S RI R 75\n100 -0.2 0.1\n200 -0.2 0.1\n")
    ohms = 75 * (0.8 + 0.1j) / (1.2 - 0.1j)
    for line_ohm in (None, 50):
        result = triprobe.read_result("a.s1p", line_ohm=line_ohm)
        coil = sweeps.series(result).inductance_h.value[0]
        assert coil == pytest.approx(ohms.imag / (2e8 * np.pi))
        triprobe.write_result("b.s1p", result)
        assert skrf.Network("b.s1p").z[:, 0, 0] == pytest.approx(ohms, rel=1e-5)


def test_a_limit_with_no_band_is_unsure_of_rows_that_were_left_out(run):
    Path("a.s1p").write_text("# MHz S RI R 50\n0.5 0.9 0\n2 0.1 0\n3 0.1 0\n")
    assert run("show", "a.s1p", "--max-vswr", "2").status == 4
    assert run("show", "a.s1p", "--max-vswr", "2@2MHz:3MHz").status == 0
