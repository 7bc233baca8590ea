"""Our marching squares, against contourpy's."""

import contourpy
import numpy as np
import pytest
import shapely
from scipy import ndimage

from napari_adaptive_snake.core.geometry.marching_squares import positive_areas

UNIT = (0.0, 0.0, 1.0)


def by_contourpy(values):
    padded = -np.abs(np.pad(values.astype(float), 1, "edge"))
    padded[1:-1, 1:-1] = values
    generator = contourpy.contour_generator(*np.indices(padded.shape) - 1, padded)
    polygons = [
        np.split(p, ends[1:-1]) for p, ends in zip(*generator.filled(1e-6, np.inf), strict=True)
    ]
    return shapely.MultiPolygon([(shell, holes) for shell, *holes in polygons])


@pytest.mark.parametrize("blur", [0, 0.7, 2])
def test_random_maps_have_the_pieces_holes_and_saddles_that_contourpy_finds(blur):
    rng = np.random.default_rng(0)
    noise = [rng.normal(rng.uniform(-0.3, 0.6), 1, rng.integers(1, 30, 2)) for _ in range(40)]
    maps = [ndimage.gaussian_filter(one, blur).astype(np.float32) for one in noise]
    for values, area in zip(maps, positive_areas(maps, [UNIT] * len(maps)), strict=True):
        pieces = shapely.multipolygons(shapely.get_parts(area)) or shapely.MultiPolygon()
        assert pieces.normalize().equals_exact(by_contourpy(values).normalize(), 1e-9)


def test_each_hole_goes_to_the_ring_round_it_and_zero_is_outside():
    rings = np.abs(np.mgrid[-8:9, -8:9]).max(axis=0) % 4 > 1
    (area,) = positive_areas([np.hstack([rings, rings])], [UNIT])
    assert area.is_valid
    assert [len(piece.interiors) for piece in area.geoms] == [1, 1, 1, 1]
    inside = shapely.contains_xy(area, *np.mgrid[:17, :34])
    np.testing.assert_array_equal(inside, np.hstack([rings, rings]))


def test_maps_traced_together_keep_their_own_pieces():
    none, one, two = np.full((3, 9, 9), -1, np.float32)
    one[2:5, 2:5] = two[1:3, 1:3] = two[6:, 6:] = 1
    areas = positive_areas([two, none, one, two], [(0.0, 0.0, 1.0)] * 3 + [(50.0, 0.0, 2.0)])
    assert [len(shapely.get_parts(area)) for area in areas] == [2, 0, 1, 2]
    # Marching squares cuts an eighth off each corner.
    assert shapely.area(areas) == pytest.approx([12, 0, 8.5, 48], abs=1e-3)
    assert areas[3].bounds == pytest.approx((51, 1, 67, 17), abs=1e-3)
    assert not len(positive_areas([], []))
