"""The chip's watchdog, with the `stop` that `machine.WDT` lacks.

Left running, it would reset the board at the REPL, in the middle of an upload.
"""

import machine
from micropython import const

_TIMEOUT_MS = const(8000)
_CTRL_CLEAR = const(0x3000)  # CTRL, through the alias that clears the bits written
_ENABLE = 1 << 30
_SCRATCH0 = const(0x0C)  # survives a watchdog reset, but not a power cut
_RUNNING = const(0x54524950)


class Watchdog:
    """`fired` tells whether the last run ended in a hang."""

    def __init__(self, base: int) -> None:
        self._base = base
        self.fired = machine.mem32[base + _SCRATCH0] == _RUNNING

    def start(self) -> "machine.WDT":
        """Start it, and return what to feed."""
        machine.mem32[self._base + _SCRATCH0] = _RUNNING
        return machine.WDT(timeout=_TIMEOUT_MS)

    def stop(self) -> None:
        """Stop it."""
        machine.mem32[self._base + _CTRL_CLEAR] = _ENABLE
        machine.mem32[self._base + _SCRATCH0] = 0
