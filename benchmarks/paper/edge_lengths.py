"""Edge length at rest, against the radius and against the strength of a contour."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import map_coordinates

import napari_adaptive_snake as nas

from .figures import COLOURS, panels, save
from .images import circle, depth, step
from .outlines import ZETA, edge_lengths, metric_lengths
from .page import table

L_MIN, L_MAX = 0.5, 25.0
RADII = np.array([6, 8, 11, 15, 20, 27, 36, 48, 64, 90, 120, 160])
HEIGHTS = np.array([0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
FADING_RADIUS = 20
REGIONS = ("A, straight", "A, weak", "B", "C")
SLOPES = {"gentle force": 0.25, "steep force": 2.0}  # push per pixel from the rim


class Discs(NamedTuple):
    """For each disc: its edges in pixels and over δ, s / s_ref, and the longest that μ2 allows."""

    edges: list[np.ndarray]
    in_metric: list[np.ndarray]
    strength: np.ndarray
    longest: np.ndarray
    kappa_max: float


def lengths() -> str:
    """Discs of one contrast and many radii, then of one radius and many contrasts."""
    figure, (left, right) = panels(1, 2, 3.6, shared=True)
    rows = []
    for shift, colour, (name, slope) in zip((0.98, 1.02), COLOURS, SLOPES.items(), strict=False):
        sized = _segment(RADII, np.ones(len(RADII)), slope)
        # A small bright disc sets κ_max and s_max, as it does among the discs of many radii.
        radii = np.r_[RADII[0], np.full(len(HEIGHTS), FADING_RADIUS)]
        fading = _segment(radii, np.r_[1, HEIGHTS], slope)
        _plot(left, shift * RADII, sized.edges, colour, name)
        _plot(right, shift * fading.strength[1:], fading.edges[1:], colour, name)
        for measure, shares in zip(
            ("pixels", "the metric"), _within_bounds(sized, fading), strict=True
        ):
            rows.append([f"{name}, in {measure}", *(f"{share:.0%}" for share in shares)])

    radius, strength = np.geomspace(5, 180, 200), np.geomspace(0.045, 1.25, 200)
    _bounds(left, radius, _law(radius, 1.0, sized.kappa_max))
    _bounds(right, strength, _law(FADING_RADIUS, strength, fading.kappa_max))
    for panel, x, longest in (
        (left, RADII, sized.longest),
        (right, fading.strength[1:], fading.longest[1:]),
    ):
        panel.fill_between(x, longest / ZETA, longest, color="0.88", label="bounds, measured κ")
        panel.set(xscale="log", yscale="log", ylim=(0.7, 45))
    for panel, middle, region in (
        (left, 15, "B"),
        (left, 115, "A"),
        (right, 0.1, "A"),
        (right, 0.6, "C"),
        (right, 1.12, "B"),
    ):
        panel.text(middle, 32, region, ha="center", weight="bold")
    for panel, ticks in ((left, (5, 10, 20, 40, 80, 160)), (right, (0.05, 0.1, 0.2, 0.5, 1))):
        panel.set_xticks(ticks, map(str, ticks))
    left.set_yticks((1, 2, 5, 10, 25), ("1", "2", "5", "10", "25"))
    left.set(xlabel="radius, px", ylabel="edge length, px", title="Full contrast")
    right.set(xlabel="s / s_ref", title=f"Radius {FADING_RADIUS} px")
    left.legend(loc="lower right")
    save(figure, "edge-lengths")
    return table(["edges within the bounds", *REGIONS], rows)


def _segment(radii: np.ndarray, heights: np.ndarray, slope: float) -> Discs:
    """All discs share one image, and so one κ_max and one s_max. Each grows from a dab."""
    columns = np.cumsum(2 * radii + 40) - radii - 20
    centres = [(radii.max() + 20.3, column) for column in columns]
    shape = (2 * radii.max() + 40, columns[-1] + radii[-1] + 20)
    depths = np.array([depth(shape, *disc) for disc in zip(centres, radii, strict=True)])
    image = np.tensordot(heights, step(depths), 1)
    seeds = [
        circle(c + r * np.array([0.3, 0.2]), 2, 7) for c, r in zip(centres, radii, strict=True)
    ]
    result = nas.segment(
        image,
        seeds,
        force=slope * depths.max(axis=0),
        rules="paper",
        scale=1,
        l_min=L_MIN,
        l_max=L_MAX,
    )
    field = nas.compute_metric(image, settings=result.settings)
    rims = np.array([circle(*disc) for disc in zip(centres, radii, strict=True)]).T
    strength, longest = (
        map_coordinates(plane, rims, order=1).mean(axis=0)
        for plane in (field.strength / field.settings.s_ref, field.edge_length)
    )
    edges = [edge_lengths(contour) for contour in result.contours]
    in_metric = [metric_lengths(contour, field) for contour in result.contours]
    assert field.settings.kappa_max
    return Discs(edges, in_metric, strength, longest, field.settings.kappa_max)


def _law(radius: np.ndarray | float, strength: np.ndarray | float, kappa_max: float) -> np.ndarray:
    """The longest edge that the paper's equations allow along a true circle."""
    return np.minimum(ZETA * L_MIN * kappa_max * radius / np.minimum(strength, 1), L_MAX)


def _within_bounds(sized: Discs, fading: Discs) -> np.ndarray:
    """The share of the edges within bounds: in pixels and in the metric, for each region."""
    regions: dict[str, list[np.ndarray]] = {region: [] for region in REGIONS}
    for discs, unstretched in ((sized, "A, straight"), (fading, "A, weak")):
        for edges, in_metric, strength, longest in zip(*discs[:4], strict=True):
            region = unstretched if longest > 0.99 * L_MAX else "B" if strength >= 1 else "C"
            lengths = np.array([ZETA * edges / longest, in_metric])
            regions[region].append((lengths >= 1) & (lengths <= ZETA))
    return np.transpose([np.hstack(within).mean(axis=1) for within in regions.values()])


def _plot(axes: Axes, x: np.ndarray, edges: list[np.ndarray], colour: str, label: str) -> None:
    low, middle, high = np.transpose([np.quantile(disc, (0, 0.5, 1)) for disc in edges])
    axes.errorbar(x, middle, (middle - low, high - middle), fmt="o", ms=3.5, c=colour, label=label)


def _bounds(axes: Axes, x: np.ndarray, longest: np.ndarray) -> None:
    axes.plot(x, longest, "k--", lw=0.8, label="bounds, true κ")
    axes.plot(x, longest / ZETA, "k--", lw=0.8)
