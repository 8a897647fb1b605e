"""Terms: sums of means, variances and risks, of which objectives and constraints are made."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from sigsym.algebra.functional import Functional, as_functional
from sigsym.algebra.parameters import parameter, substituted
from sigsym.algebra.scalars import Scalar, is_scalar
from sigsym.compiled import Floats
from sigsym.errors import SigsymError
from sigsym.programs.conditions import Condition
from sigsym.programs.exact import ExactSetting
from sigsym.programs.losses import Loss
from sigsym.programs.lowering.market import Setting
from sigsym.programs.printing import Printed, Style
from sigsym.programs.solving.cones import not_convex, quadratic_constraint
from sigsym.programs.solving.constraints import LazyConstraint
from sigsym.programs.solving.multipliers import NonlinearConstraint
from sigsym.programs.solving.objectives import Criterion, split
from sigsym.programs.statistics import Mean, Risk, Statistic, Variance


@dataclass(frozen=True, eq=False, repr=False)
class Term(Printed):
    """A number that a market gives for each value of the unknowns.

    `mean`, `variance` and `risk` make terms. They add and scale, and `<=`, `>=` and `==` make
    constraints of them.
    """

    parts: tuple[tuple[Scalar, Statistic], ...]

    __array_ufunc__ = None  # A numpy scalar on the left defers to the operators below.
    __hash__ = object.__hash__

    def __add__(self, other: Any) -> "Term":
        return Term(self.parts + as_term(other).parts)

    def __radd__(self, other: Any) -> "Term":
        return as_term(other) + self

    def __neg__(self) -> "Term":
        return self * -1

    def __sub__(self, other: Any) -> "Term":
        return self + -as_term(other)

    def __rsub__(self, other: Any) -> "Term":
        return as_term(other) + -self

    def __mul__(self, factor: Any) -> "Term":
        if not is_scalar(factor):
            raise SigsymError(
                f"A term can be scaled only by a number or a symbol, not by {factor!r}. "
                "For the square of a mean, write mean(f**2) - variance(f)."
            )
        factor = parameter("A term's factor", factor)
        return Term(tuple((weight * factor, statistic) for weight, statistic in self.parts))

    __rmul__ = __mul__

    def __pow__(self, exponent: Any) -> "Term":
        if exponent == 1:
            return self
        raise SigsymError(
            "A term has no powers or roots. For a standard deviation, weigh or bound the variance. "
            "For the square of a mean, write mean(f**2) - variance(f)."
        )

    def __truediv__(self, divisor: Any) -> "Term":
        return self.__mul__(
            (1 / as_functional(divisor)).coeff(()) if is_scalar(divisor) else divisor
        )

    def __le__(self, other: Any) -> "Comparison":
        return Comparison(self, "<=", as_term(other))

    def __ge__(self, other: Any) -> "Comparison":
        return Comparison(self, ">=", as_term(other))

    def __eq__(self, other: Any) -> "Comparison":  # type: ignore[override]
        is_operand = isinstance(other, Term | Functional) or is_scalar(other)
        return Comparison(self, "==", as_term(other)) if is_operand else NotImplemented

    def __lt__(self, other: Any) -> NoReturn:
        raise SigsymError("An optimum cannot rest on a strict inequality. Use <= or >=.")

    __gt__ = __lt__

    def _written(self, style: Style) -> str:
        pieces = []
        for weight, statistic in self.parts:
            if isinstance(statistic, Mean) and not statistic.f.degree:
                pieces.append(style(statistic.f * weight))
                continue
            factor = style(weight)
            if isinstance(weight, sp.Add):
                factor = rf"\left({factor}\right)" if style.latex else f"({factor})"
            factor = (
                factor[:-1] if factor in ("1", "-1") else factor + (r"\," if style.latex else "*")
            )
            pieces.append(factor + statistic.written(style))
        return " + ".join(pieces).replace(" + -", " - ")

    def _given(self, values: Mapping[sp.Symbol, Any]) -> list[tuple[Scalar, Statistic]]:
        """Its parts with those values, and all its means as one, which comes last."""
        parts = [(substituted(w, values), statistic) for w, statistic in self.parts]
        means = Functional.sum(s.f * w for w, s in parts if isinstance(s, Mean))
        others = [(w, s) for w, s in parts if not isinstance(s, Mean) and w != 0]
        together = [*others, (1, Mean(means))] if means or not others else others
        return [(weight, statistic.given(values)) for weight, statistic in together]


def as_term(x: Any) -> Term:
    """A term as it is, or a number or an expression in the unknowns as one."""
    if isinstance(x, Term):
        return x
    if is_scalar(x) or (isinstance(x, Functional) and not x.degree):
        return mean(x)
    raise SigsymError(
        f"{x!r} is not a term. A functional has a value on each path: take its mean, its variance "
        "or a risk, or limit it with always or at_maturity."
    )


def _in_words(f: Any) -> Functional:
    if callable(f) and not is_scalar(f):
        raise SigsymError(
            "A term is taken of a functional. Write a symbol F in place of a payoff or a function, "
            "and give the program given={F: payoff}."
        )
    return as_functional(f)


def mean(f: Functional | Scalar) -> Term:
    """`E f`, for the value of `f` at maturity.

    >>> from sigsym import word
    >>> 2 * variance(word("2")) - mean(word("2"))
    2*Var([2]) - E([2])
    """
    return Term(((1, Mean(_in_words(f))),))


def variance(f: Functional | Scalar) -> Term:
    """`E f² − (E f)²`. On sample paths it is their own variance, with no correction.

    >>> import sigsym as ss
    >>> a = ss.unknown("a", level=0)
    >>> ss.Program(ss.variance(a * ss.word("2")), over=[a]).formula(
    ...     ss.Bachelier(3).expected_signature(maturity=1)
    ... )
    9*a_0**2
    """
    return Term(((1, Variance(_in_words(f))),))


def risk(f: Functional | Scalar, loss: Loss) -> Term:
    """The loss of an amount lost, `f`: `E f²`, `E P(f)`, `E exp(λf)` or expected shortfall.

    On an expected signature, the exponential is its Taylor polynomial.

    >>> import sigsym as ss
    >>> ss.risk(-ss.word("2"), ss.Exponential(5))
    E(exp(5*(-[2])))
    """
    if not isinstance(loss, Loss):
        raise SigsymError(f"loss must be an object such as Exponential(5), not {loss!r}.")
    return Term(((1, Risk(_in_words(f), loss)),))


class LoweredTerm:
    """A term with its market's numbers."""

    def __init__(self, term: Term, setting: Setting) -> None:
        self._setting = setting
        self._parts = [
            (setting.number(f"The factor of {s.written(Style())}", w), s, s.columns(setting))
            for w, s in term._given(setting.substituted)
        ]

    def stds(self, theta: Floats) -> Floats:
        """The standard deviation of each part's functional at `theta`, with a small floor."""
        origin, found = self._setting.values, []
        constant = sum(w * float(c.mean @ c.monomials(origin)) for w, _, c in self._parts)
        for weight, _, columns in self._parts:
            # Where it vanishes with the unknowns, a bound on it is the best guess of its size.
            guess = (constant / weight) ** 2 or (columns.root**2).sum(axis=0).max() or 1
            least = 1e-8 * columns.variance(origin) or 1e-30 * guess
            found.append(math.sqrt(max(columns.variance(theta) or guess, least)))
        return np.array(found)

    def criteria(self, theta: Floats) -> list[tuple[float, Criterion]]:
        """Each part's weight and criterion, suited to the point `theta`."""
        pairs = zip(self._parts, self.stds(theta), strict=True)
        return [(w, s.criterion(c, self._setting, theta, std)) for (w, s, c), std in pairs]

    def criterion(self, theta: Floats) -> Criterion:
        return Criterion.sum(self.criteria(theta))

    @property
    def weight(self) -> float:
        """The weight of the first part."""
        return self._parts[0][0]

    @property
    def capital(self) -> int | None:
        """The index of the capital that a risk prices, if one does."""
        symbol = getattr(self._parts[0][1], "capital", None)
        return None if symbol is None else self._setting.position[symbol]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Condition):
    """A constraint between two terms."""

    left: Term
    sign: str
    right: Term

    def __bool__(self) -> NoReturn:
        raise SigsymError(
            f"{self} is a constraint, and neither true nor false. Write a <= x <= b as two of them."
        )

    @property
    def _excess(self) -> Term:
        return self.right - self.left if self.sign == ">=" else self.left - self.right

    def _written(self, style: Style) -> str:
        return (
            f"{self.left._written(style)} {style.relation(self.sign)} {self.right._written(style)}"
        )

    def lower(self, setting: Setting, name: str) -> Iterator[LazyConstraint]:
        lowered = LoweredTerm(self._excess, setting)
        g = lowered.criterion(setting.values).objective
        simple, others = split(g, setting.free)
        if not others:
            yield quadratic_constraint(name, simple, setting, is_equality=self.sign == "==")
        elif self.sign == "==" or any(w < 0 and x.is_convex(setting.free) for w, x in others):
            raise not_convex(name)
        else:
            yield NonlinearConstraint.of(name, lowered.criterion, setting)

    def exact_rows(self, setting: ExactSetting, name: str) -> sp.Matrix:
        form = setting.quadratic_form(self._excess._given(setting.substituted))
        if self.sign != "==" or not form[:-1, :-1].is_zero_matrix:
            return super().exact_rows(setting, name)
        return sp.Matrix([[*(2 * form[-1, :-1]), form[-1, -1], -1]])
