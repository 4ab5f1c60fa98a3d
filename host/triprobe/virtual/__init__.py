"""The virtual instrument: the real firmware on a real MicroPython, with models beyond the pins."""

from triprobe.virtual.instrument import VirtualInstrument

__all__ = ["VirtualInstrument"]
