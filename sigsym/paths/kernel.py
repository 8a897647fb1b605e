"""The compiled word kernel: a straight-line program, run on 4 paths and 8 steps at a time.

Its memory is a table of vectors, each with one number for each of the paths. A row is 8 of them
in turn, one for each step. A word that others need has 9, so that the row before each step and the
row after it overlap. `evaluator.py` turns words into instructions, and this module runs them.

The work is bound by loads and stores. Taking steps together keeps a factor in registers, and lets
the longest words, which are most of them, add up eight products with one store.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from sigsym.compiled import Floats, compiled

LANES, STEPS = 4, 8
ZERO, ONE, TOTAL, FIRST_CHANNEL = range(0, 4 * (STEPS + 1), STEPS + 1)
"""Where rows begin. Each channel then has `OF_CHANNEL` vectors, and time comes first."""
VALUE, LAST, OF_CHANNEL = 0, STEPS + 1, 2 * STEPS + 1
"""Among those: its values before and after the steps, and a row of its last value."""
PARTIAL, RUNNING, FINAL, COMBINED = range(4)
"""What becomes of the products `row[c] * row[d]`: `row[a]` is `row[b]` plus them; the 9 vectors
at `a` are their running sum; or the one vector at `a` is their sum. The fourth kind of batch
adds up rows with weights."""
Rows = NDArray[np.int64]
_VECTOR, _NUMBER = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(64)
_FUSED = ("contract",)


class Emitter:
    """Writes operations on whole vectors, which a compiler does not find in a plain loop."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder = builder
        self.memory, *self.arguments = (
            context.make_array(kind)(context, builder, x).data
            if isinstance(kind, types.Array)
            else x
            for kind, x in zip(signature.args, arguments, strict=True)
        )

    def entry(self, array: Any, index: Any, width: int = 1, column: int = 0) -> Any:
        place = self.builder.add(self.builder.mul(index, _NUMBER(width)), _NUMBER(column))
        return self.builder.load(self.builder.gep(array, [place]))

    def _address(self, row: Any, step: int) -> Any:
        vectors = self.builder.bitcast(self.memory, _VECTOR.as_pointer())
        return self.builder.gep(self.builder.gep(vectors, [row]), [_NUMBER(step)])

    def load(self, row: Any, step: int) -> Any:
        return self.builder.load(self._address(row, step), align=8)

    def store(self, row: Any, vectors: Any) -> None:
        for step, vector in enumerate(vectors):
            self.builder.store(vector, self._address(row, step), align=8)

    def times(self, x: Any, y: Any) -> Any:
        return self.builder.fmul(x, y, flags=_FUSED)

    def products(self, row: Any, factors: list[Any]) -> list[Any]:
        return [self.times(self.load(row, j), x) for j, x in enumerate(factors)]

    def spread(self, number: Any) -> Any:
        first = self.builder.insert_element(_VECTOR(ir.Undefined), number, _NUMBER(0))
        return self._picked(first, first, [0] * LANES)

    def scaled(self, row: Any, number: Any) -> list[Any]:
        return self.products(row, [self.spread(number)] * STEPS)

    def add(self, x: Any, y: Any) -> Any:
        return self.builder.fadd(x, y, flags=_FUSED)

    def add_up(self, row: Any, terms: list[Any]) -> None:
        """Add them to the one vector at `row`, in two chains that need not wait for each other."""
        even = reduce(self.add, terms[::2], self.load(row, 0))
        self.store(row, [self.add(even, reduce(self.add, terms[1::2]))])

    def spans(self, array: Any, first: Any, stride: Any) -> list[Any]:
        """The addresses of a number for each step, for each lane: `stride` apart from `first`."""
        places = accumulate([stride] * (LANES - 1), self.builder.add, initial=first)
        kind = ir.VectorType(ir.DoubleType(), STEPS).as_pointer()
        return [self.builder.bitcast(self.builder.gep(array, [at]), kind) for at in places]

    def transposed(self, vectors: list[Any]) -> list[Any]:
        """By interleaving the first half of them with the second, until one vector holds all."""
        count = len(vectors)
        while half := len(vectors) // 2:
            size = vectors[0].type.count
            order = [i + side for i in range(size) for side in (0, size)]
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [self._picked(x, y, order) for x, y in pairs]
        (whole,) = vectors
        starts = range(0, whole.type.count, count)
        return [self._picked(whole, whole, range(i, i + count)) for i in starts]

    def _picked(self, x: Any, y: Any, order: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(
            x, y, ir.VectorType(ir.IntType(32), len(order))([*order])
        )

    def each(self, first: Any, last: Any) -> Any:
        return cgutils.for_range_slice(self.builder, first, last, _NUMBER(1))


def _batch_of(kind: int) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def execute(_: Any, memory: Any, table: Any, first: Any, last: Any, d: Any, by: Any) -> Any:
        """The instructions `(a, b, c)` from `first` up to `last`, with `row[d]` times `by`."""

        def emit(*given: Any) -> None:
            rows = Emitter(*given)
            add, (table, first, last, d, by) = rows.add, rows.arguments
            factors = rows.scaled(d, by)
            with rows.each(first, last) as (i, _):
                a, b, c = (rows.entry(table, i, 3, k) for k in range(3))
                terms = rows.products(c, factors)
                if kind == PARTIAL:
                    rows.store(a, [add(rows.load(b, j), x) for j, x in enumerate(terms)])
                elif kind == RUNNING:
                    rows.store(a, accumulate(terms, add, initial=rows.load(a, STEPS)))
                else:
                    rows.add_up(a, terms)

        return types.void(memory, table, *[types.int64] * 3, types.float64), emit

    return execute


_partial, _running, _final = map(_batch_of, (PARTIAL, RUNNING, FINAL))


@intrinsic  # type: ignore[untyped-decorator]
def _combine(_: Any, memory: Any, read: Any, weights: Any, first: Any, last: Any) -> Any:
    """`row[TOTAL]`: the rows that end at `read[first:last]`, added up with their weights."""

    def emit(*given: Any) -> None:
        rows = Emitter(*given)
        builder, (read, weights, first, last) = rows.builder, rows.arguments
        totals = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(STEPS)]
        with rows.each(first, last) as (i, _):
            row = builder.sub(rows.entry(read, i), _NUMBER(STEPS - 1))
            for total, term in zip(totals, rows.scaled(row, rows.entry(weights, i)), strict=True):
                builder.store(rows.add(builder.load(total), term), total)
        rows.store(_NUMBER(TOTAL), map(builder.load, totals))

    return types.void(memory, read, weights, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def gather(_: Any, memory: Any, row: Any, array: Any, first: Any, stride: Any) -> Any:
    """Fill the row from a flat array, in which each lane's steps follow each other."""

    def emit(*given: Any) -> None:
        rows = Emitter(*given)
        build, (row, array, first, stride) = rows.builder, rows.arguments
        lanes = [build.load(span, align=8) for span in rows.spans(array, first, stride)]
        rows.store(row, rows.transposed(lanes))

    return types.void(memory, types.int64, array, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _scatter(_: Any, memory: Any, row: Any, array: Any, first: Any, stride: Any) -> Any:
    """The reverse of `gather`."""

    def emit(*given: Any) -> None:
        rows = Emitter(*given)
        lanes = rows.transposed([rows.load(rows.arguments[0], j) for j in range(STEPS)])
        for lane, span in zip(lanes, rows.spans(*rows.arguments[1:]), strict=True):
            rows.builder.store(lane, span, align=8)

    return types.void(memory, types.int64, array, types.int64, types.int64), emit


@compiled
def workspace(size: int) -> Floats:
    """Memory in which no vector straddles two cache lines."""
    raw = np.empty(size * LANES + 8)
    offset = -np.int64(raw.ctypes.data // 8) % 8
    return raw[offset : offset + size * LANES].reshape(size, LANES)


@compiled
def run(
    vectors: int,
    times: Floats,
    channels: Floats,
    assets: int,
    start: int,
    stops: Rows,
    instructions: Rows,
    batches: Rows,
    shares: Floats,
    edges: Rows,
    read: Rows,
    weights: Floats,
    out: Floats,
) -> None:
    """Fill `out`, shaped (functionals, paths, dates), or with the last date alone.

    `channels` is (prices then signals, paths, dates). Each path and its time stand still from its
    date in `stops`. A batch `(kind, first, last, d)` is a range of instructions that multiply by
    its share of row `d`. Between two `edges` lie the words that a functional reads, and their
    weights.
    """
    (size, count, dates), memory = channels.shape, workspace(vectors)
    flat, values = memory.reshape(-1), channels.reshape(-1)
    # The signals rise from zero in a step of their own, on the date `start`.
    arrivals = np.empty(dates + 1 + STEPS, np.int64)
    for k in range(len(arrivals)):  # Arithmetic on slices would take seconds longer to compile.
        arrivals[k] = k - (k > start)
    for block in range(0, count, LANES):
        lanes = min(LANES, count - block)
        flat[:] = 0.0
        flat[ONE * LANES : TOTAL * LANES] = 1.0
        for i in range(size + 1):
            own = FIRST_CHANNEL + OF_CHANNEL * i
            for lane in range(lanes):
                path, stop = block + lane, stops[block + lane]
                first = channels[i - 1, path, 0] * (i <= assets) if i else times[0]
                memory[own + STEPS, lane] = first
                for j in range(STEPS):
                    memory[own + LAST + j, lane] = channels[i - 1, path, stop] if i else times[stop]
        first_stop = dates if lanes == LANES else -1
        for lane in range(lanes):
            first_stop = min(first_stop, stops[block + lane])
        for step in range(0, dates + 1, STEPS):
            is_plain = start < step and step + STEPS - 2 <= first_stop
            for i in range(size + 1):
                source, own = values if i else times, FIRST_CHANNEL + OF_CHANNEL * i
                origin, stride = (((i - 1) * count + block) * dates, dates) if i else (0, 0)
                for lane in range(LANES):
                    to = np.uint64(own * LANES + lane)
                    flat[to] = flat[to + np.uint64(STEPS * LANES)]
                if is_plain:
                    gather(memory, own + 1, source, origin + step - 1, stride)
                    continue
                for lane in range(lanes):
                    stop = stops[block + lane]
                    for j in range(STEPS):
                        value = source[
                            np.uint64(origin + lane * stride + min(arrivals[step + j], stop))
                        ]
                        is_known = i <= assets or min(step + j - 1, stop) >= start
                        flat[np.uint64((own + 1 + j) * LANES + lane)] = value if is_known else 0.0
            for k in range(np.uint64(len(batches))):
                kind, low, high, d = batches[k, 0], batches[k, 1], batches[k, 2], batches[k, 3]
                if kind == PARTIAL:
                    _partial(memory, instructions, low, high, d, shares[k])
                elif kind == RUNNING:
                    _running(memory, instructions, low, high, d, shares[k])
                elif kind == FINAL:
                    _final(memory, instructions, low, high, d, shares[k])
                else:
                    _combine(memory, read, weights, low, high)
            for i in range(len(out) * (out.shape[2] > 1)):
                _combine(memory, read, weights, edges[i], edges[i + 1])
                if is_plain:
                    _scatter(memory, TOTAL, out, (i * count + block) * dates + step - 1, dates)
                    continue
                for j in range(min(STEPS, dates + 1 - step)):
                    date = np.uint64(arrivals[step + j])
                    for lane in range(np.uint64(lanes)):
                        out[i, np.uint64(block) + lane, date] = memory[TOTAL + j, lane]
        for i in range(len(out) * (out.shape[2] == 1)):
            for lane in range(lanes):
                total = 0.0
                for k in range(edges[i], edges[i + 1]):
                    total += weights[k] * memory[read[k], lane]
                out[i, block + lane, 0] = total
