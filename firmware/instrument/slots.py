"""Named calibrations on flash. A slot is replaced only by a file that has passed every check."""

import os

from instrument import Conflict, storage
from shared_math.table import MAX_POINTS, MAX_SIZE, Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

MAX_SLOTS = 8
_MAX_NAME = 12
_SUFFIX = ".cal"


def names() -> list[str]:
    """Return the slots in use."""
    found = os.listdir(storage.SLOTS)
    return sorted([name[: -len(_SUFFIX)] for name in found if name.endswith(_SUFFIX)])


def path(name: str) -> str:
    """Return a slot's file. Raises ValueError for a name that is not allowed."""
    if not 0 < len(name) <= _MAX_NAME or not all(
        ord(c) < 128 and (c.isalpha() or c.isdigit() or c in "-_") for c in name
    ):
        raise ValueError("a slot's name is 1 to %d letters, digits, - or _" % _MAX_NAME)
    return storage.SLOTS + "/" + name + _SUFFIX


class OpenTable:
    """A calibration file, kept open so that its records can be read as they are needed."""

    def __init__(self, file_path: str) -> None:
        self._file = open(file_path, "rb")
        self.close = self._file.close
        try:
            self.table = Table(self._read, os.stat(file_path)[6])
        except ValueError:
            self.close()
            raise

    def _read(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        data: bytes = self._file.read(count)
        return data


class NewSlot(storage.NewFile):
    """A calibration on its way into a slot."""

    def __init__(self, name: str, size: int = 0) -> None:
        target = path(name)
        if size > MAX_SIZE:
            raise ValueError("a calibration holds at most %d frequencies" % MAX_POINTS)
        used = names()
        if name not in used and len(used) >= MAX_SLOTS:
            raise Conflict("All %d slots are in use; delete or replace one" % MAX_SLOTS)
        super().__init__(target, "upload" if size else "calibration")
        self.name = name

    def check(self) -> "Iterator[None]":
        """Read back and check all that was written. Raises ValueError."""
        self.close()
        written = OpenTable(self.scratch)
        try:
            yield from written.table.check_records()
        finally:
            written.close()
