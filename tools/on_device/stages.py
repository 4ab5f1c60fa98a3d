"""Times each stage of a reading on the board, in µs, with the firmware loaded as in use."""

import gc
from math import atan2, cos, sin, sqrt
from time import ticks_diff, ticks_us

import main
from instrument.acquisition import Reading
from instrument.faults import Faults
from remote.stream import Framer
from shared_math.solver import Solver

CA, SA, CB, SB = cos(1.1), sin(1.1), cos(2.2), sin(2.2)


def printed_formula(j1: float, j2: float, j3: float) -> tuple[float, float]:
    a, b = j2 / j1, j3 / j1
    d = (CA - a) * SB - (CB - b) * SA
    big_a = ((b - 1.0) * (CA - a) - (a - 1.0) * (CB - b)) / d
    big_b = ((a - 1.0) * SB - (b - 1.0) * SA) / d
    half = 2.0 / (big_a * big_a + big_b * big_b) - 1.0
    return sqrt(half - sqrt(half * half - 1.0)), atan2(big_a, big_b)


def report(name: str, action: "object", count: int = 200) -> None:
    """Collections count, where the stage causes them."""
    start = ticks_us()
    for _ in range(count):
        action()
    print(name, ticks_diff(ticks_us(), start) // count)


main.board.prepare()
main.storage.prepare()
app = main.App(Faults())
instrument, reading, framer, hz = app.instrument, Reading(), Framer(), 9_876_543_210
report("Retune: synthesizer, interpolation and solver", lambda: instrument.tune(hz), 20)
report("Sample, ADS131M04, 16 each", lambda: instrument.acquisition.adc.sample(16), 4)
instrument.change(adc="onchip")
instrument.tune(hz)
solver = instrument.solver
report("Sample, on-chip ADC, 16 each", lambda: instrument.acquisition.adc.sample(16), 20)
report("Solve, calibrated, as it runs", lambda: solver.solve(0.2, 0.1, 0.15))
report("Solve, calibrated, as bytecode", lambda: Solver.solve(solver, 0.2, 0.1, 0.15))
report("Solve, uncalibrated, the paper's printed formula", lambda: printed_formula(1.06, 0.4, 0.6))
report("Pack a frame with its CRC", lambda: framer.pack(reading, 1, 2, 3, 4))
report("Poll USB for room", app.usb.writable)
report("Draw the meter", lambda: app.panel.snapshot(), 3)
report("Collect garbage", gc.collect, 2)
