"""One connected object, as tracking remembers it."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from ..contour import Contour
from ..guide.window import Picture
from .appearance import Appearance, Snapshot, centre_of, moved, width_of
from .matching import Places

# A nucleus is small and fast in mitosis. So the search for an object narrows only by this factor
# from frame to frame, however it shrinks.
_SHRINKING = 0.93


@dataclass(eq=False)
class Body:
    """`source` passes on its label, name, class and parent. Several bodies may share a label.

    `missed` counts the frames since it was last outlined, and `doubted` those in which its
    outline was not believed, so that `area` and `look` are older. For `childhood` more frames it
    cannot divide.
    """

    source: Contour
    area: shapely.Geometry
    look: Appearance
    snapshot: Snapshot | None
    confidence: float | None
    surroundings: Places | None = None  # what looked like it when it was last searched for
    missed: int = 0
    doubted: int = 0
    childhood: int = 0
    centre: np.ndarray = field(init=False)
    width: float = field(init=False)
    radius: float = field(init=False)  # of a disc with as much area for its perimeter

    def __post_init__(self) -> None:
        self.centre, self.width = centre_of(self.area), self.look.width
        self.radius = 2 * self.area.area / self.area.length

    @classmethod
    def seen(
        cls,
        picture: Picture,
        source: Contour,
        area: shapely.Geometry,
        confidence: float | None,
        earlier: float = 0.0,
    ) -> "Body":
        """`earlier` is the width that it, or its mother, had in the frame before."""
        look = Appearance.of(picture, area, max(width_of(area), _SHRINKING * earlier))
        snapshot = Snapshot(picture.image, np.reshape(area.bounds, (2, 2)) / picture.pixel)
        return cls(source, area, look, snapshot, confidence)

    def move(self, shift: np.ndarray) -> None:
        if shift.any():
            self.area, self.look = moved(self.area, shift), self.look.moved(shift)
            self.centre, self.snapshot = self.centre + shift, None
