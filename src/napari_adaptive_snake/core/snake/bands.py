"""Distant stretches of one mesh evolve apart, and so on all cores.

For a round of iterations the plane is cut into bands of rows. Each is a `Mesh` that shares the
vertices and the spatial index, with lists of its own. It changes only edges that lie wholly within
it, so no band writes what another reads. Edges on a cut stand still until the round is over.

The cuts follow from the mesh alone, never from the number of threads.
"""

import math

import numpy as np

from .mesh import ENTRY_RESERVE, Mesh, roots

ROUND = 32  # iterations. The last moves the whole mesh, so every vertex gets on, whatever the cuts.
_BAND = 96  # awake vertices: enough for a round to be worth a thread
_MOST_BANDS = 8  # each cut holds up the vertices beside it
SMALL_MESH = 512  # a mesh with no more room than this is never divided
_LEEWAY = 0.25  # of a band's vertices, by which a cut may move to where fewer are awake
_NEAR = 2  # rows of cells on either side of a cut, within which a vertex may be held up
_MOST_HELD = 0.4  # of a band's vertices, that may lie so near

_STOCKS = ("spare_vertices", "spare_entries")
_LISTS = ("awake", *_STOCKS)  # arrays of a mesh, and the fields of its tally that count them


def divided(mesh: Mesh, square: float) -> list[Mesh]:
    """The bands of a mesh between two iterations, or none if it is too small for two.

    Bands may not share a square of dwell time, so they lie the height of such a `square` apart.
    """
    tally, rows = mesh.tally[0], len(mesh.buckets)
    awake = mesh.awake[: tally["awake"]]
    most = min(len(awake) // _BAND, tally["spare_entries"] // (2 * ENTRY_RESERVE), _MOST_BANDS)
    if most < 2:
        return []
    # Rounded as the index does it, so that a vertex is in the band of its edges.
    places = np.floor((mesh.vertices["y"][awake] * tally["per_cell"]).astype(np.float32))
    places, gap = places.astype(np.int64) % rows, math.ceil(square * tally["per_cell"])
    tops = _cuts(np.bincount(places, minlength=rows), most, gap)
    if len(tops) < 2 or (heights := np.diff([*tops, tops[0] + rows])).min() <= gap:
        return []
    owners = np.repeat(np.arange(len(tops)), heights)[(places - tops[0]) % rows]
    bands = []
    for k, (top, height) in enumerate(zip(tops, heights.tolist(), strict=True)):
        own = mesh.tally.copy()
        own["band_top"], own["band_rows"], own["band_gap"] = top, height - gap, gap
        band = mesh._replace(
            tally=own,
            fused=mesh.fused.copy(),
            **{name: np.empty_like(getattr(mesh, name)) for name in (*_LISTS, "found")},
        )
        _set(band, "awake", awake[owners == k])
        for name in _STOCKS:
            stock = _get(mesh, name)
            _set(band, name, stock[k * len(stock) // len(tops) : (k + 1) * len(stock) // len(tops)])
        bands.append(band)
    return bands


def rejoin(mesh: Mesh, bands: list[Mesh]) -> None:
    """Bring a mesh's own lists up to date with those of its bands."""
    for name in _LISTS:
        _set(mesh, name, np.concatenate([_get(band, name) for band in bands]))
    # A band that ran out of room stopped within an iteration, and still lists removed vertices.
    awake = _get(mesh, "awake")
    is_alive = mesh.vertices["listed"][awake] = mesh.vertices["alive"][awake]
    _set(mesh, "awake", awake[is_alive])
    mesh.tally["iterations"] = max(band.tally[0]["iterations"] for band in bands)
    mesh.fused[:] = fused(mesh, bands)


def fused(mesh: Mesh, bands: list[Mesh]) -> np.ndarray:
    """`Mesh.fused`, with what has happened in its bands."""
    lowest = mesh.fused.copy()
    for band in bands:
        for seed in np.flatnonzero(band.fused != mesh.fused).tolist():
            low, high = sorted(roots(lowest)[[seed, band.fused[seed]]])
            lowest[high] = low
    return lowest


def _cuts(counts: np.ndarray, most: int, gap: int) -> list[int]:
    """The bands' first rows, each after a quiet gap, that part the counts about evenly.

    Rows wrap round, and these run on past that.
    """
    rows, share = len(counts), counts.sum() / most
    around = np.arange(-gap - _NEAR, rows + _NEAR - 1) % rows
    held = np.convolve(counts[around], np.ones(gap + 2 * _NEAR, int), "valid")
    first = int(held.argmin())
    held, passed = np.roll(held, -first), np.cumsum(np.roll(counts, -first))
    spans = np.searchsorted(passed, share * (np.arange(1, most)[:, None] + (-_LEEWAY, _LEEWAY)))
    found = {0, *(low + int(held[low : high + 1].argmin()) for low, high in spans.tolist())}
    return [first + row for row in sorted(found) if held[row] < _MOST_HELD * share]


def _get(mesh: Mesh, name: str) -> np.ndarray:
    return getattr(mesh, name)[: mesh.tally[0][name]]


def _set(mesh: Mesh, name: str, items: np.ndarray) -> None:
    getattr(mesh, name)[: len(items)], mesh.tally[name] = items, len(items)
