"""`adaptive-snake batch`"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

import napari_adaptive_snake as nas

from ..core.document.document import OUTLINES
from ..core.errors import InputError
from ..core.formats import COCO, WRITE_SUFFIXES, coco, notices
from ..core.formats.conventions import MESH_SUFFIXES
from ..core.formats.images import is_image
from ..core.study import results as layout
from ..core.study import runs
from ..core.study.choices import Choices
from ..core.study.folder import Folder, Item
from ..core.study.outputs import identity, same_file
from ..core.study.results import ResultsFolder
from ..core.study.runs import Outcome, StudyRun
from ..core.wording import count
from . import flags, scheduling
from .segment import print_notes

SUMMARY = "Outline the objects of every image in a folder, from seeds or with a model."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FOLDER [--output FOLDER] [--seeds PATH] [--model FILE] [options]"
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="The images, or a file with several.")
    add(
        "--output",
        type=Path,
        metavar="FOLDER",
        help=f"Where the results go. (default: as in napari, {layout.DEFAULT_NAME} in FOLDER)",
    )
    add(
        "--seeds",
        type=Path,
        metavar="PATH",
        help="One file for all images, or a folder where the seeds of a.tif are called a.zip, "
        "a.geojson, a_seeds.tif or the like. (default: the images' folder)",
    )
    flags.add_model(parser, "Without --seeds, it finds every object like its examples.")
    add("--pattern", default="*", help="Take only the images whose names match, such as '*.tif'.")
    add(
        "--format",
        choices=[suffix[1:] for suffix in (*WRITE_SUFFIXES, *MESH_SUFFIXES)] + ["coco"],
        default="geojson",
        help="The format of the outlines. With coco, one more file has all. (default: geojson)",
    )
    add("--labels", action="store_true", help="Also write label images.")
    add("--overlay", action="store_true", help="Also write pictures of the outlines.")
    add("--redo", action="store_true", help="Run finished images again, unless corrected.")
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
    flags.add_reading(parser, flags.PLANE_HELP)
    flags.add_volume(parser)
    flags.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    images, seeds = arguments.folder.absolute(), arguments.seeds and arguments.seeds.absolute()
    results = (
        ResultsFolder(arguments.output.absolute()) if arguments.output else ResultsFolder.of(images)
    )
    suffix = COCO if arguments.format == "coco" else f".{arguments.format}"
    folder = Folder(images, seeds, arguments.pattern)
    choices = _choices(arguments, results, suffix)
    items, repeats = folder.items() if choices.reading.series is None else (folder.images, {})
    seeds_for = folder.seeds_for if seeds or not choices.model else None
    classes = choices.class_numbers
    if suffix == COCO and seeds_for:  # So that all the files number them alike.
        classes = classes or (coco.classes_in(seeds) if seeds and seeds.is_file() else {})
        classes = coco.numbered_classes(folder.classes(items), classes)
    run = StudyRun(
        results, choices, suffix, arguments.labels, arguments.overlay, arguments.redo, classes
    )
    _check_outputs(run, items, [images, seeds, arguments.settings, choices.model])

    plans = {item.title: run.plan(item, seeds_for) for item in items}
    with scheduling.scheduler(arguments.scheduler, arguments.workers) as run_all:
        results.prepare(*[layout.LABELS] * run.labels, *[layout.OVERLAYS] * run.overlay)
        choices.save(results.path)
        outcomes = _carry_out(plans, run_all)
    if suffix == COCO:
        files = [results.file(item, COCO) for item in items if outcomes[item.title].report]
        coco.join(filter(Path.is_file, files), results.path / layout.ANNOTATIONS, classes)
    outcomes |= runs.passed_over(repeats | folder.passed_over(choices.model))
    print_notes(filter(None, [folder.doubt()]), "")
    return _summarise(outcomes, results, arguments.output or results.path)


def _choices(arguments: argparse.Namespace, results: ResultsFolder, suffix: str) -> Choices:
    """The flags. In a study that was worked on in napari, what was chosen there is the default."""
    images = arguments.folder.absolute()
    saved = Choices.read(results.path) or Choices(images)
    if not saved.from_napari:
        saved = Choices(images)
    elif saved.images.exists() and not same_file(saved.images, images):
        raise InputError(f"{results.path} is the study of {saved.images}. Choose another --output.")
    model = arguments.model.absolute() if arguments.model else saved.model
    if model:
        nas.read_model(model)  # Once, and not as the failure of every image.
    settings = flags.chosen_settings(arguments, saved.settings)
    reading = flags.chosen_reading(arguments, suffix, saved.reading)
    return replace(saved, images=images, settings=settings, reading=reading, model=model)


def _check_outputs(run: StudyRun, items: list[Item], inputs: list[Path | None]) -> None:
    output = run.results.path
    names = [OUTLINES, layout.MEASUREMENTS, layout.SUMMARY]
    names += [layout.LABELS] * run.labels + [layout.OVERLAYS] * run.overlay
    names += [layout.ANNOTATIONS] * (run.suffix == COCO)
    files = [output / name for name in names] + [p for i in items for p in run.outputs(i).paths]
    sources = {*filter(None, inputs), *(item.path for item in items)}
    taken = set(map(identity, sources))
    stores = {identity(source) for source in sources if is_image(source)}
    clashes = [path for path in files if identity(path) in taken]
    clashes += [p for p in (output, *output.resolve().parents) if identity(p) in stores]
    if clashes:
        raise InputError(
            f"{clashes[0]} is an input, and would be overwritten. Choose another --output."
        )


def _carry_out(
    plans: dict[str, Outcome | Callable[..., Outcome]], run_all: Callable[..., None]
) -> dict[str, Outcome]:
    outcomes = {title: plan for title, plan in plans.items() if isinstance(plan, Outcome)}
    tasks = {title: plan for title, plan in plans.items() if not isinstance(plan, Outcome)}
    with tqdm(total=len(plans), initial=len(outcomes), unit="image") as bar:

        def done(title: str, result: Outcome | Exception) -> None:
            outcomes[title] = runs.failure(result) if isinstance(result, Exception) else result
            bar.update()

        run_all(tasks, done)
    return {title: outcomes[title] for title in plans}


def _summarise(outcomes: dict[str, Outcome], results: ResultsFolder, shown: Path) -> int:
    reports = {title: outcome.report for title, outcome in outcomes.items() if outcome.report}
    with notices.collected() as warnings:
        runs.write_tables(results, outcomes)
    print_notes(
        [f"{title}: {text}" for title, r in reports.items() for text in r.warnings] + warnings,
        next((f"{title}: {report.hint}" for title, report in reports.items() if report.hint), ""),
    )
    for title, outcome in outcomes.items():
        if outcome.message:
            print(f"adaptive-snake: {outcome.status}: {title}: {outcome.message}", file=sys.stderr)
    tally = Counter(outcome.status for outcome in outcomes.values())
    kept = f", {tally[runs.KEPT]} kept as corrected" * bool(tally[runs.KEPT])
    others = tally[runs.PASSED_OVER]
    print(
        f"{count(len(outcomes) - others, 'image')}: {tally[runs.DONE]} done, "
        f"{tally[runs.SKIPPED]} skipped as finished{kept}, {tally[runs.FAILED]} failed. "
        + f"Passed over {count(others, 'other file')}. " * bool(others)
        + f"See {shown / layout.SUMMARY}"
    )
    return 1 if tally[runs.FAILED] else 0
