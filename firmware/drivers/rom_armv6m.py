"""The RP2040 boot ROM's float routines, called on an array with no trip through the heap."""

# The assembler's instructions and registers are not Python names.
# ruff: noqa: F821
# mypy: disable-error-code="name-defined, no-untyped-def, call-overload, return"

import micropython
from machine import mem16


def float_routines() -> int:
    """Look up `SF` in the ROM's data table (RP2040 datasheet, section 2.8.3)."""
    entry = mem16[0x16]
    while mem16[entry] != 0x4653:
        entry += 4
    return int(mem16[entry + 2])


@micropython.asm_thumb
def play(r0, r1, r2) -> int:
    # Runs a tape from `triprobe.flashing.tape`. The assembler allows no docstring or typed
    # argument, and lacks the instructions that are given as data.
    mov(r4, r0)  # the tape
    mov(r5, r1)  # the registers
    mov(r6, r2)  # the ROM's routines
    b(NEXT)
    label(ROM)
    data(2, 0x58B2)  # ldr r2, [r6, r2]
    data(2, 0x4790)  # blx r2
    label(STORE)
    data(2, 0x51E8)  # str r0, [r5, r7]
    label(NEXT)
    ldrb(r0, [r4, 1])
    ldrb(r1, [r4, 2])
    ldrb(r7, [r4, 3])
    lsl(r0, r0, 2)
    lsl(r1, r1, 2)
    lsl(r7, r7, 2)
    data(2, 0x5828)  # ldr r0, [r5, r0]
    data(2, 0x5869)  # ldr r1, [r5, r1]
    ldrb(r2, [r4, 0])
    add(r4, 4)
    cmp(r2, 0x40)
    blt(ROM)
    beq(AND)
    cmp(r2, 0x44)
    bgt(COMPARE)
    beq(END)
    cmp(r2, 0x42)
    blt(OR)
    beq(XOR)
    cmp(r0, 0)  # move if
    beq(NEXT)
    label(SECOND)
    mov(r0, r1)
    b(STORE)
    label(AND)
    and_(r0, r1)
    b(STORE)
    label(OR)
    orr(r0, r1)
    b(STORE)
    label(XOR)
    eor(r0, r1)
    b(STORE)
    label(COMPARE)  # floats lie in the order of their bits, reversed if both are negative
    mov(r3, r0)
    and_(r3, r1)
    bmi(NEGATIVE)
    cmp(r0, r1)
    b(JUDGE)
    label(NEGATIVE)
    cmp(r1, r0)
    label(JUDGE)
    bgt(ABOVE)
    cmp(r2, 0x46)
    beq(SECOND)  # the larger
    bgt(STORE)  # the smaller
    mov(r0, 0)
    b(STORE)
    label(ABOVE)
    cmp(r2, 0x46)
    beq(STORE)
    bgt(SECOND)
    mov(r0, 0)
    mvn(r0, r0)
    b(STORE)
    label(END)  # or, given a number of operations, skip those unless the condition holds
    cmp(r7, 0)
    beq(DONE)
    cmp(r0, 0)
    bne(NEXT)
    add(r4, r4, r7)
    b(NEXT)
    label(DONE)
