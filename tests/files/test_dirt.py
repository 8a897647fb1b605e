"""A chain with ordinary dirt is priced right, or refused."""

import warnings

import sigsym as ss
from tests.files.markets import dirty


def miss(seed, folder):
    """The relative error of the call at the money, or the refusal."""
    market, frame, days, _ = dirty(seed)
    frame.to_csv(folder / "chain.csv", index=False, float_format="%.8g")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            chain = ss.read_chain(folder / "chain.csv")
            fitted = ss.implied(chain, paths=4000)
            price = fitted.price(ss.payoffs.Call(market.spot / chain.spot), days / 365)
    except ss.SigsymError as refusal:
        return str(refusal)
    return float(price) * chain.spot / market.price(1, market.spot, days) - 1


def test_the_price_at_the_money_is_right_or_refused(tmp_path):
    misses = {seed: miss(seed, tmp_path) for seed in range(12)}
    priced = {seed: each for seed, each in misses.items() if not isinstance(each, str)}
    assert {seed: each for seed, each in priced.items() if not abs(each) < 0.02} == {}
    assert len(priced) >= 9
