"""The stretch that a click has mended has no corners, and the rest of the outline stays."""

import numpy as np
import pytest
import shapely

from napari_adaptive_snake.core.document import corrections
from napari_adaptive_snake.core.document.areas import swept, union, without
from napari_adaptive_snake.core.document.marks import read_mark

DISC, NOBODY = shapely.Point(0, 0).buffer(30, quad_segs=16), np.empty((0, 2))


def mended(proposal, click, belongs):
    mark = read_mark([click], shapely.box(-99, -99, 99, 99))
    change = corrections.change(DISC, proposal, mark, belongs, NOBODY)
    return swept(union([DISC, change])) if belongs else without(DISC, change, NOBODY)


def sharpest_turn(area):
    edges = np.diff(shapely.get_coordinates(area.simplify(0.01).exterior) @ (1, 1j))
    return np.degrees(np.abs(np.angle(np.roll(edges, 1) / edges)).max())


@pytest.mark.parametrize(
    ("proposal", "click", "belongs"),
    [
        (DISC | shapely.box(20, -10, 45, 10), (38, 0), True),
        (DISC - shapely.box(15, -10, 45, 10), (23, 0), False),
    ],
)
def test_right_angles_are_rounded(proposal, click, belongs):
    area = mended(proposal, click, belongs)
    assert area.contains(shapely.Point(click)) == belongs
    assert sharpest_turn(proposal) > 89 and sharpest_turn(area) < 45
    assert (area ^ proposal).area < 0.25 * (DISC ^ proposal).area
    far = {point for point in DISC.exterior.coords if point[0] < 15}
    assert far <= set(area.exterior.coords)


def test_a_pinhole_in_what_was_added_is_closed():
    proposal = (DISC | shapely.Point(35, 0).buffer(12)) - shapely.Point(34, 3).buffer(1.2)
    assert not mended(proposal, (40, 0), True).interiors
