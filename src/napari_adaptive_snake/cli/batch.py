"""`adaptive-snake batch`"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..core.errors import InputError
from ..core.formats import COCO, WRITE_SUFFIXES, coco, write_table
from ..core.formats.conventions import MESH_SUFFIXES
from ..core.formats.disk import naming
from ..core.formats.images import is_image
from ..core.measurements import join_tables
from . import flags, receipts, scheduling
from .folder import Folder
from .job import Job, Report, counted
from .outputs import Outputs, identity
from .reading import Reading
from .seeds import PLANE_HELP
from .segment import print_notes

SUMMARY = "Outline the seeded objects of every image in a folder."
_OUTLINES, _LABELS, _OVERLAYS, _RECEIPTS = "outlines", "labels", "overlays", ".receipts"
_MEASUREMENTS, _SUMMARY = "measurements.csv", "summary.csv"
_ANNOTATIONS = f"annotations{COCO}"


@dataclass(frozen=True)
class _Outcome:
    status: str
    report: Report = field(default_factory=Report)
    error: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FOLDER --output FOLDER [--seeds PATH] [options]"
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="The images. Subfolders are left out.")
    add("--output", type=Path, required=True, metavar="FOLDER", help="Where the results go.")
    add(
        "--seeds",
        type=Path,
        metavar="PATH",
        help="One file for all images, or a folder where the seeds of a.tif are called a.zip, "
        "a.geojson, a_seeds.tif or the like. (default: the images' folder)",
    )
    add("--pattern", default="*", help="Take only the images whose names match, such as '*.tif'.")
    add(
        "--format",
        choices=[suffix[1:] for suffix in (*WRITE_SUFFIXES, *MESH_SUFFIXES)] + ["coco"],
        default="geojson",
        help="The format of the outlines. With coco, one more file has all. (default: geojson)",
    )
    add("--labels", action="store_true", help="Also write label images.")
    add("--overlay", action="store_true", help="Also write pictures of the outlines.")
    add("--redo", action="store_true", help="Run finished images again.")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=flags.whole_number(1),
        metavar="N",
        help="Images to run at once. Lower it if memory runs out. (default: one per core)",
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on a Dask cluster, whose workers must see the files at the same paths.",
    )
    flags.add_reading(parser, PLANE_HELP)
    flags.add_volume(parser)
    flags.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = flags.chosen_settings(arguments)
    images, output = arguments.folder.absolute(), arguments.output.absolute()
    seeds = arguments.seeds.absolute() if arguments.seeds else images
    folder = Folder(images, seeds, arguments.pattern)
    suffix = COCO if arguments.format == "coco" else f".{arguments.format}"
    reading = Reading.of(arguments, suffix)

    outcomes: dict[str, _Outcome] = {}
    jobs: dict[str, Job] = {}
    for image in folder.images:
        name = folder.name_for(image)
        outputs = Outputs(
            outlines=output / _OUTLINES / f"{name}{suffix}",
            labels=output / _LABELS / f"{name}.tif" if arguments.labels else None,
            overlay=output / _OVERLAYS / f"{name}.png" if arguments.overlay else None,
        )
        try:
            jobs[image.name] = Job(image, folder.seeds_for(image), outputs, settings, reading)
        except InputError as error:
            outcomes[image.name] = _failure(error)
    inputs = [images, seeds, arguments.settings, *folder.images, *(j.seeds for j in jobs.values())]
    _prepare(output, arguments, inputs, [path for j in jobs.values() for path in j.outputs.paths])

    tasks: dict[str, Callable[[], _Outcome]] = {}
    for name, job in jobs.items():
        receipt = output / _RECEIPTS / f"{folder.name_for(job.image)}.json"
        try:
            mark = receipts.fingerprint(job)
        except InputError as error:
            outcomes[name] = _failure(error)
            continue
        if not arguments.redo and (earlier := receipts.load(receipt, job, mark)):
            outcomes[name] = _Outcome("skipped", earlier)
        else:
            tasks[name] = partial(_attempt, job, receipt, mark)

    with (
        scheduling.scheduler(arguments.scheduler, arguments.workers) as run_all,
        tqdm(total=len(folder.images), initial=len(outcomes), unit="image") as bar,
    ):

        def done(name: str, result: _Outcome | Exception) -> None:
            outcomes[name] = _failure(result) if isinstance(result, Exception) else result
            bar.update()

        run_all(tasks, done)
    if suffix == COCO:
        finished = [job.outputs.outlines for name, job in jobs.items() if not outcomes[name].error]
        coco.join(finished, output / _ANNOTATIONS)
    return _summarise(dict(sorted(outcomes.items())), arguments.output)


def _prepare(
    output: Path, arguments: argparse.Namespace, inputs: list[Path | None], files: list[Path]
) -> None:
    folders = (
        [_OUTLINES, _RECEIPTS] + [_LABELS] * arguments.labels + [_OVERLAYS] * arguments.overlay
    )
    tables = [_MEASUREMENTS, _SUMMARY] + [_ANNOTATIONS] * (arguments.format == "coco")
    taken = {identity(source) for source in inputs if source}
    stores = {identity(source) for source in inputs if source and is_image(source)}
    clashes = [p for p in (*(output / n for n in folders + tables), *files) if identity(p) in taken]
    clashes += [p for p in (output, *output.resolve().parents) if identity(p) in stores]
    if clashes:
        raise InputError(
            f"{clashes[0]} is an input, and would be overwritten. Choose another --output."
        )
    with naming("write", output):
        if not (output / _RECEIPTS).is_dir():
            for name in _OUTLINES, _LABELS, _OVERLAYS, *tables:
                if (output / name).exists():
                    raise InputError(
                        f"It already has {name}, which no batch wrote. Choose another --output."
                    )
        for name in folders:
            (output / name).mkdir(parents=True, exist_ok=True)


def _attempt(job: Job, receipt: Path, mark: str) -> _Outcome:
    try:
        receipt.unlink(missing_ok=True)
        report = job.run(measured=True)
        receipts.save(receipt, job, mark, report)
        return _Outcome("done", report)
    except Exception as error:  # Whatever one image does, the others go on.
        return _failure(error)


def _failure(error: Exception) -> _Outcome:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return _Outcome("failed", error=" ".join(message.splitlines()))


def _summarise(outcomes: dict[str, _Outcome], output: Path) -> int:
    print_notes(
        (f"{name}: {warning}" for name, o in outcomes.items() for warning in o.report.warnings),
        next((f"{name}: {o.report.hint}" for name, o in outcomes.items() if o.report.hint), ""),
    )
    for name, outcome in outcomes.items():
        if outcome.error:
            print(f"adaptive-snake: failed: {name}: {outcome.error}", file=sys.stderr)

    tables = [
        {"image": np.full(len(outcome.report.table["label"]), name)} | outcome.report.table
        for name, outcome in outcomes.items()
        if not outcome.error
    ]
    write_table(output / _MEASUREMENTS, join_tables(tables) or {"image": np.empty(0)})
    write_table(
        output / _SUMMARY,
        {
            "image": list(outcomes),
            "status": [outcome.status for outcome in outcomes.values()],
            "objects": ["" if o.error else str(o.report.objects) for o in outcomes.values()],
            "message": [o.error or " ".join(o.report.warnings) for o in outcomes.values()],
        },
    )
    count = Counter(outcome.status for outcome in outcomes.values())
    print(
        f"{counted(len(outcomes), 'image')}: {count['done']} done, {count['skipped']} skipped as "
        f"finished, {count['failed']} failed. See {output / _SUMMARY}"
    )
    return 1 if count["failed"] else 0
