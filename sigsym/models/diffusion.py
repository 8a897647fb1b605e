"""Diffusions with a linear drift and a quadratic covariance, whose moments have closed forms."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import sympy as sp

from sigsym.algebra.parameters import (
    exact,
    is_semidefinite,
    is_sequence,
    matched,
    symbols_in,
    symmetric,
    vector,
)
from sigsym.algebra.scalars import Scalar
from sigsym.checks import number, whole
from sigsym.compiled import Floats
from sigsym.errors import SigsymError, warn
from sigsym.expectations.closed_form import ClosedForm
from sigsym.expectations.gaussian import GaussianLaw
from sigsym.expectations.generator import Diffusion
from sigsym.expectations.law import Law
from sigsym.models.base import Model
from sigsym.models.existence import check_moments, warn_of_crossings
from sigsym.models.scheme import Scheme
from sigsym.paths.paths import Paths


class PolynomialModel(Model):
    """A model that is a `PolynomialDiffusion`, and takes its closed forms and paths from that."""

    rate = dividend = 0
    positive: ClassVar[bool] = False
    scale_free: ClassVar[bool] = False

    @abstractmethod
    def diffusion(self) -> "PolynomialDiffusion":
        """The equation of the discounted prices."""

    def _law(self, years: Any, steps: Any) -> Law:
        equation = self.diffusion()
        generator = equation._generator()
        if self._is_user_defined and not symbols_in((*self._parameters().values(), years)):
            check_moments(self._scheme, float(years))
        drift, variance = generator.drift[0], generator.covariance[0][0]
        if len(equation.state) == 1 and variance.keys() == {(0,)} >= drift.keys():
            return GaussianLaw(generator, years, steps)
        return ClosedForm(generator, equation.assets, years, steps)

    @property
    def _is_user_defined(self) -> bool:
        """Whether its equation may be one that cannot exist."""
        return isinstance(self, PolynomialDiffusion) or not type(self).__module__.startswith(
            "sigsym."
        )

    def continued(self, observed: Paths) -> "PolynomialModel":
        """The same equation, from the last observed prices."""
        if self.scale_free:
            return self
        equation, last = self.diffusion(), observed.discounted_by_asset[:, 0, -1]
        hidden = equation.start[self.assets :]
        if hidden and len(observed.times) > 1 and not np.allclose(self._starts(), last):
            warn(
                f"Prices do not show the states {equation.state[self.assets :]}, so after the "
                f"observed path they begin again at {hidden}. Give as start the last observed "
                "prices and the states' values on that date."
            )
        # Rounded, so that a formula shows 1.1 as 11/10.
        prices = [float(f"{x:.15g}") for x in last]
        try:
            return replace(equation, start=(*prices, *hidden))
        except SigsymError:
            raise SigsymError(
                f"{self} cannot reach the last observed price, {', '.join(map(str, prices))}: its "
                "variance would be negative there. Check the prices and the model's bounds."
            ) from None

    def _starts(self) -> Floats:
        starts = self.diffusion().start[: self.assets]
        return np.array([number("After an observed path, the start", x, above=0) for x in starts])

    def _in_own_units(self, observed: Paths) -> Paths:
        """`Paths` divided the observed prices. The model starts at their first or their last."""
        if self.scale_free:
            return observed
        starts, prices = self._starts(), observed.by_asset[:, 0]
        money = prices if observed.spots is None else prices * observed.spots.T
        divided = prices / prices[:, :1]
        for reading, date in (money, 0), (money, -1), (divided, -1):
            if np.allclose(reading[:, date], starts, rtol=1e-6, atol=0):
                break
        else:
            first, start = (", ".join(f"{x:g}" for x in row) for row in (money[:, 0], starts))
            cause = f"The observed prices begin at {first}, and {self} at {start}."
            way_out = "Give the model the first observed price as its start, in the same units."
            if not ((starts == 1).all() or (money[:, 0] == 1).all()):
                raise SigsymError(f"{cause} {way_out}")
            warn(f"{cause} They are scaled to begin there too. {way_out}")
            reading = divided * starts[:, None]
        if np.array_equal(reading, prices):
            return observed
        return observed.replace(prices=reading.T[None], spots=None)

    def draw(self, random: np.random.Generator, times: Floats, count: int) -> Floats:
        if self._is_user_defined:
            check_moments(self._scheme, float(times[-1]))
        return self._scheme.draw(random, times, count)

    @cached_property
    def _scheme(self) -> Scheme:
        return Scheme.of(self.diffusion()._generator(), self.assets)


@dataclass(frozen=True)
class PolynomialDiffusion(PolynomialModel):
    """A state `Y` with `dY = drift dt + dM` and `d⟨M⟩ = covariance dt`, from `Y_0 = start`.

    The first `assets` states are the prices, and the others are hidden factors. The letters are
    changes in the prices themselves, which are not divided by their start and may be negative.

    A simulation matches the exact mean and covariance of each step. A state whose own variance
    vanishes at a boundary, and whose drift points inwards there, never crosses it. It warns of a
    variance that can change sign. For a coefficient that depends on the time, add a state with a
    drift of 1.

    Args:
        state: A sympy symbol for each state.
        drift: For each state, a polynomial in the states of degree at most 1, per year.
        covariance: A symmetric matrix of polynomials of degree at most 2, per year.
        start: The first value of each state.
        assets: How many of the states are prices.

    >>> from sigsym import pair, word
    >>> x, v, T = sp.symbols("x v T")
    >>> model = PolynomialDiffusion(  # the variance v of the price x rises by 2 a year
    ...     state=[x, v], drift=[0, 2], covariance=[[v, 0], [0, 0]], start=[0, 1]
    ... )
    >>> pair(word("2") ** 2, model.expected_signature(T))
    T**2 + T
    """

    state: Any
    drift: Any
    covariance: Any
    start: Any
    assets: int = 1

    def __post_init__(self) -> None:
        state = matched(tuple(self.state)) if is_sequence(self.state) else ()
        symbols = all(isinstance(x, sp.Symbol) for x in state)
        if not state or not symbols or len(set(state)) < len(state):
            raise SigsymError(
                f"state must be a list of different sympy symbols, not {self.state!r}. "
                "Make them with sympy.symbols."
            )
        size = len(state)
        checked = {
            "state": state,
            "drift": vector("drift", self.drift, size),
            "covariance": symmetric("covariance", self.covariance, size),
            "start": vector("start", self.start, size),
            "assets": whole("assets", self.assets, least=1),
        }
        for name, value in zip(checked, matched(tuple(checked.values())), strict=True):
            object.__setattr__(self, name, value)
        state = self.state
        if self.assets > size:
            raise SigsymError(f"assets must be at most {size}, the number of states.")
        if symbols_in(self.start) & set(state):
            raise SigsymError(
                f"start must not depend on the state, as {self.start} does. "
                "Use numbers or other symbols."
            )
        self._check_degree("drift", self.drift, 1)
        for row in self.covariance:
            self._check_degree("covariance", row, 2)
        at_start = dict(zip(state, exact(self.start), strict=True))
        first = sp.Matrix(exact(self.covariance)).xreplace(at_start)
        if not first.free_symbols and not is_semidefinite(first):
            raise SigsymError(
                f"At the start, the covariance is {first.evalf(6).tolist()}, which gives some "
                "direction a negative variance. Mend it, or start inside the state space."
            )
        drift, covariance = map(sp.Matrix, exact((self.drift, self.covariance)))
        warn_of_crossings(state, drift, covariance, at_start)

    def diffusion(self) -> "PolynomialDiffusion":
        return self

    def _with_values(self, values: Mapping[Any, Any]) -> Self:
        """A state is no parameter, even if a payoff has a symbol of its name."""
        names = set(map(str, self.state))
        return super()._with_values({s: x for s, x in values.items() if str(s) not in names})

    def _check_degree(self, name: str, entries: tuple[Scalar, ...], most: int) -> None:
        for entry in entries:
            polynomial = sp.cancel(exact(entry)).as_poly(*self.state)
            if polynomial is None or polynomial.total_degree() > most:
                raise SigsymError(
                    f"The {name} must be a polynomial of degree at most {most} in the state, and "
                    f"{entry} is not, so the moments have no closed form. Change the state "
                    "variables, or simulate the prices yourself and pass them to Paths."
                )

    def _generator(self) -> Diffusion:
        drift = [sp.cancel(x) for x in exact(self.drift)]
        covariance = [[sp.cancel(x) for x in row] for row in exact(self.covariance)]
        return Diffusion(self.state, drift, covariance, exact(self.start))

    def _parameters(self) -> dict[str, Any]:
        def leaves(entries: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(sp.Tuple(*entries).atoms(sp.Symbol, sp.Float) - set(self.state))

        return {
            "drift": leaves(self.drift),
            "covariance": leaves(self.covariance),
            "start": self.start,
        }
