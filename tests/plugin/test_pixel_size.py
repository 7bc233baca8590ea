"""Sizes and times from the file, from the layer or typed; and sheared or flipped layers."""

import nibabel
import numpy as np
import pytest
import tifffile
import trimesh
from qtpy.QtCore import Qt

from napari_adaptive_snake import Contour
from napari_adaptive_snake.core.document.document import CELLS, SURFACES, Document, Slot
from napari_adaptive_snake.core.document.solids import bare_entries
from napari_adaptive_snake.core.surface.surfaces import Surface

SQUARE = np.array([[0, 0], [0, 10], [10, 10], [10, 0]]) + 9.5
PIXELS = np.random.default_rng(0).integers(1, 99, (5, 40, 40), np.uint8)


def put(snake, document):
    session = snake.workspace.begin(snake.picture(), document)
    snake.workspace.show(session)
    return session


def type_size(snake, qtbot, text):
    field = snake.pixel_size.field.native
    field.selectAll()
    qtbot.keyClick(field, Qt.Key.Key_Backspace)
    qtbot.keyClicks(field, text)
    qtbot.keyClick(field, Qt.Key.Key_Return)
    return snake.pixel_size.fold.toggle.text()


def test_the_file_gives_sizes_and_times_until_a_size_is_typed(
    viewer, snake, measured, tmp_path, qtbot
):
    about = {"axes": "TYX", "unit": "um", "finterval": 30}
    tifffile.imwrite(tmp_path / "a.tif", PIXELS, imagej=True, resolution=(2, 2), metadata=about)
    (image,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    put(snake, Document([Contour(SQUARE, label=1, plane=(2,))]))
    assert (measured()["area [µm²]"], measured()["time_s"]) == (25, 60)
    assert type_size(snake, qtbot, "2 x 0,3 mm") == "Pixel size: 2 × 0.3 mm"
    assert measured()["feret_diameter_min [mm]"] == pytest.approx(3)
    type_size(snake, qtbot, "-1")
    assert "is no pixel size" in snake.status.value
    assert type_size(snake, qtbot, "") == "Pixel size: 0.5 µm"
    assert image.scale.tolist() == [1, 1, 1]
    image.scale = 1, 3, 3
    assert measured()["area [units²]"] == 900


def test_a_sheared_plane_is_measured_as_shown_with_its_nuclei(viewer, snake, measured):
    viewer.add_image(PIXELS[0], affine=[[1, 0, 0], [0.75, 1, 0], [0, 0, 1]])
    put(snake, Document([Contour(SQUARE / 2 + 6, label=4)]))
    put(snake, Document([Contour(SQUARE, label=1)], CELLS))
    row = {name.split(" [")[0]: column.item() for name, column in measured().items()}
    expected = {"area": 100, "perimeter": 45, "nucleus_label": 4, "cytoplasm_area": 75}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("source", ["layer", "file"])
def test_a_sheared_and_flipped_volume(viewer, snake, measured, tmp_path, source):
    steps = np.array([[2, 0, 0, 0], [1.5, 1, 0, 0], [0, 0, -1, 0], [0, 0, 0, 1]])
    if source == "layer":
        viewer.add_image(PIXELS, affine=steps)
    else:
        order = [2, 1, 0, 3]
        image = nibabel.Nifti1Image(PIXELS.T, steps[np.ix_(order, order)])
        image.header.set_xyzt_units("mm")
        nibabel.save(image, tmp_path / "a.nii.gz")
        viewer.open(tmp_path / "a.nii.gz", plugin="napari-adaptive-snake")
    snake.scope.choose_volume()
    ball = trimesh.creation.icosphere(2, 1.5)
    entries = bare_entries([Surface(np.add(ball.vertices, (2, 9, 20)), ball.faces)])
    session = put(snake, Document.of({key: Slot(e) for key, e in entries.items()}, SURFACES))
    volume = next(column for name, column in measured().items() if name.startswith("volume"))
    session.save(tmp_path / "a.ply")
    mesh = trimesh.load(tmp_path / "a.ply")
    assert [volume.item(), mesh.volume] == pytest.approx([2 * ball.volume] * 2)
    np.testing.assert_allclose(mesh.center_mass, (-20, 12, 4), atol=1e-5)
