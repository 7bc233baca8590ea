"""Which objects lie near a place."""

import numpy as np

_RECENT = 32  # objects that set the typical size: enough for a median, few enough to follow a drift


class Boxes:
    """The bounding boxes of the objects of one slice or volume. The order of putting is forgotten.

    shapely's tree cannot be changed once built. One comparison over an array can, and takes some
    microseconds for each thousand objects.
    """

    def __init__(self, ndim: int) -> None:
        self._ndim = ndim
        self._boxes, self._labels = np.full((2 * ndim, 64), np.nan), np.zeros(64, int)
        self._columns: dict[int, int] = {}

    def put(self, label: int, bounds: np.ndarray | None) -> None:
        column = self._columns.setdefault(label, len(self._columns))
        if column == len(self._labels):
            self._boxes = np.hstack([self._boxes, np.full_like(self._boxes, np.nan)])
            self._labels = np.r_[self._labels, np.zeros_like(self._labels)]
        self._boxes[:, column] = np.nan if bounds is None else bounds
        self._labels[column] = label

    def meeting(self, low: np.ndarray, high: np.ndarray) -> list[int]:
        """The labels whose boxes meet a box, in order."""
        lows, highs = self._boxes[: self._ndim], self._boxes[self._ndim :]
        meets = ((lows <= high[:, None]) & (highs >= low[:, None])).all(axis=0)
        return np.sort(self._labels[meets]).tolist()

    def typical_size(self) -> float | None:
        """The median longest side of the latest objects."""
        sizes = (self._boxes[self._ndim :] - self._boxes[: self._ndim]).max(axis=0)
        latest = sizes[sizes > 0][np.argsort(self._labels[sizes > 0])[-_RECENT:]]
        return float(np.median(latest)) if len(latest) else None
