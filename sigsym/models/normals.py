"""Standard normal draws: numpy's own numbers, from a compiled loop that is quicker."""

import numpy as np

from sigsym.compiled import Floats, compiled


def normals(random: np.random.Generator, *shape: int) -> Floats:
    out = np.empty(shape)
    _draw(random, out.ravel())
    return out


@compiled
def _draw(random: np.random.Generator, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = random.standard_normal()
