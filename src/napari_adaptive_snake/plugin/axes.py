"""What the axes of an image layer are: from its axis labels, or else from its file."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import napari
from napari.layers import Image

from ..core.errors import InputError
from ..core.formats import notices
from ..core.formats.axes import StackAxes, letters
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
    names = list(labelled.replace("S", "C"))
    stored = _stored_axes(image)
    for fallback in stored[0] if stored else "", "Q" * (image.ndim - 2) + "YX":
        for axis, name in enumerate(fallback):
            if names[axis] == "Q" and name not in names:
                names[axis] = name
    if not {"Y", "X"} <= set(names):  # The labels leave no place for rows or columns.
        return "Q" * (image.ndim - 2) + "YX"
    return "".join(names)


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
    names, shape, picture = axis_names(image), _shape(image), picture_axes(image)
    outer = [axis for axis in range(image.ndim) if axis not in picture]
    stack, sizes = "".join(names[axis] for axis in outer), tuple(shape[axis] for axis in outer)
    stored = _stored_axes(image)
    if stored and stored[1] > 1 and "C" not in stack:
        # One channel of a file. ImageJ still counts its pages through all of them.
        axes = StackAxes(f"{stack}C", (*sizes, stored[1]), tuple(range(len(outer))))
    else:
        axes = StackAxes(stack, sizes, channel=_shown(image, names.find("C")))
    name = Path(image.source.path).name if image.source.path else None
    return ImageInfo(axes, name, (shape[picture[0]], shape[picture[1]]))


def _shape(image: Image) -> tuple[int, ...]:
    return tuple(map(int, (image.data[0] if image.multiscale else image.data).shape[: image.ndim]))


def _shown(image: Image, axis: int) -> int:
    viewer = napari.current_viewer()
    if axis < 0 or viewer is None:
        return 0
    index = round(image.world_to_data(viewer.dims.point[-image.ndim :])[axis])
    return min(max(index, 0), _shape(image)[axis] - 1)


def _stored_axes(image: Image) -> tuple[str, int] | None:
    """The file's names for the layer's axes, and the number of channels that were split off."""
    source = _source(image)
    if source is None:
        return None
    axes = source.axes.replace("S", "Q") if source.doubt else source.axes
    every = list(zip(axes, source.shape, strict=True))
    for dropped in "", "S", "C", "CS":
        kept = [(name, size) for name, size in every if name not in dropped]
        for some in kept, [(name, size) for name, size in kept if size > 1]:
            if tuple(size for _, size in some) == _shape(image):
                names = "".join(name for name, _ in some)
                split = dict(every).get("C", 1) if "C" in dropped else 1
                return names.replace("S", "Q" if "C" in names else "C"), split
    return None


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
