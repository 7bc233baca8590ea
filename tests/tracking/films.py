"""Small movies of discs, whose true places are known."""

import numpy as np
import shapely
from phantoms import areas, disc, photo

SIZE = 128


def film(*frames, noise=0.03):
    """Each frame is a list of (row, column, radius)."""
    covers = [
        np.max([0 * disc((0, 0), 1, SIZE)] + [disc(d[:2], d[2], SIZE) for d in f], 0)
        for f in frames
    ]
    return np.stack([photo(cover, noise, seed=t) for t, cover in enumerate(covers)])


def clicks(frame):
    return [np.array([one[:2]], float) for one in frame]


def assert_on(result, discs):
    """The result has exactly these labels, each on its disc."""
    found = areas(result)
    assert found.keys() == discs.keys()
    for label, (row, column, radius) in discs.items():
        true = shapely.Point(row, column).buffer(radius)
        assert (found[label] & true).area / (found[label] | true).area > 0.75, label


def parents(result):
    return {contour.label: contour.parent for contour in result.contours}


def dividing():
    """The first disc divides on frame 3, and the second walks on."""
    first = [[(40, 40 + 2 * t, 12)] for t in range(3)]
    first += [[(40 - d, 44, 8.5), (40 + d, 44, 8.5)] for d in (11, 14, 17)]
    return [[*discs, (95, 70 + 3 * t, 10)] for t, discs in enumerate(first)]
