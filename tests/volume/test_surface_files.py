"""Measurements, sections and files, against formulas, trimesh and tifffile."""

import numpy as np
import pytest
import shapely
import tifffile
import trimesh

from napari_adaptive_snake import InputError, Settings
from napari_adaptive_snake.core.formats.surface_files import (
    holds_surfaces,
    read_ply,
    storable,
    write_surfaces,
)
from napari_adaptive_snake.core.geometry.polygons import to_polygons
from napari_adaptive_snake.core.geometry.shape import upright
from napari_adaptive_snake.core.surface.measurements import measure_surfaces
from napari_adaptive_snake.core.surface.result import VolumeResult
from napari_adaptive_snake.core.surface.sections import section
from napari_adaptive_snake.core.surface.surfaces import Surface

SHAPE, SPACING = (12, 20, 30), (2.0, 0.5, 0.25)


def box(low, high, label, hollow=False):
    mesh = trimesh.creation.box(bounds=np.array([low, high]) - 0.5)
    return Surface(mesh.vertices, mesh.faces[:, ::-1] if hollow else mesh.faces, label)


BOXES = [box((1, 2, 3), (9, 12, 15), 3), box((3, 4, 5), (5, 8, 9), 3, True)]
BOXES += [box((2, 14, 20), (4, 18, 28), 7)]
RESULT = VolumeResult(BOXES, 0, True, Settings(), SHAPE, SPACING)
LABELS = np.zeros(SHAPE, int)
LABELS[1:9, 2:12, 3:15], LABELS[3:5, 4:8, 5:9], LABELS[2:4, 14:18, 20:28] = 3, 0, 7


def test_measures_are_in_physical_units():
    volume = np.random.default_rng(0).random(SHAPE)
    volume[2, 3, 4] = np.nan
    table = RESULT.measure(volume)
    assert table["label"].tolist() == [3, 7] and table["cavities"].tolist() == [1, 0]
    assert table["volume"] == pytest.approx([16 * 5 * 3 - 4 * 2 * 1, 4 * 2 * 2])
    assert table["surface_area"] == pytest.approx([2 * (80 + 48 + 15 + 8 + 4 + 2), 40])
    assert table["sphericity"][1] == pytest.approx(np.pi ** (1 / 3) * 96 ** (2 / 3) / 40)
    for axis, name in enumerate(("slice", "row", "column")):
        expected = [np.argwhere(k == LABELS)[:, axis].mean() * SPACING[axis] for k in (3, 7)]
        assert table[f"centroid_{name}"] == pytest.approx(expected)
    for name in ("mean", "sum", "std", "min", "max"):
        expected = [getattr(np, f"nan{name}")(volume[k == LABELS]) for k in (3, 7)]
        assert table[f"{name}_intensity"] == pytest.approx(expected)
    with pytest.raises(InputError, match="shape"):
        RESULT.measure(volume[1:])


@pytest.mark.parametrize(("axis", "position"), [(0, 3), (1, 5), (2, 6), (0, 11)])
def test_a_section_has_the_area_of_the_labels_in_its_plane(axis, position):
    contours = section(BOXES, position, axis)
    area = sum(shapely.area(to_polygons(contours)))
    assert area == pytest.approx(np.count_nonzero(LABELS.take(position, axis)))
    assert sum(contour.is_hole for contour in contours) == (position != 11)


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".STL"])
def test_mesh_files_hold_outward_faces_in_physical_xyz(tmp_path, suffix):
    RESULT.save(path := tmp_path / f"boxes{suffix}")
    mesh = trimesh.load(path, force="mesh")
    assert mesh.is_watertight and mesh.volume == pytest.approx(248)
    assert mesh.bounds[1] == pytest.approx([27.5 * 0.25, 17.5 * 0.5, 8.5 * 2])


def test_a_ply_file_reopens_exactly(tmp_path):
    RESULT.save(path := tmp_path / "boxes.ply")
    surfaces, spacing, *_ = read_ply(path)
    assert holds_surfaces(path) and spacing == SPACING
    for old, new in zip(BOXES, surfaces, strict=True):
        assert np.array_equal(old.vertices, new.vertices) and np.array_equal(old.faces, new.faces)
        assert old.label == new.label
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match="cut short"):
        read_ply(path)


def test_labels_are_saved_with_their_spacing(tmp_path):
    RESULT.save(path := tmp_path / "labels.tif")
    with tifffile.TiffFile(path) as file:
        assert np.array_equal(file.asarray(), LABELS) and file.series[0].axes == "ZYX"
        assert file.imagej_metadata["spacing"] == 2 and file.pages[0].resolution == (4, 2)


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.ply, \.obj or \.stl"):
        RESULT.save(tmp_path / "boxes.vtk")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flip", [1, -1])
def test_a_mesh_follows_sheared_and_flipped_axes_and_comes_back(tmp_path, flip):
    ball = trimesh.creation.icosphere(2, 5)
    surface = Surface(storable(ball.vertices + 9), ball.faces)
    directions = np.array([[0.8, 0, 0], [0.6, 1, 0], [0, 0, flip]])
    write_surfaces(path := tmp_path / "a.ply", [surface], (2, 1, 1), (), directions=directions)
    mesh, steps = trimesh.load(path), directions * (2, 1, 1)
    assert mesh.volume == pytest.approx(1.6 * ball.volume)
    assert mesh.volume == pytest.approx(
        measure_surfaces([surface], spacing=upright(steps))["volume"][0]
    )
    np.testing.assert_allclose(mesh.center_mass[::-1], steps @ (9, 9, 9))
    (again,) = read_ply(path).surfaces
    np.testing.assert_array_equal(again.vertices[again.faces], surface.vertices[surface.faces])
