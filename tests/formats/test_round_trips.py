"""What is written comes back, and a failed write leaves the old file."""

import csv
import os
import subprocess
import sys

import numpy as np
import pytest
import shapely

from napari_adaptive_snake import Contour, InputError, Settings, read_contours, write_contours
from napari_adaptive_snake.core import formats

MANY_OBJECTS = [suffix for suffix in formats.WRITE_SUFFIXES if suffix != ".roi"]


def facts(contour):
    return {name: value for name, value in vars(contour).items() if name != "points"}


def assert_same(found, expected, tolerance=1e-9):
    assert list(map(facts, found)) == list(map(facts, expected))
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours.points, theirs.points, rtol=0, atol=tolerance)


@pytest.mark.parametrize("suffix", [*MANY_OBJECTS, ".CSV"])
def test_everything_about_a_contour_comes_back(tmp_path, drawing, suffix):
    path = tmp_path / f"out{suffix}"
    write_contours(path, drawing)
    assert formats.holds_contours(path)
    assert_same(read_contours(path), drawing)


def test_a_roi_file_holds_one_object_or_many_points(tmp_path, drawing):
    path = tmp_path / "out.roi"
    write_contours(path, drawing[:4])
    assert_same(read_contours(path), drawing[:4])
    points = [Contour([[n, 2 * n]], False, label=n) for n in (1, 2, 3)]
    write_contours(path, points)
    assert_same(read_contours(path), points)
    with pytest.raises(InputError, match=r"there are 3\. Save as \.zip"):
        write_contours(path, drawing)


@pytest.mark.parametrize("suffix", MANY_OBJECTS)
def test_no_contours_come_back_as_none(tmp_path, suffix):
    write_contours(tmp_path / f"out{suffix}", [])
    assert read_contours(tmp_path / f"out{suffix}") == []


@pytest.mark.parametrize("suffix", [".geojson", ".zip", ".csv", ".txt"])
@pytest.mark.parametrize("seed", range(10))
def test_random_drawings_come_back(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    axes, contours = rng.integers(3), []
    for label in rng.permutation(50)[:6] + 1:
        n = rng.integers(8, 30)
        angle = (np.arange(n) + rng.uniform(0, 0.5, n)) * 2 * np.pi / n
        ring = rng.uniform(20, 40, (n, 1)) * np.c_[np.sin(angle), np.cos(angle)]
        centre = rng.uniform(-6000, 100_000, 2)
        name = "".join(rng.choice(list("ab1ü細=,;'\"#/\\"), rng.integers(6)))
        own = {"label": int(label), "name": name, "plane": tuple(rng.integers(1, 9, axes).tolist())}
        contours.append(Contour(centre + ring, closed=bool(rng.random() < 0.7), **own))
        if contours[-1].closed and rng.random() < 0.5:
            contours.append(Contour(centre + ring / 4, is_hole=True, **own))
    write_contours(tmp_path / f"out{suffix}", contours)
    # ImageJ stores single precision, whose steps are 1/128 pixel at 100,000.
    tolerance = 1 / 256 if suffix == ".zip" else 1e-9
    assert_same(read_contours(tmp_path / f"out{suffix}"), contours, tolerance)


@pytest.mark.parametrize("seed", range(20))
def test_geojson_is_valid_whatever_was_drawn(tmp_path, seed):
    rng = np.random.default_rng(seed)
    scribbles = [
        Contour(rng.integers(0, 12, (rng.integers(1, 9), 2)), is_hole=n % 3 == 2, label=n // 3 + 1)
        for n in range(12)
    ]
    write_contours(tmp_path / "out.geojson", scribbles)
    features = shapely.get_parts(shapely.from_geojson((tmp_path / "out.geojson").read_text()))
    assert shapely.is_valid(features).all()
    assert {c.label for c in read_contours(tmp_path / "out.geojson")} == {1, 2, 3, 4}


def test_settings_come_back_from_their_file_and_from_a_result(tmp_path, drawing):
    settings = Settings(preset="vessels", spacing=(0.5, 2), sigma=1.25, merge=False)
    formats.write_settings(tmp_path / "settings.json", settings)
    write_contours(tmp_path / "out.geojson", drawing, settings=settings)
    assert formats.read_settings(tmp_path / "settings.json") == settings
    assert formats.read_settings(tmp_path / "out.geojson") == settings
    assert not formats.holds_contours(tmp_path / "settings.json")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"sigma": 2}', "no Adaptive Snake settings"),
        ('{"adaptive_snake": {"version": 1, "settings": {"rho": 2, "Rho": 3}}}', "rho twice"),
        ('{"adaptive_snake": {"version": 1, "settings": {"rho": "1,5"}}}', "finite number"),
        ('{"adaptive_snake": {"version": 2, "settings": {}}}', "format version 2.*Update"),
        ('{"adaptive_snake": {"settings": {}}}', 'needs a "version"'),
        ('{"adaptive_snake": {"version": 1, "settings": {"sigm": 2}}}', "Did you mean sigma"),
        ('{"adaptive_snake": {"version": 1, "settings": {"self": 2}}}', "no setting called"),
        ('{"adaptive_snake": {"version": 1, "settings": {"l_min": 9, "l_max": 2}}}', "above"),
    ],
)
def test_bad_settings_name_the_cause(tmp_path, text, cause):
    (tmp_path / "settings.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        formats.read_settings(tmp_path / "settings.json")


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    names = ["=A1", "+1", "-x", "@SUM(1)", " =A1", "kernel ä"]
    formats.write_table(tmp_path / "t.csv", {"name": names, "value": [-1.5, np.nan, 0, 0, 0, 0]})
    rows = list(csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:]] == [f"'{name}" for name in names[:-1]] + ["kernel ä"]
    assert [row[1] for row in rows[:3]] == ["value", "-1.5", ""]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, drawing, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"out\.csv: No space left"):
        write_contours(path, drawing)
    assert path.read_text() == "precious"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "contours", "cause"),
    [
        ("out.svg", [], r"ends in one of \.geojson"),
        ("absent/out.csv", [], "No such file"),
        ("out.csv", [np.zeros((3, 2))], "Wrap an"),
        ("out.csv", [Contour([[0, 0]], label=-1)], "at least 0"),
        ("out.geojson", [Contour([[0, 1e12]])], "coordinates beyond"),
        ("out.zip", [Contour([[0, 0]], plane=(1, 2, 3))], "only time and depth"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, name, contours, cause):
    with pytest.raises(InputError, match=cause):
        write_contours(tmp_path / name, contours)
    assert not list(tmp_path.iterdir())


def test_formats_load_without_the_compiler_or_the_viewer():
    code = "import sys, napari_adaptive_snake.core.formats; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "napari", "qtpy"} & set(loaded)


def test_settings_typed_by_hand(tmp_path):
    (tmp_path / "s.json").write_text(
        '{"Adaptive_Snake": {"Version": "1", "SETTINGS": {"Preset": " Vessels", "L-Max": "12.5",'
        '"merge": "False", "spacing": ["0.5", 2], "sigma": "Auto", "max iterations": "1e3"}}}'
    )
    assert formats.read_settings(tmp_path / "s.json") == Settings(
        preset="vessels", l_max=12.5, merge=False, spacing=(0.5, 2), max_iterations=1000
    )
