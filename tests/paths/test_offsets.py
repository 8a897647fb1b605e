"""A history is the same whatever the UTC offsets of its dates."""

import numpy as np
import pandas as pd
import pytest

import sigsym as ss

SPELLINGS = {
    "aware": lambda dates: dates,
    "utc": lambda dates: dates.tz_convert("UTC"),
    "text": lambda dates: [str(x) for x in dates],
    "objects": lambda dates: [pd.Timestamp(str(x)).to_pydatetime() for x in dates],
    "partly utc": lambda dates: [str(x) for x in [*dates[:130], *dates[130:].tz_convert("UTC")]],
    "partly naive": lambda dates: [str(x)[: 10 if i % 2 else None] for i, x in enumerate(dates)],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("zone", ["Europe/London", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize(("frequency", "per_year"), [("B", 252), ("D", 365), ("W", 52)])
def test_offsets_change_nothing(spelling, zone, frequency, per_year):
    # Of these 310 working days, half are in London's summer time.
    dates = pd.date_range("2023-01-16", periods=310, freq=frequency, tz=zone)
    prices = np.exp(np.random.default_rng(0).normal(0, 0.01, len(dates)).cumsum())
    history = pd.Series(prices, SPELLINGS[spelling](dates)).sample(frac=1, random_state=0)
    paths = ss.Paths.from_history(history, 5)
    assert paths.maturity == 5 / per_year
    # A window is rescaled twice, which costs three roundings.
    np.testing.assert_allclose(paths.prices[-1], prices[-6:] / prices[-6], rtol=1e-14)


def test_one_instant_in_two_zones_is_a_repeat():
    dates = [str(x) for x in pd.bdate_range("2024-01-01", periods=40, tz="Asia/Tokyo")]
    with pytest.raises(ss.SigsymError, match="repeats"):
        ss.Paths.from_history(pd.Series(1.0, [*dates, "2024-01-01 15:00:00+00:00"]), 5)
