"""napari's reader: outlines open as Shapes, and points as Points."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import napari
from napari.layers import Image

from ..core.contour import Contour
from ..core.errors import InputError
from ..core.formats import holds_contours, read_contours, read_settings
from .layers.convert import LayerData, role_of, tag, to_points, to_shapes
from .layers.grid import Axes, placement


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Decline files that hold no contours, so that other readers get them."""
    return read_layers if all(map(holds_contours, _listed(path))) else None


def read_layers(path: str | list[str]) -> list[LayerData]:
    """Files count in pixels, so their layers take the scale and position of the open image."""
    image = _open_image()
    return [layer for file in _listed(path) for layer in _read(Path(file), image)]


def _read(path: Path, image: Any) -> list[LayerData]:
    stack_axes = None if image is None else {3: "Z", 4: "TZ"}.get(image.ndim)
    groups: dict[tuple[bool, int], list[Contour]] = {}
    for contour in read_contours(path, axes=stack_axes):
        groups.setdefault((len(contour.points) == 1, len(contour.plane)), []).append(contour)
    if not groups:
        raise InputError(f"{path.name} holds no outlines or points.")
    settings = None
    if path.suffix.lower().endswith("json"):
        with suppress(InputError):  # Only our own files have them.
            settings = read_settings(path)

    layers = []
    for (are_points, depth), contours in sorted(groups.items()):
        axes = Axes.last_two(depth + 2)
        data, options, kind = (to_points if are_points else to_shapes)(contours, axes)
        options["name"] = path.stem + (" points" if are_points and len(groups) > 1 else "")
        options["metadata"] = tag("outlines", settings)
        if image is not None and image.ndim >= axes.ndim:
            options |= placement(image, axes.ndim)
        layers.append((data, options, kind))
    return layers


def _open_image() -> Any:
    """The selected image, or else the top one."""
    viewer = napari.current_viewer()
    if viewer is None:
        return None
    layers = [viewer.layers.selection.active, *list(viewer.layers)[::-1]]
    return next((x for x in layers if isinstance(x, Image) and not role_of(x.metadata)), None)


def _listed(path: str | list[str]) -> list[str]:
    return path if isinstance(path, list) else [path]
