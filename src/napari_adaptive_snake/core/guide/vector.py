"""The innermost loop of a convolution, written in LLVM's portable vectors.

numba vectorises one loop at a time, and so cannot keep a block of sums in registers. That block
is what brings a convolution near the processor's peak.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

PIXELS, LANES = 4, 16  # the block: eight AVX2 registers, or sixteen of NEON

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def convolve_block(
    typing: Any, memory: Any, weights: Any, source: Any, target: Any, floor: Any
) -> tuple[Any, Any]:
    """Compute LANES channels of PIXELS neighbouring pixels: max(floor, added + bias + Σ w x).

    `source` is (start, step to the next pixel, step to the next row, rows, values in a row) and
    `target` is (start, start of what is added, step to the next pixel), both within `memory`.
    `weights` holds LANES biases, and then LANES weights for each value that is read.
    """
    return types.void(memory, weights, source, target, floor), _emit


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    memory, weights = (
        context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 1)
    )
    start, across, down, rows, run = cgutils.unpack_tuple(builder, arguments[2])
    target, added, apart = cgutils.unpack_tuple(builder, arguments[3])
    kind = ir.FunctionType(_VECTOR, 3 * [_VECTOR])
    multiply_add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")

    def at(base: Any, first: Any, step: Any, count: Any) -> Any:
        count = first.type(count) if isinstance(count, int) else count
        return builder.gep(base, [builder.add(first, builder.mul(step, count))])

    def lanes(pointer: Any) -> Any:
        return builder.bitcast(pointer, _VECTOR.as_pointer())

    def load(pointer: Any) -> Any:
        return builder.load(lanes(pointer), align=4)

    def repeated(value: Any) -> Any:
        one = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

    sums = [
        cgutils.alloca_once_value(
            builder, builder.fadd(load(weights), load(at(memory, added, apart, pixel)))
        )
        for pixel in range(PIXELS)
    ]
    width = start.type(LANES)
    with cgutils.for_range(builder, rows) as row:
        line = at(memory, start, down, row.index)
        taps = at(weights, width, width, builder.mul(row.index, run))
        with cgutils.for_range(builder, run) as value:
            weight = load(at(taps, start.type(0), width, value.index))
            for pixel, total in enumerate(sums):
                x = repeated(builder.load(at(line, value.index, across, pixel)))
                builder.store(builder.call(multiply_add, [x, weight, builder.load(total)]), total)
    floor = repeated(arguments[4])
    for pixel, total in enumerate(map(builder.load, sums)):
        kept = builder.select(builder.fcmp_ordered(">", total, floor), total, floor)
        builder.store(kept, lanes(at(memory, target, apart, pixel)), align=4)
