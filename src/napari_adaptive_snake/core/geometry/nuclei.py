"""The nucleus and the cytoplasm of each cell, as columns of the cell's row."""

from collections.abc import Iterable

import numpy as np
import shapely

from .contour import Contour
from .intensities import Channels, intensities
from .polygons import by_object, to_contours, to_polygons


def nuclei_of(cells: list[list[Contour]], nuclei: list[list[Contour]]) -> list[list[int]]:
    """For each cell, the indices of the nuclei that it covers more than half of, largest first.

    Their numbers need not agree, since splitting, merging and other programs change those.
    """
    bodies, areas = ([_area(parts) for parts in objects] for objects in (cells, nuclei))
    tree = shapely.STRtree(bodies)
    owned: list[list[int]] = [[] for _ in cells]
    for index in sorted(range(len(nuclei)), key=lambda index: -areas[index].area):
        nucleus, plane = areas[index], nuclei[index][0].plane
        near = [cell for cell in tree.query(nucleus) if cells[cell][0].plane == plane]
        shared = {cell: (bodies[cell] & nucleus).area for cell in sorted(near)}
        if shared and 2 * max(shared.values()) > nucleus.area:
            owned[max(shared, key=shared.__getitem__)].append(index)
    return owned


def nucleus_columns(
    cells: list[list[Contour]],
    contours: Iterable[Contour],
    channels: Channels | None,
    pixel_area: float,
) -> dict[str, np.ndarray]:
    """A cell without a nucleus has no known cytoplasm either."""
    nuclei = list(by_object(contours).values())
    owned = nuclei_of(cells, nuclei)
    inner = [shapely.union_all([_area(nuclei[index]) for index in own]) for own in owned]
    outer = [n if n.is_empty else _area(cell) - n for cell, n in zip(cells, inner, strict=True)]
    table = {
        "nuclei": np.array(list(map(len, owned)), int),
        "nucleus_label": np.array([nuclei[own[0]][0].label if own else 0 for own in owned], int),
    }
    for part, areas in ("nucleus", inner), ("cytoplasm", outer):
        sizes = [area.area * pixel_area for area in areas]
        table[f"{part}_area"] = np.where(table["nuclei"], sizes, np.nan)
        if channels is not None:
            columns = intensities([to_contours(area) for area in areas], channels)
            if channels.names != ["intensity"]:
                del columns["mean_intensity"]
            table |= {f"{part}_{name}": column for name, column in columns.items()}
    for name in channels.names if channels else ():
        above, below = (table[f"{part}_mean_{name}"] for part in ("nucleus", "cytoplasm"))
        table[f"nucleus_to_cytoplasm_{name}"] = above / np.where(below, below, np.nan)
    return table


def _area(parts: list[Contour]) -> shapely.Geometry:
    return shapely.union_all(to_polygons(parts))
