"""A small learned filter that reads the paper's force and gives each cell's odds of being vessel.

It is a U-Net of three levels, at a half, a quarter and an eighth of the resolution. No layer is
padded, so tiles join without seams. `training/vessels` makes the weights, from drawn images.
"""

from functools import cache
from pathlib import Path

import numpy as np

from ..field.filters import smooth, trimmed
from ..numerics.convolution import PIXELS, convolved

WEIGHTS = Path(__file__).with_name("tube_weights.npz")
REACH = 32  # cells that the layers take off each side
STRIDE = 8  # of the coarsest level. Windows start and end at multiples of it.
SMALLEST = STRIDE * PIXELS  # window
_DIMMEST = 0.25  # below this share of the seeds' light, noise would be all that is amplified


def inflation(
    plane: np.ndarray, tau: float, cell: np.ndarray, contrast: float, light: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's I - g_τ * I, and the same as the network reads it. Smaller by g_τ's radius.

    Vessels are bright in `plane`, by `contrast` at the seeds. Those that absorb stand out in
    proportion to the lighting: then `plane` is minus the light, and `light` that at the seeds.
    """
    background = smooth(plane, tau, cell)
    excess = trimmed(plane, background.shape) - background
    expected = contrast * np.maximum(background / -light, _DIMMEST) if light else contrast
    relative = excess / expected
    # Rims and glare are many times stronger than vessels, and must not drown them.
    return excess, relative / np.sqrt(np.sqrt(1 + np.square(np.clip(relative, -1e6, 1e6))))


def log_odds(relative: np.ndarray) -> np.ndarray:
    """Run the network. The result is smaller by REACH on each side."""
    w = _weights()
    half = convolved(convolved(relative[..., None], w["stem"], 2), w["half"])
    quarter = convolved(convolved(half, w["to_quarter"], 2), w["quarter"])
    eighth = convolved(convolved(quarter, w["to_eighth"], 2), w["eighth"])
    eighth = convolved(eighth, w["bottom"])
    quarter = convolved(_joined(quarter, eighth), w["quarter_up"])
    half = convolved(convolved(_joined(half, quarter), w["half_up"]), w["last"])
    # The first four channels are the 2 x 2 cells under each place.
    cells = convolved(half, w["head"], floor=-np.inf)
    out = np.empty((2 * cells.shape[0], 2 * cells.shape[1]), np.float32)
    for k in range(4):
        out[k // 2 :: 2, k % 2 :: 2] = cells[..., k]
    return out


def _joined(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """The coarse level, enlarged, plus the middle of the fine one."""
    out = coarse.repeat(2, axis=1).repeat(2, axis=0)
    cut = (len(fine) - len(out)) // 2
    out += fine[cut:-cut, cut:-cut]
    return out


@cache
def _weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}
