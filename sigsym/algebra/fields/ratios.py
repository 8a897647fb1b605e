"""Rational functions, in symbols and in whatever else stands in a formula, such as `exp(σ²T)`."""

import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from sigsym.algebra.fields.field import Field

MOST_DEGREE = 200
"""`exp(k·x)` is a power of `exp(x)` only up to this `k`. Beyond it, it is a variable of its own."""
MOST_FACTORED = 3000
"""A polynomial with more terms is left multiplied out."""


class Lacking(KeyError):
    """The field has no variable for this expression."""


class Ratio:
    """Two polynomials with no common factor. The denominator leads with 1."""

    __slots__ = ("above", "below")

    def __init__(self, above: Any, below: Any) -> None:
        self.above, self.below = above, below

    def __add__(self, other: "Ratio") -> "Ratio":
        a, b, c, d = self.above, self.below, other.above, other.below
        if b.is_one() or d.is_one():
            return Ratio(a * d + c * b, b * d)
        common = b.gcd(d)
        b, d = b / common, d / common
        above = a * d + c * b
        cancelled = above.gcd(common)
        return Ratio(above / cancelled, b * d * (common / cancelled) if above else above + 1)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.above, self.below)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        a, b, c, d = self.above, self.below, other.above, other.below
        if not d.is_one():
            common = a.gcd(d)
            a, d = a / common, d / common
        if not b.is_one():
            common = c.gcd(b)
            c, b = c / common, b / common
        above = a * c
        return Ratio(above, b * d if above else above + 1)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * other**-1

    def __pow__(self, n: int) -> "Ratio":
        if n >= 0:
            return Ratio(self.above**n, self.below**n)
        if not self.above:
            raise ZeroDivisionError
        lead = self.above.leading_coefficient()
        return Ratio((self.below / lead) ** -n, (self.above / lead) ** -n)

    def is_zero(self) -> bool:
        return not self.above

    def __len__(self) -> int:
        """Its number of terms."""
        return len(self.above) + len(self.below)


class Ratios(Field):
    """The rational functions in which `expressions` can be written.

    Its variables are taken to be independent. Where they are not, as `x` and `√x` are not, a
    result is still right, but something may be zero without looking it.
    """

    def __init__(self, expressions: Iterable[Any]) -> None:
        super().__init__()
        self.expressions = list(expressions)
        multiples: dict[sp.Expr, set[sp.Rational]] = defaultdict(set)
        others = set()
        for atom in atoms_of(self.expressions):
            if (exponents := _exponents(atom)) is None:
                others.add(_root(atom)[0])
            for multiple, exponent in exponents or ():
                multiples[exponent].add(abs(multiple))
        self._units = {exponent: _units(found) for exponent, found in multiples.items()}
        powers = (sp.exp(unit * x) for x, units in self._units.items() for unit in units)
        self.variables = sorted([*others, *powers], key=sp.default_sort_key)
        ring = fmpq_mpoly_ctx.get(("x", max(len(self.variables), 1)), "lex")
        self._monomials: dict[tuple[Any, ...], sp.Expr] = {}
        self._one = ring.constant(1)
        self._elements = {
            variable: Ratio(x, self._one)
            for variable, x in zip(self.variables, ring.gens(), strict=False)
        }

    def rational(self, numerator: int, denominator: int = 1) -> Ratio:
        return Ratio(self._one * fmpq(numerator, denominator), self._one)

    def atom(self, expr: sp.Expr) -> Ratio:
        if (exponents := _exponents(expr)) is None:
            root, n = _root(expr)
            if root not in self._elements:
                raise Lacking(expr)
            return self._elements[root] ** n
        product = self.rational(1)
        for multiple, x in exponents:
            unit = next((u for u in self._units.get(x, ()) if _divides(u, multiple)), None)
            if unit is None:
                raise Lacking(expr)
            product *= self._elements[sp.exp(unit * x)] ** int(multiple / unit)
        return product

    def bind(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        """From now on, read that for the symbol, except within a variable such as `exp(x)`."""
        self._known = {symbol: self.of(value)}

    def is_zero(self, x: Ratio) -> bool:
        return not x.above

    def expanded(self, x: Ratio) -> sp.Expr:
        """As a sum of terms, unless there is a sum in its denominator."""
        if len(x.below) > 1:
            return self.factored(x)
        ((lowest, _),) = x.below.terms()
        return self._written((map(operator.sub, n, lowest), c) for n, c in x.above.terms())

    def factored(self, x: Ratio, by: sp.Symbol | None = None) -> sp.Expr:
        """Each factor is collected `by` the powers of that variable, if one is given."""
        constant, factors = fmpq(1), []
        for polynomial, sign in (x.above, 1), (x.below, -1):
            if len(polynomial) > MOST_FACTORED:
                monomial = polynomial.term_content()
                lead, found = fmpq(1), [(monomial, 1), (polynomial / monomial, 1)]
            else:
                lead, found = polynomial.factor()
            constant = constant * lead if sign > 0 else constant / lead
            factors += [self._collected(factor, by) ** (sign * n) for factor, n in found]
        # A number would be multiplied into a lone sum.
        product, number = sp.Mul(*factors), sp.Rational(int(constant.p), int(constant.q))
        return sp.Mul(number, product, evaluate=not product.is_Add or abs(number) == 1)

    def _collected(self, polynomial: Any, by: sp.Symbol | None) -> sp.Expr:
        if by is None:
            return self._written(polynomial.terms())
        place, groups = self.variables.index(by), defaultdict(list)
        for degrees, c in polynomial.terms():
            groups[int(degrees[place])].append(((*degrees[:place], 0, *degrees[place + 1 :]), c))
        return sp.Add(*(by**n * self._written(terms) for n, terms in groups.items()))

    def _written(self, terms: Iterable[tuple[Iterable[Any], Any]]) -> sp.Expr:
        return sp.Add(
            *(sp.Rational(int(c.p), int(c.q)) * self._monomial(tuple(n)) for n, c in terms)
        )

    def _monomial(self, degrees: tuple[Any, ...]) -> sp.Expr:
        if degrees not in self._monomials:
            pairs = zip(self.variables, degrees, strict=False)
            self._monomials[degrees] = sp.Mul(*(x ** int(n) for x, n in pairs if n))
        return self._monomials[degrees]


def atoms_of(expressions: Iterable[Any]) -> Iterator[sp.Expr]:
    """Their parts that are no sums, products, whole powers or numbers."""
    seen, waiting = set(), [x for x in expressions if isinstance(x, sp.Basic)]
    while waiting:
        if (expr := waiting.pop()) in seen or expr.is_Rational:
            continue
        seen.add(expr)
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            waiting += expr.args
        else:
            yield expr


def _exponents(atom: sp.Expr) -> list[tuple[sp.Rational, sp.Expr]] | None:
    """If it is `exp(Σ multiple·x)`, those pairs."""
    if not (isinstance(atom, sp.exp) or atom is sp.E):
        return None
    terms = sp.Add.make_args(sp.expand(atom.as_base_exp()[1]))
    pairs = [term.as_coeff_Mul(rational=True) for term in terms]
    return pairs if all(isinstance(sp.exp(x), sp.exp) or x == 1 for _, x in pairs) else None


def _root(atom: sp.Expr) -> tuple[sp.Expr, int]:
    if atom.is_Pow and atom.exp.is_Rational:
        return atom.base ** sp.Rational(1, atom.exp.q), atom.exp.p
    return atom, 1


def _units(multiples: set[sp.Rational]) -> list[sp.Rational]:
    """Few numbers of which each of these is a small multiple."""
    common = reduce(sp.gcd, multiples)
    if max(multiples) <= MOST_DEGREE * common:
        return [common]
    units: list[sp.Rational] = []
    for multiple in sorted(multiples):
        units += [multiple] * (not any(_divides(unit, multiple) for unit in units))
    return units


def _divides(unit: sp.Rational, multiple: sp.Rational) -> bool:
    return bool((multiple / unit).is_Integer and abs(multiple) <= MOST_DEGREE * unit)
