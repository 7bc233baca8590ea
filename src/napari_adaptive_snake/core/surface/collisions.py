"""Where surfaces run into each other: points that they enclose, and faces that cross."""

import numpy as np

from .compilation import inner, kernel
from .vectors import Vector, cross, dot, load, minus

_MOST_BINS = 1024  # along each side of the grid that finds neighbours
# Lines along the last axis are moved off any round number, so that none grazes an edge.
_ASIDE = (1.2345678e-7, 2.7182818e-7)


def windings(
    points: np.ndarray, faces: np.ndarray, groups: np.ndarray, probes: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """How often its own group encloses each probe, and how often the others do, as (N, 2).

    A sound surface encloses a point once or not at all: 2 is an overlap, and -1 is inside out.
    """
    out = np.zeros((len(probes), 2), np.int32)
    if len(probes) and len(faces):
        low, high = probes[:, :2].min(axis=0), probes[:, :2].max(axis=0)
        side = min(int(len(probes) ** 0.5) + 1, _MOST_BINS)
        frame = np.array([low, side / (high - low + 1e-6)])
        first, others = np.full((side, side), -1, np.int32), np.empty(len(probes), np.int32)
        _wind(points, faces, groups, probes, own, frame, first, others, out)
    return out


def runs(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The whole-numbered points inside surfaces, as (slice, row, first column, end column)."""
    points, faces = np.ascontiguousarray(points, float), np.ascontiguousarray(faces, np.int32)
    hits = np.empty((_pierce(points, faces, np.empty((0, 4), np.int64)), 4), np.int64)
    if not len(hits):
        return hits
    _pierce(points, faces, hits)
    low = hits[:, :3].min(axis=0)
    keys = np.ravel_multi_index(tuple((hits[:, :3] - low).T), np.ptp(hits[:, :3], axis=0) + 1)
    hits = hits[np.argsort(keys)]
    # Each line leaves as often as it enters, so one running sum serves for all.
    inside = np.flatnonzero((np.cumsum(hits[:-1, 3]) > 0) & (hits[1:, 2] > hits[:-1, 2]))
    return np.c_[hits[inside, :3], hits[inside + 1, 2]]


def crossings(points: np.ndarray, faces: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """For each face, one that it cuts through, or -1. `among` marks the only faces to suspect."""
    partners = np.full(len(faces), -1, np.int32)
    among = np.ones(len(faces), bool) if among is None else among
    if not among.any():
        return partners
    a, b, c = (points.take(faces[:, k], axis=0) for k in range(3))
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    origin, extent = points.min(axis=0)[:2], np.ptp(points, axis=0)[:2]
    width = max(2 * float((high - low).mean()), extent.max() / _MOST_BINS)
    bins = (np.c_[low[:, :2] - origin, high[:, :2] - origin] / width).astype(np.int32)
    order = np.argsort(-low[:, 2])
    first = np.full((extent / width).astype(int) + 2, -1, np.int32)
    entries = np.empty(((bins[:, 2:] - bins[:, :2] + 1).prod(axis=1).sum(), 2), np.int32)
    _sweep(points, faces, among, np.c_[low, high], bins, order, first, entries, partners)
    return partners


@inner
def _hit(a: Vector, b: Vector, c: Vector, z: float, y: float) -> tuple[int, float]:
    """Where a line along the last axis meets a face: 1 if it enters, -1 if it leaves, else 0."""
    z, y = z + _ASIDE[0], y + _ASIDE[1]
    az, ay, bz, by, cz, cy = a[0] - z, a[1] - y, b[0] - z, b[1] - y, c[0] - z, c[1] - y
    u, v, w = bz * cy - by * cz, cz * ay - cy * az, az * by - ay * bz
    if (u > 0 and v > 0 and w > 0) or (u < 0 and v < 0 and w < 0):
        return (-1 if u > 0 else 1), (u * a[2] + v * b[2] + w * c[2]) / (u + v + w)
    return 0, 0.0


@inner
def _corners(points: np.ndarray, face: np.ndarray) -> tuple[Vector, Vector, Vector]:
    return load(points[face[0]]), load(points[face[1]]), load(points[face[2]])


@kernel
def _wind(
    points: np.ndarray,
    faces: np.ndarray,
    groups: np.ndarray,
    probes: np.ndarray,
    own: np.ndarray,
    frame: np.ndarray,
    first: np.ndarray,
    others: np.ndarray,
    out: np.ndarray,
) -> None:
    z0, y0, per_z, per_y, side = frame[0, 0], frame[0, 1], frame[1, 0], frame[1, 1], len(first)
    for n in range(len(probes)):
        i, j = int((probes[n, 0] - z0) * per_z), int((probes[n, 1] - y0) * per_y)
        others[n], first[i, j] = first[i, j], n
    for f in range(len(faces)):
        a, b, c = _corners(points, faces[f])
        top, bottom = (min(a[0], b[0], c[0]) - z0) * per_z, (max(a[0], b[0], c[0]) - z0) * per_z
        left, right = (min(a[1], b[1], c[1]) - y0) * per_y, (max(a[1], b[1], c[1]) - y0) * per_y
        for i in range(max(int(top), 0), min(int(bottom + 1), side)):
            for j in range(max(int(left), 0), min(int(right + 1), side)):
                n = first[i, j]
                while n >= 0:
                    sign, x = _hit(a, b, c, probes[n, 0], probes[n, 1])
                    if sign and x < probes[n, 2]:
                        out[n, int(groups[faces[f, 0]] != own[n])] += sign
                    n = others[n]


@kernel
def _pierce(points: np.ndarray, faces: np.ndarray, hits: np.ndarray) -> int:
    """Count where whole-numbered lines meet faces, and write as many as there is room for."""
    count = 0
    for f in range(len(faces)):
        a, b, c = _corners(points, faces[f])
        top, bottom = min(a[0], b[0], c[0]), max(a[0], b[0], c[0])
        left, right = min(a[1], b[1], c[1]), max(a[1], b[1], c[1])
        for z in range(int(np.ceil(top - 1e-6)), int(np.floor(bottom)) + 1):
            for y in range(int(np.ceil(left - 1e-6)), int(np.floor(right)) + 1):
                sign, x = _hit(a, b, c, np.float64(z), np.float64(y))
                if sign and count < len(hits):
                    hits[count, 0], hits[count, 1] = z, y
                    hits[count, 2], hits[count, 3] = int(np.ceil(x)), sign
                count += abs(sign)
    return count


@inner
def _stabs(points: np.ndarray, face: np.ndarray, other: np.ndarray) -> bool:
    """Whether an edge of one face passes through another, with which it shares no vertex."""
    a, b, c = _corners(points, other)
    normal = cross(minus(b, a), minus(c, a))
    for k in range(3):
        i, j = face[k], face[(k + 1) % 3]
        if i in (other[0], other[1], other[2]) or j in (other[0], other[1], other[2]):
            continue
        p, q = load(points[i]), load(points[j])
        if dot(minus(p, a), normal) * dot(minus(q, a), normal) <= 0:
            line, pa, pb, pc = minus(q, p), minus(a, p), minus(b, p), minus(c, p)
            u, v, w = dot(line, cross(pa, pb)), dot(line, cross(pb, pc)), dot(line, cross(pc, pa))
            if min(u, v, w) >= 0 or max(u, v, w) <= 0:
                return True
    return False


@kernel
def _sweep(
    points: np.ndarray,
    faces: np.ndarray,
    among: np.ndarray,
    boxes: np.ndarray,
    bins: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    entries: np.ndarray,
    partners: np.ndarray,
) -> None:
    """File faces from the far end of the last axis, testing each against those just filed."""
    count = 0
    for f in order:
        for i in range(bins[f, 0], bins[f, 2] + 1):
            for j in range(bins[f, 1], bins[f, 3] + 1):
                entry = first[i, j]
                while entry >= 0 and boxes[entries[entry, 0], 2] <= boxes[f, 5]:
                    g, entry = entries[entry, 0], entries[entry, 1]
                    if (
                        (among[f] or among[g])
                        and max(boxes[f, 0], boxes[g, 0]) <= min(boxes[f, 3], boxes[g, 3])
                        and max(boxes[f, 1], boxes[g, 1]) <= min(boxes[f, 4], boxes[g, 4])
                        and i == max(bins[f, 0], bins[g, 0])  # a pair is tested in one bin only
                        and j == max(bins[f, 1], bins[g, 1])
                        and (
                            _stabs(points, faces[f], faces[g]) or _stabs(points, faces[g], faces[f])
                        )
                    ):
                        partners[f], partners[g] = g, f
                entries[count, 0], entries[count, 1] = f, first[i, j]
                first[i, j] = count
                count += 1
