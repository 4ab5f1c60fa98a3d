"""From Γ to a trace's small integers. It is all done in integers, since floats would allocate."""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper_types import object, ptr16, ptr32

_ZERO = const(32768)
_MOST = const(32767)
_HALF_TURN = const(18_000 << 8)
# atan(2^−n), in 256ths of a hundredth of a degree.
_ANGLES = array("i", (
    1152000, 680065, 359328, 182400, 91554, 45822, 22916, 11459, 5730, 2865, 1432, 716, 358, 179,
    90, 45,
))  # fmt: skip


@micropython.viper
def _fixed(words: object, at: int) -> int:
    """Return a float of the buffer in units of 2^−24, limited to ±3."""
    bits = ptr32(words)[at]
    shift = 128 - (bits >> 23 & 0xFF)
    value = 3 << 24
    if shift >= 0:
        value = (bits & 0x7FFFFF | 0x800000) << 2 >> shift if shift < 26 else 0
    if value > 3 << 24:
        value = 3 << 24
    return 0 - value if bits >> 31 & 1 else value


@micropython.viper
def place(points: object, to: int, words: object, at: int) -> int:
    """Read Re Γ and Im Γ as floats, and write them, the return loss, the VSWR and the phase."""
    out = ptr16(points)
    angles = ptr32(_ANGLES)
    x = int(_fixed(words, at))
    y = int(_fixed(words, at + 1))
    out[to] = _ZERO + ((x >> 6) * 625 >> 14)
    out[to + 1] = _ZERO + ((y >> 6) * 625 >> 14)
    angle = 0
    if x < 0:
        angle = _HALF_TURN if y >= 0 else 0 - _HALF_TURN
        x = 0 - x
        y = 0 - y
    for n in range(16):  # CORDIC: turn it onto the real axis, which stretches it by 1.64676
        sign = 1 if y > 0 else -1
        turned = x + sign * (y >> n)
        y -= sign * (x >> n)
        x = turned
        angle += sign * angles[n]
    out[to + 4] = _ZERO + (angle + 128 >> 8)
    size = (x >> 8) * 2487 >> 12  # in units of 2^−16
    out[to + 3] = _ZERO + ((65536 + size) * 1000 // (65536 - size) if size < 61600 else _MOST)
    x |= 1
    log = 28
    while x < 1 << 28:
        x <<= 1
        log -= 1
    x >>= 14
    for _ in range(12):  # each squaring gives one more bit of the logarithm to base 2
        x = x * x >> 14
        log = log + log + (x >> 15)
        x >>= x >> 15
    out[to + 2] = _ZERO + ((101252 - log) * 9633 >> 16)  # 101252 stands for |Γ| = 1
    return 0
