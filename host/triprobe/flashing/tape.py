"""Records a solver's arithmetic as a tape, which the RP2040 replays with no allocation.

The solver runs once on stand-in numbers, so the tape has no equations of its own to fall out of
step. An operation is four bytes: its code, the places of its two operands, and that of its result.
`firmware/drivers/rom_armv6m.py` plays them.
"""

import builtins
import itertools
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from shared_math import layout

# Offsets in the boot ROM's table of float routines, and then the player's own operations.
ADD, SUBTRACT, MULTIPLY, DIVIDE, ROOT, FROM_INTEGER = 0x00, 0x04, 0x08, 0x0C, 0x18, 0x2C
AND, OR, XOR, MOVE_IF, END_OR_SKIP, ABOVE, LARGER, SMALLER = range(0x40, 0x48)
_GIVEN, _LITERAL, _PICK = -1, -2, -3
_WORTH_SKIPPING = 6  # operations
_SIGN = 1 << 31
_SOLVERS = (("solver", 3), ("junction", 2), ("junction", 3), ("junction", 4))


@dataclass(frozen=True, eq=False)
class _Word:
    """A float, a condition or flags. A condition that holds has every bit set."""

    known: dict[object, "_Word"]  # each word is made once, and after its operands
    code: int
    operands: tuple["_Word", ...] = ()
    value: int = 0  # a given word's place, or a literal's bits

    def make(self, code: int, *operands: Any, value: int = 0) -> "_Word":
        words = tuple(one if isinstance(one, _Word) else self._literal(one) for one in operands)
        return self.known.setdefault((code, words, value), _Word(self.known, code, words, value))

    def _literal(self, number: float) -> "_Word":
        whole = isinstance(number, int)
        bits = int(number) if whole else int.from_bytes(struct.pack("<f", number), "little")
        return self.make(_LITERAL, value=bits % (2 * _SIGN))

    def __bool__(self) -> bool:
        raise TypeError("a solver cannot branch on a reading; use pick, min or max")

    def __add__(self, other: Any) -> "_Word":
        return self.make(ADD, self, other)

    def __sub__(self, other: Any) -> "_Word":
        return self.make(SUBTRACT, self, other)

    def __rsub__(self, other: float) -> "_Word":
        return self.make(SUBTRACT, other, self)

    def __mul__(self, other: Any) -> "_Word":
        return self.make(AND if isinstance(other, int) else MULTIPLY, self, other)

    def __truediv__(self, other: Any) -> "_Word":
        return self.make(DIVIDE, self, other)

    def __rtruediv__(self, other: float) -> "_Word":
        return self.make(DIVIDE, other, self)

    def __neg__(self) -> "_Word":
        return self.make(XOR, self, _SIGN)

    def __abs__(self) -> "_Word":
        return self.make(AND, self, _SIGN - 1)

    def __and__(self, other: Any) -> "_Word":
        return self.make(AND, self, -1 if other is True else other)

    def __or__(self, other: Any) -> "_Word":
        return self.make(OR, self, -1 if other is True else other)

    def __gt__(self, other: Any) -> "_Word":
        return self.make(ABOVE, self, other)

    def __lt__(self, other: Any) -> "_Word":
        return self.make(ABOVE, other, self)

    def __le__(self, other: Any) -> "_Word":
        return self.make(XOR, self > other, -1)

    __radd__, __rmul__, __rand__, __ror__ = __add__, __mul__, __and__, __or__


def _imported(name: str, sources: Mapping[str, str], root: _Word) -> ModuleType:
    """Run a module of `shared_math` from its source, with functions that record."""

    def importer(wanted: str, *rest: Any) -> ModuleType:
        if wanted.startswith("shared_math."):
            return _imported(wanted, sources, root)
        return builtins.__import__(wanted, *rest)

    module = ModuleType(name)
    names = vars(module)
    names["__builtins__"] = vars(builtins) | {"__import__": importer}
    exec(sources[name.replace(".", "/") + ".py"], names)
    names.update(
        sqrt=lambda one: root.make(ROOT, one, one),
        max=lambda one, other: root.make(LARGER, one, other),
        min=lambda one, other: root.make(SMALLER, one, other),
        pick=lambda *three: root.make(_PICK, *three),
    )
    return module


def _needed_for(results: Iterable[_Word]) -> list[_Word]:
    """Return the words that some results take, each after its operands."""
    needed = set(results)
    words = list(next(iter(needed)).known.values())
    for word in reversed(words):
        if word in needed:
            needed.update(word.operands)
    return [word for word in words if word in needed]


def _guards(words: list[_Word], results: Iterable[_Word]) -> dict[_Word, _Word | None]:
    """Return for each word the outermost condition, made before it, without which it has no use."""
    order = {word: index for index, word in enumerate(words)}
    needs: dict[_Word, frozenset[_Word]] = dict.fromkeys(results, frozenset())
    for word in reversed(words):
        for index, operand in enumerate(word.operands):
            picked = word.code == _PICK and index == 1
            conditions = needs[word] | {word.operands[0]} if picked else needs[word]
            needs[operand] = needs.get(operand, conditions) & conditions
    return {
        word: min(
            (one for one in needs[word] if order[one] < order[word]),
            key=order.__getitem__,
            default=None,
        )
        for word in words
    }


def _joined(operations: list[tuple[int | None, bytes]]) -> bytes:
    """Return a tape, from each operation and the place of its guard."""
    tape = b""
    for guard, run in itertools.groupby(operations, key=lambda pair: pair[0]):
        body = b"".join(operation for _, operation in run)
        if guard is not None and len(body) >= 4 * _WORTH_SKIPPING:
            tape += bytes((END_OR_SKIP, guard, guard, len(body) // 4))
        tape += body
    return tape + bytes((END_OR_SKIP, 0, 0, 0))


def _assemble(results: dict[_Word, int], last: _Word, first_free: int) -> tuple[bytes, ...]:
    """Return the operations for the results but the last, those for that one, and the literals."""
    early = _needed_for(results.keys() - {last})
    words = list(dict.fromkeys(early + _needed_for([last])))
    last_user = {operand: word for word in words for operand in word.operands}
    literals = [word for word in words if word.code == _LITERAL]
    place = {word: word.value for word in words if word.code == _GIVEN} | results
    place |= {word: first_free + index for index, word in enumerate(literals)}
    fixed, free = set(place), list(range(first_free + len(literals), layout.WORDS))
    guards = _guards(words, results)
    tapes: tuple[list[tuple[int | None, bytes]], ...] = [], []
    for index, word in enumerate(words):
        if word.operands:
            here = place[word] = place[word] if word in fixed else free.pop()
            at = [place[operand] for operand in word.operands]
            picking = (OR, at[-1], at[-1], here, MOVE_IF, at[0], at[1], here)
            operation = bytes(picking if word.code == _PICK else (word.code, *at, here))
            guard = guards[word]
            tapes[index >= len(early)].append((None if guard is None else place[guard], operation))
            spent = dict.fromkeys(one for one in word.operands if last_user[one] is word)
            free += [place[one] for one in spent if one not in fixed]
    values = struct.pack(f"<{len(literals)}I", *(word.value for word in literals))
    return *map(_joined, tapes), values


def record(sources: Mapping[str, str], solver: str, detectors: int) -> tuple[bytes, ...]:
    """Return the tape for Γ and the flags, the one that adds u95, and the literals for both.

    The first begins with two operations for each detector, which turn its sum into volts.
    """
    root, name = _Word({}, _GIVEN), f"shared_math.{solver}"
    module = _imported(name, sources, root)

    def given(place: int) -> _Word:
        return root.make(_GIVEN, value=place)

    sums = [given(layout.SUMS + index) for index in range(detectors)]
    volts = [root.make(FROM_INTEGER, one, one) * given(layout.SCALE) for one in sums]
    first, count = (
        layout.RECORD + layout.HEAD_WORDS,
        _imported(f"{name}_terms", sources, root).TERMS,
    )
    terms = [given(first + index) for index in range(count)]
    re, im, u95, bits = module.solve(terms, volts)
    bits |= given(layout.FAULTS) | given(layout.RECORD + layout.KNOWN_FLAGS)
    results = {word: layout.RESULT + index for index, word in enumerate(volts)}
    after = layout.RESULT + layout.MOST_DETECTORS
    results |= {word: after + index for index, word in enumerate((re, im, u95, bits))}
    return _assemble(results, u95, first + len(terms))


def tape_modules(sources: Mapping[str, str]) -> dict[str, str]:
    """Return the source of a module for each solver's tapes."""
    return {
        f"instrument/tape_{solver}{count}.py": f"PARTS = {record(sources, solver, count)!r}\n"
        for solver, count in _SOLVERS
    }
