"""The images of a study, with what is done and what is doubtful."""

from typing import Any

from qtpy.QtCore import QAbstractListModel, QModelIndex, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QListView

from ...core.study.study import Study
from ...core.wording import count

_ROWS = 6
_ATTENTION = QColor("#e3a21a")


class _Items(QAbstractListModel):
    """Only the rows in view are looked up on the disk."""

    study: Study | None = None

    def rowCount(self, parent: Any = None) -> int:
        return 0 if self.study is None else len(self.study.items)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        roles = Qt.ItemDataRole
        is_wanted = role in (roles.DisplayRole, roles.ToolTipRole, roles.ForegroundRole)
        if self.study is None or not is_wanted or index.row() >= len(self.study.items):
            return None
        item = self.study.items[index.row()]
        state, failure = self.study.state(item), self.study.failures.get(item.name)
        if role == roles.ForegroundRole:
            return _ATTENTION if failure or (state and state.doubtful) else None
        if role == roles.ToolTipRole:
            return failure or item.title + "\nCorrected, so no run changes it." * bool(
                state and state.corrected
            )
        if failure or state is None:
            return item.title + ": failed" * bool(failure)
        doubtful = f", {state.doubtful:,} doubtful" * bool(state.doubtful)
        return f"{'✓ ' * state.corrected}{item.title}: {count(state.objects, 'object')}{doubtful}"


class StudyList(QListView):
    def __init__(self) -> None:
        super().__init__()
        self.items = _Items(self)
        self.setModel(self.items)
        self.setUniformItemSizes(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The keys stay napari's.
        self.setFixedHeight(_ROWS * (self.fontMetrics().height() + 4))
        self._count = 0

    def show_study(self, study: Study | None, current: int | None = None) -> None:
        if study is not self.items.study or self._count != (len(study.items) if study else 0):
            self.items.beginResetModel()
            self.items.study, self._count = study, len(study.items) if study else 0
            self.items.endResetModel()
        if current is not None:
            self.setCurrentIndex(self.items.index(current))
        if (viewport := self.viewport()) is not None:
            viewport.update()
