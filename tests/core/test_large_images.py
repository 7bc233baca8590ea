"""The cost follows the object: automatic scale, tiles, threads and lazy arrays."""

import subprocess
import sys

import dask.array
import numpy as np
import pytest
import zarr
from phantoms import circle, disc, errors, frame, iou, photo, same_contours, still_life, vertices

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.field.equations import G_XX, G_YX, G_YY
from napari_adaptive_snake.core.numerics import threads


@pytest.mark.parametrize("size", [500, 800, 1600])
def test_oversampling_adds_no_vertices_and_no_error(size):
    base = nas.segment(still_life(200)[0], [frame(200)])
    image, truth = still_life(size)
    result = nas.segment(image, [frame(size)])
    assert result.settings.scale == pytest.approx(size / 200, rel=0.3)
    assert vertices(result) == pytest.approx(vertices(base), rel=0.2)
    assert errors(result.contours, truth)[0] < 0.1 * size / 200


@pytest.mark.parametrize(
    ("preset", "seed"),
    [
        ("objects", frame(4096)),
        ("objects", circle((2001, 900), 1)),
        ("vessels", circle((2001, 900), 1)),
    ],
)
def test_a_thin_line_in_a_large_sharp_image_is_traced(preset, seed):
    image = np.random.default_rng(0).integers(40, 52, (4096, 4096), np.uint8)
    image[2000:2003, 400:3700] += 150
    result = nas.segment(image, [seed], preset=preset)
    assert result.settings.scale == 1
    assert iou(result.to_labels(), image > 100) > 0.95


def test_tiles_hold_the_metric_of_the_whole_image_without_seams():
    image = photo(disc((150, 150), 110, 300))
    field = nas.compute_metric(image)
    snake = nas.Snake(image, [frame(300)], settings=field.settings)
    tiled = snake._engine._tiles.sample(np.moveaxis(np.mgrid[:300, :300], 0, -1))
    ny, nx, excess = field.normal[..., 0], field.normal[..., 1], field.mu1 - field.mu2
    for channel, whole in (
        (G_YY, field.mu2 + excess * ny**2),
        (G_YX, excess * ny * nx),
        (G_XX, field.mu2 + excess * nx**2),
    ):
        np.testing.assert_allclose(tiled[..., channel], whole, atol=0.05)


@pytest.mark.parametrize("preset", ["objects", "vessels", "edges"])
def test_the_number_of_threads_changes_nothing(preset, monkeypatch):
    image = photo(disc((200, 200), 150, 400) - disc((200, 200), 142, 400))
    results = []
    for count in (1, 4):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results.append(nas.segment(image, [circle((200, 346), 2)], preset=preset))
    assert results[0].contours
    assert same_contours(*results)


def test_lazy_arrays_give_the_same_outlines(tmp_path):
    image = np.dstack([still_life(600)[0]] * 3).astype("f4")
    np.save(tmp_path / "image.npy", image)
    expected = nas.segment(image, [frame(600)])
    for lazy in (
        np.load(tmp_path / "image.npy", mmap_mode="r"),
        dask.array.from_array(image, chunks=(170, 230, 1)),
        zarr.array(image, chunks=(200, 200, 3)),
    ):
        assert same_contours(nas.segment(lazy, [frame(600)]), expected)


class Endless:
    """A 50,000 x 50,000 image with one disc, which counts the pixels that are read."""

    shape, dtype, read = (50_000, 50_000), np.dtype("f4"), 0

    def __getitem__(self, window):
        y, x = np.ogrid[window]
        self.read += y.size * x.size
        return np.clip(100.5 - np.hypot(y - 30_000, x - 20_000), 0, 1).astype("f4")


@pytest.mark.parametrize("preset", ["objects", "edges"])
@pytest.mark.parametrize("radius", [5, 130])
def test_a_huge_image_is_read_only_near_the_object(preset, radius):
    image = Endless()
    result = nas.segment(image, [circle((30_000, 20_000), radius)], preset=preset)
    assert errors(result.contours, [circle((30_000, 20_000), 100, 2000)])[1] < 0.7
    assert image.read <= 1024**2


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, napari_adaptive_snake as nas; {}; print(*sys.modules)"
    for use, unwanted in (
        ("pass", {"numba", "numpy"}),
        ("nas.segment", {"napari", "qtpy", "dask"}),
    ):
        loaded = subprocess.check_output([sys.executable, "-c", code.format(use)], text=True)
        assert not unwanted & set(loaded.split())
