"""A register-tiled matrix product with indirect rows, written in LLVM's vector instructions.

Gathering rows and then calling BLAS is about half as fast: the copies cost as much as the product.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WIDE = bool(llvmlite.binding.get_host_cpu_features().get("avx512f"))
LANES = 16 if _WIDE else 8
TILE_ROWS = 4
_VECTOR_COUNTS = (4, 3, 2, 1) if _WIDE else (2,)  # more would spill registers


@cache
def tile_columns(channels: int) -> tuple[int, ...]:
    """The offsets of the vectors in one tile row, for a multiple of 16 channels."""
    vectors = next(count for count in _VECTOR_COUNTS if channels % (count * LANES) == 0)
    return tuple(range(0, vectors * LANES, LANES))


@intrinsic
def add_tile(
    _: Any,
    out: Any,
    out_rows: Any,
    a: Any,
    a_rows: Any,
    a_terms: Any,
    b: Any,
    b_terms: Any,
    columns: Any,
) -> Any:
    """For r < TILE_ROWS, every k, and c across the vectors at `columns`, on flat float32 arrays:

    out[out_rows[r] + c] += a[a_rows[r] + a_terms[k]] * b[b_terms[k] + c]
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:7], arguments, strict=False)
        ]
        out, out_rows, a, a_rows, a_terms, b, b_terms = (array.data for array in arrays)
        offsets = cgutils.unpack_tuple(builder, arguments[7])
        vector = ir.VectorType(ir.FloatType(), LANES)
        lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
        )

        def shifted(base: Any, table: Any, index: Any) -> Any:
            return builder.gep(base, [builder.load(builder.gep(table, [index]))])

        def vectors_at(row: Any) -> list[Any]:
            return [builder.bitcast(builder.gep(row, [at]), vector.as_pointer()) for at in offsets]

        rows = [ir.IntType(64)(row) for row in range(TILE_ROWS)]
        sources = [shifted(a, a_rows, row) for row in rows]
        sums = [[cgutils.alloca_once_value(builder, vector(None)) for _ in offsets] for _ in rows]
        with cgutils.for_range(builder, arrays[4].nitems) as loop:
            right = [
                builder.load(at, align=4) for at in vectors_at(shifted(b, b_terms, loop.index))
            ]
            term = builder.load(builder.gep(a_terms, [loop.index]))
            for source, totals in zip(sources, sums, strict=True):
                number = builder.load(builder.gep(source, [term]))
                first_lane = builder.insert_element(vector(None), number, ir.IntType(32)(0))
                left = builder.shuffle_vector(first_lane, first_lane, lane_zero)
                for factor, total in zip(right, totals, strict=True):
                    builder.store(
                        builder.call(multiply_add, [left, factor, builder.load(total)]), total
                    )
        for row, totals in zip(rows, sums, strict=True):
            for at, total in zip(vectors_at(shifted(out, out_rows, row)), totals, strict=True):
                builder.store(
                    builder.fadd(builder.load(at, align=4), builder.load(total)), at, align=4
                )
        return context.get_dummy_value()

    return types.none(out, out_rows, a, a_rows, a_terms, b, b_terms, columns), generate


def _on_vectors(operation: Callable[[Any, Any, Any], Any]) -> Any:
    """`out[at:] = operation(out[at:], other[start:])` on LANES numbers of flat float32 arrays.

    The compiler would not vectorise loops as short as a row of channels.
    """

    @intrinsic
    def apply(_: Any, out: Any, at: Any, other: Any, start: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            places = []
            for index in (0, 2):
                data = context.make_array(signature.args[index])(
                    context, builder, arguments[index]
                ).data
                place = builder.gep(data, [arguments[index + 1]])
                places.append(
                    builder.bitcast(place, ir.VectorType(ir.FloatType(), LANES).as_pointer())
                )
            operands = (builder.load(place, align=4) for place in places)
            builder.store(operation(builder, *operands), places[0], align=4)
            return context.get_dummy_value()

        return types.none(out, types.int64, other, types.int64), generate

    return apply


add_vector = _on_vectors(lambda builder, own, other: builder.fadd(own, other))
copy_vector = _on_vectors(lambda _, own, other: other)
