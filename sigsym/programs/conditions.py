"""The constraints of a program, and those that hold on every path."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.parameters import agree, parameter
from sigsym.algebra.scalars import Scalar, is_scalar
from sigsym.errors import SigsymError
from sigsym.programs.exact import ExactSetting
from sigsym.programs.lowering.market import Setting
from sigsym.programs.lowering.measures import each_date, last_date
from sigsym.programs.printing import Printed, Style
from sigsym.programs.solving.cones import constant_on_paths
from sigsym.programs.solving.constraints import LazyConstraint
from sigsym.programs.solving.pathwise import Pathwise


class Condition(Printed):
    """A constraint of a `Program`."""

    @abstractmethod
    def lower(self, setting: Setting, name: str) -> Iterator[LazyConstraint]: ...

    def exact_rows(self, setting: ExactSetting, name: str) -> sp.Matrix:
        """Rows `r` with `r·(θ, 1, s) = 0`, where `s` is a shift of its bound."""
        raise SigsymError(
            f"This has no closed form, since {name} is not a linear equality: an inequality may "
            "or may not bind. Use solve."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Band(Condition):
    """`low ≤ f ≤ high` on every path. None leaves a side open."""

    f: Functional
    low: Scalar | None
    high: Scalar | None
    every_date: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "f", as_functional(self.f))
        for name, end in ("low", -math.inf), ("high", math.inf):
            bound = getattr(self, name)
            is_open = bound is None or (is_scalar(bound) and bound == end)
            object.__setattr__(self, name, None if is_open else parameter(name, bound))
        if self.low is None and self.high is None:
            raise SigsymError("A limit needs a low bound, a high bound or both.")

    def _written(self, style: Style) -> str:
        f, below = style(self.f), style.relation("<=")
        if self.low is None:
            formula = f"{f} {below} {style(self.high)}"
        elif self.high is None or self._is_equality:
            sign = style.relation("==" if self._is_equality else ">=")
            formula = f"{f} {sign} {style(self.low)}"
        else:
            formula = f"{style(self.low)} {below} {f} {below} {style(self.high)}"
        return formula + style.text(" at every date" if self.every_date else " at maturity")

    @property
    def _is_equality(self) -> bool:
        return None not in (self.low, self.high) and agree(self.low, self.high)

    def lower(self, setting: Setting, name: str) -> Iterator[LazyConstraint]:
        low = -math.inf if self.low is None else setting.number("low", self.low)
        high = math.inf if self.high is None else setting.number("high", self.high)
        monomials = setting.monomials(self.f)
        if low > high:
            raise SigsymError(f"{name} is infeasible: low is above high. Swap them.")
        if self.every_date and monomials.opaque:
            raise SigsymError(
                f"{monomials.opaque[0].factors[0]} is known only at maturity, so {name} cannot "
                "hold it. Use at_maturity."
            )
        if low < high:
            limited = [(self.f, each_date if self.every_date else last_date)]
            yield Pathwise(name, setting, limited, low, high, least_unit=0, while_live=False)
            return
        affine = setting.affine(name, monomials).toarray()
        if self.every_date:
            mean, second = setting.market.moments_over_time(monomials)
        else:
            columns = setting.market.columns(monomials)
            mean, second = columns.mean, columns.root.T @ columns.root
            second += np.outer(mean, mean)
        yield constant_on_paths(name, affine.T @ mean, affine.T @ second @ affine, low, setting)

    def exact_rows(self, setting: ExactSetting, name: str) -> sp.Matrix:
        if not self._is_equality:
            return super().exact_rows(setting, name)
        f = self.f - self.low
        return setting.gram(
            name, f.subs(setting.substituted) if setting.substituted else f, self.every_date
        )


def always(f: Functional, low: Scalar | None = None, high: Scalar | None = None) -> Band:
    """`low ≤ f ≤ high` at every date of every path, the first and the last included.

    `f` must be linear in the unknowns. None leaves a side open. On an expected signature, the two
    bounds must be equal.

    >>> import sigsym as ss
    >>> ss.always(ss.unknown("h", letters=[2], level=1), 0, 1)
    0 <= h_0 + h_2*[2] <= 1 at every date
    """
    return Band(f, low, high, every_date=True)


def at_maturity(f: Functional, low: Scalar | None = None, high: Scalar | None = None) -> Band:
    """As `always`, at the last date alone.

    >>> from sigsym import unknown, word
    >>> at_maturity(1 - unknown("v", level=0) @ word("1"), 0, 0)
    1 - v_0*[1] == 0 at maturity
    """
    return Band(f, low, high, every_date=False)
