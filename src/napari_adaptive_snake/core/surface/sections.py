"""Where surfaces cut a plane: their outlines in a slice."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..geometry.contour import Contour
from .surfaces import Surface


def section(
    surfaces: Iterable[Surface], position: int, axis: int = 0, plane: tuple[int, ...] = ()
) -> list[Contour]:
    """The outlines in the plane at a position along an axis, in the other two axes' order."""
    return [
        Contour(ring, is_hole=_area(ring) < 0, label=surface.label, plane=plane or (position,))
        for surface in surfaces
        for ring in _rings(surface, position, axis)
        if abs(_area(ring)) > 1e-6
    ]


def sections(surfaces: Sequence[Surface], slices: int) -> list[Contour]:
    """The outlines in every slice of a volume, in order."""
    ends = [(surface.vertices[:, 0].min(), surface.vertices[:, 0].max()) for surface in surfaces]
    return [
        contour
        for z in range(slices)
        for surface, (first, last) in zip(surfaces, ends, strict=True)
        if first <= z < last
        for contour in section([surface], z)
    ]


def _rings(surface: Surface, position: float, axis: int) -> list[np.ndarray]:
    """Rings that turn one way around the object, and the other way around a hole in it."""
    heights = surface.vertices[:, axis] - position
    if not heights.min() <= 0 < heights.max():
        return []
    above = (heights > 0)[surface.faces]
    cut = above.any(axis=1) & ~above.all(axis=1)
    faces, above = surface.faces[cut], above[cut]
    following, rises = np.roll(faces, -1, axis=1), np.roll(above, -1, axis=1)
    # The ring enters a face where its edges go down through the plane, and leaves where they rise.
    down, up = above & ~rises, ~above & rises
    high, low = faces[down], following[down]
    entries = {edge: k for k, edge in enumerate(zip(high.tolist(), low.tolist(), strict=True))}
    exits = list(zip(following[up].tolist(), faces[up].tolist(), strict=True))
    share = (heights[high] / (heights[high] - heights[low]))[:, None]
    points = surface.vertices[high] * (1 - share) + surface.vertices[low] * share
    points = np.delete(points, axis, axis=1)
    rings = []
    while entries:
        order = [entries.popitem()[1]]
        while exits[order[-1]] in entries:
            order.append(entries.pop(exits[order[-1]]))
        rings.append(points[order[:: -1 if axis == 1 else 1]])
    return rings


def _area(ring: np.ndarray) -> float:
    u, v = (ring - ring[0]).T
    return float(u[:-1] @ v[1:] - v[:-1] @ u[1:]) / 2
