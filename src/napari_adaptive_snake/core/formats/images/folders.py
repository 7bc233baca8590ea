"""A folder with a file for each frame, slice or channel, as one image."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from .file_names import POSITION, arrange
from .lazy import LazyView, joined
from .source import Series, Source, chosen_series, decoding


def entries(folder: Path) -> list[Path]:
    """All that is not hidden."""
    return [folder / name for name in sorted(os.listdir(folder)) if name[0] != "."]  # noqa: PTH208


def describe(
    folder: Path,
    files: Sequence[Path],
    describe_file: Callable[[Path], Source],
    series: Series,
    axes: str | None,
) -> Source:
    """`axes` is what the user calls all the axes, if they did."""
    first = describe_file(files[0])
    if len(files) == 1 or set(files) <= set(first.companions):  # An OME set knows its own order.
        return replace(first, companions=(*first.companions, files[0]))
    inner = sum(size > 1 for name, size in zip(first.axes, first.shape, strict=True) if name != "S")
    named = len(axes.upper().replace("S", "")) - inner if axes else None
    outer, order, labels = arrange([path.name for path in files], named or None)
    positions: tuple[str, ...] = ()
    if (at := outer.find(POSITION)) >= 0:
        positions, outer = labels.pop(at), outer.replace(POSITION, "")
        order = order.take(chosen_series(folder, positions, series), at)
    elif series is not None:
        chosen_series(folder, (), series)
    paths = [files[index] for index in order.flat]
    first = describe_file(paths[0])
    kept = [n for n, size in enumerate(first.shape) if size > 1 or first.axes[n] in "YX"]
    shape, own = tuple(first.shape[n] for n in kept), "".join(first.axes[n] for n in kept)
    for name in set(outer) & set(own) - {"Q"}:
        if name == "T":  # ImageJ calls any pages frames or slices, so the names count for more.
            own = own.replace("T", "Q")
        else:
            outer = outer.replace(name, "Q")

    def read(at: tuple[int, ...]) -> Any:
        path = files[order[at]]
        source = describe_file(path)
        with decoding(path):
            if source.shape != first.shape:
                raise InputError(f"It has shape {source.shape}, but {paths[0].name} {first.shape}.")
            pixels = source.load()
        lone = {axis: 0 for axis in range(len(first.shape)) if axis not in kept}
        rest = [axis for axis in range(len(pixels.shape)) if axis not in lone]
        return LazyView(pixels, path, lone, rest, ())

    def load() -> Any:
        sample = read((0,) * order.ndim)
        return joined(order.shape, sample.shape, sample.dtype, read)

    calibration = first.calibration
    if calibration and set(own) <= set("YXCS") and calibration.depth == 1:
        calibration = replace(calibration, depth=None)  # ImageJ's default, for a lone slice.
    return replace(
        first,
        shape=order.shape + shape,
        axes=outer + own,
        load=load,
        channel_names=labels[outer.index("C")] if "C" in outer else first.channel_names,
        calibration=calibration,
        companions=tuple(paths),
        times=first.times if "T" in own else (),
        series=positions,
        file_axes=len(outer),
    )
