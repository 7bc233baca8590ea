"""Masks and label images as seeds."""

import numpy as np
import PIL.Image
import pytest
import tifffile

from napari_adaptive_snake import InputError
from napari_adaptive_snake.core.formats.images import Stack
from napari_adaptive_snake.core.formats.images.label_images import read_seeds
from napari_adaptive_snake.core.geometry.raster import to_labels

LABELS = np.zeros((30, 40), np.uint8)
LABELS[3:11, 4:12], LABELS[18:26, 20:35] = 1, 2
MASK = LABELS > 0
IMAGE = Stack.of_array(LABELS, "image")


def assert_two_patches(path):
    np.testing.assert_array_equal(to_labels(read_seeds(path, IMAGE), LABELS.shape), LABELS)


@pytest.mark.parametrize(
    ("black", "white", "dtype"),
    [(0, 1, bool), (0, 1, "u1"), (0, 7, "u1"), (0, 65535, "u2"), (0, 0.5, "f4"), (-1, 1, "i1")],
)
def test_a_mask_has_a_seed_for_each_patch_whatever_its_white(tmp_path, black, white, dtype):
    tifffile.imwrite(tmp_path / "a.tif", np.where(MASK, white, black).astype(dtype))
    assert_two_patches(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("name", "ink"),
    [
        ("a.png", (9, 9, 9)),
        ("a.png", (255, 0, 0)),
        ("a.png", (0, 0, 0, 255)),
        ("a.jpg", (255,) * 3),
    ],
    ids=["grey", "red", "on a clear background", "JPEG"],
)
def test_a_mask_from_a_paint_program(tmp_path, name, ink):
    PIL.Image.fromarray(MASK[..., None] * np.uint8(ink)).save(tmp_path / name)
    assert_two_patches(tmp_path / name)


def test_a_palette_may_list_white_first(tmp_path):
    picture = PIL.Image.fromarray(np.uint8(~MASK))
    picture.putpalette([255, 255, 255, 0, 0, 0])
    picture.save(tmp_path / "a.png")
    assert_two_patches(tmp_path / "a.png")


@pytest.mark.parametrize("options", [{"imagej": True}, {"photometric": "rgb", "planarconfig": 2}])
def test_three_planes_of_labels_keep_their_numbers_however_they_are_marked(tmp_path, options):
    planes = np.stack([LABELS, 0 * LABELS, 9 * np.uint8(MASK)])
    tifffile.imwrite(tmp_path / "a.tif", planes, **options)
    seeds = read_seeds(tmp_path / "a.tif", Stack.of_array(planes, "image"))
    assert [(s.plane, s.label) for s in seeds] == [((0,), 1), ((0,), 2), ((2,), 9), ((2,), 9)]


def test_a_picture_in_several_colours_is_refused(tmp_path):
    PIL.Image.fromarray(np.dstack([LABELS, MASK, 9 * LABELS])).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="in colour"):
        read_seeds(tmp_path / "a.png", IMAGE)
