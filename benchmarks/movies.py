"""Seeded movies with a known lineage, made of real cells that move, change, divide and enter."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .cutouts import WAVES, Cutout, Pose

CELLS, ENTRIES, DIVISIONS, DEATHS = 12, 4, 4, 1
FIELD = 9.0  # widths along each side of a frame
TURN = np.radians(8)  # the standard deviation for each frame
LEAPS = 0.03  # the share of steps that are from half a width to a whole one
DRIFT, JOLT = 0.03, 1.5  # widths that the stage moves in each frame, and once
BLEACHED = 0.4  # the contrast that is left in the last frame
DAUGHTER = 0.72  # her width over her mother's, so half the area
REGROWTH = 1.015  # of a daughter's width, in each frame
NOISE = 0.04  # of the first contrast, on top of the noise that each cell brings
MITOSIS = 4  # frames before a division, and after it, in which a cell looks different
WAISTS = 0.02  # the chance in each frame that a cell begins to fade across its middle, for a time
_MEMORY = 0.8  # of its bends and its stretch, from frame to frame


class Mitosis(NamedTuple):
    """How a cell looks at the height of it. `gap` is 1 for daughters who just touch."""

    size: float = 1.0
    brightness: float = 1.0
    roundness: float = 0.0
    halo: float = 0.0
    fragments: float = 0.0
    length: float = 1.0
    gap: tuple[float, float] = (1.0, 1.0)


SUDDEN = Mitosis(gap=(1, 1.5))
CONDENSING = Mitosis(0.75, 1.6, gap=(1.2, 2))
DIMMING = Mitosis(1.15, 0.12, gap=(1.2, 1.8))
FRAGMENTING = Mitosis(0.9, 1.1, fragments=1, gap=(1.2, 2))
ROUNDING = Mitosis(0.7, 1.6, roundness=1)
SHINING = Mitosis(0.65, roundness=1, halo=1)
PINCHING = Mitosis(length=1.6)


class Habits(NamedTuple):
    """`wander` is in widths for each frame. `bending` is in radii, and stretches too."""

    wander: float
    bending: float
    mitoses: tuple[Mitosis, ...]
    crowding: float = 0.0  # the share of its way to the middle that a cell goes in each frame


RIGID = Habits(0.12, 0, (SUDDEN,))
_NUCLEAR = Habits(0.12, 0.05, (CONDENSING, DIMMING, FRAGMENTING))
HABITS = {
    "nuclei": _NUCLEAR,
    "tissue": _NUCLEAR._replace(crowding=0.02),
    "cells": Habits(0.12, 0.13, (ROUNDING,)),
    "phase": Habits(0.16, 0.16, (SHINING,)),
    "bacteria": Habits(0.06, 0.02, (PINCHING,), 0.05),
}


@dataclass
class Cell:
    """`peak` is the frame on which it divides, or was born."""

    label: int
    pose: Pose
    mitosis: Mitosis = SUDDEN
    peak: int = -99
    growth: float = 1.0
    heading: np.ndarray = field(default_factory=lambda: np.zeros(2))  # widths for each frame
    waisted: int = 0  # frames to go


class Frame(NamedTuple):
    """`in_view` holds the labels of which more than half is in the frame."""

    image: np.ndarray
    labels: np.ndarray
    in_view: set[int]
    stage: np.ndarray


class Movie:
    """Iterate once for the frames. `parents` and `entered` then hold the true lineage.

    A `calm` movie only moves and turns, so that a long one is as much work as a short one.
    """

    def __init__(
        self,
        cutouts: list[Cutout],
        ground: np.ndarray,
        seed: int,
        length: int,
        habits: Habits = RIGID,
        calm: bool = False,
    ) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self._ground, self.length, self._habits, self._calm = ground, length, habits, calm
        picks = [cutouts[k] for k in np.resize(rng.permutation(len(cutouts)), CELLS + ENTRIES)]
        self.width = float(np.median([2 * cutout.radius for cutout in picks]))
        self._side = round(FIELD * self.width)
        self._contrast = np.median([np.abs(c.pixels[c.mask]).mean(axis=0).max() for c in picks])
        self._cells = [
            Cell(label, Pose(cutout, rng.uniform(0.2, 0.8, 2) * self._side, rng.uniform(0, 7)))
            for label, cutout in enumerate(picks[:CELLS], 1)
        ]
        self.parents: dict[int, int] = {}
        self.entered: set[int] = set()
        self.blank, self._jolt = (-1, -1) if calm else rng.choice(range(5, length - 5), 2, False)
        self._waiting = [] if calm else [(rng.integers(1, length - 10), c) for c in picks[CELLS:]]
        fated = rng.permutation(CELLS)[: 0 if calm else DIVISIONS + DEATHS]
        times = rng.integers(MITOSIS + 2, length - MITOSIS, len(fated)).tolist()
        for k, time in zip(fated[:DIVISIONS], times, strict=False):
            cell = self._cells[k]
            cell.peak, cell.mitosis = time, habits.mitoses[rng.integers(len(habits.mitoses))]
        self._deaths = dict(zip((fated[DIVISIONS:] + 1).tolist(), times[DIVISIONS:], strict=True))

    def __iter__(self) -> Iterator[Frame]:
        stage, heading = np.zeros(2), self._direction() * (not self._calm)
        for time in range(self.length):
            if time:
                stage += self.width * heading * (DRIFT - JOLT * (time == self._jolt))
                self._enter(time, stage)
                self._cells = [heir for cell in self._cells for heir in self._lived(cell, time)]
            self._part()
            dimming = 1 if self._calm else BLEACHED ** (time / (self.length - 1))
            yield self._photograph(stage, dimming * (time != self.blank))

    def _direction(self) -> np.ndarray:
        angle = self._rng.uniform(0, 2 * np.pi)
        return np.array([np.sin(angle), np.cos(angle)])

    def _next_label(self) -> int:
        return CELLS + len(self.parents) + len(self.entered) + 1

    def _enter(self, time: int, stage: np.ndarray) -> None:
        for cutout in (cutout for when, cutout in self._waiting if when == time):
            out = self._direction()
            place = self._side / 2 + out / np.abs(out).max() * (self._side / 2 + self.width)
            pose = Pose(cutout, place - stage, self._rng.uniform(0, 7))
            self._cells.append(Cell(self._next_label(), pose, heading=-0.5 * out))
            self.entered.add(self._cells[-1].label)

    def _lived(self, cell: Cell, time: int) -> list[Cell]:
        rng, pose, habits = self._rng, cell.pose, self._habits
        step = rng.normal(0, habits.wander, 2) + cell.heading
        if rng.random() < LEAPS and not habits.crowding:
            step = rng.uniform(0.5, 1) * self._direction()
        pose.place = (
            pose.place + pose.width * step + habits.crowding * (self._side / 2 - pose.place)
        )
        if self._calm:
            pose.place = np.clip(pose.place, 0.15 * self._side, 0.85 * self._side)
        pose.angle += rng.normal(0, TURN)
        fresh = habits.bending * (1 - _MEMORY**2) ** 0.5
        pose.waves = _MEMORY * pose.waves + rng.normal(0, fresh, (WAVES, 2))
        pose.stretch = pose.stretch**_MEMORY * np.exp(rng.normal(0, 1.5 * fresh))
        cell.heading, cell.growth = 0.85 * cell.heading, min(cell.growth * REGROWTH, 1)
        is_new_waist = habits.bending and rng.random() < WAISTS
        cell.waisted = int(rng.integers(1, 4)) if is_new_waist else max(cell.waisted - 1, 0)
        pose.waist = 0.8 * bool(cell.waisted)
        self._dress(cell, time)
        if cell.peak == time and cell.label not in self.parents:
            return self._daughters(cell, time)
        return [] if self._deaths.get(cell.label) == time else [cell]

    def _dress(self, cell: Cell, time: int) -> None:
        """Give it the look of its stage in mitosis."""
        pose, peak = cell.pose, cell.mitosis
        share = float(np.clip((MITOSIS - abs(time + 0.5 - cell.peak)) / (MITOSIS - 1.5), 0, 1))
        pose.size = cell.growth * peak.size**share
        pose.brightness = 1 + share * (peak.brightness - 1)
        pose.roundness, pose.halo = share * peak.roundness, share * peak.halo
        pose.fragments = share * peak.fragments * (time < cell.peak)
        if time < cell.peak:
            pose.length = peak.length ** max(1 - (cell.peak - time) / (2 * MITOSIS), 0)

    def _daughters(self, mother: Cell, time: int) -> list[Cell]:
        rng, pose, is_rod = self._rng, mother.pose, mother.mitosis is PINCHING
        axis = pose.long_axis if is_rod else self._direction()
        gap, daughters = rng.uniform(*mother.mitosis.gap), []
        for side in (-1, 1):
            own = replace(pose, angle=pose.angle + np.pi * (side > 0) + rng.normal(0, TURN))
            own.length = pose.length / 2 if is_rod else 1
            growth = 1 if is_rod else DAUGHTER * rng.uniform(0.92, 1.08)
            cell = Cell(self._next_label(), own, mother.mitosis, time, growth)
            cell.heading, self.parents[cell.label] = 0.1 * side * axis * (not is_rod), mother.label
            self._dress(cell, time)
            own.place = pose.place + side * gap * own.reach(axis) * axis
            daughters.append(cell)
        return daughters

    def _part(self) -> None:
        """Push overlapping cells apart until they only touch."""
        poses = [cell.pose for cell in self._cells]
        widths = np.array([pose.width for pose in poses])
        for _ in range(20):
            places = np.array([pose.place for pose in poses])
            near = np.linalg.norm(places[:, None] - places, axis=2) < widths[:, None] + widths
            deepest = 0.0
            for i, j in np.argwhere(np.triu(near, 1)):
                a, b = poses[i], poses[j]
                distance = np.hypot(*(b.place - a.place))
                axis = (b.place - a.place) / distance
                if (depth := 0.95 * (a.reach(axis) + b.reach(axis)) - distance) > 0:
                    a.place, b.place = a.place - depth / 2 * axis, b.place + depth / 2 * axis
                    deepest = max(deepest, depth)
            if deepest < 0.5:
                return

    def _photograph(self, stage: np.ndarray, brightness: float) -> Frame:
        shape = (self._side, self._side)
        light = np.zeros((*shape, len(self._ground)), np.float32)
        labels, in_view = np.zeros(shape, np.int32), set()
        for cell in self._cells if brightness else ():
            pose, place = cell.pose, cell.pose.place + stage
            reach = 0.7 * pose.size * max(pose.length, 1) * np.hypot(*pose.cutout.mask.shape)
            low, high = (np.clip(place + r, 0, self._side).astype(int) for r in (-reach, reach))
            if (high <= low).any():
                continue
            window = slice(low[0], high[0]), slice(low[1], high[1])
            offsets = np.moveaxis(np.mgrid[window], 0, 2) - place
            sprite, cover = pose.drawn(offsets, self._contrast, self._rng)
            light[window] = np.where(np.abs(sprite) > np.abs(light[window]), sprite, light[window])
            labels[window][cover > 0.5] = cell.label
            if cover.sum() > 0.5 * np.pi * (pose.width / 2) ** 2:
                in_view.add(cell.label)
        grain = self._rng.standard_normal(light.shape, np.float32) * (NOISE * self._contrast)
        image = (self._ground + brightness * light + grain).astype(np.float32)
        return Frame(
            image[..., 0] if len(self._ground) == 1 else image, labels, in_view, stage.copy()
        )
