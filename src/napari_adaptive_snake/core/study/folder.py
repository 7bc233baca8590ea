"""The images of a study, the seeds that belong to each, and whatever else lies beside them."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..formats import READ_SUFFIXES, holds_contours, notices
from ..formats.contour_files import read_onto
from ..formats.disk import naming
from ..formats.drawing import ImageInfo
from ..formats.images import IMAGE_SUFFIXES, describe, dicom, is_image, series_in
from ..formats.images.file_names import natural, parts_of_one
from .outputs import same_file

RECEIPTS = ".receipts"
"""The folder by which a folder of results is known."""

_COMPARED = 4  # names, among which channels or slices would show
_MARK = "_seeds"
_ENDINGS = (".coco", "_cp_outlines", "-points")  # What other programs add to an image's name.
_NOTES = (".txt", ".md", ".log", ".xml", ".json", ".csv", ".tsv", ".ini", ".db", ".pdf")


class Item(NamedTuple):
    """One image of a study: a file or a folder, or one series of it.

    `name` is what its results are called.
    """

    path: Path
    name: str
    series: int | None = None
    series_name: str = ""

    @property
    def title(self) -> str:
        return f"{self.path.name}/{self.series_name}" if self.series_name else self.path.name


class Folder:
    """Making one reads names only, and opens no image.

    `seeds` is one file for all the images, or a folder with a file for each. `path` may be one
    file too, such as a plate.

    Attributes
    ----------
    images : list of Item
        One for each file, before `series_of` has looked into it.
    """

    def __init__(self, path: Path, seeds: Path | None = None, pattern: str = "*") -> None:
        self.path, self._pattern = path, pattern
        is_one = is_image(path) and path.exists()
        self._home = path.parent if is_one else path
        self._seeds = seeds or self._home
        if seeds and not seeds.exists():
            raise InputError(f"Cannot read {seeds}: No such file or directory.")
        self._files, self._folders = ([path], []) if is_one else _listing(path)
        self._shared = is_image(self._seeds) or not self._seeds.is_dir()
        self._used: set[Path] = set()

        every = [file for file in self._files if self._is_subject(file)]
        if len(every) > 1 and all(map(dicom.recognises, every)) and dicom.are_slices(every[:2]):
            every, self._files = [path], [file for file in self._files if file not in {*every}]
        # A folder of slices or frames counts if it has seeds, or if there is nothing else.
        every += [
            folder
            for folder in self._folders
            if (not every or _stem(folder).casefold() in self._seed_stems) and _has_images(folder)
        ]
        stems = Counter(_stem(file).casefold() for file in every)
        self._every = set(every)
        # Of a.png and a.tif, each keeps its extension in the names of its results.
        self.images = [
            Item(file, _stem(file) if stems[_stem(file).casefold()] == 1 else file.name)
            for file in sorted(every, key=lambda file: natural(file.name))
            if fnmatch(file.name, pattern)
        ]
        if not self.images:
            matching = "" if pattern == "*" else f" that match {pattern}"
            raise InputError(f"{path} holds no images{matching} ({', '.join(IMAGE_SUFFIXES)}).")

    def doubt(self) -> str:
        """A warning if its files, each of which counts as an image, seem to belong together."""
        files = [item.path for item in self.images[:_COMPARED] if item.path.is_file()]
        if (words := parts_of_one([file.name for file in files])) and not parts_of(files[0]):
            return (
                f"{words}, but each file counts as an image. To join them, give each image a "
                "subfolder of its own."
            )
        return ""

    def series_of(self, image: Item) -> list[Item]:
        """Its series, positions or wells. One that cannot be read says why once it is opened."""
        try:
            names = series_in(image.path)
        except InputError:
            names = ()
        plain = [re.sub(r"[^\w.-]+", "_", name).strip("_.")[:80] for name in names]
        if len({name.casefold() for name in plain}) < len(plain):
            plain = [f"{number}_{name}" for number, name in enumerate(plain)]
            names = tuple(f"{number} {name}" for number, name in enumerate(names))
        return [
            Item(image.path, f"{image.name}@{own}", number, name)
            for number, (name, own) in enumerate(zip(names, plain, strict=True))
        ] or [image]

    def items(self) -> tuple[list[Item], dict[str, str]]:
        """Every series of every image, and why each file that only repeats another is left out."""
        items: list[Item] = []
        repeats: dict[str, str] = {}
        parts: dict[Path, str] = {}
        for image in self.images:
            if image.path in parts and not self._own_seeds(image):
                repeats[image.title] = f"It is a part of {parts[image.path]}."
                continue
            items += self.series_of(image)
            parts |= dict.fromkeys(parts_of(image.path), image.title)
        return items, repeats

    def has_seeds(self, item: Item) -> bool:
        return self._shared or bool(self._own_seeds(item))

    def seeds_for(self, item: Item) -> Path:
        found = [self._seeds] if self._shared else self._own_seeds(item)
        self._used |= set(found)
        if len(found) > 1:
            names = " and ".join(path.name for path in found)
            raise InputError(f"Both {names} could be its seeds. Move one away.")
        if not found:
            stem = _stem(item.path)
            raise InputError(
                f"It has no seeds. Put a file such as {stem}.zip, {stem}.geojson or "
                f"{stem}{_MARK}.tif in {self._seeds}, or give a --model."
            )
        return found[0]

    def classes(self, items: Sequence[Item]) -> set[str]:
        """Those of all the images' seeds. A file that cannot be read says so when it is used."""
        names: set[str] = set()
        for item in items[:1] if self._shared else items:
            with notices.collected(), suppress(InputError):
                seeds = read_onto(self.seeds_for(item), ImageInfo(name=item.path.name))
                names |= {seed.category for seed in seeds}
        return names - {""}

    def passed_over(self, model: Path | None) -> dict[str, str]:
        """Why each other file is not used, once `seeds_for` has been asked. Notes are left out."""
        reasons = {
            f"{folder.name}/": "It is a subfolder with images. Run a batch on it too."
            for folder in self._folders
            if folder not in self._every and folder != self._seeds and _has_images(folder, 3)
        }
        for file in self._files:
            is_known = is_image(file) or file.suffix.lower() in _NOTES or file.name == "DICOMDIR"
            if not is_known and file not in (self._seeds, model) and not holds_contours(file):
                reasons[file.name] = "It is in no format that can be read."
        if self._used and not self._shared and self.path.is_dir() and not is_image(self.path):
            taken = {stem for file in self._every for stem in _seed_stems(file)}
            for stem, files in self._seed_stems.items():
                for file in {*files} - self._used if stem not in taken else ():
                    if is_image(file) or holds_contours(file):
                        reasons[file.name] = "It holds seeds, but no image has its name."
        return {name: why for name, why in reasons.items() if fnmatch(name, self._pattern)}

    def _is_subject(self, path: Path) -> bool:
        return (
            is_image(path)
            and not _bare(path).casefold().endswith(_MARK)
            and not path.name.endswith("_seg.npy")  # Cellpose leaves these beside the images.
            and not (self._shared and same_file(path, self._seeds))
        )

    @cached_property
    def _seed_stems(self) -> dict[str, list[Path]]:
        stems: dict[str, list[Path]] = {}
        is_beside = same_file(self._home, self._seeds)
        for path in [] if self._shared else _listing(self._seeds)[0]:
            if is_image(path):
                if not is_beside or _bare(path).casefold().endswith(_MARK):
                    stems.setdefault(_stem(path).casefold(), []).append(path)
            elif path.suffix.lower() in READ_SUFFIXES:
                stems.setdefault(_stem(path).casefold(), []).append(path)
        return stems

    def _own_seeds(self, item: Item) -> list[Path]:
        own = [f"{item.name}{end}".casefold() for end in (_MARK, "") if item.series_name]
        for stem in own + _seed_stems(item.path):
            found = self._seed_stems.get(stem, [])
            if len(found) > 1:  # Microscopes leave notes and tables named after their images.
                found = [p for p in found if is_image(p) or holds_contours(p)]
            if found:
                return found
        return []


def _stem(path: Path) -> str:
    name = path.name[:-3] if path.name.lower().endswith(".gz") else path.name
    stem, _, suffix = name.rpartition(".")
    return (stem or name) if suffix[:1].isalpha() else name


def _bare(path: Path) -> str:
    return _stem(path).removesuffix(".ome")


def _seed_stems(image: Path) -> list[str]:
    """What a file of an image's seeds may be called, the best first."""
    stems = (s + end for end in (_MARK, "", *_ENDINGS) for s in (_stem(image), _bare(image)))
    return [stem.casefold() for stem in (image.name, *stems)]


def parts_of(path: Path) -> tuple[Path, ...]:
    """The files of an OME-TIFF set, each of which opens as the whole."""
    if ".ome.tif" not in path.name.lower():
        return ()
    with notices.collected():
        try:
            return describe(path, series=0).companions
        except InputError:
            return ()


def _listing(folder: Path) -> tuple[list[Path], list[Path]]:
    """Its files, among which zarr folders count, and its other folders but for results."""
    files, folders = [], []
    with naming("read", folder), os.scandir(folder) as entries:
        for entry in sorted(entries, key=lambda entry: entry.name):
            path = folder / entry.name
            if entry.name[0] == ".":
                continue
            if not entry.is_dir() or is_image(path):
                files.append(path)
            elif not os.path.isdir(path / RECEIPTS):  # noqa: PTH112  It never raises.
                folders.append(path)
    return files, folders


def _has_images(folder: Path, depth: int = 1) -> bool:
    try:
        files, folders = _listing(folder)
    except InputError:
        return False
    return any(map(is_image, files)) or (
        depth > 1 and any(_has_images(f, depth - 1) for f in folders)
    )
