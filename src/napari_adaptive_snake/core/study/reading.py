"""How an image file is to be read, and what that means for the settings."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..formats.images import Calibration, Stack, open_image
from ..formats.images.source import Series
from ..geometry.contour import Plane
from ..settings import Settings

EVERY_PLANE = "all"


@dataclass(frozen=True)
class Reading:
    """The channels, plane, axes, series and pixel size to take from a file.

    Attributes
    ----------
    channel_names : tuple of str
        What the `channels` were called where they were chosen. A file that has those names gives
        them, wherever it stores them.
    spacing_from_file : bool
        Use the pixel size that the image records. One that records none is refused, unless
        `else_pixels`.
    spacing_given : bool
        The settings' spacing was typed, in `unit`, and with `depth` between the slices if known.
    """

    channels: tuple[int | str, ...] | str | None = None
    plane: Plane | str | None = None
    axes: str | None = None
    spacing_from_file: bool = False
    spacing_given: bool = False
    volume: bool = False
    depth: float | None = None
    series: Series = None
    unit: str = ""
    else_pixels: bool = False
    channel_names: tuple[str, ...] = ()

    def open(self, path: Path, skipped: Callable[[Path], bool] | None = None) -> Stack:
        stack = open_image(path, self.channels, axes=self.axes, series=self.series, skipped=skipped)
        return self.by_name(stack)

    def by_name(self, stack: Stack) -> Stack:
        has_names = self.channel_names and {*self.channel_names} <= {*stack.channel_names}
        return stack.choosing(self.channel_names) if has_names else stack

    def size_of(self, stack: Stack, settings: Settings) -> Calibration | None:
        """The size of a pixel to measure with. None if nobody asked for one."""
        if not self.spacing_from_file:
            is_chosen = self.spacing_given or settings.spacing != (1, 1)
            return Calibration(settings.spacing, self.unit, self.depth) if is_chosen else None
        if stack.source.calibration is None and not self.else_pixels:
            raise InputError(
                f"{stack.path} records no pixel size for --spacing file. Give it as --spacing DY "
                "DX, or leave the flag out to work in pixels."
            )
        return stack.source.calibration

    def settings_for(self, stack: Stack, settings: Settings) -> Settings:
        size = self.size_of(stack, settings)
        return settings.updated(spacing=size.spacing if size else (1, 1))

    def hint(self, stack: Stack, settings: Settings) -> str:
        """A line for those who may not know that their file is calibrated."""
        if self.size_of(stack, settings) or stack.source.calibration is None:
            return ""
        return (
            "Sizes are in pixels, but the image records a pixel size of "
            f"{stack.source.calibration}. Add --spacing file to use it."
        )
