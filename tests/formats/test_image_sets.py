"""Folders as one image, files that hold several, and what files say of sizes, times and values."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr

from napari_adaptive_snake import InputError
from napari_adaptive_snake.core.formats.images import (
    Calibration,
    describe,
    open_image,
    series_in,
    source,
)

HERE, TIF = Path(), Path("a.tif")
PLANE = np.arange(20 * 24, dtype=np.uint16).reshape(20, 24)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_files(names):
    """Each file's first pixel is its place in the list."""
    for number, name in enumerate(names.split()):
        tifffile.imwrite(f"{name}.tif", PLANE + number)


def order(stack):
    return np.asarray(stack.part({}))[(slice(None),) * len(stack.planes) + (0, 0)].tolist()


@pytest.mark.parametrize(
    ("names", "axes", "expected"),
    [
        ("a8 a9 a10", "Q", [0, 1, 2]),
        ("z-1.5 z-0.5 z0.5 z1.5", "Z", [0, 1, 2, 3]),
        ("Z-1 Z-2 Z-3", "Z", [0, 1, 2]),
        ("z1_t1 z1_t2 z2_t1 z2_t2", "TZ", [[0, 2], [1, 3]]),
        ("t1_ch0 t1_ch1 t2_ch0 t2_ch1", "T", [[0, 1], [2, 3]]),
        ("w1GFP_t1 w2DAPI_t1 w1GFP_t2 w2DAPI_t2", "T", [[0, 1], [2, 3]]),
        ("C1-a_1 C2-a_1 C1-a_2 C2-a_2", "Q", [[0, 1], [2, 3]]),
        ("a_405nm_z1 a_488nm_z1 a_405nm_z2 a_488nm_z2", "Z", [[0, 1], [2, 3]]),
        ("0900_t1 0430_t2 0715_t3", "T", [0, 1, 2]),
        ("00d09h00m 00d09h30m 00d10h00m 00d10h30m", "T", [0, 1, 2, 3]),
        ("2024-01-31_23-50 2024-02-01_00-00", "T", [0, 1]),
    ],
)
def test_a_folder_is_put_in_order_by_what_its_names_say(said, names, axes, expected):
    write_files(names)
    stack = open_image(HERE, "all")
    assert (stack.names, order(stack), said) == (axes, expected, [])


def test_an_operettas_wells_planes_and_channels():
    write_files(" ".join(f"r01c0{w}f01p0{z}-ch{c}sk1" for w in "12" for z in "12" for c in "12"))
    assert series_in(HERE) == ("r01c01", "r01c02")
    stack = open_image(HERE, "all", series=1)
    assert (stack.names, order(stack)) == ("Z", [[4, 5], [6, 7]])


def test_channels_and_positions_are_chosen_by_their_names(said):
    write_files("B02_DAPI B02_GFP A10_DAPI A10_GFP")
    assert series_in(HERE) == ("A10", "B02")
    assert order(open_image(HERE, ["gfp"], series="b02")) == 1
    assert (order(open_image(HERE, [0])), "--series" in said[0]) == (2, True)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("t1_c1 t1_c2 t2_c1", "t2 and c2 is missing"),
        ("t1 t01 t2", "same numbers"),
        ("t1 t2 overview", "both overview.tif and t"),
        ("1_1 1_2 2_1 2_2", "2 numbers that vary"),
    ],
)
def test_a_folder_in_doubt_is_refused(names, cause):
    write_files(names)
    with pytest.raises(InputError, match=cause):
        open_image(HERE)


def test_the_user_settles_the_doubt():
    write_files("1_1 1_2 2_1 2_2")
    assert order(open_image(HERE, axes="ZTYX")) == [[0, 2], [1, 3]]
    assert order(open_image(HERE, axes="TYX")) == [0, 1, 2, 3]


def test_a_gap_and_a_file_unlike_the_first_are_named(said):
    write_files("t1 t2 t4")
    tifffile.imwrite("t2.tif", PLANE[1:])
    tifffile.imwrite("t4.tif", PLANE / 7)
    stack = open_image(HERE)
    assert "skip from t2 to t4" in said[0]
    for frame, cause in (1, r"t2\.tif: It has shape"), (2, "another float64"):
        with pytest.raises(InputError, match=cause):
            stack.plane((frame,))


def test_a_folder_of_stacks(monkeypatch):
    monkeypatch.setattr(source, "IN_MEMORY_BYTES", 100)
    volumes = PLANE + np.arange(6, dtype=np.uint16).reshape(3, 2, 1, 1)
    for time, volume in enumerate(volumes):
        tifffile.imwrite(f"t{time}.tif", volume, ome=True, metadata={"axes": "ZYX"})
    stack = open_image(HERE)
    assert stack.names == "TZ"
    np.testing.assert_array_equal(stack.part({1: 1})[1:, 3:9, 4], volumes[1:, 1, 3:9, 4])
    assert open_image(HERE, [1], axes="CYX").planes == (3,)


@pytest.mark.parametrize("in_memory", [100, 10**6])
def test_each_series_of_a_tiff_has_its_own_pixels_and_size(monkeypatch, in_memory):
    monkeypatch.setattr(source, "IN_MEMORY_BYTES", in_memory)
    with tifffile.TiffWriter(TIF, ome=True) as file:
        for n, name in enumerate(["left", "right"], 1):
            about = {"Name": name, "PhysicalSizeX": n, "PhysicalSizeY": n}
            file.write(PLANE + n, metadata=about, compression="zlib")
    stack = open_image(TIF, series="right")
    assert (order(stack), stack.source.calibration.spacing) == (2, (2, 2))


def test_a_file_of_an_ome_set_gives_the_position_that_it_holds(said):
    images = "".join(
        f'<Image ID="Image:{n}"><Pixels ID="Pixels:{n}" DimensionOrder="XYZCT" Type="uint16" '
        f'SizeX="24" SizeY="20" SizeZ="1" SizeC="1" SizeT="1" PhysicalSizeX="{n}" '
        f'PhysicalSizeY="{n}"><TiffData><UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID>'
        "</TiffData></Pixels></Image>"
        for n in (1, 2)
    )
    for n in 1, 2:
        xml = f'<?xml version="1.0"?><OME xmlns="OME/2016-06" UUID="urn:uuid:{n}">{images}</OME>'
        tifffile.imwrite(f"{n}.ome.tif", PLANE + n, description=xml, metadata=None)
    stack = open_image(Path("2.ome.tif"))
    assert (order(stack), stack.source.calibration.spacing, said) == (2, (2, 2), [])


def test_frames_that_were_appended_are_one_stack():
    for time in range(3):
        tifffile.imwrite(TIF, PLANE + time, append=True)
    assert order(open_image(TIF)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"description": "Aperio Image Library v12\n24x20|AppMag = 40|MPP = 0,2520"}, 0.252),
        ({"resolution": (40_000, 40_000), "resolutionunit": "CENTIMETER"}, 0.25),
        ({"resolution": (50_800, 50_800), "resolutionunit": "INCH"}, 0.5),
        ({"extratags": [(51123, "s", 0, '{"PixelSizeUm": 0.65}', True)]}, 0.65),
        ({"extratags": [(51123, "s", 0, '{"PixelSizeUm": 0}', True)]}, None),
        ({"resolution": (1200, 1200), "resolutionunit": "INCH"}, None),
    ],
)
def test_the_pixel_size_as_other_makers_record_it(options, size):
    tifffile.imwrite(TIF, PLANE, metadata=None, **options)
    assert describe(TIF).calibration == (size and Calibration((size, size), "µm"))


def test_the_pixel_size_of_a_png():
    PIL.Image.fromarray(PLANE).save("a.png", dpi=(25_400, 50_800))
    assert describe(Path("a.png")).calibration == Calibration((0.5, 1), "µm")


@pytest.mark.parametrize(
    ("kind", "about", "times"),
    [
        ("imagej", {"finterval": 2, "tunit": "min"}, (0, 120, 240)),
        ("imagej", {}, ()),
        ("ome", {"TimeIncrement": 250, "TimeIncrementUnit": "ms"}, (0, 0.25, 0.5)),
        ("ome", {"TimeIncrement": 1, "Plane": {"DeltaT": [5, 6, 9.5]}}, (0, 1, 4.5)),
    ],
)
def test_times_are_in_seconds(kind, about, times):
    options = {kind: True, "metadata": {"axes": "TYX"} | about, "photometric": "minisblack"}
    tifffile.imwrite(TIF, np.stack([PLANE] * 3), **options)
    assert describe(TIF).times == times


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ("cf=0\nc0=-32768.0\nc1=1.0", PLANE - 32768.0),
        ("cf=1\nc0=1\nc1=0.5\nc2=2", 1 + PLANE / 2 + 2.0 * PLANE * PLANE),
        ("cf=7\nc0=1\nc1=0.5", PLANE),
    ],
)
def test_values_are_those_that_imagej_measures(said, curve, expected):
    tifffile.imwrite(TIF, PLANE, description=f"ImageJ=1.53t\n{curve}\n", metadata=None)
    np.testing.assert_array_equal(open_image(TIF).plane(), expected)
    assert bool(said) == (expected is PLANE)
    np.testing.assert_array_equal(open_image(TIF, as_labels=True).plane(), PLANE)


def test_a_plate_with_freely_named_and_reversed_axes():
    plate = zarr.open_group("p.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"wells": [{"path": "A/10"}, {"path": "A/2"}]}
    axes = [{"name": "when", "type": "time", "unit": "minute"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in ("u", "v")]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [3, -80, 40]}]}
    for well in 10, 2:
        field = plate.require_group(f"A/{well}/0")
        field.create_array("0", shape=(2, 4, 5), dtype="u1", fill_value=well)
        field.attrs["multiscales"] = [{"axes": axes, "datasets": [level]}]
    assert series_in(Path("p.zarr")) == ("A/2", "A/10")
    stack = open_image(Path("p.zarr"), series="A10")
    assert (order(stack), stack.source.times) == ([10, 10], (0, 180))
    assert stack.source.calibration == Calibration((80, 40), "nm")
