"""An object's voxels while one mark is applied to them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from . import voxels
from .evolution import SurfaceRun
from .forces import object_maps
from .grid import VolumeGrid
from .marks import constraints_of
from .solid import Solid
from .volume import Box

_TENSION = 0.3  # six times the usual: it irons out what the image leaves open


class Edit:
    """The arrays are over `box`. The newest of the object's marks is the one to be applied.

    `depth` and `before` are the object so far, `covered` is the mark's mask, and `constraints` is
    what all its marks have said.
    """

    def __init__(
        self, solid: Solid, box: Box, aspect: np.ndarray, survey: Callable[[], VolumeGrid]
    ) -> None:
        self.solid, self.mark, self.box, self.aspect = solid, solid.marks[-1], box, aspect
        self.depth = voxels.depth_of(solid.surfaces, box, aspect)
        self.before, self.covered = self.depth > 0, self.mark.mask(box, aspect)
        self.constraints, self._survey = constraints_of(solid.marks, box, aspect), survey

    @cached_property
    def grid(self) -> VolumeGrid:
        """The image, which a brush does not need."""
        return self._survey()

    def obeying(self, mask: np.ndarray) -> np.ndarray:
        """A mask that obeys the new mark, and in which no older one's voxels have changed."""
        said = self.covered
        if self.mark.kind == "trace":
            said = np.zeros_like(said)
            said[self.box.slice(*self.mark.slice).slices(self.box.low)] = True
        is_constrained = (self.constraints != 0) & (said | (self.before == (self.constraints > 0)))
        return np.where(is_constrained, self.constraints > 0, mask)

    def settled(self, pushes: np.ndarray, part: Box) -> np.ndarray:
        """The depth of the surface that the snake finds under some pushes, in a part of the box."""
        grid, label = self.grid, self.solid.label
        one = object_maps.SampledMap.of(grid, pushes, part.low * grid.voxel, grid.voxel, label)
        if not len(one.start.points):
            return pushes
        force = object_maps.force_of(grid, [one.start], [one])
        tension = _TENSION if grid.settings.tension is None else grid.settings.tension
        settings = grid.settings.updated(tension=tension, merge=False)
        run = SurfaceRun(grid, [one.start], force._replace(settings=settings))
        for _ in run.steps():
            pass
        surfaces = run.result().surfaces
        return voxels.depth_of(surfaces, part, self.aspect) if surfaces else pushes
