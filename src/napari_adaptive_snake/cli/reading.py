"""How the flags ask for an image file to be read, and what that means for the settings."""

import argparse
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from ..core.formats.axes import Plane
from ..core.formats.conventions import MESH_SUFFIXES
from ..core.formats.images import Stack, open_image
from ..core.settings import Settings


@dataclass(frozen=True)
class Reading:
    channels: tuple[int | str, ...] | str | None = None
    plane: Plane | str | None = None
    axes: str | None = None
    spacing_from_file: bool = False
    spacing_given: bool = False
    volume: bool = False
    depth: float | None = None  # between slices, if --spacing gave three numbers

    @classmethod
    def of(cls, arguments: argparse.Namespace, suffix: str = "") -> "Reading":
        """`suffix` is that of the output: a mesh file asks for a volume."""
        given = "spacing" in arguments
        if given and arguments.spacing_from_file:
            raise InputError("--spacing is given twice. Give two numbers, or the word file.")
        volume = getattr(arguments, "volume", False) or suffix.lower() in MESH_SUFFIXES
        if arguments.spacing_depth is not None and not volume:
            raise InputError("--spacing takes three numbers only with --volume. Give DY DX.")
        reading = arguments.channel, arguments.plane, arguments.axes, arguments.spacing_from_file
        return cls(*reading, given, volume, arguments.spacing_depth)

    def open(self, path: Path) -> Stack:
        return open_image(path, self.channels, axes=self.axes)

    def settings_for(self, stack: Stack, settings: Settings) -> Settings:
        if not self.spacing_from_file:
            return settings
        if stack.source.calibration is None:
            raise InputError(
                f"{stack.path} records no pixel size for --spacing file. Give it as --spacing DY "
                "DX, or leave the flag out to work in pixels."
            )
        return settings.updated(spacing=stack.source.calibration.spacing)

    def hint(self, stack: Stack, settings: Settings) -> str:
        """A line for those who may not know that their file is calibrated."""
        chosen = self.spacing_from_file or self.spacing_given or settings.spacing != (1, 1)
        if chosen or stack.source.calibration is None:
            return ""
        return (
            "Sizes are in pixels, but the image records a pixel size of "
            f"{stack.source.calibration}. Add --spacing file to use it."
        )
