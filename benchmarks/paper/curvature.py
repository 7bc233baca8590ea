"""The curvature estimator on noisy ellipses, and beside the two others."""

from functools import cache

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import map_coordinates

import napari_adaptive_snake as nas

from .figures import COLOURS, panels, save
from .images import depth, noisy, step
from .page import table

TRIALS = 40
LEVELS = (40, 30, 20, 10)  # dB; the last is not in the paper
ESTIMATORS = ("tensor", "rieger", "naive")
SHAPE, CENTRE, SHORT, LONG = (200, 280), (99.7, 139.6), 60.0, 100.0

_TURN = np.linspace(0, np.pi / 2, 16)
RIM = CENTRE + np.c_[SHORT * np.cos(_TURN), LONG * np.sin(_TURN)]
TRUTH = SHORT * LONG / np.hypot(SHORT * np.sin(_TURN), LONG * np.cos(_TURN)) ** 3


def ellipses() -> str:
    """Estimated against true curvature, across σ and across ρ."""
    sweeps = ([(sigma, 10) for sigma in (1, 2, 5)], [(5, rho) for rho in (2, 5, 10)])
    figure, axes = panels(2, len(LEVELS), 5.0, shared=True)
    for row, sweep in zip(axes, sweeps, strict=True):
        for panel, psnr in zip(row, LEVELS, strict=True):
            for colour, (sigma, rho) in zip(COLOURS, sweep, strict=False):
                _plot(panel, _on_ellipse(psnr, sigma, rho, "tensor"), colour, f"σ {sigma}, ρ {rho}")
            panel.plot(TRUTH, TRUTH, "k--", lw=0.8, label="truth")
        row[0].set(ylabel="estimated κ, 1/px", ylim=(0, 0.035))
        row[0].legend(loc="upper left", fontsize=8, labelspacing=0.3)
    for top, bottom, psnr in zip(*axes, LEVELS, strict=True):
        top.set(title=f"{psnr} dB")
        bottom.set(xlabel="true κ, 1/px")
    save(figure, "curvature")
    return table(
        ["σ", "ρ", *(f"{psnr} dB" for psnr in LEVELS)],
        [
            [*pair, *(_error(_on_ellipse(psnr, *pair, "tensor")) for psnr in LEVELS)]
            for pair in dict.fromkeys(sweeps[0] + sweeps[1][::-1])
        ],
    )


def estimators() -> str:
    """The three estimators along the ellipse, and along a ray through the rim of a disc."""
    sigma, rho, radius, levels = 2, 5, 40.0, (40, 20, 10)
    disc = step(depth((200, 200), (100, 100), radius))
    ray = np.arange(1, 91)
    flat = np.abs(ray - radius) > 25
    figure, axes = panels(1, 4, 2.9)
    rows = []
    for colour, name in zip(COLOURS, ESTIMATORS, strict=False):
        along = [_on_ellipse(psnr, sigma, rho, name) for psnr in levels]
        for panel, trials in zip(axes, along, strict=False):
            _plot(panel, trials, colour, name)
        across = _trials(disc, np.c_[0 * ray, ray] + 100, 40, sigma, rho, name)
        axes[3].plot(ray, across[0], color=colour, lw=1)
        rows.append([name, *map(_error, along), f"{np.median(across[:, flat]):.5f}"])
    for panel, psnr in zip(axes, levels, strict=False):
        panel.plot(TRUTH, TRUTH, "k--", lw=0.8, label="truth")
        panel.set(title=f"Ellipse, {psnr} dB", xlabel="true κ, 1/px", ylim=(0, 0.04))
        panel.locator_params(nbins=4)
    axes[0].set(ylabel="estimated κ, 1/px")
    axes[0].legend()
    axes[3].plot(ray, 1 / ray, "k--", lw=0.8)
    axes[3].axvline(radius, color="0.8", zorder=0)
    axes[3].set(title="Across a disc, 40 dB", xlabel="px from the centre", yscale="log")
    save(figure, "estimators")
    header = [f"ellipse, {psnr} dB" for psnr in levels]
    return table(["estimator", *header, "median κ where flat, 1/px"], rows)


@cache
def _on_ellipse(psnr: int, sigma: int, rho: int, estimator: str) -> np.ndarray:
    y, x = np.ogrid[: SHAPE[0], : SHAPE[1]]
    y, x = (y - CENTRE[0]) / SHORT, (x - CENTRE[1]) / LONG
    level = np.hypot(y, x)
    distance = (level - 1) * level / np.hypot(y / SHORT, x / LONG)  # exact at the rim
    image = np.where(level < 0.5, 1, step(-distance))
    return _trials(image, RIM, psnr, sigma, rho, estimator)


def _trials(
    image: np.ndarray, points: np.ndarray, psnr: int, sigma: int, rho: int, estimator: str
) -> np.ndarray:
    """κ as (trial, point). Every setting sees the same noise."""
    rng = np.random.default_rng(psnr)
    fields = (
        nas.compute_metric(
            noisy(image, psnr, rng), sigma, rho, scale=1, rules="paper", estimator=estimator
        )
        for _ in range(TRIALS)
    )
    return np.array([map_coordinates(field.curvature, points.T, order=1) for field in fields])


def _plot(axes: Axes, trials: np.ndarray, colour: str, label: str) -> None:
    mean, spread = trials.mean(axis=0), trials.std(axis=0)
    axes.plot(TRUTH, mean, color=colour, lw=1.2, label=label)
    axes.fill_between(TRUTH, mean - spread, mean + spread, color=colour, alpha=0.2, lw=0)


def _error(trials: np.ndarray) -> str:
    """The mean relative error, and the deviation between trials."""
    ratio = trials / TRUTH
    return f"{100 * (ratio.mean() - 1):+z.0f} ± {100 * ratio.std(axis=0).mean():.1f}%"
