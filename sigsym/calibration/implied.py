"""From quotes to a market."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from sigsym import checks, limits
from sigsym.calibration.cleaning import CleanQuotes, cleaned, warn_of
from sigsym.calibration.curve import Curve
from sigsym.calibration.diagnostics import warn_of_calm_paths
from sigsym.calibration.entropy import Reweighting
from sigsym.calibration.grid import grid
from sigsym.calibration.health import UNREACHED, Health
from sigsym.calibration.market import ImpliedMarket
from sigsym.calibration.model_fit import ModelFit
from sigsym.calibration.prior import ModelPrior, Prior, TwoFactorPrior
from sigsym.calibration.quotes import Quote
from sigsym.calibration.regression import by_regression
from sigsym.calibration.rows import DenseRows, PayoffRows, VanillaRows, gains
from sigsym.calibration.sample import Sample
from sigsym.calibration.smiles import QuotedSmile, vanillas
from sigsym.calibration.two_factor import TermStructure
from sigsym.calibration.two_factor_fit import fit_two_factor, typical_dynamics
from sigsym.errors import holding_warnings, warn
from sigsym.models.base import Model
from sigsym.paths.source import single_threaded
from sigsym.payoffs.book import is_ours
from sigsym.payoffs.vetting import check_ends
from sigsym.progress import working

FEW_QUOTES = 200
"""Up to this many quotes are fitted all at once, and more a maturity at a time."""


@working("Implying the market")
def implied(
    quotes: Iterable[Quote],
    method: str = "entropy",
    *,
    rate: float | None = None,
    dividend: float | None = None,
    horizon: float | None = None,
    paths: int = 100_000,
    seed: int = 0,
    prior: Model | ModelFit | None = None,
) -> Any:
    """The market that quoted prices imply, on the paths of a prior.

    The default finds the probabilities `q` of the prior's paths that make `Σ q log(q/prior)`
    least, while every quote is repriced and gains cost nothing. Money is in fractions of the spot.

    Args:
        quotes: `Quote` objects on any payoffs, or a chain from `read_chain`.
        method: "entropy" reweights a broad prior of paths, and always gives a true measure.
            "regression" is the paper's, and need not.
        rate: The interest rate. None: as the quotes say.
        dividend: The dividend yield. None: as the quotes say, or else 0.
        horizon: Fit only the maturities up to the first one at or after this, in years.
        paths: The size of the prior.
        seed: The prior's seed.
        prior: A model of one asset, whose paths are then weighted. Its own rate and dividend are
            ignored. None: a two-factor stochastic volatility, fitted to the quotes. Vanilla quotes
            leave path-dependent prices open, so the prior decides much of those.

    Returns:
        An `ImpliedMarket`, or for the regression a `RegressedMarket`.

    Raises:
        SigsymError: If the quotes leave too few effective paths, or those near the money are
            missed. It says whether the quotes or the prior are the cause.

    >>> import sigsym as ss
    >>> quotes = [ss.Quote(ss.payoffs.Call(1), maturity=0.1, bid=0.0248, ask=0.0252)]
    >>> market = ss.implied(quotes, rate=0, paths=2000)
    >>> round(market.price(ss.payoffs.Put(1), maturity=0.1), 3)
    0.025
    """
    checks.one_of("method", method, ("entropy", "regression"))
    count, seed = checks.whole("paths", paths, least=1000), checks.whole("seed", seed)
    clean = cleaned(quotes, rate, dividend, horizon, caller="implied", mend=method == "entropy")
    given, times = clean.quotes, grid(clean.dates, clean.curve.today)
    with single_threaded():
        if prior is None:
            law = _default_prior(given, clean.curve, count, seed)
        else:
            law = ModelPrior(count, seed, prior.model if isinstance(prior, ModelFit) else prior)
    sample = Sample(law, clean.curve, times, law.simulate(times), clean.dates)
    for quote in (quote for quote in given if not (is_ours(quote.payoff) or quote.payoff.learns)):
        check_ends([quote.payoff], sample.paths(quote.maturity, law.weights))
    if method == "regression":
        warn_of(clean.set_aside)
        return by_regression(given, lambda maturity: sample.paths(maturity, law.weights))
    return _reweighted(clean, sample)


def _default_prior(quotes: Sequence[Quote], curve: Curve, count: int, seed: int) -> Prior:
    """Fitted to the smiles; or, with no calls or puts, at the volatility that fits best."""
    smiles = [QuotedSmile.of(same, curve) for same in vanillas(quotes).values()]
    smiles = [smile for smile in smiles if np.isfinite(smile.deviations).any()]
    times = grid([quote.maturity for quote in quotes], curve.today)
    if smiles:
        return TwoFactorPrior(count, seed, *fit_two_factor(smiles, times))

    def flat(sigma: float, count: int) -> Prior:
        levels = TermStructure.increasing(times[-1:], sigma**2 * times[-1:])
        return TwoFactorPrior(count, seed, typical_dynamics(sigma), levels)

    def error(sigma: float) -> float:
        trial = flat(sigma, 4000)
        prices = Sample(trial, curve, times, trial.simulate(times)).values(quotes) @ trial.weights
        return float(np.abs(prices - [quote.price for quote in quotes]).sum())

    return flat(min(np.geomspace(0.04, 2, 25), key=error), count)


def _rows(quotes: Sequence[Quote], sample: Sample) -> Iterator[PayoffRows]:
    grouped = vanillas(quotes) if len(quotes) > FEW_QUOTES else {}
    for T, same in grouped.items():
        yield VanillaRows(same, sample.until(T)[0][-1], sample.curve)
    taken = {id(quote) for same in grouped.values() for quote in same}
    others = [quote for quote in quotes if id(quote) not in taken]
    limits.check("memory", 16 * len(others) * sample.prior.count, "The fit", "Use fewer paths.")
    forwards = [sample.until(T)[0][-1] - 1 for T in sorted({quote.maturity for quote in others})]
    values = np.vstack([sample.values(others), *forwards, gains(sample.X, sample.times)])
    yield DenseRows([*others, *[None] * (len(values) - len(others))], values)


def _reweighted(clean: CleanQuotes, sample: Sample) -> ImpliedMarket:
    fit = Reweighting(list(_rows(clean.quotes, sample)), sample.prior.weights)
    with single_threaded():
        fit.fit()
    used = [
        (quote, price)
        for block in fit.blocks
        for quote, price, kept in zip(
            block.rows.quotes, block.rows.means(fit.weights), block.used, strict=True
        )
        if quote is not None and kept
    ]
    kept = tuple(quote for quote, _ in used)
    health = Health.checked(clean.smiles, clean.quotes, kept, sample, fit.weights)
    # With no horizon, one sound maturity makes a market. It refuses the others when asked.
    health.noise_at(clean.horizon or min(health.noise, key=health.noise.__getitem__, default=0))
    reasons = [(q, UNREACHED if id(q) in health.unreached else why) for q, why in fit.set_aside]
    aside = clean.set_aside + reasons
    fitted = np.array([price for _, price in used])
    longer = partial(_longer, clean, sample.prior)
    market = ImpliedMarket(sample, fit.weights, kept, fitted, aside, health, longer)
    warn_of(aside)
    if isinstance(sample.prior, ModelPrior):
        warn_of_calm_paths(market.volatility)
    if missed := len(used) - market.within_spread:
        warn(
            f"{missed:,} of the {len(used):,} quotes used are not repriced within their spreads: "
            f"they were eased by up to {market.eased:.2g} of the spot"
            + (", since the prior cannot reach them." if health.prior_at_fault else ".")
        )
    return market


def _longer(clean: CleanQuotes, prior: Prior, maturity: float) -> ImpliedMarket:
    """The same fit, on paths of the prior that reach this maturity."""
    times = grid(dates := [*clean.dates, maturity], clean.curve.today)
    with holding_warnings():
        return _reweighted(clean, Sample(prior, clean.curve, times, prior.simulate(times), dates))
