"""Files open and save by the names of the image's axes, and in the image's pixels."""

import json

import numpy as np
import pytest
import roifile
import tifffile
from napari.utils.notifications import notification_manager

import napari_adaptive_snake as nas
from napari_adaptive_snake.plugin.axes import axis_names, channel_names

PLUGIN = "napari-adaptive-snake"
TRIANGLE = np.array([[4, 5], [4, 15], [14, 5]])


@pytest.fixture
def hyperstack(tmp_path):
    """Two channels, of five frames each."""
    metadata = {"axes": "CTYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros((2, 5, 20, 24), "u1"), ome=True, metadata=metadata
    )
    return tmp_path / "a.tif"


@pytest.fixture
def roi(tmp_path):
    """On the second channel of the fourth frame."""
    made = roifile.ImagejRoi.frompoints(TRIANGLE, name="a")
    made.c_position, made.z_position, made.t_position = 2, 1, 4
    made.tofile(tmp_path / "a.roi")
    return tmp_path / "a.roi"


def plane_of(layers):
    return layers[0].data[0][0, :-2].tolist()


def test_the_file_names_the_axes(viewer, hyperstack, roi, tmp_path):
    (image,) = viewer.open(hyperstack, plugin="napari")
    assert (axis_names(image), channel_names(image)) == ("CTYX", ["DAPI", "GFP"])
    layers = viewer.open(roi, plugin=PLUGIN)
    assert plane_of(layers) == [1, 3]
    layers[0].save(str(tmp_path / "b.roi"), plugin=PLUGIN)
    saved = roifile.roiread(tmp_path / "b.roi")
    assert (saved.c_position, saved.z_position, saved.t_position) == (2, 1, 4)


def test_a_result_without_a_channel_opens_on_the_one_shown(viewer, hyperstack, tmp_path):
    viewer.open(hyperstack, plugin="napari")
    viewer.dims.set_current_step(0, 1)
    nas.write_contours(tmp_path / "a.csv", [nas.Contour(TRIANGLE, plane=(3,))])
    assert plane_of(viewer.open(tmp_path / "a.csv", plugin=PLUGIN)) == [1, 3]


def test_channels_split_into_layers_have_no_axis(viewer, hyperstack, roi):
    layers = viewer.open(hyperstack, plugin="napari", channel_axis=0)
    assert axis_names(layers[1]) == "TYX"
    assert plane_of(viewer.open(roi, plugin=PLUGIN)) == [3]


def test_labels_name_the_axes_and_a_guess_is_said(viewer, roi):
    image = viewer.add_image(np.zeros((5, 2, 20, 24), "u1"))
    with notification_manager:
        assert plane_of(viewer.open(roi, plugin=PLUGIN)) == [3, 0]
        assert any("axis labels" in note.message for note in notification_manager.records)
    image.axis_labels = ("time", "channel", "y", "x")
    assert plane_of(viewer.open(roi, plugin=PLUGIN)) == [3, 1]


def test_rows_and_columns_need_not_come_last(viewer, roi):
    viewer.add_image(np.zeros((20, 24, 5), "u1"), axis_labels=("y", "x", "t"))
    (layer,) = viewer.open(roi, plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data[0], np.c_[TRIANGLE[:, ::-1] - 0.5, [3] * 3])


def test_a_layer_off_the_images_grid_is_saved_in_the_images_pixels(viewer, tmp_path):
    image = viewer.add_image(np.zeros((4, 20, 24)), scale=(3, 0.5, 2), translate=(6, -40, 7))
    world = np.array([image.data_to_world((2, *point)) for point in TRIANGLE])
    drawn = viewer.add_shapes([world / 4], shape_type="polygon", scale=(4, 4, 4))
    drawn.save(str(tmp_path / "a.coco.json"), plugin=PLUGIN)
    (ring,) = nas.read_contours(tmp_path / "a.coco.json")
    assert (ring.plane, ring.points.tolist()) == ((2,), TRIANGLE.tolist())
    assert json.loads((tmp_path / "a.coco.json").read_text())["images"][0]["width"] == 24
