"""One market, written as many vendors write it, and with the faults that their files have."""

import datetime as dt
import math

import numpy as np
import pandas as pd
import pytest

from sigsym import SigsymError, read_chain
from tests.files.markets import TODAY, Market
from tests.files.test_chain import tree

MARKET, DAYS = Market(spot=200.0), 94
DUE, STRIKES = TODAY + dt.timedelta(DAYS), np.arange(160.0, 250, 10)
DATED, BOTH = {"date": TODAY}, {"date": TODAY, "expiry": DUE}
# The header, a row, and the options that the file needs. `b` and `a` are the bid and the ask.
LAYOUTS = {
    "optionsdx": (
        "[QUOTE_READTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [DTE], [C_LAST], "
        "[C_SIZE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [STRIKE_DISTANCE]",
        "{t} 16:00, {t}, 200, {e}, 94.0, 1, 5 x 9, {cb}, {ca}, {K}, {pb}, {pa}, 3",
        {},
    ),
    "orats": (
        "ticker,stkPx,expirDate,yte,strike,cBidIv,cBidPx,cValue,cAskPx,pBidPx,pAskPx,trade_date",
        "XYZ,200,{e:%m/%d/%Y},0.26,{K},0.2,{cb},1,{ca},{pb},{pa},{t}",
        {},
    ),
    "nse": (
        "CALLS,,PUTS\n,OI,LTP,BID QTY,BID,ASK,ASK QTY,STRIKE,BID QTY,BID,ASK,ASK QTY,LTP,OI,",
        ',"1,000",-,75,{cb},{ca},75,{K},75,{pb},{pa},75,3,-,',
        BOTH,
    ),
    "puts on the left": ("Bid,Ask,Strike,Bid,Ask", "{pb},{pa},{K},{cb},{ca}", BOTH),
    "nasdaq": (
        'expiryDate,c_Last,c_Bid,c_Ask,strike,p_Last,p_Bid,p_Ask\n"June 6, 2025",,,,,,,',
        "Jun 6,1,{cb},{ca},{K},1,{pb},{pa}",
        DATED,
    ),
    "thinkorswim": (
        "Stock quote and option quote for XYZ on 3/4/25 16:00:00\n\nUNDERLYING\n"
        "LAST,LX,BID,BX,ASK,AX\n200,Q,199.9,Q,200.1,Q\n\n6 JUN 25  (94)  100\n"
        ",,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,,",
        ",,{cb},Q,{ca},Q,6 JUN 25,{K},{pb},Q,{pa},Q,,",
        {"dayfirst": False},
    ),
    "bloomberg": (",PX_LAST,PX_BID,PX_ASK", "XYZ US {e:%m/%d/%y} {s}{K:g} Equity,1,{b},{a}", DATED),
    "okx": (
        "instType,instId,last,askPx,askSz,bidPx,bidSz,ts",
        "OPTION,SOL-USD-{e:%y%m%d}-{K:g}-{s},1,{coin_a},9,{coin_b},9,1741104000000",
        {},
    ),
    "bybit": (
        "symbol,bid1Iv,bid1Price,bid1Size,ask1Price,markPrice,indexPrice,underlyingPrice",
        "SOL-6JUN25-{K:g}-{s}-USDT,0.3,{b},4,{a},1,200,201.5",
        DATED,
    ),
    "binance": (
        "date,hour,symbol,underlying,type,strike,close,best_bid_price,best_ask_price,best_bid_qty",
        "{t},23,SOL-{e:%y%m%d}-{K:g}-{s},SOLUSDT,{s},{e:%y%m%d}-{K:g},1,{b},{a},3",
        {},
    ),
    "polygon": (
        "day.close,details.contract_type,details.exercise_style,details.ticker,last_quote.ask,"
        "last_quote.bid_size,last_quote.bid,underlying_asset.price",
        "1,{side},european,O:{occ},{a},5,{b},200",
        DATED,
    ),
    "tradier": (
        "symbol,type,last,bid,ask,underlying,strike,bid_date,expiration_date,option_type",
        "{occ},option,1,{b},{a},XYZ,{K},1741104000000,{e},{side}",
        DATED,
    ),
    "alpha vantage": (
        "contractID,symbol,expiration,strike,type,last,mark,bid,bid_size,ask,ask_size,date",
        "{occ},XYZ,{e},{K},{side},1,1,{b},5,{a},5,{t}",
        {},
    ),
    "ibkr": (
        "symbol,lastTradeDateOrContractMonth,strike,right,bid,ask,undPrice",
        "XYZ,{e:%Y%m%d},{K},{s},{b},{a},200",
        DATED,
    ),
    "databento": (
        "ts_recv,side,price,bid_px_00,ask_px_00,bid_sz_00,symbol",
        "{t}T20:59:00.000000000Z,N,1,{b},{a},5,XYZ   {e:%y%m%d}{s}00{K:.0f}000",
        {},
    ),
}


def written(header, row):
    lines = []
    for K in STRIKES:
        c, p = (round(MARKET.price(sign, K, DAYS), 2) for sign in (1, -1))
        both = {"cb": c - 0.05, "ca": c + 0.05, "pb": p - 0.05, "pa": p + 0.05}
        for side, price in ("call", c), ("put", p):
            s, b, a = side[0].upper(), price - 0.05, price + 0.05
            values = both | {"b": b, "a": a, "coin_b": b / 200, "coin_a": a / 200}
            names = {"s": s, "side": side, "occ": f"XYZ{DUE:%y%m%d}{s}00{K:.0f}000"}
            values = {name: round(value, 6) for name, value in values.items()}
            lines.append(row.format(t=TODAY, e=DUE, K=K, **values, **names))
    return "\n".join([header, *dict.fromkeys(lines)])


def assert_right(chain, rel=0.002):
    assert (chain.date, len(chain) >= len(STRIKES)) == (TODAY, True)
    assert chain.expiries[0].forward == pytest.approx(MARKET.forward(DAYS), rel=2e-4)
    for q in chain:
        right = MARKET.price(q.payoff.sign, q.payoff.strike * chain.spot, q.maturity * 365)
        assert q.price * chain.spot == pytest.approx(right, rel=rel, abs=0.01)


def frame(market=MARKET, strikes=STRIKES):
    return market.frame([DAYS], strikes=strikes)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_vendors_layout(tmp_path, name):
    header, row, options = LAYOUTS[name]
    (tmp_path / "chain.csv").write_text(written(header, row))
    # With no index beside them, prices in coin are turned into money at the forward.
    chain = read_chain(tmp_path / "chain.csv", **options)
    assert_right(chain, rel=0.012 if name == "okx" else 0.002)
    assert all(q.bid < q.ask and not q.american for q in chain)


def test_an_archive_reads_as_the_frame_does(tmp_path):
    frame().to_csv(tmp_path / "chain.csv.gz")
    assert_right(read_chain(tmp_path / "chain.csv.gz"))


@pytest.mark.parametrize("shape", ["pairs", "calls", "out of the money"])
@pytest.mark.parametrize(("strike", "price"), [(1, 1), (1000, 1), (1, 100), (1, 1 / 200)])
def test_a_unit_is_mended(shape, strike, price):
    f = frame()
    calls = f["type"] == "call"
    f = {"pairs": f, "calls": f[calls], "out of the money": f[calls == (f.strike > 201)]}[shape]
    chain = read_chain(
        f.assign(strike=f.strike * strike, bid=f.bid * price, ask=f.ask * price), rate=0.04
    )
    assert len(chain) == len(STRIKES)
    for q in chain:
        assert q.price * 200 == pytest.approx(
            MARKET.price(q.payoff.sign, q.payoff.strike * 200, DAYS)
        )
    assert ("divided" in str(chain.notes) or "multiplied" in str(chain.notes)) == (strike != price)
    if shape != "calls":
        assert chain.expiries[0].forward == pytest.approx(MARKET.forward(DAYS), rel=5e-4)


@pytest.mark.parametrize("strikes", [np.arange(300.0, 520, 5), np.arange(160.0, 520, 10)])
@pytest.mark.parametrize("absent", ["spot", "last trade"])
def test_contracts_from_before_a_split_are_left_out(strikes, absent):
    old = frame(Market(spot=400.0), strikes).assign(spot=200, **{"last trade": "2024-05-01"})
    both = pd.concat([old, frame().assign(**{"last trade": TODAY})], ignore_index=True)
    assert_right(read_chain(both.drop(columns=absent)))
    with pytest.raises(SigsymError, match=r"split.*--spot"):
        read_chain(both.drop(columns=["spot", "last trade"]))


def test_a_quote_that_breaks_parity_gives_way_to_its_partner():
    f = frame()
    f.loc[(f.strike == 200) & (f["type"] == "put"), ["bid", "ask"]] *= 1.1
    assert_right(read_chain(f))


def test_a_day_an_expiry_and_the_last_snapshot_are_picked():
    early, late = frame(Market(spot=197.0)), MARKET.frame([DAYS, 200], strikes=STRIKES)
    parts = [late.assign(time="15:45"), early.assign(time="10:00")]
    f = pd.concat([*parts, early.assign(date=dt.date(2025, 3, 5), time="15:45")], ignore_index=True)
    chain = read_chain(f, date=TODAY, expiry=DUE)
    assert_right(chain)
    assert (len(chain.expiries), chain.spot) == (1, 200)
    with pytest.raises(SigsymError, match=r"--date.*2025-03-04, 2025-03-05"):
        read_chain(f)
    with pytest.raises(SigsymError, match=r"--expiry.*2025-06-06"):
        read_chain(f, date=TODAY, expiry="2025-06-20")
    with pytest.raises(SigsymError, match="two prices"):
        read_chain(f.drop(columns="time"), date=TODAY)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"spot": 2000}, "far from the spot"),
        ({"strike": lambda f: f.strike * 3}, "must fall by about 1"),
    ],
)
def test_what_no_reading_mends_is_refused(change, cause):
    with pytest.raises(SigsymError, match=cause):
        read_chain(frame().assign(**change))


@pytest.mark.parametrize(("days", "reason"), [(10, "in the US"), (91, "bends"), (365, "bends")])
def test_a_stocks_chain_is_american_without_saying_so(days, reason):
    due, width = TODAY + dt.timedelta(days), 40 * math.sqrt(days / 365)
    half = 0.2 if days == 10 else 0.02
    rows = [
        (f"XYZ{due:%y%m%d}{side}{round(K * 1000):08d}", price - half, price + half, 100)
        for K in np.linspace(100 - width, 100 + width, 21).round(2)
        for side in "CP"
        for price in [tree(side, K, days, 600)]
    ]
    chain = read_chain(pd.DataFrame(rows, columns=["symbol", "bid", "ask", "spot"]), date=TODAY)
    assert all(q.american for q in chain)
    assert reason in str(chain.notes)
    assert chain.expiries[0].forward == pytest.approx(100 * math.exp(0.035 * days / 365), rel=5e-4)
    assert chain.expiries[0].discount == pytest.approx(math.exp(-0.05 * days / 365), abs=0.002)


@pytest.mark.parametrize(("title", "days"), [("2025-03-14", DAYS), (TODAY, 66)])
def test_a_title_dates_the_quotes_only_if_the_days_left_agree(tmp_path, title, days):
    table = frame().drop(columns="date").assign(dte=days).to_csv(index=False)
    (tmp_path / "chain.csv").write_text(f"Exported {title}\n{table}")
    assert_right(read_chain(tmp_path / "chain.csv"))
