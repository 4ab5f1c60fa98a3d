"""Mathematics and byte layouts that the firmware and the host share.

Floats only: no complex, no numpy, no I/O. It runs unchanged on MicroPython and CPython.
"""

VERSION = "1.1.0"

# Raised when a host of the previous protocol could no longer drive the firmware.
PROTOCOL = 1

# The unix engine's, and what the emulated RP2040's flash gives for the number that it lacks.
VIRTUAL_SERIALS = ("7669727475616c00", "ffffffffffffffff")

# Each synthesizer's lowest and highest frequency, before any multiplier.
SOURCE_HZ = {"adf4351": (34_375_000, 4_400_000_000), "lmx2594": (10_000_000, 15_000_000_000)}
