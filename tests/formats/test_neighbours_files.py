"""Cellpose, LabelMe, COCO and gzip."""

import base64
import gzip
import json

import imagecodecs
import numpy as np
import pytest
import shapely
from skimage.draw import polygon2mask

from napari_adaptive_snake import Contour, InputError, measure, read_contours, write_contours
from napari_adaptive_snake.core.formats import holds_contours, limits
from napari_adaptive_snake.core.geometry.polygons import to_contours, to_polygons
from napari_adaptive_snake.core.geometry.raster import to_labels

FLAT = [2, 1, 8, 1, 8, 5, 2, 5]


def coco(*annotations, images=("a.png",)):
    return json.dumps(
        {
            "images": [{"id": n, "file_name": name} for n, name in enumerate(images)],
            "categories": [{"id": 3, "name": "yeast"}],
            "annotations": [{"image_id": 0, "category_id": 3} | item for item in annotations],
        }
    )


@pytest.mark.parametrize("name", ["a_cp_outlines.txt", "renamed.txt"])
def test_cellpose_outlines_keep_the_labels_of_their_masks(read, tmp_path, name):
    first, third = read(name, "2,1,8,1,8,5,2,5\r\n\r\n20,1,28,1,28,5\r\n")
    assert (first.label, third.label, third.closed) == (1, 3, True)
    assert third.points.tolist() == [[1, 20], [1, 28], [5, 28]]
    assert holds_contours(tmp_path / name)


def test_a_cellpose_line_with_half_a_pair_is_named(read):
    with pytest.raises(InputError, match="Line 2 is not pairs"):
        read("a_cp_outlines.txt", "2,1,8,1,8,5\n20,1,28,1,28\n")


def test_labelme_shapes_of_every_kind(read, tmp_path):
    mask = base64.b64encode(imagecodecs.png_encode(np.tril(np.ones((3, 3), "u1")))).decode()
    shapes = [
        {"shape_type": "polygon", "points": [[2, 1], [8, 1], [8, 5]], "group_id": 0},
        {"shape_type": "rectangle", "points": [[30, 25], [20, 20]], "group_id": 0},
        {"shape_type": "circle", "points": [[50, 50], [53, 54]], "group_id": None},
        {"shape_type": "linestrip", "points": [[0, 0], [3, 4], [3, 9]]},
        {"shape_type": "point", "points": [[7.5, 9.5]]},
        {"shape_type": "mask", "points": [[70, 80], [72, 82]], "mask": mask},
    ]
    document = {"shapes": [shape | {"label": "cell"} for shape in shapes], "imagePath": "a.png"}
    found = read("a.json", json.dumps(document))
    table = measure(found)
    np.testing.assert_allclose(table["area"], [12 + 50, 25 * np.pi, np.nan, np.nan, 6], rtol=0.01)
    assert (table["length"][2], set(table["category"])) == (10, {"cell"})
    assert found[4].points.tolist() == [[9, 7]]
    assert to_labels(found[5:], (90, 90))[80:83, 70].all()
    assert holds_contours(tmp_path / "a.json")


@pytest.mark.parametrize(
    "annotation",
    [
        {"segmentation": [FLAT]},
        {"segmentation": [[2, 1, 6, 1, 6, 5, 2, 5], [4, 1, 8, 1, 8, 5, 4, 5]]},
        {"segmentation": [], "bbox": [2, 1, 6, 4]},
        {"segmentation": {"size": [7, 10], "counts": [15, *[4, 3] * 5, 4, 16]}},
        {"segmentation": {"size": [7, 10], "counts": "?43000000000="}},
    ],
    ids=["polygon", "overlapping polygons", "box", "runs", "packed runs"],
)
def test_each_way_that_coco_spells_an_area(read, tmp_path, annotation):
    (ring,) = read("a.json", coco(annotation))
    expected = np.zeros((7, 10))
    expected[1:5, 2:8] = 1
    np.testing.assert_array_equal(to_labels([ring], (7, 10)), expected)
    assert ring.category == "yeast"
    assert holds_contours(tmp_path / "a.json")


def test_coco_of_several_images_gives_one_of_them(read):
    boxes = {"bbox": [0, 0, 2, 2]}, {"bbox": [0, 0, 3, 3], "image_id": 1}
    text = coco(*boxes, images=["train/a.png", "train\\b.png"])
    assert measure(read("a.json", text, image="B.tif"))["area"].tolist() == [9]
    for image in None, "c.png":
        with pytest.raises(InputError, match="contours of 2 images"):
            read("a.json", text, image=image)


def test_the_coco_that_we_write_trains_on_the_right_pixels(tmp_path):
    area = shapely.box(3.2, 4.2, 30.2, 40.2)
    area -= shapely.Point(10, 12).buffer(4.3) | shapely.Point(20, 30).buffer(5.3)
    contours = to_contours(area, label=7, category="ring", name="a")
    path = tmp_path / "a.coco.json"
    write_contours(path, contours, image="a.tif", shape=(50, 60))
    document = json.loads(path.read_text())
    (image,), (annotation,) = document["images"], document["annotations"]
    assert (image["file_name"], image["height"], image["width"]) == ("a.tif", 50, 60)
    assert annotation["bbox"] == pytest.approx([4.7, 3.7, 36, 27])
    assert annotation["area"] == pytest.approx(area.area)
    rings = [np.reshape(flat, (-1, 2))[:, ::-1] - 0.5 for flat in annotation["segmentation"]]
    painted = np.any([polygon2mask((50, 60), ring) for ring in rings], axis=0)
    np.testing.assert_array_equal(painted, to_labels(contours, (50, 60)) > 0)

    again = read_contours(path)
    assert {(c.label, c.name, c.category) for c in again} == {(7, "a", "ring")}
    (polygon,) = to_polygons(again)
    assert (len(polygon.interiors), (polygon ^ area).area) == (2, pytest.approx(0, abs=1e-9))


def test_coco_refuses_what_it_would_lose(tmp_path):
    with pytest.raises(InputError, match="only areas"):
        write_contours(tmp_path / "a.coco.json", [Contour([[1, 2]], closed=False)])


@pytest.mark.parametrize("suffix", [".geojson", ".csv"])
def test_gzip(read, tmp_path, drawing, suffix, monkeypatch):
    write_contours(tmp_path / f"a{suffix}", drawing)
    packed = gzip.compress((tmp_path / f"a{suffix}").read_bytes())
    assert [c.label for c in read(f"a{suffix}.gz", packed)] == [c.label for c in drawing]
    assert holds_contours(tmp_path / f"a{suffix}.gz")
    with pytest.raises(InputError, match="cut short"):
        read(f"a{suffix}.gz", packed[:-9])
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read(f"a{suffix}.gz", gzip.compress(bytes(3 * 10**6)))


@pytest.mark.parametrize(
    "document",
    [
        {"type": "LineString", "coordinates": [[1, 2]] * 101},
        {"shapes": [{"points": [[1, 2]] * 101}]},
        {"annotations": [{"segmentation": [[1, 2] * 104]}]},
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_too_many_vertices_are_refused_before_they_are_parsed(read, monkeypatch, document, indent):
    text = json.dumps(document, indent=indent)
    monkeypatch.setattr(limits, "VERTICES", 100)
    monkeypatch.setattr(json, "loads", lambda *_, **__: pytest.fail("It was parsed."))
    with pytest.raises(InputError, match="more than 100 vertices"):
        read("a.json", text)


@pytest.mark.parametrize(
    "text",
    [
        coco({"segmentation": [FLAT]}, {"segmentation": {"size": [2, 2], "counts": [1, 3]}}),
        coco({"bbox": [1, 2, 3, 4]}, {"segmentation": {"size": [2, 2], "counts": "13"}}),
        '{"shapes": [{"label": "a", "shape_type": "circle", "points": [[1, 2], [3, 4]]}]}',
    ],
    ids=["COCO", "COCO packed", "LabelMe"],
)
def test_any_json_value_in_any_place_gives_contours_or_an_input_error(read, text):
    def places(node):
        for key, child in list(node.items() if isinstance(node, dict) else enumerate(node)):
            yield node, key
            if isinstance(child, dict | list):
                yield from places(child)

    document, outcomes = json.loads(text), set()
    for node, key in places(document):
        original = node[key]
        for node[key] in (None, True, -1, 0, 0.5, 10**400, "mask", [], [[]], {}):
            try:
                outcomes.add(all(c.label > 0 for c in read("a.json", json.dumps(document))))
            except InputError:
                outcomes.add("refused")
        node[key] = original
    assert outcomes == {True, "refused"}
