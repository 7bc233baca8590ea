"""Labelled scenes to learn from: drawn by a program, or real and then augmented."""

from collections.abc import Mapping
from types import ModuleType

import cv2
import numpy as np

from . import layouts, modalities
from .canvas import Canvas
from .textures import Rng, Textures, between, blur, waves

# The share of all scenes that each real kind supplies. The rest are drawn.
REAL = {
    **{"nuclei": 0.125, "cells": 0.07, "worms": 0.05, "axons": 0.035, "heads": 0.03},
    **{"phase": 0.06, "dic": 0.015, "red_cells": 0.012, "bacteria": 0.035, "yeast": 0.013},
    **{"stained": 0.04, "tissue": 0.03, "organs": 0.025},
    **{"neurons": 0.04, "tumours": 0.035, "spine": 0.04},
}
# Nearly every object is labelled in these kinds. Elsewhere the background holds objects too.
ALL_LABELLED = (
    *("drawn", "nuclei", "cells", "worms", "phase", "dic", "red_cells", "bacteria", "yeast"),
    *("stained", "tissue"),
)
_HARD_NUCLEI = 0.6  # the nuclei are of many looks, and the hard ones are rare: they get this share
HELD_OUT = 10  # every tenth real image is kept for choosing the search's constants

_CELLS = (layouts.blobs, layouts.blobs, layouts.spread_cells, layouts.rods, layouts.sheet)
_ALL = (*_CELLS, layouts.strands, layouts.lump, layouts.lump, layouts.organs, layouts.figures)
# Each modality, how often it is drawn, and on which layouts.
_DRAWN = (
    (
        modalities.plain,
        11,
        (*_ALL, *2 * [layouts.figures, layouts.lump, layouts.blobs], layouts.strands),
    ),
    (modalities.plain, 4, (layouts.disc,)),
    (modalities.fluorescence, 7, (*_CELLS, layouts.rods, layouts.strands)),
    (modalities.stained, 11, (layouts.blobs,)),
    (modalities.glands, 3, (layouts.blobs, layouts.lump)),
    (modalities.smear, 4, (*_CELLS, layouts.lump)),
    (modalities.phase_contrast, 13, (layouts.blobs, *2 * [layouts.spread_cells, layouts.rods])),
    (modalities.bright_field, 9, (*_CELLS, layouts.lump)),
    (modalities.membranes, 8, (*4 * [layouts.sheet], layouts.blobs)),
    (modalities.electron, 11, (layouts.sheet, layouts.blobs)),
    (modalities.skin, 9, (layouts.lump,)),
    (modalities.radiograph, 9, (*3 * [layouts.organs], layouts.lump)),
    (modalities.ultrasound, 2, (layouts.lump, layouts.organs)),
    (modalities.anything, 15, _ALL),
)
_NUCLEATED = (
    modalities.plain,
    modalities.fluorescence,
    modalities.smear,
    modalities.membranes,
    modalities.anything,
)
_PIERCED = (modalities.plain, modalities.fluorescence, modalities.anything)
_SIDE = 224  # pixels of a drawn image
_WIDEST = 512  # pixels of a real image that are kept along each side

Labelled = tuple[np.ndarray, np.ndarray]


class Scenes:
    """Makes (kind, image, labels). Images are float32 (rows, columns, channels), about 0 to 1."""

    def __init__(self, cases: ModuleType, kinds: Mapping[str, float], rng: Rng) -> None:
        """`kinds` are the real ones, each with its share of the scenes."""
        self._shares = list(kinds.values())
        self._real = {kind: _load(cases, kind) for kind in kinds}
        grainy = [self._real[kind][:12] for kind in ("axons", "heads", "cells") if kind in kinds]
        self._textures = Textures(rng, [image[..., 0] for some in grainy for image, _ in some])
        self._hardness = np.array([_hardness(*pair) for pair in self._real.get("nuclei", [])])

    def __call__(self, rng: Rng, mirrored: bool = True) -> tuple[str, np.ndarray, np.ndarray]:
        """If `mirrored`, a drawn scene may lie among its mirror images, which have no labels."""
        kind = str(rng.choice([*self._real, "drawn"], p=[*self._shares, 1 - sum(self._shares)]))
        while True:
            is_real = kind in self._real
            image, labels = self._augmented(rng, kind) if is_real else self.drawn(rng, mirrored)
            if np.count_nonzero(labels) > 30:
                is_tinted = image.shape[2] == 1 and rng.random() < 0.1
                return kind, _tinted(rng, image) if is_tinted else image, labels

    def drawn(self, rng: Rng, mirrored: bool) -> Labelled:
        shares = np.array([share for _, share, _ in _DRAWN], float)
        modality, _, choices = _DRAWN[rng.choice(len(shares), p=shares / shares.sum())]
        layout = choices[rng.integers(len(choices))]
        is_close_up = layout in _CELLS and rng.random() < (
            0.5 if modality is modalities.plain else 0.15
        )
        while np.count_nonzero(labels := layout(rng, _SIDE // (1 + is_close_up))) < 60:
            pass
        if is_close_up:
            labels = cv2.medianBlur(labels.repeat(2, axis=0).repeat(2, axis=1), 5)
        canvas = Canvas(rng, labels, self._textures)
        if canvas.radius > 7 and modality in _PIERCED and rng.random() < 0.13:
            labels = labels * (canvas.cores() == 0)  # true holes, in which the background shows
            canvas = Canvas(rng, labels, self._textures)
        image = _stretched(np.atleast_3d(modality(canvas)))
        if (
            modality in (modalities.fluorescence, modalities.plain, modalities.anything)
            and rng.random() < 0.15
        ):
            image = np.minimum(image * between(rng, 1.2, 2.5), 1)
        if canvas.radius > 8 and modality in _NUCLEATED and rng.random() < 0.15:
            image, labels = modalities.with_nuclei(canvas, image)
        softness = between(rng, 0.5, float(np.clip(canvas.radius / 5, 0.8, 2)))
        image = _photographed(rng, np.atleast_3d(blur(image, softness)), 0.13)
        if mirrored and rng.random() < (0.35 if labels.max() > 8 else 0.05):
            # Mirror images all round, so that the border tells nothing of the objects' size.
            image = np.atleast_3d(cv2.copyMakeBorder(image, *4 * [200], cv2.BORDER_REFLECT))
            cut = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
            labels = np.pad(np.where(np.isin(labels, cut), 0, labels), 200)
            # A dish that seems empty is an object like any other.
            if np.count_nonzero(labels) > 0.1 * _SIDE**2 and rng.random() < 0.25:
                image = _in_a_dish(rng, image)
        return image, labels

    def _augmented(self, rng: Rng, kind: str) -> Labelled:
        image, labels = self._real[kind][rng.integers(len(self._real[kind]))]
        if kind == "nuclei" and rng.random() < _HARD_NUCLEI:
            chances = self._hardness / self._hardness.sum()
            image, labels = self._real[kind][rng.choice(len(chances), p=chances)]
        elif kind == "nuclei" and rng.random() < 0.25:  # the few that are not fluorescent
            rare = [pair for pair in self._real[kind] if pair[0][::8, ::8].mean() > 0.4]
            image, labels = rare[rng.integers(len(rare))]
        image, labels = _moved(rng, image, labels)
        if image.shape[2] == 2:
            image = image * np.exp(rng.normal(0, 0.4, 2)).astype(np.float32)
            if rng.random() < 0.2:
                image = image[..., :1] + image[..., 1:] * rng.uniform(-0.3, 0.7) * rng.integers(2)
        if rng.random() < 0.5:
            image = np.maximum(image + 0.02, 0) ** between(rng, 0.55, 1.6)
        if rng.random() < 0.25:
            grain = self._textures(rng, labels.shape, between(rng, 2, 16))
            image = image + between(rng, 0.01, 0.06) * grain[..., None]
        if rng.random() < 0.25:
            image = image * np.exp(0.3 * waves(rng, labels.shape, between(rng, 40, 200)))[..., None]
        if rng.random() < 0.15:
            image = np.atleast_3d(blur(image, rng.uniform(0.5, 1.3)))
        return (_photographed(rng, image, 0.06) if rng.random() < 0.35 else image), labels


def _load(cases: ModuleType, kind: str) -> list[Labelled]:
    loaded = []
    for number, (_, image, labels) in enumerate(cases.objects(kind, train=True), 1):
        if number % HELD_OUT:
            image = np.atleast_3d(image)[..., :3].astype(np.float32)
            if kind == "heads":  # far larger than a window needs
                image = np.atleast_3d(cv2.resize(image, None, None, 0.5, 0.5, cv2.INTER_AREA))
                labels = labels[::2, ::2]
            loaded.append((_stretched(image), labels.astype(np.uint16)))
    return loaded


def _hardness(image: np.ndarray, labels: np.ndarray) -> float:
    """The square of what a threshold misses, midway between the objects' top and their ground."""
    grey, inside = image.mean(axis=2), labels > 0
    heights = grey - np.median(grey[~inside])
    heights *= np.sign(heights[inside].mean())
    found = heights > np.quantile(heights[inside], 0.75) / 2
    return min(1 - (found & inside).sum() / (found | inside).sum(), 0.45) ** 2


def _stretched(image: np.ndarray) -> np.ndarray:
    low, high = np.quantile(image[::3, ::3], [0.001, 0.999]).tolist()
    return ((image - low) / (high - low + 1e-6)).astype(np.float32, copy=False)


def _moved(rng: Rng, image: np.ndarray, labels: np.ndarray) -> Labelled:
    """A part of the image round one of its objects: turned, mirrored and a little stretched."""
    rows, columns = np.nonzero(labels[::2, ::2])
    pick = rng.integers(len(rows))
    shape = np.minimum(labels.shape, _WIDEST)
    centre = 2.0 * np.array([rows[pick], columns[pick]])
    centre = np.clip(centre, (shape - 1) / 2, labels.shape - (shape + 1) / 2)
    if rng.random() < 0.4:  # every pixel as it was
        top, left = (centre - (shape - 1) / 2).astype(int)
        image, labels = (a[top : top + shape[0], left : left + shape[1]] for a in (image, labels))
    else:
        turn = rng.uniform(0, 2 * np.pi)
        matrix = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        matrix = matrix * between(rng, 0.75, 1.35) * np.exp(rng.normal(0, 0.1, 2))
        matrix = np.c_[matrix, centre[::-1] - matrix @ (shape[::-1] - 1) / 2]
        size, back = shape[::-1].tolist(), cv2.WARP_INVERSE_MAP
        flags, ground = back | cv2.INTER_LINEAR, np.median(image[::8, ::8], axis=(0, 1)).tolist()
        image = cv2.warpAffine(image, matrix, size, None, flags, cv2.BORDER_CONSTANT, ground)
        image, labels = np.atleast_3d(image), cv2.warpAffine(labels, matrix, size, None, back)
    turns, mirror = rng.integers(4), rng.choice([-1, 1])
    return np.rot90(image, turns)[::mirror], np.rot90(labels, turns)[::mirror]


def _tinted(rng: Rng, image: np.ndarray) -> np.ndarray:
    """A grey image as it is often saved: in one colour, with nothing but noise in the others."""
    colour = np.array([1, *rng.choice([0, 0, 0, 1, 0.5, -1], 2)], np.float32)
    noise = rng.standard_normal((*image.shape[:2], 3), np.float32)
    return image * colour + float(rng.choice([0, 0.01, 0.03])) * noise


def _in_a_dish(rng: Rng, image: np.ndarray) -> np.ndarray:
    """A well, a colony or a piece of tissue round the objects: plain to see, but not meant."""
    y, x = np.abs(np.indices((64, 64), np.float32) / 31.5 - 1)
    power = rng.choice([2, 2, 3, 5])
    off_centre = (y**power + x**power) ** (1 / power)
    off_centre += rng.choice([0, 0.06]) * waves(rng, y.shape, 12)
    inside = np.clip((rng.uniform(0.55, 0.95) - off_centre) * between(rng, 10, 60), 0, 1)
    inside = cv2.resize(inside.astype(np.float32), image.shape[1::-1])[..., None]
    around = float(rng.choice([rng.uniform(-2, 0), image[::8, ::8].mean(), rng.uniform(1, 1.5)]))
    return (image - around) * inside + around


def _photographed(rng: Rng, image: np.ndarray, most_noise: float) -> np.ndarray:
    noise = rng.standard_normal(image.shape, np.float32)
    if rng.random() < 0.4:
        noise = 2 * np.atleast_3d(blur(noise, rng.uniform(0.5, 1)))
    if rng.random() < 0.4:
        noise *= np.sqrt(np.maximum(2 * image, 0.1))
    return image + between(rng, 0.005, most_noise) * noise
