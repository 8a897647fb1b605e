import pickle

import numpy as np
import pytest
import QuantLib as ql

import sigsym as ss
from sigsym.paths.cluster import portion
from sigsym.paths.continued import Continued
from sigsym.payoffs import AsianCall, Call, DigitalCall, DigitalPut, Forward, Put, VarianceSwap

CARRY = {"rate": 0.05, "dividend": 0.02}
BOOK = 2 * VarianceSwap(0.03) - Put(1.1) + 0.5 * DigitalPut(0.95) + 1
CONTRACTS = [VarianceSwap(0.04), Call(1), Put(0.9), DigitalCall(1.05), Forward(1), Call(0), BOOK]
MODELS = [ss.BlackScholes(0.3, **CARRY), ss.Heston(**CARRY), ss.Heston(v0=0.09, xi=1, **CARRY)]


def quantlib(model, spot, variance, days, strike):
    """A call, with 360 days to a year."""
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual360()))
        for x in (model.rate, model.dividend)
    )
    state = ql.QuoteHandle(ql.SimpleQuote(spot)), max(variance, 1e-14)
    process = ql.HestonProcess(
        rate, dividend, *state, model.kappa, model.theta, model.xi, model.rho
    )
    rule = getattr(ql, "FourierIntegration", None) or ql.AnalyticHestonEngine_Integration
    engine = ql.AnalyticHestonEngine
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days)
    )
    option.setPricingEngine(
        engine(ql.HestonModel(process), engine.AngledContour, rule.expSinh(1e-12))
    )
    return option.NPV()


@pytest.mark.parametrize(
    ("parameters", "days"),
    [({}, 9), ({"xi": 2, "kappa": 0.5, "rho": -0.9}, 1), ({"xi": 1, "kappa": 0.3, "rho": 0.7}, 90)],
)
def test_heston_agrees_with_quantlib_at_the_paths_own_variance(parameters, days):
    model, steps = ss.Heston(**parameters, **CARRY), 20
    stream = model.stream(steps * days / 360, steps, 12, instruments=[Call(1), DigitalCall(1.01)])
    paths = stream.chunk(0)
    random = np.random.Generator(np.random.SFC64(np.random.SeedSequence(0, spawn_key=(0,))))
    variances = stream.valuation.draw(random, len(paths))[1]
    for path in range(len(paths)):
        for date in 0, 10, 18, 19:
            state = model, paths.prices[path, date], variances[path, date], (steps - date) * days
            call, digital = paths.instruments[path, date]
            spread = (quantlib(*state, 1.01 - 1e-7) - quantlib(*state, 1.01 + 1e-7)) / 2e-7
            assert call == pytest.approx(quantlib(*state, 1), abs=1e-5)
            assert digital == pytest.approx(spread, abs=1e-4)


def test_black_scholes_values_each_asset_without_its_drift():
    model = ss.BlackScholes([0.1, 0.3], drift=0.4, correlation=0.5, **CARRY)
    book = Put(0.9, asset=1) - 2 * DigitalCall(1, asset=0) + 1
    paths = model.simulate(1, 4, 5, instruments=[book, VarianceSwap(0.04, asset=1)])
    for prices, (value, swap) in zip(paths.prices, paths.instruments[:, 1], strict=True):
        forward, discount = prices[1] * np.exp(0.03 * 0.75), np.exp(-0.05 * 0.75)
        put = ql.blackFormula(ql.Option.Put, 0.9, forward[1], 0.3 * 0.75**0.5)
        digital = ql.blackFormulaCashItmProbability(ql.Option.Call, 1, forward[0], 0.1 * 0.75**0.5)
        assert value == pytest.approx(discount * (put - 2 * digital + 1), abs=1e-12)
        squares = np.log(prices[1, 1]) ** 2 + 3 * (0.09 / 4 + ((0.03 - 0.045) / 4) ** 2)
        assert swap == pytest.approx(discount * (squares - 0.04), abs=1e-12)


@pytest.mark.parametrize("kappa", [0, 2])
def test_heston_with_a_constant_variance_is_black_scholes(kappa):
    heston = ss.Heston(0.09, kappa, 0.09, xi=0, **CARRY).simulate(2, 8, 50, instruments=CONTRACTS)
    plain = ss.BlackScholes(0.3, **CARRY).stream(2, 8, 50, instruments=CONTRACTS)
    for i, instrument in enumerate(plain.instruments):
        expected = instrument.values(heston, plain.valuation, None)
        assert heston.instruments[:, :, i] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("steps", [2, 24])
def test_no_simple_strategy_has_a_mean_gain(model, steps):
    paths = model.simulate(1, steps, 60_000, seed=3, instruments=CONTRACTS)
    swap, returns = paths.instruments[:, :, 0], np.diff(paths.prices, prepend=1)
    changes = np.diff(swap, prepend=swap[:, :1])
    last = paths.times == paths.times[-2]
    holdings = 1 + 0 * swap, paths.prices > 1, swap > 0, returns > 0, changes > 0, last + 0 * swap
    for held in holdings:
        gains = (held[:, :-1] * np.diff(paths.discounted_instruments)).sum(axis=2)
        assert (np.abs(gains.mean(axis=1)) <= 4 * gains.std(axis=1) / len(paths) ** 0.5).all()


@pytest.mark.parametrize("model", MODELS[:2])
def test_the_prices_are_unchanged_and_the_last_value_is_the_payoff(model):
    paths = model.simulate(0.5, 6, 1500, seed=7, instruments=CONTRACTS)
    assert np.array_equal(paths.prices, model.simulate(0.5, 6, 1500, seed=7).prices)
    assert np.array_equal(paths.instruments[:, -1].T, [c(paths) for c in CONTRACTS])
    stream = model.stream(0.5, 6, 1500, seed=7, instruments=CONTRACTS)
    sent = pickle.dumps(portion(stream, 1, 1))
    assert len(sent) < 20_000
    assert pickle.loads(sent).instrument_count == paths.instrument_count == len(CONTRACTS)
    assert pickle.loads(sent).chunk(0).instruments == pytest.approx(paths.instruments[1024:])


def test_a_table_that_falls_short_says_so():
    with pytest.warns(ss.SigsymWarning, match="digital may be off by"):
        ss.Heston(theta=0, xi=1).stream(1, 2, 1, instruments=DigitalPut(1))


class Doubled(Call):
    def __call__(self, paths):
        return 2 * super().__call__(paths)


class Squared(ss.Heston):
    def draw(self, random, times, count):
        return super().draw(random, times, count) ** 2


@pytest.mark.parametrize(
    ("model", "instruments", "message"),
    [
        (ss.Merton(), [Call()], "Merton cannot value .* Paths"),
        (Squared(), [Call()], "Squared cannot value"),
        (ss.Heston(), [Call() + AsianCall()], "No model values AsianCall.* Paths"),
        (ss.Heston(), [Doubled()], "No model values"),
        (ss.Heston(), [Call() + ss.word("2")], "No model values"),
        (ss.Heston(), np.zeros((3, 5)), "has the type ndarray"),
        (ss.Heston(), [Call], "has the type"),
        (ss.Heston(), [Call(asset=1)], "from 0 to 0"),
        (ss.BlackScholes([0.2, 0.3]), [VarianceSwap()], "asset=, from 0 to 1"),
        (ss.BlackScholes(0), [DigitalCall()], "sigma above 0"),
    ],
)
def test_what_has_no_value_is_refused(model, instruments, message):
    with pytest.raises(ss.SigsymError, match=message):
        model.stream(1, 4, 3, instruments=instruments)


def test_a_late_start_is_refused():
    with pytest.raises(ss.SigsymError, match="late start"):
        Continued(ss.Paths([1, 2], [0, 1]), ss.Heston().stream(instruments=[Forward()]))
