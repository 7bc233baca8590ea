"""At any point of any edits, saving and reopening, or killing and restoring, changes nothing.

Two documents get the same edits. One is left alone, and the other is interrupted at random.
"""

import shutil
import zlib
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import shapely
from document.scenes import SHAPE, disc, picture, state

from napari_adaptive_snake import (
    Annotation,
    Contour,
    InputError,
    Result,
    Settings,
    VolumeAnnotation,
)
from napari_adaptive_snake.core.document import files
from napari_adaptive_snake.core.document.batch import SeedRun
from napari_adaptive_snake.core.document.document import SURFACES, Document
from napari_adaptive_snake.core.document.editor import attached
from napari_adaptive_snake.core.document.journal import Journal, find_unsaved
from napari_adaptive_snake.core.document.volume_job import VolumeJob
from napari_adaptive_snake.core.geometry.polygons import to_contours
from napari_adaptive_snake.core.snake.outliner import Outline
from napari_adaptive_snake.core.surface.seeds import VolumeSeed

VERBS = [
    "add",
    "trace",
    "include",
    "exclude",
    "paint",
    "erase",
    "split",
    "merge",
    "remove",
    "accept",
    "again",
    "class",
    "run",
]
DISCS = [(30, 30, 16), (34, 62, 18), (70, 45, 15), (65, 105, 22)]
BALLS, SPACING = [(6, 9, 9), (6, 10, 24)], (0.7, 0.3, 0.3)


class Touchy:
    """An outliner whose answer changes with the last bit of anything that it is told."""

    last_run = None

    def outline(self, seed=(), *, earlier=None, include=(), exclude=(), neighbours=(), size=None):
        arrays = [*(part.points for part in seed), np.array(include), np.array(exclude)]
        told = [*(a.tobytes() for a in arrays), *shapely.to_wkb([earlier, *neighbours]), size]
        rng = np.random.default_rng(zlib.crc32(repr(told).encode()))
        centre = seed[0].points[0] if seed else shapely.get_coordinates(earlier.centroid)[0]
        blob = disc(*centre + rng.normal(0, 3, 2), rng.uniform(6, 16))
        return Outline(blob & shapely.box(0, 0, *np.subtract(SHAPE, 1)), rng.random())


class Planes:
    kind, suffix, shape, reach = "outlines", ".geojson", SHAPE, 7

    def __init__(self, planes, touchy=True):
        self.planes, self.touchy = planes, touchy

    def notes(self, document, rng):
        notes = Annotation(picture(*DISCS))
        if self.touchy:
            notes._kept = None, Touchy()
        return attached(notes, document, self.planes[rng.integers(len(self.planes))], lambda: None)

    def run(self, document, rng):
        """The same seeds every time. Some of their objects count as finds."""
        batch = SeedRun(document, f"recipe {rng.integers(2)}")
        clicks = enumerate(DISCS, 1)
        batch.take_seeds(Contour([d[:2]], label=n, plane=p) for n, d in clicks for p in self.planes)
        results = {p: Result([], 1, True, Settings(), SHAPE) for p in self.planes}
        for seed in batch.seeds:
            area, parent = disc(*seed.points[0], rng.uniform(8, 14)), sum(seed.plane)
            results[seed.plane].contours.extend(to_contours(area, label=seed.label, parent=parent))
            results[seed.plane].confidence[seed.label] = rng.random()
        made = batch.put(results, "the run")
        with document.step("finding"):
            for entry in made[::2]:
                document.put(entry.key, replace(entry, found=True))

    def save(self, path, document):
        return files.write_outlines(path, document)


class Volume:
    kind, suffix, shape, reach, channel_axis = SURFACES, ".ply", (13, 20, 34), 2, None

    def pixels(self, frame):
        at = np.moveaxis(np.indices(self.shape), 0, -1)
        distance = np.min([np.linalg.norm((at - c) * SPACING, axis=-1) for c in BALLS], axis=0)
        return np.clip((2 - distance) * 3 + 0.5, 0, 1)

    def notes(self, document, rng):
        notes = VolumeAnnotation(self.pixels(()), spacing=SPACING)
        return attached(notes, document, (), lambda: None)

    def run(self, document, rng):
        seeds = [VolumeSeed(n, np.array([centre], float)) for n, centre in enumerate(BALLS, 1)]
        where = {"frame": (), "spacing": SPACING, "seeds": seeds}
        job = VolumeJob(self, document, Settings(), f"recipe {rng.integers(2)}", **where)
        list(job.steps)
        job.put()

    def save(self, path, document):
        return files.write_solids(path, document, SPACING, self.shape, "µm")


def edit(scene, document, rng):
    notes, verb = scene.notes(document, rng), rng.choice(VERBS)
    if verb == "run" or not notes.labels:
        return scene.run(document, rng)
    label, other = rng.choice(notes.labels, 2).tolist()
    start, ndim = rng.choice(notes._entry(label).vertices), len(scene.shape)
    axes = np.eye(ndim)[rng.permutation(ndim)[:2]]  # of the slice that the gesture lies in
    start = np.where(axes.any(axis=0), start, start.round())
    turn = np.linspace(0, 6, 9)
    ring = start + scene.reach * 1.5 * np.c_[np.sin(turn), np.cos(turn)] @ axes
    stroke = start + rng.normal(0, scene.reach, (rng.choice([1, 2, 4]), 2)).cumsum(axis=0) @ axes
    before, revision = state(document), document.revision
    with suppress(InputError):  # The gesture may have left the image.
        {
            "add": lambda: notes.add(rng.uniform(0, scene.shape, (1, ndim)) - 0.5),
            "trace": lambda: notes.trace(ring, label if rng.random() < 0.5 else None),
            "include": lambda: notes.include(label, stroke),
            "exclude": lambda: notes.exclude(label, stroke),
            "paint": lambda: notes.paint(label, stroke, 2),
            "erase": lambda: notes.erase(label, stroke, 2),
            "split": lambda: notes.split(label, stroke),
            "merge": lambda: notes.merge(label, other),
            "remove": lambda: notes.remove(label),
            "accept": lambda: notes.accept(label),
            "again": lambda: notes.outline_again(label),
            "class": lambda: notes.classify(label, rng.choice(["live", "dead"])),
        }[verb]()
    if rng.random() < 0.15 and document.revision != revision and state(document) != before:
        assert notes.undo() and state(document) == before


@pytest.mark.parametrize(
    ("scene", "seed", "length"),
    [
        *((Planes([()]), seed, 40) for seed in range(3)),
        *((Planes([(0,), (1,), (2,)]), seed, 40) for seed in range(3, 5)),
        (Planes([()], touchy=False), 5, 15),
        *((Volume(), seed, 14) for seed in range(6, 8)),
    ],
)
def test_an_interruption_changes_nothing_that_follows(tmp_path, scene, seed, length):
    steady, interrupted = Document(kind=scene.kind), Document(kind=scene.kind)
    journal = Journal(interrupted, tmp_path / "live", "image")
    for step, fate in enumerate(np.random.default_rng(seed).choice(["", "save", "kill"], length)):
        for document in steady, interrupted:
            edit(scene, document, np.random.default_rng([seed, step]))
        journal.record()
        if fate == "save":
            path = tmp_path / f"work{scene.suffix}"
            assert scene.save(path, interrupted) == []
            interrupted = files.read_document(path)
        elif fate == "kill":  # All that is left is what is on the disk at this moment.
            left = shutil.copytree(tmp_path / "live", tmp_path / f"killed{step}")
            (work,) = find_unsaved(left, ["image"])
            interrupted = Document(kind=scene.kind)
            interrupted.become(work.document, "restoring")
        if fate:
            journal.clear()
            journal = Journal(interrupted, tmp_path / "live", "image")
        assert state(interrupted) == state(steady), f"after step {step} and {fate or 'nothing'}"
        assert interrupted.next_label == steady.next_label
    journal.clear()
    assert any(entry.checked for entry in steady.entries())
