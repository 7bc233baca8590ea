"""What is asked for one image, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..settings import Settings
from .outputs import Outputs
from .reading import Reading
from .tables import Table

if TYPE_CHECKING:
    from ..learning.model import Model


@dataclass(frozen=True)
class Report:
    objects: int = 0
    warnings: list[str] = field(default_factory=list)
    table: Table = field(default_factory=dict)
    hint: str = ""
    pixel_size: str = ""
    doubtful: int = 0


@dataclass(frozen=True)
class Task:
    """The files of one image, and how to read and outline it.

    Attributes
    ----------
    seeds : Path or None
        Without any, the model finds the objects.
    model : Path or None
    finished, cells : Path or None
        Outlines that are taken as they are, and the cells around them. Nothing is outlined then.
    classes : dict
        The number of each class in COCO.
    """

    image: Path
    seeds: Path | None
    outputs: Outputs
    settings: Settings
    reading: Reading = field(default_factory=Reading)
    model: Path | None = None
    finished: Path | None = None
    cells: Path | None = None
    classes: Mapping[str, int] = field(default_factory=dict)

    def read_model(self) -> "Model | None":
        if self.model is None:
            return None
        from ..learning.model import read_model  # It loads the compiler.

        return read_model(self.model)
