"""Every word of float paths up to a level."""

from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sigsym.algebra.tensor import Tensor
from sigsym.compiled import Floats, compiled
from sigsym.errors import SigsymError
from sigsym.paths.kernel import LANES, STEPS, Emitter, gather, workspace
from sigsym.paths.source import in_order, threads

# Several paths, or the pieces of one, advance side by side, unless that takes too much memory.
_MOST_SIDE_BY_SIDE = 2_000_000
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
    # More parts than threads, so that a slow core holds nobody up.
    most = max(threads(), min(8 * threads(), len(paths) // (4 * LANES)))
    parts = min(most, len(paths), 1 + rows.size * paths.shape[1] // _WORTH_THREADS)

    def work(part: int) -> None:
        span = slice(len(paths) * part // parts, len(paths) * (part + 1) // parts)
        _fill(paths[span], starts, rows[span], cut=len(paths) < LANES)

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
    is_long = paths.shape[1] > (LANES if cut else 1) * STEPS / 2
    if is_long and len(starts) > 3 and rows.shape[1] < _MOST_SIDE_BY_SIDE:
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
    """As `_whole`, with a path in each lane, or if `cut` a piece of one for Chen's product.

    `work` holds the signatures, then a row of Horner's partial sums for each length of a prefix
    and of its word, then for each share 1, 1/2, … a row of each letter's moves, then the points.
    """
    level, letters, entries = len(starts) - 2, paths.shape[2], starts[-1]
    work = workspace(entries + (level + 2) * (level + letters) * STEPS)
    segments, flat, points = paths.shape[1] - 1, work.reshape(-1), paths.reshape(-1)
    length = -(-segments // LANES) if cut else segments
    depth, width = level * STEPS, letters * STEPS
    moves = entries + level * depth
    taken = moves + level * width
    work[entries : entries + depth] = 1.0
    total, piece, finite = np.ones(entries), np.ones(entries), True
    entry, letter = starts.copy(), starts.copy()
    for p in range(0, len(paths), 1 if cut else LANES):
        flat[: entries * LANES] = 0.0
        for step in range(0, length, STEPS):
            first, stride = p * (segments + 1) + step, length if cut else segments + 1
            # A gather reads whole rows, which go on past the last point that is needed.
            is_inside = (first + (LANES - 1) * stride + STEPS + 1) * letters + STEPS <= len(points)
            if (
                is_inside
                and step + STEPS + (LANES - 1) * length * cut <= segments
                and step + STEPS <= length
            ):
                for i in range(0, width + letters, STEPS):
                    gather(work, taken + i, points, first * letters + i, stride * letters)
            else:
                for lane in range(LANES):
                    path, begun = (
                        paths[p if cut else min(p + lane, len(paths) - 1)],
                        lane * length * cut,
                    )
                    for j in range(STEPS + 1):
                        point = min(begun + min(step + j, length), segments)
                        for a in range(letters):
                            work[taken + j * letters + a, lane] = path[point, a]
            for a in range(letters):
                _shares(work, taken + a, letters, moves + a * STEPS, level)
            # Depth first, so that only the partial sums of one word's prefixes are kept.
            for n in range(level + 1):
                entry[n] = starts[n]
            k, letter[0] = 0, 0
            while k >= 0:
                above = entries + k * depth
                if k == level - 2:
                    if letters == 2:
                        _twins(work, entry[k + 1], above, moves, entry[level])
                    elif letters == 3:
                        _triplets(work, entry[k + 1], above, moves, entry[level])
                    for a in range(0 if 2 <= letters <= 3 else letters):
                        word, children = entry[k + 1] + a, entry[level] + a * letters
                        _twig(work, word, above, moves + a * STEPS, width, children, moves)
                    entry[k + 1] += letters
                    entry[level] += letters * letters
                    k -= 1
                elif letter[k] < letters:
                    word, own, move = entry[k + 1], above + depth, moves + letter[k] * STEPS
                    _branch(work, word, above, move, width, own, level - k - 1)
                    entry[k + 1], letter[k], letter[k + 1] = word + 1, letter[k] + 1, 0
                    k += 1
                else:
                    k -= 1
        for lane in range(LANES - 1, -1, -1):
            alone = not cut or lane == LANES - 1
            column = total if alone else piece
            for i in range(1, entries):
                column[i] = work[i, lane]
            if not alone:
                _prepend(piece, total, starts)
            if lane == 0 or (not cut and p + lane < len(paths)):
                finite &= _store(total, rows[p + lane])
    return finite


@intrinsic  # type: ignore[untyped-decorator]
def _shares(_: Any, work: Any, points: Any, letters: Any, target: Any, count: Any) -> Any:
    """One letter's moves between the points, times each of `count` shares."""

    def emit(*given: Any) -> None:
        rows = Emitter(*given)
        build, (points, letters, target, count) = rows.builder, rows.arguments
        places = accumulate([letters] * STEPS, build.add, initial=points)
        moves = [build.fsub(y, x) for x, y in pairwise(rows.load(at, 0) for at in places)]
        width, real = build.mul(letters, count.type(STEPS)), ir.DoubleType()
        with rows.each(count.type(0), count) as (m, _):
            share = rows.spread(build.fdiv(real(1), build.sitofp(build.add(m, m.type(1)), real)))
            rows.store(
                build.add(target, build.mul(m, width)), [build.fmul(x, share) for x in moves]
            )

    return types.void(work, *[types.int64] * 4), emit


def _node(is_twig: bool) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def advance(
        _: Any, work: Any, word: Any, above: Any, move: Any, width: Any, a: Any, b: Any
    ) -> Any:
        """Take a word through the steps, from its prefix's partial sums `above`.

        A branch writes `b` rows of its own partial sums at `a`. A twig keeps its one row in
        registers, and adds it times the moves at `b` to its children at `a`, the longest words.
        """

        def emit(*given: Any) -> None:
            rows = Emitter(*given)
            build, (word, above, move, width, a, b) = rows.builder, rows.arguments
            steps, zero, one = map(word.type, (STEPS, 0, 1))

            def terms(m: Any) -> list[Any]:
                moved = build.add(move, build.mul(m, width))
                factors = [rows.load(moved, j) for j in range(STEPS)]
                return rows.products(build.add(above, build.mul(m, steps)), factors)

            *before, after = accumulate(terms(zero), rows.add, initial=rows.load(word, 0))
            rows.store(word, [after])
            if is_twig:
                partials = list(map(rows.add, before, terms(one)))
                with rows.each(zero, build.udiv(width, steps)) as (i, _):
                    products = rows.products(build.add(b, build.mul(i, steps)), partials)
                    rows.add_up(build.add(a, i), products)
            else:
                with rows.each(zero, b) as (i, _):
                    partials = list(map(rows.add, before, terms(build.add(i, one))))
                    rows.store(build.add(a, build.mul(i, steps)), partials)

        return types.void(work, *[types.int64] * 6), emit

    return advance


_branch, _twig = _node(False), _node(True)


def _siblings(letters: int) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def advance(_: Any, work: Any, words: Any, above: Any, moves: Any, children: Any) -> Any:
        """All the twigs of a prefix. In few letters they fit in registers, and share loads."""

        def emit(*given: Any) -> None:
            rows, each = Emitter(*given), range(letters)
            words, above, moves, children = rows.arguments
            own = [rows.load(words, a) for a in each]
            below = [rows.load(children, i) for i in range(letters**2)]
            for j in range(STEPS):
                whole = [rows.load(moves, b * STEPS + j) for b in each]
                for a in each:
                    half = rows.load(moves, (letters + a) * STEPS + j)
                    partial = rows.add(own[a], rows.times(rows.load(above, STEPS + j), half))
                    own[a] = rows.add(own[a], rows.times(rows.load(above, j), whole[a]))
                    for i, move in enumerate(whole, start=letters * a):
                        below[i] = rows.add(below[i], rows.times(partial, move))
            rows.store(words, own)
            rows.store(children, below)

        return types.void(work, *[types.int64] * 4), emit

    return advance


_twins, _triplets = _siblings(2), _siblings(3)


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
