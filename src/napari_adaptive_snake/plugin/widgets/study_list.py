"""The images of a study, with what is done and what is doubtful."""

from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QTreeView

from ...core.study.study import Study

_HEADINGS, _ROWS = ("Image", "Objects", "Doubtful"), 6
_ATTENTION = QColor("#e3a21a")
_Role = Qt.ItemDataRole


class _Items(QAbstractTableModel):
    """Only the rows in view are looked up on the disk."""

    study: Study | None = None
    count = 0

    def rowCount(self, parent: Any = None) -> int:
        return 0 if parent is not None and parent.isValid() else self.count

    def columnCount(self, parent: Any = None) -> int:
        return len(_HEADINGS)

    def headerData(self, section: int, _: Any, role: int = _Role.DisplayRole) -> Any:
        return _HEADINGS[section] if role == _Role.DisplayRole else None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.ForegroundRole:
            return _ATTENTION if index.column() == len(_HEADINGS) - 1 else None
        is_text = role in (_Role.DisplayRole, _Role.ToolTipRole)
        if self.study is None or not is_text or index.row() >= len(self.study.items):
            return None
        *cells, details = self.study.listing(self.study.items[index.row()])
        return details if role == _Role.ToolTipRole else cells[index.column()]


class StudyList(QTreeView):
    def __init__(self) -> None:
        super().__init__()
        self.items = _Items(self)
        self.setModel(self.items)
        self.setUniformRowHeights(True)
        self.setRootIsDecorated(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The keys stay napari's.
        self.setFixedHeight(_ROWS * (self.fontMetrics().height() + 5))
        if (header := self.header()) is not None:
            header.setStretchLastSection(False)
            header.setDefaultSectionSize(self.fontMetrics().horizontalAdvance(_HEADINGS[-1]) + 12)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def show_study(self, study: Study | None, current: int | None = None) -> None:
        count = len(study.items) if study else 0
        if study is not self.items.study or count != self.items.count:
            self.items.beginResetModel()
            self.items.study, self.items.count = study, count
            self.items.endResetModel()
        if current is not None:
            self.setCurrentIndex(self.items.index(current, 0))
        if (viewport := self.viewport()) is not None:
            viewport.update()
