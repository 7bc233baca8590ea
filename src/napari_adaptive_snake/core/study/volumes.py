"""A z-stack as one volume, from its seeds to its results. It is imported only for volumes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..document.files import read_document
from ..document.jobs import shared_settings
from ..errors import InputError
from ..formats import write_table
from ..formats.contour_files import write_onto
from ..formats.conventions import MESH_SUFFIXES
from ..formats.images import Calibration, Stack, is_image, label_images
from ..formats.notices import warn
from ..formats.surface_files import write_surfaces
from ..geometry.contour import Contour, Plane
from ..geometry.measurements import join_tables
from ..geometry.shape import upright
from ..settings import Settings
from ..surface.evolution import segment_volume
from ..surface.measurements import measure_surfaces
from ..surface.result import VolumeResult
from ..surface.sections import sections
from ..surface.seeds import VolumeSeed, from_contours, from_labels
from ..wording import count, listed
from .overlay import write_overlay
from .reading import Reading
from .seeds import load_seeds
from .tables import channel_names, completed, every_channel
from .task import Report, Task


def run(
    task: Task, stack: Stack, settings: Settings, size: Calibration | None, measured: bool
) -> Report:
    """Segment the volume of each seeded frame, then write the outputs."""
    outputs = task.outputs
    _check(stack, task)
    if outputs.labels:
        label_images.check_writable(outputs.labels, stack, 0)
    voxel = _voxel(stack, size, task.reading)
    as_meshes = outputs.outlines is not None and outputs.outlines.suffix.lower() in MESH_SUFFIXES
    drawn: dict[int, Any]
    if task.finished:
        drawn = {entry.label: entry for entry in read_document(task.finished).entries()}
        surfaces = [surface for entry in drawn.values() for surface in entry.solid.surfaces]
        shape, first = (stack.planes[-1], *stack.shape), (0,) * (len(stack.planes) - 1)
        results = {first: VolumeResult(surfaces, 0, True, settings, shape, voxel.voxel)}
    elif task.seeds:
        frames, drawn = _load_seeds(task.seeds, stack, task.reading)
        if as_meshes and len(frames) > 1:
            raise InputError(
                f"The seeds lie in {len(frames)} frames, and a mesh file holds one. Seed one "
                "frame, or write outlines, such as .geojson, with --volume."
            )
        options: dict[str, Any] = {"spacing": voxel.voxel, "settings": settings}
        options["model"] = task.read_model()
        results = {f: segment_volume(_volume(stack, f), s, **options) for f, s in frames.items()}
    else:
        raise InputError("A volume needs --seeds, also with a model. One click in each will do.")
    tables = []
    for frame, result in results.items():
        _warn(result, f"In frame {frame[0]}: " if frame else "")
        if measured or outputs.measurements:
            tables.append(_table(result, stack, frame, drawn, voxel))
    table = join_tables(tables)

    outlines = _outlines(results, drawn) if outputs.overlay or not as_meshes else {}
    if outputs.outlines and as_meshes:
        (result,) = results.values()
        meshes = result.surfaces, voxel.voxel, result.shape, voxel.unit
        write_surfaces(outputs.outlines, *meshes, directions=voxel.directions)
    elif outputs.outlines:
        contours = [contour for contours in outlines.values() for contour in contours]
        used = shared_settings([result.settings for result in results.values()])
        write_onto(outputs.outlines, contours, replace(stack.info, classes=task.classes), used)
    labels = [{surface.label for surface in result.surfaces} for result in results.values()]
    if outputs.labels:
        pages, largest = _label_planes(stack, results), max(set().union(*labels), default=0)
        label_images.write_labels(outputs.labels, stack, pages, largest, size and voxel)
    if outputs.measurements:
        write_table(outputs.measurements, table)
    if outputs.overlay:
        write_overlay(outputs.overlay, stack, outlines or {(*next(iter(results)), 0): []})
    return Report(sum(map(len, labels)), [], table)


def _check(stack: Stack, task: Task) -> None:
    if not stack.planes or stack.names[-1] == "T":
        raise InputError(
            f"{stack.path} has no slices in depth, so it is no volume. Leave out --volume and mesh "
            "files, or name its axes, such as with --axes ZYX."
        )
    if stack.channel_axis is not None and not task.finished:
        raise InputError("A volume is outlined on one channel. Choose it with --channel.")


def _voxel(stack: Stack, size: Calibration | None, reading: Reading) -> Calibration:
    """The size of a pixel with the distance between slices, in the directions of the file."""
    recorded = stack.source.calibration
    asked = size or Calibration((1.0, 1.0))
    asked = replace(asked, directions=recorded.directions) if recorded else asked
    if asked.depth is not None:
        return asked
    if reading.spacing_from_file and not reading.else_pixels:
        raise InputError(
            f"{stack.path} records no distance between slices. Give --spacing DZ DY DX."
        )
    # Sizes stay in the unit that was asked for, but the file's proportions still hold.
    if recorded and recorded.depth:
        return replace(asked, depth=asked.spacing[0] * recorded.depth / recorded.spacing[0])
    if asked.spacing != (1, 1):
        raise InputError("A volume needs the distance between slices too: --spacing DZ DY DX.")
    warn("Voxels are taken to be cubes. If they are not, give --spacing DZ DY DX.")
    return replace(asked, depth=1.0)


def _volume(stack: Stack, frame: Plane) -> Any:
    return stack.part(dict(enumerate(frame)))


def _load_seeds(
    path: Path, stack: Stack, reading: Reading
) -> tuple[dict[Plane, list[VolumeSeed]], dict[int, Contour]]:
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
        many = count(result.iterations, "iteration")
        warn(f"{where}Not at rest after {many}. Raise --max-iterations.")
    if vanished := result.vanished:
        warn(f"{where}{count(len(vanished), 'seed')} left no surface: {listed(vanished)}.")


def _table(
    result: VolumeResult, stack: Stack, frame: Plane, drawn: dict[int, Any], voxel: Calibration
) -> dict[str, np.ndarray]:
    channels = zip(channel_names(stack), every_channel(stack).channels, strict=True)
    volumes = {name: _volume(stack.choosing([channel]), frame) for name, channel in channels}
    measures = measure_surfaces(result.surfaces, volumes, spacing=upright(voxel.matrix))
    labels = measures["label"]
    table = {"label": labels} | ({"frame": np.full(len(labels), frame[0])} if frame else {})
    for text in ("name", "category"):
        column = np.array([getattr(drawn.get(label), text, "") for label in labels], str)
        table |= {text: column} if text == "name" or any(column) else {}
    return completed(table | measures, stack, frame, voxel)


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
