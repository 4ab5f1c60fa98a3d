"""A log that is readable at every moment, whatever happens to the program or the disk."""

import contextlib
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from io import FileIO
from pathlib import Path

import numpy as np

from triprobe.errors import FileError
from triprobe.files.earlier import keep_earlier
from triprobe.files.readings import Ohms, ResultText
from triprobe.files.record import COLUMN, RecordReader
from triprobe.files.text import LONGEST_LINE, StrPath, replacing
from triprobe.readings import Result

START = "start_s"  # among a record's details: the `time_s` that its date belongs to

_SYNC_S = 5.0


@dataclass(frozen=True)
class LogEnd:
    """Where an existing log leaves off. `zero_s` is the POSIX time at which `time_s` was 0."""

    time_s: float
    zero_s: float


def _names(path: StrPath) -> list[str]:
    with open(path, "rb") as file:
        return file.readline(LONGEST_LINE).decode("utf-8-sig", "replace").rstrip().split(",")


def _times_from_the_end(path: StrPath, names: list[str]) -> Iterator[float]:
    with open(path, "rb") as file:
        file.seek(max(0, os.path.getsize(path) - LONGEST_LINE))
        for line in reversed(file.read().splitlines()[1:]):
            if len(cells := line.split(b",")) == len(names):
                with contextlib.suppress(ValueError):
                    yield float(cells[names.index("time_s")])


def end_of_log(path: StrPath) -> LogEnd | None:
    """Return where a log leaves off, or None if there is no row yet. Raises if it is no log."""
    if not Path(path).is_file() or not os.path.getsize(path):
        return None
    names = _names(path)
    if not {"frequency_hz", "gamma_re", "u95", "time_s", "v1"} <= set(names):
        raise FileError(f"{path} is not a log as `triprobe log` writes one; log to a new file")
    last_s = next(filter(np.isfinite, _times_from_the_end(path, names)), None)
    if last_s is None:
        return None
    record = RecordReader(path, os.path.getsize(path)).at(np.array([2]))[0]
    try:
        zero_s = datetime.fromisoformat(record.date if record else "").timestamp()
        zero_s -= float(dict(record.details).get(START, 0))
    except ValueError:
        zero_s = os.path.getmtime(path) - last_s
    return LogEnd(last_s, zero_s)


def _add_record_column(path: StrPath) -> None:
    with replacing(path) as new, open(path, "rb") as old:
        for number, line in enumerate(old):
            cell = b"," if number else f",{COLUMN}".encode()
            new.write(line.rstrip(b"\r\n") + cell * bool(line.strip()) + b"\n")


class LogFile:
    """Rows go to the system as they come, whole. Nothing is held back in the program.

    The file is opened for the first of them, so that a refusal leaves nothing behind.
    """

    def __init__(
        self, path: StrPath, overwrite: bool, extend: bool = False, ohms: Ohms | None = None
    ) -> None:
        self._path, self._overwrite, self._extend = path, overwrite, extend
        self._text = ResultText(volts=True, recorded=True, ohms=ohms)
        self._file: FileIO | None = None
        self._size = 0
        self._synced_s = time.monotonic()

    def _open(self, data: bytes) -> tuple[FileIO, bytes]:
        """Return the file, and what is to be written in place of a header and the first rows."""
        path = Path(self._path)
        if self._extend and path.is_file() and path.stat().st_size:
            header, _, data = data.partition(b"\n")
            names = header.decode().split(",")
            if _names(path) == names[:-1]:
                _add_record_column(path)
            if _names(path) != names:
                others = set(_names(path)) ^ set(names)
                cause = f"differs in {', '.join(sorted(others)) or 'its order'}"
                raise FileError(f"the header of {path} {cause}; log as before, or to a new file")
            file = FileIO(path, "a+")
            self._size = file.seek(-1, os.SEEK_END) + 1
            return file, data if file.read(1) == b"\n" else b"\n" + data
        if self._overwrite and keep_earlier(path.resolve(), path):
            path.resolve().unlink()
        return FileIO(path, "w" if self._overwrite or self._extend else "x"), data

    def append(self, rows: Result) -> None:
        """Add rows. If the disk fills, those that fitted stay."""
        data, written = self._text(rows).encode(), 0
        try:
            if not self._file:
                self._file, data = self._open(data)
        except FileExistsError:
            raise exists_error(self._path) from None
        except OSError as error:
            cause = f"{error.strerror}; choose another place"
            raise FileError(f"cannot write {self._path}: {cause}") from None
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            self._size += data.rfind(b"\n", 0, written) + 1
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)
                self._file.seek(self._size)
            raise FileError(
                f"cannot write {self._path}: {error.strerror}; the rows so far are kept; free some"
                " room, and go on with --append"
            ) from None
        self._size += written
        if time.monotonic() > self._synced_s + _SYNC_S:
            self._sync(self._file)

    def _sync(self, file: FileIO) -> None:
        self._synced_s = time.monotonic()
        with contextlib.suppress(OSError):  # a pipe or a device cannot be synced
            os.fsync(file.fileno())

    def close(self) -> None:
        """Put it all on the disk."""
        if self._file:
            self._sync(self._file)
            self._file.close()


def exists_error(path: StrPath) -> FileError:
    """Return the refusal to log into a file that is there."""
    return FileError(f"{path} exists; choose another name, or add --append or --force")
