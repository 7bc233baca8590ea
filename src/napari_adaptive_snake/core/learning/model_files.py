"""Models as versioned plain arrays in an .npz file. Nothing in it is ever unpickled."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import shapely

from ..errors import InputError
from ..formats import limits
from ..formats.archive import ZIP_FAULTS
from ..formats.disk import PathLike, naming, read_bytes, replacing
from ..guide.network import Network, network
from .appearance import Appearance
from .detector import detector
from .examples import LEVELS, PATCH, Example
from .source import Source

_MARK, _VERSION = "adaptive_snake_model", 1
_PER_CHANNEL = ("level", "contrast", "rim")
_DAMAGED = "It is damaged or cut short."

Parts = tuple[Network, Network, tuple[Example, ...]]
"""A model's guide, detector and examples."""


def write_parts(path: PathLike, parts: Parts) -> None:
    tuned_guide, tuned_detector, examples = parts
    areas = np.array([shapely.multipolygons(shapely.get_parts(e.area)) for e in examples])
    _, points, (rings, polygons, objects) = shapely.to_ragged_array(areas)
    groups = {
        "guide": tuned_guide.weights,
        "detector": tuned_detector.weights,
        "outlines": {"points": points, "rings": rings, "polygons": polygons, "objects": objects},
        "examples": {
            "is_object": [example.is_object for example in examples],
            "source": np.array([example.source for example in examples], float),
            "patches": [example.patches for example in examples],
        },
        "appearance": Appearance.stacked([example.appearance for example in examples])._asdict(),
    }
    arrays: dict[str, Any] = {_MARK: _VERSION}
    arrays |= {f"{group}/{name}": a for group, named in groups.items() for name, a in named.items()}
    with replacing(path) as stream:
        np.savez_compressed(stream, **arrays)


def read_parts(path: PathLike) -> Parts:
    with naming("read", path):
        data = read_bytes(Path(path))
        if not data.startswith(b"PK"):
            raise InputError("It is not a model. Choose an .npz file that was saved from one.")
        try:
            with ZipFile(io.BytesIO(data)) as archive:
                limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
            with np.load(io.BytesIO(data), allow_pickle=False) as file:
                return _parts(file)
        except InputError:
            raise
        except (*ZIP_FAULTS, LookupError, TypeError, MemoryError, shapely.errors.ShapelyError):
            raise InputError(_DAMAGED) from None


def _parts(file: Mapping[str, np.ndarray]) -> Parts:
    if _MARK not in file:
        raise InputError("It holds arrays, but no Adaptive Snake model.")
    if (version := int(file[_MARK])) > _VERSION:
        raise InputError(
            f"It is a model of version {version}, and this release reads version {_VERSION}. "
            "Update napari-adaptive-snake."
        )

    def array(name: str, shape: tuple[int, ...]) -> np.ndarray:
        if (found := file[name]).shape != shape or not np.isfinite(found).all():
            raise InputError(_DAMAGED)
        return found

    networks = [
        Network({name: array(f"{group}/{name}", a.shape) for name, a in like.weights.items()})
        for group, like in (("guide", network()), ("detector", detector()))
    ]
    patches = file["examples/patches"].astype(np.float16)
    count, levels, channels, *sides = patches.shape
    seen = [
        array(f"appearance/{name}", (count, channels) if name in _PER_CHANNEL else (count,))
        for name in Appearance._fields
    ]
    is_object, sources = array("examples/is_object", (count,)), array("examples/source", (count, 4))
    areas = _areas(*(file[f"outlines/{n}"] for n in ("points", "rings", "polygons", "objects")))
    is_sized = (np.r_[seen[0], seen[1], seen[2], sources[:, 3], shapely.area(areas)] > 0).all()
    if (levels, *sides) != (LEVELS, PATCH, PATCH) or not (is_object.any() and is_sized):
        raise InputError(_DAMAGED)
    examples = (
        Example(area, bool(wanted), Source(int(key), *rest), pyramid, Appearance(*traits))
        for area, wanted, (key, *rest), pyramid, *traits in zip(
            areas, is_object, sources.tolist(), patches, *seen, strict=True
        )
    )
    return networks[0], networks[1], tuple(examples)


def _areas(points: np.ndarray, *offsets: np.ndarray) -> list[shapely.Geometry]:
    """Each array of offsets divides the list before it."""
    rings, polygons, objects = (starts[1:-1] for starts in offsets)
    loops = np.array([shapely.LinearRing(ring) for ring in np.split(points, rings)])
    parts = np.array([shapely.Polygon(p[0], list(p[1:])) for p in np.split(loops, polygons)])
    return [p[0] if len(p) == 1 else shapely.multipolygons(p) for p in np.split(parts, objects)]
