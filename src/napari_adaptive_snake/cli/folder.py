"""Find the images of a batch, and the seeds that belong to each."""

from collections import Counter
from fnmatch import fnmatch
from pathlib import Path

from ..core.errors import InputError
from ..core.formats import READ_SUFFIXES, holds_contours
from ..core.formats.disk import naming
from .images import IMAGE_SUFFIXES
from .outputs import same_file
from .seeds import SEED_SUFFIXES

_MARK = "_seeds"


class Folder:
    """`seeds` is one file for all the images, or a folder with a file for each."""

    def __init__(self, images: Path, seeds: Path, pattern: str) -> None:
        if not seeds.exists():
            raise InputError(f"Cannot read {seeds}: No such file or directory.")
        self._seeds = seeds
        self._beside_images = same_file(images, seeds)
        self._by_stem: dict[str, list[Path]] = {}
        for path in _files(seeds, SEED_SUFFIXES) if seeds.is_dir() else []:
            self._by_stem.setdefault(path.stem.casefold(), []).append(path)

        every = [
            path
            for path in _files(images, IMAGE_SUFFIXES)
            if not path.stem.casefold().endswith(_MARK) and not same_file(path, seeds)
        ]
        self._stems = Counter(path.stem.casefold() for path in every)
        self.images = [path for path in every if fnmatch(path.name, pattern)]
        if not self.images:
            matching = "" if pattern == "*" else f" that match {pattern}"
            raise InputError(f"{images} holds no images{matching} ({', '.join(IMAGE_SUFFIXES)}).")

    def name_for(self, image: Path) -> str:
        """What an image's results are called. Of a.png and a.tif, each keeps its extension."""
        return image.stem if self._stems[image.stem.casefold()] == 1 else image.name

    def seeds_for(self, image: Path) -> Path:
        if not self._seeds.is_dir():
            return self._seeds
        for stem in image.name, image.stem + _MARK, image.stem:
            found = self._by_stem.get(stem.casefold(), [])
            if self._beside_images and not stem.endswith(_MARK):
                found = [path for path in found if path.suffix.lower() in READ_SUFFIXES]
            if len(found) > 1:  # Microscopes leave notes and tables named after their images.
                found = [
                    p for p in found if p.suffix.lower() in IMAGE_SUFFIXES or holds_contours(p)
                ]
            if len(found) > 1:
                names = " and ".join(path.name for path in found)
                raise InputError(f"Both {names} could be its seeds. Move one away.")
            if found:
                return found[0]
        raise InputError(
            f"It has no seeds. Put a file such as {image.stem}.zip, {image.stem}.geojson or "
            f"{image.stem}{_MARK}.tif in {self._seeds}."
        )


def _files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    with naming("read", folder):
        return sorted(
            path
            for path in folder.iterdir()
            if path.suffix.lower() in suffixes and path.name[0] != "." and not path.is_dir()
        )
