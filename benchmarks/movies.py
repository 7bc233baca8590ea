"""Seeded movies with a known lineage, made of real nuclei that move, turn, dim and divide."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import measure

NUCLEI, UNSEEDED = 12, 3  # in the first frame; nobody asks to follow the last few
FIELD = 9.0  # widths along each side of a frame
WANDER, TURN = 0.12, np.radians(8)  # standard deviations for each frame, in widths and radians
LEAPS = 0.03  # the share of steps that are from half a width to a whole one
DRIFT, JOLT = 0.03, 1.5  # widths that the stage moves in each frame, and once
BLEACHED = 0.4  # the contrast that is left in the last frame
DIVISIONS, DEATHS = 4, 1
DAUGHTER = 0.72  # her width over her mother's, so half the area
REGROWTH = 1.01  # of a daughter's width, in each frame
NOISE = 0.04  # of the first contrast, on top of the noise that each nucleus brings


class Cutout(NamedTuple):
    """A nucleus less its background, with a soft edge; its mask; and its second moments."""

    pixels: np.ndarray
    mask: np.ndarray
    centre: np.ndarray
    moments: np.ndarray


@dataclass
class Nucleus:
    label: int
    cutout: Cutout
    place: np.ndarray
    angle: float
    size: float = 1.0

    @property
    def width(self) -> float:
        return 2 * self.size * np.sqrt(self.cutout.mask.sum() / np.pi)

    @property
    def turn(self) -> np.ndarray:
        """From the frame's axes to the cutout's."""
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.array([[cos, -sin], [sin, cos]])

    def reach(self, direction: np.ndarray) -> float:
        own = self.turn @ direction
        return 2 * self.size * np.sqrt(own @ self.cutout.moments @ own)


class Frame(NamedTuple):
    """`in_view` holds the labels of which more than half is in the frame."""

    image: np.ndarray
    labels: np.ndarray
    in_view: set[int]


def cut_out(image: np.ndarray, labels: np.ndarray) -> tuple[list[Cutout], np.ndarray]:
    """The whole nuclei of an image, and its background colour."""
    pixels = np.atleast_3d(image)[..., :3].astype(np.float32)
    regions = measure.regionprops(labels)
    least = max(40, 0.4 * np.median([region.area for region in regions]))
    cutouts, grounds = [], []
    for region in regions:
        low, high = np.subtract(region.bbox[:2], 5), np.add(region.bbox[2:], 5)
        if region.area < least or (low < 0).any() or (high > labels.shape).any():
            continue
        window = slice(low[0], high[0]), slice(low[1], high[1])
        mask, free = labels[window] == region.label, labels[window] == 0
        distance = ndimage.distance_transform_edt(~mask)
        if not (around := free & (distance > 2)).any():
            continue
        grounds.append(np.median(pixels[window][around], axis=0))
        fade = np.clip((4 - distance) / 3, 0, 1) * (mask | free)
        sprite = (pixels[window] - grounds[-1]) * fade[..., None]
        cutouts.append(Cutout(sprite, mask, region.centroid - low, np.cov(region.coords.T)))
    return cutouts, np.median(grounds, axis=0) if grounds else np.zeros(1)


class Movie:
    """Iterate once for the frames. `parents` and `seeded` then hold the true lineage.

    A `calm` movie only moves and turns, so that a long one is as much work as a short one.
    """

    def __init__(
        self, cutouts: list[Cutout], ground: np.ndarray, seed: int, length: int, calm: bool = False
    ) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self._ground, self.length, self._calm = ground, length, calm
        picks = [cutouts[k] for k in np.resize(rng.permutation(len(cutouts)), NUCLEI)]
        self.width = float(np.median([2 * np.sqrt(c.mask.sum() / np.pi) for c in picks]))
        self._side = round(FIELD * self.width)
        self._contrast = np.median([np.abs(c.pixels[c.mask].mean(axis=0)).max() for c in picks])
        self._nuclei = [
            Nucleus(label, cutout, rng.uniform(0.2, 0.8, 2) * self._side, rng.uniform(0, 7))
            for label, cutout in enumerate(picks, 1)
        ]
        self.parents: dict[int, int] = {}
        self.seeded = set(range(1, NUCLEI - UNSEEDED + 1))
        self.blank, self._jolt = (-1, -1) if calm else rng.choice(range(5, length - 5), 2, False)
        fated = rng.permutation(NUCLEI)[: 0 if calm else DIVISIONS + DEATHS] + 1
        times = rng.integers(3, length - 3, len(fated))
        self._divisions = dict(zip(fated[:DIVISIONS].tolist(), times, strict=False))
        self._deaths = dict(zip(fated[DIVISIONS:].tolist(), times[DIVISIONS:], strict=True))

    def __iter__(self) -> Iterator[Frame]:
        stage, heading = np.zeros(2), self._direction() * (not self._calm)
        for time in range(self.length):
            if time:
                self._live(time)
                stage += self.width * heading * (DRIFT - JOLT * (time == self._jolt))
            self._part()
            dimming = 1 if self._calm else BLEACHED ** (time / (self.length - 1))
            yield self._photograph(stage, dimming * (time != self.blank))

    def _direction(self) -> np.ndarray:
        angle = self._rng.uniform(0, 2 * np.pi)
        return np.array([np.sin(angle), np.cos(angle)])

    def _live(self, time: int) -> None:
        rng, living = self._rng, []
        for one in self._nuclei:
            step = rng.normal(0, WANDER, 2)
            if rng.random() < LEAPS:
                step = rng.uniform(0.5, 1) * self._direction()
            one.place = one.place + one.width * step
            if self._calm:
                one.place = np.clip(one.place, 0.15 * self._side, 0.85 * self._side)
            one.angle += rng.normal(0, TURN)
            one.size = min(one.size * REGROWTH, 1)
            if self._divisions.get(one.label) == time:
                axis, gap = self._direction(), rng.uniform(1, 1.5)
                for side in (-1, 1):
                    label = NUCLEI + len(self.parents) + 1
                    self.parents[label] = one.label
                    self.seeded |= {label} if one.label in self.seeded else set()
                    place = one.place + side * gap * DAUGHTER * one.reach(axis) * axis
                    angle = one.angle + np.pi * (side > 0) + rng.normal(0, 2 * TURN)
                    size = DAUGHTER * rng.uniform(0.92, 1.08)
                    living.append(replace(one, label=label, place=place, angle=angle, size=size))
            elif self._deaths.get(one.label) != time:
                living.append(one)
        self._nuclei = living

    def _part(self) -> None:
        """Push overlapping nuclei apart until they only touch."""
        widths = np.array([one.width for one in self._nuclei])
        for _ in range(20):
            places = np.array([one.place for one in self._nuclei])
            near = np.linalg.norm(places[:, None] - places, axis=2) < widths[:, None] + widths
            deepest = 0.0
            for i, j in np.argwhere(np.triu(near, 1)):
                a, b = self._nuclei[i], self._nuclei[j]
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
        for one in self._nuclei if brightness else ():
            reach = one.size * np.hypot(*one.cutout.mask.shape) / 2 + 2
            place = one.place + stage
            low, high = (np.clip(place + r, 0, self._side).astype(int) for r in (-reach, reach))
            if (high <= low).any():
                continue
            window, matrix = (slice(low[0], high[0]), slice(low[1], high[1])), one.turn / one.size
            how = matrix, one.cutout.centre + matrix @ (low - place), tuple(high - low)
            planes = [*np.moveaxis(one.cutout.pixels, 2, 0), one.cutout.mask.astype(np.float32)]
            *colours, cover = (ndimage.affine_transform(p, *how, order=1) for p in planes)
            sprite = np.dstack(colours)
            light[window] = np.where(np.abs(sprite) > np.abs(light[window]), sprite, light[window])
            labels[window][cover > 0.5] = one.label
            if cover.sum() > 0.5 * one.size**2 * one.cutout.mask.sum():
                in_view.add(one.label)
        grain = self._rng.standard_normal(light.shape, np.float32) * (NOISE * self._contrast)
        image = (self._ground + brightness * light + grain).astype(np.float32)
        return Frame(image[..., 0] if len(self._ground) == 1 else image, labels, in_view)
