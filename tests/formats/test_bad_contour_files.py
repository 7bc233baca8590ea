"""Foreign, damaged and oversized files are refused with their cause, and never crash a parser."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from napari_adaptive_snake import InputError, read_contours, write_contours
from napari_adaptive_snake.core.formats import holds_contours, limits


def zipped(name, data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return buffer.getvalue()


@pytest.fixture
def sample(tmp_path, drawing):
    def sample(suffix):
        path = tmp_path / f"sample{suffix}"
        write_contours(path, drawing[:4] if suffix == ".roi" else drawing)
        return path.read_bytes()

    return sample


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"", "empty"),
        ("a.csv", b"time,signal\n1,2\n2,3\n3,5\n", "no columns called x and y"),
        ("a.csv", b"x,y\nfoo,bar\n", "'foo' where a number belongs"),
        ("a.csv", b"Label,Area,Mean\na.tif,50,3\na.tif,60,8\na.tif,7,1\n", "no columns"),
        ("a.txt", b"Notes on the x and y axes\nof figure 2\n", "no columns called x and y"),
        ("a.txt", bytes(range(256)), "not a text file"),
        ("a.json", b'{"name": "a", "shapes": [{"type": "Polygon"}]}', "not GeoJSON"),
        ("a.json", b'{"type": ["Feature"]}', "not GeoJSON"),
        ("a.json", b"[1, 2]", "not GeoJSON"),
        ("a.zip", zipped("image.tif", b"II"), r"no \.roi or \.geojson"),
        ("a.zip", b"plain text", "not a zip file"),
        ("a.png", b"\x89PNG", "ends in one of"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_foreign_files_are_declined_and_refused(read, tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"Cannot read .*{name}: .*{cause}"):
        read(name, content)
    assert not holds_contours(tmp_path / name)


def test_missing_files_and_folders(tmp_path):
    (tmp_path / "folder.zip").mkdir()
    for name, cause in ("absent.roi", "absent.roi"), ("folder.zip", "not a file"):
        assert not holds_contours(tmp_path / name)
        with pytest.raises(InputError, match=cause):
            read_contours(tmp_path / name)


@pytest.mark.parametrize("suffix", [".roi", ".zip", ".json"])
def test_a_cut_off_file_is_accepted_so_that_its_cause_is_shown(read, sample, tmp_path, suffix):
    data = sample(suffix).rstrip()
    for length in [*range(64, len(data), 13), len(data) - 1]:
        with pytest.raises(InputError, match="cut short"):
            read(f"a{suffix}", data[:length])
        assert holds_contours(tmp_path / f"a{suffix}")


@pytest.mark.parametrize(
    ("coordinates", "cause"),
    [("[NaN, 1]", "NaN"), ("[1e300, 1]", "beyond"), ('["a", 1]', "not the"), ("[1]", "not the")],
)
def test_bad_coordinates(read, coordinates, cause):
    with pytest.raises(InputError, match=f"In shape 1: .*{cause}"):
        read("a.geojson", f'{{"type": "Point", "coordinates": {coordinates}}}')


@pytest.mark.parametrize("depth", [40, 100_000])
def test_limit_on_nesting(read, depth):
    with pytest.raises(InputError, match="nests deeper than 32"):
        read("a.geojson", "[" * depth + "]" * depth)


def test_limits_on_size(read, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**6)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2 * 10**6)
    with pytest.raises(InputError, match="larger than 1 MB"):
        read("a.csv", bytes(10**6 + 1))
    with pytest.raises(InputError, match="unpacks to more than 2 MB"):
        read("a.zip", zipped("a.roi", bytes(3 * 10**6)))


@pytest.mark.parametrize("suffix", [".roi", ".zip", ".geojson", ".csv"])
def test_limit_on_vertices(read, sample, monkeypatch, suffix):
    data = sample(suffix)
    monkeypatch.setattr(limits, "VERTICES", 15)
    with pytest.raises(InputError, match="more than 15 vertices"):
        read(f"a{suffix}", data)


def assert_sound(contours):
    for contour in contours:
        assert contour.label > 0
        assert min(contour.plane, default=0) >= 0
        assert np.abs(contour.points).max() <= 2 * limits.COORDINATE


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".roi", ".zip", ".geojson", ".csv"])
def test_random_damage_gives_sound_contours_or_an_input_error(read, sample, suffix):
    rng, data, refused = np.random.default_rng(0), sample(suffix), 0
    letters = range(256) if suffix in (".roi", ".zip") else list(b'0123456789.,;-e"[]{}:\n #')
    for _ in range(400):
        damaged = bytearray(data)
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            damaged[at : at + rng.choice([0, 1, 1, 1, 1, 5])] = [rng.choice(letters)]
        try:
            assert_sound(read(f"a{suffix}", damaged))
        except InputError:
            refused += 1
    assert 0 < refused < 400


def test_any_json_value_in_any_place_gives_sound_contours_or_an_input_error(read, sample):
    def places(node):
        for key, child in list(node.items() if isinstance(node, dict) else enumerate(node)):
            yield node, key
            if isinstance(child, dict | list):
                yield from places(child)

    document = json.loads(sample(".geojson"))
    for node, key in places(document):
        original = node[key]
        for node[key] in (None, True, -1, 0.5, 10**400, "\ud800", [], [[]], {}, {"type": []}):
            with suppress(InputError):
                assert_sound(read("a.geojson", json.dumps(document)))
        node[key] = original
