"""Scoring tracks against a known lineage."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .movies import CELLS, MITOSIS, Frame, Movie

LATE = 3  # frames by which a division, or a cell that enters, may be found late or early


class Answer(NamedTuple):
    """A tracker's labels for one frame, the mothers that it names, and the labels it flags."""

    labels: np.ndarray
    parents: dict[int, int]
    flags: dict[int, str]


def matches(truth: np.ndarray, found: np.ndarray) -> dict[int, int]:
    """True labels and found ones that share more than half of the smaller, and only so.

    Neither may be three times the other. Of two halves of one object, the larger counts.
    """
    shape = int(truth.max()) + 1, int(found.max()) + 1
    table = np.bincount(truth.ravel() * shape[1] + found.ravel(), minlength=np.prod(shape))
    table = table.reshape(shape)
    sizes = table.sum(axis=1, keepdims=True)
    smaller, larger = np.minimum(sizes, table.sum(axis=0)), np.maximum(sizes, table.sum(axis=0))
    covers = (2 * table > smaller) & (larger <= 3 * smaller)
    covers[0] = covers[:, 0] = False
    covers &= covers.sum(axis=0) == 1
    return {k: int((table[k] * row).argmax()) for k, row in enumerate(covers) if row.any()}


class Score:
    """`count` holds the numbers of all that is scored.

    A cell's name is the first label that it is given and no other cell has had. It has the right
    identity wherever it has that label.
    """

    def __init__(self, movie: Movie, frames: list[Frame], answers: list[Answer]) -> None:
        self._movie, self._answers, self.count = movie, answers, Counter()
        self.matched = [matches(f.labels, a.labels) for f, a in zip(frames, answers, strict=True)]
        self.times: dict[int, list[int]] = {}
        self.names: dict[int, int] = {}
        gone: set[int] = set()  # A cell that leaves the field and returns is scored until it left.
        for time, frame in enumerate(frames):
            for label in frame.in_view - gone:
                self.times.setdefault(label, []).append(time)
                name = self.matched[time].get(label)
                if name and label not in self.names and name not in self.names.values():
                    self.names[label] = name
            gone |= set() if time == movie.blank else self.times.keys() - frame.in_view
        self.faults: dict[int, int] = {}  # the frame on which a cell first has another identity
        self.false: list[tuple[int, int]] = []  # the labels and frames of false divisions
        self.missed: list[tuple[int, int]] = []  # the true ones of those that were not found
        for label, times in self.times.items():
            self._identity(label, times)
        self._divisions()

    def _identity(self, label: int, times: list[int]) -> None:
        name, mother = self.names.get(label), self._movie.parents.get(label)
        right = [time for time in times if name and self.matched[time].get(label) == name]
        if label in self._movie.entered:
            if len(times) > LATE:
                self.count.update(entered=1, noticed=bool(right) and right[0] <= times[0] + LATE)
            return
        if (mother or label) > CELLS:
            return
        self.count.update(frames=len(times), right=len(right))
        self.count["false flags"] += sum(name in self._answers[time].flags for time in right)
        if wrong := [time for time in times if time not in right and right and time > right[0]]:
            self.faults[label] = time = wrong[0]
            around = self._answers[max(time - LATE, 0) : time + 2]
            suspects = {name, self.matched[time].get(label)}
            self.count.update(wrong=1, flagged=any(suspects & a.flags.keys() for a in around))

    def _divisions(self) -> None:
        born: dict[int, tuple[int, set[int]]] = {}
        for time, answer in enumerate(self._answers):
            for label, mother in answer.parents.items():
                born.setdefault(mother, (time, set()))[1].add(label)
        real = set()
        for mother in set(self._movie.parents.values()):
            sisters = [label for label, one in self._movie.parents.items() if one == mother]
            if not all(label in self.times for label in (mother, *sisters)):
                continue
            time, hers = self.times[sisters[0]][0], self.times[mother][-2 * MITOSIS :]
            names = {self.matched[t].get(mother) for t in hers}
            theirs = [{m.get(label) for m in self.matched[time:][: LATE + 2]} for label in sisters]
            found = {
                name
                for name, (when, labels) in born.items()
                if name in names and abs(when - time) <= LATE and all(labels & t for t in theirs)
            }
            real |= found
            self.missed += [] if found else [(mother, time)]
            family = {self.names.get(label) for label in (mother, *sisters)}
            during = [  # A blank frame is another event.
                answer
                for t, answer in enumerate(self._answers)
                if -MITOSIS <= t - time < MITOSIS and t != self._movie.blank
            ]
            flags = sum(len(family & answer.flags.keys()) for answer in during)
            self.count.update(divisions=1, found=bool(found), flags=flags, events=bool(flags))
        self.false = [(name, when) for name, (when, _) in born.items() if name not in real]
        self.count.update(reported=len(born), real=len(real))
