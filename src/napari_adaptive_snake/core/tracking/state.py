"""One connected object, as tracking remembers it."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..guide.window import Picture
from .matching import Matches
from .template import Snapshot, Template, centre_of, moved, width_of

# A nucleus is small and fast in mitosis. So the search for an object narrows only by this factor
# from frame to frame, however it shrinks.
_SHRINKING = 0.93
_SIZES = 10  # frames for which its area is remembered


@dataclass(eq=False)
class TrackState:
    """`source` passes on its label, name, class and parent. Several states may share a label.

    `missed` counts the frames since it was last outlined, and `doubted` those in which its
    outline was not believed, so that `area` and `template` are older. For `refractory` more frames
    it cannot divide. `sizes` holds its areas in the frames before.
    """

    source: Contour
    area: shapely.Geometry
    template: Template
    snapshot: Snapshot | None
    confidence: float | None
    matches: Matches | None = None  # what looked like it when it was last searched for
    is_detected: bool = False  # by `find`, so that `confidence` is the chance that it is an object
    missed: int = 0
    doubted: int = 0
    refractory: int = 0
    sizes: tuple[float, ...] = ()
    centre: np.ndarray = field(init=False)
    width: float = field(init=False)
    radius: float = field(init=False)  # of a disc with as much area for its perimeter

    def __post_init__(self) -> None:
        self.centre, self.width = centre_of(self.area), self.template.width
        self.radius = 2 * self.area.area / self.area.length

    @classmethod
    def seen(
        cls,
        picture: Picture,
        source: Contour,
        area: shapely.Geometry,
        confidence: float | None,
        earlier: float = 0.0,
    ) -> "TrackState":
        """`earlier` is the width that it, or its mother, had in the frame before."""
        template = Template.of(picture, area, max(width_of(area), _SHRINKING * earlier))
        snapshot = Snapshot(picture.image, np.reshape(area.bounds, (2, 2)) / picture.pixel)
        return cls(source, area, template, snapshot, confidence)

    @property
    def usual_area(self) -> float:
        """What it had before any shrinking in mitosis."""
        return float(np.quantile(self.sizes or [self.area.area], 0.8))

    def successor(
        self, picture: Picture, area: shapely.Geometry, confidence: float | None
    ) -> "TrackState":
        """Itself in the next frame."""
        successor = TrackState.seen(picture, self.source, area, confidence, self.width)
        successor.refractory = max(self.refractory - 1, 0)
        successor.sizes = (*self.sizes, self.area.area)[-_SIZES:]
        return successor

    def move(self, shift: np.ndarray) -> None:
        if shift.any():
            self.area, self.template = moved(self.area, shift), self.template.moved(shift)
            self.centre, self.snapshot = self.centre + shift, None
