"""The identities of "Nonparametric pricing and hedging of exotic derivatives", and its slips."""

import itertools
from fractions import Fraction

import pytest
import sympy as sp

from sigsym import Problem, SigsymError, Tensor, lead_lag, pair, signature, word
from sigsym.identities.decompose import decompose
from sigsym.identities.integrals import as_integral
from sigsym.identities.verify import verify

t, x, dX = word(1), word(2), word(4)
X = 1 + x
HALF = Fraction(1, 2)
PRICES = [1, Fraction(3, 2), Fraction(3, 4), 2]
TIMES = [0, Fraction(1, 3), HALF, 1]
POINTS = list(zip(TIMES, PRICES, strict=True))
STRATEGY = 2 - t + 3 * x
u = sp.Symbol("u")


def value(f, prices=PRICES, times=TIMES):
    return pair(f, signature(lead_lag(prices, times), f.degree))


def gains(strategy, start=0):
    """Σ position·ΔX, from the date of that index."""
    return sum(
        pair(strategy, signature(POINTS[: k + 1], strategy.degree)) * (PRICES[k + 1] - PRICES[k])
        for k in range(start, len(PRICES) - 1)
    )


def coin_mean(f):
    """The expectation over one step, in which the price is halved or rises by a half."""
    return sp.expand(sum(value(f, [1, end], [0, 1]) for end in (HALF, 3 * HALF)) * HALF)


def test_words_pair_with_tensors():
    assert pair(1, Tensor([[2], [1, 0], [0, 0, -1, 0]], 2)) == 2
    assert pair(word("12") + word("21"), Tensor([[0], [0, 0], [0, 1, -1, 0]], 2)) == 0
    assert pair(2 + x + word("111"), Tensor([[-1], [0] * 2, [0] * 4, [3] + [0] * 7], 2)) == 1


def test_concatenation_joins_words_and_distributes():
    assert verify("[132] @ [133]", "[132133]")
    assert verify("([312] + [2]) @ [23]", "[31223] + [223]")


def test_the_shuffle_interleaves_words():
    assert verify("[12]*[3]", "[123] + [132] + [312]")
    assert verify("[12]*[34]", "[1234] + [1324] + [1342] + [3124] + [3142] + [3412]")


def test_short_words_are_increments_and_their_powers():
    S = signature(POINTS, 2)
    assert (pair(1, S), S["1"]) == (1, TIMES[-1] - TIMES[0])
    assert verify("[22]", "[2]^2/2")


def test_a_last_letter_integrates_in_the_sense_of_stratonovich():
    heights = [pair(STRATEGY, signature(POINTS[: k + 1], 1)) for k in range(4)]
    for letter, Z in ((t, TIMES), (x, PRICES)):
        trapezia = sum(HALF * (heights[k] + heights[k + 1]) * (Z[k + 1] - Z[k]) for k in range(3))
        assert pair(STRATEGY @ letter, signature(POINTS, 2)) == trapezia
    assert verify(x @ x, x @ dX + (word("42") - word("24")) / 2, "semimartingales")


def test_the_shuffle_multiplies_values():
    f, g = word("12") - 3 * dX, 1 + word("42")
    assert value(f * g) == value(f) * value(g)


def test_only_a_monotone_coordinate_lets_the_signature_see_a_retraced_step():
    assert signature([0, 2, 1], 4) == signature([0, 1], 4)
    assert signature([[0, 0], [1, 2], [2, 1]], 2) != signature([[0, 0], [2, 1]], 2)


def test_the_area_between_lead_and_lag_is_the_quadratic_variation():
    squares = sum((b - a) ** 2 for a, b in itertools.pairwise(PRICES))
    assert value(word("42") - word("24")) == squares
    assert str(as_integral("[42] - [24]")) == "∫ d⟨X⟩"


def test_a_forward_is_a_signature_payoff():
    assert value(1 - u + x) == PRICES[-1] - u


def test_an_asian_forward_is_a_signature_payoff():
    area = sum(HALF * (a + b) * (r - s) for (s, a), (r, b) in itertools.pairwise(POINTS))
    assert value(1 - u + word("21") / TIMES[-1]) == area / TIMES[-1] - u


@pytest.mark.parametrize("w", ["", "1", "2", "12", "22", "212", "222"])
def test_the_lead_price_integrates_in_the_sense_of_ito(w):
    assert value(word(w) @ dX) == gains(word(w))
    integrand = as_integral(word(w)).terms
    assert as_integral(word(w) @ dX).terms == {(*c, (1,)): a for c, a in integrand.items()}


def test_the_expected_loss_is_linear_in_the_expected_signature():
    R = X**2 - 1 - 3 * dX
    paths = [([1, end], [0, 1]) for end in (HALF, 3 * HALF)]
    down, up = (signature(lead_lag(*path), 4) for path in paths)
    losses = [value(R, *path) ** 2 + value(R, *path) for path in paths]
    assert pair(R**2 + R, (up + down) / 2) == sum(losses) / 2


def test_capital_plus_gains_is_attainable_by_its_own_strategy():
    strategy = u * word("212") + word("22") - 3
    parts = decompose(5 + strategy @ dX, maturity=1)
    assert (parts.capital, parts.strategy, parts.replicable) == (5, strategy, True)


def test_a_static_basket_subtracts_its_payoffs():
    R = X**2 - 3 * word("21") - STRATEGY @ dX
    assert value(R**2) == (PRICES[-1] ** 2 - 3 * value(word("21")) - gains(STRATEGY)) ** 2


def test_speeds_and_quadratic_costs_are_words():
    S, speed = signature(lead_lag([1, 3], [0, 1]), 5), 2 - u + 6 * u
    v = STRATEGY  # On this straight line t = u and X = 1 + 2u.
    assert pair(v @ t, S) == sp.integrate(speed, (u, 0, 1))
    assert pair(v**2 @ t, S) == sp.integrate(speed**2, (u, 0, 1))
    assert pair((v * X) ** 2 @ t, S) == sp.integrate((speed * (1 + 2 * u)) ** 2, (u, 0, 1))
    assert value(v @ word("14")) == gains(v @ t)


def test_lead_lag_signatures_converge_as_the_grid_is_refined():
    # Along a smooth path the variation vanishes, and [124] tends to ∫∫∫ dt dX dX = 1/6.
    grids = [[Fraction(k, n) for k in range(n + 1)] for n in (2, 4, 8, 16)]
    errors = [abs(value(word("124"), grid, grid) - Fraction(1, 6)) for grid in grids]
    assert all(fine < 0.7 * coarse for coarse, fine in itertools.pairwise(errors))
    assert as_integral("[124]").terms == {((0,), (1,), (1,)): 1}


def test_the_lead_lag_signature_is_a_signature_perturbed_by_an_area():
    price, area = x + dX, (word("42") - word("24")) / 2
    # Half of price ⊗ price turns Stratonovich's integrals into Itô's.
    drivers = {(0,): t + word(3), (1,): price, (1, 1): price @ price / 2 + area}
    expected = {w: {} for w in itertools.product((1, 2, 3, 4), repeat=4)}
    for length in (2, 3, 4):
        for chain in itertools.product(drivers, repeat=length):
            tensor = word()
            for block in chain:
                tensor @= drivers[block]
            if tensor.degree == 4:
                for w, c in tensor.terms().items():
                    expected[w][chain] = c
    assert {w: as_integral(word(w)).terms for w in expected} == expected


def test_a_shuffle_polynomial_sums_coefficients_times_shuffle_powers():
    f = STRATEGY
    wanted = 1 + 2 * value(f) + 3 * value(f) ** 2
    assert value(1 + 2 * f + 3 * f**2) == wanted
    assert value(1 + 2 + 3 * (f @ f**2)) != wanted


def test_order_eight_covers_a_quadratic_loss_at_level_three_but_not_four():
    assert Problem(X**2, level=3).objective.degree == 8
    assert (word("2222") @ dX).degree * 2 == 10
    with pytest.raises(SigsymError, match="level"):
        pair(word("22224") ** 2, Tensor.from_array([0.0] * sum(4**n for n in range(1, 9)), 4))
    assert (word("222") ** 2 @ t).degree == 2 * 3 + 1


def test_a_delayed_hedge_does_not_earn_the_gains_before_it_starts():
    past = signature(lead_lag(PRICES[:2], TIMES[:2]), 2)
    whole = past @ signature(lead_lag(PRICES[1:], TIMES[1:]), 2)
    missed, true = pair(STRATEGY @ dX, past), PRICES[-1] ** 2 - 1 - gains(STRATEGY, start=1)
    assert pair(X**2 - (1 - missed) - STRATEGY @ dX, whole) == true
    assert pair(X**2 - (1 + missed) - STRATEGY @ dX, whole) != true


def test_a_basket_must_be_paid_for():
    f, price = X**2, coin_mean(X**2)
    assert coin_mean((f - f) ** 2) == 0 < price  # A free basket hedges f with no capital.
    assert sp.solve(coin_mean(f - u - (f - price)), u) == [price]


def test_exponential_hedging_needs_a_positive_sign_and_an_even_degree():
    def taylor(z, degree):
        return sum(z**k / sp.factorial(k) for k in range(degree + 1))

    rich, poor = coin_mean(X - 2), coin_mean(X - 0)
    assert taylor(rich, 4) < taylor(poor, 4) and taylor(-rich, 4) > taylor(-poor, 4)
    for degree in (3, 5):
        assert sp.limit(taylor(u, degree), u, -sp.oo) == -sp.oo
    for degree in (2, 4, 6):
        curvature = sp.Poly(taylor(u, degree).diff(u, 2), u)
        assert curvature.count_roots() == 0 and curvature.eval(0) > 0


def test_with_costs_the_mean_square_is_not_convex_and_free_capital_hides_them():
    cost = u**2 * t
    objective = coin_mean((X - 2 - u * word("14") + cost) ** 2)
    assert sp.degree(objective, u) == 4 and objective.diff(u, 2).subs(u, 0) < 0
    best = coin_mean(X + cost)
    assert coin_mean((X - best + cost) ** 2) == coin_mean((X - 1) ** 2)


def test_a_bound_on_coefficients_does_not_bound_the_speed():
    speed = t  # Its one coefficient is 1, and it reaches 6.
    mean_square = value(speed**2 @ t, [1, 1], [0, 6]) * Fraction(1, 6)
    assert mean_square == sp.integrate(u**2, (u, 0, 6)) / 6 > 1
