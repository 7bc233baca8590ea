"""Cells that are known by their walls, as with a membrane stain. They reach to a wall's middle.

Rays from the seeds tell whether that is what the volume shows. The cells are then the basins of
a watershed, in which a cell without a seed is as much a rival as one with a seed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from .. import voxels
from ..grid import VolumeGrid
from ..seeds import VolumeSeed, groups_of
from ..volume import Box, check_memory
from .object_maps import SampledMap

_RAYS, _SAMPLES = 24, 96  # in each of three planes, and along each
_FIRST_REACH, _LAST_REACH = 24.0, 400.0  # units
_PROBES = 12  # seeds that decide for all
_LEAST_HEIGHT, _OVER_NOISE = 0.15, 6.0  # of a wall: in contrasts, and in deviations of the noise
_FOOT = 0.4  # of the usual height: a ray that has climbed so far has met a wall, even a faint one
_FALL = 0.4  # of its climb: what a ray must descend again, before long, to have crossed one
_WALLED = 0.5  # the share of the rays that must cross a wall
# All but the first share of the border must reach the second share of its median height.
_FAINTEST, _CLOSED = 0.1, 0.45
# The share of the cells that must lie under half of that. A nucleus with its ground has less, but
# one in a crowd can come close, so a few bright things need more to count as cells in dark walls.
_ROOMY, _VERY_ROOMY, _FEW = 0.3, 0.45, 3
_AROUND = 3.0  # radii about a seed that show its cell, and the middles of the next
_ACROSS = 8  # nodes to a radius are enough
_NARROWS = 0.4  # wall heights for each radius of depth, so that a hole in a wall is a pass too
_PASS = 0.25  # wall heights: a basin behind a higher pass is another cell
_NODE_BYTES = 120.0
_WIDENINGS = 2  # of the box, if a cell runs out of it


class Walls(NamedTuple):
    """The level inside a cell, the signed height of its walls, and how far away they begin.

    `share` is that of the rays that cross a wall.
    """

    floor: float
    height: float
    radius: float
    share: float


def _seen(grid: VolumeGrid, seeds: list[VolumeSeed]) -> Walls | None:
    """The walls that most seeds lie between, if they do."""
    probes = seeds[:: math.ceil(len(seeds) / _PROBES)]
    found = [_about(grid, seed.centre(grid)) for seed in probes]
    for sign in (1, -1):
        alike = [walls for walls in found if walls and walls.height * sign > 0]
        if 2 * sum(walls.share > _WALLED for walls in alike) > len(probes):
            # A small cell is all blur, so the floor and the size are those of the larger ones.
            floor, height, radius, share = np.transpose(alike) * [[sign], [sign], [1], [1]]
            low, crest = np.quantile(floor, 0.25), np.median(floor + height)
            return Walls(sign * low, sign * (crest - low), np.quantile(radius, 0.75), share.mean())
    return None


def _about(grid: VolumeGrid, centre: np.ndarray) -> Walls | None:
    """Look further and further along rays, until most have met something and gone well past it."""
    signs = {"auto": (1, -1), "dark": (1,), "bright": (-1,)}[grid.settings.polarity]
    least = max(_LEAST_HEIGHT, _OVER_NOISE * grid.noise(grid.sigma))
    reach, last = _FIRST_REACH, min(float((grid.high - grid.low).max()), _LAST_REACH)
    while True:
        profiles = _profiles(grid, centre, reach)
        found = [_crossed(profiles, sign, reach) for sign in signs]
        walls = max(filter(None, found), key=lambda walls: abs(walls.height), default=None)
        walls = walls if walls and abs(walls.height) > least else None
        if reach > last or (walls and reach > _AROUND * walls.radius):
            return walls
        reach *= 2


def _profiles(grid: VolumeGrid, centre: np.ndarray, reach: float) -> np.ndarray:
    """The volume along rays in three planes through a point. Beyond its border it is NaN."""
    turns = 2 * np.pi * (np.arange(_RAYS) + 0.5) / _RAYS
    flat = np.multiply.outer([np.cos(turns), np.sin(turns)], np.linspace(0, reach, _SAMPLES))
    box, middle = grid.around(centre[None], reach), grid.index(centre).clip(0, grid.box.high - 1)
    profiles = []
    for axis in range(3):
        plane = grid.smooth(box.slice(axis, round(middle[axis])), grid.sigma)[0].squeeze(axis)
        start, cell = np.delete([middle - box.low, grid.cell], axis, axis=1)[..., None, None]
        profiles.append(ndimage.map_coordinates(plane, start + flat / cell, order=1, cval=np.nan))
    return np.concatenate(profiles)


def _crossed(profiles: np.ndarray, sign: int, reach: float) -> Walls | None:
    floor = profiles[0, 0]
    climbs = sign * (profiles - floor)
    crests = np.fmax.accumulate(np.nan_to_num(climbs), axis=1)
    lengths = np.isfinite(climbs).sum(axis=1)
    height = float(np.median(crests[lengths >= np.median(lengths), -1]))
    if not height > 0:
        return None
    has_met = crests > _FOOT * height
    has_crossed = has_met & (climbs < (1 - _FALL) * crests)
    foot, far_side = (
        (~np.logical_or.accumulate(a, axis=1)).sum(axis=1) for a in (has_met, has_crossed)
    )
    radius = float(np.median(foot[foot < lengths]))
    end = foot + _AROUND * radius
    is_wall = far_side < np.minimum(end, lengths)
    # A ray that leaves the volume too soon says nothing.
    is_told = is_wall | (lengths >= np.minimum(end, _SAMPLES))
    share = is_wall.sum() / max(is_told.sum(), 1)
    return Walls(float(floor), sign * height, radius * reach / (_SAMPLES - 1), float(share))


def maps(
    grid: VolumeGrid, seeds: list[VolumeSeed], rivals: np.ndarray
) -> list[SampledMap | None] | None:
    """The cell at each seed; or None if walls do not close round them after all.

    `rivals` are points in other cells.
    """
    if not (walls := _seen(grid, seeds)):
        return None
    room = _VERY_ROOMY if walls.height < 0 and len(seeds) <= _FEW else _ROOMY
    coarse = grid.coarser(walls.radius / _ACROSS)
    centres, groups = np.array([seed.centre(grid) for seed in seeds]), groups_of(seeds)
    found: list[SampledMap | None] = [None] * len(seeds)
    reach, left, walled = _AROUND * walls.radius, np.arange(len(seeds)), 0
    for widening in range(_WIDENINGS + 1):
        linked = np.abs(centres[left, None] - centres[left]).max(axis=2) < 2 * reach
        clusters, open_ended = sparse.csgraph.connected_components(linked)[1], []
        for members in (left[clusters == cluster] for cluster in np.unique(clusters)):
            box = coarse.around(centres[members], reach)
            check_memory(_NODE_BYTES * math.prod(box.shape), "Finding the walls of these cells")
            smooth = coarse.smooth(box, grid.sigma)[0]
            heights = np.nan_to_num((smooth - walls.floor) / walls.height, nan=1)
            basins = _basins(coarse, box, heights, walls.radius, np.vstack([centres, rivals]))
            basins = np.r_[0, groups, np.zeros(len(rivals) + 1, int)][basins]
            if not widening:
                walled += len(members) * _are_walled(heights, basins, room)
            for k in members[groups[members] == members + 1]:
                found[k], is_cut = _cell(grid, coarse, box, basins == k + 1, seeds[k].label)
                open_ended += [k] * is_cut
        if 2 * walled <= len(seeds):
            return None
        reach, left = 2 * reach, np.array(open_ended, int)
        if not len(left):
            break
    return found


def _are_walled(heights: np.ndarray, basins: np.ndarray, room: float) -> bool:
    own = basins > 0
    border = own & (ndimage.maximum_filter(basins, 3) != ndimage.minimum_filter(basins, 3))
    if not border.any():
        return False
    faintest, crest = np.quantile(heights[border], (_FAINTEST, 0.5))
    return bool(faintest > _CLOSED * crest > 0 and np.mean(heights[own] < crest / 2) > room)


def _basins(
    grid: VolumeGrid, box: Box, heights: np.ndarray, radius: float, centres: np.ndarray
) -> np.ndarray:
    """For each cell of a box, the number from 1 of its centre; one more than all have, for none."""
    from skimage.morphology import reconstruction  # slow to import
    from skimage.segmentation import watershed

    is_wall = heights > 0.5
    depth = voxels.distance(is_wall, grid.cell) - voxels.distance(~is_wall, grid.cell)
    relief = heights - _NARROWS * (depth / radius).clip(-1, _AROUND)

    markers = np.zeros(box.shape, np.int32)
    clicks = np.rint(grid.index(centres)).astype(int).clip(0, grid.box.high - 1) - box.low
    for k in np.flatnonzero(((clicks >= 0) & (clicks < box.shape)).all(axis=1)):
        bottom = _bottom(relief, clicks[k], radius / grid.cell)
        if np.linalg.norm((clicks - bottom) * grid.cell, axis=1).argmin() == k:
            markers[tuple(bottom)] = k + 1
        markers[tuple(clicks[k])] = k + 1
    sides = ndimage.generate_binary_structure(3, 1)
    flood = reconstruction(np.where(markers, relief, relief.max()), relief, "erosion", sides)
    markers[flood - relief > _PASS] = len(centres) + 1
    return watershed(relief, markers)


def _bottom(relief: np.ndarray, click: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The lowest place nearby that can be reached from a click without climbing above it."""
    box = Box.around(click[None], reach).within(Box.of(relief.shape))
    near = relief[box.slices()]
    below = voxels.touching(near <= relief[tuple(click)], box.marked(click[None]))
    return box.low + np.unravel_index(np.where(below, near, np.inf).argmin(), box.shape)


def _cell(
    grid: VolumeGrid, coarse: VolumeGrid, box: Box, basin: np.ndarray, label: int
) -> tuple[SampledMap | None, bool]:
    """The map of a basin, with whatever it encloses, and whether the box cuts it."""
    if not basin.any():
        return None, False
    tight = Box.around(np.argwhere(basin) + box.low)
    is_cut = tight.grown(1).within(box).shape != tight.grown(1).within(coarse.box).shape
    own = tight.grown(3).within(coarse.box)
    depth = voxels.smoothed(ndimage.binary_fill_holes(box.moved(basin, own)))
    return SampledMap.of(
        grid, depth, coarse.origin + own.low * coarse.cell, coarse.cell, label
    ), is_cut
