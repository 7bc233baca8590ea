import numpy as np
import pytest
import shapely
from phantoms import circle
from scipy import ndimage

from napari_adaptive_snake import Contour
from napari_adaptive_snake.core.geometry.polygons import to_polygons
from napari_adaptive_snake.core.geometry.raster import from_labels, to_labels


def test_an_island_in_a_hole_is_painted_as_shapely_sees_it():
    rings = [Contour(circle((20.3, 35.6), r), is_hole=r == 17, label=4) for r in (28, 17, 6)]
    area = shapely.MultiPolygon(to_polygons(rings))
    assert len(area.geoms) == 2
    expected = 4 * shapely.contains_xy(area, *np.mgrid[:40, :50])
    np.testing.assert_array_equal(to_labels(rings, (40, 50)), expected)


@pytest.mark.parametrize("seed", range(5))
def test_a_label_image_survives_the_trip_through_contours(seed):
    noise = np.random.default_rng(seed).random((4, 30, 40))
    labels = 3 * ndimage.gaussian_filter(noise, (0, 1, 1)).argmax(axis=0).astype("u1")
    np.testing.assert_array_equal(to_labels(from_labels(labels), labels.shape), labels)


def test_a_path_is_drawn_one_pixel_wide():
    path = Contour([(-3, -3), (9, 9)], closed=False)
    np.testing.assert_array_equal(to_labels([path], (6, 6)), np.eye(6))


def test_a_centre_on_a_shared_border_goes_to_the_left_as_in_imagej():
    halves = [Contour([(-1, a), (-1, b), (3, b), (3, a)]) for a, b in ((-1, 2), (2, 5))]
    for rings in (halves, halves[::-1]):
        labels = to_labels(rings, (2, 5))
        assert (labels[:, :3] == labels[0, 0]).all()
        assert (labels[:, 3:] == 3 - labels[0, 0]).all()
