"""The controls that carry outlines through a stack. They show only when the image is one."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel

from ...core.errors import InputError
from ..layers.picture import channel_axis_of
from ..layers.slicing import Slicing
from .choices import ImageChoice
from .form import Rows
from .panel import Fold, Status
from .scope import Scope

_DIRECTIONS = {"both ways": (1, -1), "forwards": (1,), "backwards": (-1,)}


class StackControls:
    """Calls `propagate` with the index of an axis within a plane, and the directions."""

    def __init__(
        self,
        viewer: ViewerModel,
        image: ImageChoice,
        scope: Scope,
        status: Status,
        propagate: Callable[[int, tuple[int, ...]], None],
    ) -> None:
        self._viewer, self._image, self._scope = viewer, image, scope
        self.along = ComboBox(choices=self._axes, tooltip="The slider to follow: time or depth.")
        self.direction = ComboBox(
            choices=list(_DIRECTIONS), tooltip="Which way to go from the displayed slice."
        )
        self.button = status.button(
            "Propagate",
            "Start from the seeds or outlines of this slice, and let each slice seed the next. "
            "Objects keep their labels as they move and divide.",
            lambda: propagate(self.along.value or 0, _DIRECTIONS[self.direction.value]),
        )
        rows = Rows([("Along", self.along), ("Direction", self.direction)])
        self.fold = Fold("Through the stack", rows, self.button)
        image.changed.connect(self.update)
        scope.changed.connect(self.update)
        for name in ("order", "ndisplay", "ndim", "axis_labels"):
            getattr(viewer.dims.events, name).connect(self.update)
        self.fold.toggle.setChecked(True)
        self.update()

    def update(self, _: Any = None) -> None:
        self.along.reset_choices()
        self.fold.offer(bool(self.along.choices))

    def _axes(self, _: Any) -> list[tuple[str, int]]:
        """The stack's axes, longest first: a short one is more often the channel."""
        try:
            slicing = Slicing(self._viewer, self._image.layer)
        except InputError:
            return []
        if self._scope.is_volume:
            return []
        names = self._viewer.dims.axis_labels[-slicing.axes.ndim :]
        axes = sorted(enumerate(slicing.axes.stacked), key=lambda pair: -slicing.shape[pair[1]])
        return [
            (f"axis {names[axis]} ({slicing.shape[axis]} slices)", index)
            for index, axis in axes
            if slicing.shape[axis] > 1 and axis != channel_axis_of(self._image.layer)
        ]
