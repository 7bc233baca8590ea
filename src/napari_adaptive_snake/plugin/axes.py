"""What the axes of an image layer are: from its axis labels, or else from its file."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import napari
from napari.layers import Image

from ..core.display import layer_axes
from ..core.errors import InputError
from ..core.formats import notices
from ..core.formats.axes import letters
from ..core.formats.drawing import ImageInfo
from ..core.formats.images import Calibration, Source, describe
from ..core.formats.images.source import evenly
from .layers.tags import role_of

RECORDED, TYPED = "adaptive_snake_recorded", "adaptive_snake_pixel_size"
"""In a layer's metadata: the pixel size and the times of its file, and a size that was typed."""


def image_layers() -> list[Image]:
    """The open images that outlines may belong to: the selected one, then from the top down."""
    viewer = napari.current_viewer()
    layers = [viewer.layers.selection.active, *list(viewer.layers)[::-1]] if viewer else []
    return [layer for layer in layers if isinstance(layer, Image) and not role_of(layer.metadata)]


def axis_names(image: Image) -> str:
    """A letter for each of the layer's axes: T, Z, C, Y, X, or Q if nothing tells."""
    labelled = letters(image.axis_labels)
    viewer = napari.current_viewer()
    if set(labelled) == {"Q"} and viewer is not None and image in viewer.layers:
        labelled = letters(viewer.dims.axis_labels[-image.ndim :])
    return layer_axes.filled(labelled, _stored_axes(image))


def channel_names(image: Image) -> list[str]:
    """The file's names for the entries of the layer's channel axis, if it has both."""
    source, at = _source(image), axis_names(image).find("C")
    names = source.channel_names if source and at >= 0 else ()
    return list(names) if names and all(names) and len(names) == _shape(image)[at] else []


def recorded(image: Image) -> tuple[Calibration | None, tuple[float, ...]]:
    """The pixel size and the frames' times in the layer's file, if the layer is all of that."""
    if RECORDED in image.metadata:
        return image.metadata[RECORDED]
    source = _source(image) if _stored_axes(image) else None
    return (None, ()) if source is None else (source.calibration, source.times)


def typed_size(image: Image) -> Calibration | None:
    return image.metadata.get(TYPED)


def frame_times(image: Image) -> tuple[int, tuple[float, ...]] | None:
    """The axis of time and each frame's seconds: by the layer's scale and unit, or by its file."""
    names, times = axis_names(image), recorded(image)[1]
    for axis, unit in enumerate(image.units):
        if unit.is_compatible_with("s"):
            return axis, evenly(_shape(image)[axis], (image.scale[axis] * unit).m_as("s"), "s")
    is_timed = "T" in names and len(times) == _shape(image)[names.index("T")]
    return (names.index("T"), times) if is_timed else None


def picture_axes(image: Image) -> tuple[int, int]:
    """The layer's axes of rows and columns."""
    names = axis_names(image)
    return names.index("Y"), names.index("X")


def info_of(image: Image) -> ImageInfo:
    """What contour files need to know of a layer. Planes index all its other axes."""
    names, file = axis_names(image), image.source.path and Path(image.source.path).name
    channel = _shown(image, names.find("C"))
    return layer_axes.info(names, _shape(image), _stored_axes(image), channel, file or None)


def _shape(image: Image) -> tuple[int, ...]:
    return tuple(map(int, (image.data[0] if image.multiscale else image.data).shape[: image.ndim]))


def _shown(image: Image, axis: int) -> int:
    viewer = napari.current_viewer()
    if axis < 0 or viewer is None:
        return 0
    index = round(image.world_to_data(viewer.dims.point[-image.ndim :])[axis])
    return min(max(index, 0), _shape(image)[axis] - 1)


def _stored_axes(image: Image) -> tuple[str, int] | None:
    source = _source(image)
    return layer_axes.stored(source, _shape(image)) if source else None


def _source(image: Image) -> Source | None:
    if image.source.path:
        with suppress(InputError, OSError):  # Another plugin's format, or the file has gone.
            path = Path(image.source.path)
            return _described(path, path.stat().st_mtime_ns)
    return None


@lru_cache(maxsize=32)
def _described(path: Path, _changed: int) -> Source:
    with notices.collected():  # Its warnings are about reading pixels, which napari has done.
        return describe(path)
