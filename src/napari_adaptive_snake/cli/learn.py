"""`adaptive-snake learn`"""

import argparse
from pathlib import Path

import napari_adaptive_snake as nas

from ..core.errors import InputError
from ..core.formats import notices
from ..core.study.outputs import check_output
from ..core.wording import count
from . import flags
from .segment import print_notes, showing

SUMMARY = "Learn a kind of object from a few outlines, as a model that finds the rest."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IMAGE... [--examples FILE...] --output FILE [options]"
    add = parser.add_argument
    add("images", type=Path, nargs="+", metavar="IMAGE", help="One or more, or a folder of them.")
    add(
        "--examples",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="Outlines of about five whole objects, or a label image: a file for each image, one "
        "for all, or a folder. (default: files named after the images, as a batch finds its seeds, "
        "or else the outlines that were made in napari's study of the folder)",
    )
    add("--output", type=Path, required=True, metavar="FILE", help="The model: .npz.")
    flags.add_model(parser, "Its examples count too.")
    flags.add_reading(parser, "The plane of examples that name none, count from 0.")
    flags.add_settings(parser, ["spacing", "contrast_limits"])


def run(arguments: argparse.Namespace) -> int:
    from ..core.study import examples  # It loads the compiler.

    given = arguments.examples or [None]
    check_output(arguments.output, [".npz"], [arguments.settings, *filter(None, given)])
    if len(given) not in (1, len(arguments.images)):
        raise InputError(
            f"There are {count(len(arguments.images), 'image')} and {len(given)} files of "
            "examples. Give one file for each image, in the same order."
        )
    earlier = arguments.model and nas.read_model(arguments.model)
    settings, reading = flags.chosen_settings(arguments), flags.chosen_reading(arguments)
    pairs = zip(arguments.images, given * (len(arguments.images) // len(given)), strict=True)
    with notices.collected() as warnings:
        sources = [source for pair in pairs for source in examples.sources(*pair, reading)]
        with showing("Learning", always=True) as progress:
            model = examples.learn(sources, settings, earlier, progress)
    model.save(arguments.output)
    print_notes(warnings, "")
    print(f"Learned from {count(model.example_count, 'example')}.")
    print(f"Wrote {arguments.output}")
    return 0
