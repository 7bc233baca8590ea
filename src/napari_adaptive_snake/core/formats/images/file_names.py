"""What the names of a folder's files say of their frames, slices, channels and positions."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..notices import warn

POSITION = "P"
"""The axis of positions and wells, each of which is an image of its own."""

_WORDS = {
    "T": "t tp time timepoint frame fr sk",
    "Z": "z slice sl plane zs section",
    "C": "c ch chan channel w wavelength",
    POSITION: "s p pos position xy series scene site well field fld fov f tile m",
}
_AXES = {word: axis for axis, words in _WORDS.items() for word in words.split()}
_DYES = (
    "dapi|hoechst|[ecgyrb]{1,2}fp|fitc|tritc|mcherry|txred|texasred|cy[2-7]|phalloidin|"
    "bf|brightfield|dic|phase|trans|red|green|blue|(?-i:[3-8][0-9][0-9]nm)"
)
_PART = re.compile(
    rf"""(?P<date>(?<!\d)\d{{4}}-\d\d-\d\d(?:[T_ ]\d\d(?:[-_.:]?\d\d){{1,2}})?(?!\d)
        | (?:\d+[ydhms]_?){{2,}}(?![a-z\d]))
    | (?P<well>(?<![a-z\d])(?:(?-i:[A-P])\d\d?(?![a-z\d])|r\d\dc\d\d(?=f\d)))
    | (?P<dye>(?<![a-z])(?:{_DYES})(?![a-z]))
    | (?P<number>(?<=[zt])-?\d+(?:\.\d+)?|\d+)""",
    re.IGNORECASE | re.VERBOSE,
)
_NOUNS = {"T": "frames", "Z": "slices", "C": "channels", POSITION: "positions", "Q": "images"}


class Arrangement(NamedTuple):
    """`order` has an axis for each letter of `axes`, and holds indices into the names.

    `labels` has the text in the names for each index of each axis.
    """

    axes: str
    order: np.ndarray
    labels: list[tuple[str, ...]]


class _Count(NamedTuple):
    """A part that differs between the names: its axis, and its value and text in each."""

    axis: str
    values: list[tuple[float | str, ...]]
    texts: list[str]


def natural(name: str) -> list[tuple[str, int]]:
    """A key that sorts t2 before t10."""
    return [(text, int(n or -1)) for text, n in re.findall(r"(\D*)(\d*)", name.casefold())]


def arrange(names: Sequence[str], axes_named: int | None = None) -> Arrangement:
    """The files as a full grid, or an InputError that names the doubt.

    Where two counts do not say what they are, the user must: `axes_named` is how many axes they
    gave letters for.
    """
    counts = _counts(names)
    unknown = [count for count in counts if count.axis == "Q"]
    if len(unknown) > 1:
        is_grid = np.prod([len(set(c.values)) for c in unknown]) == len(
            set(_as_one(unknown).values)
        )
        if is_grid and axes_named is None:
            raise InputError(
                f"Names such as {names[0]} have {len(unknown)} numbers that vary, and do not say "
                "which are frames, slices or channels. Name them in order, as with --axes TZYX, "
                "or give --axes TYX if they are one count."
            )
        if not is_grid or axes_named == len(counts) - len(unknown) + 1:
            counts = [c for c in counts if c.axis != "Q"] + [_as_one(unknown)]
            if not is_grid:
                warn(f"Names such as {names[0]} were put in order by their numbers, left to right.")
    levels = [sorted(set(count.values)) for count in counts]
    labels = [dict(zip(count.values, count.texts, strict=True)) for count in counts]
    files: dict[tuple[object, ...], int] = {}
    for index, name in enumerate(names):
        if (other := files.setdefault(tuple(c.values[index] for c in counts), index)) != index:
            raise InputError(f"Both {names[other]} and {name} have the same numbers. Remove one.")
    order = []
    for place in product(*levels):
        if place not in files:
            texts = " and ".join(own[value] for own, value in zip(labels, place, strict=True))
            raise InputError(f"Among names such as {names[0]}, the one with {texts} is missing.")
        order.append(files[place])
    for count, values, own in zip(counts, levels, labels, strict=True):
        _warn_of_gap(count.axis, values, own)
    return Arrangement(
        "".join(count.axis for count in counts),
        np.reshape(order, list(map(len, levels))),
        [tuple(map(own.__getitem__, values)) for own, values in zip(labels, levels, strict=True)],
    )


def parts_of_one(names: Sequence[str]) -> str:
    """Words on the first two names in a row that look like channels or slices of one image."""
    for pair in pairwise(names):
        with suppress(InputError):  # They are unlike.
            axes = "".join(count.axis for count in _counts(pair))
            if axes in ("C", "Z"):
                return f"{pair[0]} and {pair[1]} look like {_NOUNS[axes]} of one image"
    return ""


def _counts(names: Sequence[str]) -> list[_Count]:
    kinds = {_PART.sub("*", name).casefold(): name for name in names}
    if len(kinds) > 1:
        first, second, *_ = sorted(kinds.values())
        raise InputError(
            f"It holds both {first} and {second}. Keep only the parts of one image there, with "
            "names that differ only in their numbers."
        )
    counts: list[_Count] = []
    for parts in zip(*(_PART.finditer(name) for name in names), strict=True):
        count = _count(parts)
        if len(set(count.values)) == 1:
            continue
        # A part that goes with another, as a dye does with its channel's number, adds no axis.
        for at, other in enumerate(counts):
            pairs = len(set(zip(other.values, count.values, strict=True)))
            is_twin = pairs == len(set(other.values)) == len(set(count.values))
            if is_twin or other.axis == count.axis != "Q":
                both = _as_one(
                    [count, other] if other.axis == "Q" != count.axis else [other, count]
                )
                counts[at] = both._replace(texts=count.texts) if parts[0]["dye"] else both
                break
        else:
            counts.append(count)
    return counts


def _count(parts: Sequence[re.Match[str]]) -> _Count:
    first, texts = parts[0], [part[0] for part in parts]
    if any(part["dye"] for part in parts):
        return _Count("C", [(text.casefold(),) for text in texts], texts)
    if all(part["number"] for part in parts):
        before = re.search(r"([A-Z]?[a-z]+|[A-Z]+|)[-_ =]?$", first.string[: first.start()])
        word = before[1] if before else ""
        if re.search(r"r\d\dc\d\df\d+p$", first.string[: first.start()]):
            word = "z"  # An Operetta's row, column, field and plane.
        numbers = np.array(texts, float)
        numbers = -numbers if all(text[0] == "-" for text in texts) else numbers  # mere hyphens
        values: list[tuple[float | str, ...]] = [(number,) for number in numbers.tolist()]
        return _Count(_AXES.get(word.lower(), "Q"), values, [word + text for text in texts])
    axis = "T" if first["date"] else POSITION
    if first["well"] and {text[0] for text in texts} == {"C"}:
        axis = "C"  # As ImageJ's Split Channels names them.
    return _Count(axis, [sum(natural(text), ()) for text in texts], texts)


def _as_one(counts: Sequence[_Count]) -> _Count:
    values = [sum(own, ()) for own in zip(*(count.values for count in counts), strict=True)]
    texts = ["_".join(own) for own in zip(*(count.texts for count in counts), strict=True)]
    return _Count(counts[0].axis, values, texts)


def _warn_of_gap(axis: str, values: list[tuple[float | str, ...]], texts: dict) -> None:
    if axis in "TZQ" and len(values) > 2 and len(values[0]) == 1:
        steps = np.diff(np.ravel(values))
        if (uneven := np.flatnonzero(steps > 1.5 * steps.min())).size:
            before, after = (texts[values[uneven[0] + n]] for n in (0, 1))
            warn(f"The {_NOUNS[axis]} skip from {before} to {after}, as if some were missing.")
