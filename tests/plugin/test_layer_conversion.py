import numpy as np
import pytest
import shapely
from napari.layers import Shapes

from napari_adaptive_snake import Contour, InputError
from napari_adaptive_snake.core.display.holes import join_rings, split_rings
from napari_adaptive_snake.core.display.shapes import from_shapes, to_label_image
from napari_adaptive_snake.core.display.slices import Axes
from napari_adaptive_snake.core.geometry.polygons import to_contours, to_polygons
from napari_adaptive_snake.plugin.layers.convert import identify, to_shapes
from napari_adaptive_snake.plugin.layers.tags import tag

FLAT = Axes.last_two(2)


def swiss_cheese(seed):
    rng = np.random.default_rng(seed)
    holes = shapely.buffer(shapely.points(rng.uniform(0, 100, (25, 2))), rng.uniform(1, 9, 25))
    return shapely.box(0, 0, 100, 100) - shapely.union_all(holes)


def read_back(layer):
    identities = identify(layer.nshapes, layer.features, tag("outlines"))
    return [c for part in from_shapes(layer.data, layer.shape_type, identities, FLAT) for c in part]


@pytest.mark.parametrize("seed", range(8))
def test_holes_survive_a_layer_and_are_never_tinted(seed):
    area = swiss_cheese(seed)
    data, options, _ = to_shapes(to_contours(area, label=7, name="cheese"), FLAT)
    layer = Shapes(data, **options)
    contours = read_back(layer)
    assert (shapely.union_all(to_polygons(contours)) ^ area).area < 0.01
    assert {(c.label, c.name) for c in contours} == {(7, "cheese")}
    points = np.random.default_rng(seed).uniform(0, 100, (60, 2))
    points = points[shapely.distance(shapely.points(points), area.boundary) > 1]
    hit = [layer.get_value(point)[0] for point in points[~shapely.contains_xy(area, *points.T)]]
    assert not [shape for shape in hit if shape is not None and layer.face_color[shape, 3]]


def test_a_ring_is_tinted_around_its_hole():
    ring = shapely.Point(50, 50).buffer(30) - shapely.Point(45, 55).buffer(10)
    data, options, _ = to_shapes(to_contours(ring), FLAT)
    layer = Shapes(data, **options)
    assert layer.face_color[0, 3] > 0
    assert [layer.get_value(point)[0] for point in [(45, 55), (70, 50)]] == [None, 0]


def test_an_island_in_a_hole_and_a_hole_that_touches_its_shell():
    shell = [(0, 0), (0, 10), (0, 20), (20, 20), (20, 0)]
    area = shapely.Polygon(shell, [[(0, 10), (15, 3), (15, 17)]]) | shapely.box(10, 9, 12, 11)
    data, options, _ = to_shapes(to_contours(area, label=1), FLAT)
    assert shapely.union_all(to_polygons(read_back(Shapes(data, **options)))).equals(area)


def test_moving_a_vertex_of_a_hole_keeps_the_hole():
    vertices = join_rings(shapely.box(0, 0, 30, 30) - shapely.box(5, 5, 20, 20))
    vertices[(vertices == 20).all(axis=1)] = 25
    (_, outer_is_hole), (hole, is_hole) = split_rings(vertices)
    assert (outer_is_hole, is_hole, hole.max()) == (False, True, 25)


def test_a_rotated_ellipse_becomes_its_outline():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    box = np.array([(-10, -30), (-10, 30), (10, 30), (10, -30)]) @ turn + 50
    ((ring,),) = from_shapes([box], ["ellipse"], [{}], FLAT)
    assert np.hypot(*((ring.points - 50) @ turn.T / (10, 30)).T) == pytest.approx(1)
    assert shapely.Polygon(ring.points).area == pytest.approx(np.pi * 300, rel=0.01)


def test_a_label_column_counts_only_in_our_own_layers():
    features = {"label": [4, 4, np.nan], "name": ["a", "b", np.nan]}
    assert [i["label"] for i in identify(3, features, {})] == [1, 2, 3]
    assert identify(3, features, tag("outlines")) == [
        {"label": 4, "name": "a"},
        {"label": 4, "name": "b"},
        {"label": 1},
    ]


def test_a_label_image_on_rolled_axes_with_a_large_label():
    square = Contour([(0.5, 1.5), (0.5, 4.5), (2.5, 4.5), (2.5, 1.5)], label=70_000, plane=(3,))
    expected = np.zeros((5, 6, 7), int)
    expected[1:3, 3, 2:5] = 70_000
    assert (to_label_image([square], Axes(3, (0, 2)), (5, 6, 7)) == expected).all()
    with pytest.raises(InputError, match="too large"):
        to_label_image([square], Axes.last_two(3), (4, 50_000, 50_000))
