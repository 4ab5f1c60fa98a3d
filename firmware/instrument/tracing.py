"""Records the solver's arithmetic as a list of operations, by running it on stand-in numbers.

The path recorded is the usual one, of a reading that raises no flag. Each comparison on the way
becomes a guard. So the fast solver has no equations of its own to fall out of step.
"""

import math

from micropython import const

from shared_math import solver
from shared_math.geometry import Geometry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Offsets in the RP2040 boot ROM's table of float routines.
_ADD = const(0x00)
_SUBTRACT = const(0x04)
_MULTIPLY = const(0x08)
_DIVIDE = const(0x0C)
_ROOT = const(0x18)
_GUARD = const(0x40)  # with _SUBTRACT: give up unless the result is positive
_END = const(0xFF)
_LITERALS = const(8)


class _Tape:
    """Registers hold the literals, then the inputs, then the result of each operation."""

    def __init__(self) -> None:
        self.program = bytearray()
        self.literals: list[float] = []
        self.count = _LITERALS

    def number(self, value: float) -> "_Number":
        self.count += 1
        return _Number(self, self.count - 1, value)

    def operand(self, value: "Any") -> "_Number":
        if isinstance(value, _Number):
            return value
        if value not in self.literals:
            self.literals.append(value)
        return _Number(self, self.literals.index(value), value)

    def record(self, operation: int, left: "Any", right: "Any") -> "_Number":
        left, right = self.operand(left), self.operand(right)
        self.program += bytes((operation, left.place, right.place))
        a, b = left.value, right.value
        if operation == _DIVIDE:
            return self.number(a / b)
        if operation == _ROOT:
            return self.number(math.sqrt(a))
        return self.number(
            a + b if operation == _ADD else a * b if operation == _MULTIPLY else a - b
        )

    def exceeds(self, left: "Any", right: "Any") -> bool:
        left, right = self.operand(left), self.operand(right)
        outcome = bool(left.value > right.value)
        self.record(_SUBTRACT | _GUARD, *((left, right) if outcome else (right, left)))
        return outcome


class _Number:
    def __init__(self, tape: _Tape, place: int, value: float) -> None:
        self.tape, self.place, self.value = tape, place, value

    def __add__(self, other: "Any") -> "_Number":
        return self.tape.record(_ADD, self, other)

    def __sub__(self, other: "Any") -> "_Number":
        return self.tape.record(_SUBTRACT, self, other)

    def __mul__(self, other: "Any") -> "_Number":
        return self.tape.record(_MULTIPLY, self, other)

    def __truediv__(self, other: "Any") -> "_Number":
        return self.tape.record(_DIVIDE, self, other)

    def __gt__(self, other: "Any") -> bool:
        return self.tape.exceeds(self, other)

    def __lt__(self, other: "Any") -> bool:
        return self.tape.exceeds(other, self)

    __radd__, __rmul__, __ge__, __le__ = __add__, __mul__, __gt__, __lt__  # a tie fails its guard


def trace() -> "tuple[bytes, list[float], int, int, int]":
    """Return the program, its literals, its count of registers, and those of Re Γ and Im Γ."""
    module: Any = solver
    subject: Any = solver.Solver(Geometry(0, 10**9, 10**7, 10**7, 10**8), solver.Detectors())
    subject.tune(3 * 10**9)
    tape = _Tape()
    volts = [tape.number(value) for value in (1.0, 1.1, 1.2)]
    subject.laws = [tape.number(value) for value in subject.laws]
    subject.map = [tape.number(value) for value in subject.map]
    module.sqrt = lambda number: tape.record(_ROOT, number, number)
    try:
        subject.solve(*volts)
    finally:
        module.sqrt = math.sqrt
    literals = tape.literals + [0.0] * (_LITERALS - len(tape.literals))
    return (
        bytes(tape.program) + bytes((_END,)),
        literals,
        tape.count,
        subject.re.place,
        subject.im.place,
    )
