"""What a run on a volume returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.surface_files import write_surfaces
from ..settings import Settings
from .measurements import measure_surfaces
from .surfaces import Surface, to_labels
from .volume import Volume


@dataclass(frozen=True, eq=False)
class VolumeResult:
    """The surfaces, and how they came about.

    Attributes
    ----------
    surfaces : list of Surface
        In order of label, largest first, with cavities last. No two cross.
    iterations : int
        How many the snake ran.
    converged : bool
        True if every vertex came to rest.
    settings : Settings
        The values used, automatic ones included.
    shape : (int, int, int)
        The volume's slices, rows and columns.
    spacing : (float, float, float)
        The size of a voxel.
    vanished : tuple of int
        Labels of the seeds that found nothing. Seeds that merged are not among them.
    fused : dict
        For the label of each seed that merged, the label that its object has.
    """

    surfaces: list[Surface]
    iterations: int
    converged: bool
    settings: Settings
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    vanished: tuple[int, ...] = ()
    fused: Mapping[int, int] = field(default_factory=dict)

    def to_labels(self) -> np.ndarray:
        """A label volume: label k grew from the k-th seed, or from the seed labelled k."""
        return to_labels(self.surfaces, self.shape)

    def measure(self, volume: Any = None) -> dict[str, np.ndarray]:
        """Measure each object, in the unit of the spacing.

        Parameters
        ----------
        volume : array, or dict of arrays, optional
            For intensities. It may be another channel. A dict holds the channels by name.

        Returns
        -------
        dict of arrays, a row per label, ready for ``pandas.DataFrame``
            - ``volume``, without cavities, and ``surface_area``, with theirs: both of the mesh.
            - ``sphericity``: the area of a ball of that volume, over the surface area.
            - ``centroid_slice``, ``centroid_row`` and ``centroid_column``, from the first voxel.
            - The number of ``handles`` and of ``cavities``.
            - With a `volume`: ``mean_intensity``, and likewise ``sum_``, ``min_``, ``max_`` and
              ``std_``, of the finite voxels whose centres are inside. A dict gives these by name.
        """
        for data in volume.values() if isinstance(volume, Mapping) else [volume]:
            if data is not None and (shape := Volume(data).shape) != self.shape:
                raise InputError(f"The volume has shape {shape}; the surfaces are of {self.shape}.")
        return measure_surfaces(self.surfaces, volume, spacing=self.spacing)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surfaces to a file.

        Parameters
        ----------
        path : str or Path
            Ends in .ply, .obj or .stl for the meshes, or in .tif for the labels.
        """
        write_surfaces(path, self.surfaces, self.spacing, self.shape)
