"""Keeps a batch of episodes going on a changing stock of scenes, and marks the answers."""

from collections import defaultdict

import numpy as np
import torch
from torch.nn import functional

from napari_adaptive_snake.core.guide.region import isolate
from napari_adaptive_snake.core.guide.window import OUTSIDE

from .episodes import Episode, Lesson, Reply, Scene, episode
from .model import Guide
from .precision import mixed_precision
from .scenes import Scenes
from .textures import Rng

BATCH = 32
_STOCK = 96  # scenes held at a time; one is replaced at every step
_LEAST_AREA = 400.0  # samples added to an object's area, so that a speck does not rule the loss


class Classroom:
    """All that happens follows from `rng`, so a run that is resumed goes the same way."""

    def __init__(self, scenes: Scenes, rng: Rng) -> None:
        self._scenes, self._rng = scenes, rng
        self._stock = [Scene(*scenes(rng)) for _ in range(_STOCK)]
        self._running: list[tuple[Episode, Lesson]] = []
        self.overlaps: dict[str, list[float]] = defaultdict(list)

    def batch(self) -> torch.Tensor:
        """The next window of each episode."""
        self._stock = [*self._stock[1:], Scene(*self._scenes(self._rng))]
        while len(self._running) < BATCH:
            new = episode(self._rng, self._stock[self._rng.integers(_STOCK)])
            if lesson := next(new, None):
                self._running.append((new, lesson))
        planes = torch.from_numpy(np.stack([lesson.planes for _, lesson in self._running]))
        return planes.contiguous(memory_format=torch.channels_last)

    def loss(self, guide: Guide) -> torch.Tensor:
        """Put one lesson of each episode to the network."""
        planes = self.batch()
        episodes, lessons = zip(*self._running, strict=True)
        with mixed_precision():
            odds, summary = guide(planes)
        odds, summary = odds[:, 0].float(), summary.float()
        replies = list(map(_marked, lessons, odds.detach().contiguous().numpy().copy()))

        self._running = []
        for going, lesson, reply in zip(episodes, lessons, replies, strict=True):
            self.overlaps[lesson.topic].append(reply.overlap)
            try:
                self._running.append((going, going.send(reply)))
            except StopIteration:
                continue

        target = torch.from_numpy(
            np.stack([a.target if a.wanted is None else a.wanted for a in lessons])
        )
        traits = torch.tensor([reply.region.traits for reply in replies], dtype=torch.float32)
        verdicts = guide.judge(torch.cat([summary, traits], 1))
        wanted = [(r.overlap, not a.area, a.octaves) for r, a in zip(replies, lessons, strict=True)]
        return _map_loss(odds, target, 1 - planes[:, OUTSIDE]) + _verdict_loss(
            verdicts, torch.tensor(wanted, dtype=torch.float32)
        )


def _marked(lesson: Lesson, odds: np.ndarray) -> Reply:
    region = isolate(odds, lesson.planes)
    shared = float(lesson.target[odds > 0].sum())
    return Reply(odds, region, min(shared / (lesson.area + region.area - shared + 1e-9), 1))


def _map_loss(odds: torch.Tensor, target: torch.Tensor, seen: torch.Tensor) -> torch.Tensor:
    surprise = functional.binary_cross_entropy_with_logits(odds, target, seen, reduction="none")
    chance, area = odds.sigmoid() * seen, (target * seen).sum((1, 2))
    shared = (chance * target).sum((1, 2))
    overlap = shared / (area + chance.sum((1, 2)) - shared + 4)
    return (surprise.sum((1, 2)) / (area + _LEAST_AREA) + 1 - overlap).mean()


def _verdict_loss(verdicts: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    """The overlap with the whole object, whether there is none, and its size."""
    overlap, nothing = functional.binary_cross_entropy_with_logits(
        verdicts[:, :2], wanted[:, :2], reduction="none"
    ).mean(0)
    size = functional.smooth_l1_loss(verdicts[:, 2], wanted[:, 2], reduction="none", beta=0.3)
    return 2 * overlap + 0.5 * nothing + 0.15 * (size * (1 - wanted[:, 1])).mean()
