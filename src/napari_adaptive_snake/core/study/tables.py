"""The rows of an image's objects, with every channel of its file."""

from collections.abc import Sequence

import numpy as np

from ..document.document import Document
from ..document.entry import BaseEntry
from ..formats.images import Calibration, Stack
from ..formats.images.stack import ALL
from ..formats.notices import warn
from ..geometry.contour import Contour, Plane
from ..geometry.intensities import column_names
from ..geometry.measurements import join_tables, measure
from ..geometry.nuclei import nuclei_of
from ..geometry.polygons import by_object
from ..geometry.shape import upright

Table = dict[str, np.ndarray]


def plane_table(
    contours: Sequence[Contour],
    stack: Stack,
    plane: Plane,
    size: Calibration | None,
    nuclei: Sequence[Contour] | None = None,
) -> Table:
    """Every channel by name. `mean_intensity` is of those that were outlined on."""
    every = every_channel(stack)
    several = len(every.channels) > 1
    table = measure(
        contours,
        every.plane(plane),
        spacing=upright(size.matrix[:, 1:]) if size else (1, 1),
        channel_axis=-1 if several else None,
        channel_names=channel_names(stack) if several else None,
        nuclei=nuclei,
    )
    return completed(table, stack, plane, size)


def document_table(
    outlines: Document, cells: Document | None, stack: Stack, size: Calibration | None
) -> Table:
    """A row for each outline. If there are cells, the outlines are their nuclei.

    A nucleus that lies in no cell has a row with only the columns of a nucleus.
    """
    tables = []
    planes = {entry.key[0] for d in (outlines, cells) if d is not None for entry in d.entries()}
    for plane in sorted(planes) or [(0,) * len(stack.planes)]:
        own = cells if cells else outlines
        nuclei = outlines.contours(plane) if cells else None
        table = plane_table(own.contours(plane), stack, plane, size, nuclei)
        tables.append(table | review_columns(own.entries(plane)))
        if cells and (lone := _lone(cells.contours(plane), nuclei or [])):
            table = plane_table(lone, stack, plane, size, lone)
            kept = ("plane", "time_", "nucle", "unit")
            table = {name: column for name, column in table.items() if name.startswith(kept)}
            tables.append({"label": np.zeros_like(table["nuclei"])} | table)
            warn("Some nuclei lie in no cell. Their rows have the label 0.")
    return join_tables(tables)


def review_columns(entries: Sequence[BaseEntry]) -> Table:
    """How sure the guide is of each, and which the user has vouched for, where there are any."""
    sure = np.array([e.confidence if e.checked or e.confidence < 1 else np.nan for e in entries])
    checked = np.array([entry.checked for entry in entries], int)
    columns = {"confidence": sure} if np.isfinite(sure).any() else {}
    return columns | ({"checked": checked} if checked.any() else {})


def every_channel(stack: Stack) -> Stack:
    return stack.choosing(sorted({*stack.choosing(ALL).channels, *stack.channels}))


def channel_names(stack: Stack) -> list[str]:
    """Those of `every_channel`, as the columns have them."""
    names = [stack.channel_names[channel] for channel in every_channel(stack).channels]
    return column_names(names) if len(names) > 1 else ["intensity"]


def completed(table: Table, stack: Stack, plane: Plane, size: Calibration | None) -> Table:
    """With the time and the unit if they are known, and the mean of the outlined channels."""
    names = dict(zip(every_channel(stack).channels, channel_names(stack), strict=True))
    table = table | {
        "mean_intensity": np.mean([table[f"mean_{names[c]}"] for c in stack.channels], 0)
    }
    count, time = len(table["label"]), stack.time_of(plane)
    if time is not None:
        first = list(table)[: list(table).index("name")]
        table = {name: table[name] for name in first} | {"time_s": np.full(count, time)} | table
    return table | ({"unit": np.full(count, size.unit)} if size and size.unit else {})


def _lone(cells: list[Contour], nuclei: list[Contour]) -> list[Contour]:
    objects = list(by_object(nuclei).values())
    owned = {index for own in nuclei_of(list(by_object(cells).values()), objects) for index in own}
    return [part for index, parts in enumerate(objects) if index not in owned for part in parts]
