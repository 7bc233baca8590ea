"""What a run returns."""

from dataclasses import dataclass, field

import numpy as np

from ..geometry.contour import Contour
from ..geometry.raster import to_labels
from ..settings import Settings

DOUBTFUL = 0.7  # an outline that is expected to overlap its object less than this is worth a look


@dataclass(frozen=True, eq=False)
class Result:
    """The outlines, and how they came about.

    Attributes
    ----------
    contours : list of Contour
        In order of label, each outline followed by its holes. No two cross.
    iterations : int
        How many the snake ran.
    converged : bool
        True if every vertex came to rest.
    settings : Settings
        The values used, automatic ones included.
    shape : (int, int)
        The image's rows and columns.
    vanished : tuple of int
        Labels of the seeds that found nothing. Seeds that merged are not among them.
    confidence : dict of int to float
        For each label that the guide outlined, its expected overlap (IoU) with the true object.
    """

    contours: list[Contour]
    iterations: int
    converged: bool
    settings: Settings
    shape: tuple[int, int]
    vanished: tuple[int, ...] = ()
    confidence: dict[int, float] = field(default_factory=dict)

    @property
    def doubtful(self) -> tuple[int, ...]:
        """Labels of the outlines that are worth a look, the least sure first."""
        ranked = sorted(self.confidence, key=self.confidence.__getitem__)
        return tuple(label for label in ranked if self.confidence[label] < DOUBTFUL)

    def to_labels(self) -> np.ndarray:
        """A label image: label k grew from the k-th seed, or from the seed labelled k."""
        return to_labels(self.contours, self.shape)
