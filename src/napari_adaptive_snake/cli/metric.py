"""`adaptive-snake metric`"""

import argparse
import json
from pathlib import Path

import numpy as np
import tifffile

import napari_adaptive_snake as nas

from ..core.errors import InputError
from ..core.formats import notices
from ..core.formats.disk import replacing
from ..core.formats.settings_file import MEMBER, new_record
from ..core.settings import PARAMETERS
from ..core.study.outputs import TIFF, check_output
from . import flags
from .segment import print_notes

SUMMARY = "Write an image's contour strength, curvature and metric as a TIFF."
_SCALARS = ("strength", "curvature", "mu1", "mu2", "edge_length")
CHANNELS = (*_SCALARS, "normal_row", "normal_column")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IMAGE [--output FILE] [options]"
    parser.add_argument("image", type=Path, metavar="IMAGE", help=flags.IMAGE_HELP)
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help=f"A TIFF with the channels {', '.join(CHANNELS)}. (default: the image's name with "
        "_metric.tif, in the current folder)",
    )
    flags.add_reading(
        parser, "The plane of a stack, count from 0; for time and depth, two such as 2,5."
    )
    flags.add_settings(parser, [name for name, p in PARAMETERS.items() if p.group != "snake"])


def run(arguments: argparse.Namespace) -> int:
    output = arguments.output or Path(f"{arguments.image.stem}_metric.tif")
    check_output(output, TIFF, [arguments.image, arguments.settings])
    settings, reading = flags.chosen_settings(arguments), flags.chosen_reading(arguments)
    with notices.collected() as warnings:
        stack = reading.open(arguments.image)
    check_output(output, TIFF, stack.source.companions)
    settings = reading.settings_for(stack, settings)
    plane = arguments.plane if isinstance(arguments.plane, tuple) else ()
    if stack.planes and not plane:
        first = ",".join("0" * len(stack.planes))
        raise InputError(f"The image is a stack. Choose one plane, such as --plane {first}.")
    stack.check(plane, "--plane names")

    field = nas.compute_metric(
        stack.plane(plane), settings=settings, channel_axis=stack.channel_axis
    )
    channels = [*(getattr(field, name) for name in _SCALARS), *np.moveaxis(field.normal, -1, 0)]
    record = json.dumps({MEMBER: new_record(field.settings)}, indent=2)
    with replacing(output) as stream:
        tifffile.imwrite(
            stream,
            (np.asarray(channel, np.float32) for channel in channels),
            shape=(len(CHANNELS), *stack.shape),
            dtype=np.float32,
            imagej=True,
            metadata={"axes": "CYX", "mode": "grayscale", "Labels": list(CHANNELS), "Info": record},
        )
    print_notes(warnings, reading.hint(stack, settings))
    print(f"Wrote {output}")
    return 0
