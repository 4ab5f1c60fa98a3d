"""The large buffers. They are made before any other import, while the heap is in one piece."""

import gc
from array import array

from micropython import const

_POINTS = const(401)
_TOP_BYTES = const(34_000)
_SLACK_BYTES = const(4000)  # of the free heap, what may lie in gaps

PIXELS = bytearray(240 * 240 // 2)
# Built from ranges, since a bytes object to copy from would leave a hole of the same size.
SWEEP_RESULTS = array("i", range(8 * _POINTS))
TRACE = array("H", range(7 * _POINTS))
REGISTERS = array("i", range(256))  # see shared_math.layout

top: "bytearray | None" = None  # holds the top of the heap until the boot is over: see `features`
try:
    gc.collect()
    top = (bytearray(gc.mem_free() - _TOP_BYTES - _SLACK_BYTES), bytearray(_TOP_BYTES))[1]
except MemoryError:  # something else ran first, and left the heap in pieces
    pass
gc.collect()
