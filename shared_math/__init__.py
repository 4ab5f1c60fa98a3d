"""Mathematics and byte layouts that the firmware and the host share.

Floats only: no complex, no numpy, no I/O. It runs unchanged on MicroPython and CPython.
"""

VERSION = "1.0.0"

# Raised when a host of the previous protocol could no longer drive the firmware.
PROTOCOL = 1
