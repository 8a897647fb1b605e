"""From a claim and a market to its bounds: choose the hedges, solve, and test on new paths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sigsym.calibration.bounds.dependence import Dependence, dependence
from sigsym.calibration.bounds.portfolio import Bounds, Grid, Portfolio
from sigsym.calibration.bounds.selection import chosen_basis, chosen_quotes
from sigsym.calibration.bounds.strategy import Basis, nearest
from sigsym.calibration.bounds.stress import Stress
from sigsym.calibration.bounds.superhedging import NEGLIGIBLE, Superhedging
from sigsym.calibration.quotes import DAYS_A_YEAR, Quote, strike_of
from sigsym.calibration.sample import Sample, claim_on, discounted
from sigsym.compiled import Floats
from sigsym.errors import warn
from sigsym.payoffs.base import Payoff
from sigsym.payoffs.book import legs_of

PATHS = 10_000
"""Of the prior, and as many stress paths, to build the hedges. As many again test them."""
DEVIATIONS = 8
"""The range of `log X`, in standard deviations each way, unless strikes lie further out."""


def bound(
    payoff: Payoff,
    maturity: float,
    quotes: Sequence[Quote],
    fitted: Floats,
    sample: Sample,
    weights: Floats,
) -> Bounds:
    """The payoff's bounds. `weights` on the sample's paths give the quotes the prices `fitted`."""
    claim = claim_on(payoff, paths := sample.paths(maturity, weights))
    values = discounted(claim, paths)
    price, (X, times) = float(weights @ values), sample.until(maturity)
    deviation = max(float(np.sqrt(np.cov(np.log(X[-1]), aweights=weights))), 1e-3)
    remarks = tuple(_remarks(payoff, maturity, quotes))
    quotes = _tradable(quotes, fitted, maturity)
    horizon = max([maturity, *(quote.maturity for quote in quotes)])
    grid = Grid(sample.curve, np.append(times, horizon) if horizon > maturity + 1e-9 else times)
    pays, forwards = partial(grid.pays, claim, maturity), grid.forward.prices[0]
    prior, _ = _new_paths(sample, maturity, grid, seed=1)

    reads = dependence(pays, prior, deviation)
    stated = [level for leg in legs_of(claim) for level in leg.price_levels().values()]
    levels = np.array([level for level in (*sorted(reads.levels), *stated, 1) if level > 0])
    same = [q for q in quotes if q.payoff == claim and abs(q.maturity - maturity) < 1e-9]
    chosen = chosen_quotes(quotes, grid.times[sorted({*reads.watched, len(times) - 1})], levels)
    quotes = [*same, *(quote for quote in chosen if quote not in same)]
    quotes = [_fitted(quote, sample, weights) for quote in quotes]
    strikes = [K / sample.curve.forward(q.maturity) for q in quotes if (K := strike_of(q)) > 0]
    reach, marks = np.exp(DEVIATIONS * min(deviation, 0.5)), np.array([*strikes, *levels])
    span = np.array([min(1 / reach, marks.min() / 2), max(reach, 2 * marks.max())])
    basis = chosen_basis(reads, quotes, grid.times, forwards, deviation, span)
    edges = np.unique(np.concatenate([strikes, *(table.edges for table in basis.tables)]))
    random = np.random.default_rng(sample.prior.seed)
    stress = Stress(forwards, _dates(reads, basis), levels, edges, deviation, span, random)

    columns = partial(grid.columns, quotes, basis)
    training = np.vstack([stress.clipped(prior), stress.draw(PATHS)])
    new, probabilities = _new_paths(sample, maturity, grid, seed=2)
    new = np.vstack([new, stress.draw(PATHS)])
    rows, new_rows, new_values = columns(training), columns(new), pays(new)
    # The prior may never reach a far barrier, and a constant has no deviation at all.
    std = max(float(values.std()), float(new_values.std()) / 100, 1e-6)
    bids, asks = np.array([(quote.bid, quote.ask) for quote in quotes]).reshape(-1, 2).T

    def hedge(sign: int) -> Portfolio:
        """A sub-hedge is the opposite of the super-hedge of the opposite claim."""
        unit, variation = sign * std, basis.variation()
        cash, amounts, range_limited = Superhedging(
            lambda prices: pays(prices) / unit, price / unit, columns, bids, asks, variation, stress
        ).solve(training, rows)
        cash, amounts = unit * cash, unit * amounts
        shortfalls = np.maximum(sign * (new_values - cash - new_rows @ amounts), 0)
        fails = shortfalls > NEGLIGIBLE * std
        held = np.flatnonzero(amounts[: len(quotes)])
        return Portfolio(
            cash=cash,
            quotes=tuple(quotes[i] for i in held),
            quantities=amounts[held],
            prices=np.where(sign * amounts[held] > 0, asks[held], bids[held]),
            maturity=maturity,
            price_range=(float(span[0]), float(span[1])),
            range_limited=range_limited,
            tolerance=NEGLIGIBLE * std,
            failure_rate=float(probabilities @ fails[:PATHS]),
            mean_shortfall=float(probabilities @ shortfalls[:PATHS]),
            stress_failure_rate=float(fails[PATHS:].mean()),
            worst_shortfall=float(shortfalls.max()),
            _curve=sample.curve,
            _basis=basis,
            _coefficients=amounts[len(quotes) :],
        )

    sub_hedge, super_hedge = hedge(-1), hedge(1)
    bounds = Bounds(sub_hedge.cost, super_hedge.cost, sub_hedge, super_hedge, remarks)
    for caveat in bounds.caveats:
        warn(caveat)
    return bounds


def _remarks(claim: Payoff, maturity: float, quotes: Sequence[Quote]) -> Iterator[str]:
    if claim.learns:
        yield (
            f"These are the bounds of {claim!r} under one exercise rule, which was learnt from the "
            "prior. Its holder may do better, so the high bound may be too low, and the low bound "
            "may be below the European option's."
        )
    expiry = min((quote.maturity for quote in quotes), key=lambda date: abs(date - maturity))
    if 1e-9 < abs(expiry - maturity) <= 1 / DAYS_A_YEAR:
        yield (
            f"The maturity misses the expiry {expiry!r} by less than a day, in which the price may "
            "jump. The bounds at that expiry can be much narrower."
        )


def _tradable(quotes: Sequence[Quote], fitted: Floats, maturity: float) -> list[Quote]:
    """The quotes up to the maturity, and the calls and puts of the first expiry at or after it.

    A spread is widened to hold the fitted price, since eased quotes may allow an arbitrage.
    """
    horizon = min((q.maturity for q in quotes if q.maturity > maturity - 1e-9), default=maturity)
    return [
        replace(quote, bid=min(quote.bid, price), ask=max(quote.ask, price))
        for quote, price in zip(quotes, fitted.tolist(), strict=True)
        if quote.maturity < maturity + 1e-9 or (quote.maturity == horizon and strike_of(quote) > 0)
    ]


def _fitted(quote: Quote, sample: Sample, weights: Floats) -> Quote:
    """With what its payoff takes from the market, as when the market was fitted."""
    if strike_of(quote) > 0:
        return quote
    paths = sample.paths(quote.maturity, sample.prior.weights)
    return replace(quote, payoff=claim_on(quote.payoff, paths))


def _new_paths(sample: Sample, maturity: float, grid: Grid, seed: int) -> tuple[Floats, Floats]:
    """Prices on the grid from the market's prior with another seed, and their probabilities."""
    prior = replace(sample.prior, count=PATHS, seed=sample.prior.seed + seed * 2**33)
    times = sample.times[: np.searchsorted(sample.times, grid.times[-1] - 1e-9) + 1]
    fresh = replace(sample, prior=prior, times=times, X=prior.simulate(times))
    X = np.vstack([fresh.until(maturity)[0], fresh.X[-1]])[: len(grid.times)]
    return np.multiply(X.T, grid.forward.prices, order="C"), prior.weights


def _dates(reads: Dependence, basis: Basis) -> Floats:
    """Where stress paths change: mostly beside the dates on which a period ends."""
    ends = nearest(basis.times, np.unique([table.end for table in basis.tables]))
    key, anywhere = np.zeros((2, len(basis.times) + 1))
    key[[1, *ends, *ends + 1]], anywhere[1:] = 1, 1
    return np.asarray(0.8 * key / key.sum() + 0.2 * anywhere / anywhere.sum())
