"""A spatial hash of the edges, kept up to date as they move, so that sleeping ones cost nothing.

An edge is filed in every cell that its bounding box touches. `Mesh.buckets` holds the head of
each chain of `Mesh.entries`. Rows of cells wrap round its rows, so that bands share no bucket.
"""

import math
from typing import Any

import numpy as np

from ..numerics.compilation import inner, routine
from .mesh import NONE, PATH, Mesh

UNFILED = (1.0, 0.0)  # the top and bottom of a box that touches no cell


@inner
def _bucket(buckets: np.ndarray, row: int, column: int) -> tuple[np.uintp, np.uintp]:
    return np.uintp(row & (buckets.shape[0] - 1)), np.uintp(column & (buckets.shape[1] - 1))


@inner
def _in_cells(mesh: Mesh, coordinate: float) -> np.float32:
    """Rounding keeps the order of coordinates, so boxes that meet still do."""
    return np.float32(coordinate * mesh.tally[0].per_cell)


@inner
def _holds(mesh: Mesh, top: np.float32, bottom: np.float32) -> bool:
    tally = mesh.tally[0]
    if not tally.band_rows:
        return True
    first = math.floor(top)
    lowest = ((first - tally.band_top) & (len(mesh.buckets) - 1)) + math.floor(bottom) - first
    return lowest < tally.band_rows


@inner
def is_free(mesh: Mesh, edge: Any) -> bool:
    """Whether an edge may change. While a mesh evolves in bands, none that leaves its own may."""
    return _holds(mesh, edge.box[0], edge.box[2])


@inner
def is_far_from_cuts(mesh: Mesh, y: float) -> bool:
    row, gap = _in_cells(mesh, y), np.float32(mesh.tally[0].band_gap)
    return _holds(mesh, row - gap, row + gap)


@inner
def is_in_band(mesh: Mesh, y: float, other: float) -> bool:
    return _holds(mesh, _in_cells(mesh, min(y, other)), _in_cells(mesh, max(y, other)))


@routine
def withdraw(mesh: Mesh, edge: int) -> None:
    """Take an edge out of the index."""
    box, entries, tally = mesh.vertices[edge].box, mesh.entries, mesh.tally[0]
    for row in range(math.floor(box[0]), math.floor(box[2]) + 1):
        for column in range(math.floor(box[1]), math.floor(box[3]) + 1):
            bucket = _bucket(mesh.buckets, row, column)
            before, entry = NONE, mesh.buckets[bucket]
            while entries[entry].edge != edge:
                before, entry = entry, entries[entry].next
            if before == NONE:
                mesh.buckets[bucket] = entries[entry].next
            else:
                entries[before].next = entries[entry].next
            mesh.spare_entries[tally.spare_entries] = entry
            tally.spare_entries += 1
    box[0], box[2] = UNFILED


@routine
def refile(mesh: Mesh, edge: int) -> None:
    """File an edge where it now lies. Open paths meet nothing, and are left out."""
    start, tally = mesh.vertices[edge], mesh.tally[0]
    if start.group == PATH:
        return
    end, box, entries = mesh.vertices[start.next], start.box, mesh.entries
    top, bottom = _in_cells(mesh, min(start.y, end.y)), _in_cells(mesh, max(start.y, end.y))
    left, right = _in_cells(mesh, min(start.x, end.x)), _in_cells(mesh, max(start.x, end.x))
    same_rows = (np.floor(top) == np.floor(box[0])) & (np.floor(bottom) == np.floor(box[2]))
    same_columns = (np.floor(left) == np.floor(box[1])) & (np.floor(right) == np.floor(box[3]))
    if not same_rows & same_columns:
        withdraw(mesh, edge)
        for row in range(math.floor(top), math.floor(bottom) + 1):
            for column in range(math.floor(left), math.floor(right) + 1):
                bucket = _bucket(mesh.buckets, row, column)
                tally.spare_entries -= 1
                entry = mesh.spare_entries[tally.spare_entries]
                entries[entry].edge, entries[entry].next = edge, mesh.buckets[bucket]
                mesh.buckets[bucket] = entry
    box[0], box[1], box[2], box[3] = top, left, bottom, right


@routine
def gather(mesh: Mesh, top: float, left: float, bottom: float, right: float) -> int:
    """Put the edges whose bounding boxes meet a box into `mesh.found`, and count them."""
    y0, x0 = _in_cells(mesh, top), _in_cells(mesh, left)
    y1, x1 = _in_cells(mesh, bottom), _in_cells(mesh, right)
    count = 0
    for row in range(math.floor(y0), math.floor(y1) + 1):
        for column in range(math.floor(x0), math.floor(x1) + 1):
            entry = mesh.buckets[_bucket(mesh.buckets, row, column)]
            while entry != NONE:
                edge, entry = mesh.entries[entry].edge, mesh.entries[entry].next
                box = mesh.vertices[edge].box
                # An edge counts in one cell only: that of the first corner of the overlap.
                y, x = max(box[0], y0), max(box[1], x0)
                is_here = (np.floor(y) == np.float32(row)) & (np.floor(x) == np.float32(column))
                mesh.found[np.uintp(count)] = edge
                count += is_here & (y <= min(box[2], y1)) & (x <= min(box[3], x1))
    return count
