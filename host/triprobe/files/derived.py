"""Tables that were worked out from readings, such as a permittivity or a displacement."""

from collections.abc import Mapping

from triprobe.files.readings import Columns, csv_text
from triprobe.files.record import COLUMN, record_column
from triprobe.files.text import StrPath, write_file
from triprobe.record import Record, now_text, with_details


def recorded_text(columns: Columns, record: Record | None, details: Mapping[str, object]) -> str:
    """Return columns as CSV, with their source's record and how they came of it."""
    rows, record = len(next(iter(columns.values()))), with_details(record or Record(), details)
    return csv_text(columns | {COLUMN: record_column([record] * rows)})


def write_table(
    path: StrPath, columns: Columns, record: Record | None, details: Mapping[str, object]
) -> None:
    """Write that text. If the readings have no date, say when they were worked on."""
    solved = {} if record and record.date else {"solved": now_text()}
    write_file(path, recorded_text(columns, record, {**details, **solved}))
