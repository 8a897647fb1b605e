"""What holds of every policy: a feature that shrinks to nothing changes nothing."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import sigsym as ss
from sigsym import payoffs as p
from sigsym.hedging.constraints import Constraint
from sigsym.hedging.losses import MeanLoss
from sigsym.hedging.pathwise import Pathwise, each_date
from sigsym.policies import MinimumVarianceDelta, NoTradeBand, Policy, Signature, TradingSpeed
from sigsym.trading.costs import Costs

pytestmark = pytest.mark.filterwarnings("ignore::sigsym.SigsymWarning")
FLAT = ss.BlackScholes(0.2).simulate(0.5, 20, 4000, 0)
PRICES = pd.Series(
    ss.Heston().simulate(6, 1512, 1, 3).prices[0], pd.bdate_range("2010", periods=1513)
)
MARKETS = [
    ss.BlackScholes(0.25, rate=0.04, dividend=0.02).simulate(0.25, 12, 2000, 1),
    ss.Heston().simulate(0.25, 12, 2000, 2),
    ss.Merton(rate=0.02).simulate(0.25, 12, 2000, 3),
    ss.Paths.from_history(PRICES, 12, rate=0.02),
]
PAYOFFS = [
    p.Call(1),
    p.Put(0.97),
    p.AsianCall(1),
    p.Barrier(p.Call(0.98), "up-and-out", 1.1),
    p.Autocallable(3),
    p.LookbackPut(),
]
LOSSES = [ss.Quadratic(), ss.Exponential(20), ss.ExpectedShortfall(0.9), ss.Semivariance()]
BASKETS = [[], [], [p.Call(1.02)], [(p.Put(1), 0.03)]]
TAIL = ss.ExpectedShortfall(0.9)


def case(seed, baskets=BASKETS):
    """A problem and a market. Any four seeds in a row have every market."""
    random, market = np.random.default_rng(seed), MARKETS[seed % 4]
    payoff, loss, basket = (x[random.integers(len(x))] for x in (PAYOFFS, LOSSES, baskets))
    if market.overlap:
        basket = [(x[0], 0.017) if isinstance(x, tuple) else x for x in basket]
    limits = [ss.BasketLimit(-1, 1)] * bool(basket)
    level = None if market.overlap else 1
    return ss.Problem(payoff, level, loss=loss, basket=basket, constraints=limits), market


def loss_of(loss, pnl):
    if isinstance(loss, ss.Exponential):
        return np.mean(np.exp(-loss.aversion * pnl))
    if isinstance(loss, ss.ExpectedShortfall):
        return min(c + np.maximum(-pnl - c, 0).mean() / (1 - loss.level) for c in -pnl)
    return np.mean((np.maximum(-pnl, 0) if isinstance(loss, ss.Semivariance) else pnl) ** 2)


def assert_alike(a, b, market, share):
    """To that share of the P&L's standard deviation."""
    std = max(a.pnl(market).std(), 1e-3)
    assert b.capital == pytest.approx(a.capital, abs=share * std)
    assert (b.pnl(market) - a.pnl(market)).std() <= share * std


@pytest.mark.parametrize("seed", range(16))
def test_a_spread_near_zero_changes_nothing(seed):
    problem, market = case(seed)
    free, costly = (problem.replace(costs=x).solve(market) for x in (None, ss.LinearCosts(1e-9)))
    # The basket is solved again for the one position that the band follows.
    assert_alike(free, costly, market, 0.1 if problem.basket else 1e-4)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6])
def test_market_impact_near_zero_changes_little(seed):
    problem, market = case(seed, [[]])
    free, costly = (problem.replace(costs=x).solve(market) for x in (None, ss.FixedCosts(1e-12)))
    assert costly.capital == pytest.approx(free.capital, abs=3 * free.capital_error)
    assert costly.pnl(market).std() == pytest.approx(free.pnl(market).std(), rel=0.03)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("costs", [None, ss.LinearCosts(0.002)], ids=["free", "spread"])
def test_a_limit_that_never_binds_changes_nothing(seed, costs):
    problem, market = case(seed + 20)
    problem = problem.replace(costs=costs)
    limited = problem.replace(constraints=[*problem.constraints, ss.PositionLimit(-99, 99)])
    hedge = limited.solve(market)
    assert_alike(problem.solve(market), hedge, market, 1e-4)
    assert "PositionLimit(-99, 99)" not in hedge.shadow_prices


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("costs", [None, ss.LinearCosts(0.002)], ids=["free", "spread"])
def test_a_basket_held_at_zero_changes_nothing(seed, costs):
    problem, market = case(seed + 40, BASKETS[2:])
    held = problem.replace(costs=costs, constraints=[ss.BasketLimit(0, 0)])
    hedge = held.solve(market)
    assert_alike(held.replace(basket=(), constraints=()).solve(market), hedge, market, 1e-3)
    assert hedge.basket.tolist() == [0]


@pytest.mark.parametrize("seed", range(8))
def test_costs_never_lower_a_sellers_price(seed):
    problem, market = case(seed + 60, [[]])
    spreads = [None, *map(ss.LinearCosts, (1e-6, 1e-4, 3e-3))]
    free, *costly = (problem.replace(costs=x).solve(market).capital for x in spreads)
    assert min(costly) >= free - 1e-7


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "options",
    [
        {"policy": Signature(), "level": 1},
        {"policy": MinimumVarianceDelta()},
        {"policy": NoTradeBand(), "costs": ss.LinearCosts(0.002), "level": 1},
        {"policy": TradingSpeed(), "costs": ss.ProportionalCosts(1e-4), "level": 1},
        {"policy": TradingSpeed(), "costs": ss.FixedCosts(1e-4), "level": 1, "signals": ()},
    ],
    ids=lambda options: type(options["policy"]).__name__,
)
def test_the_value_is_the_loss_of_the_pnl(seed, options):
    problem, market = case(seed + 80, [[], [p.Call(1.02)]])
    limits = [*problem.constraints, *[ss.PositionLimit(-0.6, 0.6)] * (seed % 3 == 0)]
    problem = problem.replace(capital=0.01, constraints=limits, **options)
    hedge = problem.solve(market, drift="keep", ridge=0)
    assert hedge.policy == options["policy"]
    # After its payoff has ended, a speed's position may only shrink, which its program leaves out.
    share = 5e-3 if hedge.speed and problem.claim.ends(market) is not None else 1e-5
    assert hedge.value == pytest.approx(loss_of(problem.loss, hedge.pnl(market)), rel=share)


def test_each_windows_premium_is_in_the_shortfall():
    hedge = ss.Problem(p.Call(1)).solve(MARKETS[3])
    assert "P" in str(hedge.problem.shortfall)
    assert hedge.value == pytest.approx(hedge.pnl(MARKETS[3]).var())


def test_equal_problems_give_equal_hedges():
    default, history = ss.Problem(p.Call(1)), MARKETS[3]
    assert default.level == 3 and default != ss.Problem(p.Call(1), 3) == default.replace(level=3)
    for same in (
        default.replace(),
        dataclasses.replace(default),
        pickle.loads(pickle.dumps(default)),
    ):
        assert same == default and same.solve(history).policy == MinimumVarianceDelta()
    assert default.replace(level=3).solve(history).policy == Signature()


@pytest.mark.parametrize(
    ("options", "price"),
    [
        ({"loss": TAIL, "constraints": [ss.PositionLimit(0.3, 1)]}, 0.0212),
        ({"loss": ss.Exponential(10), "basket": [(p.Call(1.05), 0.039)]}, 0.0588),
    ],
)
def test_the_trader_who_sold_nothing_has_the_same_policy_and_limits(options, price):
    problem = ss.Problem(p.Call(1), 1, **options)
    free, costly = (problem.replace(costs=x).solve(FLAT) for x in (None, ss.LinearCosts(1e-8)))
    assert costly.capital == pytest.approx(free.capital, abs=1e-6)
    assert free.capital == pytest.approx(price, abs=1e-4)
    assert "nothing sold: hedge" in [stage.name for stage in costly.stages]


def test_the_trader_who_sold_nothing_has_no_ridge_of_the_sellers():
    problem = ss.Problem(p.Call(1.2), 1, loss=TAIL, constraints=[ss.PositionLimit(0.3, 0.9)])
    plain, *others = (problem.solve(FLAT, ridge=ridge) for ridge in (0, "auto", 100))
    assert others[0].capital == pytest.approx(plain.capital, abs=3e-5)
    assert [hedge.value for hedge in others] == pytest.approx([plain.value] * 2, abs=3e-5)


@pytest.mark.parametrize("payoff", [p.Call(1.8), 0 * p.Call(1), 0], ids=repr)
def test_what_pays_nothing_costs_nothing_under_a_limit_that_forces_a_position(payoff):
    problem = ss.Problem(payoff, 1, loss=TAIL, constraints=[ss.PositionLimit(0.3, 1)])
    assert problem.solve(FLAT).capital == pytest.approx(0, abs=3e-5)


@pytest.mark.parametrize("costs", [None, ss.LinearCosts(0.002), ss.FixedCosts(1e-5)], ids=repr)
@pytest.mark.parametrize("market", [MARKETS[0], MARKETS[3]], ids=["model", "history"])
def test_a_hedges_problem_gives_that_hedge_again(costs, market):
    options = {"loss": ss.Exponential(10), "constraints": [ss.PositionLimit(0.3, 0.9)]}
    hedge = ss.Problem(p.Call(1), None if market.overlap else 1, costs=costs, **options).solve(
        market
    )
    assert_alike(hedge, hedge.problem.solve(market), market, 1e-3)


def test_a_corrected_delta_follows_a_new_payoff():
    problem = ss.Problem(p.Call(1)).solve(MARKETS[3]).problem.replace(payoff=p.Put(1))
    assert_alike(
        ss.Problem(p.Put(1)).solve(MARKETS[3]), problem.solve(MARKETS[3]), MARKETS[3], 1e-9
    )


def test_the_trader_who_sold_nothing_must_also_unwind_the_first_position():
    problem = ss.Problem(p.Call(1), 1, loss=TAIL, costs=ss.LinearCosts(0.01), initial_position=0.5)
    assert problem.solve(FLAT).value == pytest.approx(0.5 * 0.01, rel=0.05)


@pytest.mark.parametrize("history", [False, True])
def test_every_stage_can_be_printed_and_lowered(history):
    market = MARKETS[3] if history else FLAT
    hedge = ss.Problem(p.Call(1), None if history else 1, costs=ss.LinearCosts(0.002)).solve(market)
    names = [*["frictionless: corrections"] * history, "frictionless", "mixture of bands", "hedge"]
    assert [stage.name for stage in hedge.stages] == names
    for stage in hedge.stages:
        assert "minimise" in str(stage.program)
        assert stage.program.lower(market).unknowns == tuple(stage.solution)
    weights = list(hedge.stages[-2].solution.values())
    assert len(weights) > 20 and sum(weights) == pytest.approx(1) and min(weights) > -1e-8


def test_the_corrections_are_the_optimum_of_their_program():
    paths = ss.Heston().simulate(0.25, 20, 4000)
    hedge = ss.Problem(p.Call(1), policy=MinimumVarianceDelta()).solve(paths)
    _, *corrections = hedge.stages[0].program.solve(paths).values.values()
    assert hedge.verdict.is_corrected and hedge.signals[5].weights == pytest.approx(corrections)


def test_on_a_history_the_basket_is_hedged_by_its_own_delta():
    hedge = ss.Problem(p.Call(1), basket=[p.Put(1)]).solve(MARKETS[3])
    assert hedge.basket == pytest.approx([1]) and hedge.pnl(MARKETS[3]).std() < 1e-8


def test_a_bound_that_the_corrected_delta_breaks_brings_back_the_words():
    loose, tight = (
        ss.Problem(p.Call(1), constraints=[ss.CoefficientBound(x)]).solve(MARKETS[3])
        for x in (2, 0.9)
    )
    assert (loose.policy, tight.policy) == (MinimumVarianceDelta(), Signature())


def test_a_limit_on_a_band_of_two_assets_has_a_shadow_price():
    paths = ss.BlackScholes([0.2, 0.3], correlation=0.5).simulate(1, 12, 2000)
    problem = ss.Problem(p.Autocallable(), 1, costs=ss.LinearCosts(0.002))
    tight, hedge, loose = (
        problem.replace(constraints=[ss.PositionLimit(0, x)]).solve(paths, ridge=0.01)
        for x in (0.49, 0.5, 0.51)
    )
    slope = (tight.value - loose.value) / 0.02
    assert hedge.shadow_prices == {"PositionLimit(0, 0.5)": pytest.approx(slope, rel=0.05)}
    assert pickle.loads(pickle.dumps(tight)).shadow_prices == tight.shadow_prices


@dataclasses.dataclass(frozen=True)
class Cap(Constraint):
    most: float

    def lower(self, setting):
        position = setting.shortfall.strategies[0]
        yield Pathwise(repr(self), setting, [(position, each_date)], -np.inf, self.most)


@pytest.mark.parametrize("costs", [None, ss.LinearCosts(0.002), ss.FixedCosts(1e-5)], ids=repr)
def test_a_cap_of_ones_own_is_a_position_limit(costs, tmp_path):
    own, ours = (
        ss.Problem(p.Call(1), 1, costs=costs, constraints=[limit]).solve(FLAT[:1000])
        for limit in (Cap(0.8), ss.PositionLimit(None, 0.8))
    )
    new = ss.BlackScholes(0.4).simulate(0.5, 20, 1000, 1)
    own.save(tmp_path / "hedge.json")
    assert ss.load(tmp_path / "hedge.json").positions(new).max() == pytest.approx(0.8)
    np.testing.assert_allclose(own.positions(new), ours.positions(new), atol=1e-6)
    assert own.shadow_prices == {"Cap(most=0.8)": pytest.approx(*ours.shadow_prices.values())}


def test_a_pathwise_constraint_that_cannot_be_kept_says_so():
    class Doubled(Constraint):
        def lower(self, setting):
            yield Pathwise(
                "doubled", setting, [(2 * setting.shortfall.strategies[0], each_date)], 0, 1
            )

    with pytest.warns(ss.SigsymWarning, match="doubled holds on the paths of the fit"):
        ss.Problem(p.Call(1), 0, constraints=[Doubled()]).solve(FLAT[:500])


def test_costs_of_another_power_are_refused():
    class ThreeHalves(Costs):
        def turnover(self, speed, price):
            return abs(speed) ** 0.75

    class Squared(Costs):
        def turnover(self, speed, price):
            return speed * price**2

    with pytest.raises(ss.SigsymError, match="not quadratic in the speed"):
        ss.Problem(p.Call(1), costs=ThreeHalves(1e-4))
    hedge = ss.Problem(p.Call(1), 1, costs=Squared(1e-4), capital=0.05).solve(FLAT, drift="keep")
    assert hedge.value == pytest.approx(np.mean(hedge.pnl(FLAT) ** 2))


def test_a_policy_of_ones_own_is_one_class(tmp_path):
    class ScaledDelta(Policy):
        def default_signals(self, mandate):
            return [ss.signals.Delta(mandate.claim, 0.2)]

        def words(self, mandate, asset):
            return [(letter,) for letter in mandate.letters]

    hedge = ss.Problem(p.Call(1), policy=ScaledDelta()).solve(FLAT, drift="keep", ridge=0)
    gains = (ss.signals.Delta(p.Call(1), 0.2)(FLAT)[:, :-1] * np.diff(FLAT.prices)).sum(axis=1)
    assert list(hedge.solution.values()) == pytest.approx(
        np.polyfit(gains, p.Call(1)(FLAT), 1)[::-1]
    )
    hedge.save(tmp_path / "hedge.json")
    np.testing.assert_array_equal(ss.load(tmp_path / "hedge.json").pnl(FLAT), hedge.pnl(FLAT))


def test_a_loss_of_ones_own_is_one_class():
    class Square(MeanLoss):
        value, derivative = staticmethod(np.square), staticmethod(lambda R: 2 * R)
        second_derivative = staticmethod(lambda R: 2 + 0 * R)

    own, ours = (
        ss.Problem(p.Call(1), 1, loss=x).solve(FLAT, ridge=0) for x in (Square(), LOSSES[0])
    )
    assert own.solution == pytest.approx(ours.solution, abs=1e-6)


def test_the_semivariance_is_that_of_cvxpy_about_the_mean():
    problem = ss.Problem(p.Call(1), 1, loss=ss.Semivariance())
    lowered = problem.lower(FLAT[:500], drift="keep", ridge=0)
    hedge, (posed, _) = lowered.solve(), lowered.to_cvxpy()
    assert hedge.value == pytest.approx(posed.solve("CLARABEL") * lowered.scale, rel=1e-5)
    assert hedge.pnl(FLAT[:500]).mean() == pytest.approx(0, abs=1e-9)
    assert "mean of 0" in str(problem.program)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"policy": "band"}, "policy must be"),
        ({"policy": Signature(), "costs": ss.LinearCosts(0.001)}, "NoTradeBand"),
        ({"policy": TradingSpeed(), "costs": ss.LinearCosts(0.001)}, "NoTradeBand"),
        ({"policy": NoTradeBand(), "costs": ss.FixedCosts(0.001)}, "TradingSpeed"),
        ({"policy": MinimumVarianceDelta(), "signals": ()}, "takes no signals"),
    ],
)
def test_a_policy_refuses_what_it_cannot_trade(options, cause):
    with pytest.raises(ss.SigsymError, match=cause):
        ss.Problem(p.Call(1), **options)


def test_paths_remember_their_instruments():
    def paths(*contracts):
        return ss.Heston().simulate(0.5, 20, 2000, instruments=contracts)

    spread = p.Call(0.95) - p.Call(1.1)
    known = paths(spread)
    raw = ss.Paths(known.prices, known.times, instruments=known.instruments)
    hedge, guessed = (ss.Problem(p.Call(1), 1).solve(each) for each in (known, raw))
    assert known[:5].contracts == hedge.contracts == (spread,) and guessed.contracts == ()
    assert hedge.pnl(raw).std() < guessed.pnl(raw).std()
    with pytest.raises(ss.SigsymError, match="Give them the same ones"):
        hedge.pnl(paths(p.Call(1)))
