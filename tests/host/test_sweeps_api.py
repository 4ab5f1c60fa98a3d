import inspect

import numpy as np
import pytest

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
