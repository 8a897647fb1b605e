import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sigsym as ss
from sigsym.payoffs import Call


@pytest.fixture(scope="session")
def hedge(small):
    limit = ss.BasketLimit(gross=0.1)
    return ss.Problem(Call(1), 2, basket=[Call(1.1)], constraints=[limit]).solve(small[0], ridge=0)


@pytest.fixture(scope="session")
def listed():
    """Calls and puts at Black and Scholes's prices, at a spot of 200."""
    rows = []
    for days in 30, 91:
        for strike in range(180, 225, 5):
            spread = 0.2 * np.sqrt(days / 365)
            d = np.log(200 / strike) / spread + spread / 2
            call = 200 * norm.cdf(d) - strike * norm.cdf(d - spread)
            expiry = pd.Timestamp("2024-01-02") + pd.Timedelta(days=days)
            for kind, price in ("call", call), ("put", call - 200 + strike):
                rows.append((expiry, kind, strike, price - 0.05, price + 0.05))
    return pd.DataFrame(rows, columns=["expiry", "type", "strike", "bid", "ask"])


@pytest.fixture(scope="session")
def chain(listed):
    return ss.read_chain(listed, date="2024-01-02", spot=200)


@pytest.fixture(scope="session")
def market(chain):
    return ss.implied(chain, paths=4000)


@pytest.fixture(scope="session")
def regressed(chain):
    with pytest.warns(ss.SigsymWarning, match="probability measure"):
        return ss.implied(chain.quotes[::-1], "regression", paths=2000)
