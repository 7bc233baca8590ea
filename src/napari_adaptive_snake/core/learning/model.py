"""What was learned from examples."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..field.image import Image
from ..formats.disk import PathLike
from ..guide.network import Network
from .appearance import Appearance
from .examples import Example
from .model_files import read_parts, write_parts
from .source import Source, pixel_of


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """One kind of object, as `learn` or `read_model` gives it. It never changes.

    It holds the tuned networks, and its examples with a part of the image round each.
    """

    _guide: Network
    _detector: Network
    _examples: tuple[Example, ...]

    @property
    def channels(self) -> int:
        """How many channels an image must have."""
        return self._examples[0].patches.shape[1]

    @property
    def example_count(self) -> int:
        """How many objects it learned from, not counting the counter-examples."""
        return sum(example.is_object for example in self._examples)

    @cached_property
    def _digest(self) -> str:
        """The same for models that outline alike, also after a trip through a file."""
        arrays = (array.tobytes() for _, array in sorted(self._guide.weights.items()))
        return hashlib.blake2b(b"".join(arrays), digest_size=8).hexdigest()

    def save(self, path: PathLike) -> None:
        """Write it as an .npz file of plain arrays.

        Parameters
        ----------
        path : str or Path
            The file, which `read_model` opens.
        """
        write_parts(path, (self._guide, self._detector, self._examples))

    def __repr__(self) -> str:
        return f"<Model of {self.example_count} example(s) in {self.channels} channel(s)>"


def read_model(path: PathLike) -> Model:
    """Open a model that `Model.save` wrote.

    Parameters
    ----------
    path : str or Path
        An .npz file. It is read as plain arrays, so it cannot run code.

    Returns
    -------
    Model
        It gives the same outlines as the one that was saved.

    Raises
    ------
    InputError
        If the file is no model, is damaged, or comes from a newer release.
    """
    return Model(*read_parts(path))


def checked(model: Any, image: Image) -> Model:
    if not isinstance(model, Model):
        raise InputError("model must come from learn or read_model. For a file, use read_model.")
    if model.channels != image.channels:
        raise InputError(
            f"The model was learned on {model.channels} channel(s), and this image has "
            f"{image.channels}. Choose the same channels, or learn a new model."
        )
    return model


def guide_of(model: Any, image: Image) -> Network:
    return checked(model, image)._guide


def typical_extent(model: Model, spacing: tuple[float, float]) -> float:
    """The longer side of its objects, in the guide's coordinates on an image."""
    examples = [example for example in model._examples if example.is_object]
    return float(np.median([e.extent * e.source.length_on(pixel_of(spacing)) for e in examples]))


def appearances(examples: Any, source: Source, is_object: bool) -> Appearance | None:
    """Those of the objects or of the counter-examples, as they would be on some image."""
    chosen = [example for example in examples if example.is_object == is_object]
    converted = [e.appearance.converted(*e.source.conversion_to(source)) for e in chosen]
    return Appearance.stacked(converted) if chosen else None
