"""The chance that a candidate is right: a logistic regression, which `training/ranking.py` fits."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import shapely
from scipy import special

from .appearance import Appearance
from .candidates import Candidate
from .likeness import Likeness

WEIGHTS = Path(__file__).with_name("ranking.json")

_SAME_OBJECT = 0.35  # the share of the smaller that two finds of one object have in common
_REFUSAL = 1.0  # logits for each unit by which a counter-example is nearer than any example


class Ranker:
    """`examples` and `counter_examples` are in the units of the image that is searched."""

    def __init__(self, examples: Appearance, counter_examples: Appearance | None) -> None:
        self._examples, self._refused = examples, counter_examples
        self._likeness = Likeness(examples)

    def features(self, candidates: Sequence[Candidate]) -> dict[str, np.ndarray]:
        names = candidates[0].evidence
        evidence = {name: np.array([c.evidence[name] for c in candidates]) for name in names}
        surprises = self._likeness.surprises(Appearance.stacked([c.appearance for c in candidates]))
        return evidence | surprises | {"bias": np.ones(len(candidates))}

    def __call__(self, candidates: Sequence[Candidate]) -> np.ndarray:
        features = self.features(candidates)
        logits = sum(weight * features[name] for name, weight in _weights(WEIGHTS).items())
        if self._refused is not None:
            seen = Appearance.stacked([candidate.appearance for candidate in candidates])
            wanted, refused = (
                self._likeness.distance(seen, known) for known in (self._examples, self._refused)
            )
            logits -= _REFUSAL * np.maximum(wanted - refused, 0)
        return special.expit(logits)


@cache
def _weights(path: Path) -> dict[str, float]:
    return json.loads(path.read_text("utf-8"))


def distinct(areas: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Non-maximum suppression: the indices of the best find of each object, the best first.

    Whether a find stays depends on better ones alone, so a higher cut only ever takes some away.
    """
    order = np.argsort(-scores, kind="stable")
    areas = areas[order]
    worse, better = shapely.STRtree(areas).query(areas, "intersects")
    worse, better = worse[better < worse], better[better < worse]
    sizes, is_kept = shapely.area(areas), np.ones(len(areas), bool)
    for one, other in zip(worse.tolist(), better.tolist(), strict=True):
        if is_kept[one] and is_kept[other]:
            shared = (areas[one] & areas[other]).area
            is_kept[one] = shared <= _SAME_OBJECT * min(sizes[one], sizes[other])
    return order[is_kept]
