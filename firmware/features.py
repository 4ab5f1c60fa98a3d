"""The one rule for the heap.

What is imported by the end of the boot is the core, and stays. All else is a feature: it comes in
through `load`, and the others are dropped if that leaves the heap short. Code
that is in use lives on through the objects that use it, so dropping is always safe.
"""

import gc
import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

_RESERVE_BYTES = const(24_000)

cache: "dict[str, Any]" = {}  # for what is found in features, and must go with them

_core: list[str] = []
_hurried = True  # until the first `drop`: the first reading is awaited, and the heap has room


def keep_loaded() -> None:
    """Make all that is now imported the core."""
    _core[:] = list(sys.modules)


def drop(but_for: "Iterable[str]" = ()) -> None:
    """Forget the features, and collect the code of those that are not in use."""
    global _hurried
    _hurried = False
    cache.clear()
    for name in list(sys.modules):
        if name not in _core and name not in but_for:
            del sys.modules[name]
            package, _, module = name.rpartition(".")
            if package in _core:
                delattr(sys.modules[package], module)
    gc.collect()


def load(name: str) -> "Any":
    """Return a module by its dotted name."""
    if name not in sys.modules:
        if not _hurried:
            gc.collect()  # or what is kept would be scattered among garbage
        before = list(sys.modules)
        try:
            __import__(name)
        except MemoryError:
            drop()
            __import__(name)
        if not _hurried and gc.mem_free() < _RESERVE_BYTES:
            drop([module for module in sys.modules if module not in before] + [name])
    return sys.modules[name]
