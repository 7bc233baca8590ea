"""One layer of the tube filter: a convolution to 16 channels, near the processor's peak speed.

numba vectorises only an innermost loop, which cannot keep a block of sums in registers. So that
block is written in LLVM's own vectors, which it maps to whatever the processor has. BLAS would
need each patch copied nine times, and brings threads of its own.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiled import kernel

CHANNELS = 16
BLOCK = 6  # pixels summed at once: 12 of the 16 registers of AVX2. No output may be narrower.


def convolved(
    planes: np.ndarray, weights: np.ndarray, stride: int = 1, floor: float = 0.0
) -> np.ndarray:
    """Filter (rows, columns, channels) without padding, and raise the result to `floor`.

    `weights` has a row for each (row, column, channel) of a square filter, and then the bias.
    """
    rows, columns, channels = planes.shape
    side = round(((len(weights) - 1) / channels) ** 0.5)
    shape = ((rows - side) // stride + 1, (columns - side) // stride + 1)
    assert shape[1] >= BLOCK and weights.shape == (side * side * channels + 1, CHANNELS)
    out = np.empty((*shape, CHANNELS), np.float32)
    _convolve_channels(
        np.ascontiguousarray(planes, np.float32),
        _offsets(side, columns, channels),
        np.ascontiguousarray(weights, np.float32),
        stride,
        np.float32(floor),
        out,
    )
    return out


@lru_cache(maxsize=64)
def _offsets(side: int, columns: int, channels: int) -> np.ndarray:
    """Where each weight's value lies in memory, from the filter's top left."""
    return np.add.outer(np.arange(side) * columns * channels, np.arange(side * channels)).ravel()


@intrinsic
def _sum_block(  # type: ignore[no-untyped-def]
    typing, source, step, offsets, weights, floor, out
):
    """out[p] = max(floor, bias + Σ_k source[p * step + offsets[k]] * weights[k]), for p < BLOCK."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, offsets, weights, out = (
            context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 2, 3, 5)
        )
        step, floor, index = values[1], values[4], values[1].type
        vector = ir.VectorType(ir.FloatType(), CHANNELS)

        def row(array: Any, number: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [number])

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(
                first, first, ir.VectorType(ir.IntType(32), CHANNELS)(None)
            )

        bias = builder.load(row(weights, offsets.nitems), align=4)
        sums = [cgutils.alloca_once_value(builder, bias) for _ in range(BLOCK)]
        starts = [builder.gep(source.data, [builder.mul(step, index(p))]) for p in range(BLOCK)]
        with cgutils.for_range(builder, offsets.nitems) as loop:
            offset = builder.load(builder.gep(offsets.data, [loop.index]))
            weight = builder.load(row(weights, loop.index), align=4)
            for start, total in zip(starts, sums, strict=True):
                value = spread(builder.load(builder.gep(start, [offset])))
                term = builder.fmul(value, weight, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for p, total in enumerate(sums):
            value, least = builder.load(total), spread(floor)
            raised = builder.select(builder.fcmp_ordered(">", value, least), value, least)
            builder.store(raised, row(out, index(p)), align=4)

    return types.void(source, step, offsets, weights, floor, out), generate


@kernel
def _convolve_channels(
    planes: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    stride: int,
    floor: float,
    out: np.ndarray,
) -> None:
    step = stride * planes.shape[2]
    for i in range(out.shape[0]):
        for start in range(0, out.shape[1], BLOCK):
            j = min(start, out.shape[1] - BLOCK)  # the last block overlaps the one before
            source = planes[i * stride, j * stride :]
            _sum_block(source, step, offsets, weights, floor, out[i, j:])  # type: ignore[call-arg]
