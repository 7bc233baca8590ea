"""One image, from its files to its results. `segment`, `batch` and napari's study all run this."""

from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import InputError
from ..formats import notices
from ..formats.images import is_image
from . import planes
from .outputs import same_file
from .task import Report, Task


def process(task: Task, *, measured: bool = False, **finding: Any) -> Report:
    """`measured` asks for the table even if it is not written. `finding` goes to `find`."""
    reading, whole = task.reading, task.image if is_image(task.image) else None
    task.outputs.check([whole, task.seeds, task.model, task.finished])  # A folder may hold results.
    if task.seeds and same_file(task.image, task.seeds):
        raise InputError(f"{task.image} is given as both the image and the seeds.")
    with notices.collected() as warnings:
        stack = reading.open(task.image, partial(same_file, task.seeds) if task.seeds else None)
        task.outputs.check(stack.source.companions)
        settings = reading.settings_for(stack, task.settings)
        size = reading.size_of(stack, task.settings)
        if task.finished.suffix == ".ply" if task.finished else reading.volume:
            from . import volumes

            report = volumes.run(task, stack, settings, size, measured)
        else:
            report = planes.run(task, stack, settings, size, measured, warnings, **finding)
    return replace(
        report,
        warnings=warnings,
        hint=reading.hint(stack, settings),
        pixel_size=str(size or "") if reading.spacing_from_file else "",
    )
