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
def run_floats(r0, r1, r2, r3) -> int:
    # Returns 0 or less if a guard fails. The assembler allows no docstring or typed argument.
    mov(r4, r0)  # the program: an operation and two registers, again and again
    mov(r5, r1)  # the registers
    mov(r6, r2)  # the ROM's routines
    mov(r7, r3)  # where the next result goes
    label(LOOP)
    ldrb(r0, [r4, 1])
    ldrb(r1, [r4, 2])
    lsl(r0, r0, 2)
    lsl(r1, r1, 2)
    add(r0, r0, r5)
    add(r1, r1, r5)
    ldr(r0, [r0, 0])
    ldr(r1, [r1, 0])
    ldrb(r2, [r4, 0])
    lsl(r2, r2, 26)  # drop the guard's bit
    lsr(r2, r2, 26)
    add(r2, r2, r6)
    ldr(r2, [r2, 0])
    data(2, 0x4790)  # blx r2
    str(r0, [r7, 0])
    ldrb(r2, [r4, 0])
    cmp(r2, 0x40)
    blt(NEXT)
    cmp(r0, 0)
    ble(END)  # a guard has failed
    label(NEXT)
    add(r4, 3)
    add(r7, 4)
    ldrb(r0, [r4, 0])
    cmp(r0, 0xFF)
    bne(LOOP)
    label(END)
