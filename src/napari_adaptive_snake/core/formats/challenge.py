"""The layout of the Cell Tracking Challenge: a label image for each frame, and res_track.txt.

Each line of that file is a track: its label, first frame, last frame and parent. A track may not
skip a frame, so after a gap an object goes on under a new label, as the only child of its old one.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import tifffile

from ..errors import InputError
from ..geometry.contour import Contour
from ..geometry.raster import to_labels
from .disk import naming, replacing
from .notices import warn

TRACKS = "res_track.txt"
_MASK = re.compile(r"mask\d+\.tif")
_LARGEST = 2**16 - 1


def check_labels(largest: int) -> None:
    if largest > _LARGEST:
        raise InputError(
            f"The Cell Tracking Challenge's labels end at {_LARGEST:,}, and these reach "
            f"{largest:,}. Number the seeds from 1."
        )


def write_challenge(
    folder: Path, frames: Mapping[int, list[Contour]], count: int, shape: tuple[int, int]
) -> None:
    """Write `count` frames, one at a time. Those that `frames` lacks are empty."""
    with naming("write", folder):
        folder.mkdir(exist_ok=True)
        (folder / TRACKS).unlink(missing_ok=True)  # It must never describe other masks.
    spare = max((c.label for contours in frames.values() for c in contours), default=0) + 1
    current: dict[int, int] = {}  # each object's latest track
    tracks: dict[int, list[int]] = {}
    names = [f"mask{time:0{max(3, len(str(count - 1)))}}.tif" for time in range(count)]
    for time, name in enumerate(names):
        contours = frames.get(time, [])
        labels = to_labels(contours, shape)
        parents = {contour.label: contour.parent for contour in contours}
        shown = np.unique(labels[labels > 0])  # An outline may cover no pixel's centre.
        for label in shown.tolist():
            if label not in current:
                current[label] = label
                tracks[label] = [time, time, current.get(parents[label], 0)]
            elif tracks[current[label]][1] < time - 1:
                tracks[spare] = [time, time, current[label]]
                current[label], spare = spare, spare + 1
            tracks[current[label]][1] = time
        check_labels(max(tracks, default=0))
        written = np.array([0, *(current[label] for label in shown.tolist())], np.uint16)
        with replacing(folder / name) as stream:
            pixels = written[np.searchsorted(shown, labels, "right")]
            tifffile.imwrite(stream, pixels, photometric="minisblack", compression="lzw")
    with replacing(folder / TRACKS) as stream:
        for label, (first, last, parent) in sorted(tracks.items()):
            stream.write(f"{label} {first} {last} {parent}\n".encode())
    if stale := {path.name for path in folder.iterdir() if _MASK.fullmatch(path.name)} - {*names}:
        warn(f"{folder} also holds masks of another run, from {min(stale)} on. Remove them.")
