"""SCPI's error codes, its error queue and its status registers."""

from micropython import const

INVALID_CHARACTER = const(-101)
SYNTAX = const(-102)
DATA_TYPE = const(-104)
EXTRA_PARAMETER = const(-108)
MISSING_PARAMETER = const(-109)
UNDEFINED_HEADER = const(-113)
HEADER_SUFFIX = const(-114)
NUMERIC_DATA = const(-120)
EXPONENT = const(-123)
INVALID_SUFFIX = const(-131)
INVALID_STRING = const(-151)
CONFLICT = const(-221)
OUT_OF_RANGE = const(-222)
ILLEGAL_VALUE = const(-224)
CORRUPT_DATA = const(-230)
HARDWARE_MISSING = const(-241)
STORAGE = const(-250)
MEDIA_FULL = const(-254)
NO_SUCH_FILE = const(-256)
FILE_NAME = const(-257)
SYSTEM = const(-310)
QUEUE_OVERFLOW = const(-350)
INPUT_OVERRUN = const(-363)
INTERRUPTED = const(-410)

_DEPTH = const(16)
_DETAIL = const(160)
_POWER_ON = const(128)


class ScpiError(Exception):
    """Raised with a code and, optionally, the cause in words."""


def quote(text: str) -> str:
    """Return text as SCPI string data."""
    return '"' + text.replace('"', '""') + '"'


class Status:
    """The error queue, and the registers that IEEE 488.2 requires."""

    def __init__(self) -> None:
        self.queue: list[tuple[int, str]] = []
        self.events = _POWER_ON
        self.event_mask = 0
        self.request_mask = 0

    def push(self, code: int, detail: str = "") -> None:
        """Queue an error. When the queue is full, its last entry says so."""
        self.events |= 64 >> -code // 100  # command, execution, device or query error
        if len(self.queue) < _DEPTH:
            self.queue.append((code, detail[:_DETAIL]))
        else:
            self.queue[-1] = (QUEUE_OVERFLOW, "")

    def byte(self) -> int:
        """Return the status byte."""
        summary = (4 if self.queue else 0) | (32 if self.events & self.event_mask else 0)
        return summary | (64 if summary & self.request_mask else 0)
