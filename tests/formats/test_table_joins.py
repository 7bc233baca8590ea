"""No table is joined into a shape that it did not mean."""

import numpy as np
import pandas as pd
import pytest

from napari_adaptive_snake import Contour, InputError, read_contours, write_contours
from napari_adaptive_snake.core.formats import table_cells

RINGS = [[0, 0], [4, 0], [4, 4], [0, 4]], [[10, 10], [16, 10], [16, 16]]


def frames(**columns):
    return [
        pd.DataFrame(ring, columns=["x", "y"]).assign(**{k: v[n] for k, v in columns.items()})
        for n, ring in enumerate(RINGS)
    ]


def joined(**columns):
    return pd.concat(frames(**columns), ignore_index=True).to_csv()


def xy(contours):
    return tuple(contour.points[:, ::-1].tolist() for contour in contours)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (pd.concat(frames()).to_csv(), None),
        (pd.concat(frames()).reset_index().to_csv(), None),
        (pd.concat(frames(contour=[1, 1])).to_csv(), None),
        (pd.concat(frames(roi=[1, 2]), ignore_index=True).to_string(), None),
        (joined(label=[1.0, 2.0], closed=[True, True]), None),
        (joined(contour=[1, 1], category=["a", "b"]), None),
        (joined(contour=[1, 1], filename=["a.tif", "b.tif"]), "'filename' names 2 images"),
        (joined(contour=[1, 1], well=["A1", "A2"]), "'well' was taken to part"),
        ("x y\n0 0\n4 0\n4 4\n0 4\n\n10 10\n16 10\n16 16\n", "empty line"),
        ("x,y\n# one\n0,0\n4,0\n4,4\n0,4\n# two\n10,10\n16,10\n16,16\n", "comment"),
        ("x,y\n0,0\n4,0\n4,4\n0,4\nNA,NA\n10,10\n16,10\n16,16\n", None),
        ("vertex,x,y\n1,0,0\n2,4,0\n3,4,4\n4,0,4\n1,10,10\n2,16,10\n3,16,16\n", None),
        (
            '"x" "y" "roi" "closed"\n"1" 0 0 "a b" TRUE\n"2" 4 0 "a b" TRUE\n"3" 4 4 "a b" TRUE\n'
            '"4" 0 4 "a b" TRUE\n"7" 10 10 "c" NA\n"8" 16 10 "c" NA\n"9" 16 16 "c" NA\n',
            None,
        ),
    ],
    ids=lambda value: "" if value and "\n" in value else None,
)
def test_whatever_parts_two_rings_is_honoured(read, said, text, warning):
    assert xy(read("a.txt", text)) == RINGS
    assert [warning in message for message in said] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,y\n0,0\n4,0\n4,4\n\n9,9\n", "empty line"),
        ("k,x,y\n1,0,0\n2,4,0\n1,5,2\n2,4,4\n1,2,5\n2,0,4\n", "'k' was ignored"),
        ("id,name,x,y\n1,cel,0,0\n1,cell,4,0\n1,cell,4,4\n", "name changes inside a contour"),
        ("x,y\n0,0\n9,9\n9,0\n0,7\n", "crosses itself"),
        ("x,y,class\n0,0,a\n9,0,a\n0,9,a\n", "separate points"),
        ("0,1\n4.5,1.5\n4.5,7.5\n", "column names from pandas"),
    ],
)
def test_what_might_part_a_ring_is_named(read, said, text, warning):
    assert len(read("a.csv", text)) == 1
    assert [warning in message for message in said] == [True]


def test_a_number_that_comes_back_is_another_contour(read, said):
    text = pd.concat([*frames(id=[1, 2]), frames(id=[1, 2])[0]]).to_csv(index=False)
    assert xy(read("a.csv", text)) == (*RINGS, RINGS[0])
    assert "line 9" in said[0]


def test_a_table_of_several_images_gives_the_one_asked_for(read):
    text = joined(contour=[1, 1], image=["a.tif", "b.tif"])
    assert xy(read("a.csv", text, image="b.tif")) == RINGS[1:]
    with pytest.raises(InputError, match=r"'c\.tif' is not one of them"):
        read("a.csv", text, image="c.tif")


@pytest.mark.parametrize(
    ("header", "row", "offset"),
    [
        ("x\ty\t", "{x}\t{y}", 0.5),
        ("x\ty\tclass\tname\tcolor\t", "{x}\t{y}\tTumor\t\t-3670016", 0.5),
        ('"Class"\t"Y"\t"X"', "Tumor\t{y}\t{x}", 0.5),
        (" ,X,Y", "{n},{x},{y}", 0),
        ("Type,Slice,X,Y,Value", "1,1,{x},{y},80", 0),
        ("axis-0,axis-1", "{y},{x}", 0),
        ("shape_type,x,y", "point,{x},{y}", 0),
    ],
    ids=[
        "QuPath",
        "QuPath classes",
        "QuPath saved again",
        "ImageJ",
        "Cell Counter",
        "napari",
        "shape type",
    ],
)
def test_points_stay_points(read, said, header, row, offset):
    rows = [row.format(n=n, x=x + offset, y=y + offset) for n, (x, y) in enumerate(RINGS[0], 1)]
    points = read("a.tsv", "\n".join([header, *rows]))
    assert xy(points) == tuple([point] for point in RINGS[0])
    assert ([point.label for point in points], said) == ([1, 2, 3, 4], [])


def test_r_writes_round_numbers_with_a_power(read):
    assert read("a.csv", '"","label","x","y"\n"1",1e+05,3,4\n')[0].label == 100_000


@pytest.mark.parametrize("piece", [1, 37, 500])
def test_the_size_of_the_pieces_read_makes_no_difference(tmp_path, monkeypatch, piece):
    rng = np.random.default_rng(0)
    names = ["", "plain", 'two\n"lines", quoted', ""]
    contours = [Contour(rng.random((5, 2)), name=name) for name in names * 3]
    write_contours(tmp_path / "a.csv", contours)
    monkeypatch.setattr(table_cells, "_PIECE", piece)
    found = read_contours(tmp_path / "a.csv")
    assert (xy(found), [c.name for c in found]) == (xy(contours), names * 3)
    with (tmp_path / "a.csv").open("a") as stream:
        stream.write("13,13,1,0,,1_0,2\n")
    with pytest.raises(InputError, match="Line 77 has '1_0'"):
        read_contours(tmp_path / "a.csv")
