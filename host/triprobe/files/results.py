"""Results in the format that a file's name asks for."""

from collections.abc import Iterable, Iterator

from triprobe.accepting import as_path, wrong_kind
from triprobe.errors import FileError
from triprobe.files import touchstone
from triprobe.files.readings import (
    MOST_LOADED_BYTES,
    MOST_STREAMED_BYTES,
    Ohms,
    ResultText,
    read_result_csv,
    recording_csv_parts,
)
from triprobe.files.sweeps import touchstone_text, with_comments
from triprobe.files.text import StrPath, replacing
from triprobe.fixture import Line
from triprobe.readings import Recording, Result, recording_in


def is_touchstone_output(path: StrPath) -> bool:
    """Return whether a name asks for Touchstone and not CSV. Raises if it asks for neither."""
    suffix = as_path(path).suffix.lower()
    if suffix not in (".s1p", ".csv", ".txt", ""):
        raise FileError(f"cannot write results as {suffix}; name the file .csv or .s1p")
    return suffix == ".s1p"


def write_parts(
    path: StrPath,
    parts: Iterable[Result],
    note: str = "",
    volts: bool = False,
    ohms: Ohms | None = None,
) -> None:
    """Write results as they come. The file appears only once all are in it."""
    as_touchstone = is_touchstone_output(path)
    with replacing(path) as file:
        kept: list[Result] = []
        text = None
        for part in parts:
            if not as_touchstone:
                text = text or ResultText(volts, any(part.each_record()), ohms)
                file.write(text(part).encode())
                continue
            kept.append(part)
            if sum(map(len, kept)) > touchstone.MOST_POINTS:
                limit = f"{touchstone.MOST_POINTS:,} frequencies"
                raise FileError(f"a Touchstone file holds up to {limit}; write a .csv instead")
        if as_touchstone:
            file.write(touchstone_text(Result.join(kept), note, volts).encode())


def write_result(path: StrPath, result: Result, *, note: str = "") -> None:
    """Write a result as `.csv` or `.s1p`. A note goes into a Touchstone file's comments.

    A file that it replaces is kept, and the `triprobe` logger says where.
    """
    if not isinstance(result, Result):
        raise wrong_kind(
            "the result", result, "the file's name and then a Result, as solve returns"
        )
    if not isinstance(note, str):
        raise wrong_kind("the note", note, "text")
    write_parts(path, [result], note, volts=bool(result.record and result.record.instrument))


def read_result_in(
    path: StrPath, line: Line | None, port: int | None = None, line_ohms: float | None = None
) -> Result:
    """Read a result. A Touchstone file loses the rows that `line` cuts off."""
    if touchstone.is_touchstone(path):
        result = touchstone.read_touchstone_result(path, line, port=port, line_ohms=line_ohms)
        return with_comments(result, path, touchstone.MOST_BYTES)
    touchstone.check_plain(path, port, line_ohms)
    return read_result_csv(path)


def read_result(path: StrPath, *, port: int | None = None, line_ohm: float | None = None) -> Result:
    """Read a result or a log from CSV, or one port of a Touchstone file: by default the first.

    Γ is referred to a line of `line_ohm`, if that is given, and else to the file's own reference.
    """
    return read_result_in(path, None, port, line_ohm)


def recording_parts(
    path: StrPath, line: Line | None, most_bytes: int = MOST_STREAMED_BYTES
) -> Iterator[Recording]:
    """Yield the raw volts of a recording, a log or a sweep, in parts."""
    if touchstone.is_touchstone(path):
        yield recording_in(read_result_in(path, line), path)
    else:
        yield from recording_csv_parts(path, line, most_bytes)


def read_recording(path: StrPath) -> Recording:
    """Read the raw volts of a recording or a log, or of a sweep as CSV or Touchstone."""
    return Recording.join(list(recording_parts(path, None, MOST_LOADED_BYTES)))
