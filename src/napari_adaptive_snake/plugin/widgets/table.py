"""The table of measurements, in a dock of its own."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import Container, Label
from napari.viewer import Viewer
from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QApplication, QSizePolicy, QTableView

from ...core.display.table import Measures, SortedRows
from ...core.document.document import Changes, Document
from ...core.document.entry import Key
from ...core.formats import write_table
from ..layers.picture import ChosenImage
from ..session import Session
from ..work.runner import Runner
from .dialogs import ask_to_save
from .panel import Status, side_by_side

_TEXT = Qt.ItemDataRole.DisplayRole
_FITTED = 200  # rows, to which the columns' widths are fitted


class MeasurementTable(Container):
    """Follows the outlines. It measures what changed, in a worker, as pixels may be on disk."""

    def __init__(
        self, viewer: Viewer, status: Status, go_to: Callable[[Session, Key], None]
    ) -> None:
        super().__init__(labels=False)
        self._viewer, self._status, self._go_to = viewer, status, go_to
        self._runner = Runner(self.native)
        self._session: Session | None = None
        self._measured_on: Hashable = None
        self._waiting: Changes = {}
        self._is_following = False
        self._caption = Label()
        self._caption.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.save_button = status.button("Save as CSV…", "Save the whole table.", self._save)
        self.copy_button = status.button(
            "Copy", "Copy the whole table. The copy key takes only the selected rows.", self._copy
        )
        header = side_by_side(self.save_button, self.copy_button, self._caption)
        header.native.layout().setStretch(2, 1)
        self.append(header)
        self.rows = SortedRows()
        self.model = _Model(self.rows)
        self.view = _View(self.model, self._on_row_chosen)
        self.model.modelReset.connect(self._show_selection)
        self.native.layout().addWidget(self.view)
        self.margins = (4, 0, 4, 0)

    @property
    def is_open(self) -> bool:
        return self.native.parent() is not None

    @property
    def running(self) -> bool:
        return self._runner.running

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return self.rows.columns()

    def open(self) -> None:
        if not self.is_open:
            self._viewer.window.add_dock_widget(self, name="Measurements", area="bottom")
        self.native.parent().show()

    def follow(
        self, session: Session | None, picture: ChosenImage | None, nuclei: Document | None = None
    ) -> None:
        """Catch up with a session's edits, or start over for other outlines or other pixels."""
        measured_on = picture and (picture.measured_on, nuclei, nuclei and nuclei.revision)
        if session is not self._session or measured_on != self._measured_on:
            self.cancel()
            self._session, self._measured_on = session, measured_on
            self.model.after(self.rows.clear)
            self._caption.value = ""
        if session is not None and picture is not None:
            if changes := session.document.changes(self):
                self._waiting |= changes
                self._measure(session, picture, nuclei)
            self._show_selection()

    def cancel(self) -> None:
        self._runner.abandon()
        if self._session is not None:
            self._session.document.forget(self)
        self._session, self._waiting = None, {}

    def _measure(self, session: Session, picture: ChosenImage, nuclei: Document | None) -> None:
        waiting = dict(self._waiting)
        rows: dict[Key, Measures | None] = dict.fromkeys(waiting)

        def steps() -> Iterator[None]:
            for some in picture.rows(filter(None, map(waiting.get, sorted(waiting))), nuclei):
                rows.update(some)
                yield

        def show(error: Exception | None) -> None:
            with self._status.reporting():
                if error is not None:  # Rows that are out of date must not be taken for true.
                    self.follow(None, None)
                    raise error
                self._waiting, self.rows.unit = {}, picture.slicing.unit
                self._show(rows)
                shown = f"; mean_intensity is that of “{picture.shown.name}”"
                self._caption.value = f"“{session.name}”" + shown * (len(picture.channels) > 1)

        self.save_button.enabled = self.copy_button.enabled = False
        self._caption.value = self._caption.value or "Measuring…"
        self._runner.start(steps(), show)

    def _show(self, rows: dict[Key, Measures | None]) -> None:
        columns = len(self.rows.names)
        self.model.after(partial(self.rows.change, rows))
        if len(self.rows.names) != columns:
            self.view.resizeColumnsToContents()
        self.save_button.enabled = self.copy_button.enabled = True

    def _show_selection(self) -> None:
        keys = [] if self._session is None else self._session.view.selected[:1]
        row = self.rows.keys.index(keys[0]) if keys and keys[0] in self.rows.keys else None
        if row is not None and row not in self.view.selected_rows():
            self._is_following = True
            self.view.select_only(row)
            self._is_following = False

    def _on_row_chosen(self, row: int) -> None:
        if self._session is not None and not self._is_following:
            with self._status.reporting():
                self._go_to(self._session, self.rows.keys[row])

    def _copy(self) -> None:
        self.view.copy(list(range(len(self.rows.keys))))
        self._status.say("Copied the table.")

    def _save(self) -> None:
        name = f"{self._session.name} measurements" if self._session else "measurements"
        if path := ask_to_save(self.save_button, name, {"Table": ".csv"}):
            write_table(path, self.columns)
            self._status.say(f"Saved the table to {path.name}.")


class _Model(QAbstractTableModel):
    def __init__(self, rows: SortedRows) -> None:
        super().__init__()
        self.rows = rows

    def after(self, change: Callable[[], None]) -> None:
        self.beginResetModel()
        change()
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows.keys)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.rows.names)

    def data(self, index: QModelIndex, role: int = _TEXT) -> Any:
        return self.rows.cell(index.row(), index.column()) if role == _TEXT else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _TEXT) -> Any:
        is_heading = role == _TEXT and orientation == Qt.Orientation.Horizontal and self.rows.names
        return self.rows.heading(self.rows.names[section]) if is_heading else None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        by = self.rows.names[column] if 0 <= column < len(self.rows.names) else ""
        self.after(partial(self.rows.sort, by, order == Qt.SortOrder.DescendingOrder))


class _View(QTableView):
    def __init__(self, model: _Model, on_chosen: Callable[[int], None]) -> None:
        super().__init__()
        self._model, self._on_chosen = model, on_chosen
        self.setModel(model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        if (headings := self.horizontalHeader()) is not None:
            headings.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
            headings.setResizeContentsPrecision(_FITTED)
        self.setSortingEnabled(True)
        if (row_numbers := self.verticalHeader()) is not None:
            row_numbers.hide()
            row_numbers.setDefaultSectionSize(self.fontMetrics().height() + 6)

    def selected_rows(self) -> list[int]:
        selection = self.selectionModel()
        return [] if selection is None else sorted(i.row() for i in selection.selectedRows())

    def select_only(self, row: int) -> None:
        """`selectRow` would add to the selection while Shift or Ctrl is held for a correction."""
        if (selection := self.selectionModel()) is not None:
            how = QItemSelectionModel.SelectionFlag
            index = self._model.index(row, max(self.columnAt(0), 0))
            selection.setCurrentIndex(index, how.ClearAndSelect | how.Rows)

    def copy(self, rows: list[int]) -> None:
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(self._model.rows.as_text(rows))

    def currentChanged(self, current: QModelIndex, previous: QModelIndex) -> None:
        super().currentChanged(current, previous)
        if current.isValid() and current.row() != previous.row():
            self._on_chosen(current.row())

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy(self.selected_rows())
        else:
            super().keyPressEvent(event)
