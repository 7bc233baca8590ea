"""A contour finds its plane by the names of the axes, whichever way its file counts."""

import json

import numpy as np
import pytest
from roifile import ROI_TYPE, ImagejRoi, roiread

from napari_adaptive_snake import Contour, InputError, read_contours, write_contours
from napari_adaptive_snake.core.formats.axes import StackAxes, letters

TRIANGLE = np.array([[10, 20], [50, 20], [10, 50]])
SIZES = {"T": 4, "Z": 5, "C": 3}
ORDERS = ["TZC", "TCZ", "CZT", "ZT", "ZC", "CT"]
AT = {"T": 2, "Z": 3, "C": 1}


def stack(names, **options):
    return StackAxes(names, tuple(SIZES[name] for name in names), **options)


def plane(names):
    return tuple(AT[name] for name in names)


def roi(name="a", **fields):
    made = ImagejRoi.frompoints(TRIANGLE, name=name)
    vars(made).update(fields)
    return made.tobytes()


def test_labels_become_letters():
    assert letters(["Time (s)", "channel", "-3", "axis 1", "Y", "col"]) == "TCQQYX"
    assert letters(["z", "slice"]) == "QQ"


@pytest.mark.parametrize("names", ORDERS)
def test_imagej_pages_count_channels_then_slices_then_frames(read, names):
    imagej = [name for name in "TZC" if name in names]
    page = int(np.ravel_multi_index(plane(imagej), stack(imagej).sizes)) + 1
    counted = {"counters": np.zeros(3, "u1"), "counter_positions": np.array([page, 1, page])}
    points = read("a.roi", roi(roitype=ROI_TYPE.POINT, **counted), axes=stack(names))
    assert [p.plane for p in points] == [plane(names), (0,) * len(names), plane(names)]
    named = read("a.roi", roi(f"{page:04}-0035-0030"), axes=stack(names))
    assert named[0].plane == plane(names)


def test_a_date_in_a_name_is_no_slice(read):
    assert read("a.roi", roi("2024-0131-0900"), axes=stack("Z"))[0].plane == ()


def test_a_lone_position_on_a_hyperstack_is_a_slice_as_imagej_shows_it(read):
    assert read("a.roi", roi(position=4), axes=stack("ZC", channel=2))[0].plane == (3, 2)
    assert read("a.roi", roi(position=8), axes=stack("ZC"))[0].plane == (2, 1)


@pytest.mark.parametrize("suffix", [".zip", ".geojson", ".csv"])
@pytest.mark.parametrize("names", ORDERS)
def test_planes_travel_between_the_viewer_and_the_command_line(tmp_path, names, suffix):
    path, viewer = tmp_path / f"a{suffix}", stack(names, channel=1)
    short = "".join(name for name in "TZ" if name in names)
    command = stack(names, indexed=tuple(map(names.index, short)))
    write_contours(path, [Contour(TRIANGLE, plane=plane(names))], axes=viewer)
    assert read_contours(path, axes=viewer)[0].plane == plane(names)
    assert read_contours(path, axes=command)[0].plane == plane(short)
    if (names, suffix) != ("ZT", ".csv"):  # Numbered columns do not say which index is which.
        write_contours(path, [Contour(TRIANGLE, plane=plane(short))], axes=command)
        assert read_contours(path, axes=viewer)[0].plane == plane(names)


def test_imagej_and_qupath_are_told_each_axis_by_name(tmp_path):
    contours = [Contour(TRIANGLE, plane=plane("CZT"))]
    write_contours(tmp_path / "a.roi", contours, axes="CZT")
    written = roiread(tmp_path / "a.roi")
    assert (written.c_position, written.z_position, written.t_position) == (2, 4, 3)
    write_contours(tmp_path / "a.json", contours, axes="CZT")
    (feature,) = json.loads((tmp_path / "a.json").read_text())["features"]
    assert feature["geometry"]["plane"] == {"c": -1, "z": 3, "t": 2}


def test_only_qupath_means_the_first_plane_by_naming_none(read):
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}
    assert read("a.json", json.dumps(point), axes="TZ")[0].plane == ()
    point["properties"] = {"objectType": "annotation"}
    assert read("a.json", json.dumps(point), axes="TZ")[0].plane == (0, 0)
    assert read("a.json", json.dumps(point))[0].plane == ()


def test_a_guess_at_unnamed_axes_is_said(read, said):
    placed = roi(z_position=2, t_position=3)
    assert read("a.roi", placed, axes=StackAxes("QQ", (4, 5)))[0].plane == (2, 1)
    assert "taken as TZYX" in said[0] and "--axes" in said[0]


def test_a_plane_is_never_dropped_without_a_word(read, said):
    placed = roi(z_position=2, t_position=3)
    with pytest.raises(InputError, match="plane 2,1, but the image has the axes ZC"):
        read("a.roi", placed, axes=stack("ZC"))
    assert read("a.roi", placed, axes=StackAxes())[0].plane == ()
    assert "drawn on plane 2,1" in said[0]
