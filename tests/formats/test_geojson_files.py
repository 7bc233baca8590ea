"""GeoJSON in the forms that QuPath reads and writes."""

import json
import zipfile

import pytest
import shapely

from napari_adaptive_snake import Contour, read_contours, write_contours

SHELL = [[0, 0], [10, 0], [10, 6], [0, 6], [0, 0]]
HOLE = [[2, 2], [2, 4], [4, 4], [2, 2]]
POLYGON = {"type": "Polygon", "coordinates": [SHELL, HOLE]}


def feature(geometry=POLYGON, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def written(tmp_path, contours, **options):
    write_contours(tmp_path / "out.geojson", contours, **options)
    return json.loads((tmp_path / "out.geojson").read_text())


@pytest.mark.parametrize(
    "document",
    [
        POLYGON,
        [POLYGON],
        feature(),
        [feature(None), feature({}), feature() | {"properties": None}],
        {"type": "FeatureCollection", "features": [feature()]},
        {"type": "GeometryCollection", "geometries": [POLYGON]},
        {"type": "MultiPolygon", "coordinates": [[SHELL, HOLE]]},
        {"type": "Polygon", "coordinates": [[[*p, 9] for p in SHELL[:-1]], HOLE]},
        feature(None, objectType="root", childObjects=[feature()]),
    ],
)
def test_every_wrapping_gives_the_same_polygon(read, document):
    shell, hole = read("a.json", json.dumps(document))
    assert shell.points.tolist() == [[-0.5, -0.5], [-0.5, 9.5], [5.5, 9.5], [5.5, -0.5]]
    assert [(c.label, c.is_hole, c.plane) for c in (shell, hole)] == [(1, False, ()), (1, True, ())]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    text = json.dumps(feature(name="5 µm"), ensure_ascii=False, indent=1).replace("\n", "\r\n")
    assert read("a.geojson", text.encode(encoding))[0].name == "5 µm"


def test_qupath_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.geojson", json.dumps(feature(name="packed")))
    assert [c.name for c in read_contours(tmp_path / "a.zip")] == ["packed", "packed"]


def test_parts_share_a_label_but_points_do_not(read):
    document = [
        {"type": "MultiPolygon", "coordinates": [[SHELL], [HOLE]]},
        {"type": "MultiPoint", "coordinates": [[1.5, 2.5], [3.5, 4.5]]},
        feature({"type": "LineString", "coordinates": SHELL}, label=1),
    ]
    contours = read("a.geojson", json.dumps(document))
    assert [c.label for c in contours] == [1, 1, 2, 3, 4]
    assert [c.closed for c in contours] == [True, True, False, False, False]
    assert contours[2].points.tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("classification", "category"),
    [
        ({"name": "Tumor", "color": [200, 0, 0]}, "Tumor"),
        ({"names": ["A", "B"]}, "A: B"),
        ("C", "C"),
    ],
)
def test_classes(read, classification, category):
    text = json.dumps(feature(classification=classification))
    assert read("a.geojson", text)[0].category == category


def test_qupath_leaves_out_the_first_plane(read):
    text = json.dumps([POLYGON, POLYGON | {"plane": {"c": -1, "z": 0, "t": 4}}])
    assert [c.plane for c in read("a.geojson", text)[::2]] == [(0,), (4,)]
    assert [c.plane for c in read("a.geojson", text, axes="TZ")[::2]] == [(0, 0), (4, 0)]


def test_we_write_what_qupath_expects(tmp_path):
    ring = Contour([[-0.5, -0.5], [-0.5, 9.5], [5.5, 9.5], [5.5, -0.5]], category="A", plane=(3,))
    document = written(tmp_path, [ring])
    assert document["adaptive_snake"] == {"version": 1}
    (only,) = document["features"]
    assert only["geometry"]["coordinates"] == [SHELL]
    assert only["geometry"]["plane"] == {"c": -1, "z": 3, "t": 0}
    classification = only["properties"]["classification"]
    assert (classification["name"], len(classification["color"])) == ("A", 3)
    (only,) = written(tmp_path, [ring], axes="T")["features"]
    assert only["geometry"]["plane"] == {"c": -1, "z": 0, "t": 3}


def test_a_ring_that_crosses_itself_is_written_as_its_lobes(tmp_path):
    (only,) = written(tmp_path, [Contour([[0, 0], [2, 2], [0, 2], [2, 0]])])["features"]
    lobes = shapely.geometry.shape(only["geometry"])
    assert (lobes.geom_type, lobes.is_valid, lobes.area) == ("MultiPolygon", True, 2)


def test_a_daughter_keeps_her_mother(tmp_path):
    mother, daughter = Contour(SHELL, label=4), Contour(SHELL, label=7, plane=(1,), parent=4)
    document = written(tmp_path, [mother, daughter])
    assert ["parent" in f["properties"] for f in document["features"]] == [False, True]
    assert [c.parent for c in read_contours(tmp_path / "out.geojson")] == [0, 4]


@pytest.mark.parametrize("step", [1, -1])
def test_rings_wind_as_the_standard_asks_and_come_back_as_they_were(tmp_path, step):
    rings = [Contour(SHELL[::step]), Contour(HOLE[::step], is_hole=True)]
    (only,) = written(tmp_path, rings)["features"]
    windings = [shapely.LinearRing(ring).is_ccw for ring in only["geometry"]["coordinates"]]
    assert windings == [True, False]
    again = read_contours(tmp_path / "out.geojson")
    assert [c.points.tolist() for c in again] == [c.points.tolist() for c in rings]


@pytest.mark.parametrize(
    ("kind", "nothing"),
    [("Polygon", []), ("Polygon", [[]]), ("MultiPolygon", [[[]]]), ("MultiLineString", [[]])],
)
def test_an_empty_geometry_costs_no_other(read, kind, nothing):
    document = [feature({"type": kind, "coordinates": nothing}), feature()]
    assert [c.label for c in read("a.json", json.dumps(document))] == [1, 1]


def test_a_feature_is_one_object_even_if_it_is_a_collection(read):
    parts = [POLYGON, {"type": "LineString", "coordinates": HOLE}]
    document = [feature({"type": "GeometryCollection", "geometries": parts}), feature()]
    assert [c.label for c in read("a.json", json.dumps(document))] == [1, 1, 1, 2, 2]
