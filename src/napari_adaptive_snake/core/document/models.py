"""Which learned model is in use, as the history goes back and forth."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..learning.model import Model
    from .finds import Finds


class Models:
    """The model in use. Undoing a search takes back what it learned too.

    `tracking` is the one that tracking last learned for itself.
    """

    def __init__(self, model: "Model | None" = None) -> None:
        self._given = model
        self.tracking: Model | None = None
        self._searches: list[Finds] = []

    @property
    def current(self) -> "Model | None":
        done = (s for s in reversed(self._searches) if not s.first or s.document.holds(s.first))
        return next((search.model for search in done), self._given)

    def use(self, model: "Model | None") -> None:
        self._given, self._searches = model, []

    def add(self, finds: "Finds") -> None:
        if self._searches and self._searches[-1].document is not finds.document:
            self.use(self.current)
        self._searches.append(finds)
