"""One image, from its files to its results. `segment`, `batch` and napari's study all run this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import napari_adaptive_snake as nas

from ..document.document import Document
from ..document.files import read_document
from ..errors import InputError
from ..formats import coco, notices, write_table
from ..formats.images import Calibration, Stack, is_image, label_images
from ..geometry.raster import to_labels
from ..settings import Settings
from . import planes
from .outputs import Outputs, same_file
from .overlay import write_overlay
from .reading import Reading
from .seeds import load_seeds
from .tables import Table, document_table


@dataclass(frozen=True)
class Report:
    objects: int = 0
    warnings: list[str] = field(default_factory=list)
    table: Table = field(default_factory=dict)
    hint: str = ""
    pixel_size: str = ""
    doubtful: int = 0


@dataclass(frozen=True)
class Job:
    """
    Attributes
    ----------
    seeds : Path or None
        Without any, the model finds the objects.
    model : Path or None
    finished, cells : Path or None
        Outlines that are taken as they are, and the cells around them. Nothing is outlined then.
    classes : dict
        The number of each class in COCO.
    """

    image: Path
    seeds: Path | None
    outputs: Outputs
    settings: Settings
    reading: Reading = field(default_factory=Reading)
    model: Path | None = None
    finished: Path | None = None
    cells: Path | None = None
    classes: Mapping[str, int] = field(default_factory=dict)

    def run(self, *, measured: bool = False, **finding: Any) -> Report:
        """`measured` asks for the table even if it is not written. `finding` goes to `find`."""
        whole = self.image if is_image(self.image) else None  # A folder may hold its results.
        self.outputs.check([whole, self.seeds, self.model, self.finished])
        if self.seeds and same_file(self.image, self.seeds):
            raise InputError(f"{self.image} is given as both the image and the seeds.")
        with notices.collected() as warnings:
            stack = self.reading.open(self.image, self._is_seeds)
            self.outputs.check(stack.source.companions)
            settings = self.reading.settings_for(stack, self.settings)
            size = self.reading.size_of(stack, self.settings)
            is_mesh = self.finished is not None and self.finished.suffix == ".ply"
            if is_mesh or (self.reading.volume and not self.finished):
                from . import volumes

                report = volumes.run(self, stack, settings, size, measured)
            else:
                outlines = self._outlines(stack, settings, warnings, finding)
                cells = read_document(self.cells, stack.canvas) if self.cells else None
                classes = self.classes or (coco.classes_in(self.seeds) if self.seeds else {})
                report = publish(stack, outlines, self.outputs, size, measured, cells, classes)
        return replace(
            report,
            warnings=warnings,
            hint=self.reading.hint(stack, settings),
            pixel_size=str(size or "") if self.reading.spacing_from_file else "",
        )

    def read_model(self) -> dict[str, Any]:
        """The keyword for a run with the model, if there is one."""
        return {"model": nas.read_model(self.model)} if self.model else {}

    def _is_seeds(self, path: Path) -> bool:
        return self.seeds is not None and same_file(path, self.seeds)

    def _outlines(
        self, stack: Stack, settings: Settings, warnings: list[str], finding: dict[str, Any]
    ) -> Document:
        if self.finished:
            return read_document(self.finished, stack.canvas)
        if self.outputs.labels:
            label_images.check_writable(self.outputs.labels, stack, 0)
        if self.seeds is None:
            reopen, more = partial(self.reading.open, self.image.absolute()), self.read_model()
            return planes.find(stack, reopen, self.reading.plane, settings, **more, **finding)
        try:
            seeds = load_seeds(self.seeds, stack, self.reading.plane)
        except InputError as error:  # What was odd about the image is the likely cause.
            raise InputError(" ".join([str(error), *warnings])) from None
        if self.outputs.labels:
            largest = max(seed.label for on in seeds.values() for seed in on)
            label_images.check_writable(self.outputs.labels, stack, largest)
        return planes.segment(stack, seeds, settings, **self.read_model())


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
        planes.write(outputs.outlines, outlines, replace(stack.canvas, classes=classes or {}))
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
