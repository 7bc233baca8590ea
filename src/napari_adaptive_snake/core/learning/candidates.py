"""The guide's prediction at each proposal, and the evidence that it is a right one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import special

from ..geometry.polygons import cropped, polygons_in
from ..guide import prompts
from ..guide.follow import followed
from ..guide.logit_maps import LogitMap
from ..guide.predicted_areas import traced
from ..guide.predictor import Predictor
from ..guide.search import Search
from ..guide.window import SMALLEST, Picture, View
from ..numerics.threads import each
from .appearance import Appearance, appearance_of
from .detector import Detection, Proposal
from .targets import DEPTH, FOREGROUND

_FIT = 1.9  # the width of the first window, over that of the proposal
_FIT_GUESS = 2.3  # that of the second, over the typical object's
_UNLIKE = 0.6  # octaves by which the two must differ
_WORTH_TWO = 0.2  # the least peak that gets the second
_LEAST_AREA = 3.0  # pixels


class Candidate(NamedTuple):
    """In the guide's coordinates. `evidence` is what the two networks say of it."""

    point: np.ndarray
    logit_map: LogitMap
    area: shapely.Geometry
    appearance: Appearance
    evidence: dict[str, float]


def candidates(
    picture: Picture, detection: Detection, wanted: Sequence[Proposal], extent: float
) -> list[Candidate]:
    """A proposal may be a part or a clump, so one unlike the typical `extent` gets two windows."""

    def predict(job: tuple[Proposal, View]) -> Candidate | None:
        proposal, view = job
        prompt, seed = prompts.Prompt(proposal.point[None]), np.tile(proposal.point, 2)
        predictor = Predictor(picture, prompt, seed, prompts.NO_CROWD)
        prediction = Search(predictor).fitted(predictor.predict(view))
        if not prediction.predicted_iou:
            return None
        logit_map = followed(predictor, prediction).trimmed()
        whole = cropped(traced(picture, [logit_map])[0].area, picture.low, picture.high)
        area = max(polygons_in(whole), key=shapely.area, default=shapely.Polygon())
        if area.area < _LEAST_AREA:
            return None
        evidence = _agreement(detection, proposal, logit_map) | {
            "predicted IoU": _logit(prediction.predicted_iou),
            "nothing": _logit(prediction.output.no_object),
            "crispness": _logit(prediction.mask.stability),
        }
        return Candidate(proposal.point, logit_map, area, appearance_of(picture, area), evidence)

    jobs = [(proposal, View.around(proposal.box, _FIT)) for proposal in wanted]
    usual = max(_FIT_GUESS * extent, SMALLEST)
    jobs += [
        (proposal, View(proposal.point[0], proposal.point[1], usual))
        for proposal, view in jobs
        if abs(math.log2(view.size / usual)) > _UNLIKE and proposal.peak > _WORTH_TWO
    ]
    return [candidate for candidate in each(predict, jobs) if candidate]


def _agreement(detection: Detection, proposal: Proposal, logit_map: LogitMap) -> dict[str, float]:
    """What the detector's maps hold where the guide has put the object."""
    *origin, step = detection.frame
    box = (np.reshape(logit_map.box(), (2, 2)) - origin) / step
    (top, left), (bottom, right) = box.astype(int).clip(0, np.subtract(detection.basins.shape, 1))
    where = slice(top, bottom + 1), slice(left, right + 1)
    basins = detection.basins[where]
    frame = float(origin[0] + top * step), float(origin[1] + left * step), step
    inside = special.expit(2 * logit_map.on(frame, basins.shape))
    size, shared = inside.sum() + 1e-6, inside[basins == proposal.number].sum()
    depth = detection.maps[DEPTH][where]
    return {
        "peak": _logit(proposal.peak),
        "foreground": _logit((inside * detection.maps[FOREGROUND][where]).sum() / size),
        "depth": _logit((inside * depth).sum() / size),
        "agreement": shared / (size + proposal.area / step**2 - shared),
        "rim depth": (inside * (1 - inside) * depth).sum() / ((inside * (1 - inside)).sum() + 1e-6),
    }


def _logit(chance: float) -> float:
    return float(special.logit(min(max(chance, 0.01), 0.99)))
