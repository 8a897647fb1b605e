"""The paper's implied expected signature: a regression of prices on the payoffs' coefficients."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, NoReturn

import numpy as np

from sigsym import checks
from sigsym.algebra.functional import word
from sigsym.algebra.tensor import Tensor
from sigsym.calibration.quotes import Quote, beside_fitted
from sigsym.calibration.sample import claim_on
from sigsym.compiled import Floats
from sigsym.deferred import pd
from sigsym.errors import SigsymError, warn
from sigsym.identities.basis import projection_basis
from sigsym.markup import Shown
from sigsym.paths.alphabet import Alphabet
from sigsym.paths.given import checked
from sigsym.paths.moments import Spectrum
from sigsym.paths.paths import Paths
from sigsym.payoffs.adapters import PayoffLike
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.vetting import vet

SAME_DAY = 1e-6
"""Maturities that differ by less, in years, are one."""
RIDGES = np.logspace(-12, -2, 21)
"""The ridges tried, as shares of the greatest squared singular value."""
STANDARD_ERRORS = 4
"""Gains whose price is this far from zero are not put down to sampling."""
WAY_OUT = "Use the default method of implied, which always gives a probability measure."


class StatePrices(NamedTuple):
    """A price for each reference path, of either sign. `Σ prices·S` is the regressed signature."""

    paths: Paths
    prices: Floats


@dataclass(frozen=True, eq=False, repr=False)
class RegressedMarket(Shown):
    """A discounted expected signature at each quoted maturity, which need not be any market's.

    It is the `E` of least norm with `⟨ℓ_i, E⟩ ≈ price_i`, where `ℓ_i` is the projection of a quoted
    payoff on words. Money is in fractions of the spot, and maturities are in years.

    Attributes:
        level: The length of the longest word in the regression.
        faults: The reasons found why it is no market's.
        quotes: The quotes that were used, by maturity.
        fitted: Their prices under it.

    >>> import sigsym as ss
    >>> bond = ss.Quote(1, maturity=0.1, price=0.998)
    >>> market = ss.implied([bond], method="regression", rate=0.02, paths=2000)
    >>> round(market.discount(0.1), 6)
    0.998
    """

    _card = "quotes.regressed_market"

    _states: Mapping[float, StatePrices]
    level: int
    faults: tuple[str, ...]
    quotes: tuple[Quote, ...]
    fitted: Floats

    def price(self, payoff: PayoffLike, maturity: float = 1) -> float:
        """The payoff's projection, paired with the discounted expected signature."""
        paths, prices = self._at(maturity)
        claim = claim_on(payoff, paths)
        vet([claim], paths.pilot)
        return float(_paired([claim], paths, prices[:, None])[0, 0])

    def discount(self, maturity: float = 1) -> float:
        """The value of the empty word."""
        return float(self._at(maturity).prices.sum())

    def expected_signature(self, maturity: float = 1, level: int | None = None) -> Tensor:
        """`Z_T·E[S]` on all four letters, by default to the level of the regression.

        Longer words are valued by their projections, as any payoff is.
        """
        paths, prices = self._at(maturity)
        if not (mass := float(prices.sum())):
            raise SigsymError(f"The regression gives the empty word no value. {WAY_OUT}")
        level = self.level if level is None else level
        return paths.replace(weights=prices).expected_signature(level) * mass

    def paths(self, maturity: float = 1) -> NoReturn:
        """Refused: a regression gives no probabilities."""
        raise SigsymError(
            f"The regression gives an expected signature and no sample paths. {WAY_OUT} "
            "Or solve on expected_signature(maturity)."
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the `quotes`, with the columns of `ImpliedMarket.to_frame`."""
        return beside_fitted(self.quotes, self.fitted)

    def _at(self, maturity: float) -> StatePrices:
        maturity = checks.number("maturity", maturity, above=0)
        nearest = min(self._states, key=lambda quoted: abs(quoted - maturity))
        if abs(nearest - maturity) > SAME_DAY:
            raise SigsymError(
                f"The regression knows only the quoted maturities, and {maturity:g} has no quotes. "
                f"Pass the nearest, {nearest:.7g}, or use the default method of implied."
            )
        return self._states[nearest]

    def __repr__(self) -> str:
        first, *later = self._states
        span = f"maturities {first:g} to {later[-1]:g}" if later else f"maturity {first:g}"
        return f"<RegressedMarket: level {self.level}, {span}, {len(self.faults)} fault(s)>"


def by_regression(
    quotes: Sequence[Quote], reference: Callable[[float], Paths], level: int = 5
) -> RegressedMarket:
    """At each maturity, the `E` of least norm with `⟨ℓ_i, E⟩ ≈ price_i`.

    `ℓ_i` is the undiscounted payoff's projection on the words up to `level`, so `⟨∅, E⟩` is the
    discount factor. Projection and norm both use words made orthonormal on the broad paths
    `reference(maturity)`: neither depends on the choice of basis, and `E` obeys every linear
    identity between words, those that tie the time words to the maturity included. It warns if
    `E` cannot come from a pricing measure.

    >>> from sigsym import BlackScholes
    >>> def reference(maturity):
    ...     return BlackScholes(0.2).simulate(maturity, steps=4, paths=2000)
    >>> bond = Quote(lambda paths: np.ones(len(paths)), maturity=1, price=0.98)
    >>> round(by_regression([bond], reference, level=2).discount(1), 6)
    0.98
    """
    level, quotes = checks.whole("level", level, least=1), list(quotes)
    if not quotes or not all(isinstance(quote, Quote) for quote in quotes):
        raise SigsymError("The regression needs quotes. Pass a list of Quote(payoff, maturity, …).")
    groups: dict[float, list[Quote]] = {}
    for quote in sorted(quotes, key=lambda quote: quote.maturity):
        same = (known for known in groups if quote.maturity - known <= SAME_DAY)
        groups.setdefault(next(same, quote.maturity), []).append(quote)

    states, faults, fitted = {}, [], []
    for maturity, group in groups.items():
        paths = reference(maturity)
        words = _words(paths, maturity, level)
        masses = paths.masses / paths.masses.sum()
        weighted = _orthonormal(words, masses) * masses[:, None]
        coefficients = _paired([claim_on(quote.payoff, paths) for quote in group], paths, weighted)
        signature = _least_norm(coefficients, np.array([quote.price for quote in group]))
        states[maturity] = state = StatePrices(paths, weighted @ signature)
        fitted.append(coefficients @ signature)
        found = (*_mass(state, group), *_squares(state, words, level), *_gains(state, level))
        faults += [f"At maturity {maturity:g}, {fault}." for fault in found]
    if faults:
        more = f" The market's faults list {len(faults) - 3} more." if len(faults) > 3 else ""
        warn(
            "The regressed expected signature cannot come from a probability measure under which "
            f"prices are fair, so a hedge may not exist. {' '.join(faults[:3])}{more} {WAY_OUT}"
        )
    used = tuple(quote for group in groups.values() for quote in group)
    return RegressedMarket(states, level, tuple(faults), used, np.concatenate(fitted))


def _words(paths: Paths, maturity: float, level: int) -> Floats:
    """The basis on the reference paths, shaped (paths, words)."""
    basis = projection_basis(level)
    if paths.assets != 1 or abs(paths.maturity - maturity) > SAME_DAY:
        raise SigsymError(
            f"The reference must give paths of one asset that end at {maturity:g}, not {paths!r}."
        )
    if paths.masses.sum() ** 2 <= len(basis) * (paths.masses @ paths.masses):
        raise SigsymError(
            f"There are too few paths with any weight to fit the {len(basis)} words of level "
            f"{level}. Use more paths or a lower level."
        )
    return paths.evaluate(basis)


def _orthonormal(columns: Floats, masses: Floats) -> Floats:
    """Columns with the same span, orthonormal under the masses."""
    scale, values, vectors = Spectrum.of((columns.T * masses) @ columns)
    keep = values > 0
    result: Floats = columns @ (vectors[:, keep] / scale[:, None] / np.sqrt(values[keep]))
    return result


def _paired(claims: Sequence[Payoff], paths: Paths, columns: Floats) -> Floats:
    """`Σ payoff·column` over the paths, shaped (claims, columns), in one pass.

    What is paid early is carried to maturity, from which the signature discounts everything.
    """

    def of_chunk(chunk: Paths, first: int) -> Floats:
        paid = [checked("payoff", c, c.discounted(chunk), (len(chunk),)) for c in claims]
        carried: Floats = np.array(paid) * np.exp(chunk.interest[-1])
        return carried @ columns[first : first + len(chunk)]

    return sum(paths.map(of_chunk, "Projecting"), np.zeros((len(claims), columns.shape[1])))


def _least_norm(coefficients: Floats, prices: Floats) -> Floats:
    """With the ridge that best predicts each price from the others.

    Neighbouring strikes have nearly the same coefficients, and an exact fit would magnify the
    errors of their projections.
    """
    left, singular, right = np.linalg.svd(coefficients, full_matrices=False)
    if not singular[0]:
        raise SigsymError("No quoted payoff pays on any reference path. Quote nearer the money.")
    ridges, along = RIDGES * singular[0] ** 2, left.T @ prices

    def left_out_error(ridge: float) -> float:
        kept = singular**2 / (singular**2 + ridge)
        misses = (prices - left @ (kept * along)) / (1 - left**2 @ kept)
        return float(misses @ misses)

    # A few quotes say too little about each other to choose by.
    ridge = min(ridges, key=left_out_error) if len(prices) >= 10 else ridges[0]
    solution: Floats = right.T @ (along * singular / (singular**2 + ridge))
    return solution


def _mass(state: StatePrices, quotes: Sequence[Quote]) -> Iterator[str]:
    """A quoted discount factor is held to 0.005. The reference's rate may be 5 points out too."""
    paths, mass = state.paths, state.prices.sum()
    quoted = next((quote.discount for quote in quotes if quote.discount), None)
    expected = quoted or np.exp(-paths.interest[-1])
    room = 0.005 + (0 if quoted else 0.05 * paths.maturity)
    if mass <= 0 or abs(np.log(mass / expected)) > room:
        yield f"its mass is {mass:.4g}, where a discount factor near {expected:.4g} is expected"


def _squares(state: StatePrices, words: Floats, level: int) -> Iterator[str]:
    """The lowest level at which the Gram matrix has a negative eigenvalue."""
    for n in range(1, level + 1):
        columns = words[:, : len(projection_basis(n))]
        if Spectrum.of((columns.T * state.prices) @ columns).values.min() < -1e-7:
            yield f"the square of a functional of level {n} has a negative price"
            return


def _gains(state: StatePrices, level: int) -> Iterator[str]:
    """The short strategy whose gains are priced furthest from zero, in standard errors."""
    alphabet = Alphabet()
    # A strategy with a lead letter would see the move that it trades on.
    strategies = (word(w) for n in range(min(level, 3)) for w in product(alphabet.lag, repeat=n))
    gains = [strategy @ alphabet.lead_price() for strategy in strategies]
    terms = state.paths.evaluate(gains) * state.prices[:, None]
    prices, errors = terms.sum(axis=0), np.linalg.norm(terms, axis=0)
    scores = np.abs(prices) / np.where(errors > 0, errors, 1)
    if scores[worst := int(scores.argmax())] > STANDARD_ERRORS:
        yield f"the gains {gains[worst]} cost nothing but have the price {prices[worst]:.2g}"
