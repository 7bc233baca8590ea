"""The chance that a candidate is right: logistic regressions from `training/ranking.py`."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import shapely
from scipy import special

from .appearance import Appearance
from .candidates import Candidate, logit
from .likeness import Likeness
from .proposals import Proposals

WEIGHTS = Path(__file__).with_name("ranking.json")

_SAME_OBJECT = 0.35  # the share of the smaller that two finds of one object have in common
_LARGER, _HELD = 1.5, 0.6  # a whole is so much larger than its part, and holds this share of it
_PRIOR = 1.0  # logits for the examples' kind over that of a counter-example
_TINY = 1e-6

Features = dict[str, np.ndarray]


class Ranker:
    """`examples` and `counter_examples` are in the units of the image that is searched.

    `strength` is how far a typical example stands out.
    """

    def __init__(self, examples: Appearance, counter_examples: Appearance | None) -> None:
        self._likeness, self._refused = Likeness(examples), counter_examples
        self._area = float(np.exp(np.log(examples.area).mean()))
        self.strength = self._likeness.unit

    def proposal_features(self, proposals: Proposals) -> dict[str, Features]:
        """Those that are known before the guide has been asked."""
        shares = {"area": proposals.area / self._area}
        shares["strength"] = proposals.strength / self.strength
        features = {f"less {n}": -np.log(share.clip(_TINY, 1)) for n, share in shares.items()}
        features["depth"] = np.array([logit(depth) for depth in proposals.depth])
        return {"proposal": features | {"bias": np.ones(len(proposals.area))}}

    def promise(self, proposals: Proposals) -> np.ndarray:
        """The chance that each leads to a right find."""
        return chances(self.proposal_features(proposals), _weights(WEIGHTS))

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
    logits = [sum(w * features[part][n] for n, w in weights[part].items()) for part in features]
    return special.expit(logits).prod(axis=0)


@cache
def _weights(path: Path) -> dict[str, dict[str, float]]:
    return json.loads(path.read_text("utf-8"))


def _enclosed(areas: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """For each area, the quality of the best one that holds it as a part."""
    part, whole = shapely.STRtree(areas).query(areas)
    sizes, best = shapely.area(areas), np.zeros(len(areas))
    is_larger = sizes[whole] > _LARGER * sizes[part]
    part, whole = part[is_larger], whole[is_larger]
    is_held = _share_more(areas[part], areas[whole], _HELD * sizes[part])
    np.maximum.at(best, part[is_held], quality[whole[is_held]])
    return best


def distinct(areas: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Non-maximum suppression: the indices of the best find of each object, the best first.

    Whether a find stays depends on better ones alone, so a higher cut only ever takes some away.
    """
    order = np.argsort(-scores, kind="stable")
    areas = areas[order]
    pairs = shapely.STRtree(areas).query(areas)
    pairs = pairs[:, pairs[1] < pairs[0]]
    smaller = shapely.area(areas)[pairs].min(axis=0)
    is_same = _share_more(areas[pairs[0]], areas[pairs[1]], _SAME_OBJECT * smaller)
    is_kept = np.ones(len(areas), bool)
    for worse, better in pairs.T[is_same].tolist():
        is_kept[worse] &= not is_kept[better]
    return order[is_kept]


def _share_more(first: np.ndarray, second: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Whether each pair has more than some area in common. Their boxes settle most, and quickly."""
    one, other = shapely.bounds(first), shapely.bounds(second)
    sides = np.minimum(one[:, 2:], other[:, 2:]) - np.maximum(one[:, :2], other[:, :2])
    may = sides.clip(0).prod(axis=1) > least
    may[may] = shapely.intersects(first[may], second[may])
    may[may] = shapely.area(shapely.intersection(first[may], second[may])) > least[may]
    return may
