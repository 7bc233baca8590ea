"""ImageJ selections, made with roifile, land on the pixels that ImageJ gives them."""

import io
import zipfile

import numpy as np
import pytest
import shapely
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi, roiread

from napari_adaptive_snake import Contour, measure, write_contours
from napari_adaptive_snake.core.formats.contour_files import write_onto
from napari_adaptive_snake.core.formats.drawing import ImageInfo
from napari_adaptive_snake.core.geometry.raster import to_labels

TRIANGLE = np.array([[10, 20], [50, 20], [10, 50]])
BOX = {"left": 43, "top": 19, "right": 86, "bottom": 55}


def roi(kind=ROI_TYPE.POLYGON, xy=TRIANGLE, **fields):
    made = ImagejRoi.frompoints(xy, name="")
    for name, value in {"roitype": kind, **fields}.items():
        setattr(made, name, value)
    return made.tobytes()


def composite(*path):
    path = np.array(path, np.float32)
    made = ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path)
    return made.tobytes()


def square_path(low, high):
    return 0, low, low, 1, high, low, 1, high, high, 1, low, high, 4


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def area(contours):
    return measure(contours)["area"].item()


def test_a_rectangle_covers_exactly_its_pixels(read):
    contours = read("a.roi", ImagejRoi(roitype=ROI_TYPE.RECT, **BOX).tobytes())
    assert contours[0].points.min(axis=0).tolist() == [18.5, 42.5]
    assert contours[0].points.max(axis=0).tolist() == [54.5, 85.5]
    expected = np.zeros((100, 100))
    expected[19:55, 43:86] = 1
    np.testing.assert_array_equal(to_labels(contours, (100, 100)), expected)


def test_an_oval_fills_its_box(read):
    contours = read("a.roi", ImagejRoi(roitype=ROI_TYPE.OVAL, **BOX).tobytes())
    np.testing.assert_allclose(np.hypot(*((contours[0].points - (36.5, 64)) / (18, 21.5)).T), 1)
    assert area(contours) == pytest.approx(np.pi * 18 * 21.5, rel=1e-3)


def test_rounded_and_sub_pixel_rectangles(read):
    rounded = ImagejRoi(roitype=ROI_TYPE.RECT, rounded_rect_arc_size=20, **BOX)
    expected = 36 * 43 - (4 - np.pi) * 100
    assert area(read("a.roi", rounded.tobytes())) == pytest.approx(expected, rel=1e-3)
    fine = ImagejRoi(roitype=ROI_TYPE.RECT, options=ROI_OPTIONS.SUB_PIXEL_RESOLUTION, **BOX)
    fine.xd, fine.yd, fine.widthd, fine.heightd = 1.25, 2.5, 4, 0.5
    points = read("a.roi", fine.tobytes())[0].points
    assert points.tolist() == [[2, 0.75], [2, 4.75], [2.5, 4.75], [2.5, 0.75]]


@pytest.mark.parametrize("offset", [0, -100, 0.25, 40_000, 70_000])
@pytest.mark.parametrize(
    ("kind", "closed"),
    [
        *((kind, True) for kind in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)),
        *((kind, False) for kind in (ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)),
    ],
)
def test_areas_count_from_corners_and_lines_from_centres(read, kind, closed, offset):
    (contour,) = read("a.roi", roi(kind, TRIANGLE + offset))
    assert contour.closed == closed
    np.testing.assert_array_equal(contour.points, TRIANGLE[:, ::-1] + offset - 0.5 * closed)


def test_a_straight_line(read):
    (line,) = read("a.roi", ImagejRoi(roitype=ROI_TYPE.LINE, x1=1, y1=2, x2=3.5, y2=4).tobytes())
    assert (line.closed, line.points.tolist()) == (False, [[2, 1], [4, 3.5]])


def test_each_point_is_an_object_on_its_own_slice(read):
    slices = {"counters": np.zeros(3, np.uint8), "counter_positions": np.array([1, 4, 4])}
    points = read("a.roi", roi(ROI_TYPE.POINT, **slices))
    assert [(p.label, p.plane, *p.points.tolist()) for p in points] == [
        (1, (0,), [20, 10]),
        (2, (3,), [20, 50]),
        (3, (3,), [50, 10]),
    ]


def test_a_fitted_spline_follows_the_curve_and_not_its_knots(read):
    angle = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    options = ROI_OPTIONS.SPLINE_FIT | ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    contours = read("a.roi", roi(xy=30 * np.c_[np.cos(angle), np.sin(angle)], options=options))
    assert area(contours) == pytest.approx(np.pi * 900, rel=0.005)  # The octagon has 10% less.


def test_a_composite_nests_by_the_even_odd_rule(read):
    contours = read("a.roi", composite(*square_path(4, 6), *square_path(2, 8), *square_path(0, 10)))
    assert [(c.label, c.is_hole) for c in contours] == [(1, False), (1, False), (1, True)]
    assert area(contours) == 100 - 36 + 4
    assert area(read("a.roi", composite(*square_path(0, 4), *square_path(2, 6)))) == 32 - 2 * 4


def test_a_composite_with_curved_steps(read):
    parabola = composite(0, 0, 0, 2, 30, 60, 60, 0, 4)
    assert area(read("a.roi", parabola)) == pytest.approx(2 / 3 * 60 * 30, rel=1e-3)
    cubic = composite(0, 0, 0, 3, 20, 40, 40, 40, 60, 0, 4)
    assert area(read("a.roi", cubic)) == pytest.approx(60 * 80 / 4, rel=1e-3)


@pytest.mark.parametrize(
    ("position", "axes", "plane"),
    [
        ({}, None, ()),
        ({"position": 3}, None, (2,)),
        ({"c_position": 2, "z_position": 1, "t_position": 1}, None, ()),
        ({"c_position": 2, "z_position": 5, "t_position": 1}, None, (4,)),
        ({"z_position": 1, "t_position": 7}, None, (6,)),
        ({"z_position": 1, "t_position": 7}, "TZ", (6, 0)),
        ({"z_position": 1, "t_position": 1}, "T", (0,)),
        ({"z_position": 5, "t_position": 7}, None, (6, 4)),
    ],
)
def test_stack_positions(read, position, axes, plane):
    assert read("a.roi", roi(**position), axes=axes)[0].plane == plane


def test_a_set_skips_what_is_no_outline(read):
    note = ImagejRoi(roitype=ROI_TYPE.RECT, subtype=ROI_SUBTYPE.TEXT, text="note", **BOX)
    members = {
        "set/": b"",
        "set/0020-0010.roi": roi(),
        "set/b.ROI": roi(name="nucleus", group=3),
        "set/note.roi": note.tobytes(),
        "set/._b.roi": b"fork",
        "__MACOSX/set/._b.roi": b"fork",
        ".DS_Store": b"",
    }
    found = [(c.label, c.name, c.category) for c in read("RoiSet.zip", zipped(members))]
    assert found == [(1, "0020-0010", ""), (2, "nucleus", "Group 3")]


def test_a_roi_copied_in_imagej_is_a_new_object(read, tmp_path):
    write_contours(tmp_path / "ours.roi", [Contour(TRIANGLE, label=4)])
    data = (tmp_path / "ours.roi").read_bytes()
    assert [c.label for c in read("set.zip", zipped({"a.roi": data, "b.roi": data}))] == [4, 1]


def test_a_class_is_a_group_with_its_colour(tmp_path):
    contours = [Contour(TRIANGLE, category=name) for name in ("dead", "Group 7", "")]
    write_onto(tmp_path / "set.zip", contours, ImageInfo(classes={"live": 1, "dead": 2}))
    rois = roiread(tmp_path / "set.zip")
    assert [roi.group for roi in rois] == [2, 7, 0]
    assert rois[0].hexcolor(rois[0].stroke_color) == "#f0e442"


def test_roifile_reads_what_we_write(tmp_path):
    contours = [
        Contour(TRIANGLE, name="../same", plane=(3,)),
        Contour(TRIANGLE, closed=False, name="../Same", plane=(1, 2)),
    ]
    write_contours(tmp_path / "set.zip", contours)
    ring, path = roiread(tmp_path / "set.zip")
    assert (ring.roitype, ring.name, ring.position) == (ROI_TYPE.POLYGON, "../same", 4)
    assert (path.roitype, path.t_position, path.z_position) == (ROI_TYPE.POLYLINE, 2, 3)
    np.testing.assert_array_equal(ring.coordinates(), TRIANGLE[:, ::-1] + 0.5)
    np.testing.assert_array_equal(path.coordinates(), TRIANGLE[:, ::-1])
    with zipfile.ZipFile(tmp_path / "set.zip") as archive:
        assert archive.namelist() == ["_._same.roi", "_._Same (2).roi"]


@pytest.mark.parametrize("size", [10, 1000, 30_000])
def test_a_spline_of_any_size_has_chords_close_to_its_curve(read, size):
    knots = size * np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
    options = ROI_OPTIONS.SPLINE_FIT | ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    (ring,) = read("a.roi", roi(xy=knots, options=options))
    # Between two corners of a square the periodic spline is this Bézier curve.
    t = np.linspace(0, 1, 997)
    curve = size * np.c_[0.75 * t + 0.75 * t**2 - 0.5 * t**3, -0.75 * t * (1 - t)]
    gaps = shapely.distance(shapely.points(curve), shapely.LinearRing(ring.points[:, ::-1] + 0.5))
    assert gaps.max() < 0.01
