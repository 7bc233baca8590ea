"""Image files as microscopes and other programs write them, read exactly or refused truly."""

import json
import pickle
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr

from napari_adaptive_snake import InputError
from napari_adaptive_snake.core.formats import limits
from napari_adaptive_snake.core.formats.images import Calibration, describe, open_image, source

TIF, PNG, NPY, ZARR = map(Path, ("a.tif", "a.png", "a.npy", "a.zarr"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["in memory", "on disk"])
def either_size(request, monkeypatch):
    if request.param == "on disk":
        monkeypatch.setattr(source, "IN_MEMORY_BYTES", 100)


def pixels(*shape, dtype=np.uint8):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype)


def assert_holds(path, expected, channels=None, **options):
    found = np.asarray(open_image(path, channels, **options).part({}))
    assert found.dtype.isnative
    np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("compression", [None, "lzw", "zstd", "packbits"])
@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("dtype", ["i1", "u2", "i2", "u4", "i8", "f2", "f4", "f8"])
def test_every_number_type_in_a_tiff(either_size, said, dtype, byteorder, compression):
    data = pixels(2, 20, 24, dtype=dtype)
    tifffile.imwrite(TIF, data, byteorder=byteorder, compression=compression)
    assert_holds(TIF, data)
    assert not said


def test_bilevel_and_inverted_tiffs_give_their_stored_values():
    mask = pixels(20, 27) > 99
    PIL.Image.fromarray(mask).save(TIF, compression="tiff_lzw")
    assert_holds(TIF, mask)
    tifffile.imwrite(TIF, pixels(20, 24), photometric="miniswhite", compression="lzw")
    assert_holds(TIF, pixels(20, 24))


@pytest.mark.parametrize("order", ["TZCYX", "CZTYX", "ZTCYX", "TCZYX"])
def test_any_order_of_planes_gives_time_then_depth(either_size, order):
    data = pixels(2, 5, 6, 10, 12)
    stored = data.transpose(["TZCYX".index(name) for name in order])
    tifffile.imwrite(TIF, stored, ome=True, metadata={"axes": order})
    stack = open_image(TIF, [4, 1])
    assert (stack.names, stack.planes, stack.shape) == ("TZ", (2, 5), (10, 12))
    wanted = np.moveaxis(data[:, :, [4, 1]], 2, -1)
    np.testing.assert_array_equal(stack.plane((1, 3))[2:9:2, 5], wanted[1, 3, 2:9:2, 5])
    np.testing.assert_array_equal(stack.part({0: 1}), wanted[1])
    np.testing.assert_array_equal(list(map(np.asarray, stack.along(1, (0, 2)))), wanted[0, 2:])


@pytest.mark.parametrize("samples", [3, 4])
@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_colour_comes_last_however_it_is_stored(either_size, layout, samples):
    data = pixels(10, 12, samples, dtype="u2")
    stored = data if layout == "contig" else np.moveaxis(data, 2, 0)
    tifffile.imwrite(TIF, stored, photometric="rgb", planarconfig=layout, compression="lzw")
    assert_holds(TIF, data[..., :3])
    assert_holds(TIF, data[..., 1], ["Green"])
    assert open_image(TIF).channel_axis is None


def test_slices_that_tifffile_marked_as_colours_can_be_named(said):
    tifffile.imwrite(TIF, pixels(3, 10, 12), photometric="rgb", planarconfig="separate")
    assert_holds(TIF, pixels(3, 10, 12), axes="zyx")
    assert not said
    assert open_image(TIF).planes == ()
    assert "--axes ZYX" in said[0]


@pytest.mark.parametrize("count", [2, 5, 9])
@pytest.mark.parametrize("path", [TIF, NPY])
def test_a_short_last_axis_holds_channels(path, count):
    data = pixels(20, 24, count)
    (np.save if path == NPY else tifffile.imwrite)(path, data)
    assert_holds(path, data[..., 1], [1])
    with pytest.raises(InputError, match=f"{count} channels. Choose one"):
        open_image(path)


def test_unnamed_axes_are_not_taken_for_channels():
    np.save(NPY, pixels(2, 20, 24).astype(">u2"))
    with pytest.raises(InputError, match="--axes CYX"):
        open_image(NPY, [1])
    assert_holds(NPY, pixels(2, 20, 24)[1].astype("u2"), [1], axes="CYX")
    for axes, cause in ("YX", r"names 2 axes.*\(2, 20, 24\)"), ("ZZYX", "each once"):
        with pytest.raises(InputError, match=cause):
            open_image(NPY, axes=axes)


def test_opacity_is_no_channel_but_a_fourth_grey_sample_is():
    data = pixels(10, 12, 4)
    grey = {"photometric": "minisblack", "planarconfig": "contig"}
    tifffile.imwrite(TIF, data[..., :2], extrasamples=["unassalpha"], **grey)
    assert_holds(TIF, data[..., 0])
    tifffile.imwrite(TIF, data, **grey)
    assert_holds(TIF, data)


def test_one_channel_of_a_colour_hyperstack():
    data = pixels(2, 10, 12, 3)
    tifffile.imwrite(TIF, data, photometric="rgb", metadata={"axes": "CYXS"})
    assert_holds(TIF, data[1], [1])


@pytest.mark.parametrize(
    ("mode", "compression"), [("CMYK", None), ("YCbCr", None), ("RGB", "jpeg")]
)
def test_other_colour_spaces_give_what_pillow_shows(mode, compression):
    smooth = np.dstack([*np.mgrid[:32, :48] * 4, np.full((32, 48), 200)]).astype(np.uint8)
    if compression:
        tifffile.imwrite(TIF, smooth, compression=compression)
    else:
        PIL.Image.fromarray(smooth).convert(mode).save(TIF)
    np.testing.assert_allclose(open_image(TIF).plane().astype(int), smooth, atol=6)


def test_colours_that_are_not_converted_are_named():
    tifffile.imwrite(TIF, pixels(10, 12, 3), photometric="cielab")
    with pytest.raises(InputError, match="stored as CIELAB"):
        open_image(TIF)


@pytest.mark.parametrize("path", [PNG, TIF])
def test_a_palette_gives_colours_or_labels(path):
    picture = PIL.Image.fromarray(np.eye(5, dtype=np.uint8) * 2)
    picture.putpalette([0, 0, 0, 1, 1, 1, 250, 20, 30])
    picture.save(path)
    assert open_image(path).plane()[0, 0].tolist() == [250, 20, 30]
    assert open_image(path, as_labels=True).plane()[0, 0] == 2


def test_a_lookup_table_of_imagej_changes_no_intensity():
    tifffile.imwrite(TIF, pixels(10, 12), imagej=True, colormap=pixels(3, 256, dtype="u2"))
    assert_holds(TIF, pixels(10, 12))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("samples", [1, 2, 3, 4])
def test_a_png_keeps_all_its_bits(samples, dtype):
    data = pixels(10, 12, samples, dtype=dtype)
    PNG.write_bytes(imagecodecs.png_encode(data))
    assert_holds(PNG, data[..., 0] if samples < 3 else data[..., :3])


def test_a_file_is_read_for_what_it_holds_and_not_for_pillows_limit(monkeypatch):
    monkeypatch.setattr(PIL.Image, "MAX_IMAGE_PIXELS", 10)
    PIL.Image.fromarray(pixels(10, 12)).save(TIF, "PNG")
    assert_holds(TIF, pixels(10, 12))


def test_pixels_that_would_not_fit_are_refused_before_they_are_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10)
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("", (), {"available": 50}))
    PIL.Image.fromarray(pixels(10, 12)).save(PNG)
    with pytest.raises(InputError, match="GB of memory"):
        open_image(PNG)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_an_orientation_tag_is_named(said, name):
    exif = PIL.Image.Exif()
    exif[274] = 6
    PIL.Image.fromarray(pixels(10, 12)).save(name, exif=exif)
    assert open_image(Path(name)).shape == (10, 12)
    assert "orientation" in said[0]


@pytest.mark.parametrize("field", [2, 8], ids=["type", "offset"])
def test_a_broken_note_does_not_cost_the_pixels(said, field):
    tifffile.imwrite(TIF, pixels(10, 12), extratags=[(40_001, "s", 0, "lamp at 70%", True)])
    with tifffile.TiffFile(TIF) as tiff:
        at = tiff.pages[0].tags[40_001].offset + field
    with TIF.open("r+b") as stream:
        stream.seek(at)
        stream.write(b"\xff\xff")
    assert_holds(TIF, pixels(10, 12))
    assert not said


def test_planes_that_the_metadata_promise_but_the_file_lacks_are_named(said):
    tifffile.imwrite(TIF, pixels(2, 10, 12), ome=True, metadata={"axes": "ZYX"})
    tifffile.tiffcomment(TIF, tifffile.tiffcomment(TIF).replace('SizeZ="2"', 'SizeZ="5"'))
    assert open_image(TIF).planes == (5,)
    assert any("missing" in warning for warning in said)


@pytest.mark.parametrize("kind", ["imagej.tif", "pages.tif", "one.tif", "a.png", "a.jpg", "a.npy"])
def test_a_cut_off_image_is_refused(either_size, kind):
    path = Path(kind)
    if kind.endswith(".tif"):
        data = pixels(40, 50) if kind == "one.tif" else pixels(6, 40, 50)
        tifffile.imwrite(path, data, imagej=kind == "imagej.tif", metadata=None)
    elif kind.endswith(".npy"):
        np.save(path, pixels(40, 50))
    else:
        PIL.Image.fromarray(pixels(40, 50)).save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="cut short"):
        open_image(path)


@pytest.mark.parametrize("data", [np.zeros(5), np.zeros((0, 5)), np.zeros((5, 5), complex)])
def test_an_array_that_is_no_image_is_refused(data):
    np.save(NPY, data)
    with pytest.raises(InputError, match=r"not rows and columns|not real numbers"):
        open_image(NPY)


class LeavesATrace:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_ever_unpickled():
    np.save(NPY, {"masks": LeavesATrace()})
    Path("b.npy").write_bytes(pickle.dumps(LeavesATrace()))
    zarr.create_array(ZARR, shape=(4, 4), dtype="u1", zarr_format=2)
    header = json.loads((ZARR / ".zarray").read_text()) | {"compressor": {"id": "pickle"}}
    (ZARR / ".zarray").write_text(json.dumps(header))
    (ZARR / "0.0").write_bytes(pickle.dumps(LeavesATrace()))
    for path in NPY, Path("b.npy"), ZARR:
        with pytest.raises(InputError, match=r"pickle.*never opened"):
            open_image(path)
    assert not Path("unpickled").exists()


def write_ome_zarr(data, version):
    group = zarr.open_group(ZARR, mode="w", zarr_format=version)
    for name, step in ("full", 1), ("half", 2):
        level = data[..., ::step, ::step]
        group.create_array(name, shape=level.shape, dtype=data.dtype, chunks=(1, 1, 1, 8, 8))
        group[name][:] = level
    axes = [{"name": "t", "type": "time"}, {"name": "dye", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    levels = [
        {"path": name, "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 3, y, x]}]}
        for name, y, x in (("full", 0.5, 0.25), ("half", 1, 0.5))
    ]
    ome = {
        "multiscales": [{"axes": axes, "datasets": levels}],
        "omero": {"channels": [{"label": "DAPI"}, {"label": "GFP"}]},
    }
    group.attrs.update(ome if version == 2 else {"ome": ome})


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_its_axes_names_and_pixel_size(either_size, version):
    data = pixels(1, 2, 5, 20, 24)
    write_ome_zarr(data, version)
    stack = open_image(ZARR, ["gfp"])
    assert (stack.names, stack.channel_names) == ("Z", ["DAPI", "GFP"])
    assert stack.source.calibration == Calibration((0.5, 0.25), "µm", 3)
    assert_holds(ZARR, data[0, 1], ["gfp"])
    assert describe(ZARR / "half").calibration == Calibration((1, 0.5), "µm", 3)


def test_a_zarr_is_read_only_where_it_is_asked_for():
    array = zarr.create_array(ZARR, shape=(2, 10**6, 10**6), chunks=(1, 100, 100), dtype="u1")
    array[1, :200, :100] = 7
    (ZARR / "c/1/1/0").write_bytes(b"damaged")
    plane = open_image(ZARR).plane((1,))
    assert plane[:100, 99:101].mean() == 3.5
    with pytest.raises(InputError, match=r"a\.zarr: It is damaged"):
        plane[150:160, :10]


def test_a_zarr_group_of_several_images_asks_for_one():
    group = zarr.open_group(ZARR, mode="w")
    group.create_array("raw", shape=(4, 5), dtype="u1")
    assert open_image(ZARR).shape == (4, 5)
    group.create_array("smooth", shape=(4, 5), dtype="u1")
    with pytest.raises(InputError, match=r"such as a\.zarr/raw"):
        open_image(ZARR)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {"imagej": True, "resolution": (4, 10), "metadata": {"unit": "micron", "spacing": 2}},
            Calibration((0.1, 0.25), "µm", 2),
        ),
        (
            {"ome": True}
            | {
                "metadata": {"PhysicalSizeX": 0.25, "PhysicalSizeY": 100, "PhysicalSizeYUnit": "nm"}
            },
            Calibration((0.1, 0.25), "µm"),
        ),
        ({"imagej": True}, None),
        ({"resolution": (72, 72), "resolutionunit": "inch"}, None),
    ],
    ids=["ImageJ", "OME", "uncalibrated", "for printing"],
)
def test_the_pixel_size_of_a_tiff(options, expected):
    tifffile.imwrite(TIF, pixels(10, 12), **options)
    assert describe(TIF).calibration == expected
