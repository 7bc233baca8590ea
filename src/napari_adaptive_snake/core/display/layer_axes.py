"""The axes of a layer, given those of the file that a reader made it from."""

from ..formats.axes import StackAxes
from ..formats.drawing import ImageInfo
from ..formats.images import Source

Stored = tuple[str, int] | None
"""The file's letter for each of a layer's axes, and the number of channels that were split off."""


def stored(source: Source, shape: tuple[int, ...]) -> Stored:
    """Readers may drop colours, channels and axes of length one. None if the shape is another."""
    axes = source.axes.replace("S", "Q") if source.doubt else source.axes
    every = list(zip(axes, source.shape, strict=True))
    for dropped in "", "S", "C", "CS":
        kept = [(name, size) for name, size in every if name not in dropped]
        for some in kept, [(name, size) for name, size in kept if size > 1]:
            if tuple(size for _, size in some) == shape:
                names = "".join(name for name, _ in some)
                split = dict(every).get("C", 1) if "C" in dropped else 1
                return names.replace("S", "Q" if "C" in names else "C"), split
    return None


def filled(labelled: str, in_file: Stored) -> str:
    """The letters of a layer's axis labels, with the file's where those do not tell."""
    names, plain = list(labelled.replace("S", "C")), "Q" * (len(labelled) - 2) + "YX"
    for fallback in in_file[0] if in_file else "", plain:
        for axis, name in enumerate(fallback):
            if names[axis] == "Q" and name not in names:
                names[axis] = name
    return "".join(names) if {"Y", "X"} <= set(names) else plain


def info(
    names: str, shape: tuple[int, ...], in_file: Stored, channel: int, file: str | None
) -> ImageInfo:
    """A layer as contour files see it. `channel` is the one that its slider shows."""
    outer = [axis for axis, name in enumerate(names) if name not in "YX"]
    stack, sizes = "".join(names[axis] for axis in outer), tuple(shape[axis] for axis in outer)
    if in_file and in_file[1] > 1 and "C" not in stack:
        # One channel of a file. ImageJ still counts its pages through all of them.
        axes = StackAxes(f"{stack}C", (*sizes, in_file[1]), tuple(range(len(outer))))
    else:
        axes = StackAxes(stack, sizes, channel=channel)
    return ImageInfo(axes, file, (shape[names.index("Y")], shape[names.index("X")]))
