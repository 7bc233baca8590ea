"""napari's reader: outlines open as Shapes, points as Points, and surfaces as a Surface."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning

from ..core.display.slices import Axes
from ..core.document.document import Document
from ..core.document.files import read_document
from ..core.errors import InputError
from ..core.formats import holds_contours, notices
from ..core.formats.axes import Position
from ..core.formats.drawing import ImageInfo
from ..core.formats.images import open_image
from ..core.formats.images.image_files import EXTRA_SUFFIXES
from ..core.formats.images.stack import ALL
from ..core.geometry.contour import Contour
from .axes import image_layers, info_of, picture_axes
from .layers.convert import LayerData, to_points, to_shapes
from .layers.images import to_images
from .layers.lookup import id_of
from .layers.slicing import placement
from .layers.tags import tag


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Decline files that hold no contours, so that other readers get them."""
    return read_layers if all(map(_is_ours, _listed(path))) else None


def get_image_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """For the formats of microscopes and scanners. napari reads the others itself."""
    is_ours = isinstance(path, str) and path.lower().endswith(EXTRA_SUFFIXES)
    return read_image if is_ours else None


def read_image(path: str) -> list[LayerData]:
    with notices.collected() as warnings:
        stack = open_image(file := Path(path), ALL, series=0)
    if series := stack.source.series:
        warnings.append(
            f"This is the first of {len(series)} series. A study of its folder has all."
        )
    for warning in warnings:
        show_warning(warning)
    return to_images(stack, file.name.partition(".")[0])


def _is_ours(path: str) -> bool:
    if not path.lower().endswith(".ply"):
        return holds_contours(path)
    from ..core.formats.surface_files import holds_surfaces

    return holds_surfaces(path)


def read_layers(path: str | list[str]) -> list[LayerData]:
    """Files count in pixels, so their layers take the scale and position of the open image."""
    image = next(iter(image_layers()), None)
    with notices.collected() as warnings:
        layers = [layer for file in _listed(path) for layer in _read(Path(file), image)]
    for warning in warnings:
        show_warning(warning)
    return layers


def _read(path: Path, image: Any) -> list[LayerData]:
    if path.suffix.lower() == ".ply":
        from .layers.surfaces import read_layer

        return [read_layer(path, image)]
    document = _document(path, image)
    groups: dict[tuple[bool, int], list[Contour]] = {}
    for contour in document.contours():
        groups.setdefault((len(contour.points) == 1, len(contour.plane)), []).append(contour)
    groups = groups or {(False, len(plane)): [] for plane, _ in document.slots()}
    if not groups:
        raise InputError(f"{path.name} holds no outlines or points.")

    layers = []
    for (are_points, depth), contours in sorted(groups.items()):
        fits = image is not None and image.ndim == depth + 2
        axes = Axes(depth + 2, picture_axes(image)) if fits else Axes.last_two(depth + 2)
        data, options, kind = (to_points if are_points else to_shapes)(contours, axes)
        options["name"] = path.stem + (" points" if are_points and len(groups) > 1 else "")
        recorded: dict[str, Any] = {} if image is None else {"image_id": id_of(image)}
        if not are_points:
            own = document.only(contours) if len(groups) > 1 else document
            recorded |= {"document": own, "saved": own.revision}
        options["metadata"] = tag("outlines", document.settings, **recorded)
        if image is not None and image.ndim >= axes.ndim:
            options |= placement(image, axes.ndim)
        layers.append((data, options, kind))
    return layers


def _document(path: Path, image: Any) -> Document:
    info = ImageInfo() if image is None else info_of(image)
    if image is None or image.ndim == 2:
        # Contours from a stack keep their planes, on a slider of their own.
        pages = info.axes if info.axes and info.axes.names else None
        return read_document(path, replace(info, axes=pages))
    document = read_document(path, info)
    if info.axes and picture_axes(image) != (image.ndim - 2, image.ndim - 1):
        # napari lines layers up by their last axes, so here a contour needs an index for each.
        first = info.axes.plane_at(Position(0, 0, info.axes.channel)) or ()
        return document.moved(lambda plane: plane or first)
    return document


def _listed(path: str | list[str]) -> list[str]:
    return path if isinstance(path, list) else [path]
