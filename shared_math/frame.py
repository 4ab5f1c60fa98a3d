"""The layout of one reading on the USB link.

A frame is one USB packet long. The board's transmit buffer is a whole number of packets, so a
port that polls as writable takes a whole frame without blocking.
"""

SYNC = 0x5AA5
SIZE = 64

# Sync, flags, sequence number, seconds and microseconds since the stream began, frequency in Hz,
# three volts, Re Γ, Im Γ, the index within a sweep, the settings' revision, a fourth detector's
# volts, the flags from bit 14 on, and a spare word. With three probes the last three are 0.
BODY = "<HHIIIQfffffHHfII"
BODY_SIZE = 60  # a little-endian CRC-32 of the body follows
