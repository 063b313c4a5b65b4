"""`FourierConv` over the floor cells, a few rows at a time, in LLVM's vector instructions.

A row's *stack* is the transform of its five taps, as (component, tap, width). Its *spectrum* is
(component, width). The kernels are compiled for each width, which they read from a tuple's length.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from math import gcd
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from agents.networks.cpu.rows import empty
from agents.networks.cpu.tiles import LANES
from agents.networks.fourier import TAP_MAPS, transform, transform_back
from sokoban_env.kernels.jit import Array, inner

_ROWS = 24  # at a time: whole tiles of any height, and few enough to stay in the cache
_SUMS = 12  # vectors that one tile keeps in registers


class Spectra(NamedTuple):
    """Working memory."""

    width: tuple[int, ...]  # only its length counts
    stacks: Array  # (_ROWS, 40 * width)
    spectra: Array  # (_ROWS, 8 * width)


def spectra_for(channels: int) -> Spectra:
    stacks = empty(_ROWS, 5 * channels)
    stacks[:] = 0  # a last tile reads rows that nothing has written
    return Spectra((0,) * (channels // 8), stacks, empty(_ROWS, channels))


def _index(value: Any) -> Any:
    return ir.IntType(64)(value) if isinstance(value, int) else value


class _Emitter:
    """Writes instructions on vectors that divide a given number of floats."""

    def __init__(self, builder: Any, floats: int) -> None:
        self.builder, self.lanes = builder, gcd(floats, LANES)
        self.vector = ir.VectorType(ir.FloatType(), self.lanes)
        self.firsts = range(0, floats, self.lanes)

    @contextmanager
    def loop(self, stop: Any, step: int = 1) -> Iterator[Any]:
        with cgutils.for_range_slice(self.builder, *map(_index, (0, stop, step))) as (index, _):
            yield index

    def at(self, pointer: Any, index: Any, step: int = 1) -> Any:
        return self.builder.gep(pointer, [self.builder.mul(_index(index), _index(step))])

    def _vector_at(self, pointer: Any, offset: int) -> Any:
        return self.builder.bitcast(self.at(pointer, offset), self.vector.as_pointer())

    def load(self, pointer: Any, offset: int) -> Any:
        return self.builder.load(self._vector_at(pointer, offset), align=4)

    def store(self, pointer: Any, offset: int, value: Any, adds: bool = False) -> None:
        value = self.builder.fadd(self.load(pointer, offset), value) if adds else value
        self.builder.store(value, self._vector_at(pointer, offset), align=4)

    def spread(self, pointer: Any, offset: int) -> Any:
        number, lane = self.builder.load(self.at(pointer, offset)), ir.IntType(32)
        first = self.builder.insert_element(self.vector(None), number, lane(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(lane, self.lanes)(None))

    def add_product(self, total: Any, left: Any, right: Any) -> None:
        kind, name = ir.FunctionType(self.vector, [self.vector] * 3), f"v{self.lanes}f32"
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.fmuladd.{name}")
        operands = left, right, self.builder.load(total)
        self.builder.store(self.builder.call(function, operands), total)


def _emits(write: Callable[..., None]) -> Any:
    """An intrinsic `f(width, (arrays and integers))`, from `write(builder, width, *pointers)`."""

    @intrinsic
    def emitted(_: Any, width: Any, operands: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(
                    operands, cgutils.unpack_tuple(builder, arguments[1]), strict=True
                )
            ]
            write(builder, len(width), *values)
            return context.get_dummy_value()

        return types.none(width, operands), generate

    return emitted


def _transform_rows(builder: Any, width: int, rows: list[Any], out: Any, step: int) -> None:
    """Orientation `g` comes from `rows[g]`, and the components go `step` apart."""
    emit = _Emitter(builder, width)
    for first in emit.firsts:
        values = (emit.load(row, at * width + first) for at, row in enumerate(rows))
        for at, value in enumerate(transform(values, builder.fadd, builder.fsub)):
            emit.store(out, at * step + first, value)


@_emits
def _stack(builder: Any, width: int, stack: Any, values: Any, taps: Any) -> None:
    at = _Emitter(builder, width).at
    rows = [at(values, builder.load(at(taps, tap)), 8 * width) for tap in range(5)]
    for tap, sources in enumerate(TAP_MAPS.T):
        out = at(stack, tap * width)
        _transform_rows(builder, width, [rows[each] for each in sources], out, 5 * width)


@_emits
def _spectrum(builder: Any, width: int, spectrum: Any, row: Any) -> None:
    _transform_rows(builder, width, [row] * 8, spectrum, width)


@_emits
def _add_back(builder: Any, width: int, row: Any, spectrum: Any) -> None:
    emit = _Emitter(builder, width)
    for first in emit.firsts:
        values = [emit.load(spectrum, at * width + first) for at in range(8)]
        for at, value in enumerate(transform_back(values, builder.fadd, builder.fsub)):
            emit.store(row, at * width + first, value, adds=True)


class _Matrix(NamedTuple):
    start: Any
    row_step: int
    column_step: int = 1


def _product(
    builder: Any, out: _Matrix, left: _Matrix, right: _Matrix, shape: tuple[Any, Any, int]
) -> None:
    """`shape` is (rows, terms, columns). A fixed number of rows is a gradient, and is added to."""
    rows, terms, columns = shape
    emit, adds = _Emitter(builder, columns), isinstance(rows, int)
    vectors = next(count for count in (2, 3, 1) if len(emit.firsts) % count == 0)
    height = max(n for n in range(1, _SUMS // vectors + 1) if (rows if adds else _ROWS) % n == 0)
    offsets = emit.firsts[:vectors]
    with emit.loop(columns, vectors * emit.lanes) as column, emit.loop(rows, height) as top:
        zero = partial(cgutils.alloca_once_value, builder, emit.vector(None))
        sums = [[zero() for _ in offsets] for _ in range(height)]
        with emit.loop(terms) as term:
            numbers = emit.at(emit.at(left.start, top, left.row_step), term, left.column_step)
            row = emit.at(emit.at(right.start, term, right.row_step), column)
            factors = [emit.load(row, offset) for offset in offsets]
            for at, totals in enumerate(sums):
                number = emit.spread(numbers, at * left.row_step)
                for total, factor in zip(totals, factors, strict=True):
                    emit.add_product(total, number, factor)
        corner = emit.at(emit.at(out.start, top, out.row_step), column)
        for at, totals in enumerate(sums):
            for total, offset in zip(totals, offsets, strict=True):
                emit.store(corner, at * out.row_step + offset, builder.load(total), adds)


def _each_matrix(builder: Any, width: int, stacks: Any, spectra: Any, weights: Any) -> Any:
    """The part of the stacks and of the spectra that each matrix joins, and its columns."""
    emit = _Emitter(builder, width)
    for first, count, columns, apart in ((0, 4, width, 5 * width**2), (4, 2, 2 * width, 0)):
        with emit.loop(count) as index:
            stack = emit.at(emit.at(stacks, 5 * first * width), index, 5 * columns)
            spectrum = emit.at(emit.at(spectra, first * width), index, columns)
            matrix = emit.at(emit.at(weights, 5 * first * width**2), index, apart)
            yield stack, _Matrix(spectrum, 8 * width), _Matrix(matrix, columns), columns


@_emits
def _multiply(builder: Any, width: int, rows: Any, *arrays: Any) -> None:
    for stack, spectrum, matrix, columns in _each_matrix(builder, width, *arrays):
        shape = rows, 5 * columns, columns
        _product(builder, spectrum, _Matrix(stack, 40 * width), matrix, shape)


@_emits
def _correlate(builder: Any, width: int, rows: Any, *arrays: Any) -> None:
    for stack, spectrum, matrix, columns in _each_matrix(builder, width, *arrays):
        shape = 5 * columns, rows, columns
        _product(builder, matrix, _Matrix(stack, 1, 40 * width), spectrum, shape)


@inner
def convolve(
    taps: Array, inputs: Array, weights: Array, out: Array, kept: Array, sums: Array, work: Spectra
) -> None:
    """Add the convolution to `out`, which like `taps` and `kept` has only the rows to work on.

    On the way back, `kept` is the layer's input, and `sums` gets the gradient of `weights`. On the
    way forwards it is empty.
    """
    width, stacks, spectra = work
    for first in range(0, len(out), _ROWS):
        rows = min(_ROWS, len(out) - first)
        for row in range(rows):
            _stack(width, (stacks[row], inputs, taps[first + row]))
        _multiply(width, (rows, stacks, spectra, weights))
        for row in range(rows):
            _add_back(width, (out[first + row], spectra[row]))
        if len(kept):
            for row in range(rows):
                _spectrum(width, (spectra[row], kept[first + row]))
            _correlate(width, (rows, stacks, spectra, sums))
