import datetime as dt
import math
import random
from statistics import NormalDist

import numpy as np
import pytest

from sigsym import SigsymError, payoffs, read_chain

TODAY, SPOT, RATE, DIVIDEND = dt.date(2024, 1, 16), 100.0, 0.05, 0.015
STRIKES = range(70, 135, 5)


def black(side, K, days, sigma=0.25):
    T, sign, N = days / 365, 1 if side == "C" else -1, NormalDist().cdf
    F, s = SPOT * math.exp((RATE - DIVIDEND) * T), sigma * math.sqrt(T)
    d = math.log(F / K) / s + s / 2
    return math.exp(-RATE * T) * sign * (F * N(sign * d) - K * N(sign * (d - s)))


def tree(side, K, days, steps=200):
    step, sign = days / 365 / steps, 1 if side == "C" else -1
    up = math.exp(0.25 * math.sqrt(step))
    p = (math.exp((RATE - DIVIDEND) * step) - 1 / up) / (up - 1 / up)
    value = np.zeros(steps + 2)
    for n in range(steps, -1, -1):
        held = math.exp(-RATE * step) * (p * value[1:] + (1 - p) * value[:-1])
        value = np.maximum(held, sign * (SPOT * up ** np.arange(-n, n + 1, 2) - K))
    return value[0]


def sides(price):
    return f"{max(price - 0.02, 0):.2f},{price + 0.02:.2f}"


def symbol(side, K, days, root="XYZ"):
    return f"{root}{TODAY + dt.timedelta(days):%y%m%d}{side}{K * 1000:08d}"


def cboe_rows(days, root="XYZ", strikes=STRIKES, sigma=0.25):
    def leg(side, K):
        return f"{symbol(side, K, days, root)},0,0,{sides(black(side, K, days, sigma))},7"

    day = TODAY + dt.timedelta(days)
    return "".join(f"{day:%a %b %d %Y},{leg('C', K)},{K}.00,{leg('P', K)}\n" for K in strikes)


def cboe(spot=SPOT, days=(91, 365)):
    return (
        f'\nXYZ INDEX,Last: {spot},Change: 1.5\n"Date: January 16, 2024 at 6:01 PM EST",Bid: 99\n'
        "Expiration Date,Calls,Last Sale,Net,Bid,Ask,Volume,Strike,"
        "Puts,Last Sale,Net,Bid,Ask,Volume\n"
    ) + "".join(map(cboe_rows, days))


def old_cboe():
    def leg(side, K, days):
        day = TODAY + dt.timedelta(days)
        letter = chr(ord("A") + day.month - 1 + 12 * (side == "P"))
        name = f"{day:%y %b} {K}.00 (XYZ{day:%y%d}{letter}{K}-E)"
        return f"{name},0,0,{sides(black(side, K, days))},"

    return (
        "XYZ (XYZ INDEX),100.00,+1.5,\nJan 16 2024 @ 14:03 ET,\n"
        "Calls,Last Sale,Net,Bid,Ask,Puts,Last Sale,Net,Bid,Ask,\n"
    ) + "".join(f"{leg('C', K, d)}{leg('P', K, d)}\n" for d in (91, 365) for K in STRIKES)


def contracts(kinds="CP"):
    return [(side, K, days) for days in (91, 365) for side in kinds for K in STRIKES]


def yfinance():
    return ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,inTheMoney\n" + "".join(
        f"{i},{symbol(*c)},2024-01-{16 - i % 5} 19:59:00+00:00,{c[1]}.0,1.0,"
        f"{sides(black(*c))},True\n"
        for i, c in enumerate(contracts())
    )


def table(kinds="CP", price=black):
    return "expiry,strike,type,bid,ask\n" + "".join(
        f"{TODAY + dt.timedelta(days)},{K},{side},{sides(price(side, K, days))}\n"
        for side, K, days in contracts(kinds)
    )


EXOTICS = """maturity,type,strike,barrier,price
1,call,105,,8
1,Up-and-out call,100,130,2.5
1,digital put,95,,0.35
0.5,asian call,100,,4
1,lookback put,,,17
1,variance swap,0.07,,-0.005
1,forward,110,,-6
1,chooser,100,,9
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "chain.csv").write_text(text)
        return read_chain(tmp_path / "chain.csv", **options)

    return read


def assert_true_curve(chain):
    for _, T, F, D in chain.expiries:
        assert pytest.approx(SPOT * math.exp((RATE - DIVIDEND) * T), rel=2e-4) == F
        assert pytest.approx(math.exp(-RATE * T), abs=5e-4) == D


@pytest.mark.parametrize(
    ("text", "options"),
    [(cboe(), {}), (old_cboe(), {}), (yfinance(), {}), (table(), {"date": "2024-01-16"})],
    ids=["cboe", "old cboe", "yfinance", "table"],
)
def test_every_layout_gives_the_curve_and_the_out_of_the_money_quotes(read, text, options):
    chain = read(text, **options)
    assert_true_curve(chain)
    assert (chain.date, chain.spot) == (TODAY, pytest.approx(SPOT, rel=2e-4))
    assert len(chain) == 25  # The three-month put at 70 has no bid.
    for q in chain:
        side, K = "C" if q.payoff.sign > 0 else "P", q.payoff.strike
        assert q.payoff.sign * (K - q.forward) > 0
        assert q.bid < black(side, K * chain.spot, q.maturity * 365) / chain.spot < q.ask
    assert "American" not in str(chain.notes)


def test_a_stale_spot_gives_way_to_the_forwards(read):
    chain = read(cboe(spot=104))
    assert chain.spot == pytest.approx(SPOT, rel=2e-4)
    assert "stale" in str(chain.notes)
    assert read(cboe(spot=104), spot=104).spot == 104


def test_a_title_older_than_the_trades_does_not_date_the_quotes(read):
    assert read("Created 2015-02-21\n" + yfinance()).date == TODAY


def test_options_supply_the_expiry(read):
    chain = read("strike,type,price\n1,call,0.1\n", date=TODAY, expiry="2024-04-16")
    assert chain.quotes[0].maturity == 91 / 365


def test_a_stale_pair_does_not_move_the_curve(read):
    assert_true_curve(read(cboe().replace(sides(black("C", 90, 365)), "19.00,19.04")))


def test_a_short_expiry_borrows_its_rate(read):
    chain = read(cboe(days=(2, 91, 365)))
    assert -math.log(chain.expiries[0].discount) * 365 / 2 == pytest.approx(RATE, abs=0.002)
    assert "cannot pin the discount at 2024-01-18" in str(chain.notes)


def test_what_is_dropped_is_counted(read):
    text = cboe(days=(0.0001, 365)).replace(sides(black("C", 120, 365)), "4.00,3.00")
    note = read(text).notes[-1]
    assert "26 expired" in note
    assert "1 crossed" in note


@pytest.mark.parametrize(("sigma", "count"), [(0.25, 14), (0.27, 13)])
def test_a_second_root_adds_its_strikes_if_it_agrees(read, sigma, count):
    chain = read(cboe(days=[365]) + cboe_rows(365, "XYZW", [95, 100, 102], sigma))
    assert (len(chain), len(chain.expiries)) == (count, 1)


def test_american_options_are_detected(read):
    chain = read(table(price=tree), date=TODAY)
    assert "American" in str(chain.notes)
    assert chain.expiries[0].forward == pytest.approx(SPOT * math.exp(0.035 * 91 / 365), rel=2e-3)


def test_calls_alone_take_the_forward_from_the_rate(read):
    assert {q.forward for q in read(table("C"), date=TODAY, spot=100)} == {None}
    last = read(table("C"), date=TODAY, spot=100, rate=0.05).quotes[-1]
    assert (last.forward, last.discount) == pytest.approx((math.exp(0.05), math.exp(-0.05)))


def test_a_table_of_exotics(read):
    chain = read(EXOTICS, spot=100)
    assert {q.payoff: q.price for q in chain} == {
        payoffs.Call(1.05): 0.08,
        payoffs.Barrier(payoffs.Call(1), "up-and-out", 1.3): 0.025,
        payoffs.DigitalPut(0.95): 0.35,
        payoffs.AsianCall(1): 0.04,
        payoffs.LookbackPut(): 0.17,
        payoffs.VarianceSwap(0.07): -0.005,
        payoffs.Forward(1.1): -0.06,
    }
    assert "1 of the unknown type 'chooser'" in chain.notes[-1]


@pytest.mark.parametrize(
    ("text", "options", "way"),
    [
        (table(), {}, "--date"),
        (table(), {"date": "2030-01-01"}, "--date"),
        (table("C"), {"date": TODAY}, "--spot"),
        ("strike,type,price\n1,call,0.1\n", {}, "--expiry"),
        ("expiry,strike,type,price\n03/04/2024,1,call,0.1\n", {"date": TODAY}, "--day-first"),
        (cboe() + cboe_rows(91, "ABC"), {}, "one asset"),
    ],
    ids=range(6),
)
def test_a_refusal_names_the_way_out(read, text, options, way):
    with pytest.raises(SigsymError, match=way):
        read(text, **options)


@pytest.mark.filterwarnings("error")
def test_damaged_files_give_a_chain_or_a_refusal(read):
    rng, outcomes = random.Random(0), set()
    junk = ["", "0", "-1", "1e300", "1e-300", "1e14", "nan", "put", "2024-02-30", "\n", '"', "bid"]
    texts = [cboe(), old_cboe(), yfinance(), table(), EXOTICS]
    for _ in range(200):
        lines = [line.split(",") for line in rng.choice(texts).splitlines()]
        lines = lines[: rng.choice([5, 9, 99])]
        for line in rng.choices(lines, k=rng.choice([1, 5, 40])):
            line[rng.randrange(len(line))] = rng.choice([*junk, *rng.choice(lines)])
        try:
            chain = read("\n".join(map(",".join, lines)), date=TODAY, spot=rng.choice([None, 100]))
            outcomes.add(all(0 < e.forward * e.discount < math.inf for e in chain.expiries))
        except SigsymError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
