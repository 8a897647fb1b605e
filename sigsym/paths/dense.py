"""Every word of float paths up to a level."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sigsym.algebra.tensor import Tensor
from sigsym.compiled import Floats, compiled
from sigsym.errors import SigsymError
from sigsym.paths.source import in_order, threads

# A small signature has too few words to fill the processor's vectors, so several paths, or the
# pieces of one, advance side by side. That pays while all their signatures fit in the cache.
_LANES = 8
_SMALL = 6000
_AHEAD = 32
# Entries times points below which starting threads costs more than it saves.
_WORTH_THREADS = 5_000_000


def dense_tensor(path: Floats, level: int) -> Tensor:
    """The signature of a path shaped (points, letters)."""
    starts, levels = _layout(path.shape[1], level)
    rows = np.empty((1, levels[-1].stop - 1))
    _fill(path[None], starts, rows, cut=True)
    flat = np.concatenate(([1.0], rows[0]))
    flat.flags.writeable = False
    return Tensor._trusted(tuple([flat[span] for span in levels]), path.shape[1])


def dense_rows(paths: Floats, level: int) -> Floats:
    """A row in iisignature's order for each of the paths, shaped (paths, points, letters)."""
    starts, _ = _layout(paths.shape[2], level)
    rows = np.empty((len(paths), starts[-1] - 1))
    parts = min(threads(), len(paths), 1 + rows.size * paths.shape[1] // _WORTH_THREADS)

    def work(part: int) -> None:
        span = slice(len(paths) * part // parts, len(paths) * (part + 1) // parts)
        _fill(paths[span], starts, rows[span], cut=len(paths) < _LANES)

    list(in_order(work, parts))
    return rows


@lru_cache(maxsize=64)
def _layout(letters: int, level: int) -> tuple[Floats, list[slice]]:
    """Where each level lies in a flat signature that has its leading 1."""
    starts = np.cumsum([0] + [letters**n for n in range(level + 1)])
    return starts, [slice(*ends) for ends in pairwise(starts.tolist())]


def _fill(paths: Floats, starts: Floats, rows: Floats, cut: bool) -> None:
    if not (paths.flags.c_contiguous and paths.flags.writeable and paths.flags.aligned):
        paths = paths.copy()  # Any other kind of array would be compiled for afresh.
    if rows.shape[1] < _SMALL and (not cut or paths.shape[1] > 4 * _LANES):
        finite = _side_by_side(paths, starts, rows, cut)
    else:
        finite = _whole(paths, starts, rows)
    if not finite:
        raise SigsymError("The signature overflowed. Scale the points down, or lower the level.")


@compiled
def _whole(paths: Floats, starts: Floats, rows: Floats) -> bool:
    """Chen's identity in Horner's form, from the last segment back. False after an overflow.

    Putting a letter in front of a word keeps the long axis innermost, where it vectorises.
    """
    level, letters = len(starts) - 2, paths.shape[2]
    # Nothing reads the top level, so it takes in four segments at a time from `waiting`.
    top, width = starts[level], letters ** max(level - 1, 0)
    total, partial, moves = np.ones(starts[-1]), np.ones(top + 4 * width), np.zeros((4, letters))
    waiting = partial[top:].reshape(4, width)
    finite = True
    for p in range(len(paths)):
        total[1:] = 0.0
        for point in range(paths.shape[1] - 1, 0, -1):
            slot = (point - 1) % 4
            for letter in range(letters):
                moves[slot, letter] = paths[p, point, letter] - paths[p, point - 1, letter]
            for n in range(level, 0, -1):
                for k in range(1, min(n + 1, level)):
                    above = top + slot * width if n - 1 == k == level - 1 else starts[k]
                    below, size = starts[k - 1], starts[k] - starts[k - 1]
                    for letter in range(letters):
                        step = moves[slot, letter] / (n - k + 1)
                        first = starts[k] + letter * size
                        if k == n:
                            _add(total, first, step, partial, below, size)
                        else:
                            base, lower = np.uint64(first), np.uint64(below)
                            upper = np.uint64(above + letter * size)
                            for i in range(np.uint64(size)):
                                partial[upper + i] = total[base + i] + step * partial[lower + i]
            if slot == 0 and level:
                _add_four(total[top:].reshape(letters, width), moves, waiting)
                moves[:] = 0.0
        finite &= _store(total, rows[p])
    return finite


@compiled
def _side_by_side(paths: Floats, starts: Floats, rows: Floats, cut: bool) -> bool:
    """As `_whole`, with a path in each lane, or if `cut` a piece of one for Chen's product."""
    level, letters, entries = len(starts) - 2, paths.shape[2], starts[-1]
    segments = paths.shape[1] - 1
    length = -(-segments // _LANES) if cut else segments
    # The rows of `work`: the signatures, Horner's partial sums, a zero, the shares 1, 1/2, ...,
    # those shares of the step, and the moves of up to `_AHEAD` segments.
    partial, zero, shares = entries, 2 * entries, 2 * entries + 1
    steps = shares + level
    moves = steps + level * letters
    size = (moves + _AHEAD * letters) * _LANES
    spare = np.zeros(size + _LANES)
    skip = -np.int64(spare.ctypes.data // 8) % _LANES  # No row may straddle two cache lines.
    work = spare[skip : skip + size].reshape(-1, _LANES)
    work[partial] = 1.0
    for m in range(level):
        work[shares + m] = 1 / (m + 1)
    total, piece = np.ones(entries), np.ones(entries)
    finite = True
    for p in range(0, len(paths), 1 if cut else _LANES):
        work[1:entries] = 0.0
        for low in range((length - 1) // _AHEAD * _AHEAD, -1, -_AHEAD):
            ahead = min(_AHEAD, length - low)
            for lane in range(_LANES):
                start = lane * length + low if cut else low
                _moves(
                    paths[p if cut else min(p + lane, len(paths) - 1)],
                    start,
                    ahead,
                    work[moves:],
                    lane,
                )
            for move in range(moves + (ahead - 1) * letters, moves - 1, -letters):
                for m in range(level):
                    for a in range(letters):
                        _multiply_add(work, steps + m * letters + a, zero, shares + m, move + a)
                for n in range(level, 0, -1):
                    first, below, count = 1, partial, 1
                    for m in range(n - 1, -1, -1):
                        above, step = partial if m else 0, steps + m * letters
                        for a in range(letters):
                            for i in range(count):
                                _multiply_add(
                                    work, above + first + i, first + i, step + a, below + i
                                )
                            first += count
                        below, count = below + count, count * letters
        for lane in range(_LANES - 1, -1, -1):
            alone = not cut or lane == _LANES - 1
            column = total if alone else piece
            for i in range(1, entries):
                column[i] = work[i, lane]
            if not alone:
                _prepend(piece, total, starts)
            if lane == 0 or (not cut and p + lane < len(paths)):
                finite &= _store(total, rows[p + lane])
    return finite


@compiled
def _moves(path: Floats, start: int, count: int, moves: Floats, lane: int) -> None:
    """Fill a lane with the moves along `count` segments, and with zeros past the path's end."""
    letters, flat = path.shape[1], path.ravel()
    known = max(0, min(count, len(path) - 1 - start)) * letters
    before, after = np.uint64(start * letters), np.uint64((start + 1) * letters)
    for i in range(np.uint64(known)):
        moves[i, np.uint64(lane)] = flat[after + i] - flat[before + i]
    for i in range(known, count * letters):
        moves[i, lane] = 0.0


def _row_arithmetic(_: Any, work: Any, target: Any, a: Any, b: Any, c: Any) -> Any:
    """`work[target] = work[a] + work[b] * work[c]` as one vector instruction.

    numba does not vectorise a loop as short as a row.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(work)(context, builder, values[0]).data
        vector = ir.VectorType(ir.DoubleType(), _LANES)
        rows = builder.bitcast(data, vector.as_pointer())
        out, *inputs = (builder.gep(rows, [index]) for index in values[1:])
        x, y, z = (builder.load(row, align=8) for row in inputs)
        fused = ["contract"]
        builder.store(builder.fadd(x, builder.fmul(y, z, flags=fused), flags=fused), out, align=8)

    return types.void(work, *[types.intp] * 4), generate


_multiply_add = intrinsic(_row_arithmetic)


@compiled
def _prepend(piece: Floats, total: Floats, starts: Floats) -> None:
    """`total = piece ⊗ total`."""
    for n in range(len(starts) - 2, 0, -1):
        for k in range(1, n):
            below, size = starts[n - k], starts[n - k + 1] - starts[n - k]
            for u in range(starts[k + 1] - starts[k]):
                first, scale = np.uint64(starts[n] + u * size), piece[starts[k] + u]
                for i in range(np.uint64(size)):
                    total[first + i] += scale * total[np.uint64(below) + i]
        _add(total, starts[n], 1.0, piece, starts[n], starts[n + 1] - starts[n])


@compiled
def _add(target: Floats, at: int, scale: float, source: Floats, start: int, size: int) -> None:
    # Unsigned indices need no check for wrapping round, which would stop vectorisation.
    for i in range(np.uint64(size)):
        target[np.uint64(at) + i] += scale * source[np.uint64(start) + i]


@compiled
def _add_four(target: Floats, moves: Floats, rows: Floats) -> None:
    """`target += moves.T @ rows`, where both have four rows."""
    for letter in range(len(target)):
        a, b, c, d = moves[0, letter], moves[1, letter], moves[2, letter], moves[3, letter]
        for i in range(rows.shape[1]):
            target[letter, i] += a * rows[0, i] + b * rows[1, i] + c * rows[2, i] + d * rows[3, i]


@compiled
def _store(total: Floats, row: Floats) -> bool:
    finite = True
    for i in range(len(row)):
        row[i] = total[i + 1]
        finite &= abs(row[i]) < np.inf
    return finite
