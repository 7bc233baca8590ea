"""What the detector is taught to predict, in training and when it is tuned on examples."""

import numpy as np
from scipy import ndimage

FOREGROUND, DEPTH, CENTRE, MAPS = range(4)
WIDTH = 12.0  # samples across a typical object, by `width_of`, in the detector's windows

_CENTRAL = 0.7  # how much nearness to the centroid counts against depth, in choosing a centre


def width_of(area: np.ndarray, perimeter: np.ndarray) -> np.ndarray:
    """The diameter of a disc, and twice the width of a long band."""
    return 4 * area / perimeter


def dense_targets(labels: np.ndarray) -> np.ndarray:
    """(MAPS, rows, columns), each from 0 to 1.

    The depth is the distance from the outline, over the greatest in that object, so it parts
    objects that touch. The centre also falls along a long object, so each has one peak.
    """
    maps = np.zeros((MAPS, *labels.shape), np.float32)
    y, x = np.nonzero(labels)
    if not len(y):
        return maps
    owner = np.unique(labels[y, x], return_inverse=True)[1]

    def greatest(values: np.ndarray) -> np.ndarray:
        tops = np.full(owner.max() + 1, -np.inf)
        np.maximum.at(tops, owner, values)
        return tops[owner]

    def distance(weights: np.ndarray) -> np.ndarray:
        """From each object's weighted centroid, over the greatest such distance."""
        middle = [np.bincount(owner, weights * v) / np.bincount(owner, weights) for v in (y, x)]
        away = np.hypot(y - middle[0][owner], x - middle[1][owner])
        return away / (greatest(away) + 1)

    padded = np.pad(labels, 1)
    beside = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    is_inner = (labels > 0) & np.all([labels == other for other in beside], axis=0)
    depth = ndimage.distance_transform_edt(is_inner)[y, x] + 0.5
    depth /= greatest(depth)
    merit = depth - _CENTRAL * distance(np.ones(len(y)))
    maps[FOREGROUND, y, x], maps[DEPTH, y, x] = 1, depth
    maps[CENTRE, y, x] = depth**0.5 * (1 - distance(1.0 * (merit == greatest(merit))))
    return maps
