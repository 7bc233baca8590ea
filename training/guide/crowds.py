"""Windows full of objects at the detector's scale, and its loss on them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from napari_adaptive_snake.core.guide.window import OUTSIDE, SIDE, Picture, View
from napari_adaptive_snake.core.learning.targets import FOREGROUND, WIDTH, dense_targets, width_of

from .episodes import Recolouring, picture_of
from .layouts import borders
from .model import Guide
from .precision import mixed_precision
from .scenes import Scenes
from .textures import Rng, between, blur, waves

BATCH = 16
_POOL, _RENEWED = 64, 2  # scenes held at a time, and replaced at every step
_SPAN, _MARGIN = 160, 16  # samples of a scene that are labelled, and that no window shows
_SCALES = 0.33  # octaves by which five examples misjudge the typical width, and then some
_ANYWHERE, _BLANK = 0.25, 0.02  # shares of the scenes
_PARTLY_LABELLED = {"organs": 0.4}  # the weight of the background in such kinds
_WEIGHTS = torch.tensor([1.0, 2.0, 2.0])[:, None, None]  # of the maps


class _Crop(NamedTuple):
    """A part of a scene. Sample (0, 0) of the targets lies at `origin`."""

    kind: str
    picture: Picture
    origin: np.ndarray
    step: float
    targets: np.ndarray


class CrowdSampler:
    """All that happens follows from `rng`, so a run that is resumed goes the same way."""

    def __init__(self, scenes: Scenes, rng: Rng) -> None:
        self._scenes, self._rng = scenes, rng
        self._pool = [self._crop() for _ in range(_POOL)]
        self.ious: dict[str, list[float]] = defaultdict(list)

    def batch(self) -> torch.Tensor:
        self._pool = self._pool[_RENEWED:] + [self._crop() for _ in range(_RENEWED)]
        crops = [self._pool[k] for k in self._rng.choice(_POOL, BATCH, replace=False)]
        self._kinds = [crop.kind for crop in crops]
        planes, self._targets = (
            torch.from_numpy(np.stack(arrays))
            for arrays in zip(*map(self._window, crops), strict=True)
        )
        return planes.contiguous(memory_format=torch.channels_last)

    def loss(self, detector: Guide) -> torch.Tensor:
        planes = self.batch()
        with mixed_precision():
            logits = detector(planes)[0].float()
        seen, wanted = 1 - planes[:, OUTSIDE], self._targets[:, FOREGROUND]
        found = (logits[:, FOREGROUND] > 0) * seen
        shared, either = (found * wanted).sum((1, 2)), torch.maximum(found, wanted).sum((1, 2))
        for kind, both, one in zip(self._kinds, shared.tolist(), either.tolist(), strict=True):
            self.ious[f"{kind} foreground"] += [both / one] if one else []
        ground = torch.tensor([_PARTLY_LABELLED.get(kind, 1.0) for kind in self._kinds])
        weights = (seen * torch.maximum(wanted, ground[:, None, None]))[:, None] * _WEIGHTS
        return 6 * functional.binary_cross_entropy_with_logits(logits, self._targets, weights)

    def _crop(self) -> _Crop:
        rng = self._rng
        kind, image, labels = self._scenes(rng, mirrored=False)
        areas = np.bincount(labels.ravel())
        # A stretch of outline of unit length touches about 0.9 pixels on its inside.
        rims = np.bincount(labels[borders(np.pad(labels, 1))[1:-1, 1:-1]], minlength=len(areas))
        known = np.flatnonzero(areas[1:]) + 1
        widths = width_of(areas[known], rims[known] / 0.9)
        typical = np.median(rng.choice(widths, 5, p=widths / widths.sum()))
        step = float(typical / WIDTH * 2 ** rng.normal(0, _SCALES))
        places = np.argwhere(labels == rng.choice(known))
        middle = places[rng.integers(len(places))]
        if rng.random() < _ANYWHERE:
            middle = rng.integers(labels.shape)
        if rng.random() < _BLANK:
            image, labels = _blank(rng, labels.shape), np.zeros_like(labels)
        origin = middle - step * (_SPAN / 2 + rng.random(2))
        rows, columns = (np.rint(o + step * np.arange(_SPAN)).astype(int) + 1 for o in origin)
        sampled = np.pad(labels, 1).take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        return _Crop(kind, picture_of(image), origin, step, dense_targets(sampled))

    def _window(self, crop: _Crop) -> tuple[np.ndarray, np.ndarray]:
        rng, shape = self._rng, np.array(crop.picture.image.shape)
        # Two thirds of it lie within the image, if that is large enough.
        low = np.maximum(-crop.origin / crop.step - SIDE / 3, _MARGIN)
        high = np.minimum((shape - crop.origin) / crop.step - 2 * SIDE / 3, _SPAN - _MARGIN - SIDE)
        corner = (low + rng.random(2) * (high - low)).clip(_MARGIN, _SPAN - _MARGIN - SIDE)
        top, left = corner.astype(int).tolist()
        y, x = crop.origin + crop.step * (np.array([top, left]) + (SIDE - 1) / 2)
        planes = crop.picture.window(View(y, x, SIDE * crop.step))
        Recolouring(rng, crop.picture)(planes)
        targets = crop.targets[:, top : top + SIDE, left : left + SIDE]
        turns, mirror = rng.integers(4), rng.choice([-1, 1])
        return tuple(np.rot90(a, turns, (1, 2))[:, ::mirror] for a in (planes, targets))


def _blank(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Nothing but noise and uneven light."""
    noise = blur(rng.standard_normal(shape, np.float32), between(rng, 0.3, 1.2))
    light = between(rng, 0.01, 3) * waves(rng, shape, between(rng, 150, 600))
    return (0.5 + 0.03 * (noise + light))[..., None]
