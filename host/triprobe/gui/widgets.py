"""Controls that show text as it is. Left to itself, Qt takes whatever looks like HTML for HTML."""

import html
from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QTextBlockFormat, QTextCursor
from PySide6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QMessageBox,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QTableWidget,
    QTableWidgetItem,
    QTextEdit,
    QVBoxLayout,
    QWidget,
)

Part = QWidget | QLayout | None  # None is room that stretches


def sentence(text: str) -> str:
    """Return one of the library's lines with a capital, unless it begins with a name."""
    first = text.partition(" ")[0]
    return text[0].upper() + text[1:] if first.isalpha() and first.islower() else text


def tip(text: str) -> str:
    """Return a tooltip that shows `text`. Tooltips have no plain mode."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def set_role(widget: QWidget, role: str) -> None:
    """Give a widget one of the theme's looks."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """Return a label of plain text."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("role", role)
    made.setWordWrap(wrap)
    if wrap:
        made.setMinimumWidth(1)  # or one long path would widen the window
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return made


def button(text: str, act: Callable[[], object], hint: str = "", role: str = "") -> QPushButton:
    """Return a button that calls `act`."""
    made = QPushButton(text)
    made.setProperty("role", role)
    made.setToolTip(tip(hint))
    made.clicked.connect(lambda: act())
    return made


def field(text: str = "", blank: str = "", hint: str = "") -> QLineEdit:
    """Return a line to type in. `blank` says what leaving it empty means."""
    made = QLineEdit(text)
    made.setPlaceholderText(blank)
    made.setToolTip(tip(hint))
    return made


def choice(items: Sequence[str], editable: bool = False, hint: str = "") -> QComboBox:
    """Return a list to choose from, whose width does not depend on its items."""
    made = QComboBox()
    made.setEditable(editable)
    if editable:  # or typing 1 would give 101
        made.setCompleter(None)  # type: ignore[arg-type]
    made.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setMinimumContentsLength(10)
    made.addItems(list(items))
    made.setToolTip(tip(hint))
    return made


def on_entry(box: QComboBox, act: Callable[[], object]) -> None:
    """Call `act` when the user has chosen an item, or finished typing one."""
    box.activated.connect(lambda: act())
    if typed := box.lineEdit():
        typed.editingFinished.connect(lambda: act())


def progress_bar() -> QProgressBar:
    """Return a thin bar."""
    made = QProgressBar()
    made.setTextVisible(False)
    return made


def show_progress(bar: QProgressBar, done: int, total: int) -> None:
    """Fill a bar. With a total of 0 it shows only that work goes on."""
    bar.setRange(0, total)
    bar.setValue(done)


def _fixed_font() -> QFont:
    return QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)


def text_box(blank: str = "") -> QPlainTextEdit:
    """Return a box for a report."""
    made = QPlainTextEdit()
    made.setReadOnly(True)
    made.setPlaceholderText(blank)
    made.setMaximumBlockCount(2000)
    made.setFont(_fixed_font())
    return made


class ReportBox(QTextEdit):
    """A report whose lines each begin with a name, under which they do not wrap."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setFont(_fixed_font())

    def show_report(self, text: str, name_width: int) -> None:
        """Show a report."""
        self.setPlainText(text)
        block, cursor = QTextBlockFormat(), QTextCursor(self.document())
        block.setLeftMargin(self.fontMetrics().horizontalAdvance(" " * name_width))
        block.setTextIndent(-block.leftMargin())
        cursor.select(QTextCursor.SelectionType.Document)
        cursor.mergeBlockFormat(block)


def _filled(layout: QBoxLayout, parts: Sequence[Part], grows: Part) -> None:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(6)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, int(part is grows))
        else:
            layout.addWidget(part, int(part is grows))


def row(*parts: Part, grows: Part = None) -> QHBoxLayout:
    """Return parts side by side."""
    _filled(layout := QHBoxLayout(), parts, grows)
    return layout


def column(*parts: Part, grows: Part = None) -> QVBoxLayout:
    """Return parts one above another."""
    _filled(layout := QVBoxLayout(), parts, grows)
    return layout


def form(rows: Mapping[str, QWidget | QLayout]) -> QFormLayout:
    """Return controls, each beside its name."""
    layout = QFormLayout()
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, part in rows.items():
        layout.addRow(label(name, "dim"), part)
    return layout


def pairs(controls: Mapping[str, QWidget]) -> QGridLayout:
    """Return named controls, two to a row."""
    grid = QGridLayout()
    grid.setSpacing(4)
    for index, (name, control) in enumerate(controls.items()):
        line, side = divmod(index, 2)
        grid.addWidget(label(" " * side + name, "dim"), line, 2 * side)
        grid.addWidget(control, line, 2 * side + 1)
        grid.setColumnStretch(2 * side + 1, 1)
    return grid


def boxed(layout: QLayout, margin: int = 0) -> QFrame:
    """Return a widget that holds a layout."""
    frame = QFrame()
    layout.setContentsMargins(margin, margin, margin, margin)
    frame.setLayout(layout)
    return frame


def card(title: str, *parts: Part, grows: Part = None) -> QFrame:
    """Return a titled group of controls."""
    heading = [label(title.upper(), "heading")] * bool(title)
    frame = boxed(column(*heading, *parts, grows=grows), 10)
    frame.setProperty("role", "card")
    return frame


def lay_out(page: QWidget, side: QLayout, main: QWidget | QLayout) -> None:
    """Give a page its controls on the left, which scroll on a small screen, and the rest."""
    scroll = QScrollArea()
    scroll.setWidget(boxed(side))
    scroll.setWidgetResizable(True)
    scroll.setFrameShape(QFrame.Shape.NoFrame)
    scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    scroll.setFixedWidth(max(22 * page.fontMetrics().height(), side.minimumSize().width() + 12))
    page.setLayout(layout := row(scroll, main, grows=main))
    layout.setContentsMargins(8, 8, 8, 4)


class Table(QTableWidget):
    """Rows of text, chosen whole."""

    def __init__(self, *headers: str) -> None:
        super().__init__(0, len(headers))
        self.setHorizontalHeaderLabels(list(headers))
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        self._headers = headers
        self.narrow()
        self.fill([])

    def narrow(self) -> None:
        """Let the columns shrink to what is shown next."""
        self._widths = [0] * len(self._headers)

    def cell(self, line: int, place: int) -> QTableWidgetItem:
        """Return a cell, which is made if need be."""
        if (item := self.item(line, place)) is None:
            self.setItem(line, place, item := QTableWidgetItem())
        return item

    def fill(self, rows: Sequence[Sequence[str]]) -> None:
        """Show these rows. A column only grows, so that figures that change do not shake it."""
        self.setRowCount(len(rows))
        for line, texts in enumerate(rows):
            for place, text in enumerate(texts):
                self.cell(line, place).setText(text)
        advance = self.fontMetrics().horizontalAdvance
        for place, texts in enumerate(zip(self._headers, *rows, strict=True)):
            if (width := max(map(advance, texts)) + 18) > self._widths[place]:
                self._widths[place] = width
                self.setColumnWidth(place, width)

    def tint(self, line: int, place: int, colour: str) -> None:
        """Colour a cell's text."""
        self.cell(line, place).setForeground(QColor(colour))

    def chosen(self) -> list[int]:
        """Return the numbers of the rows that are selected."""
        return sorted(index.row() for index in self.selectionModel().selectedRows())


class Facts(QWidget):
    """Figures, each beside its name."""

    def __init__(self) -> None:
        super().__init__()
        self.texts: dict[str, str] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(3)
        self._grid.setColumnStretch(1, 1)
        self._rows: list[tuple[QLabel, QLabel]] = []

    def show_facts(self, texts: Mapping[str, str]) -> None:
        """Show these, by their names. Each part between commas gets a line."""
        self.texts, facts = dict(texts), list(texts.items())
        for line in range(len(self._rows), len(facts)):
            self._rows.append((label("", "dim"), label(wrap=True)))
            for place, one in enumerate(self._rows[-1]):
                one.setAlignment(Qt.AlignmentFlag.AlignTop)
                self._grid.addWidget(one, line, place)
        for line, (name, value) in enumerate(self._rows):
            name.setVisible(line < len(facts))
            value.setVisible(line < len(facts))
            if line < len(facts):
                name.setText(facts[line][0])
                value.setText(facts[line][1].replace(", ", "\n").replace(" ± ", "\xa0±\xa0"))


def ask(
    parent: QWidget, text: str, answers: Mapping[str, Callable[[], object]],
    otherwise: Callable[[], object] = bool,
) -> None:  # fmt: skip
    """Ask, and call the answer that is chosen. Cancel, the default, calls `otherwise`."""
    box = QMessageBox(QMessageBox.Icon.Question, "triprobe", "", parent=parent.window())
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    for name in answers:
        box.addButton(name, QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))

    def answered() -> None:
        clicked = box.clickedButton()
        answers.get(clicked.text() if clicked else "", otherwise)()

    box.finished.connect(answered)
    box.open()
