"""The verbs of an annotation, in a volume."""

from types import SimpleNamespace

import numpy as np
import pytest
from volume_phantoms import assert_sound, ball, coordinates, imaged

from napari_adaptive_snake import InputError, Settings, VolumeAnnotation
from napari_adaptive_snake.core.document.placing import bring_in
from napari_adaptive_snake.core.document.volume_job import VolumeJob
from napari_adaptive_snake.core.surface.seeds import VolumeSeed

VOLUME = imaged(np.min([ball(coordinates((24, 24, 48)), 7, (0, 0, x)) for x in (-12, 12)], axis=0))
LEFT, RIGHT = np.array([[12.0, 12, 12]]), np.array([[12.0, 12, 36]])


def square(z, low, high):
    return [(z, low, low), (z, low, high), (z, high, high), (z, high, low)]


def test_outline_correct_undo_save_and_go_on(tmp_path):
    notes = VolumeAnnotation(VOLUME, spacing=(1, 1, 1))
    assert [notes.add(point) for point in (LEFT, RIGHT, LEFT)] == [1, 2, None]
    assert notes.measure()["volume"] == pytest.approx([4 / 3 * np.pi * 7**3] * 2, rel=0.1)
    notes.exclude(1, [(12, 12, 17)])
    notes.include(1, [(12, 12, 2)])
    assert notes.to_labels()[12, 12, [2, 12, 17, 36]].tolist() == [1, 1, 0, 2]
    assert_sound(notes.surfaces)
    notes.remove(2)
    notes.save(tmp_path / "work.ply")
    later = VolumeAnnotation(VOLUME)
    later.load(tmp_path / "work.ply")
    assert np.array_equal(later.to_labels(), notes.to_labels()) and later.add(RIGHT) == 3
    assert later.outline_again(1) and later.to_labels()[12, 12, [2, 17]].tolist() == [0, 1]
    assert notes.undo() and notes.labels == [1, 2]


def test_a_surface_passes_through_its_traced_slices():
    notes = VolumeAnnotation(VOLUME)
    label = notes.trace(square(9, 6.5, 16.5))
    assert notes.trace(square(15, 8.5, 14.5), label) == label == 1
    assert notes.to_labels()[[9, 15]].sum(axis=(1, 2)).tolist() == [100, 36]
    assert notes.to_labels()[9:16, 12, 12].all()


def test_painted_labels_are_kept_and_only_changed_ones_are_taken_again():
    notes, painted = VolumeAnnotation(VOLUME), np.zeros(VOLUME.shape, int)
    painted[4:10, 4:10, 4:10], painted[4:10, 4:10, 10:13] = 3, 5
    assert notes.add_labels(painted) == [3, 5]
    painted[10:12, 4:10, 4:10] = 3
    assert notes.add_labels(painted) == [3] and np.array_equal(notes.to_labels(), painted)
    earlier = VolumeAnnotation(VOLUME, notes.surfaces)
    assert bring_in(notes._document, earlier._document, "opening") == 2


def test_a_seed_runs_once_for_each_recipe_and_never_after_the_user():
    notes, image = VolumeAnnotation(VOLUME), SimpleNamespace(pixels=lambda _: VOLUME)

    def run(recipe):
        where = {
            "frame": (),
            "spacing": (1, 1, 1),
            "seeds": [VolumeSeed(4, LEFT), VolumeSeed(2, RIGHT)],
        }
        job = VolumeJob(image, notes._document, Settings(), recipe, **where)
        list(job.steps)
        return sorted(entry.label for entry in job.put())

    assert run("coarse") == [2, 4] and run("coarse") == []
    notes.remove(2)
    assert run("fine") == [4]
    notes.accept(4)
    assert run("finer") == []


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda notes: notes.include(1, LEFT), "no object"),
        (lambda notes: notes.trace([(1, 1, 1), (5, 9, 1), (9, 1, 9)]), "one slice"),
        (lambda notes: notes.add([(1, 2)]), r"\(N, 3\)"),
        (lambda notes: notes.add_labels(np.zeros((3, 3), int)), "shape"),
        (lambda notes: VolumeAnnotation(VOLUME, [LEFT]), "list of Surface"),
    ],
)
def test_bad_input_is_named(edit, message):
    with pytest.raises(InputError, match=message):
        edit(VolumeAnnotation(VOLUME))
