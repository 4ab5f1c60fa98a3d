"""A log that is readable at every moment, whatever happens to the program or the disk."""

import contextlib
import os
import time

from triprobe.errors import FileError
from triprobe.files.readings import result_text
from triprobe.files.text import StrPath
from triprobe.readings import Result

_SYNC_S = 5.0


class LogFile:
    """Rows go to the system as they come, whole. Nothing is held back in the program."""

    def __init__(self, path: StrPath, overwrite: bool) -> None:
        self._path = path
        try:
            self._file = open(path, "wb" if overwrite else "xb", buffering=0)  # noqa: SIM115
        except FileExistsError:
            raise FileError(f"{path} exists; choose another name, or add --force") from None
        except OSError as error:
            raise FileError(
                f"cannot write {path}: {error.strerror}; choose another place"
            ) from None
        self._size = 0
        self._synced_s = time.monotonic()

    def append(self, rows: Result) -> None:
        """Add rows. If the disk fills, those that fitted stay."""
        data = result_text(rows, header=not self._size, volts=True).encode()
        written = 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._size + data.rfind(b"\n", 0, written) + 1)
            raise FileError(
                f"cannot write {self._path}: {error.strerror}; the rows so far are kept; free some"
                " room, and log to a new file"
            ) from None
        self._size += written
        if time.monotonic() > self._synced_s + _SYNC_S:
            self._sync()

    def _sync(self) -> None:
        self._synced_s = time.monotonic()
        with contextlib.suppress(OSError):  # a pipe or a device cannot be synced
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Put it all on the disk."""
        self._sync()
        self._file.close()
