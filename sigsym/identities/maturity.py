"""A normal form at a fixed maturity, where no chain needs to end in time."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cache

from sigsym.algebra.scalars import Scalar, to_sympy
from sigsym.identities.normal import DT, Chain, Form, without_zeros
from sigsym.paths.alphabet import Block


def at_maturity(form: Form, maturity: Scalar, on: str) -> Form:
    """The form where time ends at `maturity`. On "paths", time is the letter 1."""
    time, total = (1,) if on == "paths" else DT, dict[Chain, Scalar]()
    for chain, c in form.items():
        for shorter, weight in in_unit_time(chain, time, on == "grids").items():
            power = sum(block.count(time[0]) for block in chain)
            power -= sum(block.count(time[0]) for block in shorter)
            total[shorter] = total.get(shorter, 0) + c * to_sympy(weight) * maturity**power
    return without_zeros({chain: to_sympy(c).expand() for chain, c in total.items()})


@cache
def in_unit_time(
    chain: Chain, time: Block = DT, on_grids: bool = False
) -> Mapping[Chain, Fraction]:
    """The chain at time 1, in chains that do not end in `time`.

    The product of `u·dtⁿ⁻¹` and `dt`, which is 1, is `n·u·dtⁿ` plus chains with dt inside `u`. On a
    grid, that dt can also fall on the same step as any block.
    """
    if not chain or chain[-1] != time:
        return {chain: Fraction(1)}
    stem = max((i + 1 for i, block in enumerate(chain) if block != time), default=0)
    share, rest = Fraction(1, len(chain) - stem), chain[:-1]
    others = [(*rest[:i], time, *rest[i:]) for i in range(stem)]
    others += [(*rest[:i], time + b, *rest[i + 1 :]) for i, b in enumerate(rest) if on_grids]
    total: dict[Chain, Fraction] = {}
    for each, sign in (rest, 1), *((other, -1) for other in others):
        for reduced, weight in in_unit_time(each, time, on_grids).items():
            total[reduced] = total.get(reduced, 0) + sign * share * weight
    return {reduced: weight for reduced, weight in total.items() if weight}
