"""Axes, callipers, the border and nuclei, against closed forms and against scikit-image."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist
from skimage.measure import regionprops

from napari_adaptive_snake import Contour, InputError, measure
from napari_adaptive_snake.core.geometry.raster import to_labels
from napari_adaptive_snake.core.geometry.shape import upright

SQUARE = np.array([[0, 0], [0, 1], [1, 1], [1, 0]])


def turned(points, angle):
    return points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def ellipse(a, b, n=1440):
    angle = np.linspace(0, 2 * np.pi, n, endpoint=False)
    return np.c_[a * np.cos(angle), b * np.sin(angle)]


def row_of(*contours, **options):
    return {name: column.item() for name, column in measure(contours, **options).items()}


def assert_has(row, rel=1e-4, **expected):
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=rel, abs=1e-9)


@pytest.mark.parametrize("angle", [0, 0.4, -1.2])
@pytest.mark.parametrize("direction", [1, -1])
def test_an_ellipse_far_from_the_origin(angle, direction):
    row = row_of(Contour(turned(ellipse(30, 10), angle)[::direction] + 1e6))
    assert_has(row, axis_major_length=60, axis_minor_length=20, eccentricity=8**0.5 / 3)
    assert_has(row, orientation=angle, solidity=1, feret_diameter_max=60, feret_diameter_min=20)


def test_a_rod_has_its_length_and_width_in_the_unit_of_the_pixels():
    row = row_of(Contour(SQUARE * (40, 20)), spacing=(0.1, 0.5))
    assert_has(row, feret_diameter_min=4, feret_diameter_max=116**0.5, orientation=np.pi / 2)
    assert_has(row, axis_major_length=20 / 3**0.5, axis_minor_length=8 / 3**0.5)


def test_a_hole_counts_against_the_moments_and_the_solidity():
    row = row_of(Contour(ellipse(10, 10), label=1), Contour(ellipse(6, 6), is_hole=True, label=1))
    assert_has(row, axis_major_length=2 * 136**0.5, solidity=0.64, feret_diameter_min=20)


@pytest.mark.parametrize("seed", range(20))
def test_callipers_agree_with_trying_every_pair(seed):
    rng = np.random.default_rng(seed)
    hull = shapely.MultiPoint(rng.integers(0, 12, (rng.integers(5, 40), 2))).convex_hull
    corners = turned(shapely.get_coordinates(hull), seed % 2 * rng.uniform(0, 7))
    normals = np.diff(corners, axis=0)[:, ::-1] * (1, -1)
    widths = np.ptp(corners @ normals.T, axis=0) / np.hypot(*normals.T)
    row = row_of(Contour(corners))
    assert_has(row, 1e-9, feret_diameter_max=pdist(corners).max(), feret_diameter_min=widths.min())


def test_a_bent_object_agrees_with_scikit_image():
    ring = ellipse(220, 90)
    ring[:, 1] += ring[:, 0] ** 2 / 300
    contour = Contour(turned(ring, 0.7) + 400, label=1)
    (pixels,) = regionprops(to_labels([contour], (800, 800)))
    names = ["axis_major_length", "axis_minor_length", "orientation", "eccentricity", "solidity"]
    expected = {name: pixels[name] for name in [*names, "feret_diameter_max"]}
    assert_has(row_of(contour), 0.01, **expected)


def test_paths_have_no_axes():
    assert np.isnan(row_of(Contour([[0, 0], [5, 5]], False))["feret_diameter_max"])


def test_sheared_pixels_measure_as_the_shape_that_is_shown():
    shown = np.array([[0, -2.0], [0.5, 1.5]])
    row = row_of(Contour(ellipse(9, 9) @ np.linalg.inv(shown).T), spacing=upright(shown))
    assert_has(row, area=81 * np.pi, circularity=1, feret_diameter_min=18)
    assert upright(np.array([[0, -2.0], [0.5, 0]])).tolist() == [[0.5, 0], [0, 2]]
    with pytest.raises(InputError, match="an area"):
        measure([], spacing=np.ones((2, 2)))


def test_objects_on_the_outermost_pixels_touch_the_border():
    corners = (-0.5, 5), (0.5, 5), (5, -0.5), (14.5, 5), (15.5, 5), (5, 24.5), (5, 25.5)
    contours = [Contour(SQUARE * 4 + corner) for corner in corners]
    assert measure(contours, np.zeros((20, 30)))["touches_border"].tolist() == [1, 0, 1, 0, 1, 0, 1]


def test_a_cell_and_its_nuclei_share_a_row():
    cells = [Contour(SQUARE * 10 + (-0.5, 10 * n - 0.5), label=n + 1) for n in range(3)]
    places = {7: (1.5, 11.5, 4), 1: (1.5, 1.5, 2), 2: (5.5, 5.5, 3), 9: (20.5, 1.5, 2)}
    nuclei = [Contour(SQUARE * side + (y, x), label=n) for n, (y, x, side) in places.items()]
    stain = np.where(to_labels(nuclei, (30, 30)), 60.0, 20)
    table = measure(cells, {"p65": stain, "dark": 0 * stain}, spacing=(2, 2), nuclei=nuclei)
    expected = {
        "nuclei": [2, 1, 0],
        "nucleus_label": [2, 7, 0],
        "nucleus_area": [52, 64, np.nan],
        "cytoplasm_area": [348, 336, np.nan],
        "cytoplasm_sum_p65": [87 * 20, 84 * 20, np.nan],
        "nucleus_to_cytoplasm_p65": [3, 3, np.nan],
        "nucleus_to_cytoplasm_dark": [np.nan] * 3,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, err_msg=name)
