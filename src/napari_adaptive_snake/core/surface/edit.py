"""An object's voxels while one mark is applied to them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from . import voxels
from .cells import Cells
from .evolution import Run
from .forces import claims
from .marks import pinned
from .solid import Solid
from .volume import Box

_TENSION = 0.3  # six times the usual: it irons out what the image leaves open


class Edit:
    """The arrays are over `box`. The newest of the object's marks is the one to be applied.

    `depth` and `before` are the object so far, `ink` is what the mark covers, and `pins` is what
    all its marks have said.
    """

    def __init__(
        self, solid: Solid, box: Box, aspect: np.ndarray, survey: Callable[[], Cells]
    ) -> None:
        self.solid, self.mark, self.box, self.aspect = solid, solid.marks[-1], box, aspect
        self.depth = voxels.depth_of(solid.surfaces, box, aspect)
        self.before, self.ink = self.depth > 0, self.mark.ink(box, aspect)
        self.pins, self._survey = pinned(solid.marks, box, aspect), survey

    @cached_property
    def cells(self) -> Cells:
        """The image, which a brush does not need."""
        return self._survey()

    def obeying(self, mask: np.ndarray) -> np.ndarray:
        """A mask that obeys the new mark, and in which no older one's voxels have changed."""
        said = self.ink
        if self.mark.kind == "trace":
            said = np.zeros_like(said)
            said[self.box.slice(*self.mark.slice).slices(self.box.low)] = True
        is_pinned = (self.pins != 0) & (said | (self.before == (self.pins > 0)))
        return np.where(is_pinned, self.pins > 0, mask)

    def settled(self, pushes: np.ndarray, part: Box) -> np.ndarray:
        """The depth of the surface that the snake finds under some pushes, in a part of the box."""
        cells, label = self.cells, self.solid.label
        claim = claims.Map.of(cells, pushes, part.low * cells.voxel, cells.voxel, label)
        if not len(claim.start.points):
            return pushes
        drive = claims.drive(cells, [claim.start], [claim])
        tension = _TENSION if cells.settings.tension is None else cells.settings.tension
        settings = cells.settings.updated(tension=tension, merge=False)
        run = Run(cells, [claim.start], drive._replace(settings=settings))
        for _ in run.steps():
            pass
        surfaces = run.result().surfaces
        return voxels.depth_of(surfaces, part, self.aspect) if surfaces else pushes
