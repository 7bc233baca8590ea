"""The flags that several commands share. Those for settings are made from their declarations."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ..core.formats import read_settings
from ..core.settings import PARAMETERS, Parameter, Settings

EVERY_PLANE = "all"
_TITLES = {"main": "settings", "metric": "metric settings", "snake": "snake settings"}


def add_settings(parser: argparse.ArgumentParser, names: Collection[str] = PARAMETERS) -> None:
    groups = {
        group: parser.add_argument_group(title)
        for group, title in _TITLES.items()
        if any(PARAMETERS[name].group == group for name in names)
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


def chosen_settings(arguments: argparse.Namespace) -> Settings:
    base = read_settings(arguments.settings) if arguments.settings else Settings()
    return base.updated(**{n: value for n, value in vars(arguments).items() if n in PARAMETERS})


def add_channel_and_plane(parser: argparse.ArgumentParser, plane_help: str) -> None:
    parser.add_argument(
        "--channel",
        type=whole_number(0),
        metavar="N",
        help="The channel to use, counted from 0. A colour image is used whole by default.",
    )
    parser.add_argument("--plane", type=_plane, metavar="N", help=plane_help)


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, {least} or more")
        return int(text)

    return parse


def _plane(text: str) -> tuple[int, ...] | str:
    return text if text == EVERY_PLANE else tuple(map(whole_number(0), text.split(",")))


def _syntax(parameter: Parameter) -> dict[str, Any]:
    if parameter.choices:
        return {"choices": parameter.choices}
    if parameter.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if parameter.kind is tuple:
        return {"type": _number, "nargs": 2, "metavar": ("DY", "DX")}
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
    return f"{parameter.help} ({'; '.join(notes)})".replace("%", "%%")
