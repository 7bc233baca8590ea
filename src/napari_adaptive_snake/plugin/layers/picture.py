"""An image with its channels, whether they are an axis of one layer or layers of their own."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...core.display.picture import Channel, ChannelKey, Picture
from ..axes import axis_names, channel_names, frame_times
from .lookup import id_of, is_image
from .slicing import Slicing, full_resolution, world_matrix

_MOST_LOOSE_LAYERS = 8  # More images of one size than this are a data set, not channels.


class ChosenImage(Picture):
    """The chosen layer as it is displayed now. Given three `axes`, it is taken as a volume."""

    slicing: Slicing

    def __init__(
        self,
        viewer: ViewerModel,
        image: Image,
        ticked: Sequence[ChannelKey] = (),
        axes: tuple[int, ...] | None = None,
    ) -> None:
        slicing, dims = Slicing(viewer, image, axes), viewer.dims
        axis, alike = channel_axis_of(image), _alike(viewer, image)
        slot = slicing.axes.stacked.index(axis) if axis in slicing.axes.stacked else None
        split = _split_from_one(alike, image)
        parts = {id_of(layer): full_resolution(layer) for layer in split}
        if axis is None or slot is None:
            layers = [x for x in alike if id_of(x) in parts or not _is_other_file(x, image)]
            layers = split if len(layers) > _MOST_LOOSE_LAYERS else layers
            channels = [Channel((id_of(x), None), x.name, full_resolution(x)) for x in layers]
        else:
            names = channel_names(image) or [f"channel_{n}" for n in range(slicing.shape[axis])]
            channels = [Channel((id_of(image), i), n, slicing.data) for i, n in enumerate(names)]
        shown = [displayed - dims.ndim + image.ndim for displayed in dims.displayed]
        super().__init__(
            slicing, id_of(image), channels, ticked, slot, parts, frame_times(image), shown
        )


def channel_axis_of(image: Image) -> int | None:
    names = axis_names(image)
    return names.index("C") if "C" in names else None


def _split_from_one(alike: list[Image], image: Image) -> list[Image]:
    """The layers that are channels of the same image as this one, itself among them.

    napari blends each channel after the first additively, as do users who open them one by one.
    """
    groups: list[list[Image]] = []
    files = [layer.source.path for layer in alike]
    for layer in alike:
        first = groups[-1][0] if groups else None
        if first is not None and _is_channel_of(layer, first, files):
            groups[-1].append(layer)
        else:
            groups.append([layer])
    return next(group for group in groups if id_of(image) in map(id_of, group))


def _is_channel_of(layer: Image, first: Image, files: list[str | None]) -> bool:
    if not _is_other_file(layer, first):
        return bool(layer.source.path and first.source.path) or layer.blending == "additive"
    # Some readers blend every channel additively, and a file with channels has all of its own.
    is_lone = files.count(layer.source.path) == files.count(first.source.path) == 1
    return is_lone and layer.blending == "additive" and first.blending != "additive"


def _is_other_file(layer: Image, other: Image) -> bool:
    return bool(layer.source.path and other.source.path) and layer.source.path != other.source.path


def _alike(viewer: ViewerModel, image: Image) -> list[Image]:
    """The grey layers whose pixels lie exactly on this one's."""
    shape, matrix = full_resolution(image).shape, world_matrix(image)
    return [
        layer
        for layer in viewer.layers
        if id_of(layer) == id_of(image)
        or (
            is_image(layer)
            and not (layer.rgb or image.rgb)
            and full_resolution(layer).shape == shape
            and np.allclose(world_matrix(layer), matrix)
        )
    ]
