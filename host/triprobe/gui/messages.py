"""Where messages appear. None of them stops the user, and all can be read again."""

import time

from PySide6.QtWidgets import QFrame, QStatusBar

from triprobe.gui import widgets as w

_NOTE_MS = 15_000


class Messages(QFrame):
    """A banner for the last warning or error. Notes go to the status bar, and all to `history`."""

    def __init__(self, status: QStatusBar) -> None:
        super().__init__()
        self._status = status
        self.text, self.history = w.label(wrap=True), w.text_box()
        self.dismiss = w.button("Dismiss", self.hide)
        self.setLayout(layout := w.row(self.text, self.dismiss, grows=self.text))
        layout.setContentsMargins(12, 5, 8, 5)
        self.hide()

    def tell(self, kind: str, text: str) -> None:
        """Show a note, a warning or an error."""
        self.history.appendPlainText(f"{time.strftime('%H:%M:%S')}  {kind:<8}{text}")
        if kind == "note":
            self._status.showMessage(text, _NOTE_MS)
            return
        self._status.clearMessage()
        self.text.setText(text if len(text) < 600 else text[:600] + "…")
        w.set_role(self, kind)
        self.show()
