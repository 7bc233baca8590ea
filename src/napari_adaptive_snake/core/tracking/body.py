"""One connected object, as tracking remembers it."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from ..geometry.contour import Contour
from ..guide.window import Picture
from .appearance import Appearance, Snapshot, centre_of, moved, width_of
from .matching import Places

# A nucleus is small and fast in mitosis. So the search for an object narrows only by this factor
# from frame to frame, however it shrinks.
_SHRINKING = 0.93
_SIZES, _PLACES = 10, 4  # frames for which its area and its centre are remembered


@dataclass(eq=False)
class Body:
    """`source` passes on its label, name, class and parent. Several bodies may share a label.

    `missed` counts the frames since it was last outlined, and `doubted` those in which its
    outline was not believed, so that `area` and `look` are older. For `childhood` more frames it
    cannot divide. In the last `unconfirmed` frames nothing spoke for it. `sizes` and `path` hold
    its areas and centres in the frames before.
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
    unconfirmed: int = 0
    sizes: tuple[float, ...] = ()
    path: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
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

    @property
    def usual_area(self) -> float:
        """What it had before any shrinking in mitosis."""
        return float(np.quantile(self.sizes or [self.area.area], 0.8))

    def heir(self, picture: Picture, area: shapely.Geometry, confidence: float | None) -> "Body":
        """Itself in the next frame."""
        heir = Body.seen(picture, self.source, area, confidence, self.width)
        heir.childhood = max(self.childhood - 1, 0)
        heir.sizes = (*self.sizes, self.area.area)[-_SIZES:]
        heir.path = np.vstack([self.path, self.centre])[-_PLACES:]
        return heir

    def move(self, shift: np.ndarray) -> None:
        if shift.any():
            self.area, self.look = moved(self.area, shift), self.look.moved(shift)
            self.centre, self.path, self.snapshot = self.centre + shift, self.path + shift, None
