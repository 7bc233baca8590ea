"""A document's numbers and finds, its files, its journal, and the name of its image."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from document.scenes import annotated, contours_of, disc, state

from napari_adaptive_snake import InputError, read_contours
from napari_adaptive_snake.core.document import identity
from napari_adaptive_snake.core.document.document import Document
from napari_adaptive_snake.core.document.entry import Entry
from napari_adaptive_snake.core.document.files import read_document, read_solids, write_outlines
from napari_adaptive_snake.core.document.identity import fingerprint
from napari_adaptive_snake.core.document.journal import Journal, find_unsaved
from napari_adaptive_snake.core.document.placing import bring_in
from napari_adaptive_snake.core.formats import notices
from napari_adaptive_snake.core.formats.axes import StackAxes
from napari_adaptive_snake.core.formats.drawing import ImageInfo

RELEASED = Path(__file__).parent / "released"


def find(label):
    return Entry.of(contours_of(disc(20, 20 * label, 8)), ((), label), found=True)


def test_an_amended_step_is_undone_at_once_and_uses_no_spare_numbers():
    document = Document()
    with document.step("finding") as step:
        for label in 1, 2, 3:
            document.put(((), label), find(label))
    with document.step("finding", amend=step):
        document.put(((), 3), None)
    assert document.next_label == 3 and not document.rejected()
    assert document.undo() == "finding" and not document.slots() and document.undo() is None
    assert document.redo() and len(document) == 2


def test_only_a_deleted_find_is_a_counter_example():
    notes = annotated()
    with notes._document.step("finding"):
        for label in 1, 2, 3, 4:
            notes._document.put(((), label), find(label))
    notes.accept(2)
    notes.merge(3, 4)
    notes.remove(1, 2)
    assert [entry.label for entry in notes._document.rejected(())] == [1]
    assert notes.undo() and not notes._document.rejected()


def test_a_file_does_not_replace_a_correction():
    notes = annotated(disc(50, 50, 20))
    earlier = Document(notes.contours)
    notes.erase(1, [(50, 68)], 5)
    corrected = state(notes._document)
    assert bring_in(notes._document, earlier, "opening") == 1
    assert state(notes._document) == corrected


def test_a_format_says_what_it_leaves_out(tmp_path):
    mother, daughter = contours_of(disc(20, 20, 8), disc(20, 60, 8))
    document = Document([replace(mother, plane=(0,)), replace(daughter, plane=(1,), parent=1)])
    assert write_outlines(tmp_path / "a.geojson", document) == []
    for path in tmp_path / "a.zip", tmp_path / "a.csv":
        lost = write_outlines(path, document)
        assert ("the lineage" in lost) != any(c.parent for c in read_contours(path))
        assert "marks" in lost[-1]


def test_what_is_known_of_an_object_follows_it_to_other_axes(tmp_path):
    document = Document(
        [replace(c, plane=(2,)) for c in contours_of(disc(9, 9, 4), disc(9, 30, 4))]
    )
    with document.step("edits"):
        first, second = document.entries()
        document.put(first.key, replace(first, checked=True))
        document.delete(second)
    write_outlines(path := tmp_path / "a.geojson", document, ImageInfo(StackAxes("T", (4,))))
    slots = read_document(path, ImageInfo(StackAxes("TC", (4, 2), channel=1))).slots()
    assert list(slots) == [((2, 1), 1), ((2, 1), 2)] and slots[(2, 1), 1].entry.checked


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 3}, "later release"), ({"slots": [[1]]}, "damaged"), ({"slots": 4}, "damaged")],
)
def test_a_record_that_cannot_be_read_is_named(tmp_path, change, message):
    annotated(disc(20, 20, 8)).save(path := tmp_path / "a.geojson")
    text = json.loads(path.read_text())
    text["adaptive_snake"]["document"] |= change
    path.write_text(json.dumps(text))
    with pytest.raises(InputError, match=rf"a\.geojson.*{message}"):
        read_document(path)
    assert len(read_contours(path)) == 1


def test_numbers_come_back_from_qupath_and_another_size_is_noticed(tmp_path):
    notes = annotated(disc(20, 20, 8), disc(20, 60, 8))
    notes.remove(1)
    notes.save(path := tmp_path / "a.geojson")
    with notices.collected() as said:
        read_document(path, ImageInfo(shape=(50, 70)))
    assert "140 wide and 100 high" in said[0]
    (feature,) = json.loads(path.read_text())["features"]
    feature["properties"] = {"metadata": feature["properties"]["metadata"]}
    path.write_text(json.dumps([feature, feature]))  # with a copy that was made there
    assert [contour.label for contour in read_contours(path)] == [2, 1]


def test_the_journal_grows_by_the_edit_is_locked_and_outlasts_damage(tmp_path):
    notes = annotated(*(disc(y, x, 4) for y in range(8, 99, 12) for x in range(8, 139, 12)))
    journal, sizes = Journal(notes._document, tmp_path, "image"), []
    for label in 3, 4, 5:
        notes.erase(label, [(8, 12 * label - 1)], 2)
        journal.record()
        sizes.append(journal.path.stat().st_size)
    assert sizes[2] < 1.05 * sizes[0] and not find_unsaved(tmp_path, ["image"])
    journal.close()
    assert list(tmp_path.iterdir()) == [journal.path]
    *whole, second, third = journal.path.read_bytes().splitlines(keepends=True)
    journal.path.write_bytes(b"".join([*whole, bytes(9) + second[9:], third, third[:50]]))
    (tmp_path / "image-other.jsonl").write_bytes(b"\xff")
    (work,) = find_unsaved(tmp_path, ["image"])
    assert [e.label for e in work.document.entries() if e.checked] == [3, 5] and work.damaged == 2


@pytest.mark.parametrize("enough", [2**24, 2**21], ids=["whole", "by windows"])
def test_an_image_is_known_by_its_values(monkeypatch, enough):
    monkeypatch.setattr(identity, "_ENOUGH", enough)
    one, other = np.zeros((2, 3, 1100, 1000), "u2")
    one[0, 30:300, 30:600], other[0, 30:300, 30:600] = 7, 8
    alike = one.astype(">u2"), one[:, None].astype(float), da.from_array(one, 300)
    assert {fingerprint(pixels) for pixels in alike} == {fingerprint(one)} != {fingerprint(other)}


def test_the_first_releases_journals_open_under_their_names(tmp_path):
    folder = shutil.copytree(RELEASED / "recovery", tmp_path / "recovery")
    image = np.arange(80 * 120, dtype="u2").reshape(80, 120)
    volume = np.arange(8 * 9 * 10, dtype="u2").reshape(8, 9, 10)
    names = identity.first_name_of_stack(image, image.shape, (0, 1))
    (work,) = find_unsaved(folder, [names])
    first, second = work.document.entries()
    assert (work.document.kind, work.document.next_label, work.damaged) == ("cells", 4, 0)
    assert (first.checked, first.doubtful, first.category) == (True, False, "dead")
    assert first.exclude.tolist() == [[1, 2]] and first.seed[0].points.tolist() == [[15, 15]]
    assert second.confidence == 0.5 and second.area.area == 100
    (work,) = find_unsaved(folder, [identity.first_name_of_volume(volume, ())])
    assert [entry.label for entry in work.document.entries()] == [7]


def test_the_first_releases_ply_and_coco_open_whole():
    document, spacing = read_solids(RELEASED / "tetrahedron.ply")
    (entry,) = document.entries()
    assert spacing == (2, 0.3, 0.3) and entry.label == 7
    assert entry.vertices.tolist() == [[1, 1, 1], [6, 1, 1], [1, 7, 1], [1, 1, 8]]
    assert not entry.solid.surfaces[0].is_hole
    entries = read_document(RELEASED / "squares.coco.json").entries()
    assert (entries[0].label, entries[0].category, entries[0].area.area) == (1, "dead", 100)
    assert [e.area.centroid.coords[0] for e in entries] == [(15, 15), (15, 35), (15, 55)]
