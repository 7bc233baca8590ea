"""Runs over many seeds, as edits of the growing result."""

from document.scenes import SHAPE, annotated, area, disc, exact

from napari_adaptive_snake import Contour, Result, Settings
from napari_adaptive_snake.core.document.batch import SeedRun
from napari_adaptive_snake.core.geometry.polygons import to_contours

SEEDS = [Contour([(30, 30)], label=1), Contour([(30, 90)], label=2)]


def planned(notes, seeds=SEEDS, recipe="first"):
    batch = SeedRun(notes._document, recipe)
    batch.take_seeds(seeds)
    return batch


def found(batch, radius=10):
    rings = [c for s in batch.seeds for c in to_contours(disc(*s.points[0], radius), label=s.label)]
    return {(): Result(rings, 1, True, Settings(), SHAPE)}


def test_only_new_or_stale_seeds_run():
    notes = annotated()
    batch = planned(notes)
    batch.put(found(batch), "run")
    assert not planned(notes).seeds
    notes.include(1, [(30, 43)])
    assert [seed.label for seed in planned(notes, recipe="second").seeds] == [2]
    notes.remove(2)
    assert not planned(notes, recipe="second").seeds
    while notes.undo():
        pass
    assert [seed.label for seed in planned(notes).seeds] == [1, 2]


def test_a_run_gives_way_to_what_the_user_does_meanwhile():
    notes = annotated(proposing=disc(30, 45, 8))
    batch = planned(notes)
    assert notes.add([(30, 45)]) == 1
    clicked = exact(notes.contours)
    batch.put(found(batch, 5), "stopped")
    assert sorted(notes.labels) == [1, 2, 3]
    notes.include(2, [(30, 98)])
    mended = area(notes, 2)
    batch.put(found(batch), "continued")
    assert exact(notes.contours[:1]) == clicked and area(notes, 2).equals_exact(mended, 0)
    assert area(notes, 3).area > 250 and area(notes, 3).disjoint(area(notes, 1))


def test_a_seed_in_a_finished_outline_is_left_out():
    batch = planned(annotated(disc(30, 30, 9)))
    assert [(seed.label, *seed.points[0]) for seed in batch.seeds] == [(2, 30, 90)]
