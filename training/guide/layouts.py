"""Label images of the shapes that living things take, alone and in crowds."""

from collections.abc import Callable

import cv2
import numpy as np

from .textures import Rng, between, blur, warped, waves

_FRACTION = 4  # bits of sub-pixel precision in OpenCV's drawing
Shape = Callable[[np.ndarray, np.ndarray, float], None]  # draws on a mask, at a centre and size


def blobs(rng: Rng, size: int) -> np.ndarray:
    """Nuclei, yeast, mitochondria: round to oblong, smooth to lobed."""
    stretch, rough = between(rng, 1.15, 3.5), between(rng, 0.015, 0.2)
    heading = rng.uniform(0, np.pi) if rng.random() < 0.25 else None

    def shape(mask: np.ndarray, centre: np.ndarray, radius: float) -> None:
        turn = rng.uniform(0, np.pi) if heading is None else rng.normal(heading, 0.3)
        _fill(mask, centre + radius * _ring(rng, between(rng, 1, stretch), rough, turn))

    return _scatter(rng, size, between(rng, 5, 30), shape)


def spread_cells(rng: Rng, size: int) -> np.ndarray:
    """Cells on glass: angular, spindly or with processes."""
    arms, reach = rng.integers(2, 7), rng.uniform(1.3, 2.8)

    def shape(mask: np.ndarray, centre: np.ndarray, radius: float) -> None:
        turn = rng.uniform(0, np.pi)
        _fill(mask, centre + 0.75 * radius * _ring(rng, between(rng, 1, 2.5), 0.15, turn))
        for arm in range(rng.integers(arms + 1) if rng.random() < 0.85 else 0):
            heading = turn + arm * np.pi + rng.normal(0, 0.25 if arm < 2 else 2)
            path = centre + _walk(rng, radius * rng.uniform(1, reach), heading, 0.12)
            taper = np.linspace(1, 0, len(path)) ** rng.uniform(0.8, 2.5)
            _tube(mask, path, radius * (rng.uniform(0.4, 0.7) * taper + rng.uniform(0.05, 0.2)))

    return _scatter(rng, size, between(rng, 8, 30), shape)


def rods(rng: Rng, size: int) -> np.ndarray:
    """Bacteria: each lies beside or beyond an earlier one, as in a colony, or on its own."""
    labels = np.zeros((size, size), np.uint16)
    radius, length = between(rng, 2.2, 9), between(rng, 1.5, 12)
    loners, bend, gap = between(rng, 0.02, 1), between(rng, 0.005, 0.08), rng.uniform(1.8, 2.3)
    placed: list[tuple[np.ndarray, float, float]] = []
    for _ in range(int(min(between(rng, 0.15, 2) * size**2 / radius**2 / (length + 2), 300)) + 3):
        long = radius * length * between(rng, 0.55, 1.6)
        centre, heading = rng.uniform(0.1, 0.9, 2) * size, rng.uniform(0, np.pi)
        if placed and rng.random() > loners:
            centre, heading, other = placed[rng.integers(len(placed))]
            along, side = np.array([np.cos(heading), np.sin(heading)]), rng.choice([-1, 1])
            if rng.random() < 0.35:
                centre = centre + side * along * ((long + other) / 2 + 0.85 * gap * radius)
            else:
                centre = centre + side * along[::-1] * (1, -1) * gap * radius
                centre = centre + along * rng.uniform(-0.5, 0.5) * long
            heading += rng.normal(0, 0.15)
        path = _walk(rng, long, heading, bend)
        path -= path.mean(axis=0)
        widths = np.full(len(path), radius * rng.uniform(0.9, 1.1))
        reach = int(long / 2 + 2 * radius)
        mask = np.zeros((2 * reach + 1,) * 2, np.uint8)
        _tube(mask, path + reach + centre % 1, widths)
        if _paste(labels, mask, centre, len(placed) + 1, 0.15):
            placed.append((centre, heading, long))
    return labels


def strands(rng: Rng, size: int) -> np.ndarray:
    """Worms, filaments and branching trees."""
    slender, bend, forks = between(rng, 6, 30), between(rng, 0.04, 0.3), rng.choice([0, 0, 2, 5])

    def shape(mask: np.ndarray, centre: np.ndarray, radius: float) -> None:
        path = _walk(rng, 4 * radius, rng.uniform(0, 2 * np.pi), bend)
        paths, width = [path + centre - path.mean(axis=0)], max(2 * radius / slender, 1.3)
        taper = np.sin(np.linspace(0.25, np.pi - 0.25, len(path))) ** rng.uniform(0, 0.6)
        _tube(mask, paths[0], width * taper)
        for _ in range(rng.integers(forks + 1)):
            root = paths[rng.integers(len(paths))][rng.integers(len(path))]
            paths.append(root + _walk(rng, rng.uniform(0.7, 2) * radius, rng.uniform(0, 7), bend))
            _tube(mask, paths[-1], np.maximum(width * np.linspace(0.9, 0.6, len(path)), 1.2))

    return _scatter(rng, size, between(rng, 14, 60), shape)


def sheet(rng: Rng, size: int) -> np.ndarray:
    """Epithelia, plant tissue and neurites in section: cells that fill the plane."""
    apart, stretch = between(rng, 15, 70), between(rng, 1, 2.5) if rng.random() < 0.4 else 1
    shape = (size, int(size / stretch))
    sites = np.indices([int(n / apart * 1.2) + 2 for n in shape]).reshape(2, -1).T * 1.0
    sites[:, 1] += sites[:, 0] % 2 / 2
    sites = (sites + rng.normal(0, between(rng, 0.1, 0.5), sites.shape)) * apart * (0.87, 1)
    free, uneven = np.ones(shape, np.uint8), rng.choice([0, 0.3, 1])
    for y, x in sites.astype(int).tolist():
        # A larger or longer site makes a larger or longer cell, and swallows its neighbours.
        axes = (apart * uneven * rng.random() ** 3 * rng.uniform(0.2, 1.3, 2)).astype(int)
        cv2.ellipse(free, (x, y), axes.tolist(), rng.uniform(0, 180), 0, 360, 0, -1)
    labels = cv2.distanceTransformWithLabels(free, cv2.DIST_L2, 5)[1].astype(np.uint16)
    labels = cv2.resize(labels, (size, size), interpolation=cv2.INTER_NEAREST)
    labels = warped(rng, labels, 2 * apart, rng.uniform(0.03, 0.25))
    if rng.random() < 0.5:
        labels = warped(rng, labels, apart * rng.uniform(0.25, 0.6), rng.uniform(0.05, 0.25))
    if rng.random() < 0.45:
        rounding = blur(borders(labels).astype(np.float32), apart * rng.uniform(0.05, 0.12))
        labels[rounding > np.quantile(rounding[::4, ::4], rng.uniform(0.7, 0.93))] = 0
    if rng.random() < 0.2:
        kept = np.zeros(labels.max() + 1, bool)
        kept[labels[waves(rng, labels.shape, size / 3) > 0.3]] = True
        labels[~kept[labels]] = 0
    return labels


def lump(rng: Rng, size: int) -> np.ndarray:
    """A lesion, an organ or a spheroid that takes up much of the image."""
    mask = np.zeros((size, size), np.uint8)
    ring = _ring(rng, between(rng, 1, 2), between(rng, 0.02, 0.25), rng.uniform(0, np.pi))
    _fill(mask, size * (rng.normal(0.5, 0.07, 2) + rng.uniform(0.1, 0.45) * ring))
    return warped(rng, mask, size * between(rng, 0.03, 0.2), rng.uniform(0, 0.25)).astype(np.uint16)


def disc(rng: Rng, size: int) -> np.ndarray:
    """An egg or a droplet that fills the image as a dish does, but holds nothing."""
    mask = np.zeros((size, size), np.uint8)
    ring = _ring(rng, between(rng, 1, 1.15), between(rng, 0.001, 0.02), rng.uniform(0, np.pi))
    _fill(mask, size * (rng.normal(0.5, 0.02, 2) + rng.uniform(0.3, 0.47) * ring))
    return mask.astype(np.uint16)


def organs(rng: Rng, size: int) -> np.ndarray:
    """Lungs, kidneys, bones: a pair or a row of tall shapes, with bites out of them."""
    labels, count = np.zeros((size, size), np.uint16), rng.choice([2, 2, 2, 3, 5])
    tall, taper = rng.uniform(0.2, 0.38), rng.uniform(0, 0.45)
    for k in range(count):
        ring = _ring(rng, 1, 0.04, 0)
        ring = np.sign(ring) * np.abs(ring) ** rng.uniform(0.65, 1)
        side = (k + 0.5) / count - 0.5
        ring[:, 0] = ring[:, 0] * (1 + taper * ring[:, 1]) + taper * side * ring[:, 1]
        centre, wide = np.array([0.5 + 0.85 * side, rng.normal(0.47, 0.02)]), 0.3 / count
        mask = np.zeros(labels.shape, np.uint8)
        _fill(mask, size * (centre + ring * (wide, tall)))
        for place in ((0, 1.35 * tall), (-np.sign(side) * 1.3 * wide, 0.6 * tall)):
            if rng.random() < 0.75:
                bite = _ring(rng, 1, 0.05, 0) * (1.2 * wide, 0.55 * tall) * rng.uniform(0.6, 1.2)
                _fill(mask, size * (centre + place + bite), 0)
        labels[blur(mask.astype(np.float32), size / 100) > 0.5] = k + 1
    return np.ascontiguousarray(
        np.rot90(warped(rng, labels, size / 3, 0.05), rng.choice([0, 0, 1]))
    )


def figures(rng: Rng, size: int) -> np.ndarray:
    """Polygons, stars, rings, cups and whatever a random field leaves above a level."""
    if rng.random() < 0.3:
        field = waves(rng, (size, size), between(rng, 15, 100)) > rng.uniform(0.3, 1.2)
        return cv2.connectedComponents(field.astype(np.uint8))[1].astype(np.uint16)

    def shape(mask: np.ndarray, centre: np.ndarray, radius: float) -> None:
        corners = rng.integers(3, 13)
        turns = rng.uniform(0, 7) + np.arange(corners) * 2 * np.pi / corners
        dents = 1 - (corners > 7) * rng.uniform(0, 0.6) * (np.arange(corners) % 2)
        ring = np.c_[np.cos(turns), np.sin(turns)] * dents[:, None]
        ring = ring if rng.random() < 0.5 else _ring(rng, between(rng, 1, 1.6), 0.03, turns[0])
        _fill(mask, centre + radius * ring)
        if rng.random() < 0.5:
            shift = rng.normal(0, rng.choice([0.03, 0.4]), 2)
            _fill(mask, centre + radius * (rng.uniform(0.2, 0.75) * ring + shift), 0)

    return _scatter(rng, size, between(rng, 10, 70), shape)


def borders(labels: np.ndarray) -> np.ndarray:
    """The pixels on either side of a change of label."""
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    return cv2.dilate(labels, cross) != cv2.erode(labels, cross)


def _scatter(rng: Rng, size: int, radius: float, shape: Shape) -> np.ndarray:
    labels, centres = np.zeros((size, size), np.uint16), []
    spread, clumping, overlap = rng.uniform(0.05, 0.4), rng.uniform(0, 0.9), rng.uniform(0.03, 0.35)
    for _ in range(int(min(between(rng, 0.02, 0.5) * (size / radius) ** 2, 180)) + 2):
        own, centre = radius * np.exp(spread * rng.uniform(-1.7, 1.7)), rng.uniform(0, size, 2)
        if centres and rng.random() < clumping:
            turn = rng.uniform(0, 2 * np.pi)
            away = (own + radius) * rng.uniform(0.75, 1.05) * np.array([np.cos(turn), np.sin(turn)])
            centre = centres[rng.integers(len(centres))] + away
        reach = int(3 * own)
        mask = np.zeros((2 * reach + 1,) * 2, np.uint8)
        shape(mask, reach + centre % 1, own)
        if _paste(labels, mask, centre, len(centres) + 1, overlap):
            centres.append(centre)
    return labels


def _paste(
    labels: np.ndarray, mask: np.ndarray, centre: np.ndarray, label: int, overlap: float
) -> bool:
    """Slip a mask under what is there, unless more than a share of it would be hidden."""
    x, y = (np.floor(centre).astype(int) - len(mask) // 2).tolist()
    target = labels[max(y, 0) : max(y + len(mask), 0), max(x, 0) : max(x + len(mask), 0)]
    inside = mask[max(-y, 0) :, max(-x, 0) :][: target.shape[0], : target.shape[1]] > 0
    free = inside & (target == 0)
    if np.count_nonzero(free) <= (1 - overlap) * np.count_nonzero(inside):
        return False
    target[free] = label
    return True


_TURNS = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_ORDERS = np.arange(2, 9)[:, None]


def _ring(rng: Rng, stretch: float, rough: float, turn: float) -> np.ndarray:
    lobes = rng.normal(0, 1.5 * rough, _ORDERS.shape) / _ORDERS
    radius = np.exp((lobes * np.cos(_ORDERS * _TURNS + rng.uniform(0, 7, _ORDERS.shape))).sum(0))
    ring = radius * (np.cos(_TURNS) * stretch**0.5 + 1j * np.sin(_TURNS) / stretch**0.5)
    return (ring * np.exp(1j * turn)).view(float).reshape(-1, 2)


def _walk(rng: Rng, length: float, heading: float, bend: float) -> np.ndarray:
    steps = 16
    curvature = bend * (np.sin(rng.uniform(0, 7) + rng.uniform(0, 0.8) * np.arange(steps)))
    headings = heading + np.cumsum(2 * rng.random() * curvature)
    return np.cumsum(np.exp(1j * headings) * length / steps).view(float).reshape(-1, 2)


def _fill(mask: np.ndarray, ring: np.ndarray, value: int = 1) -> None:
    cv2.fillPoly(mask, [(ring * 2**_FRACTION).astype(np.int32)], value, shift=_FRACTION)


def _tube(mask: np.ndarray, path: np.ndarray, radii: np.ndarray) -> None:
    points = (path * 2**_FRACTION).astype(int).tolist()
    for start, end, radius in zip(points, points[1:], radii.tolist(), strict=False):
        cv2.line(mask, start, end, 1, max(round(2 * radius - 1), 2), shift=_FRACTION)
