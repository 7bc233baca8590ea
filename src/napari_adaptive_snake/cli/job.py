"""One image, from its files to its results. `segment`, `batch` and `demo` all run this."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

import napari_adaptive_snake as nas

from ..core.contour import Contour
from ..core.errors import InputError
from ..core.formats import notices, write_contours, write_table
from ..core.formats.axes import Plane, spell
from ..core.formats.images import Stack, label_images
from ..core.formats.images.stack import ALL
from ..core.intensities import column_names
from ..core.measurements import join_tables, measure
from ..core.polygons import by_object
from ..core.raster import to_labels
from ..core.settings import Settings
from .outputs import Outputs, same_file
from .overlay import write_overlay
from .reading import Reading
from .seeds import load_seeds

_MOST_LISTED = 10


@dataclass(frozen=True)
class Report:
    objects: int = 0
    warnings: list[str] = field(default_factory=list)
    table: dict[str, np.ndarray] = field(default_factory=dict)
    hint: str = ""
    pixel_size: str = ""


@dataclass(frozen=True)
class Job:
    image: Path
    seeds: Path
    outputs: Outputs
    settings: Settings
    reading: Reading = field(default_factory=Reading)

    def run(self, *, measured: bool = False) -> Report:
        self.outputs.check([self.image, self.seeds])
        if same_file(self.image, self.seeds):
            raise InputError(f"{self.image} is given as both the image and the seeds.")
        with notices.collected() as warnings:
            stack = self.reading.open(self.image)
            self.outputs.check(stack.source.companions)
            settings = self.reading.settings_for(stack, self.settings)
            size = stack.source.calibration if self.reading.spacing_from_file else None
            if self.reading.volume:
                from .volumes import segment_volumes

                report = segment_volumes(
                    stack, self.seeds, settings, self.reading, self.outputs, measured
                )
            else:
                try:
                    seeds = load_seeds(self.seeds, stack, self.reading.plane)
                except InputError as error:  # What was odd about the image is the likely cause.
                    raise InputError(" ".join([str(error), *warnings])) from None
                unit = size.unit if size else ""
                report = segment_stack(stack, seeds, settings, self.outputs, measured, unit)
        return replace(
            report,
            warnings=warnings + report.warnings,
            hint=self.reading.hint(stack, settings),
            pixel_size=str(size or ""),
        )


def segment_stack(
    stack: Stack,
    seeds: dict[Plane, list[Contour]],
    settings: Settings,
    outputs: Outputs,
    measured: bool = False,
    unit: str = "",
) -> Report:
    """Segment each seeded plane, then write the outputs. `measured` asks for the table anyway."""
    largest = max(seed.label for on in seeds.values() for seed in on)
    if outputs.labels:
        label_images.check_writable(outputs.labels, stack, largest)
    outlines, used, tables, warnings = {}, [], [], []
    for plane, contours in seeds.items():
        where = f"On plane {spell(plane)}: " if plane else ""
        try:
            result = nas.segment(
                stack.plane(plane), contours, settings=settings, channel_axis=stack.channel_axis
            )
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        outlines[plane] = result.contours
        used.append(result.settings)
        warnings += [where + warning for warning in _warnings(result)]
        if measured or outputs.measurements:
            tables.append(table_of(result, stack, plane, unit))

    found = [contour for contours in outlines.values() for contour in contours]
    table = join_tables(tables)
    write_contours(
        outputs.outlines,
        found,
        settings=shared_settings(used),
        axes=stack.axes,
        image=stack.path.name,
        shape=stack.shape,
    )
    if outputs.labels:
        planes = (to_labels(outlines.get(at, []), stack.shape) for at in np.ndindex(stack.planes))
        label_images.write_labels(outputs.labels, stack, planes, largest)
    if outputs.measurements:
        write_table(outputs.measurements, table)
    if outputs.overlay:
        write_overlay(outputs.overlay, stack, outlines)
    return Report(len(by_object(found)), warnings, table)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def table_of(result: "nas.Result", stack: Stack, plane: Plane, unit: str) -> dict[str, np.ndarray]:
    """Every channel by name. `mean_intensity` is of those that were outlined on."""
    every = stack.choosing(sorted({*stack.choosing(ALL).channels, *stack.channels}))
    several = len(every.channels) > 1
    names = [stack.channel_names[channel] for channel in every.channels]
    table = measure(
        result.contours,
        every.plane(plane),
        spacing=result.settings.spacing,
        channel_axis=-1 if several else None,
        channel_names=names if several else None,
    )
    if several:
        columns = dict(zip(every.channels, column_names(names), strict=True))
        table["mean_intensity"] = np.mean([table[f"mean_{columns[c]}"] for c in stack.channels], 0)
    if result.confidence:
        table["confidence"] = np.array([result.confidence.get(n, np.nan) for n in table["label"]])
    return table | ({"unit": np.full(len(table["label"]), unit)} if unit else {})


def _warnings(result: "nas.Result") -> list[str]:
    warnings = []
    if not result.converged:
        warnings.append(
            f"Not at rest after {counted(result.iterations, 'iteration')}. Raise --max-iterations."
        )
    if vanished := result.vanished:
        warnings.append(f"{counted(len(vanished), 'seed')} left no outline: {listed(vanished)}.")
    if doubtful := result.doubtful:
        count = counted(len(doubtful), "doubtful outline")
        warnings.append(f"Check {count}, the least sure first: {listed(doubtful)}.")
    return warnings


def listed(labels: Sequence[int]) -> str:
    return ", ".join(map(str, labels[:_MOST_LISTED])) + ", ..." * (len(labels) > _MOST_LISTED)


def shared_settings(used: list[Settings]) -> Settings:
    """The values that all planes used. One that differed between them stays automatic."""
    first = asdict(used[0])
    return Settings(**{n: v for n, v in first.items() if all(getattr(s, n) == v for s in used)})
