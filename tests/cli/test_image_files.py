"""Image files as microscopes and other programs write them."""

import numpy as np
import PIL.Image
import pytest
import tifffile

from napari_adaptive_snake import InputError
from napari_adaptive_snake.cli import images
from napari_adaptive_snake.cli.images import open_image


def pixels(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)


def test_a_hyperstack_keeps_time_and_depth(tmp_path):
    data = pixels(2, 3, 4, 10, 12)
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, metadata={"axes": "TZCYX"})
    stack = open_image(tmp_path / "a.tif", channel=3)
    assert (stack.axes, stack.planes, stack.shape) == ("TZ", (2, 3), (10, 12))
    np.testing.assert_array_equal(stack.data, data[:, :, 3])


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_colour_comes_last_however_it_is_stored(tmp_path, layout):
    data = pixels(10, 12, 3)
    stored = data if layout == "contig" else np.moveaxis(data, 2, 0)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", planarconfig=layout)
    np.testing.assert_array_equal(open_image(tmp_path / "a.tif").data, data)
    np.testing.assert_array_equal(open_image(tmp_path / "a.tif", channel=1).data, data[..., 1])


def test_lzw_pages_of_16_bits(tmp_path):
    data = pixels(5, 10, 12, dtype=np.uint16)
    first, *rest = map(PIL.Image.fromarray, data)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    np.testing.assert_array_equal(open_image(tmp_path / "a.tif").data, data)


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib", "tile": (16, 16)}])
def test_a_large_tiff_stays_on_the_disk(tmp_path, monkeypatch, storage):
    monkeypatch.setattr(images, "_LARGE_BYTES", 100)
    data = pixels(2, 40, 50)
    tifffile.imwrite(tmp_path / "a.tif", data, **storage)
    stack = open_image(tmp_path / "a.tif")
    assert type(stack.data) is not np.ndarray
    np.testing.assert_array_equal(stack.data[1][5:30, 7:40], data[1, 5:30, 7:40])


def test_a_palette_gives_colours_or_labels(tmp_path):
    picture = PIL.Image.fromarray(np.eye(5, dtype=np.uint8) * 2)
    picture.putpalette([0, 0, 0, 1, 1, 1, 250, 20, 30])
    picture.save(tmp_path / "a.png")
    assert open_image(tmp_path / "a.png").data[0, 0].tolist() == [250, 20, 30]
    assert open_image(tmp_path / "a.png", as_labels=True).data[0, 0] == 2


@pytest.mark.parametrize("kind", ["imagej.tif", "pages.tif", "a.png", "a.jpg", "a.npy"])
def test_a_cut_off_image_is_refused(tmp_path, kind):
    path = tmp_path / kind
    if kind.endswith(".tif"):
        tifffile.imwrite(path, pixels(6, 40, 50), imagej=kind == "imagej.tif", metadata=None)
    elif kind.endswith(".npy"):
        np.save(path, pixels(40, 50))
    else:
        PIL.Image.fromarray(pixels(40, 50)).save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="cut short"):
        open_image(path)


@pytest.mark.parametrize("data", [np.zeros(5), np.zeros((0, 5)), np.zeros((5, 5), complex)])
def test_an_array_that_is_no_image_is_refused(tmp_path, data):
    np.save(tmp_path / "a.npy", data)
    with pytest.raises(InputError, match=r"not rows and columns|not real numbers"):
        open_image(tmp_path / "a.npy")
