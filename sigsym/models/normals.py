"""Standard normal draws: numpy's own numbers to 1e-13, several times sooner.

Drawing them is half of a simulation. numpy calls its generator through a pointer and guesses wrong
at every other sign. Here its SFC64 stays in registers, under Marsaglia and Tsang's ziggurat.
"""

import math
from typing import Any

import numpy as np

from sigsym.compiled import Floats, compiled
from sigsym.elementary import inlined

TAIL = 3.6541528853610088
"""Where the tail begins, if 256 layers of equal area are to cover the bell."""
_U = np.uint64


def _layers() -> tuple[Floats, Floats, Floats]:
    """Each layer's width, the share of it that lies under the bell, and the bell at its edge.

    The base, with the tail, comes first, and then the layers from the top down.
    """
    area = TAIL * math.exp(-(TAIL**2) / 2) + math.sqrt(math.pi / 2) * math.erfc(TAIL / 2**0.5)
    edges = [TAIL]
    while len(edges) < 255:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    inner = np.array([0.0, *reversed(edges)])
    widths = np.append(area * math.exp(TAIL**2 / 2), inner[1:])
    return widths, np.roll(inner, 1) / widths, np.exp(-(inner**2) / 2)


_WIDTHS, _SHARES, _HEIGHTS = _layers()
_SIGNED, _INSIDE = np.append(_WIDTHS, -_WIDTHS) / 2.0**52, (_SHARES * 2.0**52).astype(np.int64)


def normals(random: np.random.Generator, *shape: int) -> Floats:
    if not isinstance(random.bit_generator, np.random.SFC64):
        return random.standard_normal(shape)
    out, state = np.empty(shape), random.bit_generator.state
    _draw(state["state"]["state"], out.ravel())
    random.bit_generator.state = state
    return out


@inlined  # type: ignore[untyped-decorator]
def _next(state: Any) -> Any:
    a, b, c, count = state
    bits = a + b + count
    turned = (c << _U(24)) | (c >> _U(40))
    return bits, (b ^ (b >> _U(11)), c + (c << _U(3)), turned + bits, count + _U(1))


@inlined  # type: ignore[untyped-decorator]
def _uniform(state: Any) -> Any:
    bits, later = _next(state)
    return np.int64(bits >> _U(11)) / 2.0**53, later


@compiled
def _draw(words: Any, out: Floats) -> None:
    state, i = (words[0], words[1], words[2], words[3]), 0
    while i < len(out):
        bits, state = _next(state)
        layer, size = bits & _U(255), np.int64((bits >> _U(9)) & _U(2**52 - 1))
        out[_U(i)] = x = size * _SIGNED[bits & _U(511)]
        if size < _INSIDE[layer]:
            i += 1
        elif layer:
            u, state = _uniform(state)
            low, high = _HEIGHTS[layer], _HEIGHTS[layer - _U(1)]
            i += low + u * (high - low) < math.exp(-x * x / 2)
        else:
            beyond, room = 1.0, 0.0
            while room <= beyond * beyond:
                u, state = _uniform(state)
                v, state = _uniform(state)
                beyond, room = -math.log1p(-u) / TAIL, -2 * math.log1p(-v)
            out[i] = -(TAIL + beyond) if size & 256 else TAIL + beyond
            i += 1
    words[0], words[1], words[2], words[3] = state
