"""`adaptive-snake track`"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import napari_adaptive_snake as nas

from ..core.errors import InputError
from ..core.formats import WRITE_SUFFIXES, challenge, notices, write_contours, write_table
from ..core.formats.images import Calibration
from ..core.formats.images.time_lapse import TimeLapse
from ..core.geometry.contour import Contour, Plane
from ..core.geometry.measurements import join_tables
from ..core.settings import Settings
from ..core.study.outputs import Outputs, identity, same_file
from ..core.study.reading import EVERY_PLANE, Reading
from ..core.study.seeds import load_seeds
from ..core.study.tables import plane_table
from ..core.wording import count, listed
from . import flags
from .segment import print_notes

SUMMARY = "Follow the seeded objects through a time-lapse, with their divisions."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MOVIE (--seeds FILE | --model FILE) --output FILE [options]"
    parser.add_argument(
        "movie", type=Path, metavar="MOVIE", help="A stack, or a folder with a file for each frame."
    )
    for flag, text in (
        ("--seeds", "Shapes, points or a label image, on the frame to start from."),
        (
            "--output",
            f"The outlines: {', '.join(WRITE_SUFFIXES)}. GeoJSON keeps the lineage.",
        ),
        ("--measurements", "Also write a row per object and frame: .csv or .tsv."),
    ):
        parser.add_argument(flag, type=Path, metavar="FILE", help=text)
    parser.add_argument(
        "--challenge",
        type=Path,
        metavar="FOLDER",
        help=f"Also write a label image for each frame and {challenge.TRACKS}, as the Cell "
        "Tracking Challenge lays them out.",
    )
    parser.add_argument(
        "--entering",
        action="store_true",
        help="Also follow all other objects like the seeded ones.",
    )
    flags.add_model(parser, "Without --seeds, it finds all objects, also those that enter later.")
    flags.add_reading(
        parser,
        "Where to start from seeds that name no plane: a frame count from 0, or time and depth "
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
    flags.check_required(arguments)
    outputs, reading = (
        Outputs(arguments.output, None, arguments.measurements),
        flags.chosen_reading(arguments),
    )
    inputs = [arguments.movie, arguments.seeds, arguments.settings, arguments.model]
    outputs.check(inputs)
    if arguments.challenge:
        _check_folder(arguments.challenge, inputs)
    with notices.collected() as warnings:
        is_seeds = arguments.seeds and partial(same_file, arguments.seeds)
        movie = TimeLapse(reading.open(arguments.movie, is_seeds))
        outputs.check(movie.first.source.companions)
        settings = reading.settings_for(movie.first, flags.chosen_settings(arguments))
        options: dict[str, Any] = {"settings": settings, "channel_axis": movie.first.channel_axis}
        options |= {"model": nas.read_model(arguments.model)} if arguments.model else {}
        seeded, seeds = _first_seeds(arguments.seeds, movie, reading)
        if arguments.challenge and seeds:
            challenge.check_labels(max(seed.label for seed in seeds))
        options["entering"] = arguments.entering or seeds is None
        size = reading.size_of(movie.first, settings) or Calibration((1.0, 1.0))
        tracks = _Tracks()
        try:
            _follow(movie, seeded, seeds, options, size if outputs.measurements else None, tracks)
        except InputError as error:
            if not tracks.outlines:
                raise
            _write(tracks, movie, settings, arguments)
            last = max(tracks.outlines)
            raise InputError(f"{error} The frames up to {last} have been written.") from None
        _write(tracks, movie, settings, arguments)

    if tracks.flagged:
        where = "" if outputs.measurements else " --measurements says which objects, and why."
        many = count(len(tracks.flagged), "flagged frame")
        warnings.append(f"Check {many}: {listed(tracks.flagged)}.{where}")
    print_notes(dict.fromkeys(warnings), reading.hint(movie.first, settings))
    parents = {c.label: c.parent for contours in tracks.outlines.values() for c in contours}
    print(
        f"Followed {count(len(parents), 'object')} through "
        f"{count(len(tracks.outlines), 'frame')}, with "
        f"{count(len({*parents.values()} & parents.keys()), 'division')}."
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


def _first_seeds(
    path: Path | None, movie: TimeLapse, reading: Reading
) -> tuple[Plane, list[Contour] | None]:
    stack, plane = movie.first, reading.plane
    if plane == EVERY_PLANE:
        raise InputError("Tracking starts from one frame. Give --plane its number.")
    is_plain = len(stack.planes) == 1 and not movie.is_folder
    if path is None:
        if not isinstance(plane, tuple):
            if stack.planes and not is_plain:
                raise InputError("The movie has slices. Choose where to start with --plane.")
            plane = (0,) * is_plain
        stack.check(plane, "--plane names")
        return plane, None
    seeds = load_seeds(path, stack, plane, (0,) if is_plain else None)
    if len(seeds) > 1:
        notices.warn(f"{path} has seeds on {len(seeds)} planes. Only those of the first are used.")
    return next(iter(seeds.items()))


def _follow(
    movie: TimeLapse,
    seeded: Plane,
    seeds: list[Contour] | None,
    options: dict[str, Any],
    size: Calibration | None,
    tracks: _Tracks,
) -> None:
    """Fill `tracks`. With the `size` of a pixel, the objects are measured too."""
    times = range(movie.time_of(seeded), movie.count)

    def frames() -> Iterator[Any]:
        for time in tqdm(times, unit="frame", disable=None, leave=False):
            yield movie.stack.plane(movie.plane_at(time, seeded))

    results = nas.track(frames(), seeds, **options)
    for time, result in zip(times, results, strict=True):
        contours = [replace(c, plane=movie.plane_at(time, seeded)) for c in result.contours]
        tracks.outlines[time] = contours
        tracks.flagged += [time] * bool(result.flags)
        if time == times[0] and result.vanished:
            notices.warn(f"These seeds left no outline: {listed(result.vanished)}.")
        if size is None or not (contours or time == times[0]):
            continue
        table = plane_table(contours, movie.stack, movie.plane_at(time, seeded), size)
        labels = table["label"].tolist()
        if result.confidence:
            table["confidence"] = np.array([result.confidence.get(n, np.nan) for n in labels])
        parents = {contour.label: contour.parent for contour in contours}
        if tracks.tables:  # An object that is lost has no row here, so its last row says so.
            before = tracks.tables[-1]
            gone = np.isin(before["label"], list(result.flags.keys() - parents.keys()))
            before["flag"] = np.where(gone, "lost", before["flag"])
        table["parent"] = np.array([parents[label] for label in labels], int)
        table["flag"] = np.array([result.flags.get(label, "") for label in labels], str)
        tracks.tables.append(table)


def _write(
    tracks: _Tracks, movie: TimeLapse, settings: Settings, arguments: argparse.Namespace
) -> None:
    stack, path = movie.first, arguments.output
    if arguments.challenge:
        challenge.write_challenge(arguments.challenge, tracks.outlines, movie.count, stack.shape)
    if arguments.measurements:
        write_table(arguments.measurements, join_tables(tracks.tables))
    write_contours(
        path,
        [contour for contours in tracks.outlines.values() for contour in contours],
        settings=settings,
        axes=movie.axes,
        image=stack.path.name,
        shape=stack.shape,
    )
