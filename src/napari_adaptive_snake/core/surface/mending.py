"""Changes of topology: surfaces that have run into themselves are rebuilt around what they hold.

Fronts that meet pass a little into each other and stop. What they then enclose is read off on a
coarse lattice and wrapped anew. That one operation fuses, splits, opens a handle or a cavity, and
removes what has turned inside out.
"""

import numpy as np
from scipy import sparse

from . import collisions, lattice
from .bricks import Bricks
from .mesh import Packed, joined
from .sampling import HIGH, LOW

_FIRM = 0.5  # a push that leaves no doubt about which side a node is on
_UNTANGLING_ROUNDS = 16
_SLIGHT = 0.01  # share of the faces; more that cross are a tangle, which smoothing cannot undo
_RETREAT = 0.08  # units by which touching objects give way to each other in a round
_FEW_FOLDS = 50  # crossing faces that are smoothed out in a mesh of any size
_GENTLY, _FIRMLY = 0.05, 0.5  # shares of the way to the middle of its neighbours that a vertex goes
_INSET = 1e-3  # units of scale


def components(part: Packed) -> tuple[np.ndarray, np.ndarray]:
    """The number of the surface that each vertex is on, and the signed volume of each surface."""
    count, numbers = sparse.csgraph.connected_components(_neighbours(part), directed=False)
    a, b, c = part.points[part.faces.T]
    volumes = np.einsum("ij,ij->i", a, np.cross(b - a, c - a)) / 6
    return numbers, np.bincount(numbers[part.faces[:, 0]], volumes, count)


def _neighbours(part: Packed) -> sparse.csr_array:
    ends = (part.faces.ravel(), part.faces[:, [1, 2, 0]].ravel())
    return sparse.csr_array((np.ones(part.faces.size), ends), shape=2 * (len(part.vertices),))


def clusters(part: Packed, groups: np.ndarray) -> list[np.ndarray]:
    """Some groups, each with all that are linked to it by overlapping boxes."""
    points, numbers = part.points, np.unique(part.groups)
    own = [points[part.groups == group] for group in numbers]
    low, high = np.array([p.min(axis=0) for p in own]), np.array([p.max(axis=0) for p in own])
    predicted_iou = (low[:, None] < high).all(axis=2)
    linked = sparse.csgraph.connected_components(predicted_iou & predicted_iou.T, directed=False)[1]
    return [numbers[linked == k] for k in np.unique(linked[np.isin(numbers, groups)])]


def typical_edge(part: Packed) -> float:
    points = part.points
    edges = points[part.faces[:, 0]] - points[part.faces[:, 1]]
    return float(np.median(np.linalg.norm(edges, axis=1)))


def enclosed(part: Packed, step: np.ndarray, origin: np.ndarray) -> lattice.Nodes:
    """The nodes inside each group's surfaces. One that several enclose is listed for each."""
    points, groups = (part.points - origin) / step, part.groups[part.faces[:, 0]]
    numbers = np.unique(groups)
    found = [lattice.filled(collisions.runs(points, part.faces[groups == g])) for g in numbers]
    return lattice.Nodes(np.concatenate(found), np.repeat(numbers, [len(f) for f in found]))


def rebuilt(whole: Packed, groups: np.ndarray, bricks: Bricks, spacing: float) -> Packed:
    """The mesh with some groups wrapped anew, on a lattice about so fine."""
    chosen = np.isin(whole.groups, groups)
    # The volume's border lies half way between nodes, so surfaces close on it and never beyond.
    low, high = bricks.arrays.frame[LOW], bricks.arrays.frame[HIGH]
    counts = np.maximum(np.rint((high - low) / spacing), 1)
    step = (high - low) / counts
    origin = low + step / 2
    nodes = enclosed(whole.only(chosen), step, origin)
    if len(nodes.at):
        nodes = _advanced(nodes, bricks, step, origin)
    new = lattice.surfaces(nodes, step, origin, bricks.pushes)
    return joined([whole.only(~chosen), new])


def _advanced(
    nodes: lattice.Nodes, bricks: Bricks, step: np.ndarray, origin: np.ndarray
) -> lattice.Nodes:
    """Give each node one owner, then move the front by one node where the force is firm.

    That closes the slits and cuts the threads that fronts leave where they met.
    """
    index = lattice.Index(nodes.at)

    def push(keys: np.ndarray, groups: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
        return bricks.pushes(origin + (index.nodes(keys) + shift) * step, groups)

    keys, groups = index.keys(nodes.at), nodes.groups
    order = np.lexsort((-push(keys, groups), keys))
    keys, first = np.unique(keys[order], return_index=True)
    groups = groups[order][first]
    pushes = push(keys, groups)
    kept, gained, gainers = pushes > -_FIRM, [], []
    buried = np.ones(len(keys), bool)
    for direction in np.r_[np.eye(3, dtype=int), -np.eye(3, dtype=int)]:
        beside = keys + direction @ index.strides
        owners = lattice.look_up(keys, groups, beside)
        buried &= owners == groups
        front = np.flatnonzero((owners == 0) & (pushes > 0))
        for share in (1, 2 / 3, 1 / 3):  # all the way there, so that no thin wall is jumped
            front = front[push(keys[front], groups[front], share * direction) > _FIRM]
        gained.append(beside[front])
        gainers.append(groups[front])
    kept |= buried
    keys, first = np.unique(np.concatenate([keys[kept], *gained]), return_index=True)
    return lattice.Nodes(index.nodes(keys), np.concatenate([groups[kept], *gainers])[first])


def untangle(part: Packed) -> np.ndarray:
    """Undo slight folds and contacts in place, or else return the groups that still cross."""
    points, faces, groups = part.points, part.faces, part.groups
    partners = collisions.crossings(points, faces)
    if not (partners >= 0).any():
        return np.zeros(0, int)
    # Each vertex has bounds of its own, so that those on the border stay out of one plane.
    inset = np.random.default_rng(0).uniform(0, _INSET, points.shape)
    low = np.minimum(points.min(axis=0) + inset, points)
    high = np.maximum(points.max(axis=0) - inset, points)
    neighbours = _neighbours(part)
    for attempt in range(_UNTANGLING_ROUNDS):
        crossing = np.flatnonzero(partners >= 0)
        if not len(crossing):
            break
        rivals = groups[faces[crossing, 0]] != groups[faces[partners[crossing], 0]]
        if np.count_nonzero(~rivals) > _SLIGHT * len(faces) + _FEW_FOLDS:
            break
        touching, folded = np.unique(faces[crossing[rivals]]), np.unique(faces[crossing[~rivals]])
        if attempt >= _UNTANGLING_ROUNDS // 2:
            folded = np.unique(np.r_[folded, neighbours[folded].indices])
        points[touching] -= _RETREAT * part.vertices["normal"][touching]
        for moved, share in ((touching, _GENTLY), (folded, _FIRMLY)):
            rings = neighbours[moved]
            points[moved] += share * (rings @ points / rings.sum(axis=1)[:, None] - points[moved])
        points = np.clip(points, low, high)
        changed = np.zeros(len(points), bool)
        changed[touching] = changed[folded] = True
        partners = collisions.crossings(points, faces, changed[faces].any(axis=1))
    if (partners >= 0).any():
        return np.unique(groups[faces[partners >= 0, 0]])
    part.vertices["at"] = points
    return np.zeros(0, int)
