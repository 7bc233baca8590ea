"""Numbers and names in messages."""

import re
from collections.abc import Sequence

_MOST_NAMED = 6
_MOST_LISTED = 10
_LETTERS = 24  # that fit in a list in the narrowest dock
_HEAD = 6  # letters kept from the start of a name, and before the place where it differs


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def several(noun: str, labels: Sequence[int]) -> str:
    """Such as "object 4", or "objects 1, 2 and 5"."""
    names = list(map(str, labels))
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    *first, last = names
    return f"{noun}s {', '.join(first)} and {last}" if first else f"{noun} {last}"


def listed(items: Sequence[object]) -> str:
    """Such as "1, 2, 5", in their order. Many end in dots."""
    return ", ".join(map(str, items[:_MOST_LISTED])) + ", ..." * (len(items) > _MOST_LISTED)


def told_apart(names: list[str]) -> list[str]:
    """Names short enough for a list, each showing where it differs from the one most like it."""
    short = []
    for index, name in enumerate(names):
        others = names[:index] + names[index + 1 :]
        shared = max((_shared(name, other) for other in others), default=len(name))
        room = _LETTERS - _HEAD - 1
        start = min(shared - _HEAD, len(name) - room)
        if len(name) > _LETTERS and start > _HEAD:
            name = f"{name[:_HEAD]}…{name[start:]}"
        short.append(name if len(name) <= _LETTERS else name[:_LETTERS] + "…")
    # Names that differ in several places may still look alike, and a list cannot hold twins.
    return [s if short.count(s) == 1 else f"{n}: {s}" for n, s in enumerate(short, 1)]


def common_start(first: str, last: str) -> str:
    """The whole words that two names begin alike with, and so do all that are sorted between."""
    return re.sub(r"[^\W_]*$", "", first[: _shared(first, last)]) if first != last else ""


def _shared(name: str, other: str) -> int:
    """How many letters two names begin alike with."""
    pairs = enumerate(zip(name, other, strict=False))
    return next((n for n, (a, b) in pairs if a != b), min(len(name), len(other)))
