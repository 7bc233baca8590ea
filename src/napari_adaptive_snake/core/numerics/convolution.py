"""Convolutions for the small networks, with the innermost loop in LLVM's portable vectors.

numba vectorises one loop at a time, and so cannot keep a block of sums in registers. That block
is what brings a convolution near the processor's peak. BLAS would need each patch copied nine
times, and brings threads of its own.

ONNX Runtime 1.32 is clearly slower on the guide. On one core of an AMD EPYC with AVX2, a window
takes 0.7 to 0.9 ms here and 1.4 ms there, alone or in a batch of 16, and a whole click 14 ms
against 20. Either takes 11 ms to accept newly learned weights, but ONNX Runtime needs the onnx
package to write them. `python -m benchmarks.speed FOLDER --only onnx` measures this.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .compilation import kernel

PIXELS, LANES = 4, 16  # a row of the block: eight AVX2 registers, or sixteen of NEON
# It is only four of AVX-512. That takes eight sums at a time to keep its multipliers busy, and has
# room to use each value that it loads for several vectors of channels.
_IS_WIDE = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]
LINES, MOST_VECTORS = (2, 3) if _IS_WIDE else (1, 1)

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def convolved(
    planes: np.ndarray, weights: np.ndarray, stride: int = 1, floor: float = 0.0
) -> np.ndarray:
    """Filter (rows, columns, channels) to LANES channels, unpadded, and raise them to `floor`.

    `weights` has a row for each (row, column, channel) of a square filter, and then the bias.
    """
    rows, columns, channels = planes.shape
    side = round(((len(weights) - 1) / channels) ** 0.5)
    shape = ((rows - side) // stride + 1, (columns - side) // stride + 1)
    assert shape[0] >= LINES and shape[1] >= PIXELS
    assert weights.shape == (side * side * channels + 1, LANES)
    out = np.empty((*shape, LANES), np.float32)
    planes, weights = (np.ascontiguousarray(a, np.float32) for a in (planes, weights))
    zeros = np.zeros(out[:LINES].size, np.float32)
    _convolve_plane(planes, weights, side, stride, np.float32(floor), zeros, out)
    return out


@kernel
def _convolve_plane(
    planes: np.ndarray,
    weights: np.ndarray,
    side: int,
    stride: int,
    floor: float,
    zeros: np.ndarray,
    out: np.ndarray,
) -> None:
    _, columns, channels = planes.shape
    down, apart = columns * channels, np.int64(LANES)
    across, line, below = stride * channels, stride * down, out.shape[1] * apart
    steps = across, line, down, side, side * channels, apart, below
    for top in range(0, out.shape[0], LINES):
        row = min(top, out.shape[0] - LINES)  # the last block overlaps the one before
        for left in range(0, out.shape[1], PIXELS):
            column = min(left, out.shape[1] - PIXELS)
            source = planes[row * stride, column * stride :]
            convolve_block(source, weights, zeros, out[row, column:], steps, floor, 1)


def _block(
    typing: Any,
    source: Any,
    weights: Any,
    added: Any,
    target: Any,
    steps: Any,
    floor: Any,
    vectors: Any,
) -> tuple[Any, Any]:
    """Compute `vectors` x LANES channels of LINES x PIXELS pixels: max(floor, added + bias + Σ wx).

    The arrays begin at the first value that is read or written. `steps` holds the source's steps
    to the block's next pixel and next line and to the filter's next row; the filter's rows and its
    values in a row; and the steps to the next pixel and line in `added` and `target`. `weights`
    has all those channels for each value, then the biases. `vectors` must be a literal.
    """
    return types.void(source, weights, added, target, steps, floor, vectors), _emit


convolve_block: Any = intrinsic(prefer_literal=True)(_block)


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    source, weights, added, target = (
        context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in range(4)
    )
    across, line, down, rows, run, apart, below = cgutils.unpack_tuple(builder, arguments[4])
    kind = ir.FunctionType(_VECTOR, 3 * [_VECTOR])
    multiply_add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")

    def at(base: Any, step: Any, count: Any) -> Any:
        count = step.type(count) if isinstance(count, int) else count
        return builder.gep(base, [builder.mul(step, count)])

    def lanes(pointer: Any) -> Any:
        return builder.bitcast(pointer, _VECTOR.as_pointer())

    def load(pointer: Any) -> Any:
        return builder.load(lanes(pointer), align=4)

    def repeated(value: Any) -> Any:
        one = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

    def block(base: Any, sideways: Any, downwards: Any) -> list[Any]:
        return [at(at(base, downwards, y), sideways, x) for y, x in np.ndindex(LINES, PIXELS)]

    def vectors(pixel: Any) -> list[Any]:
        return [at(pixel, run.type(LANES), k) for k in range(count)]

    count = signature.args[6].literal_value
    width = run.type(count * LANES)
    biases = [*map(load, vectors(at(weights, width, builder.mul(rows, run))))]
    sums = [
        [
            cgutils.alloca_once_value(builder, builder.fadd(bias, load(vector)))
            for bias, vector in zip(biases, vectors(pixel), strict=True)
        ]
        for pixel in block(added, apart, below)
    ]
    with cgutils.for_range(builder, rows) as row:
        pixels = block(at(source, down, row.index), across, line)
        taps = at(weights, width, builder.mul(row.index, run))
        with cgutils.for_range(builder, run) as value:
            factors = [*map(load, vectors(at(taps, width, value.index)))]
            for pixel, totals in zip(pixels, sums, strict=True):
                x = repeated(builder.load(builder.gep(pixel, [value.index])))
                for factor, total in zip(factors, totals, strict=True):
                    builder.store(
                        builder.call(multiply_add, [x, factor, builder.load(total)]), total
                    )
    floor = repeated(arguments[5])
    for pixel, totals in zip(block(target, apart, below), sums, strict=True):
        for vector, total in zip(vectors(pixel), map(builder.load, totals), strict=True):
            kept = builder.select(builder.fcmp_ordered(">", total, floor), total, floor)
            builder.store(kept, lanes(vector), align=4)
