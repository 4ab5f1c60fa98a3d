"""A frame's CRC-32 on the RP2040. `binascii.crc32` would put most of its answers on the heap."""

# The assembler's instructions and registers are not Python names.
# ruff: noqa: F821
# mypy: disable-error-code="name-defined, no-untyped-def, call-overload, return"

import micropython


@micropython.asm_thumb
def append_crc(r0) -> int:
    # Writes the CRC of a buffer's first 15 words into the next.
    mov(r1, 0)
    mvn(r1, r1)
    mov(r2, 0xED)
    lsl(r2, r2, 8)
    add(r2, 0xB8)
    lsl(r2, r2, 8)
    add(r2, 0x83)
    lsl(r2, r2, 8)
    add(r2, 0x20)  # the polynomial
    mov(r3, 15)
    label(WORD)
    ldr(r4, [r0, 0])
    eor(r1, r4)
    mov(r4, 16)
    label(BITS)
    lsr(r1, r1, 1)
    bcc(SECOND)
    eor(r1, r2)
    label(SECOND)
    lsr(r1, r1, 1)
    bcc(DONE)
    eor(r1, r2)
    label(DONE)
    sub(r4, 1)
    bne(BITS)
    add(r0, 4)
    sub(r3, 1)
    bne(WORD)
    mvn(r1, r1)
    str(r1, [r0, 0])
