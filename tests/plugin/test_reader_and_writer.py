import subprocess
import sys

import numpy as np
import pytest
import shapely
from napari.layers import Points, Shapes
from plugin.viewer_scenes import dab, disc, in_pixels_of, on_slice

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.formats import read_settings
from napari_adaptive_snake.core.geometry.polygons import to_contours, to_polygons
from napari_adaptive_snake.plugin.reader import get_reader

PLUGIN = "napari-adaptive-snake"
RING = shapely.box(10, 20, 50, 70) - shapely.box(20, 30, 30, 45)


@pytest.mark.parametrize("suffix", [".geojson", ".zip", ".roi", ".csv"])
def test_holes_and_names_survive_opening_and_saving(viewer, tmp_path, suffix):
    nas.write_contours(tmp_path / f"in{suffix}", to_contours(RING, name="ring"))
    (layer,) = viewer.open(tmp_path / f"in{suffix}", plugin=PLUGIN)
    assert layer.shape_type == ["polygon"]
    assert layer.get_value((25, 37))[0] is None
    assert layer.get_value((40, 60))[0] == 0
    assert layer.save(str(tmp_path / f"out{suffix}"), plugin=PLUGIN)
    contours = nas.read_contours(tmp_path / f"out{suffix}")
    assert to_polygons(contours)[0].equals(RING)
    assert contours[0].name == "ring"


def test_points_paths_slices_and_settings_travel(viewer, tmp_path):
    contours = [
        nas.Contour(dab(), label=5, plane=(1,), category="tumour"),
        nas.Contour([(1, 2), (3, 9)], closed=False, label=6, plane=(2,)),
        nas.Contour([(7, 8)], closed=False, label=9, plane=(3,)),
    ]
    settings = nas.Settings(preset="edges", sigma=1.5)
    nas.write_contours(tmp_path / "in.geojson", contours, settings=settings)
    shapes, points = viewer.open(tmp_path / "in.geojson", plugin=PLUGIN)
    assert isinstance(shapes, Shapes) and shapes.shape_type == ["polygon", "path"]
    assert isinstance(points, Points) and points.data.tolist() == [[3, 7, 8]]
    viewer.layers.save(str(tmp_path / "out.geojson"), plugin=PLUGIN)
    again = nas.read_contours(tmp_path / "out.geojson")
    assert [(c.label, c.plane, c.closed, c.category) for c in again] == [
        (c.label, c.plane, c.closed, c.category) for c in contours
    ]
    assert read_settings(tmp_path / "out.geojson") == settings


@pytest.mark.parametrize("stacked", [False, True])
def test_a_file_lands_on_a_scaled_image(viewer, tmp_path, stacked):
    pixels = np.stack([disc()] * 2) if stacked else disc()
    image = viewer.add_image(pixels, scale=(0.2, 0.3), translate=(5, -4))
    nas.write_contours(tmp_path / "dab.csv", [nas.Contour(dab())])
    (layer,) = viewer.open(tmp_path / "dab.csv", plugin=PLUGIN)
    assert in_pixels_of(image, layer, layer.data[0])[:, -2:] == pytest.approx(dab())


def test_two_drawn_layers_are_saved_as_separate_objects(viewer, tmp_path):
    viewer.add_shapes([on_slice((1,), dab())], shape_type="ellipse")
    viewer.add_shapes([on_slice((1,), dab((9, 9)))], shape_type="rectangle")
    viewer.layers.save(str(tmp_path / "both.geojson"), plugin=PLUGIN)
    areas = nas.measure(nas.read_contours(tmp_path / "both.geojson"))["area"]
    assert areas == pytest.approx([np.pi * 16, 64], rel=0.02)


def test_napari_keeps_its_own_csv_writer_by_default(viewer, tmp_path):
    viewer.add_shapes([dab()]).save(str(tmp_path / "shapes.csv"))
    assert (tmp_path / "shapes.csv").read_text().startswith("index,shape-type")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("prices.csv", "item,price\ntea,2\n"),
        ("notes.txt", "Stained on Monday.\n"),
        ("config.json", '{"threads": 4}'),
        ("photos.zip", "PK\x05\x06" + "\0" * 18),
    ],
)
def test_foreign_files_are_declined(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert get_reader(str(tmp_path / name)) is None


def test_a_damaged_file_is_named(tmp_path):
    path = tmp_path / "cut.geojson"
    path.write_text('{"type": "Polygon", "coordinates": [[[0, 0], [1')
    with pytest.raises(nas.InputError, match=r"cut\.geojson"):
        get_reader(str(path))(str(path))


def test_discovering_the_plugin_loads_none_of_it():
    script = (
        "import sys, npe2; manager = npe2.PluginManager.instance(); manager.discover();"
        f"print(*[w.display_name for w in manager['{PLUGIN}'].contributions.widgets]);"
        "print(*[m for m in sys.modules if m.startswith(('napari_adaptive_snake.', 'numba'))])"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.stdout.split() == ["Snake", "Metric"]
