"""Mending one frame of finished tracks, and tracking on from there."""

from dataclasses import replace

import numpy as np
import pytest
from phantoms import circle
from tracking.films import SIZE, dividing, film

import napari_adaptive_snake as nas
from napari_adaptive_snake.core.editing.ledger import Ledger
from napari_adaptive_snake.core.editing.placing import redraw
from napari_adaptive_snake.core.tracking.retracking import Retracking, as_result
from napari_adaptive_snake.core.tracking.series import follow
from napari_adaptive_snake.core.tracking.timeline import Timeline, end_track

FRAMES = dividing()
MOVIE = film(*FRAMES)


def ring(time, index, label=0, parent=0):
    *centre, radius = FRAMES[time][index]
    return nas.Contour(circle(centre, radius), label=label, plane=(time,), parent=parent)


def ledger_with(*more):
    """The walker as 2 throughout, and the mother as 1 until she divides."""
    return Ledger([*(ring(t, -1, 2) for t in range(6)), *(ring(t, 0, 1) for t in range(3)), *more])


def timeline(ledger):
    return Timeline(ledger, (0,), 0, (SIZE, SIZE))


def track_on(ledger, time, selected=(), meanwhile=lambda: None):
    plan = Retracking(ledger, timeline(ledger), time, selected, [], None)
    first = as_result(plan.start, nas.Result([], 0, True, nas.Settings(), (SIZE, SIZE)))
    results = follow(
        MOVIE[time:], first, {}, taken=plan.taken, standing=lambda k: plan.standing(time + k)
    )
    found = {(time + k,): result for k, result in enumerate(results)}
    meanwhile()
    plan.put(found)
    return timeline(ledger)


def test_a_missed_daughter_is_clicked_and_the_division_recorded():
    ledger = ledger_with(*(ring(t, 0, 1) for t in (3, 4, 5)))
    assert [tuple(flag) for flag in timeline(ledger).flags()] == [(((3,), 1), "jump in area")]
    redraw(ledger, {}, [[ring(3, 1)]])
    before = ledger.entries()
    tracks = track_on(ledger, 3)
    assert tracks.parents == {3: 1, 4: 1}
    assert tracks.times == {1: [0, 1, 2], 2: [*range(6)], 3: [3, 4, 5], 4: [3, 4, 5]}
    assert all(ledger.get(e.key) is e for e in before if e.label == 2 or e.key[0] < (3,))
    assert not tracks.flags()
    assert ledger.undo() == "the tracking" and ledger.entries() == before


def test_a_lost_object_is_clicked_and_keeps_its_label():
    ledger = Ledger([*(ring(t, -1, 2) for t in range(2)), *(ring(t, 0, 1) for t in range(3))])
    assert (((1,), 2), "lost") in timeline(ledger).flags()
    redraw(ledger, {}, [[ring(2, -1)]])
    assert track_on(ledger, 2).times[2] == [*range(6)]


def test_a_false_division_is_merged():
    false = [replace(ring(t, -1, 3, 2), points=circle((95, 66 + 3 * t), 4)) for t in range(1, 6)]
    false += [replace(c, points=c.points + np.array([0, 9]), label=4) for c in false]
    ledger = Ledger([ring(0, -1, 2), *false])
    redraw(ledger, {((1,), 3): [ring(1, -1, 3, 2)], ((1,), 4): []})
    tracks = track_on(ledger, 1)
    assert (tracks.times, tracks.parents) == ({2: [*range(6)]}, {})


def test_later_corrections_stay():
    ledger = ledger_with(*(ring(t, k, 3 + k, 1) for t in (3, 4, 5) for k in (0, 1)))
    redraw(ledger, {((4,), 3): [ring(4, 0, 3, 1)], ((2,), 1): [ring(2, 0, 1)]})
    kept = [ledger.get(key).contours[0].points.tolist() for key in [((4,), 3), ((2,), 1)]]
    tracks = track_on(ledger, 1, selected=[1])
    assert tracks.parents == {5: 1, 6: 1} and tracks.times.keys() == {1, 2, 5, 6}
    assert all(points in [c.points.tolist() for c in ledger.contours()] for points in kept)


@pytest.mark.parametrize("taken", [3, 4])
def test_daughters_give_way_to_labels_made_meanwhile(taken):
    ledger = ledger_with()
    extra = [[nas.Contour(circle((110, 10 * k + 8), 3), plane=(0,))] for k in range(taken - 2)]
    tracks = track_on(ledger, 1, [1], lambda: redraw(ledger, {}, extra))
    assert sorted(tracks.parents.items()) == [(taken + 1, 1), (taken + 2, 1)]


def test_a_track_is_ended_with_its_descendants():
    ledger = ledger_with(*(ring(t, k, 3 + k, 1) for t in (3, 4, 5) for k in (0, 1)))
    end_track(ledger, timeline(ledger), 1, 2)
    assert timeline(ledger).times == {1: [0, 1], 2: [*range(6)]}
