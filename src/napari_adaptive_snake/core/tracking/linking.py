"""Which find is which followed object, and which is a daughter."""

import numpy as np
import shapely

from .appearance import moved, overlap
from .body import Body
from .detections import Detection, Detections, assigned
from .forecast import FAMILIAR, Lead

_MOSTLY = 0.5  # of an area
_CREDIBLE = 0.1  # the confidence of a find that stands in for an outline with no more ado
_FOLD = 1.6  # by which its area may then differ from the object's
_OVERLAP = 0.4  # ... and the least IoU
_LIKELY = 0.6  # the correlation from which a forecast is better than the old place

# The cost of a find for an object that is lost otherwise is its distance in widths, and:
_PER_FOLD, _PER_DOUBT = 0.7, 0.12  # for each e-fold of area, and of confidence
_TOO_COSTLY = 2.0
_YOUNG = 2  # frames for which a daughter, or the object itself, may have gone unrecognised

# Shares of the mother's usual area:
_SHRUNK = 0.8  # a daughter has less
_SISTERS = (0.2, 1.5)  # and both together
_UNEQUAL = 2.5
_APART, _OFF_CENTRE = 3.0, 0.8  # her widths: between the daughters, and from her to their middle


def free(finds: list[Detection], taken: list[shapely.Geometry]) -> list[Detection]:
    """Those that lie mostly outside some areas."""
    areas, others = np.array([find.area for find in finds], object), np.array(taken, object)
    own, other = shapely.STRtree(others).query(areas, "intersects")
    shared = np.bincount(own, shapely.area(areas[own] & others[other]), len(areas))
    return [
        find for find, lost in zip(finds, shared, strict=True) if lost < _MOSTLY * find.area.area
    ]


def recognise(leads: list[Lead], finds: Detections, walls: list[shapely.Geometry]) -> None:
    """Give each object that has changed its look the find that is plainly it, if there is one."""
    changed = [lead for lead in leads if lead.likeness <= FAMILIAR and not lead.body.missed]
    known = [seed for lead in leads if lead.likeness > FAMILIAR for seed in lead.seeds]
    usable = {find for find in free(finds.all, known + walls) if find.confidence > _CREDIBLE}
    places = {lead: moved(lead.body.area, lead.shift * (lead.likeness > _LIKELY)) for lead in leads}
    holders = dict.fromkeys(usable, 0)
    for lead in (lead for lead in leads if not lead.body.missed):
        for find in usable.intersection(finds.near(places[lead])):
            holders[find] += (find.area & places[lead]).area > _MOSTLY * places[lead].area

    def costs(lead: Lead) -> dict[Detection, float]:
        old = lead.body.area
        return {
            find: 1 - max(overlap(find.area, place) for place in (old, places[lead]))
            for find in finds.near(places[lead])
            if holders.get(find, 2) < 2 and 1 / _FOLD < find.area.area / old.area < _FOLD
        }

    rows = list(map(costs, changed))
    for lead, row, find in zip(changed, rows, assigned(rows, 1 - _OVERLAP), strict=True):
        if find is not None:
            lead.seeds, lead.detected = [find.area], max(find.confidence, 1 - row[find])


def recovered(bodies: list[Body], finds: list[Detection]) -> list[Detection | None]:
    """For objects that are lost, or nearly: a find nearby that no stranger accounts for."""
    nearby = Detections(finds)

    def costs(body: Body) -> dict[Detection, float]:
        return {
            find: np.hypot(*(find.centre - body.centre)) / body.width
            + _PER_FOLD * abs(np.log(find.area.area / body.area.area))
            - _PER_DOUBT * np.log(find.confidence)
            for find in nearby.near(body.area, body.width)
            if find.age <= body.missed + _YOUNG
        }

    return assigned(list(map(costs, bodies)), _TOO_COSTLY)


def sisters(bodies: list[Body], finds: list[Detection]) -> list[Detection | None]:
    """For each object that has lately shrunk, a new find that would make up the rest of it."""
    nearby = Detections([find for find in finds if find.age <= _YOUNG])

    def costs(body: Body) -> dict[Detection, float]:
        usual, own, rows = body.usual_area, body.area.area, {}
        width = 2 * np.sqrt(usual / np.pi)
        for find in nearby.near(body.area, _APART * width) if own < _SHRUNK * usual else ():
            middle = (body.centre + find.centre) / 2
            faults = np.array(
                [
                    np.hypot(*(body.path - middle).T).min() / (_OFF_CENTRE * width),
                    np.hypot(*(body.centre - find.centre)) / (_APART * width),
                    abs(np.log(own / find.area.area)) / np.log(_UNEQUAL),
                ]
            )
            if faults.max() < 1 and _SISTERS[0] < (own + find.area.area) / usual < _SISTERS[1]:
                rows[find] = float(np.mean(faults**2))
        return rows

    return assigned(list(map(costs, bodies)), 1.0)


def halves(area: shapely.Geometry, finds: Detections) -> list[Detection]:
    """Two finds of like size that make up an outline, or none."""
    parts = [f for f in finds.near(area) if (f.area & area).area > _MOSTLY * f.area.area]
    parts = sorted(parts, key=lambda find: -find.area.area)[:2]
    if len(parts) < 2 or min(find.confidence for find in parts) < _CREDIBLE:
        return []
    larger, smaller = (find.area.area for find in parts)
    return parts if larger < _UNEQUAL * smaller and larger < _SHRUNK * area.area else []
