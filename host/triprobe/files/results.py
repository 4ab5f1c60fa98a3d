"""Results in the format that a file's name asks for."""

import re
from collections.abc import Iterable
from pathlib import Path

from triprobe.errors import FileError
from triprobe.files import touchstone
from triprobe.files.readings import ResultText, read_result_csv
from triprobe.files.sweeps import touchstone_text, with_comments
from triprobe.files.text import StrPath, replacing
from triprobe.fixture import Line
from triprobe.readings import Result


def is_touchstone_output(path: StrPath) -> bool:
    """Return whether a name asks for Touchstone and not CSV. Raises if it asks for neither."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".s1p", ".csv", ".txt", ""):
        raise FileError(f"cannot write results as {suffix}; name the file .csv or .s1p")
    return suffix == ".s1p"


def write_parts(
    path: StrPath, parts: Iterable[Result], note: str = "", volts: bool = False
) -> None:
    """Write results as they come. The file appears only once all are in it."""
    as_touchstone = is_touchstone_output(path)
    with replacing(path) as file:
        kept: list[Result] = []
        text = None
        for part in parts:
            if not as_touchstone:
                text = text or ResultText(volts, any(part.each_record()))
                file.write(text(part).encode())
                continue
            kept.append(part)
            if sum(map(len, kept)) > touchstone.MOST_POINTS:
                limit = f"{touchstone.MOST_POINTS:,} frequencies"
                raise FileError(f"a Touchstone file holds up to {limit}; write a .csv instead")
        if as_touchstone:
            file.write(touchstone_text(Result.join(kept), note, volts).encode())


def write_result(path: StrPath, result: Result, *, note: str = "") -> None:
    """Write a result as `.csv` or `.s1p`. A note goes into a Touchstone file's comments."""
    write_parts(path, [result], note)


def read_result_in(path: StrPath, line: Line | None) -> Result:
    """Read a result whose frequencies must propagate in a line."""
    if re.fullmatch(r"\.([syz]\d+p|ts)", Path(path).suffix.lower()):
        result = touchstone.read_touchstone_result(path, line)
        return with_comments(result, path, touchstone.MOST_BYTES)
    return read_result_csv(path, line)


def read_result(path: StrPath) -> Result:
    """Read a result or a log from CSV, or any one-port Touchstone file."""
    return read_result_in(path, None)
