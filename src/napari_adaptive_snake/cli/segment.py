"""`adaptive-snake segment`"""

import argparse
import sys
from pathlib import Path

from ..core.formats import WRITE_SUFFIXES
from . import flags
from .job import Job, Report, counted
from .outputs import Outputs
from .seeds import PLANE_HELP

SUMMARY = "Outline the seeded objects of one image."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IMAGE --seeds FILE --output FILE [options]"
    parser.add_argument("image", type=Path, metavar="IMAGE", help="TIFF, PNG, JPEG, BMP or .npy.")
    for flag, required, text in (
        ("--seeds", True, "Shapes or points from napari, ImageJ or QuPath, or a label image."),
        ("--output", True, f"The outlines: {', '.join(WRITE_SUFFIXES)}."),
        ("--labels", False, "Also write a label image: .tif or .png."),
        ("--measurements", False, "Also write a table with a row per object: .csv or .tsv."),
        ("--overlay", False, "Also write a picture of the outlines on the image: .png or .jpg."),
    ):
        parser.add_argument(flag, type=Path, required=required, metavar="FILE", help=text)
    flags.add_channel_and_plane(parser, PLANE_HELP)
    flags.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    outputs = Outputs(arguments.output, arguments.labels, arguments.measurements, arguments.overlay)
    outputs.check([arguments.settings])
    settings = flags.chosen_settings(arguments)
    job = Job(
        arguments.image, arguments.seeds, outputs, settings, arguments.channel, arguments.plane
    )
    print_report(job.run(), outputs)
    return 0


def print_report(report: Report, outputs: Outputs) -> None:
    for warning in report.warnings:
        print(f"adaptive-snake: warning: {warning}", file=sys.stderr)
    print(f"Outlined {counted(report.objects, 'object')}.")
    for path in outputs.paths:
        print(f"Wrote {path}")
