"""The objects of an image plane by plane, from seeds or from a model, as one document."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import napari_adaptive_snake as nas

from ..document.document import OUTLINES, Document, Slot
from ..document.entry import Entry, Key, storable
from ..document.records import to_record
from ..errors import InputError
from ..formats.axes import Plane, spell
from ..formats.contour_files import write_onto
from ..formats.drawing import Canvas
from ..formats.images import Stack
from ..formats.notices import collected, warn
from ..geometry.contour import Contour
from ..geometry.polygons import by_object
from ..settings import Settings
from ..wording import count, listed

UNTOUCHED = "untouched"
"""Marks the record of a run. Saving in napari leaves it out."""


def segment(
    stack: Stack, seeds: dict[Plane, list[Contour]], settings: Settings, **more: Any
) -> Document:
    def run(plane: Plane) -> "nas.Result":
        pixels, axis = stack.plane(plane), stack.channel_axis
        return nas.segment(pixels, seeds[plane], settings=settings, channel_axis=axis, **more)

    return _document(seeds, run, found=False)


def find(
    stack: Stack,
    reopen: Callable[[], Stack],
    chosen: Plane | str | None,
    settings: Settings,
    model: Any,
    **more: Any,
) -> Document:
    """On the chosen plane, or else on all. No two objects share a number."""

    def run(plane: Plane) -> "nas.Result":
        pixels = _Portable(reopen, plane) if more.get("executor") else stack.plane(plane)
        axis = stack.channel_axis
        return nas.find(pixels, model, settings=settings, channel_axis=axis, **more)

    if isinstance(chosen, tuple):
        stack.check(chosen, "--plane names")
    return _document([chosen] if isinstance(chosen, tuple) else np.ndindex(stack.planes), run, True)


class _Portable:
    """A plane that travels to a cluster's workers as the way to open it there."""

    def __init__(self, reopen: Callable[[], Stack], plane: Plane) -> None:
        with collected():
            self._way, self._pixels = (reopen, plane), reopen().plane(plane)
        self.shape, self.dtype = self._pixels.shape, self._pixels.dtype
        self.ndim, self.chunks = len(self.shape), getattr(self._pixels, "chunks", None)

    def __getitem__(self, key: Any) -> np.ndarray:
        return self._pixels[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Portable, self._way


def write(path: Path, document: Document, canvas: Canvas) -> None:
    record = to_record(document, document.slots(), whole=False) | {UNTOUCHED: True}
    record.pop("settings", None)
    write_onto(path, document.contours(), canvas, document.settings, record)


def shared_settings(used: list[Settings]) -> Settings:
    """The values that all planes used. One that differed between them stays automatic."""
    first = asdict(used[0])
    return Settings(**{n: v for n, v in first.items() if all(getattr(s, n) == v for s in used)})


def _document(
    planes: Iterable[Plane], run: Callable[[Plane], "nas.Result"], found: bool
) -> Document:
    slots: dict[Key, Slot] = {}
    used = []
    for plane in planes:
        where = f"On plane {spell(plane)}: " if plane else ""
        try:
            result = run(plane)
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        used.append(result.settings)
        before = max((label for _, label in slots), default=0) if found else 0
        for (_, label), parts in by_object(result.contours).items():
            key, confidence = (plane, before + label), result.confidence.get(label, 1.0)
            slots[key] = Slot(Entry.of(storable(parts), key, confidence=confidence, found=found))
        _warn(result, where, before)
    return Document.of(slots, OUTLINES, shared_settings(used))


def _warn(result: "nas.Result", where: str, before: int) -> None:
    if not result.converged:
        many = count(result.iterations, "iteration")
        warn(f"{where}Not at rest after {many}. Raise --max-iterations.")
    if vanished := result.vanished:
        warn(f"{where}{count(len(vanished), 'seed')} left no outline: {listed(vanished)}.")
    if doubtful := [before + label for label in result.doubtful]:
        many = count(len(doubtful), "doubtful outline")
        warn(f"{where}Check {many}, the least sure first: {listed(doubtful)}.")
