"""Surfaces as PLY, OBJ and STL files, and as a TIFF of labels.

Mesh programs expect (x, y, z) in physical units, so that is what the files hold: column, row and
slice times the spacing, from the centre of the first voxel. Reversing the axes mirrors a mesh, so
the faces are turned round too, and their normals still point outwards. A PLY file ends
with an element of its own, which other programs pass over: the record of a document, as JSON.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..errors import InputError
from ..surface.surfaces import Surface, as_one, by_label, separated, to_labels
from .conventions import MESH_SUFFIXES
from .disk import PathLike, naming, read_bytes, replacing
from .text import decode, parse_json

LABEL_SUFFIXES = (".tif", ".tiff")

_ORIGIN = "napari-adaptive-snake surfaces"
_VERTEX = np.dtype([("at", "<f8", 3), ("label", "<i4")])
_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_PLY_HEADER = f"""ply
format binary_little_endian 1.0
comment {_ORIGIN}
comment spacing_zyx {{}}
{{}}{{}}element vertex {{}}
property double x
property double y
property double z
property int label
element face {{}}
property list uchar int vertex_indices
{{}}end_header
"""
_UNIT, _RECORD = "comment unit {}\n", "element record {}\nproperty uchar json\n"
_DIRECTIONS = "comment directions_zyx {}\n"
_PLY_PATTERN = re.compile(
    _PLY_HEADER.format(
        r"(?P<spacing>\S+ \S+ \S+)",
        "(?:" + _UNIT.format("(?P<unit>.*)") + ")?",
        "(?:" + _DIRECTIONS.format("(?P<directions>.*)") + ")?",
        r"(?P<vertices>\d+)",
        r"(?P<faces>\d+)",
        "(?:" + _RECORD.format(r"(?P<record>\d+)") + ")?",
    ).encode()
)
_GRAIN = 2.0**-30  # voxels: far finer than any surface is sure, and far coarser than rounding


class PlyFile(NamedTuple):
    surfaces: list[Surface]
    spacing: tuple[float, ...]
    unit: str
    record: dict[str, Any] | None


class _Voxel(NamedTuple):
    sizes: np.ndarray
    directions: np.ndarray

    def placed(self, vertices: np.ndarray) -> np.ndarray:
        return np.einsum("ij,nj->ni", self.directions, vertices * self.sizes)

    def wound(self, faces: np.ndarray) -> np.ndarray:
        """From a volume to a file, or back."""
        return faces[:, ::-1] if np.linalg.det(self.directions) > 0 else faces


def storable(vertices: np.ndarray) -> np.ndarray:
    """Vertices that come back from a PLY file bit for bit, whatever the spacing."""
    return np.rint(vertices / _GRAIN) * _GRAIN


def check_suffix(path: PathLike) -> str:
    """The ending of a name under which surfaces can be saved, or an InputError."""
    if (suffix := Path(path).suffix.lower()) not in MESH_SUFFIXES + LABEL_SUFFIXES:
        with naming("write", path):
            raise InputError("Surfaces are saved as .ply, .obj or .stl, or their labels as .tif.")
    return suffix


def write_surfaces(
    path: PathLike,
    surfaces: Sequence[Surface],
    spacing: Sequence[float],
    shape: tuple[int, ...],
    unit: str = "",
    record: dict[str, Any] | None = None,
    directions: np.ndarray | None = None,
) -> None:
    """Write the format that the name ends in. A TIFF needs the shape, and PLY keeps the record.

    The columns of `directions` say where slices, rows and columns run, if the volume is flipped,
    turned or sheared. Meshes follow them.
    """
    suffix, sizes = check_suffix(path), np.array(spacing, float)
    voxel = _Voxel(sizes, np.eye(3) if directions is None else directions)
    unit = " ".join(re.sub("[µμ]", "u", unit).encode("ascii", "ignore").decode().split())[:32]
    with replacing(path) as stream:
        if suffix in LABEL_SUFFIXES:
            _write_labels(stream, to_labels(surfaces, shape), sizes, unit)
        elif suffix == ".ply":
            _write_ply(stream, surfaces, voxel, unit, record)
        else:
            (_write_obj if suffix == ".obj" else _write_stl)(stream, surfaces, voxel, unit)


def holds_surfaces(path: PathLike) -> bool:
    """Whether a file is a PLY that `write_surfaces` wrote."""
    try:
        with Path(path).open("rb") as stream:
            return _PLY_PATTERN.match(stream.read(1024)) is not None
    except OSError:
        return False


def read_ply(path: PathLike) -> PlyFile:
    """What is in a PLY file that `write_surfaces` wrote."""
    with naming("read", path):
        data = read_bytes(Path(path))
        if not (header := _PLY_PATTERN.match(data)):
            raise InputError("It is not a PLY file of surfaces that this plugin saved.")
        counts = int(header["vertices"]), int(header["faces"])
        middle = header.end() + counts[0] * _VERTEX.itemsize
        end = middle + counts[1] * _FACE.itemsize
        if len(data) != end + int(header["record"] or 0):
            raise InputError("It is cut short or damaged.")
        try:
            spacing = tuple(float(size) for size in header["spacing"].split())
            directions = header["directions"].split() if header["directions"] else np.eye(3)
            voxel = _Voxel(np.array(spacing), np.array(directions, float).reshape(3, 3))
            inverse = np.linalg.inv(voxel.directions)
        except ValueError:
            raise InputError("Its spacing is damaged.") from None
        vertices = np.frombuffer(data, _VERTEX, counts[0], header.end())
        faces = voxel.wound(np.frombuffer(data, _FACE, counts[1], middle)["corners"])
        placed = vertices["at"][:, ::-1]
        at = placed @ inverse.T / spacing
        at = np.where(voxel.placed(storable(at)) == placed, storable(at), at)
        record = parse_json(decode(data[end:])) if header["record"] else None
        unit = (header["unit"] or b"").decode(errors="replace")
        return PlyFile(separated(at, faces, vertices["label"]), spacing, unit, record)


def _mirrored(
    surfaces: Sequence[Surface], voxel: _Voxel
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    vertices, faces, labels = as_one(surfaces)
    return voxel.placed(vertices)[:, ::-1], voxel.wound(faces), labels


def _write_ply(
    stream: BinaryIO, surfaces: Sequence[Surface], voxel: _Voxel, unit: str, record: Any
) -> None:
    points, corners, labels = _mirrored(surfaces, voxel)
    vertices, faces = np.empty(len(points), _VERTEX), np.empty(len(corners), _FACE)
    vertices["at"], vertices["label"], faces["count"], faces["corners"] = points, labels, 3, corners
    sizes = " ".join(map(repr, voxel.sizes.tolist()))
    directions = _DIRECTIONS.format(" ".join(map(repr, voxel.directions.ravel().tolist())))
    directions *= not np.array_equal(voxel.directions, np.eye(3))
    text = json.dumps(record).encode() if record else b""
    unit, element = unit and _UNIT.format(unit), _RECORD.format(len(text)) if text else ""
    stream.write(
        _PLY_HEADER.format(sizes, unit, directions, len(vertices), len(faces), element).encode()
    )
    stream.write(vertices.tobytes() + faces.tobytes() + text)


def _title(unit: str) -> str:
    return f"{_ORIGIN}, unit {unit}" if unit else _ORIGIN


def _write_obj(stream: BinaryIO, surfaces: Sequence[Surface], voxel: _Voxel, unit: str) -> None:
    stream.write(f"# {_title(unit)}\n".encode())
    first = 1
    for label, surface in by_label(surfaces).items():
        points, faces, _ = _mirrored([surface], voxel)
        stream.write(f"o label_{label}\n".encode())
        np.savetxt(stream, points, "v %.12g %.12g %.12g")
        np.savetxt(stream, faces + first, "f %d %d %d")
        first += len(points)


def _write_stl(stream: BinaryIO, surfaces: Sequence[Surface], voxel: _Voxel, unit: str) -> None:
    points, faces, _ = _mirrored(surfaces, voxel)
    facets, corners = np.zeros(len(faces), _FACET), points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    facets["corners"] = corners
    stream.write(_title(unit).encode().ljust(80) + len(faces).to_bytes(4, "little"))
    stream.write(facets.tobytes())


def _write_labels(stream: BinaryIO, labels: np.ndarray, voxel: np.ndarray, unit: str) -> None:
    import tifffile

    # ImageJ's own layout carries the spacing, but has no integers wider than 16 bits.
    metadata = {"axes": "ZYX", "spacing": float(voxel[0])}
    if unit:
        metadata["unit"] = unit
    tifffile.imwrite(
        stream,
        labels,
        imagej=labels.dtype == np.uint16,
        photometric="minisblack",
        compression="zlib",
        resolution=(1 / voxel[2], 1 / voxel[1]),
        resolutionunit="NONE",
        metadata=metadata,
    )
