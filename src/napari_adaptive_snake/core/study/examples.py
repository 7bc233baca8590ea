"""A model from files: images, and the examples that were outlined on them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..document.files import read_document
from ..errors import InputError
from ..field.image import Image
from ..formats.images import Stack, is_image
from ..geometry.contour import Contour, Plane
from ..learning.learn import finished, gathered, tuned_on
from ..learning.model import Model
from ..settings import Settings
from ..snake.preparation import PreparedImage
from ..wording import count
from .folder import Folder
from .reading import Reading
from .results import ResultsFolder
from .seeds import load_seeds


class AnnotatedImage(NamedTuple):
    image: Path
    outlines: Path
    reading: Reading


def sources(path: Path, outlines: Path | None, reading: Reading) -> list[AnnotatedImage]:
    """An image with its examples, or each image of a folder that has some."""
    is_folder = path.is_dir() and not is_image(path)
    if outlines and not is_folder and (is_image(outlines) or not outlines.is_dir()):
        return [AnnotatedImage(path, outlines, reading)]
    folder, results, found = Folder(path, outlines), ResultsFolder.of(path), []
    for item in folder.items()[0] if reading.series is None else folder.images:
        corrected = [] if outlines else results.corrected(item, results.receipt(item))
        if folder.has_seeds(item) or corrected:
            own = reading if item.series is None else replace(reading, series=item.series)
            found.append(
                AnnotatedImage(
                    item.path, corrected[0] if corrected else folder.seeds_for(item), own
                )
            )
    if not found:
        raise InputError(f"There are no examples for {path}. Give their file as --examples.")
    return found


def learn(
    sources: Sequence[AnnotatedImage],
    settings: Settings,
    model: Model | None,
    progress: Callable[[float], object],
) -> Model:
    """The examples are gathered plane by plane, and learned all at once."""
    examples = list(model._examples) if model else []
    for image, outlines, reading in sources:
        stack = reading.open(image)
        for plane, wanted, refused in _by_plane(outlines, stack, reading):
            pixels = Image(stack.plane(plane), channel_axis=stack.channel_axis)
            if examples and (known := examples[0].patches.shape[1]) != pixels.channels:
                raise InputError(
                    f"{image} has {count(pixels.channels, 'channel')}, and the examples before "
                    f"it have {known}. Choose the same with --channel."
                )
            prepared = PreparedImage(pixels, reading.settings_for(stack, settings))
            try:
                examples = gathered(prepared, wanted, refused, examples)
            except InputError as error:
                raise InputError(f"In {outlines}: {error}") from None
    if not examples:
        raise InputError("There are no examples to learn from. Outline a few whole objects first.")
    return finished(tuned_on(examples), progress)


def _by_plane(
    path: Path, stack: Stack, reading: Reading
) -> Iterator[tuple[Plane, list[Contour], list[Contour]]]:
    """Examples and counter-examples. Finds that nobody checked count only if there is no other."""
    finds, refused = set(), []
    if path.suffix.lower() == ".geojson":
        document = read_document(path, stack.info)
        if not len(document):
            return
        finds = {entry.key for entry in document.entries() if entry.is_find}
        finds = finds if len(finds) < len(document) else set()
        refused = [contour for entry in document.rejected() for contour in entry.contours]
    for plane, contours in load_seeds(path, stack, reading.plane).items():
        if wanted := [contour for contour in contours if (plane, contour.label) not in finds]:
            yield plane, wanted, [contour for contour in refused if contour.plane == plane]
