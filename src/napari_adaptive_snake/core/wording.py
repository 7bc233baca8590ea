"""Numbers in messages."""

from collections.abc import Sequence

_MOST_NAMED = 6
_MOST_LISTED = 10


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
