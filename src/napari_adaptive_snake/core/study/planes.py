"""The objects of an image plane by plane, from seeds or from a model, as one document."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..document.document import OUTLINES, Document, Slot
from ..document.entry import Entry, Key, storable
from ..document.files import read_document
from ..document.jobs import shared_settings
from ..document.records import to_record
from ..errors import InputError
from ..formats import coco, write_table
from ..formats.axes import spell
from ..formats.contour_files import write_onto
from ..formats.drawing import ImageInfo
from ..formats.images import Calibration, Stack, label_images
from ..formats.notices import collected, warn
from ..geometry.contour import Contour, Plane
from ..geometry.polygons import by_object
from ..geometry.raster import to_labels
from ..settings import Settings
from ..snake.result import Result
from ..wording import count, listed
from .outputs import Outputs
from .overlay import write_overlay
from .seeds import load_seeds
from .tables import document_table
from .task import Report, Task

UNTOUCHED = "untouched"
"""Marks the record of a run. Saving in napari leaves it out."""


def run(
    task: Task,
    stack: Stack,
    settings: Settings,
    size: Calibration | None,
    measured: bool,
    warnings: list[str],
    **finding: Any,
) -> Report:
    """Outline the planes, then write the outputs. `warnings` are those of reading the image."""
    if task.finished:
        outlines = read_document(task.finished, stack.info)
    else:
        outlines = _outlined(task, stack, settings, warnings, finding)
    cells = read_document(task.cells, stack.info) if task.cells else None
    classes = task.classes or (coco.classes_in(task.seeds) if task.seeds else {})
    return publish(stack, outlines, task.outputs, size, measured, cells, classes)


def publish(
    stack: Stack,
    outlines: Document,
    outputs: Outputs,
    size: Calibration | None = None,
    measured: bool = False,
    cells: Document | None = None,
    classes: Mapping[str, int] | None = None,
) -> Report:
    """Write the outputs of an image's outlines."""
    table = document_table(outlines, cells, stack, size) if measured or outputs.measurements else {}
    if outputs.outlines:
        _write(outputs.outlines, outlines, replace(stack.info, classes=classes or {}))
    if outputs.labels:
        pages = (to_labels(outlines.contours(at), stack.shape) for at in np.ndindex(stack.planes))
        label_images.check_writable(outputs.labels, stack, outlines.next_label - 1)
        label_images.write_labels(outputs.labels, stack, pages, outlines.next_label - 1, size)
    if outputs.measurements:
        write_table(outputs.measurements, table)
    if outputs.overlay:
        shown = sorted({entry.key[0] for entry in outlines.entries()}) or [(0,) * len(stack.planes)]
        write_overlay(outputs.overlay, stack, {at: outlines.contours(at) for at in shown})
    return Report(len(cells or outlines), [], table, doubtful=outlines.doubtful_count)


def _outlined(
    task: Task, stack: Stack, settings: Settings, warnings: list[str], finding: dict[str, Any]
) -> Document:
    labels, plane = task.outputs.labels, task.reading.plane
    if labels:
        label_images.check_writable(labels, stack, 0)
    if task.seeds is None:
        reopen = partial(task.reading.open, task.image.absolute())
        return from_model(stack, reopen, plane, settings, task.read_model(), **finding)
    try:
        seeds = load_seeds(task.seeds, stack, plane)
    except InputError as error:  # What was odd about the image is the likely cause.
        raise InputError(" ".join([str(error), *warnings])) from None
    if labels:
        label_images.check_writable(
            labels, stack, max(s.label for on in seeds.values() for s in on)
        )
    return from_seeds(stack, seeds, settings, model=task.read_model())


def from_seeds(
    stack: Stack, seeds: dict[Plane, list[Contour]], settings: Settings, **more: Any
) -> Document:
    from ..snake.evolution import segment  # It loads the compiler.

    def outline(plane: Plane) -> Result:
        pixels, axis = stack.plane(plane), stack.channel_axis
        return segment(pixels, seeds[plane], settings=settings, channel_axis=axis, **more)

    return _document(seeds, outline, found=False)


def from_model(
    stack: Stack,
    reopen: Callable[[], Stack],
    chosen: Plane | str | None,
    settings: Settings,
    model: Any,
    **more: Any,
) -> Document:
    """On the chosen plane, or else on all. No two objects share a number."""
    from ..learning.find import find  # It loads the compiler.

    def outline(plane: Plane) -> Result:
        pixels = _Portable(reopen, plane) if more.get("executor") else stack.plane(plane)
        axis = stack.channel_axis
        return find(pixels, model, settings=settings, channel_axis=axis, **more)

    if isinstance(chosen, tuple):
        stack.check(chosen, "--plane names")
    planes = [chosen] if isinstance(chosen, tuple) else np.ndindex(stack.planes)
    return _document(planes, outline, found=True)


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


def _write(path: Path, document: Document, info: ImageInfo) -> None:
    record = to_record(document, document.slots(), whole=False) | {UNTOUCHED: True}
    record.pop("settings", None)
    write_onto(path, document.contours(), info, document.settings, record)


def _document(planes: Iterable[Plane], outline: Callable[[Plane], Result], found: bool) -> Document:
    slots: dict[Key, Slot] = {}
    used = []
    for plane in planes:
        where = f"On plane {spell(plane)}: " if plane else ""
        try:
            result = outline(plane)
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        used.append(result.settings)
        before = max((label for _, label in slots), default=0) if found else 0
        for (_, label), parts in by_object(result.contours).items():
            key, confidence = (plane, before + label), result.confidence.get(label, 1.0)
            slots[key] = Slot(Entry.of(storable(parts), key, confidence=confidence, found=found))
        _warn(result, where, before)
    return Document.of(slots, OUTLINES, shared_settings(used))


def _warn(result: Result, where: str, before: int) -> None:
    if not result.converged:
        many = count(result.iterations, "iteration")
        warn(f"{where}Not at rest after {many}. Raise --max-iterations.")
    if vanished := result.vanished:
        warn(f"{where}{count(len(vanished), 'seed')} left no outline: {listed(vanished)}.")
    if doubtful := [before + label for label in result.doubtful]:
        many = count(len(doubtful), "doubtful outline")
        warn(f"{where}Check {many}, the least sure first: {listed(doubtful)}.")
