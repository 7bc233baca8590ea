"""Find the images of a batch, and the seeds that belong to each."""

from collections import Counter
from fnmatch import fnmatch
from pathlib import Path

from ..core.errors import InputError
from ..core.formats import READ_SUFFIXES, holds_contours
from ..core.formats.disk import naming
from ..core.formats.images import IMAGE_SUFFIXES, is_image
from .outputs import same_file

_MARK = "_seeds"
_ENDINGS = (".coco", "_cp_outlines", "-points")  # What other programs add to an image's name.


class Folder:
    """`seeds` is one file for all the images, or a folder with a file for each."""

    def __init__(self, images: Path, seeds: Path, pattern: str) -> None:
        if not seeds.exists():
            raise InputError(f"Cannot read {seeds}: No such file or directory.")
        self._seeds = seeds
        self._beside_images = same_file(images, seeds)
        self._by_stem: dict[str, list[Path]] = {}
        self._shared = is_image(seeds) or not seeds.is_dir()
        for path in [] if self._shared else _files(seeds):
            if is_image(path) or path.suffix.lower() in READ_SUFFIXES:
                stem = Path(path.name.casefold().removesuffix(".gz")).stem
                self._by_stem.setdefault(stem, []).append(path)

        every = [
            path
            for path in _files(images)
            if is_image(path)
            and not path.stem.casefold().endswith(_MARK)
            and not path.name.endswith("_seg.npy")  # Cellpose leaves these beside the images.
            and not same_file(path, seeds)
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
        if self._shared:
            return self._seeds
        own = [image.stem, image.stem.removesuffix(".ome")]
        stems = [image.name, *(s + end for end in (_MARK, "", *_ENDINGS) for s in own)]
        for stem in dict.fromkeys(stems):
            found = self._by_stem.get(stem.casefold(), [])
            if self._beside_images and not stem.endswith(_MARK):
                found = [path for path in found if path.suffix.lower() in READ_SUFFIXES]
            if len(found) > 1:  # Microscopes leave notes and tables named after their images.
                found = [p for p in found if is_image(p) or holds_contours(p)]
            if len(found) > 1:
                names = " and ".join(path.name for path in found)
                raise InputError(f"Both {names} could be its seeds. Move one away.")
            if found:
                return found[0]
        raise InputError(
            f"It has no seeds. Put a file such as {image.stem}.zip, {image.stem}.geojson or "
            f"{image.stem}{_MARK}.tif in {self._seeds}."
        )


def _files(folder: Path) -> list[Path]:
    """With zarr folders, which count as files."""
    with naming("read", folder):
        return sorted(
            path
            for path in folder.iterdir()
            if path.name[0] != "." and (not path.is_dir() or is_image(path))
        )
