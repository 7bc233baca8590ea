"""`adaptive-snake segment`"""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from ..core.formats import COCO, WRITE_SUFFIXES
from . import flags
from .job import Job, Report, counted
from .outputs import Outputs
from .reading import Reading
from .seeds import PLANE_HELP

SUMMARY = "Outline the seeded objects of one image."
_MESHES = "Or the surfaces in a volume: .ply, .obj or .stl."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IMAGE --seeds FILE --output FILE [options]"
    parser.add_argument("image", type=Path, metavar="IMAGE", help=flags.IMAGE_HELP)
    for flag, required, text in (
        ("--seeds", True, "Shapes or points from napari, ImageJ or QuPath, or a label image."),
        ("--output", True, f"The outlines: {', '.join(WRITE_SUFFIXES)} or {COCO}. {_MESHES}"),
        ("--labels", False, "Also write a label image: .tif or .png."),
        ("--measurements", False, "Also write a table with a row per object: .csv or .tsv."),
        ("--overlay", False, "Also write a picture of the outlines on the image: .png or .jpg."),
    ):
        parser.add_argument(flag, type=Path, required=required, metavar="FILE", help=text)
    flags.add_reading(parser, PLANE_HELP)
    flags.add_volume(parser)
    flags.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    outputs = Outputs(arguments.output, arguments.labels, arguments.measurements, arguments.overlay)
    outputs.check([arguments.settings])
    settings = flags.chosen_settings(arguments)
    job = Job(
        arguments.image,
        arguments.seeds,
        outputs,
        settings,
        Reading.of(arguments, arguments.output.suffix),
    )
    print_report(job.run(), outputs)
    return 0


def print_report(report: Report, outputs: Outputs) -> None:
    print_notes(report.warnings, report.hint)
    size = f", with pixels of {report.pixel_size}" if report.pixel_size else ""
    print(f"Outlined {counted(report.objects, 'object')}{size}.")
    for path in outputs.paths:
        print(f"Wrote {path}")


def print_notes(warnings: Iterable[str], hint: str) -> None:
    for warning in warnings:
        print(f"adaptive-snake: warning: {warning}", file=sys.stderr)
    if hint:
        print(f"adaptive-snake: hint: {hint}", file=sys.stderr)
