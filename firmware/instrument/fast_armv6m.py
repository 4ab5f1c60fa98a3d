"""The solver for the RP2040, which has no floating-point unit and keeps each float on the heap.

It runs the recorded arithmetic of `shared_math.solver` on raw floats, through the boot ROM's
routines. MicroPython calls the same routines, so the answer is the same to the last bit.
"""

from array import array
from struct import pack_into

import uctypes

from drivers.rom_armv6m import float_routines, run_floats
from modules import load, unload
from shared_math.solver import IDEAL_CONSTANTS, Solver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


_PROGRAM, _literals, _count, _RE, _IM = load("instrument.tracing").trace()
unload("instrument.tracing")
_VOLTS = len(_literals)
_REGISTERS = array("f", _literals + [0.0] * (_count - _VOLTS))
_RESULTS = uctypes.addressof(_REGISTERS) + 4 * (_count - len(_PROGRAM) // 3)
_ROUTINES = float_routines()


class FastSolver(Solver):
    """There is one set of registers, so only the last solver to be tuned may solve."""

    def tune(self, frequency_hz: int, constants: "Sequence[float]" = IDEAL_CONSTANTS) -> None:
        super().tune(frequency_hz, constants)
        pack_into("37f", _REGISTERS, 4 * _VOLTS + 12, *(self.laws + self.map))

    def solve(self, v1: float, v2: float, v3: float) -> int:
        registers = _REGISTERS
        registers[_VOLTS] = v1
        registers[_VOLTS + 1] = v2
        registers[_VOLTS + 2] = v3
        if run_floats(_PROGRAM, registers, _ROUTINES, _RESULTS) <= 0:
            return super().solve(v1, v2, v3)
        self.re = registers[_RE]
        self.im = registers[_IM]
        return self.tuned_flags
