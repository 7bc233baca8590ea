"""`adaptive-snake track`"""

import argparse
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import napari_adaptive_snake as nas

from ..core.contour import Contour
from ..core.errors import InputError
from ..core.formats import WRITE_SUFFIXES, challenge, notices, write_contours, write_table
from ..core.formats.axes import Plane
from ..core.formats.images import Stack
from ..core.formats.images.time_lapse import TimeLapse
from ..core.measurements import join_tables
from ..core.settings import Settings
from . import flags
from .job import counted, listed, table_of
from .outputs import Outputs, identity, same_file
from .reading import Reading
from .seeds import load_seeds
from .segment import print_notes

SUMMARY = "Follow the seeded objects through a time-lapse, with their divisions."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MOVIE --seeds FILE --output FILE [options]"
    parser.add_argument(
        "movie", type=Path, metavar="MOVIE", help="A stack, or a folder with a file for each frame."
    )
    for flag, required, text in (
        ("--seeds", True, "Shapes, points or a label image, on the frame to start from."),
        (
            "--output",
            True,
            f"The outlines: {', '.join(WRITE_SUFFIXES)}. GeoJSON keeps the lineage.",
        ),
        ("--measurements", False, "Also write a row per object and frame: .csv or .tsv."),
    ):
        parser.add_argument(flag, type=Path, required=required, metavar="FILE", help=text)
    parser.add_argument(
        "--challenge",
        type=Path,
        metavar="FOLDER",
        help=f"Also write a label image for each frame and {challenge.TRACKS}, as the Cell "
        "Tracking Challenge lays them out.",
    )
    flags.add_reading(
        parser,
        "Where to start from seeds that name no plane: a frame counted from 0, or time and depth "
        "such as 0,5. By default the first frame.",
    )
    flags.add_settings(parser)


@dataclass
class _Tracks:
    """What is kept of each frame: its outlines and rows, but not its pixels."""

    outlines: dict[int, list[Contour]] = field(default_factory=dict)
    tables: list[dict[str, np.ndarray]] = field(default_factory=list)
    flagged: list[int] = field(default_factory=list)


def run(arguments: argparse.Namespace) -> int:
    outputs, reading = (
        Outputs(arguments.output, None, arguments.measurements),
        Reading.of(arguments),
    )
    inputs = [arguments.movie, arguments.seeds, arguments.settings]
    outputs.check(inputs)
    if arguments.challenge:
        _check_folder(arguments.challenge, inputs)
    with notices.collected() as warnings:
        movie = TimeLapse(arguments.movie, reading.open, lambda p: same_file(p, arguments.seeds))
        outputs.check(movie.first.source.companions)
        settings = reading.settings_for(movie.first, flags.chosen_settings(arguments))
        seeded, seeds = _first_seeds(arguments.seeds, movie, reading)
        if arguments.challenge:
            challenge.check_labels(max(seed.label for seed in seeds))
        size = movie.first.source.calibration if reading.spacing_from_file else None
        unit = (size.unit if size else "") if outputs.measurements else None
        tracks = _Tracks()
        try:
            _follow(movie, seeded, seeds, settings, unit, tracks)
        except InputError as error:
            if not tracks.outlines:
                raise
            _write(tracks, movie, settings, outputs, arguments.challenge)
            last = max(tracks.outlines)
            raise InputError(f"{error} The frames up to {last} have been written.") from None
        _write(tracks, movie, settings, outputs, arguments.challenge)

    if tracks.flagged:
        where = "" if outputs.measurements else " --measurements says which objects, and why."
        count = counted(len(tracks.flagged), "flagged frame")
        warnings.append(f"Check {count}: {listed(tracks.flagged)}.{where}")
    print_notes(dict.fromkeys(warnings), reading.hint(movie.first, settings))
    parents = {c.label: c.parent for contours in tracks.outlines.values() for c in contours}
    print(
        f"Followed {counted(len(parents), 'object')} through "
        f"{counted(len(tracks.outlines), 'frame')}, with "
        f"{counted(len({*parents.values()} & parents.keys()), 'division')}."
    )
    for path in filter(None, [*outputs.paths, arguments.challenge]):
        print(f"Wrote {path}")
    return 0


def _check_folder(folder: Path, inputs: list[Path | None]) -> None:
    around = set(map(identity, [folder, *folder.resolve().parents]))
    for source in filter(None, inputs):
        is_mask = same_file(source.parent, folder) and source.name.startswith("mask")
        if identity(source) in around or is_mask:
            raise InputError(f"{folder} holds the input {source}. Choose another folder.")
    if not (folder.is_dir() if folder.exists() else folder.parent.is_dir()):
        raise InputError(f"Cannot write {folder}: It must be a folder, or a new one in a folder.")


def _first_seeds(path: Path, movie: TimeLapse, reading: Reading) -> tuple[Plane, list[Contour]]:
    stack, plane = movie.first, reading.plane
    if plane == flags.EVERY_PLANE:
        raise InputError("Tracking starts from one frame. Give --plane its number.")
    is_plain = len(stack.planes) == 1 and not movie.files
    seeds = load_seeds(path, stack, plane, (0,) if is_plain else None)
    if len(seeds) > 1:
        notices.warn(f"{path} has seeds on {len(seeds)} planes. Only those of the first are used.")
    return next(iter(seeds.items()))


def _follow(
    movie: TimeLapse,
    seeded: Plane,
    seeds: list[Contour],
    settings: Settings,
    unit: str | None,
    tracks: _Tracks,
) -> None:
    """Fill `tracks`. With a `unit`, even an empty one, the objects are measured too."""
    times = range(movie.time_of(seeded), movie.count)
    current: deque[tuple[Stack, Plane]] = deque(maxlen=1)

    def frames() -> Iterator[Any]:
        for time in tqdm(times, unit="frame", disable=None, leave=False):
            current.append(movie.frame(time, seeded))
            yield current[0][0].plane(current[0][1])

    results = nas.track(frames(), seeds, settings=settings, channel_axis=movie.first.channel_axis)
    for time, result in zip(times, results, strict=True):
        contours = [replace(c, plane=movie.plane_at(time, seeded)) for c in result.contours]
        tracks.outlines[time] = contours
        tracks.flagged += [time] * bool(result.flags)
        if time == times[0] and result.vanished:
            notices.warn(f"These seeds left no outline: {listed(result.vanished)}.")
        if unit is None or not (contours or time == times[0]):
            continue
        table = table_of(replace(result, contours=contours), *current[0], unit)
        labels = table["label"].tolist()
        parents = {contour.label: contour.parent for contour in contours}
        if tracks.tables:  # An object that is lost has no row here, so its last row says so.
            before = tracks.tables[-1]
            gone = np.isin(before["label"], list(result.flags.keys() - parents.keys()))
            before["flag"] = np.where(gone, "lost", before["flag"])
        table["parent"] = np.array([parents[label] for label in labels], int)
        table["flag"] = np.array([result.flags.get(label, "") for label in labels], str)
        tracks.tables.append(table)


def _write(
    tracks: _Tracks, movie: TimeLapse, settings: Settings, outputs: Outputs, folder: Path | None
) -> None:
    stack = movie.first
    if folder:
        challenge.write_challenge(folder, tracks.outlines, movie.count, stack.shape)
    if outputs.measurements:
        write_table(outputs.measurements, join_tables(tracks.tables))
    write_contours(
        outputs.outlines,
        [contour for contours in tracks.outlines.values() for contour in contours],
        settings=settings,
        axes=movie.axes,
        image=stack.path.name,
        shape=stack.shape,
    )
