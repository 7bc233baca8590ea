"""The guide's prediction at each proposal, and the evidence that it is a right one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import special

from ..geometry.polygons import cropped, largest_piece
from ..guide import prompts
from ..guide.follow import followed
from ..guide.logit_maps import LogitMap
from ..guide.predicted_areas import traced
from ..guide.predictor import Prediction, Predictor
from ..guide.search import Search
from ..guide.window import Picture, View
from ..numerics.threads import each, in_batches
from .appearance import Appearance, appearances_of
from .detector import Detection
from .targets import DEPTH, FOREGROUND

_LEAST_AREA = 3.0  # pixels
_BATCH = 16  # windows, whose arrays then still fit in the processor's cache

Attempt = tuple[np.ndarray, View]
"""Where to click, and the first window."""


class Candidate(NamedTuple):
    """In the guide's coordinates. `evidence` is what the two networks say of it."""

    point: np.ndarray
    logit_map: LogitMap
    area: shapely.Geometry
    appearance: Appearance
    evidence: dict[str, float]


def candidates(
    picture: Picture, detection: Detection, attempts: Sequence[Attempt]
) -> list[Candidate]:
    """One for each attempt at which the guide sees something."""
    seen = list(filter(None, each(lambda attempt: _seen(picture, *attempt), attempts)))
    found = in_batches(lambda some: _measured(picture, detection, seen[some]), len(seen), _BATCH)
    return [candidate for batch in found for candidate in batch]


_Seen = tuple[np.ndarray, Prediction, LogitMap]


def _seen(picture: Picture, point: np.ndarray, view: View) -> _Seen | None:
    seed = np.concatenate([point, point])
    predictor = Predictor(picture, prompts.Prompt(point[None]), seed, prompts.NO_CROWD)
    prediction = Search(predictor).fitted(predictor.predict(view))
    if not prediction.predicted_iou:
        return None
    return point, prediction, followed(predictor, prediction).trimmed()


def _measured(picture: Picture, detection: Detection, seen: list[_Seen]) -> list[Candidate]:
    wholes = traced(picture, [logit_map for *_, logit_map in seen])
    areas = np.array([largest_piece(cropped(w.area, picture.low, picture.high)) for w in wholes])
    kept = [k for k, area in enumerate(areas) if area.area >= _LEAST_AREA]
    if not kept:
        return []
    appearances, found = appearances_of(picture, areas[kept]), []
    for row, k in enumerate(kept):
        point, prediction, logit_map = seen[k]
        evidence = _evidence(detection, prediction, logit_map)
        found.append(Candidate(point, logit_map, areas[k], appearances.chosen(row), evidence))
    return found


def _evidence(
    detection: Detection, prediction: Prediction, logit_map: LogitMap
) -> dict[str, float]:
    """What the guide says of its prediction, and what the detector's maps hold there."""
    *origin, step = detection.frame
    box = (np.reshape(logit_map.box(), (2, 2)) - origin) / step
    (top, left), (bottom, right) = box.astype(int).clip(0, np.subtract(detection.shape, 1)).tolist()
    maps = detection.maps[:, top : bottom + 1, left : right + 1]
    frame = origin[0] + top * step, origin[1] + left * step, step
    inside = (1 + np.tanh(logit_map.on(frame, maps.shape[1:]))) / 2

    def mean(plane: int, weights: np.ndarray) -> float:
        return float(np.vdot(weights, maps[plane]) / (weights.sum() + 1e-6))

    return {
        "foreground": logit(mean(FOREGROUND, inside)),
        "depth": logit(mean(DEPTH, inside)),
        "rim depth": mean(DEPTH, inside * (1 - inside)),
        "predicted IoU": logit(prediction.predicted_iou),
        "nothing": logit(prediction.output.no_object),
        "crispness": logit(prediction.mask.stability),
    }


def logit(chance: float) -> float:
    return float(special.logit(min(max(chance, 0.01), 0.99)))
