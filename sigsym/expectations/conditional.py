"""The value of a functional at any date, and how it moves with a model's state."""

import math
from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import sympy as sp

from sigsym.algebra.functional import Functional, exactly, word
from sigsym.algebra.parameters import fresh_symbol
from sigsym.algebra.scalars import to_sympy
from sigsym.algebra.words import Word, spell
from sigsym.expectations.closed_form import ClosedForm
from sigsym.expectations.generator import Generator, Monomial
from sigsym.expectations.law import written_out
from sigsym.paths.alphabet import Alphabet

TIME_LEFT = sp.Dummy("tau", positive=True)
"""The time that is left until maturity."""


@dataclass(frozen=True)
class Conditioning:
    """A model that is Markov in a `state`, whose first entries are the prices.

    Attributes:
        time: The symbol for the date.
        steps: Those of the whole `maturity`, or None for the limit.
    """

    generator: Generator
    assets: int
    maturity: sp.Expr
    steps: Any
    time: sp.Symbol
    state: tuple[sp.Symbol, ...]

    @classmethod
    def of(cls, law: ClosedForm, taken: Sequence[sp.Symbol]) -> "Conditioning":
        """Its symbols are named as the model's states and `t`, unless those names are `taken`."""
        state = tuple(fresh_symbol(name, list(taken)) for name in law.generator.names)
        time = fresh_symbol("t", [*taken, *state])
        return cls(law.generator, law.assets, law.years, law.steps, time, state)

    @cached_property
    def alphabet(self) -> Alphabet:
        return Alphabet(self.assets)

    def value(self, f: Functional) -> Functional:
        """`E[f | the past]`, with coefficients in the whole state and in `TIME_LEFT`.

        By Chen's identity, it sums `u·E[v | the state]` over the ways to cut a word as `uv`.
        """
        later: dict[Word, dict[Word, Any]] = defaultdict(dict)
        for (u, v), c in exactly(f).coproduct().items():
            later[u][v] = c
        generator = copy(self.generator)
        generator.start = self.state
        steps = None if self.steps is None else self.steps * TIME_LEFT / self.maturity
        means = ClosedForm(generator, self.assets, TIME_LEFT, steps).formulas(
            [Functional(terms) for terms in later.values()]
        )
        return Functional(dict(zip(later, means, strict=True)))

    def written(self, expr: sp.Expr) -> Functional:
        """From a polynomial in words to a functional, with the prices in words if they can be."""
        prices = {
            self.state[i]: self.generator.start[i] + _letter(2 + i) for i in range(self.assets)
        }
        if is_polynomial(expr, [*prices]):
            expr = expr.xreplace(prices)
        return Functional.from_lyndon(written_out(self.dated(expr), self.generator.definitions))

    def dated(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({TIME_LEFT: self.maturity - self.time})

    def polynomial(self, f: Functional) -> sp.Expr:
        """The same value on a date, as a polynomial in the time, the state and longer words."""
        changes = [
            self.time,
            *(x - x0 for x, x0 in zip(self.state, self.generator.start, strict=True)),
        ]
        letters = self.alphabet.lag + self.alphabet.lead
        known = {_letter(a): changes[self.alphabet.channel(a)] for a in letters}
        return sp.expand(f.to_lyndon().xreplace(known))

    def moves(self, value: Functional) -> dict[Monomial, sp.Expr]:
        """The change of a value when the state moves by `Δ` in no time, by the monomials in `Δ`."""
        by_block: dict[Monomial, list[Functional]] = defaultdict(list)
        for w, c in value.terms().items():
            for u, block, weight in [(w, (), 1), *self.alphabet.last_steps(w)]:
                if 0 not in block:
                    powers = tuple(block.count(i + 1) for i in range(len(self.state)))
                    by_block[powers].append(word(u) * (to_sympy(c) * to_sympy(weight)))
        moves = sp.symbols(f"d:{len(self.state)}", cls=sp.Dummy)
        moved = {x: x + d for x, d in zip(self.state, moves, strict=True)}
        total = sp.Add(
            *(
                self.polynomial(Functional.sum(parts).subs(moved))
                * sp.prod(map(sp.Pow, moves, powers))
                for powers, parts in by_block.items()
            )
        )
        found = polynomial_terms(sp.expand(total), moves)
        return {m: c for m, c in found.items() if any(m)}

    def bracket(self, a: dict[Monomial, sp.Expr], b: dict[Monomial, sp.Expr]) -> sp.Expr:
        """The rate of the predictable covariation of two processes, from their `moves`."""
        rates = (
            (self.rate(tuple(map(sum, zip(m, n, strict=True)))), x, y)
            for (m, x), (n, y) in product(a.items(), b.items())
        )
        return sp.Add(*(sp.expand(rate * x * y) for rate, x, y in rates if rate != 0))

    def rate(self, powers: Monomial) -> sp.Expr:
        """`E Δ^powers / dt` for a move `Δ` of the state over a short time `dt`."""
        terms = (
            sp.prod(
                (-x) ** (n - j) * math.comb(n, j) * x**k
                for x, n, j, k in zip(self.state, powers, later, m, strict=True)
            )
            * c
            for later in product(*(range(n + 1) for n in powers))
            for m, c in self.generator(later).items()
        )
        return sp.expand(sp.Add(*terms))


def is_polynomial(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> bool:
    """Whether each term of an expanded sum is a polynomial in those variables."""
    return all(term.is_polynomial(*variables) for term in sp.Add.make_args(expr))


def polynomial_terms(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> dict[Monomial, sp.Expr]:
    """The coefficients of an expanded polynomial, whatever else is in them."""
    found: dict[Monomial, list[sp.Expr]] = defaultdict(list)
    for term in sp.Add.make_args(expr):
        coefficient, monomial = term.as_independent(*variables, as_Add=False)
        powers = monomial.as_powers_dict()
        found[tuple(int(powers.get(x, 0)) for x in variables)].append(coefficient)
    return {m: sp.Add(*terms) for m, terms in found.items()}


def _letter(letter: int) -> sp.Symbol:
    return sp.Symbol(spell((letter,)))
