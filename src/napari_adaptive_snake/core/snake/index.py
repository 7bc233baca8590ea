"""A spatial hash of the edges, kept up to date as they move, so that sleeping ones cost nothing.

An edge is filed in every cell that its bounding box touches. `Mesh.buckets` holds the head of
each chain. A row of `Mesh.entries` is an edge and the next entry; the third column is a stack of
unused entries.
"""

import math

import numpy as np

from ..compiled import inner
from .mesh import NONE, Mesh

_EDGE, _NEXT, _SPARE = range(3)
_SCATTER = 40503  # 2¹⁶ over the golden ratio, which spreads the rows over the buckets


@inner
def _bucket(buckets: np.ndarray, row: int, column: int) -> int:
    return (row * _SCATTER + column) & (len(buckets) - 1)


@inner
def withdraw(mesh: Mesh, edge: int) -> None:
    """Take an edge out of the index."""
    cells, entries, tally = mesh.vertices[edge].cells, mesh.entries, mesh.tally[0]
    for row in range(cells[0], cells[2]):
        for column in range(cells[1], cells[3]):
            bucket = _bucket(mesh.buckets, row, column)
            before, entry = NONE, mesh.buckets[bucket]
            while entries[entry, _EDGE] != edge:
                before, entry = entry, entries[entry, _NEXT]
            if before == NONE:
                mesh.buckets[bucket] = entries[entry, _NEXT]
            else:
                entries[before, _NEXT] = entries[entry, _NEXT]
            entries[tally.spare_entries, _SPARE] = entry
            tally.spare_entries += 1
    cells[2] = cells[0]


@inner
def refile(mesh: Mesh, edge: int) -> None:
    """File an edge where it now lies. Open paths meet nothing, and are left out."""
    start, tally = mesh.vertices[edge], mesh.tally[0]
    if start.group == NONE:
        return
    end, cells, entries = mesh.vertices[start.next], start.cells, mesh.entries
    top = math.floor(min(start.y, end.y) * tally.per_cell)
    left = math.floor(min(start.x, end.x) * tally.per_cell)
    bottom = math.floor(max(start.y, end.y) * tally.per_cell) + 1
    right = math.floor(max(start.x, end.x) * tally.per_cell) + 1
    if top == cells[0] and left == cells[1] and bottom == cells[2] and right == cells[3]:
        return
    withdraw(mesh, edge)
    cells[0], cells[1], cells[2], cells[3] = top, left, bottom, right
    for row in range(top, bottom):
        for column in range(left, right):
            bucket = _bucket(mesh.buckets, row, column)
            tally.spare_entries -= 1
            entry = entries[tally.spare_entries, _SPARE]
            entries[entry, _EDGE], entries[entry, _NEXT] = edge, mesh.buckets[bucket]
            mesh.buckets[bucket] = entry


@inner
def gather(mesh: Mesh, top: float, left: float, bottom: float, right: float) -> int:
    """Put the edges whose bounding boxes meet a box into `mesh.found`, and count them."""
    v, tally, count = mesh.vertices, mesh.tally[0], 0
    tally.visit += 1
    for row in range(math.floor(top * tally.per_cell), math.floor(bottom * tally.per_cell) + 1):
        for column in range(
            math.floor(left * tally.per_cell), math.floor(right * tally.per_cell) + 1
        ):
            entry = mesh.buckets[_bucket(mesh.buckets, row, column)]
            while entry != NONE:
                edge = mesh.entries[entry, _EDGE]
                entry = mesh.entries[entry, _NEXT]
                start = v[edge]
                if start.visit != tally.visit:
                    start.visit = tally.visit
                    end = v[start.next]
                    mesh.found[count] = edge
                    count += (
                        (max(start.y, end.y) >= top)
                        & (min(start.y, end.y) <= bottom)
                        & (max(start.x, end.x) >= left)
                        & (min(start.x, end.x) <= right)
                    )
    return count
