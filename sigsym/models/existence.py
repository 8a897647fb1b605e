"""Whether a polynomial diffusion can exist: its covariance must never turn negative."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, product
from typing import Any

import numpy as np
import sympy as sp

from sigsym.errors import SigsymError, warn
from sigsym.models.scheme import Scheme

DATES = 32
"""How many dates up to the maturity are checked. A moment is a sum of a few exponentials."""


def warn_of_crossings(
    state: Sequence[sp.Symbol], drift: sp.Matrix, covariance: sp.Matrix, start: dict[Any, Any]
) -> None:
    """Where the covariance turns negative, the state must have no noise across, and drift inwards.

    Such a boundary does no harm if it lies beyond others that do hold the state.
    """
    holding, crossed = defaultdict[sp.Symbol, list[sp.Expr]](list), {}
    for p in _boundaries(state, covariance, start):
        normal = sp.Matrix([p]).jacobian(state)
        x = next(x for x in state if p.has(x))
        distance = sp.Dummy(nonnegative=True)
        inside = sp.expand(x + (distance - p) / p.diff(x))
        there = {x: inside.xreplace({distance: 0})}
        if _chopped((normal * covariance * normal.T)[0].xreplace(there)) != 0:
            crossed[p] = "still has noise"
        elif _chopped(normal.dot(drift).xreplace(there).xreplace(start)).is_negative:
            crossed[p] = "drifts outwards"
        else:
            holding[x].append(inside)
    for p, cause in crossed.items():
        corners = (dict(zip(holding, each, strict=True)) for each in product(*holding.values()))
        named = {x: sp.Dummy(positive=True) for x in p.free_symbols - set(state)}
        if not any(sp.expand(p.xreplace(x)).xreplace(named).is_nonnegative for x in corners):
            warn(
                f"This diffusion may not exist: its covariance turns negative where {p} = 0, and "
                f"there the state {cause}. Its moments are then those of no market. Let the noise "
                "vanish on that boundary, and the drift point inwards."
            )
            return


def _boundaries(
    state: Sequence[sp.Symbol], covariance: sp.Matrix, start: dict[Any, Any]
) -> Iterator[sp.Expr]:
    """The linear factors of each variance and 2 × 2 minor, signed to be positive at the start.

    Curved boundaries are left to `check_moments`.
    """
    pairs = map(list, combinations(range(len(state)), 2))
    for minor in *covariance.diagonal(), *(covariance.extract(i, i).det() for i in pairs):
        if not (above := sp.expand(sp.fraction(sp.together(minor))[0])).has(*state):
            continue
        for factor in (f for f, power in sp.Poly(above).factor_list()[1] if power % 2):
            factor = factor.as_expr()
            used = factor.free_symbols & set(state)
            is_numeric = len(used) == 1 and used == factor.free_symbols
            roots = sp.roots(factor, *used, cubics=False, quartics=False) if is_numeric else ()
            for p in [next(iter(used)) - x for x in roots if x.is_real] or [factor]:
                if used and not sp.Matrix([p]).jacobian(state).has(*state):
                    at_start = p.xreplace(start) or sp.cancel(minor / p).xreplace(start)
                    yield -p if sp.sympify(at_start).is_negative else p


def _chopped(expr: sp.Expr) -> sp.Expr:
    """Without what is left where rounded floats cancel."""
    expr = sp.expand(expr)
    return expr.xreplace({x: 0 for x in expr.atoms(sp.Rational) if abs(x) < 1e-14}) + sp.S.Zero


@lru_cache(maxsize=16)
def check_moments(scheme: Scheme, maturity: float) -> None:
    """Refuse a maturity by which the mean of the covariance has a negative eigenvalue."""
    for time in np.linspace(0, maturity, DATES + 1)[1:]:
        with np.errstate(all="ignore"):
            rate, size = scheme.mean_covariance(time)
        if np.isfinite(size) and np.linalg.eigvalsh(rate)[0] < -1e-9 * size:
            raise SigsymError(
                f"This diffusion does not exist until the maturity {maturity:g}: by {time:.3g}, "
                "its covariance gives some direction a negative variance on average. Shorten the "
                "maturity, or give each variance a drift that keeps it from passing through 0."
            )
