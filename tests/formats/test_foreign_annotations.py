"""Annotations of another image, the classes of COCO, and tables with a row for each object."""

import json

import numpy as np
import pytest

from napari_adaptive_snake import Contour, InputError, measure, write_contours
from napari_adaptive_snake.core.formats import coco, write_table
from napari_adaptive_snake.core.formats.contour_files import read_onto, write_onto
from napari_adaptive_snake.core.formats.drawing import ImageInfo

RING = np.array([[2, 2], [2, 8], [8, 8]])


@pytest.mark.parametrize("name", ["a.coco.json", "a.geojson", "labelme.json"])
def test_another_name_or_size_is_noticed(tmp_path, said, name):
    path = tmp_path / name
    write_contours(path, [Contour(RING)], image="day1/a.png", shape=(30, 40))
    if name == "labelme.json":
        about = {"imagePath": "..\\a.png", "imageHeight": 30, "imageWidth": 40}
        path.write_text(json.dumps({"shapes": [{"points": RING.tolist()}]} | about))
    read_onto(path, ImageInfo(None, "a.ome.tif", (30, 40)))
    assert not said
    read_onto(path, ImageInfo(None, "b.tif", (40, 30)))
    assert "drawn on" in said[0] and "b.tif" in said[0]
    assert "40 wide and 30 high" in said[1]


def test_folders_tell_images_of_one_name_apart(read):
    names = ["x/a.tif", "old/x/a.tif", "y\\a.tif"]
    document = {
        "images": [{"id": n, "file_name": name} for n, name in enumerate(names)],
        "annotations": [{"image_id": n, "bbox": [0, 0, n + 1, 1]} for n in range(3)],
    }
    for image, area in ("data/x/a.tif", 1), ("old/x/a.tif", 2), ("y/a.tif", 3):
        assert measure(read("a.json", json.dumps(document), image=image))["area"] == area
    with pytest.raises(InputError, match="or is several"):
        read("a.json", json.dumps(document), image="z/a.tif")


def test_classes_are_numbered_by_name_or_as_the_data_set_has_them(tmp_path):
    path = tmp_path / "a.coco.json"
    contours = [Contour(RING, category=name) for name in ("", "viable", "apoptotic")]
    write_onto(path, contours, ImageInfo(shape=(9, 9)))
    assert coco.classes_in(path) == {"apoptotic": 1, "viable": 2, "object": 3}
    write_onto(path, contours[1:], ImageInfo(shape=(9, 9), classes={"mitotic": 2, "viable": 5}))
    assert coco.classes_in(path) == {"mitotic": 2, "viable": 5, "apoptotic": 6}
    assert [a["category_id"] for a in json.loads(path.read_text())["annotations"]] == [5, 6]


def test_each_patch_of_a_crowd_is_an_object(read, said):
    patches = [(RING + shift).ravel().tolist() for shift in (0, 20)]
    annotations = [{"segmentation": patches, "iscrowd": flag} for flag in (0, 1)]
    contours = read("a.json", json.dumps({"annotations": annotations}))
    assert ([contour.label for contour in contours], "crowd" in said[0]) == ([1, 1, 2, 3], True)


@pytest.mark.parametrize(
    "header",
    [
        "label,centroid-0,centroid-1,area",
        "ObjectNumber,Location_Center_Y,Location_Center_X,AreaShape_Area",
        "Object ID,Centroid Y px,Centroid X px,Area px^2",
        "n,YM,XM,Area",
        "particle,y,x,size",
        "id,y,x,mass",
        "TID,y [pixel],x [pixel],PID",
        "n,y,x,radius",
    ],
)
def test_a_table_of_centroids_is_points(read, said, header):
    contours = read("a.csv", f"{header}\n1,5,9,70\n2,30,4,70\n3,8.5,40,70\n")
    assert [c.points.tolist() for c in contours] == [[[5, 9]], [[30, 4]], [[8.5, 40]]]
    assert (len({c.label for c in contours}), said) == (3, [])


@pytest.mark.parametrize("header", [" ,Area,X,Y", "Label,Area,X,Y"])
def test_imagejs_results_are_points_whose_unit_is_in_doubt(read, said, header):
    starts = "123" if header[0] == " " else ["a.tif"] * 3
    rows = (f"{start},50,{x},{x + 1}\n" for start, x in zip(starts, (3, 8, 1), strict=True))
    contours = read("a.csv", f"{header}\n{''.join(rows)}")
    assert [c.points.tolist() for c in contours] == [[[4, 3]], [[9, 8]], [[2, 1]]]
    assert len({c.label for c in contours}) == 3 and "taken as pixels" in said[0]


def test_a_mask_of_another_size_is_noticed(tmp_path, said):
    mask = {"size": [2, 3], "counts": [0, 6]}
    (path := tmp_path / "a.json").write_text(json.dumps({"annotations": [{"segmentation": mask}]}))
    read_onto(path, ImageInfo(shape=(4, 6)))
    assert "3 wide and 2 high" in said[0]


def test_our_own_measurements_are_points_if_they_are_in_pixels(tmp_path):
    table = measure([Contour(RING, label=4, category="big")])
    write_table(path := tmp_path / "a.csv", table)
    (point,) = read_onto(path, ImageInfo())
    assert (point.points.tolist(), point.label, point.category) == ([[4, 6]], 4, "big")
    write_table(path, table | {"unit": ["µm"]})
    with pytest.raises(InputError, match="in µm, not in pixels"):
        read_onto(path, ImageInfo())


def test_a_track_keeps_one_label_and_its_frames(read):
    text = (
        "ID,TRACK_ID,POSITION_X,POSITION_Y,FRAME\nSpot ID,Track ID,X,Y,Frame\n,,(pixel),(pixel),\n"
    )
    text += "7,0,1,2,3\n8,1,5,5,3\n9,0,2,2,4\n"
    assert [(c.label, *c.plane) for c in read("a.csv", text)] == [(1, 3), (2, 3), (1, 4)]
    with pytest.raises(InputError, match="in micron"):
        read("a.csv", text.replace("pixel", "micron"))
    rings = "".join(f"{track},1,{x},{y}\n" for track in (1, 2) for x, y in RING)
    assert [len(c.points) for c in read("a.csv", f"track_id,t,x,y\n{rings}")] == [3, 3]
