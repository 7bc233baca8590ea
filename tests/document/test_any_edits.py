"""Whatever is done, in whatever order, and whatever the outliner proposes."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from document.scenes import SHAPE, area, contours_of, disc, exact, picture, vertices

from napari_adaptive_snake import Annotation, Contour, read_contours, write_contours
from napari_adaptive_snake.core.document.placing import redraw
from napari_adaptive_snake.core.snake.outliner import Outline

DISCS = [(30, 30, 16), (34, 62, 18), (70, 45, 15), (65, 105, 22), (5, 120, 14)]
FRAME = shapely.box(-0.5, -0.5, SHAPE[0] - 0.5, SHAPE[1] - 0.5)
EDITS = ["add"] * 3 + ["include", "exclude"] * 3 + ["split", "merge", "remove", "drag", "undo"]


class Erratic:
    last_run = None

    def __init__(self, rng):
        self.rng = rng

    def outline(self, seed=(), *, earlier=None, include=(), exclude=(), **hints):
        def blob(at):
            return disc(*(at + self.rng.normal(0, 4, 2)), self.rng.uniform(2, 18))

        found = blob(seed[0].points[0]) if seed else earlier.buffer(self.rng.normal(0, 0.5))
        for point in include[-1:]:
            found |= blob(point)
        for point in exclude[-1:]:
            found -= blob(point)
        return Outline(found & FRAME, self.rng.random())


def edit_at_random(notes, rng):
    """Make one edit, check that it was obeyed, and return the labels that it may have changed."""
    kind = rng.choice(EDITS) if notes.labels else "add"
    if kind == "add":
        return {notes.add([rng.uniform(0, SHAPE) - 0.5])}
    label, other = rng.choice(notes.labels, 2).tolist()
    start = rng.choice(shapely.get_coordinates(area(notes, label)))
    points = start + rng.normal(0, 7, (rng.choice([1, 1, 2, 5]), 2)).cumsum(axis=0)
    points = np.clip(points.round(rng.choice([0, 9])), 0, np.subtract(SHAPE, 1))
    if kind in ("include", "exclude"):
        hull = shapely.multipoints(points).convex_hull
        touched = {n for n in notes.labels if area(notes, n).dwithin(hull, 1e-5)}
        getattr(notes, kind)(label, points)
        inside = shapely.intersects_xy(area(notes, label), *points.T)
        assert (inside == (kind == "include")).all()
        return {label} | touched if kind == "include" else {label}
    if kind == "split":
        before = area(notes, label).area
        labels = notes.split(label, points)
        assert sum(area(notes, n).area for n in labels) == pytest.approx(before)
        return set(labels)
    if kind == "merge":
        notes.merge(label, other)
        return {label, other}
    if kind == "undo":
        before = set(notes.labels)
        notes.undo()
        return before | set(notes.labels)
    if kind == "remove":
        notes.remove(label)
    else:
        ring = next(c for c in notes.contours if c.label == label).points.copy()
        ring[0] = points[0]
        redraw(notes._document, {((), label): [Contour(ring)]})
    return {label}


def check_sequence(seed, erratic, length):
    rng = np.random.default_rng(seed)
    notes = Annotation(picture(*DISCS), contours_of(disc(*DISCS[0]), disc(*DISCS[3])))
    if erratic:
        notes._kept = None, Erratic(rng)
    start = exact(notes.contours)
    for _ in range(length):
        before = notes.contours
        changed = edit_at_random(notes, rng)
        untouched = ([c for c in cs if c.label not in changed] for cs in (before, notes.contours))
        assert exact(next(untouched)) == exact(next(untouched))
        assert all(shapely.Polygon(contour.points).is_valid for contour in notes.contours)
        areas = [area(notes, label) for label in notes.labels]
        assert all(a.is_valid and a.area > 0 for a in areas)
        assert all((a & b).area < 1e-9 for a, b in combinations(areas, 2))
    end, undone = exact(notes.contours), 0
    while notes.undo():
        undone += 1
    assert exact(notes.contours) == start
    assert all(notes.redo() for _ in range(undone))
    assert exact(notes.contours) == end
    return notes


def test_what_was_outlined_comes_back_from_a_file_bit_for_bit(tmp_path):
    notes = check_sequence(3, erratic=True, length=30)
    write_contours(tmp_path / "work.geojson", notes.contours)
    given = vertices(disc(*DISCS[0])) | vertices(disc(*DISCS[3]))
    made, read = (
        {tuple(point) for contour in contours for point in contour.points.tolist()}
        for contours in (notes.contours, read_contours(tmp_path / "work.geojson"))
    )
    assert len(made - given) > 100 and made - given <= read


@pytest.mark.parametrize("seed", range(10))
def test_outlines_stay_valid_and_apart_and_undo_restores_the_start(seed):
    check_sequence(seed, erratic=seed > 1, length=30)
