"""One image, from its files to its results. `segment`, `batch` and `demo` all run this."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

import napari_adaptive_snake as nas

from ..core.contour import Contour
from ..core.errors import InputError
from ..core.formats import write_contours, write_table
from ..core.measurements import join_tables, measure
from ..core.polygons import by_object
from ..core.settings import Settings
from .images import Plane, Stack, open_image, spell
from .outputs import Outputs, check_labels, same_file, write_labels
from .overlay import write_overlay
from .seeds import load_seeds


@dataclass(frozen=True)
class Report:
    objects: int = 0
    warnings: list[str] = field(default_factory=list)
    table: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    image: Path
    seeds: Path
    outputs: Outputs
    settings: Settings
    channel: int | None = None
    plane: Plane | str | None = None

    def run(self, *, measured: bool = False) -> Report:
        self.outputs.check([self.image, self.seeds])
        if same_file(self.image, self.seeds):
            raise InputError(f"{self.image} is given as both the image and the seeds.")
        stack = open_image(self.image, self.channel)
        seeds = load_seeds(self.seeds, stack, self.plane)
        return segment_stack(stack, seeds, self.settings, self.outputs, measured=measured)


def segment_stack(
    stack: Stack,
    seeds: dict[Plane, list[Contour]],
    settings: Settings,
    outputs: Outputs,
    *,
    measured: bool = False,
) -> Report:
    """Segment each seeded plane, then write the outputs. `measured` asks for the table anyway."""
    if outputs.labels:
        check_labels(outputs.labels, stack, max(c.label for on in seeds.values() for c in on))
    outlines, used, tables, warnings = {}, [], [], []
    for plane, contours in seeds.items():
        where = f"On plane {spell(plane)}: " if plane else ""
        image = stack.data[plane]
        try:
            result = nas.segment(image, contours, settings=settings)
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        outlines[plane] = result.contours
        used.append(result.settings)
        warnings += [where + warning for warning in _warnings(result)]
        if measured or outputs.measurements:
            tables.append(measure(result.contours, image, spacing=settings.spacing))

    found = [contour for contours in outlines.values() for contour in contours]
    table = join_tables(tables)
    write_contours(outputs.outlines, found, settings=_shared(used), axes=stack.axes)
    if outputs.labels:
        write_labels(outputs.labels, stack, outlines)
    if outputs.measurements:
        write_table(outputs.measurements, table)
    if outputs.overlay:
        write_overlay(outputs.overlay, stack, outlines)
    return Report(len(by_object(found)), warnings, table)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _warnings(result: "nas.Result") -> list[str]:
    warnings = []
    if not result.converged:
        warnings.append(
            f"Not at rest after {counted(result.iterations, 'iteration')}. Raise --max-iterations."
        )
    if result.vanished:
        labels = ", ".join(map(str, result.vanished[:10])) + (", ..." * (len(result.vanished) > 10))
        warnings.append(f"{counted(len(result.vanished), 'seed')} left no outline: {labels}.")
    return warnings


def _shared(used: list[Settings]) -> Settings:
    """The values that all planes used. One that differed between them stays automatic."""
    first = asdict(used[0])
    return Settings(**{n: v for n, v in first.items() if all(getattr(s, n) == v for s in used)})
