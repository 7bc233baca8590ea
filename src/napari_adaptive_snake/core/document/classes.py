"""The classes that a user gives, each under a number key."""

from collections import Counter
from collections.abc import Sequence

from ..errors import InputError
from ..formats.conventions import MOST_CLASSES
from .document import Document


class Classes:
    """`names` has one for each number key from 1. Those that are not in use are empty."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = [*names, *[""] * MOST_CLASSES][:MOST_CLASSES]

    def name_of(self, number: int) -> str:
        """A key that is first used gets a plain name. 0 is no class."""
        if number and not self.names[number - 1]:
            self.rename(number, f"class {number}")
        return self.names[number - 1] if number else ""

    def rename(self, number: int, name: str) -> None:
        """A class that is in use keeps some name, since objects may have it."""
        old = self.names[number - 1]
        name = name.strip() or (old and f"class {number}")
        if name != old and name in self.names:
            raise InputError(f"There is a class “{name}” already.")
        self.names[number - 1] = name

    def adopt(self, document: Document) -> None:
        """Give the free keys to classes that came from a file, or were typed into a table."""
        for name in sorted(counts(document).keys() - {"", *self.names}):
            if "" in self.names:
                self.names[self.names.index("")] = name


def counts(document: Document) -> Counter[str]:
    return Counter(entry.category for entry in document.entries())
