"""Tables that were worked out from readings, such as a permittivity or a displacement."""

from collections.abc import Mapping

from triprobe.files.readings import Columns, csv_text
from triprobe.files.record import COLUMN, record_column
from triprobe.files.text import StrPath, write_file
from triprobe.record import Record, now_text, with_details


def write_table(
    path: StrPath, columns: Columns, record: Record | None, details: Mapping[str, object]
) -> None:
    """Write columns as CSV, with their source's record and how they came of it."""
    record = with_details(record or Record(), details)
    record = record if record.date else with_details(record, {"solved": now_text()})
    rows = len(next(iter(columns.values())))
    write_file(path, csv_text(columns | {COLUMN: record_column([record] * rows)}))
