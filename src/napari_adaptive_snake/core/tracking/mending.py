"""What a correction on one frame means for the lineage.

The gestures know nothing of tracks: a click or a split makes an object with a new label. Here such
newcomers are tied to what was there just before.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..document.entry import Entry
from .timeline import Timeline

_RECENT = 3  # frames with outlines, in which a track may have been lost
_FARTHEST = 3.0  # its widths, within which a newcomer is that track again
_BESIDE = 1.5  # ... and within which it is the sister of one that is still there
_HALVED = 0.75  # an object that keeps less of its area beside a newcomer has divided


class Link(NamedTuple):
    """One heir is the `earlier` object itself, and more are its daughters."""

    earlier: int
    heirs: list[int]


def links(timeline: Timeline, time: int, here: Mapping[int, Entry]) -> list[Link]:
    """The links that the objects `here`, on the frame `time`, still lack."""
    recent = [t for t in timeline.frames if t < time][-_RECENT:]
    last = {label: entry for t in recent for label, entry in timeline.frames[t].items()}
    new = [label for label in here if timeline.times.get(label, [time])[0] >= time]
    mothers = [here[label].contours[0].parent for label in new]
    settled = {m for m in mothers if m in last and m not in here and mothers.count(m) > 1}
    new = [label for label, mother in zip(new, mothers, strict=True) if mother not in settled]
    settled |= {m for child, m in timeline.parents.items() if timeline.times[child][0] < time}
    free = [
        label
        for label, entry in last.items()
        if label not in settled
        and (label not in here or here[label].area.area < _HALVED * entry.area.area)
    ]
    heirs: dict[int, list[int]] = {}
    for label in new if free else ():
        spot, spots = timeline.spot(here[label]), [timeline.spot(last[k]) for k in free]
        widths = [np.hypot(*(old.centre - spot.centre)) / old.width for old in spots]
        earlier = free[int(np.argmin(widths))]
        if min(widths) < (_BESIDE if earlier in here else _FARTHEST):
            heirs.setdefault(earlier, [earlier] * (earlier in here)).append(label)
    return [Link(*pair) for pair in heirs.items()]
