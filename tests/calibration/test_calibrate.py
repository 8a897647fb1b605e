"""Calibration finds the model that made the quotes, agrees with QuantLib, and owns up to doubts."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np
import pytest
import QuantLib as ql
import sympy as sp

import sigsym as ss
from sigsym.calibration import parameter_search
from sigsym.models.base import Model
from sigsym.payoffs import AsianCall, Call, Put
from tests.calibration.model_quotes import INDEX, quotes_of
from tests.models.quantlib_heston import TODAY, calibrated, flat

pytestmark = pytest.mark.filterwarnings("error::sigsym.SigsymWarning")


@pytest.fixture(scope="module")
def noisy():
    return quotes_of(INDEX, days=(14, 30, 91, 182, 365), noise=0.005)


@pytest.fixture(scope="module")
def fit(noisy):
    return ss.calibrate(ss.Heston(), noisy)


@pytest.mark.parametrize(
    ("truth", "sigma"),
    [
        (INDEX, 0.2),
        (ss.Heston(0.8, 4, 0.5, 3, 0.2), 0.8),
        (ss.Heston(0.004, 1, 0.008, 0.15, -0.2, rate=-0.01, dividend=0.03), 0.07),
        (ss.BlackScholes(0.9, rate=0.05), 0.9),
        (ss.Merton(0.2, 0.6, -0.2, 0.15, rate=0.02), 0.25),
        (ss.Kou(0.12, 2, 0.25, 0.08, 0.12, dividend=0.02), 0.2),
    ],
)
def test_the_model_that_made_the_quotes_is_found_from_the_default_start(truth, sigma):
    fit = ss.calibrate(type(truth)(), quotes_of(truth, strikes=9, sigma=sigma))
    assert asdict(fit.model) == pytest.approx(asdict(truth), rel=0.01, abs=1e-9)
    assert fit.rmse < 1e-5


def test_quantlib_finds_the_same_heston(noisy, fit):
    parameters, rmse = calibrated(ss.Heston(), noisy)
    assert {name: getattr(fit.model, name) for name in parameters} == pytest.approx(
        parameters, rel=2e-3
    )
    assert fit.rmse == pytest.approx(rmse, rel=1e-3)


def test_the_frame_has_the_models_prices_and_their_implied_volatilities(fit):
    frame = fit.to_frame()
    for quote, row in zip(fit.quotes, frame.itertuples(), strict=True):
        assert row.fitted == pytest.approx(fit.model.price(quote.payoff, quote.maturity), abs=1e-8)
        for price, volatility in (
            (row.fitted, row.fitted_volatility),
            (row.price, row.quoted_volatility),
        ):
            terms = quote.forward, volatility * quote.maturity**0.5, quote.discount
            assert ql.blackFormula(quote.payoff.sign, row.strike, *terms) == pytest.approx(price)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(frame.error**2)))


def test_a_fit_shows_its_parameters_and_each_expiry(fit):
    for shown in repr(fit), fit._repr_html_():
        assert f"{fit.model.kappa:.4g}" in shown
        assert f"{100 * fit.rmse:.2f} volatility points on 35 quotes" in shown
        assert "182" in shown
    titles = [ax.get_title("left") for ax in fit.plot(expiries=2).axes]
    assert titles == ["14 calendar days, 7 quotes", "365 calendar days, 7 quotes"]


def test_a_fixed_parameter_keeps_its_value(noisy, fit):
    held = ss.calibrate(ss.Heston(kappa=1.5, v0=0.05), noisy, fixed=["kappa", "v0"])
    assert (held.model.kappa, held.model.v0, held.free) == (1.5, 0.05, ("theta", "xi", "rho"))
    assert held.rmse > fit.rmse


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({"horizon": 0.2}, {14, 30, 91}),
        ({"shortest": 91 / 365}, {91, 182, 365}),
        ({"horizon": 0.2, "shortest": 5}, {91}),
    ],
)
def test_expiries_can_be_chosen(noisy, terms, days):
    fit = ss.calibrate(ss.BlackScholes(), noisy, **terms)
    assert {round(365 * quote.maturity) for quote in fit.quotes} == days


def test_each_expiry_is_fitted_on_its_own_forward():
    near, far = (ss.BlackScholes(0.3, rate=rate, dividend=0.02) for rate in (0.01, 0.06))
    quotes = quotes_of(near, days=[91]) + quotes_of(far, days=[730])
    fit = ss.calibrate(ss.BlackScholes(), quotes)
    assert asdict(fit.model) == pytest.approx(asdict(far), abs=1e-6)
    assert ss.calibrate(far, quotes, horizon=0.1).model.rate == pytest.approx(0.01)


def test_bare_quotes_take_the_rates_that_are_given():
    truth = ss.BlackScholes(0.3, rate=0.05, dividend=0.02)
    quotes = [ss.Quote(Call(K), 1, truth.price(Call(K), 1)) for K in (0.9, 1, 1.1)]
    fit = ss.calibrate(ss.BlackScholes(), quotes, rate=0.05, dividend=0.02)
    assert asdict(fit.model) == pytest.approx(asdict(truth), abs=1e-6)
    with pytest.warns(ss.SigsymWarning, match="Pass dividend="):
        ss.calibrate(truth, quotes, rate=0.05)


def test_american_quotes_lose_their_early_exercise_first():
    ql.Settings.instance().evaluationDate = TODAY
    volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.3, ql.Actual365Fixed())
    spot, surface = ql.QuoteHandle(ql.SimpleQuote(1)), ql.BlackVolTermStructureHandle(volatility)
    engine = ql.QdFpAmericanEngine(ql.BlackScholesProcess(spot, flat(0.08), surface))
    quotes = []
    for strike in 0.8, 0.9, 1, 1.05:
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + 365))
        option.setPricingEngine(engine)
        quotes.append(ss.Quote(Put(strike), 1, option.NPV(), american=True))
    # Taken as European, they would give 0.32. The tree has 64 steps.
    assert ss.calibrate(ss.BlackScholes(), quotes, rate=0.08).model.sigma == pytest.approx(
        0.3, abs=1e-3
    )


def test_what_cannot_be_fitted_is_set_aside():
    quotes = quotes_of(INDEX, strikes=15)
    quotes[7] = ss.Quote(quotes[7].payoff, quotes[7].maturity, 2 * quotes[7].price)
    others = [ss.Quote(AsianCall(1), 1, 0.05), ss.Quote(Call(3), 1, bid=0, ask=1e-5)]
    with pytest.warns(ss.SigsymWarning, match="3 quote.* set aside"):
        fit = ss.calibrate(ss.Heston(), quotes + others)
    assert [quote for quote, _ in fit.set_aside] == [quotes[7], *others]
    assert fit.rmse < 1e-5


def test_a_parameter_at_a_bound_is_warned_of():
    quotes = quotes_of(replace(INDEX, xi=0.3, rho=-1))
    with pytest.warns(ss.SigsymWarning, match=r"at a bound.* rho = -0\.999"):
        ss.calibrate(ss.Heston(), quotes)


def test_one_flat_smile_leaves_both_variances_near_it_and_is_warned_of():
    quotes = quotes_of(ss.BlackScholes(0.6), days=[91], sigma=0.6)
    with pytest.warns(ss.SigsymWarning, match="do not determine .*kappa"):
        model = ss.calibrate(ss.Heston(), quotes).model
    assert (model.v0, model.theta) == pytest.approx((0.36, 0.36), rel=0.5)


def test_a_fit_that_is_worse_than_a_flat_smile_is_warned_of(noisy):
    with pytest.warns(ss.SigsymWarning) as caught:
        ss.calibrate(ss.Heston(1, 2, 1), noisy, fixed=["v0", "kappa", "theta", "xi"])
    assert "one flat volatility" in str(caught[-1].message)


def test_a_search_that_runs_out_of_steps_is_no_fit(noisy, monkeypatch):
    monkeypatch.setattr(parameter_search, "MOST_EVALUATIONS", 3)
    with pytest.raises(ss.SigsymError, match="did not converge"):
        ss.calibrate(ss.Heston(), noisy)


@dataclass(frozen=True)
class NormalInverseGaussian(Model):
    alpha: float = 10
    beta: float = 0
    delta: float = 0.4
    order: int = 3
    rate: float = 0
    dividend: float = 0

    def characteristic_function(self, u, maturity):
        def cumulant(p):
            return -self.delta * np.sqrt(self.alpha**2 - (self.beta + p) ** 2 + 0j)

        p = 1j * u
        return np.exp(maturity * (cumulant(p) - (1 - p) * cumulant(0) - p * cumulant(1)))


def test_a_users_model_needs_only_its_characteristic_function():
    truth = NormalInverseGaussian(7, -4, 0.2, rate=0.03)
    fit = ss.calibrate(NormalInverseGaussian(), quotes_of(truth))
    assert fit.free == ("alpha", "beta", "delta")
    assert asdict(fit.model) == pytest.approx(asdict(truth), rel=0.01, abs=1e-9)


@dataclass(frozen=True)
class Fragile(Model):
    sigma: float = 0.1
    rate: float = 0
    dividend: float = 0

    def characteristic_function(self, u, maturity):
        sigma = self.sigma if self.sigma < 0.15 else math.nan
        return np.exp(-(sigma**2) * maturity * u * (u + 1j) / 2)


def test_a_search_that_ends_where_the_model_fails_is_no_fit(noisy):
    with pytest.raises(ss.SigsymError, match=r"stopped at Fragile\(sigma=0\.14.* is nan"):
        ss.calibrate(Fragile(), noisy)


@pytest.mark.parametrize(
    ("model", "terms", "message"),
    [
        (ss.Heston, {}, r"such as sigsym.Heston\(\)"),
        (ss.RoughBergomi(), {}, "no characteristic function"),
        (ss.BlackScholes([0.2, 0.3]), {}, "one asset"),
        (ss.Heston(sp.Symbol("v")), {}, "Give v0 a numeric value"),
        (ss.Levy(lambda p: p * (p - 1) / 50), {}, "no parameter to fit"),
        (ss.Heston(), {"fixed": "kappa"}, "Put it in brackets"),
        (ss.Heston(), {"fixed": ["kapa"]}, "one of 'v0', 'kappa'"),
        (ss.Heston(), {"fixed": ["rate"]}, "Set it with rate="),
        (ss.BlackScholes(), {"fixed": ["sigma"]}, "none is left"),
        (ss.Heston(), {"shortest": -1}, "shortest must be at least 0"),
        (ss.Heston(), {"quotes": "chain.csv"}, "calibrate needs a list of Quote"),
        (ss.Heston(), {"quotes": [ss.Quote(Call(100), 1, 8)], "rate": 0}, "fractions of the spot"),
    ],
)
def test_bad_input_is_refused(model, terms, message, noisy):
    with pytest.raises(ss.SigsymError, match=message):
        ss.calibrate(model, **{"quotes": noisy} | terms)
