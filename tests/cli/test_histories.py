import json
import re

from arch.data import sp500

import sigsym as ss

QUICK = ("hedge", "--payoff", "call", "--level", "1", "--json", "--from", "2015", "--history")


def test_a_history_saved_another_way_gives_the_same_hedge(run, tmp_path):
    prices = sp500.load()[["Open", "Close"]]
    prices.to_csv(plain := tmp_path / "plain.csv")
    prices[::-1].rename(columns=str.upper).to_csv(
        other := tmp_path / "other.txt", sep=";", decimal=",", encoding="utf-16",
        date_format="%d/%m/%y",
    )  # fmt: skip
    one, two = (json.loads(run(*QUICK, file, "--to", "2018-06").out) for file in (plain, other))
    assert one["strategy"] == two["strategy"]
    assert (two["history"]["from"], two["history"]["to"]) == ("2015-01-02", "2018-06-29")


def test_saving_never_overwrites_the_history(run, tmp_path):
    (file := tmp_path / "prices.csv").write_text("1\n")
    assert "overwrite" in run(*QUICK, file, "--save", file).err


def test_the_delta_is_shown_without_what_its_ridge_leaves_over(run, tmp_path):
    sp500.load()["Close"]["2015":].to_csv(file := tmp_path / "prices.csv")
    saved = tmp_path / "hedge.json"
    shown = run("hedge", "--payoff", "call", "--days", "21", "--history", file, "--save", saved)
    assert "Strategy  1*[5]\n" in shown.out
    assert "Position[5]Letters" in re.sub("<[^>]*>", "", ss.load(saved)._repr_html_())
