"""The cache of tiles, against the array that it stands for."""

import time

import numpy as np
import pytest
from scipy import ndimage

from napari_adaptive_snake.core.field.tiles import TILE, Tiles, Window, _sample
from napari_adaptive_snake.core.numerics import threads

SHAPE = (700, 901)
FRAME = (1.0, 0.0, SHAPE[0] - 1.0, 1.0, 0.0, SHAPE[1] - 1.0)


def cached(channels, before=lambda window: None):
    array = np.random.default_rng(0).random((*SHAPE, channels), np.float32)
    padded = np.pad(array, [(0, 1), (0, 1), (0, 0)], "edge")

    def fill(window, out):
        before(window)
        out[: window.shape[0], : window.shape[1]] = padded[
            window.top : window.bottom, window.left : window.right
        ]

    return np.moveaxis(array, 2, 0), Tiles(SHAPE, channels, FRAME, fill)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "window", [(5, 7, 9, 8), (100, 120, 400, 391), (-9, -4, 30, 30), (690, 890, 720, 930)]
)
def test_a_window_repeats_the_border(channels, window):
    array, tiles = cached(channels)
    top, left, bottom, right = np.add(window, 40)
    expected = np.pad(array, [(0, 0), (40, 40), (40, 40)], "edge")[:, top:bottom, left:right]
    np.testing.assert_array_equal(tiles.read(Window(*window)), expected)


def test_threads_compute_each_tile_once_while_the_cache_grows(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 6)
    computed = []
    array, tiles = cached(1, lambda window: (computed.append(window), time.sleep(0.001)))
    points = np.random.default_rng(1).uniform(-5, 905, (200, 3, 2))
    found = np.array(threads.each(tiles.sample, points))[..., 0]
    expected = ndimage.map_coordinates(array[0], points.T, order=1, mode="nearest").T
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert len(set(computed)) == len(computed) > 40


def test_the_kernels_under_test_check_their_indices():
    arrays = cached(1)[1].arrays()
    with pytest.raises(IndexError):
        _sample(arrays, np.zeros((5, 2)), np.empty((4, 1), np.float32))


def test_a_request_for_more_tiles_than_its_list_holds_is_met():
    def fill(window, out):
        out[:] = window.top + window.left

    last = 20 * TILE - 1.0
    tiles = Tiles((20 * TILE,) * 2, 1, (1.0, 0.0, last) * 2, fill)
    corners = TILE * np.argwhere(np.ones((20, 20)))
    np.testing.assert_array_equal(tiles.sample(corners + 0.5)[:, 0], corners.sum(axis=1))


def test_a_tile_that_failed_is_computed_again():
    failures = [OSError("The disk is busy.")] * 60

    def fail(window):
        if failures:
            raise failures.pop()

    array, tiles = cached(1, fail)
    while failures:
        with pytest.raises(OSError, match="busy"):
            tiles.read(Window(0, 0, 9, 9))
    np.testing.assert_array_equal(tiles.read(Window(0, 0, *SHAPE)), array)
