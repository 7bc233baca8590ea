"""Which objects lie near a place."""

import numpy as np

_RECENT = 32  # objects that set the typical size: enough for a median, few enough to follow a drift


class Boxes:
    """The bounding boxes of one slice's objects.

    shapely's tree cannot be changed once built. One comparison over an array can, and takes some
    microseconds for each thousand objects.
    """

    def __init__(self) -> None:
        self._boxes = np.full((4, 64), np.nan)
        self._labels: list[int] = []
        self._slots: dict[int, int] = {}

    def put(self, label: int, bounds: np.ndarray | None) -> None:
        if label not in self._slots:
            self._slots[label] = len(self._labels)
            self._labels.append(label)
            if len(self._labels) > self._boxes.shape[1]:
                self._boxes = np.hstack([self._boxes, np.full_like(self._boxes, np.nan)])
        self._boxes[:, self._slots[label]] = np.nan if bounds is None else bounds

    def meeting(self, bounds: np.ndarray) -> list[int]:
        """The labels whose boxes meet a box of (top, left, bottom, right)."""
        top, left, bottom, right = self._boxes
        meets = (top <= bounds[2]) & (bottom >= bounds[0]) & (left <= bounds[3])
        return [self._labels[slot] for slot in np.flatnonzero(meets & (right >= bounds[1]))]

    def typical_size(self) -> float | None:
        """The median longer side of the latest objects."""
        boxes = self._boxes[:, : len(self._labels)][:, -_RECENT:]
        sizes = (boxes[2:] - boxes[:2]).max(axis=0)
        sizes = sizes[sizes > 0]
        return float(np.median(sizes)) if len(sizes) else None
