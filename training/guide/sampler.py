"""Keeps a batch of episodes going on a changing pool of scenes, and scores the predictions."""

from collections import defaultdict

import numpy as np
import torch
from torch.nn import functional

from napari_adaptive_snake.core.guide.masks import isolate
from napari_adaptive_snake.core.guide.window import OUTSIDE

from .episodes import Episode, Scene, Scored, TrainingExample, episode
from .model import Guide
from .precision import mixed_precision
from .scenes import Scenes
from .textures import Rng

BATCH = 32
_POOL = 96  # scenes held at a time; one is replaced at every step
_LEAST_AREA = 400.0  # samples added to an object's area, so that a speck does not rule the loss


class EpisodeSampler:
    """All that happens follows from `rng`, so a run that is resumed goes the same way."""

    def __init__(self, scenes: Scenes, rng: Rng) -> None:
        self._scenes, self._rng = scenes, rng
        self._pool = [Scene(*scenes(rng)) for _ in range(_POOL)]
        self._running: list[tuple[Episode, TrainingExample]] = []
        self.ious: dict[str, list[float]] = defaultdict(list)

    def batch(self) -> torch.Tensor:
        """The next window of each episode."""
        self._pool = [*self._pool[1:], Scene(*self._scenes(self._rng))]
        while len(self._running) < BATCH:
            new = episode(self._rng, self._pool[self._rng.integers(_POOL)])
            if example := next(new, None):
                self._running.append((new, example))
        planes = torch.from_numpy(np.stack([example.planes for _, example in self._running]))
        return planes.contiguous(memory_format=torch.channels_last)

    def loss(self, guide: Guide) -> torch.Tensor:
        """Put one example of each episode to the network."""
        planes = self.batch()
        episodes, examples = zip(*self._running, strict=True)
        with mixed_precision():
            logits, summary = guide(planes)
        logits, summary = logits[:, 0].float(), summary.float()
        results = list(map(_scored, examples, logits.detach().contiguous().numpy().copy()))

        self._running = []
        for going, example, scored in zip(episodes, examples, results, strict=True):
            self.ious[example.step].append(scored.iou)
            try:
                self._running.append((going, going.send(scored)))
            except StopIteration:
                continue

        target = torch.from_numpy(
            np.stack([a.target if a.wanted is None else a.wanted for a in examples])
        )
        features = torch.tensor([scored.mask.features for scored in results], dtype=torch.float32)
        qualities = guide.quality_head(torch.cat([summary, features], 1))
        wanted = [(r.iou, not a.area, a.octaves) for r, a in zip(results, examples, strict=True)]
        return _map_loss(logits, target, 1 - planes[:, OUTSIDE]) + _quality_loss(
            qualities, torch.tensor(wanted, dtype=torch.float32)
        )


def _scored(example: TrainingExample, logits: np.ndarray) -> Scored:
    mask = isolate(logits, example.planes)
    shared = float(example.target[logits > 0].sum())
    return Scored(logits, mask, min(shared / (example.area + mask.area - shared + 1e-9), 1))


def _map_loss(logits: torch.Tensor, target: torch.Tensor, seen: torch.Tensor) -> torch.Tensor:
    cross_entropy = functional.binary_cross_entropy_with_logits(
        logits, target, seen, reduction="none"
    )
    chance, area = logits.sigmoid() * seen, (target * seen).sum((1, 2))
    shared = (chance * target).sum((1, 2))
    iou = shared / (area + chance.sum((1, 2)) - shared + 4)
    return (cross_entropy.sum((1, 2)) / (area + _LEAST_AREA) + 1 - iou).mean()


def _quality_loss(qualities: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    """The overlap with the whole object, whether there is none, and its size."""
    iou, no_object = functional.binary_cross_entropy_with_logits(
        qualities[:, :2], wanted[:, :2], reduction="none"
    ).mean(0)
    size = functional.smooth_l1_loss(qualities[:, 2], wanted[:, 2], reduction="none", beta=0.3)
    return 2 * iou + 0.5 * no_object + 0.15 * (size * (1 - wanted[:, 1])).mean()
