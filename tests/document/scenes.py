"""Drawn images, and outliners that propose what a test tells them to."""

import numpy as np
import shapely

from napari_adaptive_snake import Annotation
from napari_adaptive_snake.core.document.entry import area_of
from napari_adaptive_snake.core.document.records import to_record
from napari_adaptive_snake.core.geometry.polygons import to_contours
from napari_adaptive_snake.core.snake.outliner import Outline

SHAPE = (100, 140)


def disc(row, column, radius):
    return shapely.Point(row, column).buffer(radius, quad_segs=9)


def picture(*discs, shape=SHAPE):
    rows, columns = np.indices(shape)
    return np.max(
        [np.clip(r + 0.5 - np.hypot(rows - y, columns - x), 0, 1) for y, x, r in discs], 0
    )


def contours_of(*areas):
    return [c for label, area in enumerate(areas, 1) for c in to_contours(area, label=label)]


class Scripted:
    last_run = None

    def __init__(self, area=None, confidence=1.0):
        self.area, self.confidence = area, confidence

    def outline(self, seed=(), *, earlier=None, **marks):
        if self.area is None:
            return Outline(earlier or shapely.Polygon(), self.confidence)
        return Outline(self.area, self.confidence)


def annotated(*areas, proposing=None, confidence=1.0):
    """Without a proposal, the outliner ignores every mark."""
    notes = Annotation(np.zeros(SHAPE), contours_of(*areas))
    notes._kept = None, Scripted(proposing, confidence)
    return notes


def area(notes, label):
    return area_of(c for c in notes.contours if c.label == label)


def exact(contours):
    return [(c.label, c.plane, c.is_hole, c.closed, c.name, c.points.tobytes()) for c in contours]


def state(document):
    """All that a document holds, to the last bit."""
    return to_record(document, document.slots(), whole=True)["slots"]


def vertices(geometry):
    return set(map(tuple, shapely.get_coordinates(geometry).tolist()))


def iou(first, second):
    return (first & second).area / (first | second).area
