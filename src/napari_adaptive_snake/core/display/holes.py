"""Polygons with holes, as napari stores them.

A shape is one list of vertices. napari leaves out any edge that the list walks twice, so a hole is
a detour: along a bridge, round the hole, and back over the same bridge.
"""

import bermuda
import numpy as np
import shapely

from ..geometry.polygons import enclosed


def join_rings(polygon: shapely.Polygon) -> np.ndarray:
    """The vertex list that napari shows as this polygon."""
    rings = shapely.get_rings(shapely.orient_polygons(polygon))
    shell, *holes = (shapely.get_coordinates(ring)[:-1] for ring in rings)
    if not holes:
        return shell
    tree, detours = shapely.STRtree(shapely.points(shell)), []
    for hole in holes:
        # Dragging one end of a bridge makes it visible. The shortest bridge does least harm.
        (_, nearest), distances = tree.query_nearest(
            shapely.points(hole), return_distance=True, all_matches=False
        )
        start = distances.argmin()
        anchor = nearest[start]
        detours.append((anchor, np.vstack([shell[anchor], hole[start:], hole[: start + 1]])))
    anchors = np.concatenate([np.full(len(detour), anchor) for anchor, detour in detours])
    return np.insert(shell, anchors, np.vstack([detour for _, detour in detours]), axis=0)


def split_rings(vertices: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """The rings in a vertex list, largest first, each with whether it is a hole."""
    rings = _loops(vertices)
    if len(rings) < 2:
        return [(ring, False) for ring in rings]
    areas = np.array([enclosed(ring) for ring in rings], dtype=object)
    sizes = shapely.area(areas)
    outer, inner = shapely.STRtree(shapely.point_on_surface(areas)).query(areas, "contains")
    depth = np.bincount(inner[sizes[outer] > sizes[inner]], minlength=len(rings))
    return [(rings[i], bool(depth[i] % 2)) for i in np.argsort(-sizes, kind="stable")]


def can_be_filled(vertices: np.ndarray) -> bool:
    """Whether napari would tint the inside of this polygon and nothing else.

    Its triangulation (bermuda 0.1.8) spills over the holes and bays of some intricate polygons.
    """
    vertices = np.ascontiguousarray(vertices, np.float32)
    try:
        triangles, corners = bermuda.triangulate_polygons_face([vertices])
    except BaseException as error:  # A Rust panic is no Exception.
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        return False
    tinted = _areas(corners[triangles]).sum()
    return bool(abs(tinted - _areas(vertices[None])[0]) <= 0.005 * tinted)


def _areas(rings: np.ndarray) -> np.ndarray:
    y, x = (rings - rings[:, :1]).astype(float).T
    return np.abs((y[:-1] * x[1:] - x[:-1] * y[1:]).sum(axis=0)) / 2


def _loops(vertices: np.ndarray) -> list[np.ndarray]:
    """Cut a loop off the walk each time it comes back to a vertex. Bridges enclose nothing."""
    walk: dict[tuple[float, ...], None] = {}
    loops = []
    for vertex in map(tuple, vertices.tolist()):
        if vertex in walk:
            loop = [walk.popitem()[0]]
            while loop[-1] != vertex:
                loop.append(walk.popitem()[0])
            loops.append(loop[::-1])
        walk[vertex] = None
    return [np.array(loop) for loop in (list(walk), *loops) if len(loop) > 2]
