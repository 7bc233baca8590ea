"""Runs the small U-Net of the guide or the detector. `training/guide/model.py` defines it."""

import math
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..numerics.compilation import brief, inner, kernel
from ..numerics.convolution import LANES, LINES, MOST_VECTORS, PIXELS, convolve_block
from ..numerics.threads import each
from .masks import Mask, isolate, keep_main_pieces, room_for_pieces
from .program import Program, Workspace, layers_of
from .window import SIDE

WEIGHTS = Path(__file__).with_name("weights.npz")
QUALITY_HEAD = ("judge_hidden", "judge_out")  # as the files of weights name its layers
_NO_MASK = (0.0,) * len(Mask._fields)

Ways = tuple[bool, ...]
UPRIGHT, UPSIDE_DOWN, BOTH_WAYS = (False,), (True,), (False, True)


class Output(NamedTuple):
    """What the network makes of one window."""

    logits: np.ndarray  # for each sample, the logit of belonging to the object
    mask: Mask
    predicted_iou: float  # the IoU that it expects with the whole object
    no_object: float  # the chance that the seed is on no object
    size: float  # the object's longer side, as a share of the window's


class Network:
    """Thread-safe. `weights` are named as in training, and a detector's have no quality head."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.weights = dict(weights)
        arrays = {name: array.astype(np.float32) for name, array in self.weights.items()}
        self._quality_head = tuple(
            np.vstack([arrays[name], arrays[f"{name}_bias"]]).T.copy()
            for name in QUALITY_HEAD
            if name in arrays
        )
        self._program, self._local = Program(arrays), threading.local()
        self._maps = arrays[layers_of(arrays)[-1]].shape[-1] // 4

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Network, (self.weights,)

    def maps(self, planes: np.ndarray, turned: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The logits of a window, as (maps, SIDE, SIDE), and the mean of the coarsest level.

        If `turned`, the network sees the window upside down.
        """
        return self._run(planes, turned, isolated=False)[:2]

    def __call__(self, planes: np.ndarray, ways: Ways = UPRIGHT) -> Output:
        """The mean of the outputs for the window, seen in one or both of two ways."""
        if ways == BOTH_WAYS:
            both = each(lambda turned: self.maps(planes, turned), ways)
            logits, summary = ((a + b) / 2 for a, b in zip(*both, strict=True))
            mask = isolate(logits[0], planes)
        else:
            logits, summary, mask = self._run(planes, ways[0], isolated=True)
        iou, no_object, octaves = _quality_head(summary, mask.features, *self._quality_head)
        iou = _sigmoid(iou) * bool(mask.area)
        return Output(logits[0], mask, iou, _sigmoid(no_object), 2**octaves)

    def _run(
        self, planes: np.ndarray, turned: bool, isolated: bool
    ) -> tuple[np.ndarray, np.ndarray, Mask]:
        local = self._local
        if not hasattr(local, "workspace"):
            local.workspace, local.room = self._program.workspace(), room_for_pieces()
        logits = np.empty((self._maps, SIDE, SIDE), np.float32)
        summary = np.zeros(self._program.ends[0].channels, np.float32)
        mask = _run(local.workspace, local.room, planes, turned, isolated, logits, summary)
        return logits, summary, Mask._make(mask)


@cache
def shipped(path: Path) -> Network:
    with np.load(path, allow_pickle=False) as file:
        return Network(file)


def network() -> Network:
    """The guide as it ships."""
    return shipped(WEIGHTS)


def _sigmoid(logits: float) -> float:
    return 0.5 + 0.5 * math.tanh(logits / 2)


@brief
def _quality_head(
    summary: np.ndarray, features: tuple[float, float, float], hidden: np.ndarray, out: np.ndarray
) -> tuple[float, float, float]:
    """Two dense layers. Each row of weights ends with its bias."""
    predicted_iou, no_object, octaves = float(out[0, -1]), float(out[1, -1]), float(out[2, -1])
    for k in range(len(hidden)):
        weights, total = hidden[k], hidden[k, -1]
        for i in range(len(summary)):
            total += weights[i] * summary[i]
        level = (
            total
            + weights[-4] * features[0]
            + weights[-3] * features[1]
            + weights[-2] * features[2]
        )
        if level > 0:
            predicted_iou += out[0, k] * level
            no_object += out[1, k] * level
            octaves += out[2, k] * level
    return predicted_iou, no_object, octaves


@inner
def _lay_out(planes: np.ndarray, turned: bool, window: np.ndarray) -> tuple[int, int]:
    """Write what the first layer must read. Returns those planes, and the first one's repeats.

    Each of the two numbers has a bit for each plane.
    """
    kept = repeated = 0
    values, (count, side, _) = planes.reshape(len(planes), -1), planes.shape
    for plane in range(count):
        is_empty, is_repeat = True, plane > 0
        for i in range(values.shape[1]):
            is_empty &= values[plane, i] == 0
            is_repeat &= values[plane, i] == values[0, i]
        kept |= 0 if is_empty or is_repeat else 1 << plane
        repeated |= 1 << plane if is_repeat and not is_empty else 0
    start = 1
    for row in range(-1, side + 1):
        for plane in range(count):
            if kept >> plane & 1:
                source = planes[plane, (side - 1 - row if turned else row) % side]
                line, start, is_border = window[start:], start + side + 2, not 0 <= row < side
                for i in range(side):
                    value = source[np.uintp(side - 1 - i)] if turned else source[i]
                    line[i] = np.float32(0) if is_border else value
    return kept, repeated


@inner
def _plan_first_layer(workspace: Workspace, kept: int, repeated: int) -> None:
    """Pack the filters of the planes that are kept. The first takes on those of its repeats."""
    filters, biases, out = workspace.first_filters, workspace.first_biases, workspace.first_weights
    groups, rows, planes, size = filters.shape
    end = count = 0
    for group in range(groups):
        for row in range(rows):
            first, count = out[end:], 0
            for plane in range(planes):
                source, target = filters[group, row, plane], out[end:]
                if kept >> plane & 1:
                    end, count = end + size, count + 1
                    for i in range(size):
                        target[i] = source[i]
                elif repeated >> plane & 1:
                    for i in range(size):
                        first[i] += source[i]
        for bias in biases[group]:
            out[end], end = bias, end + 1
    step = workspace.convolutions[0]
    step.line, step.rows = 2 * count * step.down, rows * count


@inner
def _blend(memory: np.ndarray, step: Any) -> None:
    (a, b, c, d, e), floor, apart = step.weights, step.floor, np.uintp(step.apart)
    source, target = memory[step.source :], memory[step.target :]
    for i in range(np.uintp(step.length)):
        total = a * source[i] + b * source[i + apart] + c * source[i + apart + apart]
        total += d * source[i + np.uintp(3) * apart] + e * source[i + np.uintp(4) * apart]
        target[i] = total if total > floor else floor


@kernel
def _run(
    workspace: Workspace,
    room: tuple[np.ndarray, np.ndarray],
    planes: np.ndarray,
    turned: bool,
    isolated: bool,
    logits: np.ndarray,
    summary: np.ndarray,
) -> tuple[float, ...]:
    """Fill in `logits` and `summary`. If the mask is to be `isolated`, return its fields.

    The short steps before and after the layers are in here so that they too run without the GIL.
    """
    kept, repeated = _lay_out(planes, turned, workspace.window)
    _plan_first_layer(workspace, kept, repeated)
    memory, convolutions, blends = workspace.memory, workspace.convolutions, workspace.blends
    blended = 0
    for k in range(len(convolutions)):
        step = convolutions[k]
        for blend in range(blended, step.blends):
            _blend(memory, blends[blend])
        blended, weights = step.blends, workspace.weights if k else workspace.first_weights
        strides = step.across, step.line, step.down, step.rows, step.run, step.apart, step.below
        for channel in range(0, step.channels, step.vectors * LANES):
            taps = weights[step.weights + channel * (step.rows * step.run + 1) :]
            for row in range(0, step.lines, LINES):
                for column in range(0, step.pixels, PIXELS):
                    source = memory[step.source + row * step.line + column * step.across :]
                    shift = row * step.below + column * step.apart + channel
                    added, target = memory[step.added + shift :], memory[step.target + shift :]
                    if MOST_VECTORS > 2 and step.vectors == 3:
                        convolve_block(source, taps, added, target, strides, step.floor, 3)
                    elif MOST_VECTORS > 1 and step.vectors == 2:
                        convolve_block(source, taps, added, target, strides, step.floor, 2)
                    else:
                        convolve_block(source, taps, added, target, strides, step.floor, 1)
    coarsest, last, flip = workspace.coarsest, workspace.last, (SIDE - 1) * turned
    share = np.float32(1 / len(coarsest) ** 2)
    for row in range(len(coarsest)):
        for column in range(len(coarsest)):
            for channel in range(len(summary)):
                summary[channel] += share * coarsest[row, column, channel]
    for k in range(len(logits)):
        for row in range(SIDE):
            for column in range(SIDE):
                y, x = np.uintp(row ^ flip), np.uintp(column ^ flip)
                logits[k, y, x] = last[row // 2, column // 2, 4 * k + row % 2 * 2 + column % 2]
    return keep_main_pieces(logits[0], planes, room) if isolated else _NO_MASK
