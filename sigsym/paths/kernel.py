"""The compiled word kernel: a straight-line program run on 64 paths side by side.

Its memory is a table of rows, each with one number for each of the 64 paths. `evaluator.py` turns
words into instructions `row[a] = row[b] + row[c] * row[d]`, and this module runs them.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from sigsym.compiled import Floats, compiled

LANES = 64
ZERO, ONE, TOTAL, FIRST_FREE = range(4)
Rows = NDArray[np.int64]
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Emitter:
    """Writes operations on whole rows.

    A plain loop will not do: the row that is written is usually one that is read, and a compiler
    that sees them overlap falls back to one path at a time.
    """

    def __init__(self, context: Any, builder: Any, kind: Any, memory: Any) -> None:
        self.builder, self.data = builder, context.make_array(kind)(context, builder, memory).data

    def _address(self, row: Any) -> Any:
        start = self.builder.gep(self.data, [self.builder.mul(row, row.type(LANES))])
        return self.builder.bitcast(start, _VECTOR.as_pointer())

    def load(self, row: Any) -> Any:
        return self.builder.load(self._address(row), align=8)

    def multiply_add(self, a: Any, b: Any, c: Any, factor: Any) -> None:
        product = self.builder.fmul(self.load(c), factor, flags=["contract"])
        total = self.builder.fadd(self.load(b), product, flags=["contract"])
        self.builder.store(total, self._address(a), align=8)


@intrinsic  # type: ignore[untyped-decorator]
def _add_multiple(_: Any, memory: Any, a: Any, b: Any, c: Any, weight: Any) -> Any:
    """`row[a] = row[b] + row[c] * weight`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[4], ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        rows = _Emitter(context, builder, signature.args[0], arguments[0])
        rows.multiply_add(arguments[1], arguments[2], arguments[3], spread)

    return types.void(memory, types.int64, types.int64, types.int64, types.float64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _execute(_: Any, memory: Any, instructions: Any, first: Any, last: Any, d: Any) -> Any:
    """The instructions from `first` up to `last`. Their row `d` stays in registers throughout."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows = _Emitter(context, builder, signature.args[0], arguments[0])
        table = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        factor, number = rows.load(arguments[4]), ir.IntType(64)
        with cgutils.for_range_slice(builder, arguments[2], arguments[3], number(1)) as (i, _):
            line = builder.gep(table, [builder.mul(i, number(3))])
            a, b, c = (builder.load(builder.gep(line, [number(k)])) for k in range(3))
            rows.multiply_add(a, b, c, factor)

    return types.void(memory, instructions, types.int64, types.int64, types.int64), emit


@compiled
def _fill(memory: Floats, row: int, value: float) -> None:
    for lane in range(LANES):
        memory[row, lane] = value


def workspace(rows: int) -> Floats:
    """Memory for `run`, with each row on the boundary of a cache line."""
    raw = np.empty(rows * LANES + 8)
    offset = (-raw.ctypes.data % 64) // 8
    return raw[offset : offset + rows * LANES].reshape(rows, LANES)


@compiled
def run(
    memory: Floats,
    times: Floats,
    channels: Floats,
    assets: int,
    start: int,
    moves: Rows,
    instructions: Rows,
    batches: Rows,
    leads: int,
    readings: Rows,
    weights: Floats,
    out: Floats,
) -> None:
    """Fill `out`, shaped (functionals, last dates, paths).

    `channels` is (prices then signals, paths, dates). The signals are zero until date `start`.
    A move `(row, channel, k)` keeps the channel's increment over `k` in that row. A batch
    `(first, last, d)` is a range of instructions `(a, b, c)` that share `d`. The first `leads`
    batches move the lead letters, and the rest the lag letters. A reading
    `(functional, row)` adds its weight times that row to the functional.
    """
    _, count, dates = channels.shape
    first_kept = dates - out.shape[1]
    for block in range(0, count, LANES):
        lanes = min(LANES, count - block)
        memory[:] = 0.0
        _fill(memory, ONE, 1.0)
        # Each date has two passes: the step that arrives there, and the rise of the signals.
        for half in range(1, 2 * dates):
            date, rising = half // 2, half % 2 == 1
            if not rising or (date == start and len(channels) > assets):
                unit = 0
                for move in range(len(moves)):
                    row, channel, k = moves[move, 0], moves[move, 1], moves[move, 2]
                    if k > 1:
                        _add_multiple(memory, row, ZERO, unit, 1.0 / k)
                        continue
                    unit = row
                    if (channel <= assets) if rising else (channel > assets and date <= start):
                        _fill(memory, row, 0.0)
                    elif channel == 0:
                        _fill(memory, row, times[date] - times[date - 1])
                    else:
                        for lane in range(lanes):
                            now = channels[channel - 1, block + lane, date]
                            before = channels[channel - 1, block + lane, date - 1]
                            memory[row, lane] = now if rising else now - before
                for i in range(leads if rising else 0, len(batches)):
                    _execute(memory, instructions, batches[i, 0], batches[i, 1], batches[i, 2])
            if rising and date >= first_kept:
                for i in range(len(readings)):
                    functional = readings[i, 0]
                    fresh = i == 0 or readings[i - 1, 0] != functional
                    _add_multiple(
                        memory, TOTAL, ZERO if fresh else TOTAL, readings[i, 1], weights[i]
                    )
                    if i + 1 == len(readings) or readings[i + 1, 0] != functional:
                        for lane in range(lanes):
                            out[functional, date - first_kept, block + lane] = memory[TOTAL, lane]
