"""Measurements against closed forms, and against scikit-image."""

import dask.array as da
import numpy as np
import pytest
from scipy.special import ellipe
from skimage import draw
from skimage.measure import regionprops

from napari_adaptive_snake import Contour, InputError, measure
from napari_adaptive_snake.core.geometry.measurements import join_tables

SQUARE = np.array([[0, 0], [0, 1], [1, 1], [1, 0]])


def circle(centre, radius, n=720):
    angle = np.linspace(0, 2 * np.pi, n, endpoint=False)
    return np.add(centre, radius * np.c_[np.sin(angle), np.cos(angle)])


def only_row(*args, **kwargs):
    return {name: column.item() for name, column in measure(*args, **kwargs).items()}


@pytest.mark.parametrize("direction", [1, -1])
def test_circle(direction):
    row = only_row([Contour(circle((40, 50), 20)[::direction], label=7, name="a")])
    assert (row["label"], row["name"], row["holes"]) == (7, "a", 0)
    expected = {
        "area": np.pi * 400,
        "perimeter": np.pi * 40,
        "centroid_row": 40,
        "centroid_column": 50,
        "circularity": 1,
        "mean_curvature": 1 / 20,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_unequal_pixels_make_a_circle_an_ellipse():
    row = only_row([Contour(circle((40, 50), 20))], spacing=(0.5, 2))
    assert row["area"] == pytest.approx(np.pi * 10 * 40, rel=1e-4)
    assert row["perimeter"] == pytest.approx(4 * 40 * ellipe(1 - (10 / 40) ** 2), rel=1e-4)
    assert (row["centroid_row"], row["centroid_column"]) == pytest.approx((20, 100))


def test_a_hole_takes_area_adds_perimeter_and_moves_the_centroid():
    row = only_row([Contour(SQUARE * 10), Contour(SQUARE * 2 + 1, is_hole=True)])
    assert (row["area"], row["perimeter"], row["holes"]) == (96, 48, 1)
    assert row["centroid_row"] == pytest.approx((100 * 5 - 4 * 2) / 96)
    assert row["mean_curvature"] == pytest.approx(4 * np.pi / 48)


@pytest.mark.parametrize("vertices", [150, 600, 5000])
def test_curvature_of_a_star_does_not_depend_on_vertex_spacing(vertices):
    t = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    r, dr, ddr = 30 + 8 * np.cos(5 * t), -40 * np.sin(5 * t), -200 * np.cos(5 * t)
    speed = np.hypot(r, dr)
    exact = np.average(np.abs(r**2 + 2 * dr**2 - r * ddr) / speed**3, weights=speed)

    t = (np.arange(vertices) + np.random.default_rng(0).uniform(0, 0.9, vertices)) / vertices
    t *= 2 * np.pi
    star = (30 + 8 * np.cos(5 * t))[:, None] * np.c_[np.sin(t), np.cos(t)]
    assert only_row([Contour(star)])["mean_curvature"] == pytest.approx(exact, rel=0.02)


def test_paths_have_a_length_and_points_a_position():
    arc = Contour(circle((0, 0), 10)[:361], closed=False)
    table = measure([arc, Contour([[3, 4]], closed=False), Contour(SQUARE)])
    np.testing.assert_allclose(table["length"], [10 * np.pi, np.nan, np.nan], rtol=1e-4)
    np.testing.assert_allclose(table["area"], [np.nan, np.nan, 1])
    np.testing.assert_allclose(table["centroid_row"], [20 / np.pi, 3, 0.5], rtol=1e-4)
    np.testing.assert_allclose(table["mean_curvature"][:2], [0.1, np.nan], rtol=0.01)


def test_a_ring_that_crosses_itself_counts_both_lobes():
    assert only_row([Contour([[0, 0], [2, 2], [0, 2], [2, 0]])])["area"] == pytest.approx(2)


def test_mean_intensity_agrees_with_scikit_image():
    image = np.random.default_rng(0).integers(0, 256, (60, 70, 4), dtype=np.uint8)
    ring = circle((10.3, 60.6), 17.2)  # Across two borders.
    (region,) = regionprops(draw.polygon2mask((60, 70), ring).astype(int), image[..., :3])
    row = only_row([Contour(ring)], image)
    colours = [row["mean_red"], row["mean_green"], row["mean_blue"]]
    assert colours == pytest.approx(region.intensity_mean)
    assert row["mean_intensity"] == pytest.approx(np.mean(colours))
    assert only_row([Contour(ring)], image[..., 1])["mean_intensity"] == pytest.approx(colours[1])


def test_missing_pixels_are_left_out():
    image = np.full((10, 10), 5.0)
    image[1, 1], image[2, 2], image[6:] = np.nan, np.inf, np.nan
    rings = [SQUARE * 3 + 0.5, SQUARE * 2 + 6.5, SQUARE + 100]
    means = measure(map(Contour, rings), image)["mean_intensity"]
    np.testing.assert_array_equal(means, [5, np.nan, np.nan])


def test_a_lazy_image_is_read_only_under_the_objects():
    read = []

    def block(block_id):
        read.append(block_id)
        return np.full((100, 100), block_id[1], float)

    image = da.map_blocks(block, chunks=((100,) * 20,) * 2, meta=np.empty((0, 0)), dtype=float)
    assert only_row([Contour(circle((250, 750), 20))], image)["mean_intensity"] == 7
    assert read == [(2, 7)]


def test_one_row_for_each_plane_and_label():
    contours = [Contour(SQUARE + at, label=1, plane=(z,)) for z, at in ((0, 0), (0, 5), (3, 0))]
    table = measure(contours)
    assert (table["plane"].tolist(), table["area"].tolist()) == ([0, 3], [2, 1])


def test_no_objects_give_empty_columns():
    table = measure([], np.zeros((4, 5, 3)))
    assert {"label", "area", "mean_red"} <= table.keys()
    assert {len(column) for column in table.values()} == {0}


def test_joined_tables_fill_the_columns_that_one_lacks():
    path = Contour([[0, 0], [3, 4]], closed=False, category="axon", plane=(2,))
    table = join_tables([measure([Contour(SQUARE)]), measure([path])])
    assert (table["category"].tolist(), table["plane"].tolist()) == (["", "axon"], [-1, 2])
    np.testing.assert_array_equal(table["length"], [np.nan, 5])


def test_a_stack_or_a_bad_spacing_is_refused():
    with pytest.raises(InputError, match="one plane"):
        measure([Contour(SQUARE)], np.zeros((5, 8, 8)))
    with pytest.raises(InputError, match="spacing must be above 0"):
        measure([Contour(SQUARE)], spacing=(0, 1))


@pytest.mark.parametrize("form", ["first", "last", "dict"])
def test_every_channel_has_five_statistics_by_name(form, monkeypatch):
    monkeypatch.setattr("napari_adaptive_snake.core.geometry.intensities._VALUES_AT_ONCE", 300)
    image = np.random.default_rng(0).normal(1e9, 3, (2, 60, 70))
    ring, names = circle((30.3, 40.6), 17.2), ["DAPI", "GFP"]
    given, options = {
        "first": (image, {"channel_axis": 0, "channel_names": names}),
        "last": (np.moveaxis(image, 0, -1), {"channel_axis": -1, "channel_names": names}),
        "dict": (dict(zip(names, image, strict=True)), {}),
    }[form]
    table = measure([Contour(ring)], given, **options)
    for name, values in zip(names, image[:, draw.polygon2mask((60, 70), ring)], strict=True):
        for statistic in "mean", "sum", "min", "max":
            expected = getattr(values, statistic)()
            assert table[f"{statistic}_{name}"] == pytest.approx([expected], rel=1e-13)
        assert table[f"std_{name}"] == pytest.approx([values.std()], rel=1e-6)


def test_channel_names_never_hide_another_column():
    image = np.arange(4.0)[:, None, None] * np.ones((9, 9))
    square, names = [Contour(SQUARE * 4 + 0.5)], ["a", "a", "curvature", "intensity"]
    table = measure(square, image, channel_axis=0, channel_names=names)
    means = [table[f"mean_{n}"][0] for n in ("a", "a_2", "curvature_2", "intensity_2", "intensity")]
    assert means == [0, 1, 2, 3, 1.5]
    assert measure(square, image, channel_axis=0)["max_channel_3"] == 3
    with pytest.raises(InputError, match="4 names"):
        measure(square, image, channel_axis=0, channel_names=["a"])


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: da.from_array(a, 4, asarray=False)])
def test_masked_pixels_are_left_out(wrap):
    image = np.ma.masked_greater(np.where(np.eye(9), 200, 3).astype(np.uint8), 100)
    assert only_row([Contour(SQUARE * 6 + 0.5)], wrap(image))["max_intensity"] == 3
