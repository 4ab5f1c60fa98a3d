"""The large buffers. They are made before any other import, while the heap is in one piece."""

from array import array

from micropython import const

_POINTS = const(401)

PIXELS = bytearray(240 * 240 // 2)
# Built from ranges, since a bytes object to copy from would leave a hole of the same size.
SWEEP_RESULTS = array("f", range(8 * _POINTS))  # a fit borrows it
TRACE = array("H", range(9 * _POINTS))
REGISTERS = array("i", range(256))  # see shared_math.layout
