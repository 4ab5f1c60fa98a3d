"""What went wrong unexpectedly, kept on flash for the host to read."""

import io
import sys

from instrument import storage

_PATH = storage.ROOT + "/faults.txt"
_KEEP = 1000  # characters
_WRITES = 20  # in one run, so that a fault that recurs cannot wear the flash


class Faults:
    """`latest` is one line for the screen, and `count` rises with each report."""

    def __init__(self) -> None:
        self.latest = ""
        self.count = 0
        self._written: list[str] = []
        self._unsaved = ""

    def report(self, summary: str, detail: str = "") -> None:
        """Show and keep a fault."""
        self.latest = summary
        self.count += 1
        if summary in self._written or len(self._written) >= _WRITES:
            return
        self._written.append(summary)
        text = (self.text() + summary + "\n" + detail)[-_KEEP:]
        try:
            storage.write_whole(_PATH, text)
            self._unsaved = ""
        except OSError:
            self._unsaved = text

    def report_exception(self, error: Exception) -> None:
        """Show and keep an exception, with its traceback."""
        trace = io.StringIO()
        sys.print_exception(error, trace)
        self.report("%s: %s" % (type(error).__name__, error), trace.getvalue())

    def text(self) -> str:
        """Return all that is kept, the newest last, in printable ASCII."""
        if self._unsaved or not storage.exists(_PATH):
            return self._unsaved
        with open(_PATH, "rb") as file:
            data = file.read(_KEEP)
        return bytes(byte if 32 <= byte < 127 or byte == 10 else 63 for byte in data).decode()

    def clear(self) -> None:
        """Forget everything."""
        storage.discard(_PATH)
        self.latest = self._unsaved = ""
        self._written = []
