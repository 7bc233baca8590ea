"""Mending one frame of finished tracks, and tracking on from there."""

from dataclasses import replace

import numpy as np
import pytest
from phantoms import circle
from tracking.films import SIZE, dividing, film

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.document.document import Document
from napari_adaptive_snake.core.document.placing import redraw
from napari_adaptive_snake.core.tracking.retracking import Retracking, as_result
from napari_adaptive_snake.core.tracking.series import follow
from napari_adaptive_snake.core.tracking.timeline import Timeline, end_track

FRAMES = dividing()
MOVIE = film(*FRAMES)


def ring(time, index, label=0, parent=0):
    *centre, radius = FRAMES[time][index]
    return nas.Contour(circle(centre, radius), label=label, plane=(time,), parent=parent)


def document_with(*more):
    """The walker as 2 throughout, and the mother as 1 until she divides."""
    return Document(
        [*(ring(t, -1, 2) for t in range(6)), *(ring(t, 0, 1) for t in range(3)), *more]
    )


def timeline(document):
    return Timeline(document, (0,), 0, (SIZE, SIZE))


def track_on(document, time, selected=(), meanwhile=lambda: None):
    plan = Retracking(document, timeline(document), time, selected, [], None)
    first = as_result(plan.start, nas.Result([], 0, True, nas.Settings(), (SIZE, SIZE)))
    results = follow(
        MOVIE[time:], first, {}, taken=plan.taken, standing=lambda k: plan.standing(time + k)
    )
    found = {(time + k,): result for k, result in enumerate(results)}
    meanwhile()
    plan.put(found)
    return timeline(document)


def test_a_missed_daughter_is_clicked_and_the_division_recorded():
    document = document_with(*(ring(t, 0, 1) for t in (3, 4, 5)))
    assert [tuple(flag) for flag in timeline(document).flags()] == [(((3,), 1), "jump in area")]
    redraw(document, {}, [[ring(3, 1)]])
    before = document.entries()
    tracks = track_on(document, 3)
    assert tracks.parents == {3: 1, 4: 1}
    assert tracks.times == {1: [0, 1, 2], 2: [*range(6)], 3: [3, 4, 5], 4: [3, 4, 5]}
    assert all(document.get(e.key) is e for e in before if e.label == 2 or e.key[0] < (3,))
    assert not tracks.flags()
    assert document.undo() == "the tracking" and document.entries() == before


def test_a_lost_object_is_clicked_and_keeps_its_label():
    document = Document([*(ring(t, -1, 2) for t in range(2)), *(ring(t, 0, 1) for t in range(3))])
    assert (((1,), 2), "lost") in timeline(document).flags()
    redraw(document, {}, [[ring(2, -1)]])
    assert track_on(document, 2).times[2] == [*range(6)]


def test_a_false_division_is_merged():
    false = [replace(ring(t, -1, 3, 2), points=circle((95, 66 + 3 * t), 4)) for t in range(1, 6)]
    false += [replace(c, points=c.points + np.array([0, 9]), label=4) for c in false]
    document = Document([ring(0, -1, 2), *false])
    redraw(document, {((1,), 3): [ring(1, -1, 3, 2)], ((1,), 4): []})
    tracks = track_on(document, 1)
    assert (tracks.times, tracks.parents) == ({2: [*range(6)]}, {})


def test_later_corrections_stay():
    document = document_with(*(ring(t, k, 3 + k, 1) for t in (3, 4, 5) for k in (0, 1)))
    redraw(document, {((4,), 3): [ring(4, 0, 3, 1)], ((2,), 1): [ring(2, 0, 1)]})
    kept = [document.get(key).contours[0].points.tolist() for key in [((4,), 3), ((2,), 1)]]
    tracks = track_on(document, 1, selected=[1])
    assert tracks.parents == {5: 1, 6: 1} and tracks.times.keys() == {1, 2, 5, 6}
    assert all(points in [c.points.tolist() for c in document.contours()] for points in kept)


@pytest.mark.parametrize("taken", [3, 4])
def test_daughters_give_way_to_labels_made_meanwhile(taken):
    document = document_with()
    extra = [[nas.Contour(circle((110, 10 * k + 8), 3), plane=(0,))] for k in range(taken - 2)]
    tracks = track_on(document, 1, [1], lambda: redraw(document, {}, extra))
    assert sorted(tracks.parents.items()) == [(taken + 1, 1), (taken + 2, 1)]


def test_a_track_is_ended_with_its_descendants():
    document = document_with(*(ring(t, k, 3 + k, 1) for t in (3, 4, 5) for k in (0, 1)))
    end_track(document, timeline(document), 1, 2)
    assert timeline(document).times == {1: [0, 1], 2: [*range(6)]}
