"""Every word of a float path up to a level."""

import numpy as np

from sigsym.compiled import Floats, compiled
from sigsym.errors import SigsymError


def dense_levels(path: Floats, level: int) -> list[Floats]:
    """The signature's levels, each flat in iisignature's order."""
    letters = path.shape[1]
    starts = np.cumsum([0] + [letters**n for n in range(level + 1)])
    flat = _horner(np.require(path, float, ["C", "W"]), starts)
    if not np.isfinite(flat).all():
        raise SigsymError("The signature overflowed. Scale the points down, or lower the level.")
    return np.split(flat, starts[1:-1])


@compiled
def _horner(path: Floats, starts: Floats) -> Floats:
    """Chen's identity, from the last segment back.

    Putting a letter in front of a word keeps the long axis innermost, where it vectorises.
    """
    level, letters = len(starts) - 2, path.shape[1]
    total = np.zeros(starts[-1])
    total[0] = 1.0
    partial = total.copy()
    for point in range(len(path) - 1, 0, -1):
        for n in range(level, 0, -1):
            for k in range(1, n + 1):
                below = partial[starts[k - 1] : starts[k]]
                for letter in range(letters):
                    step = (path[point, letter] - path[point - 1, letter]) / (n - k + 1)
                    first = starts[k] + letter * len(below)
                    base = total[first : first + len(below)]
                    if k == n:
                        for i in range(len(below)):
                            base[i] += step * below[i]
                    else:
                        above = partial[first : first + len(below)]
                        for i in range(len(below)):
                            above[i] = base[i] + step * below[i]
    return total
