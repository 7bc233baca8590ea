"""An image file as layers, with its channels, axes and pixel size."""

from typing import Any

from ...core.formats.images import Stack
from ...core.formats.images.stack import ALL
from ..axes import RECORDED
from .convert import LayerData

_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_UNITS = ("m", "cm", "mm", "µm", "nm", "Å", "inch")  # that napari is sure to know


def to_images(stack: Stack, name: str) -> list[LayerData]:
    """One layer, or one for each channel. Their sliders are the indices of the stack's planes."""
    stack, source = stack.choosing(ALL), stack.source
    names, size = f"{stack.names}YX", source.calibration
    options: dict[str, Any] = {
        "axis_labels": [str(n - len(names)) if a == "Q" else a.lower() for n, a in enumerate(names)]
    }
    if size and size.unit in _UNITS:
        steps = dict(zip("ZYX", size.voxel, strict=True))
        deep = names.replace("Q", "Z") if names.count("Q") == 1 and "Z" not in names else names
        options["scale"] = [steps.get(axis, 1) for axis in deep]
        options["units"] = [size.unit if axis in steps else "pixel" for axis in deep]

    def layer(part: Stack, **more: Any) -> LayerData:
        metadata = {RECORDED: (size, source.times)}
        return part.part({}), options | {"metadata": metadata} | more, "image"

    if stack.channel_axis is None:
        return [layer(stack, name=name, rgb=len(stack.channels) > 1)]
    return [
        layer(
            stack.choosing([channel]),
            name=stack.channel_names[channel],
            rgb=False,
            colormap=_COLOURS[place % len(_COLOURS)],
            blending="additive" if place else "translucent_no_depth",
        )
        for place, channel in enumerate(stack.channels)
    ]
