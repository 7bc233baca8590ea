"""What it costs to take a hypothesis for an object, and to link it to others.

Costs are about negative log likelihoods. They have heavy tails, as cells leap and outlines fail.
Their weights were chosen on composed movies of training images.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..learning import THRESHOLD
from .template import centre_of, iou, width_of

APART = 0.08  # widths of the smaller, between two outlines that are apart
TOUCHING_DAUGHTERS = 0.45  # the confidence in daughters who have not parted

# Rewards, for each frame:
_DETECTED, _PER_LOGIT = 3.25, 0.45  # a detection, and each logit of its confidence
_EXPECTED = 3.1  # at least, if it lies where an object was forecast
_FORECAST = (0.3, 2.3)  # the snake's outline from a forecast, at a confidence of 0 and of 1
# Less than for the detections that it is made of, or lies in:
_JOINED, _JOINED_AT_WAIST, _PART = 0.8, 1.4, 1.3
# Debris stays put, so it links well. It loses up to so much if it never was a confident detection.
_UNSUPPORTED, _FADING = 7.0, 0.87  # ... and that confidence fades by this factor in each frame

# The ends of a track:
_AT_BORDER, _START, _END = 2.5, 6.0, 5.2
_NEVER = 100.0  # for a start on anything but a confident detection
_BORDER = (0.6, 1.2)  # widths from it, over which the cost rises
_PENDING = (1.5, 0.6)  # an end that may yet turn out to be a gap, and for each frame since

# Links:
_STEP = 0.35  # widths that a cell usually moves in a frame, at most
_MOTION, _SIZE, _LOOK = 2.0, 2.0, 2.5
_TEMPLATE, _MATCHES = 1.5, 0.7  # off the cost for a perfect correlation, and where that begins
_USUAL_IOU, _IOU_OVER_GAP = 0.7, 0.4
_GAP, _PER_MISSED = 2.25, 0.6

# Divisions:
_DIVISION, _OFF_CENTRE, _PER_LATE = 2.5, 1.5, 1.0
_FAR, _NEAR = 2.0, 1.2  # for each width between the daughters, beyond so many
_UNEQUAL, _SUM = 2.5, 3.0  # for each e-fold of area between them, and from her to both
_LARGE, _LARGEST = 6.0, 0.7  # for each e-fold by which one has more than this share of her area
_SISTERS_LOOK, _MOTHERS_LOOK = 8.0, 2.0
_MITOTIC, _MOST_MITOTIC = 3.0, 0.4  # off the cost, as she has shrunk or changed her look
_PINCHED, _TOUCHING = 1.0, 5.0  # Most false daughters touch at birth, and few real ones do.
# Daughters within so many widths may be parts, as of a nucleus with a dark nucleolus. That costs so
# much more, which wears off over so many later frames.
_CLOSE, _UNCONFIRMED, _CONFIRMED = 0.4, 10.0, 5

_NECK = 1.3  # of their thickness: the most that two daughters who touch have in common
_SOLID = 0.85  # of its hull: what a daughter fills, unlike a piece of a crawling cell
_MEMORY = 0.8  # of an object's usual width and look, from frame to frame


@dataclass(eq=False)
class Hypothesis:
    """An outline that may be an object, in square pixels, less the drift of the stage.

    Attributes
    ----------
    time : int
        Blank frames do not count.
    reward : float
        The evidence that it is an object. It is infinite for an outline that the user gave.
    look : array
        The mean and the standard deviation of each channel within it.
    depth : float
        From its centre to the border of what was searched, in its widths.
    detected : float
        The confidence of the detection that it is, or 0.
    given : Contour or None
        The user's outline, whose label it has.
    matched : dict of Hypothesis to float
        The earlier ones whose templates were placed on it, with their correlation.
    support : float
        The highest of that among what it most likely was before, faded. It is infinite while it
        plainly is what the user outlined.
    usual_width, usual_look
        Running means over what it most likely was before.
    """

    time: int
    area: shapely.Geometry
    confidence: float | None
    reward: float
    look: np.ndarray
    depth: float
    detected: float = 0.0
    given: Contour | None = None
    matched: dict["Hypothesis", float] = field(default_factory=dict)
    centre: complex = field(init=False)
    width: float = field(init=False)
    support: float = field(init=False)
    usual_width: float = field(init=False)
    usual_look: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.centre, self.width = complex(*centre_of(self.area)), width_of(self.area)
        self.usual_width, self.usual_look = self.width, self.look
        self.support = math.inf if math.isinf(self.reward) else self.detected

    @property
    def supported_reward(self) -> float:
        return self.reward - _UNSUPPORTED * max(1 - self.support / THRESHOLD, 0)

    def inherit(self, earlier: "Hypothesis", is_plain: bool) -> None:
        support = earlier.support if is_plain else min(earlier.support, 1)
        self.support = max(self.support, _FADING * support)

    def follow(self, earlier: "Hypothesis") -> None:
        self.usual_width = _MEMORY * earlier.usual_width + (1 - _MEMORY) * self.width
        self.usual_look = _MEMORY * earlier.usual_look + (1 - _MEMORY) * self.look


def detection_reward(confidence: float, is_expected: bool) -> float:
    chance = min(max(confidence, 0.01), 0.95)
    return max(_DETECTED + _PER_LOGIT * math.log(chance / (1 - chance)), _EXPECTED * is_expected)


def joined_reward(confidence: float, has_waist: bool) -> float:
    """For several detections as one object. `confidence` is that of the surest."""
    return detection_reward(confidence, True) - (_JOINED_AT_WAIST if has_waist else _JOINED)


def forecast_reward(confidence: float | None, around: float | None) -> float:
    """`around` is the confidence of a larger detection that the outline lies in, if any."""
    reward = float(np.interp(1.0 if confidence is None else confidence, (0, 1), _FORECAST))
    return reward if around is None else max(reward, detection_reward(around, False) - _PART)


def start_costs(depths: np.ndarray, times: np.ndarray, detected: np.ndarray) -> np.ndarray:
    costs = np.interp(depths, _BORDER, (_AT_BORDER, _START)) * (times > 0)
    return np.where(detected < THRESHOLD, _NEVER, costs)


def end_costs(depths: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """`ages` are the frames that have been seen since."""
    costs = np.interp(depths, _BORDER, (_AT_BORDER, _END))
    return np.minimum(costs, _PENDING[0] + _PENDING[1] * ages) * (ages > 0)


def link_cost(old: Hypothesis, new: Hypothesis) -> float:
    frames, width = new.time - old.time, max(old.width, old.usual_width, new.width)
    size = min(_fold(new.width, old.width), _fold(new.width, old.usual_width))
    is_cut = min(old.depth, new.depth) < 0.5  # The border changes its area.
    return (
        _MOTION * _heavy(abs(new.centre - old.centre) / (_STEP * width * frames**0.5))
        + _SIZE * size / (1 + is_cut)
        + _LOOK * min(_unlike(new.look, old.look), _unlike(new.look, old.usual_look))
        + (_USUAL_IOU - (iou(old.area, new.area) if frames == 1 else _IOU_OVER_GAP))
        - _TEMPLATE * max(new.matched.get(old, 0) - _MATCHES, 0) / (1 - _MATCHES)
        + _gap_cost(frames)
    )


def division_cost(mother: Hypothesis, first: Hypothesis, second: Hypothesis, most: float) -> float:
    """It is not worked out further once it is known to exceed the `most` that matters."""
    frames, usual = second.time - mother.time, mother.usual_width
    # She may have shrunk in mitosis. If she has swollen, she may be two cells in one outline.
    least, width = min(mother.width, usual), max(mother.width, usual)
    both, larger = math.hypot(first.width, second.width), max(first.width, second.width)
    middle, apart = (first.centre + second.centre) / 2, abs(first.centre - second.centre)
    cost = (
        _DIVISION
        + _OFF_CENTRE * _heavy(abs(middle - mother.centre) / (_STEP * width * frames**0.5))
        + _FAR * max(apart / width - _NEAR * frames**0.25, 0)
        + _UNEQUAL * _fold(first.width, second.width)
        + _SUM * min(_fold(both, least), _fold(both, usual))
        + _LARGE * max(math.log((larger / width) ** 2 / _LARGEST), 0)
        + _gap_cost(first.time - mother.time)
        + _PER_LATE * (second.time - first.time)
    )
    if cost - _MITOTIC * _MOST_MITOTIC >= most:
        return cost
    look = (first.look + second.look) / 2
    change = _unlike(mother.look, mother.usual_look) + math.log(usual / least)
    cost += (
        _SISTERS_LOOK * _unlike(first.look, second.look)
        + _MOTHERS_LOOK * min(_unlike(look, mother.look), _unlike(look, mother.usual_look))
        - _MITOTIC * min(change, _MOST_MITOTIC)
    )
    if cost < most and not are_apart(first.area, second.area):
        cost += _PINCHED if are_pinched(first.area, second.area) else _TOUCHING
    return cost


def unconfirmed_cost(first: Hypothesis, second: Hypothesis, age: int) -> float:
    """On top of `division_cost`, while only `age` frames have been seen since."""
    width = min(first.width, second.width)
    is_doubtful = age < _CONFIRMED and first.area.dwithin(second.area, _CLOSE * width)
    return _UNCONFIRMED * (1 - age / _CONFIRMED) * is_doubtful


def _gap_cost(frames: int) -> float:
    return (_GAP + _PER_MISSED * (frames - 1)) * (frames > 1)


def _heavy(deviations: float) -> float:
    return math.log1p(deviations**2)


def _fold(width: float, other: float) -> float:
    """How many e-folds lie between two areas."""
    return 2 * abs(math.log(width / other))


def _unlike(look: np.ndarray, other: np.ndarray) -> float:
    """From 0 to 1."""
    return math.dist(look, other) / (math.hypot(*look) + math.hypot(*other) + 1e-9)


def are_apart(one: shapely.Geometry, other: shapely.Geometry) -> bool:
    return not one.dwithin(other, APART * width_of(min(one, other, key=shapely.area)))


def are_pinched(one: shapely.Geometry, other: shapely.Geometry) -> bool:
    """Whether two that touch are rounded bodies with a waist between them."""
    if any(area.area < _SOLID * area.convex_hull.area for area in (one, other)):
        return False
    thickness = min(2 * shapely.maximum_inscribed_circle(area).length for area in (one, other))
    return (one.boundary & other.buffer(APART * thickness)).length < _NECK * thickness
