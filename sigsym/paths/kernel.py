"""The compiled word kernel: a straight-line program run on 64 paths side by side.

Its memory is a table of rows, each with one number for each of the 64 paths. `program.py` turns
words into instructions `row[a] = row[b] + row[c] * row[d]`, and this module runs them.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from sigsym.compiled import Floats, compiled

LANES = 64
ZERO, ONE, TOTAL, FIRST_FREE = range(4)
Rows = NDArray[np.int64]


@intrinsic  # type: ignore[untyped-decorator]
def _multiply_add(_: Any, memory: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """One instruction, as a vector operation. `d` is a row, or a float for all the lanes.

    A plain loop will not do: rows `a` and `b` are usually the same, and a compiler that sees
    them overlap falls back to one path at a time.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(row: Any) -> Any:
            start = builder.gep(data, [builder.mul(row, row.type(LANES))])
            return builder.bitcast(start, vector.as_pointer())

        def load(operand: Any) -> Any:
            if operand.type != vector.element:
                return builder.load(address(operand), align=8)
            first = builder.insert_element(vector(ir.Undefined), operand, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        base, left, right = map(load, arguments[2:])
        product = builder.fmul(left, right, flags=["contract"])
        builder.store(
            builder.fadd(base, product, flags=["contract"]), address(arguments[1]), align=8
        )

    last = types.float64 if isinstance(d, types.Float) else types.int64
    return types.void(memory, types.int64, types.int64, types.int64, last), emit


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
    leads: int,
    readings: Rows,
    weights: Floats,
    out: Floats,
) -> None:
    """Fill `out`, shaped (functionals, last dates, paths).

    `channels` is (prices then signals, paths, dates). The signals are zero until date `start`.
    A move `(row, channel, k)` keeps the channel's increment over `k` in that row. The first
    `leads` instructions move the lead letters, and the rest the lag letters. A reading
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
                        _multiply_add(memory, row, ZERO, unit, 1.0 / k)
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
                # Each instruction is read a turn early, so that it need not wait for a store.
                a, b, c, d = TOTAL, ZERO, ZERO, ZERO
                for i in range(leads if rising else 0, len(instructions)):
                    ahead = instructions[i, 0], instructions[i, 1], instructions[i, 2]
                    last = instructions[i, 3]
                    _multiply_add(memory, a, b, c, d)
                    (a, b, c), d = ahead, last
                _multiply_add(memory, a, b, c, d)
            if rising and date >= first_kept:
                for i in range(len(readings)):
                    functional = readings[i, 0]
                    fresh = i == 0 or readings[i - 1, 0] != functional
                    _multiply_add(
                        memory, TOTAL, ZERO if fresh else TOTAL, readings[i, 1], weights[i]
                    )
                    if i + 1 == len(readings) or readings[i + 1, 0] != functional:
                        for lane in range(lanes):
                            out[functional, date - first_kept, block + lane] = memory[TOTAL, lane]
