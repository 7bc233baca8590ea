"""The snake as users see it: one call, or step by step."""

from typing import TYPE_CHECKING, Any

from ..field.image import Image
from ..forces.objects import Hints
from ..geometry.contour import Contour
from ..settings import Settings, combined
from . import outlines
from .preparation import PreparedImage, prepare
from .result import Result

if TYPE_CHECKING:
    from ..learning.model import Model


class Snake:
    """An evolution that can be watched and resumed.

    However the iterations are divided among calls to `step`, the result is the same.

    Parameters
    ----------
    image, seeds, settings, channel_axis, model, force, detail_map, **options
        As in `segment`.

    Examples
    --------
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> snake = Snake(np.hypot(y, x) < 20, [[(30, 30), (30, 34), (34, 32)]])
    >>> while not snake.step(10):
    ...     preview = snake.curves()
    >>> snake.result().converged
    True
    """

    _hints = Hints()

    def __init__(
        self,
        image: Any,
        seeds: Any,
        *,
        settings: Settings | None = None,
        channel_axis: int | None = None,
        model: "Model | None" = None,
        force: Any = None,
        detail_map: Any = None,
        **options: Any,
    ) -> None:
        settings = combined(settings, options)
        plane = Image(image, channel_axis=channel_axis)
        hints = self._hints.with_model(model, plane, settings.spacing)
        self._run = prepare(PreparedImage(plane, settings), seeds, force, detail_map, hints)
        self._engine = self._run.engine

    @property
    def settings(self) -> Settings:
        """The values in use, automatic ones included."""
        return self._run.settings

    @property
    def iterations(self) -> int:
        """How many iterations have run."""
        return self._engine.iterations

    @property
    def converged(self) -> bool:
        """Whether every vertex is at rest."""
        return self._engine.at_rest

    @property
    def moving(self) -> float:
        """The share of the vertices that are not at rest, from 0 to 1."""
        return self._engine.moving

    def step(self, n: int = 1) -> bool:
        """Move the curves on.

        Parameters
        ----------
        n : int
            The most iterations to run.

        Returns
        -------
        bool
            True once the curves are at rest, or `max_iterations` is reached.
        """
        self._engine.run(min(self.iterations + int(n), self.settings.max_iterations))
        return self.converged or self.iterations >= self.settings.max_iterations

    def curves(self) -> list[Contour]:
        """The curves as they stand, cheaply, for display. Neighbours may overlap slightly."""
        return [outlines.raw(self._run, curve) for curve in self._engine.curves()]

    def result(self) -> Result:
        """Finished outlines from the curves as they stand. Stepping can go on afterwards."""
        contours, vanished, confidence = outlines.finished(self._run, self.converged)
        shape = self._run.grid.image.shape
        return Result(
            contours, self.iterations, self.converged, self.settings, shape, vanished, confidence
        )


def segment(
    image: Any,
    seeds: Any,
    *,
    settings: Settings | None = None,
    channel_axis: int | None = None,
    model: "Model | None" = None,
    force: Any = None,
    detail_map: Any = None,
    **options: Any,
) -> Result:
    """Turn rough seeds into exact outlines.

    Parameters
    ----------
    image : (rows, columns) or (rows, columns, 3 or 4) array
        Grey or colour, in a NumPy, memory-mapped, dask or zarr array. It is read only around the
        seeds and where the curve goes. NaN and infinite pixels count as missing.
    seeds : (N, 2) rings, Contours, or a label image
        A click or a dab in each object, or a lasso or a box around it, as (row, column).
        Contours and label images keep their labels; rings are numbered from 1.
    settings : Settings, optional
        Values to start from. Keywords override them.
    channel_axis : int, optional
        The axis that holds the image's channels, of which there may be any number.
    model : Model, optional
        What `learn` made of some examples. It guides the objects preset.
    force : function or array, optional
        Replaces the preset's force. `force(points, normals)` takes (N, 2) positions and outward
        unit normals, and returns N pushes along them or (N, 2) vectors. An array holds one push
        or one vector for each pixel. A push of 1 or more is full speed outwards.
    detail_map : (rows, columns) array, optional
        Where it is 2, edges are half as long; where it is 0.5, twice as long.
    **options
        Any field of `Settings`, such as `preset`, `detail`, `merge`, `sampling` or `spacing`.

    Returns
    -------
    Result
        The outlines, with the settings that were used.

    Examples
    --------
    >>> y, x = np.mgrid[-32:32, -32:32]
    >>> result = segment(np.hypot(y, x) < 20, [[(30, 30), (30, 34), (34, 32)]])
    >>> round(float(np.hypot(*(result.contours[0].points - 32).T).mean()))
    20
    """
    snake = Snake(
        image,
        seeds,
        settings=settings,
        channel_axis=channel_axis,
        model=model,
        force=force,
        detail_map=detail_map,
        **options,
    )
    snake.step(snake.settings.max_iterations)
    return snake.result()
