"""The flags that several commands share. Those for settings are made from their declarations."""

import argparse
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.formats import read_settings
from ..core.formats.conventions import MESH_SUFFIXES
from ..core.formats.images.source import unit_named
from ..core.formats.images.stack import ALL
from ..core.settings import PARAMETERS, Parameter, Settings
from ..core.study.reading import EVERY_PLANE, Reading

IMAGE_HELP = (
    "TIFF, PNG, JPEG, BMP, .npy, OME-Zarr, CZI, ND2, LIF, NIfTI or DICOM, or a folder of slices, "
    "frames or channels."
)
PLANE_HELP = (
    "Where in a stack to run seeds that name no plane: an index count from 0, several such as "
    f"2,5 for time and depth, or {EVERY_PLANE}."
)
_SPACING_FROM_FILE, _SPACING_DEPTH = "--spacing-from-file", "--spacing-depth"
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TITLES = {"main": "settings", "metric": "metric settings", "snake": "snake settings"}


def add_settings(parser: argparse.ArgumentParser, names: Collection[str] = PARAMETERS) -> None:
    groups = {
        group: parser.add_argument_group(title)
        for group, title in _TITLES.items()
        if group == "main" or any(PARAMETERS[name].group == group for name in names)
    }
    groups["main"].add_argument(
        "--settings",
        type=Path,
        metavar="FILE",
        help="A saved settings file, or an earlier result in GeoJSON. Flags override it.",
    )
    for name in names:
        parameter = PARAMETERS[name]
        groups[parameter.group].add_argument(
            f"--{name.replace('_', '-')}",
            default=argparse.SUPPRESS,
            help=_help(parameter),
            **_syntax(parameter),
        )


def chosen_settings(arguments: argparse.Namespace, saved: Settings | None = None) -> Settings:
    base = read_settings(arguments.settings) if arguments.settings else saved or Settings()
    return base.updated(**{n: value for n, value in vars(arguments).items() if n in PARAMETERS})


def chosen_reading(
    arguments: argparse.Namespace, suffix: str = "", saved: Reading | None = None
) -> Reading:
    """`suffix` is that of the output: a mesh file asks for a volume. Flags override the `saved`."""
    given, from_file = "spacing" in arguments, arguments.spacing_from_file
    if given and from_file:
        raise InputError("--spacing is given twice. Give two numbers, or the word file.")
    if arguments.unit and not given:
        raise InputError("--unit names the unit of --spacing DY DX. Give that too.")
    volume = getattr(arguments, "volume", False) or suffix.lower() in MESH_SUFFIXES
    if arguments.spacing_depth is not None and not volume:
        raise InputError("--spacing takes three numbers only with --volume. Give DY DX.")
    chosen = {name: getattr(arguments, name) for name in ("plane", "axes", "series")}
    chosen = {n: v for n, v in (chosen | {"channels": arguments.channel}).items() if v is not None}
    if "channels" in chosen:
        chosen["channel_names"] = ()
    if given or from_file:
        chosen |= {"spacing_given": given, "spacing_from_file": from_file, "else_pixels": False}
        chosen |= {"depth": arguments.spacing_depth, "unit": unit_named(arguments.unit)}
    return replace(saved or Reading(), volume=volume, **chosen)


def add_model(parser: argparse.ArgumentParser, without_seeds: str) -> None:
    parser.add_argument(
        "--model",
        type=Path,
        metavar="FILE",
        help=f"A model from `adaptive-snake learn` or from napari. {without_seeds}",
    )


def check_required(arguments: argparse.Namespace) -> None:
    """argparse cannot ask for one or both of two flags."""
    has_start = arguments.seeds or arguments.model
    if missing := ["--seeds"] * (not has_start) + ["--output"] * (not arguments.output):
        other = "" if has_start else " Give seeds, or a --model that finds the objects."
        raise InputError(f"the following arguments are required: {', '.join(missing)}.{other}")


def add_reading(parser: argparse.ArgumentParser, plane_help: str) -> None:
    """The flags that make a `Reading`."""
    parser.add_argument(
        "--channel",
        type=_channels,
        metavar="N",
        help=f"The channel to use: its number from 0 or its name, several such as 0,2, or {ALL}. "
        "A colour image is used whole by default.",
    )
    parser.add_argument("--plane", type=_plane, metavar="N", help=plane_help)
    parser.add_argument(
        "--axes",
        metavar="LETTERS",
        help="The image's axes in order, such as ZYX or TYXC, where the file does not tell or is "
        "wrong: T for time, Z for depth, C for channels, S for colours, Y and X.",
    )
    parser.add_argument(
        "--series",
        type=lambda text: int(text) if text.isdecimal() else text,
        metavar="N",
        help="Which series, position or well of a file: its number from 0, or its name.",
    )
    parser.add_argument("--unit", help="The unit of --spacing, such as um, for tables and files.")
    parser.add_argument(_SPACING_FROM_FILE, action="store_true", help=argparse.SUPPRESS)
    parser.add_argument(_SPACING_DEPTH, type=float, help=argparse.SUPPRESS)


def add_volume(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--volume",
        action="store_true",
        help="Take the slices as one volume: a seed in any slice gives a closed surface. --spacing "
        "then takes DZ DY DX. Writing .ply, .obj or .stl implies it.",
    )


def with_spacing_word(words: Sequence[str]) -> list[str]:
    """`--spacing file` and a third number as flags of their own: argparse takes a fixed count."""
    out: list[str] = []
    for word in words:
        if word.lower() == "file" and out[-1:] == ["--spacing"]:
            out[-1] = _SPACING_FROM_FILE
        elif out[-3:-2] == ["--spacing"] and _NUMBER.fullmatch(word):
            out[-3:] = [f"{_SPACING_DEPTH}={out[-2]}", "--spacing", out[-1], word]
        else:
            out.append(_SPACING_FROM_FILE if word.lower() == "--spacing=file" else word)
    return out


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, {least} or more")
        return int(text)

    return parse


def _channels(text: str) -> tuple[int | str, ...] | str:
    parts = [part.strip() for part in text.split(",")]
    return ALL if text.lower() == ALL else tuple(int(p) if p.isdecimal() else p for p in parts)


def _plane(text: str) -> tuple[int, ...] | str:
    return text if text == EVERY_PLANE else tuple(map(whole_number(0), text.split(",")))


def _syntax(parameter: Parameter) -> dict[str, Any]:
    if parameter.choices:
        return {"choices": parameter.choices}
    if parameter.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if parameter.kind is tuple:
        names = ("DY", "DX") if parameter is PARAMETERS["spacing"] else parameter.parts
        return {"type": _number, "nargs": 2, "metavar": tuple(map(str.upper, names))}
    return {"type": _number, "metavar": "N" if parameter.kind is int else "X"}


def _number(text: str) -> float | None:
    try:
        return None if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 1.5, or auto") from None


def _help(parameter: Parameter) -> str:
    default = parameter.default
    if isinstance(default, tuple):
        default = " ".join(f"{part:g}" for part in default)
    notes = [f"default: {'auto' if default is None else default}"]
    if parameter.unit:
        notes.append(f"unit: {parameter.unit.format(length='length')}")
    if parameter.presets:
        notes.append(f"preset: {', '.join(parameter.presets)}")
    more = " The word file takes it from the image." if parameter is PARAMETERS["spacing"] else ""
    return f"{parameter.help}{more} ({'; '.join(notes)})".replace("%", "%%")
