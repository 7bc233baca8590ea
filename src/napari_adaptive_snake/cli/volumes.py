"""A z-stack as one volume, from its seeds to its results. It is imported only for `--volume`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.contour import Contour
from ..core.errors import InputError
from ..core.formats import write_contours, write_table
from ..core.formats.axes import Plane
from ..core.formats.conventions import MESH_SUFFIXES
from ..core.formats.images import Stack, is_image, label_images
from ..core.formats.images.stack import ALL
from ..core.formats.notices import warn
from ..core.formats.surface_files import write_surfaces
from ..core.intensities import column_names
from ..core.measurements import join_tables
from ..core.settings import Settings
from ..core.surface.evolution import segment_volume
from ..core.surface.result import VolumeResult
from ..core.surface.sections import sections
from ..core.surface.seeds import Seed, from_contours, from_labels
from .job import Report, counted, listed, shared_settings
from .outputs import Outputs
from .overlay import write_overlay
from .reading import Reading
from .seeds import load_seeds


def segment_volumes(
    stack: Stack,
    seeds: Path,
    settings: Settings,
    reading: Reading,
    outputs: Outputs,
    measured: bool,
) -> Report:
    """Segment the volume of each seeded frame, then write the outputs."""
    _check(stack)
    if outputs.labels:
        label_images.check_writable(outputs.labels, stack, 0)
    spacing, unit = _spacing(stack, settings, reading)
    frames, drawn = _load_seeds(seeds, stack, reading)
    as_meshes = outputs.outlines.suffix.lower() in MESH_SUFFIXES
    if as_meshes and len(frames) > 1:
        raise InputError(
            f"The seeds lie in {len(frames)} frames, and a mesh file holds one. Seed one frame, or "
            "write outlines, such as .geojson, with --volume."
        )
    results = {
        frame: segment_volume(_volume(stack, frame), own, spacing=spacing, settings=settings)
        for frame, own in frames.items()
    }
    tables = []
    for frame, result in results.items():
        _warn(result, f"In frame {frame[0]}: " if frame else "")
        if measured or outputs.measurements:
            tables.append(_table(result, stack, frame, drawn, unit))
    table = join_tables(tables)

    outlines = _outlines(results, drawn) if outputs.overlay or not as_meshes else {}
    if as_meshes:
        (result,) = results.values()
        write_surfaces(outputs.outlines, result.surfaces, spacing, result.shape)
    else:
        write_contours(
            outputs.outlines,
            [contour for contours in outlines.values() for contour in contours],
            settings=shared_settings([result.settings for result in results.values()]),
            axes=stack.axes,
            image=stack.path.name,
            shape=stack.shape,
        )
    if outputs.labels:
        largest = max(seed.label for own in frames.values() for seed in own)
        label_images.write_labels(outputs.labels, stack, _label_planes(stack, results), largest)
    if outputs.measurements:
        write_table(outputs.measurements, table)
    if outputs.overlay:
        write_overlay(outputs.overlay, stack, outlines or {(*next(iter(frames)), 0): []})
    objects = sum(len({s.label for s in result.surfaces}) for result in results.values())
    return Report(objects, [], table)


def _check(stack: Stack) -> None:
    if not stack.planes or stack.names[-1] == "T":
        raise InputError(
            f"{stack.path} has no slices in depth, so it is no volume. Leave out --volume and mesh "
            "files, or name its axes, such as with --axes ZYX."
        )
    if stack.channel_axis is not None:
        raise InputError("A volume is outlined on one channel. Choose it with --channel.")


def _spacing(stack: Stack, settings: Settings, reading: Reading) -> tuple[tuple[float, ...], str]:
    """The size of a voxel, and its unit if the file tells."""
    size = stack.source.calibration
    if reading.spacing_from_file and size:
        if size.depth is None:
            raise InputError(
                f"{stack.path} records no distance between slices. Give --spacing DZ DY DX."
            )
        return (size.depth, *size.spacing), size.unit
    if reading.depth is not None:
        return (reading.depth, *settings.spacing), ""
    # Sizes stay in the unit that was asked for, but the file's proportions still hold.
    if size and size.depth:
        return (settings.spacing[0] * size.depth / size.spacing[0], *settings.spacing), ""
    if settings.spacing != (1, 1):
        raise InputError("A volume needs the distance between slices too: --spacing DZ DY DX.")
    warn("Voxels are taken to be cubes. If they are not, give --spacing DZ DY DX.")
    return (1.0, 1.0, 1.0), ""


def _volume(stack: Stack, frame: Plane) -> Any:
    return stack.part(dict(enumerate(frame)))


def _load_seeds(
    path: Path, stack: Stack, reading: Reading
) -> tuple[dict[Plane, list[Seed]], dict[int, Contour]]:
    """The seeds of each frame, and a contour of each label that was drawn, for its name."""
    if is_image(path) and (labels := label_images.open_labels(path, stack)).planes:
        if len(labels.channels) > 1:
            raise InputError(f"{path} has several channels. Seeds need a label volume or a mask.")
        painted = {
            frame: from_labels(label_images.read_volume(labels, frame))
            for frame in np.ndindex(stack.planes[:-1])
        }
        if not any(painted.values()):
            raise InputError(f"{path} holds no seeds.")
        return {frame: seeds for frame, seeds in painted.items() if seeds}, {}
    frames: dict[Plane, list[Contour]] = {}
    for plane, contours in load_seeds(path, stack, reading.plane).items():
        frames.setdefault(plane[:-1], []).extend(contours)
    drawn = {contour.label: contour for contours in frames.values() for contour in contours}
    return {frame: from_contours(contours) for frame, contours in frames.items()}, drawn


def _warn(result: VolumeResult, where: str) -> None:
    if not result.converged:
        count = counted(result.iterations, "iteration")
        warn(f"{where}Not at rest after {count}. Raise --max-iterations.")
    if vanished := result.vanished:
        warn(f"{where}{counted(len(vanished), 'seed')} left no surface: {listed(vanished)}.")


def _table(
    result: VolumeResult, stack: Stack, frame: Plane, drawn: dict[int, Contour], unit: str
) -> dict[str, np.ndarray]:
    """Every channel by name. `mean_intensity` is of those that were outlined on."""
    every = sorted({*stack.choosing(ALL).channels, *stack.channels})
    names = [stack.channel_names[c] for c in every] if len(every) > 1 else ["intensity"]
    volumes = {n: _volume(stack.choosing([c]), frame) for n, c in zip(names, every, strict=True)}
    measures = result.measure(volumes)
    labels = measures["label"]
    table = {"label": labels} | ({"frame": np.full(len(labels), frame[0])} if frame else {})
    for text in ("name", "category"):
        column = np.array([getattr(drawn.get(label), text, "") for label in labels], str)
        table |= {text: column} if text == "name" or any(column) else {}
    columns = dict(zip(every, column_names(names), strict=True))
    table |= measures
    table["mean_intensity"] = np.mean([table[f"mean_{columns[c]}"] for c in stack.channels], 0)
    return table | ({"unit": np.full(len(labels), unit)} if unit else {})


def _outlines(
    results: dict[Plane, VolumeResult], drawn: dict[int, Contour]
) -> dict[Plane, list[Contour]]:
    outlines: dict[Plane, list[Contour]] = {}
    for frame, result in results.items():
        for contour in sections(result.surfaces, result.shape[0]):
            seed, plane = drawn.get(contour.label, contour), (*frame, *contour.plane)
            named = replace(contour, plane=plane, name=seed.name, category=seed.category)
            outlines.setdefault(plane, []).append(named)
    return outlines


def _label_planes(stack: Stack, results: dict[Plane, VolumeResult]) -> Any:
    blank = np.broadcast_to(0, (stack.planes[-1], *stack.shape))
    for frame in np.ndindex(stack.planes[:-1]):
        yield from results[frame].to_labels() if frame in results else blank
