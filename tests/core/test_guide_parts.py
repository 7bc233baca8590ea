"""The guide's windows, marks and network, against plain NumPy, SciPy and shapely."""

import numpy as np
import pytest
import shapely
from scipy import signal, special

from napari_adaptive_snake.core.field.image import Image
from napari_adaptive_snake.core.field.stats import ImageStats
from napari_adaptive_snake.core.guide import logit_maps, masks, network, prompts, window
from napari_adaptive_snake.core.guide.window import SIDE, Picture, View

RING = shapely.Point(30, 34).buffer(21) - shapely.box(24, 22, 37.3, 40.6)


def picture(array, spacing=(1, 1)):
    axis = None if array.ndim == 2 else -1
    return Picture(Image(array, channel_axis=axis), ImageStats(1, 0, 1, 0), spacing)


def test_the_weights_are_small_and_only_numbers():
    assert network.WEIGHTS.stat().st_size <= 2_000_000
    with np.load(network.WEIGHTS, allow_pickle=False) as arrays:
        assert all(np.isfinite(arrays[name]).all() for name in arrays)


@pytest.mark.parametrize("kind", ["colour", "grey, with few marks", "blank"])
def test_the_network_computes_what_its_layers_say(kind):
    def convolved(x, weight, stride):
        x = np.pad(x, [(1, 1), (1, 1), (0, 0)]) if len(weight) > 1 else x
        planes = [signal.correlate(x, w, "valid")[..., 0] for w in np.moveaxis(weight, 3, 0)]
        return np.dstack(planes)[::stride, ::stride]

    def spread(x):
        side = len(x)
        return x.reshape(side, side, 2, 2, -1).swapaxes(1, 2).reshape(2 * side, 2 * side, -1)

    planes = np.random.default_rng(0).normal(0, 0.5, (window.PLANES, SIDE, SIDE)).astype("f4")
    if kind != "colour":
        planes[1:3], planes[[3, 6, 7]] = planes[0], 0
        planes *= kind != "blank"
    arrays = {name: array.astype(float) for name, array in np.load(network.WEIGHTS).items()}
    x, skips = np.moveaxis(planes, 0, 2), []
    for name in sorted(n for n in arrays if n[0].isdigit() and not n.endswith("bias")):
        y = convolved(x, arrays[name], 1 + name.endswith("down")) + arrays[f"{name}_bias"]
        if name.endswith("down"):
            skips.append(x)
            x = y.clip(0)
        elif name.endswith("same"):
            x = (x + y).clip(0)
        else:
            x = (spread(y) + skips.pop()).clip(0) if name.endswith("up") else spread(y)
    np.testing.assert_allclose(
        network.network().maps(planes)[0][0], x[..., 0], atol=2e-3, rtol=1e-3
    )

    output = network.network()(planes)
    summary = network.network().maps(planes)[1]
    hidden = np.r_[summary, output.mask.features] @ arrays["judge_hidden"]
    qualities = (hidden + arrays["judge_hidden_bias"]).clip(0) @ arrays["judge_out"]
    _, no_object, octaves = qualities + arrays["judge_out_bias"]
    assert output.no_object == pytest.approx(special.expit(no_object), abs=1e-4)
    assert output.size == pytest.approx(2**octaves, rel=1e-4)


def test_a_turned_look_is_a_look_at_the_turned_window():
    planes = np.random.default_rng(0).normal(0, 0.5, (window.PLANES, SIDE, SIDE)).astype("f4")
    expected = network.network().maps(planes[:, ::-1, ::-1].copy())[0][:, ::-1, ::-1]
    np.testing.assert_array_equal(network.network().maps(planes, turned=True)[0], expected)


@pytest.mark.parametrize("step", [1, 2, 4])
def test_a_sample_is_the_mean_of_its_pixels(step):
    image = np.random.default_rng(0).random((SIDE * step,) * 2)
    middle = (len(image) - 1) / 2
    means = image.reshape(SIDE, step, SIDE, step).mean(axis=(1, 3))
    np.testing.assert_allclose(
        picture(image).sample(View(middle, middle, len(image)))[0], means, 1e-5
    )


@pytest.mark.parametrize("size", [20, 77.7, 300, 900])
@pytest.mark.parametrize("spacing", [(1, 1), (2, 1)])
def test_samples_lie_where_the_view_says(size, spacing):
    y, x = np.mgrid[:1000, :1000] * np.reshape(spacing, (2, 1, 1)) / 1000
    view = View(500.3, 480.1, size)
    top, left, step = view.frame
    expected = (np.indices((SIDE, SIDE)) * step + [[[top]], [[left]]]) / 1000
    found = picture(np.dstack([y, x]), spacing).sample(view)
    np.testing.assert_allclose(found, expected, atol=max(0.1 * step, 0.1) / 1000)


def test_a_window_marks_what_is_outside_and_ignores_gain_and_offset():
    image = np.random.default_rng(0).random((40, 40))
    planes, other = (picture(a).window(View(7.5, 31.5, SIDE)) for a in (image, 3 * image - 1))
    inside = np.zeros((SIDE, SIDE), bool)
    inside[24:, :40] = True
    np.testing.assert_array_equal(planes[window.OUTSIDE] == 0, inside)
    np.testing.assert_allclose(planes, other, atol=2e-3)


def test_coverage_is_the_area_in_each_sample():
    plane = np.zeros((SIDE, SIDE), np.float32)
    prompts.cover(plane, (0.0, 20.0, 1.0), prompts.edges_of([RING])[0])
    y, x = np.indices(plane.shape) + np.reshape((0, 20), (2, 1, 1))
    exact = shapely.area(
        shapely.intersection(shapely.box(y - 0.5, x - 0.5, y + 0.5, x + 0.5), RING)
    )
    np.testing.assert_allclose(plane, exact, atol=0.13)


def test_a_traced_map_gives_its_area_back_with_the_hole():
    y, x = np.indices((SIDE, SIDE)) * 0.9 + 2
    distance = shapely.distance(shapely.points(y, x), RING.boundary)
    found = masks.trace(np.where(shapely.contains_xy(RING, y, x), 1, -1) * distance, (2, 2, 0.9))
    assert len(found.interiors) == 1
    assert (found ^ RING).area < 0.005 * RING.area


def test_the_mask_of_a_window_is_the_same_from_within_the_network_and_from_its_maps():
    image = np.hypot(*np.mgrid[-32:32, -32:32]) < 14
    view = View(31.5, 31.5, 80)
    planes = picture(image * 1.0).window(view)
    prompts.draw(planes, view, prompts.Prompt(np.array([[32.0, 32]])), prompts.NO_CROWD, (0, 0))
    output, (logits,) = network.network()(planes), network.network().maps(planes)[0]
    assert output.mask == masks.isolate(logits, planes)
    assert output.mask.area > 0
    np.testing.assert_array_equal(output.logits, logits)


def test_trimming_a_claim_changes_nothing_that_it_may_get():
    y, x = np.indices((SIDE, SIDE), np.float32)
    logits = 9 - np.hypot(y - 30, x - 34)
    both = [logit_maps.LogitMap(logits, (0.0, shift, 1.0), 0.9) for shift in (0.0, 19.5)]
    anchors, owners = np.array([(30.0, 34), (30, 53.5)]), np.arange(2)
    whole = logit_maps.without_overlaps(both, anchors, owners)
    trimmed = logit_maps.without_overlaps([one.trimmed() for one in both], anchors, owners)
    for large, small in zip(whole, trimmed, strict=True):
        assert small.logits.size < large.logits.size / 4
        assert (masks.trace(*large[:2]) ^ masks.trace(*small[:2])).area < 1e-6


def test_overlapping_maps_meet_where_they_are_equal():
    y, x = np.indices((SIDE, SIDE), np.float32)
    logits = 0.4 * (20 - np.hypot(y - 32, x - 32))
    both = [logit_maps.LogitMap(logits, (0.0, shift, 1.0), 1.0) for shift in (0.0, 30.0)]
    shared = logit_maps.without_overlaps(both, np.array([(32.0, 32), (32, 62)]), np.arange(2))
    left, right = (masks.trace(one.logits, one.frame) for one in shared)
    assert (left.bounds[3] + right.bounds[1]) / 2 == pytest.approx(47, abs=0.01)
    # Each goes on until half its lead, which falls by 0.9 a sample, is -0.25. The snake parts them.
    overlap = left & right & shapely.LineString([(32, 0), (32, 99)])
    assert overlap.length == pytest.approx(2 * 0.25 / 0.45, abs=0.02)
