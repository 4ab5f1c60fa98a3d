"""Modules that are loaded late, to start sooner, or dropped after use, to free the heap."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TIDY_BYTES = 5000


def tidy(on: bool) -> None:
    """Collect often, so that what is kept lies low in the heap and the rest stays in one piece.

    Opening a file needs a piece of over 1 KB.
    """
    gc.threshold(_TIDY_BYTES if on else -1)


def load(name: str) -> "Any":
    """Return a module by its dotted name."""
    if name not in sys.modules:
        gc.collect()  # or what is kept would be scattered among garbage
        __import__(name)
    return sys.modules[name]


def unload(*names: str) -> None:
    """Forget modules, so that their code is collected once nothing runs it."""
    for name in names:
        if sys.modules.pop(name, None):
            package, module = name.split(".")
            delattr(sys.modules[package], module)


def rehearse(*names: str) -> None:
    """Load and drop modules at the start, so that MicroPython's table of names grows now.

    It doubles when it is full, and later the heap may have no piece large enough for that.
    """
    for code in range(32, 127):  # a character taken from a string becomes a name too
        chr(code)
    absent = [name for name in names if name not in sys.modules]
    for name in absent:
        load(name)
    unload(*absent)
