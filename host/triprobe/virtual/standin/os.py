"""`os`, with the `uname` that the unix port lacks."""

from collections import namedtuple

import uos

globals().update({name: getattr(uos, name) for name in dir(uos) if name[0] != "_"})


def uname() -> "tuple[str, ...]":
    return namedtuple("uname", ("sysname", "machine"))("rp2", "Virtual Pico with RP2040")
