"""Tables as programs write them and as people save them."""

import numpy as np
import pytest

from napari_adaptive_snake import InputError, measure
from napari_adaptive_snake.core.formats import holds_contours

CLEAN = "x,y\n10.5,20\n1500,20.25\n1500,80\n"
POINTS = [[20, 10.5], [20.25, 1500], [80, 1500]]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "legacy code page": ("Größe in µm\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "quoted decimal commas": 'x,y\n"10,5",20\n1500,"20,25"\n1500,80\n',
    "thousands": SEMICOLONS.replace("1500", "1.500"),
    "Excel's hint": "sep=;\n" + SEMICOLONS,
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , ").replace("\n", ",,\n"),
    "header case and unit": CLEAN.replace("x,y", '"X (px)",Y [Pixels]'),
    "row of units": CLEAN.replace("x,y", "x,y\npx,px"),
    "title": "The x and y of one cell,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "comments": "# " + CLEAN + "# the end\n",
    "a colour first": "colour,x,y\n#ff0000,10.5,20\n#00ff00,1500,20.25\n#aabbcc,1500,80\n",
    "closing point": CLEAN + "10.5,20\n",
    "row and column": "Row,Column\n20,10.5\n20.25,1500\n80,1500\n",
    "pandas index": ",y,x\n0,20,10.5\n1,20.25,1500\n2,80,1500\n",
    "sorted vertices": "vertex,x,y\n3,1500,80\n1,10.5,20\n2,1500,20.25\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_saved_any_way_it_is_the_same_ring(read, tmp_path, content):
    (ring,) = read("a.csv", content)
    assert (ring.points.tolist(), ring.closed, ring.label) == (POINTS, True, 1)
    assert holds_contours(tmp_path / "a.csv")


@pytest.mark.parametrize("title", ["", "Outline of a cell\n\n"])
@pytest.mark.parametrize("delimiter", ["\t", " ", ",", ";"])
def test_a_bare_list_is_an_imagej_area_selection(read, title, delimiter):
    (ring,) = read("a.txt", title + CLEAN.removeprefix("x,y\n").replace(",", delimiter))
    np.testing.assert_array_equal(ring.points, np.subtract(POINTS, 0.5))


def test_three_decimals_after_commas(read):
    (ring,) = read("a.txt", "x\ty\n10,500\t20,000\n150,000\t20,250\n150,000\t80,000\n")
    assert ring.points.tolist() == [[20, 10.5], [20.25, 150], [80, 150]]


def test_names_follow_the_computers_code_page(read, monkeypatch, caplog):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    assert read("a.csv", "name,x,y\nЯдро,1,2\n".encode("cp1251"))[0].name == "Ядро"  # noqa: RUF001
    assert "read as cp1251" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "contour,x,y\n0,0,0\n0,4,0\n0,0,4\n1,9,9\n1,5,9\n1,9,5\n",
        "contour,x,y\n0,0,0\n1,9,9\n0,4,0\n1,5,9\n0,0,4\n1,9,5\n",
        "Contour ID,x,y\n7,0,0\n,4,0\n,0,4\n8,9,9\n,5,9\n,9,5\n",
        "label,x,y\nleft,0,0\nleft,4,0\nleft,0,4\nright,9,9\nright,5,9\nright,9,5\n",
        "x,y\n0,0\n4,0\n0,4\nx,y\n9,9\n5,9\n9,5\n",
        "x,y\n0,0\n4,0\n0,4\n0,0\n\n9,9\n5,9\n9,5\n9,9\n",
    ],
)
def test_ways_to_tell_contours_apart(read, text):
    table = measure(read("a.csv", text))
    assert (table["label"].tolist(), table["area"].tolist()) == ([1, 2], [8, 8])


def test_planes_count_from_zero_but_imagej_slices_from_one(read):
    assert read("a.csv", "z,x,y\n3,1,2\n")[0].plane == (3,)
    assert read("a.csv", "Slice,Frame,X,Y\n3,5,1,2\n")[0].plane == (4, 2)


def test_napari_shapes_and_points(read, tmp_path):
    from napari_builtins.io import napari_write_points, napari_write_shapes

    box = np.array([[0, 0], [6, 8], [2, 11], [-4, 3]])  # Turned, with sides of 10 and 5.
    kinds = ["ellipse", "rectangle", "polygon", "path", "line"]
    shapes = [np.insert(points, 0, 2, axis=1) for points in (box, box, box[:3], box, box[:2])]
    napari_write_shapes(str(tmp_path / "s.csv"), shapes, {"shape_type": kinds})
    table = measure(read("a.csv", (tmp_path / "s.csv").read_bytes()))
    assert table["plane"].tolist() == [2] * 5
    np.testing.assert_allclose(table["area"], [12.5 * np.pi, 50, 25, np.nan, np.nan], rtol=0.01)
    np.testing.assert_allclose(table["length"][3:], [25, 10])

    napari_write_points(str(tmp_path / "p.csv"), box, {"properties": {"area": np.ones(4)}})
    points = read("a.csv", (tmp_path / "p.csv").read_bytes())
    assert [(p.closed, *p.points.tolist()) for p in points] == [(False, p) for p in box.tolist()]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n3,4\n5,6\n", "no columns called x and y"),
        ("1 2 3\n4 5 6\n", "not a list of x y pairs"),
        ("x,y\n1,2\n3,NaN\n", "Line 3 has 'NaN' where a number belongs"),
        ("x,y\n1,2\n#N/A,#N/A\n", "Line 3 has '#N/A'"),
        ("#DIV/0!\t2\n3\t4\n5\t6\n", "Line 1 has '#DIV/0!'"),
        ("\t2\n3\t4\n5\t6\n", "Line 1 has an empty cell"),
        ("x,y\n1,2\n3", "Line 3 has an empty cell"),
        ("x,y\n1,5,2,5\n", "Line 2 has 4 cells.*semicolons"),
        ("x;y\n1.500;20\n30;40\n", "Line 2 has 1.500.*decimals or thousands"),
        ("x;y\n1,5;2\n2.5;3\n", "one decimal mark"),
        ("x (µm),y (µm)\n1,2\n", "not in pixels"),
        ("x,y,x,y\n1,2,3,4\n", "several columns called x"),
        ("nucleus,x,y\n1,0,0\n1,4,0\n1,0,4\n2,9,9\n2,5,9\n2,9,5\n", "'nucleus' seems to tell"),
        ("z,x,y\n0.4,1,2\n", "not the index of a plane"),
        ("hole,x,y\nmaybe,1,2\n", "'maybe' under hole"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("a.csv", text)
