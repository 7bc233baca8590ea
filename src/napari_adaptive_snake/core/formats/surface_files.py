"""Surfaces as PLY, OBJ and STL files, and as a TIFF of labels.

Mesh programs expect (x, y, z) in physical units, so that is what the files hold: column, row and
slice times the spacing, from the centre of the first voxel. Reversing the axes mirrors a mesh, so
the faces are turned round too, and their normals still point outwards.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from ..surface.result import Surface, as_one, by_label, separated, to_labels
from .conventions import MESH_SUFFIXES
from .disk import PathLike, naming, read_bytes, replacing

LABEL_SUFFIXES = (".tif", ".tiff")

_ORIGIN = "napari-adaptive-snake surfaces"
_VERTEX = np.dtype([("at", "<f8", 3), ("label", "<i4")])
_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_PLY_HEADER = f"""ply
format binary_little_endian 1.0
comment {_ORIGIN}
comment spacing_zyx {{}}
element vertex {{}}
property double x
property double y
property double z
property int label
element face {{}}
property list uchar int vertex_indices
end_header
"""
_PLY_PATTERN = re.compile(_PLY_HEADER.format(r"(\S+ \S+ \S+)", r"(\d+)", r"(\d+)").encode())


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
) -> None:
    """Write the format that the name ends in. Only a TIFF needs the volume's shape."""
    suffix, voxel = check_suffix(path), np.array(spacing, float)
    with replacing(path) as stream:
        if suffix in LABEL_SUFFIXES:
            _write_labels(stream, to_labels(surfaces, shape), voxel, unit)
        else:
            {".ply": _write_ply, ".obj": _write_obj, ".stl": _write_stl}[suffix](
                stream, surfaces, voxel
            )


def holds_surfaces(path: PathLike) -> bool:
    """Whether a file is a PLY that `write_surfaces` wrote."""
    try:
        with Path(path).open("rb") as stream:
            return _PLY_PATTERN.match(stream.read(1024)) is not None
    except OSError:
        return False


def read_surfaces(path: PathLike) -> tuple[list[Surface], tuple[float, ...]]:
    """The surfaces and the spacing in a PLY file that `write_surfaces` wrote."""
    with naming("read", path):
        data = read_bytes(Path(path))
        if not (header := _PLY_PATTERN.match(data)):
            raise InputError("It is not a PLY file of surfaces that this plugin saved.")
        counts = int(header[2]), int(header[3])
        middle = header.end() + counts[0] * _VERTEX.itemsize
        if len(data) != middle + counts[1] * _FACE.itemsize:
            raise InputError("It is cut short or damaged.")
        try:
            spacing = tuple(float(size) for size in header[1].split())
        except ValueError:
            raise InputError("Its spacing is damaged.") from None
        vertices = np.frombuffer(data, _VERTEX, counts[0], header.end())
        faces = np.frombuffer(data, _FACE, counts[1], middle)["corners"][:, ::-1]
        return separated(vertices["at"][:, ::-1] / spacing, faces, vertices["label"]), spacing


def _mirrored(
    surfaces: Sequence[Surface], voxel: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    vertices, faces, labels = as_one(surfaces)
    return (vertices * voxel)[:, ::-1], faces[:, ::-1], labels


def _write_ply(stream: BinaryIO, surfaces: Sequence[Surface], voxel: np.ndarray) -> None:
    points, corners, labels = _mirrored(surfaces, voxel)
    vertices, faces = np.empty(len(points), _VERTEX), np.empty(len(corners), _FACE)
    vertices["at"], vertices["label"], faces["count"], faces["corners"] = points, labels, 3, corners
    sizes = " ".join(map(repr, voxel.tolist()))
    stream.write(_PLY_HEADER.format(sizes, len(vertices), len(faces)).encode())
    stream.write(vertices.tobytes() + faces.tobytes())


def _write_obj(stream: BinaryIO, surfaces: Sequence[Surface], voxel: np.ndarray) -> None:
    stream.write(f"# {_ORIGIN}\n".encode())
    first = 1
    for label, surface in by_label(surfaces).items():
        points, faces, _ = _mirrored([surface], voxel)
        stream.write(f"o label_{label}\n".encode())
        np.savetxt(stream, points, "v %.12g %.12g %.12g")
        np.savetxt(stream, faces + first, "f %d %d %d")
        first += len(points)


def _write_stl(stream: BinaryIO, surfaces: Sequence[Surface], voxel: np.ndarray) -> None:
    points, faces, _ = _mirrored(surfaces, voxel)
    facets, corners = np.zeros(len(faces), _FACET), points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    facets["corners"] = corners
    stream.write(_ORIGIN.encode().ljust(80) + len(faces).to_bytes(4, "little") + facets.tobytes())


def _write_labels(stream: BinaryIO, labels: np.ndarray, voxel: np.ndarray, unit: str) -> None:
    import tifffile

    # ImageJ's own layout carries the spacing, but has no integers wider than 16 bits.
    metadata = {"axes": "ZYX", "spacing": float(voxel[0])}
    if unit:
        metadata["unit"] = re.sub("[µμ]", "u", unit).encode("ascii", "ignore").decode()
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
