"""Layers as users have them: the outline must land on the object as napari draws both."""

import dask.array as da
import numpy as np
import pytest
import shapely
import zarr
from plugin.viewer_scenes import (
    CENTRE,
    RADIUS,
    SHAPE,
    assert_on_circle,
    dab,
    disc,
    in_pixels_of,
    on_slice,
    results,
)

from napari_adaptive_snake.plugin.layers.slicing import Slicing

SKEW = np.array([[0.9, 0.1, 4], [-0.2, 1.1, -7], [0, 0, 1]])


def outline_on(image, viewer):
    (layer,) = results(viewer)
    (vertices,) = layer.data
    return in_pixels_of(image, layer, vertices)


@pytest.mark.parametrize(
    ("image_placement", "seed_placement"),
    [
        ({"scale": (0.25, 0.25), "translate": (100, -30)}, {}),
        ({"rotate": 30}, {"scale": (3, 2), "translate": (5, 5), "rotate": -70}),
        ({"scale": (0.5, 0.2)}, {"scale": (0.5, 0.2)}),
        ({"scale": (-1, 1), "translate": (80, 0)}, {}),
        ({"affine": SKEW, "scale": (2, 2), "rotate": 10}, {"affine": SKEW.T * np.eye(3)}),
    ],
    ids=["scaled", "rotated", "unequal pixels", "flipped", "affine"],
)
def test_transforms(viewer, snake, run, image_placement, seed_placement):
    image = viewer.add_image(disc(), **image_placement)
    seeds = viewer.add_shapes(ndim=2, **seed_placement)
    seeds.add_polygons([in_pixels_of(seeds, image, dab())])
    run()
    assert_on_circle(outline_on(image, viewer))
    snake.results.labels_button.native.click()
    labels = viewer.layers[-1]
    assert in_pixels_of(image, labels, dab()) == pytest.approx(dab())
    inside = shapely.contains_xy(shapely.Polygon(outline_on(image, viewer)), *np.indices(SHAPE))
    assert np.array_equal(labels.data, inside)


def test_layers_in_different_units(viewer, run):
    if not hasattr(viewer.layers, "units"):
        pytest.skip("this napari draws layers without converting their units")
    viewer.add_image(disc(), scale=(0.5, 0.5), units=("um", "um"))
    viewer.add_shapes([dab() * 500], units=("nm", "nm"))
    run()
    (layer,) = results(viewer)
    assert_on_circle(layer.data[0])
    assert [str(unit) for unit in layer.units] == ["micrometer"] * 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: (np.stack([disc(), 0.3 + 0 * disc(), 1 - disc()], -1) * 255).astype(np.uint8),
        lambda: [disc(), disc()[::2, ::2]],
        lambda: da.from_array(disc(), chunks=32),
        lambda: zarr.array(disc(), chunks=(32, 32)),
    ],
    ids=["rgb", "multiscale", "dask", "zarr"],
)
def test_kinds_of_image(viewer, run, make):
    image = viewer.add_image(make())
    viewer.add_shapes([dab()])
    run()
    assert_on_circle(outline_on(image, viewer))


def test_one_channel_of_many(viewer, snake, run):
    channels = viewer.add_image(np.stack([disc(radius=r) for r in (10, 20, 30)]), channel_axis=0)
    viewer.add_shapes([dab()])
    snake.image.choose(channels[1])
    run()
    assert_on_circle(outline_on(channels[1], viewer))


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array, zarr.array])
def test_flat_seeds_use_the_displayed_slice(viewer, run, wrap):
    stack = np.zeros((2, 3, *SHAPE))
    stack[1, 2] = disc()
    image = viewer.add_image(wrap(stack), scale=(1, 4, 1, 1), translate=(0, 10, 0, 0))
    viewer.dims.set_point((0, 1), (1, 18))
    viewer.add_shapes([dab()])
    run()
    outline = outline_on(image, viewer)
    assert outline[:, :2] == pytest.approx(np.tile((1, 2), (len(outline), 1)))
    assert_on_circle(outline[:, 2:])


def test_transposed_axes(viewer, run):
    image = viewer.add_image(disc())
    viewer.dims.transpose()
    viewer.add_shapes([dab()])
    run()
    assert_on_circle(outline_on(image, viewer))


@pytest.mark.parametrize("order", [(1, 0, 2), (1, 2, 0)])
def test_rolled_axes(viewer, snake, run, order):
    volume = np.zeros((SHAPE[0], 5, SHAPE[1]))
    volume[:, 3] = disc()
    image = viewer.add_image(volume, scale=(2, 7, 1))
    viewer.dims.order = order
    viewer.add_shapes([on_slice((3,), dab())[:, [1, 0, 2]]], shape_type="polygon", scale=(2, 7, 1))
    run()
    outline = outline_on(image, viewer)
    assert outline[:, 1] == pytest.approx(3)
    assert_on_circle(outline[:, [0, 2]])
    assert results(viewer)[0].metadata["adaptive_snake"]["settings"]["spacing"] == (2, 1)


def test_a_flat_image_beside_a_stack(viewer, run):
    viewer.add_image(np.zeros((4, *SHAPE)))
    image = viewer.add_image(disc())
    viewer.add_shapes([on_slice((2,), dab())], shape_type="polygon")
    run()
    assert_on_circle(outline_on(image, viewer))


def test_a_huge_pyramid_is_read_only_near_the_object(viewer, run):
    class Level:
        def __init__(self, side):
            self.shape, self.ndim, self.size = (2, side, side), 3, 2 * side**2
            self.dtype, self.pixels_read = np.dtype(float), 0

        def __getitem__(self, key):
            key = (*(key if isinstance(key, tuple) else (key,)), slice(None), slice(None))
            t, y, x = (np.arange(n)[k] for n, k in zip(self.shape, key, strict=False))
            self.pixels_read += t.size * y.size * x.size
            assert self.pixels_read < 2e7
            distance = np.hypot(*np.ix_(y - CENTRE[0] - 30_000, x - CENTRE[1] - 30_000))
            return np.clip(RADIUS + 0.5 - distance, 0, 1) * np.ones((*t.shape, 1, 1))

    levels = [Level(50_000), Level(1000), Level(200)]
    image = viewer.add_image([da.from_array(x, chunks=(1, 256, 256)) for x in levels])
    viewer.add_shapes([dab() + 30_000])
    run()
    assert_on_circle(outline_on(image, viewer)[:, 1:] - 30_000)


def test_a_slice_of_a_zarr_stack_is_not_read_ahead(viewer):
    stack = zarr.array(np.arange(60).reshape(3, 4, 5))
    pixels = Slicing(viewer, viewer.add_image(stack)).pixels((2,))
    stack[2] = 7
    assert pixels.shape == (4, 5)
    assert pixels[1:3, :2].tolist() == [[7, 7], [7, 7]]
