"""The chance that a candidate is right: two logistic regressions from `training/ranking.py`."""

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
_LARGER, _HELD = 1.5, 0.6  # a whole is so much larger than its part, and holds this share of it
_PRIOR = 1.0  # logits for the examples' kind over that of a counter-example

Features = dict[str, np.ndarray]


class Ranker:
    """`examples` and `counter_examples` are in the units of the image that is searched."""

    def __init__(self, examples: Appearance, counter_examples: Appearance | None) -> None:
        self._likeness, self._refused = Likeness(examples), counter_examples

    def features(self, candidates: Sequence[Candidate]) -> dict[str, Features]:
        """Those that tell a good outline, and those that tell the right kind of object."""
        names = candidates[0].evidence
        evidence = {name: np.array([c.evidence[name] for c in candidates]) for name in names}
        areas = np.array([candidate.area for candidate in candidates])
        evidence["enclosed"] = _enclosed(areas, special.expit(evidence["predicted IoU"]))
        surprises = self._likeness.surprises(Appearance.stacked([c.appearance for c in candidates]))
        bias = {"bias": np.ones(len(candidates))}
        return {"outline": evidence | bias, "kind": surprises | bias}

    def __call__(self, candidates: Sequence[Candidate]) -> np.ndarray:
        chance = chances(self.features(candidates), _weights(WEIGHTS))
        if self._refused is None:
            return chance
        seen = Appearance.stacked([candidate.appearance for candidate in candidates])
        return chance * special.expit(_PRIOR - self._likeness.odds_against(seen, self._refused))


def chances(features: dict[str, Features], weights: dict[str, dict[str, float]]) -> np.ndarray:
    """A product, so that no perfect outline makes up for the wrong kind of object."""
    logits = [sum(w * features[part][n] for n, w in weights[part].items()) for part in weights]
    return special.expit(logits).prod(axis=0)


@cache
def _weights(path: Path) -> dict[str, dict[str, float]]:
    return json.loads(path.read_text("utf-8"))


def _enclosed(areas: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """For each area, the quality of the best one that holds it as a part."""
    part, whole = shapely.STRtree(areas).query(areas, "intersects")
    sizes, best = shapely.area(areas), np.zeros(len(areas))
    is_larger = sizes[whole] > _LARGER * sizes[part]
    part, whole = part[is_larger], whole[is_larger]
    is_held = shapely.area(shapely.intersection(areas[part], areas[whole])) > _HELD * sizes[part]
    np.maximum.at(best, part[is_held], quality[whole[is_held]])
    return best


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
