"""Strength, curvature and the metric over a whole image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.threads import for_each
from ..settings import Settings, combined
from .config import FieldConfig, make_grid
from .detail import DetailMap
from .equations import (
    CURVATURE,
    MU1,
    MU2,
    NORMAL_X,
    NORMAL_Y,
    STRENGTH,
    decompose,
    write_eigenvalues,
)
from .grid import Grid
from .image import Image
from .object_size import rho_for_objects, typical_radius
from .scaled_settings import EPSILON_SHARE
from .tiles import Window

_PIECE = (256, 256)
_STRIP = 32  # rows that are finished at a time, to stay in the processor's cache
_SPECK, _SPECK_SHARE = 24, 50  # the strongest values that are skipped: so many, or one in so many
_PAPER_S_REF = 0.9  # of the greatest strength
_CORNERS, _BALL = 16, 0.45  # of a drawn ellipse: its points, and its longest radius in steps


@dataclass(frozen=True, eq=False)
class MetricField:
    """The metric and what it is made from, at every pixel.

    Attributes
    ----------
    strength : (rows, columns) array
        s, the local root mean square of the gradient.
    curvature : (rows, columns) array
        κ, without sign. It fades to zero away from contours.
    mu1, mu2 : (rows, columns) arrays
        The metric's eigenvalues across and along the contour.
    normal : (rows, columns, 2) array
        Unit vectors across the contour, as (row, column). Their sign is arbitrary.
    settings : Settings
        The values used, automatic ones included.
    """

    strength: np.ndarray
    curvature: np.ndarray
    mu1: np.ndarray
    mu2: np.ndarray
    normal: np.ndarray
    settings: Settings

    @property
    def edge_length(self) -> np.ndarray:
        """The longest edge that the metric allows along the contour. The shortest is 0.4 of it."""
        return self.settings.l_max / np.sqrt(self.mu2)

    def ellipses(self, step: int) -> list[np.ndarray]:
        """The metric's balls on a grid, as rings. Where μ is 1 they nearly touch.

        Parameters
        ----------
        step : int
            Pixels between the centres of neighbouring balls.

        Returns
        -------
        list of (N, 2) arrays
            Rings of (row, column), ready for a Shapes layer.
        """
        picked = (slice(step // 2, None, step),) * 2
        centres = np.stack(
            np.meshgrid(*(np.arange(n)[picked[0]] for n in self.mu1.shape), indexing="ij"), -1
        )
        normal = self.normal[picked]
        across = normal / np.sqrt(self.mu1[picked])[..., None]
        along = normal[..., ::-1] * (1, -1) / np.sqrt(self.mu2[picked])[..., None]
        turn = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)[:, None]
        size = _BALL * step * min(self.settings.spacing) / np.array(self.settings.spacing)
        rings = across[..., None, :] * np.cos(turn) + along[..., None, :] * np.sin(turn)
        return list((centres[..., None, :] + size * rings).reshape(-1, len(turn), 2))


def compute_metric(
    image: Any,
    sigma: float | None = None,
    rho: float | None = None,
    s_ref: float | None = None,
    l_min: float | None = None,
    l_max: float | None = None,
    *,
    settings: Settings | None = None,
    channel_axis: int | None = None,
    detail_map: Any = None,
    **options: Any,
) -> MetricField:
    """Measure contour strength and curvature, and build the Riemannian metric from them.

    Parameters
    ----------
    image : (rows, columns) or (rows, columns, 3 or 4) array
        Grey or colour. NaN and infinite pixels count as missing.
    sigma, rho : float, optional
        Blur before the gradient, and the distance over which gradients are pooled. Higher
        values withstand more noise and see less detail.
    s_ref : float, optional
        Strength above which a contour is trusted. Higher ignores more faint contours.
    l_min, l_max : float, optional
        Edge length at the sharpest corners and on straight stretches.
    settings : Settings, optional
        Values to start from. Keywords override them.
    channel_axis : int, optional
        The axis that holds the image's channels, of which there may be any number.
    detail_map : (rows, columns) array, optional
        Where it is 2, edges are half as long; where it is 0.5, twice as long.
    **options
        Any other field of `Settings`, such as `spacing`, `estimator` or `rules`.

    Returns
    -------
    MetricField
        Maps of the image's shape, and the settings that made them.

    Examples
    --------
    >>> y, x = np.mgrid[-64:64, -64:64]
    >>> field = compute_metric(np.clip(40.5 - np.hypot(y, x), 0, 1), sigma=2, rho=4)
    >>> round(1 / float(field.curvature[64, 104]), -1)
    40.0
    """
    named = {"sigma": sigma, "rho": rho, "s_ref": s_ref, "l_min": l_min, "l_max": l_max}
    options |= {name: value for name, value in named.items() if value is not None}
    settings = combined(settings, options)
    plane = Image(image, channel_axis=channel_axis).within(settings.contrast_limits)
    config = FieldConfig(*make_grid(plane, settings))
    grid = config.grid
    detail = None if detail_map is None else DetailMap(detail_map, grid)
    if not settings.rho and (settings.preset, settings.rules) == ("objects", "robust"):
        rho = rho_for_objects(config, settings, typical_radius(config))
        config = FieldConfig(grid, config.settings.updated(rho=rho))
    planes = measure_grid(config)
    settings = calibrate(config, planes)
    from_xi2 = settings.estimator == "tensor"
    if grid.shape != grid.image.shape:
        planes = _enlarged(planes, grid, from_xi2)
    constants = config.constants(settings)

    def finish(rows: Window) -> None:
        write_eigenvalues(planes, rows.top, rows.bottom, constants, from_xi2)
        strip = planes[:, rows.top : rows.bottom]
        strip[STRENGTH] *= config.strength_unit
        strip[CURVATURE] /= config.unit
        if detail:
            strip[MU1 : MU2 + 1] *= detail.factor(rows, (1, 1))

    for_each(finish, _pieces(grid.image.shape, (_STRIP, grid.image.shape[1])))
    normal = np.moveaxis(planes[NORMAL_Y:], 0, -1)
    return MetricField(
        planes[STRENGTH], planes[CURVATURE], planes[MU1], planes[MU2], normal, settings
    )


def resolution(field: MetricField) -> np.ndarray:
    """The metric as one length: the mean radius of the ellipse whose radii all count as l_max."""
    return field.settings.l_max / np.sqrt(np.sqrt(field.mu1 * field.mu2))


def measure_grid(config: FieldConfig) -> np.ndarray:
    """The planes of the whole grid, without μ1 and μ2."""
    grid = config.grid
    planes = np.empty((NORMAL_X + 1, *grid.shape), np.float32)
    for_each(
        lambda piece: config.measure(grid.read(piece.grown(*config.margin)), piece, planes),
        _pieces(grid.shape, _PIECE),
    )
    return planes


def calibrate(config: FieldConfig, planes: np.ndarray) -> Settings:
    """Fill in s_ref, κ_max and ε from the planes of the whole grid."""
    settings, strength = config.settings, planes[STRENGTH]
    flat = config.step_strength(1.0)
    if settings.rules == "robust":
        # Skip the top few values, about ρ apart: a speck owns no more, and a contour does.
        stride = max(1, int(config.rho / config.grid.cell.max()))
        values = strength[::stride, ::stride].ravel()
        rank = -1 - min(_SPECK, len(values) // _SPECK_SHARE)
        return config.calibrated(settings, float(np.partition(values, rank)[rank]) or flat)

    s_max = float(strength.max()) or flat
    kappa, xi1 = planes[CURVATURE], strength**2
    if settings.estimator == "tensor":
        xi1 = xi1 - kappa
    unit2 = config.strength_unit**2
    epsilon = settings.epsilon or (float(xi1.max()) or flat**2) * EPSILON_SHARE * unit2
    if settings.estimator == "tensor":
        kappa = np.sqrt(kappa / (xi1 + epsilon / unit2)) / config.rho
    return settings.updated(
        s_ref=settings.s_ref or _PAPER_S_REF * s_max * config.strength_unit,
        epsilon=epsilon,
        kappa_max=settings.kappa_max or (float(kappa.max()) or 1 / config.rho) / config.unit,
    )


def _pieces(shape: tuple[int, int], size: tuple[int, int]) -> list[Window]:
    return [
        Window(top, left, top + size[0], left + size[1]).within(shape)
        for top in range(0, shape[0], size[0])
        for left in range(0, shape[1], size[1])
    ]


def _enlarged(planes: np.ndarray, grid: Grid, from_xi2: bool) -> np.ndarray:
    """The planes at every pixel. Normals have no sign, so it is the tensor that is interpolated."""
    ny, nx = planes[NORMAL_Y:]
    xi2 = planes[CURVATURE] if from_xi2 else np.float32(0)
    excess = planes[STRENGTH] ** 2 - 2 * xi2
    coarse = [xi2 + excess * ny * ny, excess * ny * nx, xi2 + excess * nx * nx]
    coarse += [] if from_xi2 else [planes[CURVATURE]]
    shape = grid.image.shape
    wide = _stretched(np.stack(coarse), 2, np.arange(shape[1]), grid.bins[1])
    out = np.empty((len(planes), *shape), np.float32)

    def enlarge(rows: Window) -> None:
        fine = _stretched(wide, 1, np.arange(rows.top, rows.bottom), grid.bins[0])
        decompose(fine, tuple(rows), out)
        if not from_xi2:
            out[CURVATURE, rows.top : rows.bottom] = fine[3]

    for_each(enlarge, _pieces(shape, (_STRIP, shape[1])))
    return out


def _stretched(array: np.ndarray, axis: int, pixels: np.ndarray, size: int) -> np.ndarray:
    at = np.clip((pixels - (size - 1) / 2) / size, 0, array.shape[axis] - 1)
    before = at.astype(int)
    weight = (at - before).astype(np.float32).reshape(-1, *[1] * (2 - axis))
    return (
        array.take(before, axis) * (1 - weight) + array.take(before + 1, axis, mode="clip") * weight
    )
