"""The formats of microscopes and scanners, on files that their libraries write or ship."""

import struct
import sys
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest

from napari_adaptive_snake import InputError
from napari_adaptive_snake.core.formats.images import Calibration, describe, open_image, series_in

VOXELS = np.random.default_rng(0).integers(0, 250, (2, 5, 12, 14), np.uint8)
SHIPPED = Path(pydicom.__file__).parent / "data" / "test_files"


def whole(path, *channels, **options):
    return np.asarray(open_image(path, channels or None, **options).part({}))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_with_its_voxels_times_and_slope(tmp_path, name):
    image = nibabel.Nifti1Image(VOXELS.T, np.diag([-0.4, 0.7, 3, 1]))
    image.header.set_xyzt_units("mm", "msec")
    image.header.set_zooms((0.4, 0.7, 3, 1500))
    image.header.set_slope_inter(2, -100)
    nibabel.save(image, tmp_path / name)
    stack = open_image(tmp_path / name)
    assert (stack.names, stack.source.times) == ("TZ", (0, 1.5))
    assert stack.source.calibration == Calibration((0.7, 0.4), "mm", 3)
    np.testing.assert_allclose(stack.source.calibration.matrix, np.diag([3, 0.7, -0.4]))
    np.testing.assert_array_equal(stack.part({}), 2.0 * VOXELS - 100)


def write_slice(path, pixels, position, series=1, **more):
    file = pydicom.Dataset()
    file.SOPClassUID, file.SeriesInstanceUID = pydicom.uid.CTImageStorage, f"1.2.{series}"
    file.set_pixel_data(pixels, "MONOCHROME2", 8)
    file.SeriesNumber, file.PixelSpacing, file.SliceThickness = series, [0.5, 0.25], 9
    file.ImagePositionPatient, file.ImageOrientationPatient = position, [1, 0, 0, 0, 1, 0]
    file.update(more)
    file.save_as(path, enforce_file_format=True)


def test_dicom_slices_follow_their_positions_and_not_their_names(tmp_path, said):
    for name, z in zip("31402", range(5), strict=True):
        scaling = {"RescaleSlope": z + 1, "RescaleIntercept": -1024}
        write_slice(tmp_path / f"IM{name}", VOXELS[0, z], [0, 1.5 * z, 2 * z], **scaling)
    stack = open_image(tmp_path)
    expected = VOXELS[0] * np.arange(1, 6)[:, None, None] - 1024
    np.testing.assert_array_equal(stack.part({}), expected)
    tilted = [[2, 0, 0], [1.5, 0.5, 0], [0, 0, 0.25]]
    np.testing.assert_allclose(stack.source.calibration.matrix, tilted)
    assert (stack.names, stack.source.calibration.unit, said) == ("Z", "mm", [])
    (tmp_path / "IM4").unlink()
    describe(tmp_path)
    assert "2 to 4 mm apart" in said[0]


def test_dicom_series_and_repeated_scans_in_one_folder(tmp_path):
    for t, z in np.ndindex(2, 5):
        write_slice(tmp_path / f"{9 - z}{t}.dcm", VOXELS[t, z], [0, 0, z], 7, InstanceNumber=t)
    write_slice(tmp_path / "scout.dcm", VOXELS[0, 0], [0, 0, 0], SeriesDescription="scout")
    assert series_in(tmp_path) == ("1 scout", "7")
    np.testing.assert_array_equal(whole(tmp_path, series=1), VOXELS)


@pytest.mark.parametrize("name", ["MR_small_RLE", "MR_small_bigendian", "MR_small_jp2klossless"])
def test_dicom_encodings_give_the_same_pixels(name):
    np.testing.assert_array_equal(whole(SHIPPED / f"{name}.dcm"), whole(SHIPPED / "MR_small.dcm"))


def test_other_dicom_files_that_pydicom_ships():
    assert whole(SHIPPED / "CT_small.dcm").min() == 128 - 1024
    assert whole(SHIPPED / "examples_palette.dcm").shape[2] == 3
    film = open_image(SHIPPED / "examples_ybr_color.dcm")
    assert (film.names, film.time_of((3,))) == ("T", pytest.approx(0.1, abs=1e-3))
    for name, cause in ("rtplan", "without pixels"), ("MR_truncated", "cut short"):
        with pytest.raises(InputError, match=cause):
            open_image(SHIPPED / f"{name}.dcm")


def write_lif(path, images):
    """No library writes LIF. Each image is (time, depth, rows, columns) of bytes."""
    elements, blocks = "", b""
    for name, pixels in images.items():
        axes = zip(
            (4, 3, 2, 1), (30, 2e-6, 5e-7, 2.5e-7), pixels.shape, pixels.strides, strict=True
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="0" BitInc="0" '
            f'Length="{step * (size - 1)}" Unit="{"s" if axis == 4 else "m"}" BytesInc="{stride}"/>'
            for axis, step, size, stride in axes
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels><ChannelDescription '
            'DataType="0" ChannelTag="0" Resolution="8" NameOfMeasuredQuantity="" Min="0" '
            'Max="255" Unit="" LUTName="Green" IsLUTInverted="0" BytesInc="0" BitInc="0"/>'
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{pixels.size}" MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 14 + 2 * len(name), 42, pixels.size, 42, len(name))
        blocks += name.encode("utf-16-le") + pixels.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children>'
        f"{elements}</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 42, len(xml))
    path.write_bytes(head + xml.encode("utf-16-le") + blocks)


def test_the_series_of_a_lif(tmp_path, said):
    write_lif(path := tmp_path / "a.lif", {"control": VOXELS, "treated": VOXELS + 1})
    assert series_in(path) == ("control", "treated")
    stack = open_image(path, series="treated")
    np.testing.assert_array_equal(stack.part({}), VOXELS + 1)
    assert (stack.names, stack.source.times, said) == ("TZ", (0, 30), [])
    assert stack.source.calibration.voxel == pytest.approx((2, 0.5, 0.25))
    np.testing.assert_array_equal(whole(path), VOXELS)
    assert "2 separate images (control, treated)" in said[0]
    with pytest.raises(InputError, match="--series 2 is not one"):
        open_image(path, series=2)


def test_the_channels_and_colours_of_a_czi(tmp_path):
    pytest.importorskip("bioio_czi", reason="It is GPL, so no extra installs it.")
    from pylibCZIrw.czi import create_czi

    with create_czi(str(path := tmp_path / "a.czi")) as file:
        for c, z in np.ndindex(2, 5):
            file.write(VOXELS[c, z], plane={"C": c, "Z": z})
        sizes = {"scale_x": 2.5e-7, "scale_y": 5e-7, "scale_z": 2e-6}
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, **sizes)
    np.testing.assert_array_equal(whole(path, "GFP"), VOXELS[1])
    assert describe(path).calibration.voxel == pytest.approx((2, 0.5, 0.25))
    with create_czi(str(path := tmp_path / "b.czi")) as file:
        file.write(blue_first := np.dstack(VOXELS[0, :3]))
    np.testing.assert_array_equal(whole(path), blue_first[..., ::-1])


@pytest.mark.parametrize(
    ("name", "module"), [("a.czi", "bioio"), ("a.nii.gz", "nibabel"), ("a.dcm", "pydicom")]
)
def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"pixels")
    with pytest.raises(InputError, match=r'pip install "napari-adaptive-snake\[formats\]"'):
        open_image(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.dv", "pip install bioio-dv"), ("a.lif", "damaged"), ("a.nii", "damaged")],
)
def test_a_missing_reader_and_a_damaged_file_are_told_apart(tmp_path, name, cause):
    (tmp_path / name).write_bytes(b"pixels" * 99)
    with pytest.raises(InputError, match=cause):
        open_image(tmp_path / name)
