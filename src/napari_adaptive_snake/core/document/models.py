"""Which learned model is in use, as the history goes back and forth."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..wording import count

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
        self._saved: tuple[Model | None, str] = None, ""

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

    def open(self, path: Path) -> None:
        from ..learning.model import read_model  # It loads the compiler.

        self._saved = read_model(path), path.name
        self.use(self._saved[0])

    def save(self, path: Path) -> None:
        if (model := self.current) is not None:
            model.save(path)
            self._saved = model, path.name

    def described(self) -> tuple[str, str]:
        """The model in use, in a word or two and in a sentence."""
        model, (saved, name) = self.current, self._saved
        if model is None:
            return "shipped", "It has learned nothing from you yet."
        examples = count(model.example_count, "example")
        text = f"Learned from {examples} in {count(model.channels, 'channel')}."
        if model is saved:
            return name, f"{text} It is in {name}."
        return examples, f"{text} It is not saved."
