"""The learned vessel force: its arithmetic, what it makes of cameras, and its settings."""

import io

import numpy as np
import pytest
from phantoms import circle, iou, photo, same_contours
from PIL import Image
from scipy import ndimage

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.forces.vessel_filter import REACH, network_logits
from napari_adaptive_snake.core.numerics import threads
from napari_adaptive_snake.core.numerics.convolution import convolved

Y, X = np.mgrid[:200, :200]
TRUNK = abs(Y - 100) < 5


def vessels(image, seeds, **options):
    return nas.segment(image, seeds, preset="vessels", **options).to_labels() > 0


@pytest.mark.parametrize(("side", "stride", "channels"), [(6, 2, 1), (3, 1, 16), (2, 2, 16)])
def test_a_layer_is_a_convolution(side, stride, channels):
    rng = np.random.default_rng(0)
    planes = rng.standard_normal((14, 22, channels))
    weights = rng.standard_normal((side * side * channels + 1, 16))
    patches = np.lib.stride_tricks.sliding_window_view(planes, (side, side, channels))
    sums = patches.reshape(*patches.shape[:2], -1)[::stride, ::stride] @ weights[:-1] + weights[-1]
    np.testing.assert_allclose(convolved(planes, weights, stride), sums.clip(0), atol=1e-4)
    np.testing.assert_allclose(convolved(planes, weights, stride, -np.inf), sums, atol=1e-4)


def test_windows_join_without_seams():
    plane = np.random.default_rng(0).standard_normal((160, 176), np.float32)
    whole = network_logits(plane)
    assert whole.shape == (160 - 2 * REACH, 176 - 2 * REACH)
    np.testing.assert_array_equal(network_logits(plane[40:, 56:]), whole[40:, 56:])


def eye(zoom=1.0, reflex=0.0, vignetting=0.0, noise=0.01, quality=None):
    """A winding artery with two branches, in a round field; its mask; and three dabs."""
    y, x = np.mgrid[: round(240 * zoom), : round(240 * zoom)] / zoom
    across = (y - 120 - 15 * np.sin(x / 30)) / 5
    depth = np.sqrt(np.clip(1 - across**2, 0, 1)) * (1 - reflex * np.exp(-10 * across**2))
    for branch, side in (((x - 70 - 0.3 * y) / 2.5, 1), ((x - 190 + 0.4 * y) / 2, -1)):
        own = 0.55 * np.sqrt(np.clip(1 - branch**2, 0, 1)) * (side * across > 0)
        depth = np.maximum(depth, own)
    out = np.hypot(y - 120, x - 120) / 115
    light = (1 - vignetting * out**2) * (out < 1)
    image = 0.6 * ndimage.gaussian_filter(light * np.exp(-0.3 * depth), zoom)
    image += noise * np.random.default_rng(0).standard_normal(image.shape)
    if quality:
        file = io.BytesIO()
        Image.fromarray((255 * image.clip(0, 1)).astype("u1")).save(file, "JPEG", quality=quality)
        image = np.asarray(Image.open(file))
    dabs = [zoom * circle((120 + 15 * np.sin(at / 30), at), 3) for at in (40, 150, 190)]
    return image, (depth > 0) & (out < 1), dabs


@pytest.mark.parametrize(
    "camera",
    [
        {},
        {"zoom": 0.7},
        {"zoom": 4},
        {"reflex": 0.9},
        {"vignetting": 0.65},
        {"noise": 0.04},
        {"quality": 60},
    ],
    ids=str,
)
def test_the_camera_does_not_matter(camera):
    image, truth, dabs = eye(**camera)
    assert iou(vessels(image, dabs), truth) > 0.8


def test_the_exposure_does_not_matter():
    image, _, dabs = eye()
    assert iou(vessels(4000 * image, dabs), vessels(image, dabs)) > 0.99


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_channel_that_shows_the_vessels_is_found(count):
    image, truth, dabs = eye()
    stack = np.random.default_rng(1).normal(0.4, 0.02, (count, *image.shape))
    stack[-1] = image
    assert iou(vessels(stack, dabs, channel_axis=0), truth) > 0.8


@pytest.mark.parametrize("width", [2, 5, 15, 40, 80])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_click_finds_a_vessel_of_any_width(width, noise):
    bar = np.zeros((400, 300))
    bar[180 : 180 + width] = 1
    assert iou(vessels(photo(bar, noise, 0.6), [[(179.5 + width / 2, 150)]]), bar) > 0.85


def test_a_lasso_shrinks_to_the_vessels_in_it():
    cross = (TRUNK & (abs(X - 100) < 60)) | ((abs(X - 100) < 3) & (abs(Y - 100) < 60))
    assert iou(vessels(photo(cross), [circle((100, 100), 80)]), cross) > 0.85


def test_a_higher_neighbourhood_fills_a_wide_vessel_and_keeps_the_thin_one(monkeypatch):
    tree = (abs(Y - 130) < 24) | (abs(X - 100) < 3)
    image, seeds = photo(tree, 0.01), [circle((30, 100), 2)]
    assert vessels(image, seeds)[130].mean() < 0.5
    results = []
    for count in (1, 4):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results.append(nas.segment(image, seeds, preset="vessels", neighbourhood=35))
    found = results[0].to_labels()
    assert iou(found, tree) > 0.93
    assert found[20:80].sum() / 60 == pytest.approx(5, abs=1)
    assert same_contours(*results)


def test_a_lower_margin_takes_in_more():
    image, _, dabs = eye(noise=0.04)
    usual = nas.segment(image, dabs, preset="vessels")
    lower = vessels(image, dabs, margin=usual.settings.margin / 2)
    assert lower.sum() > 1.05 * (usual.to_labels() > 0).sum()


def test_missing_pixels_are_never_vessel():
    image = photo(TRUNK)
    image[60:140, 130:170] = np.nan
    found = vessels(image, [circle((100, 40), 3)])
    assert found[100, 5:120].all()
    assert not found[:, 145:].any()


@pytest.mark.parametrize(
    "options",
    [
        {"neighbourhood": 250},
        {"neighbourhood": 1e-9},
        {"neighbourhood": 250, "spacing": (1, 100)},
        {"scale": 1000},
        {"sigma": 20},
        {"scale": 0.1},
        {"margin": 0},
        {"margin": 1e299},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_far_fetched_settings_come_to_rest(options):
    image = np.full((10, 22), 0.1)
    image[4:6] = 1
    seeds = [[(4, x), (4, x + 2), (5.5, x + 1)] for x in (2, 9, 16)]
    result = nas.segment(image, seeds, preset="vessels", **options)
    assert result.converged
    if options == {"neighbourhood": 250}:
        assert iou(result.to_labels(), image > 0.5) > 0.9
