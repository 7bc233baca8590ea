"""`adaptive-snake segment`"""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from tqdm import tqdm

from ..core.errors import InputError
from ..core.formats import COCO, WRITE_SUFFIXES
from ..core.study.outputs import Outputs
from ..core.study.pipeline import process
from ..core.study.task import Report, Task
from ..core.wording import count
from . import flags, scheduling

SUMMARY = "Outline the objects of one image, from seeds or with a model."
_MESHES = "Or the surfaces in a volume: .ply, .obj or .stl."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IMAGE (--seeds FILE | --model FILE) --output FILE [options]"
    parser.add_argument("image", type=Path, metavar="IMAGE", help=flags.IMAGE_HELP)
    for flag, text in (
        ("--seeds", "Shapes or points from napari, ImageJ or QuPath, or a label image."),
        ("--output", f"The outlines: {', '.join(WRITE_SUFFIXES)} or {COCO}. {_MESHES}"),
        ("--labels", "Also write a label image: .tif or .png."),
        ("--measurements", "Also write a table with a row per object: .csv or .tsv."),
        ("--overlay", "Also write a picture of the outlines on the image: .png or .jpg."),
    ):
        parser.add_argument(flag, type=Path, metavar="FILE", help=text)
    flags.add_model(parser, "Without --seeds, it finds every object like its examples.")
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="Let a Dask cluster find the objects, tile by tile. It must see the image's path.",
    )
    flags.add_reading(parser, flags.PLANE_HELP)
    flags.add_volume(parser)
    flags.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    flags.check_required(arguments)
    if arguments.scheduler and arguments.seeds:
        raise InputError("--scheduler is for a --model without --seeds. Leave one out.")
    outputs = Outputs(arguments.output, arguments.labels, arguments.measurements, arguments.overlay)
    outputs.check([arguments.settings])
    settings = flags.chosen_settings(arguments)
    reading = flags.chosen_reading(arguments, arguments.output.suffix)
    task = Task(arguments.image, arguments.seeds, outputs, settings, reading, arguments.model)
    if arguments.seeds:
        print_report(process(task), outputs)
        return 0
    address = arguments.scheduler
    with (
        scheduling.cluster(address) if address else nullcontext() as client,
        showing("Finding") as progress,
    ):
        report = process(task, progress=progress, executor=client and client.get_executor())
    print_report(report, outputs)
    return 0


@contextmanager
def showing(title: str, *, always: bool = False) -> Iterator[Callable[[float], object]]:
    """A function that shows the share of the work that is done: on a terminal, or `always`."""
    layout, is_off = title + " {l_bar}{bar}| {remaining}", False if always else None
    with tqdm(total=100, bar_format=layout, leave=False, disable=is_off, delay=1) as bar:
        yield lambda share: bar.update(round(100 * share) - bar.n)


def print_report(report: Report, outputs: Outputs) -> None:
    print_notes(report.warnings, report.hint)
    size = f", with pixels of {report.pixel_size}" if report.pixel_size else ""
    print(f"Outlined {count(report.objects, 'object')}{size}.")
    for path in outputs.paths:
        print(f"Wrote {path}")


def print_notes(warnings: Iterable[str], hint: str) -> None:
    for warning in warnings:
        print(f"adaptive-snake: warning: {warning}", file=sys.stderr)
    if hint:
        print(f"adaptive-snake: hint: {hint}", file=sys.stderr)
