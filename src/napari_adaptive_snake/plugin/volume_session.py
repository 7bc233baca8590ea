"""The surfaces of one volume in the viewer: their history, their layers and their recovery file."""

import secrets
from dataclasses import asdict
from pathlib import Path

import numpy as np
from napari.components import ViewerModel

from ..core.document.identity import first_name_of_stack as fingerprint
from ..core.formats.surface_files import write_surfaces
from ..core.settings import Settings
from ..core.surface.collection import Collection
from . import session
from .layers.picture import ChosenImage
from .layers.surfaces import SurfaceLayers
from .layers.volume import frame_of


class VolumeSession:
    """`picture` is the volume as it was last worked on."""

    def __init__(self, viewer: ViewerModel, picture: ChosenImage) -> None:
        self.picture = picture
        self.objects = Collection(picture.slicing.plane_shape)
        self.layers = SurfaceLayers(viewer, picture)
        self.selected: int | None = None
        self.settings: Settings | None = None
        name = f"{_name_of(picture)}-{secrets.token_hex(4)}.ply"
        self.recovery_file = session.recovery_folder() / name

    @property
    def name(self) -> str:
        return f"{self.picture.slicing.name} surfaces"

    def belongs_to(self, picture: ChosenImage) -> bool:
        """Whether that is the same volume, or another channel of it."""
        is_channel = self.picture.image_id == picture.image_id
        return is_channel and frame_of(picture) == frame_of(self.picture)

    def show(self) -> None:
        state = self.objects.state
        self.selected = self.selected if self.selected in state.solids else None
        record = {"image_id": self.picture.image_id, "frame": frame_of(self.picture)}
        settings = {"settings": asdict(self.settings)} if self.settings else {}
        self.layers.show(state.surfaces, self.selected, record | settings)

    def keep(self) -> None:
        """Write the recovery file, which stays until the surfaces are saved."""
        if self.objects.state.solids:
            self.recovery_file.parent.mkdir(parents=True, exist_ok=True)
            self._write(self.recovery_file)
        else:
            self.recovery_file.unlink(missing_ok=True)

    def save(self, path: Path) -> None:
        self._write(path)
        if path.suffix.lower() == ".ply":  # the only one that opens again as surfaces
            self.recovery_file.unlink(missing_ok=True)

    def _write(self, path: Path) -> None:
        slicing = self.picture.slicing
        unit = "" if slicing.unit in ("px", "units") else slicing.unit
        write_surfaces(path, self.objects.state.surfaces, slicing.sizes, slicing.plane_shape, unit)


def unsaved_files(picture: ChosenImage, but: list[Path]) -> list[Path]:
    """The recovery files of a volume, the oldest first."""
    if not any(session.recovery_folder().glob("*.ply")):
        return []
    found = set(session.recovery_folder().glob(f"{_name_of(picture)}-*.ply")) - set(but)
    return sorted(found, key=lambda path: path.stat().st_mtime)


def _name_of(picture: ChosenImage) -> str:
    shape = picture.slicing.plane_shape
    voxels = picture.read(picture.channels[0], picture.slicing.current_plane)
    middle = tuple(slice(n // 2, n // 2 + 64) for n in shape[1:])
    return fingerprint(np.asarray(voxels[(shape[0] // 2, *middle)]), shape, frame_of(picture))
