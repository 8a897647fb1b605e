"""From a chain to a ticket, and to a hedge that ends on its listed expiry."""

import json

import pandas as pd
import pytest

from tests.cli.test_quotes import chain, facts  # noqa: F401 (fixtures)

# New York's exchange was closed on 15 January, 19 February and 29 March 2024.
DAYS = pd.bdate_range("2023-12-01", "2024-04-02").drop(["2024-01-15", "2024-02-19", "2024-03-29"])


def test_a_ticket_lists_quoted_contracts_of_several_expiries(facts, chain, tmp_path):  # noqa: F811
    file = tmp_path / "orders.csv"
    asked = "hedge --payoff asian-call --level 1 --expiry 2024-04-02 --quoted-basket 8"
    found = facts(asked, "--quantity", 5000, "--ticket", file)
    assert found["days"] == (DAYS > "2024-01-02").sum()
    assert sum(found["price"].values()) == pytest.approx(found["capital"])
    orders = pd.read_csv(file)
    listed = orders.merge(pd.read_csv(chain), on=["expiry", "type", "strike"])
    assert len(listed) == len(orders) - 1 == len(found["ticket"]["orders"]) - 1
    assert set(listed.expiry) == {"2024-02-01", "2024-04-02"}
    assert listed.price.to_numpy() == pytest.approx(
        listed.ask.where(listed.contracts > 0, listed.bid)
    )
    assert orders.contracts.all()
    assert found["ticket"]["std_before"] == pytest.approx(1e6 * found["std"]["hedged"], rel=0.15)


def test_a_hedge_ends_on_its_listed_expiry(facts, run, tmp_path):  # noqa: F811
    saved, prices = tmp_path / "hedge.json", tmp_path / "prices.csv"
    facts("hedge --payoff call --level 1 --expiry 2024-04-02", "--save", saved)

    def position(days):
        pd.Series(203.0, days.rename("date"), name="close").to_csv(prices)
        return run("position", saved, prices, "--json")

    last = position(DAYS[:-1])
    assert (json.loads(last.out)["start"], json.loads(last.out)["steps_left"]) == ("2024-01-02", 1)
    assert json.loads(last.out)["strikes"] == [200]  # The chain's spot, and not that day's close.
    assert "no price on" not in last.err
    assert "ran to 2024-04-02" in position(DAYS).err
    gap = position(DAYS[:-1].drop("2024-02-06"))
    assert json.loads(gap.out)["steps_left"] == 1
    assert "no price on 1 of the hedge's dates" in gap.err


def test_a_ticket_that_cannot_be_written_is_refused_before_the_fit(run, chain):  # noqa: F811
    assert "--spot" in run("hedge", "--ticket", "orders.csv").err
    assert "End it in .csv" in run("hedge", "--spot", 1, "--ticket", "orders.xlsx").err
    assert "would overwrite" in run("hedge", "--quotes", chain, "--ticket", chain).err
