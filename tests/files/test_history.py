import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigsym import Paths, limits
from sigsym.errors import SigsymError, SigsymWarning
from sigsym.files.histories.history import read_history

LAYOUTS = Path(__file__).parent / "layouts"
EXPECTED = json.loads((LAYOUTS / "expected.json").read_text())
VENDORS = LAYOUTS.with_name("vendors")
DOWNLOADS = json.loads((VENDORS / "histories.json").read_text())
SERIES = EXPECTED["series"]
ROWS = [(pd.Timestamp(day), price) for day, price in SERIES.items()]


def by_date(history):
    return dict(zip(history.index.strftime("%Y-%m-%d"), history, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(text, *args, encoding="utf-8", **options):
        (file := tmp_path / "prices.csv").write_bytes(text.encode(encoding))
        return read_history(file, *args, **options)

    return read


@pytest.mark.parametrize("name", [n for n, x in EXPECTED["files"].items() if x == "series"])
def test_every_layout_gives_the_same_series(name):
    history = read_history(LAYOUTS / name)
    assert list(by_date(history).items()) == list(SERIES.items())
    assert history.attrs["dates_per_year"] == 252


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("", "{d:%Y.%m.%d},23:00,{o},{h},{l},{p},5", None),
        ("", "{d:%Y.%m.%d},23:00,{o},{h},{l},{p},5\n{d:%Y.%m.%d},09:00,{o},{h},{l},{o},5", None),
        ("", "{s}000000,{o},{h},{l},{p},5.1,{s}999999,77.1,12", None),
        ("", "{s},{l},{h},{o},{p},5.1", None),
        ("https://example.com\nunix,date,symbol,open,close", "{s},{d},B/USD,{o},{p}", None),
        ("Security,X\nStart,1/2/2024\n\nDate,PX_LAST", "{d:%m/%d/%y},{p}", None),
        ("Price,Close,Close\nTicker,A,B\nDate,,", "{d:%F},{o},{p}", "B"),
        ("date,symbol,close", "{d:%F},A,{o}\n{d:%F},B,{p}", "B"),
        ("Date,Open,Close", "{d:%d %B %Y},0.2 Dividend\n{d:%d %B %Y},{o},{p}", None),
        ("Date;Close", "{x};{p}", None),
        ("Date Close", "{d:%y/%m/%d} {p}", None),
        ("Дата;Откр.;Цена", "{d:%d.%m.%Y};{o};{p}", None),
    ],
)
def test_vendors(read, header, row, column):
    def line(d, p):
        seconds = int(d.timestamp())
        return row.format(
            d=d, p=p, o=p - 1, h=p + 3, l=p - 3, s=seconds, x=seconds // 86400 + 25569
        )

    text = "\n".join([header, *(line(*each) for each in ROWS)])
    assert by_date(read(text, column, encoding="cp1251")) == SERIES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("\0\1\2\0\0\0\0", "not text"),
        ("date,close\n", "no prices"),
        ((LAYOUTS / "two-assets.csv").read_text(), "ABC, XYZ.*--column"),
        ((LAYOUTS / "negative-price.csv").read_text(), "2024-01-18.*not positive"),
        ((LAYOUTS / "two-prices-one-date.csv").read_text(), "two prices on 2024-01-09"),
        ("date,close\n01/02/2024,1\n01/03/2024,2", "--day-first"),
        ("date;close\n2024-01-02;1.234\n2024-01-03;1.235", "--decimal"),
        ("date,close\n2024-01-02,999.5\n2024-01-03,1,001.5", "3 cells"),
        ("date,close\n2024-01-02,9\n2024-02-30,8\n2024-03-01,9", "line 3.*not a date"),
        ("date,close\n2024-01-02,9\n2024-01-03,8x\n2024-01-04,9", "line 3.*not a price"),
        ("date,close\n2024-01-0x,9\n2024-01-03,8\n2024-01-04,9", "line 2.*not a date"),
        ("date,AAPL,LOW\n2024-01-02,9,8", "AAPL, LOW"),
        ("20240102,\n20240103,", "no prices"),
        ("date,volume\n2024-01-02,9", "--column"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(SigsymError, match=cause):
        read(text)


def test_options_settle_what_content_cannot(read):
    text = "date;\x1b[31mABC\n01/02/2024;1.234\n01/03/2024;1.235"
    history = read(text, dayfirst=True, decimal=",")
    assert (history.name, by_date(history)) == ("ABC", {"2024-02-01": 1234, "2024-03-01": 1235})


def test_a_folder_and_a_huge_file_are_refused(tmp_path, monkeypatch):
    with pytest.raises(SigsymError, match="folder"):
        read_history(tmp_path)
    monkeypatch.setattr(limits, "file_bytes", 100)
    with pytest.raises(SigsymError, match="bytes"):
        read_history(LAYOUTS / "plain.csv")


def test_sheets_and_tickers_are_assets(tmp_path):
    prices = pd.Series(SERIES).set_axis(pd.to_datetime(list(SERIES))).rename_axis("Date")
    with pd.ExcelWriter(file := tmp_path / "book.xlsx") as book:
        pd.Series(["Exported by hand"]).to_excel(book, sheet_name="About", index=False)
        prices.rename("Adj Close").to_excel(book, sheet_name="ABC")
        (2 * prices[1:]).rename("Close").to_excel(book, sheet_name="XYZ")
    with pytest.raises(SigsymError, match=r"ABC.*XYZ.*--column"):
        read_history(file)
    assert by_date(read_history(file, "abc")) == SERIES
    both = read_history(file, ["ABC", "XYZ"], end="2024-01")
    assert len(both) == 21 and (both.iloc[:, 1] == 2 * both.iloc[:, 0]).all()


def test_notices(read):
    with pytest.warns(SigsymWarning, match="no dates"):
        assert read("close\n3,5\n3,25").tolist() == [3.5, 3.25]
    with pytest.warns(SigsymWarning, match="2024-02-01.*split"):
        read("\n".join(f"{d},{p / d.month}" for d, p in ROWS))


def test_windows_of_a_coin():
    prices = pd.Series(np.arange(1.0, 201), pd.date_range("2024-01-01", periods=200))
    paths = Paths.from_history(prices[::-1], 5)
    assert paths.maturity == pytest.approx(5 / 365)
    assert paths.prices[0] == pytest.approx(np.arange(21, 27) / 21)
    assert len(paths.split()[1]) == 53


@pytest.mark.parametrize("name", DOWNLOADS)
def test_downloads(name):
    history = read_history(VENDORS / name)
    rows = list(map(list, by_date(history).items()))
    assert {"rows": len(rows), "first": rows[0], "last": rows[-1]} == DOWNLOADS[name]
    assert history.attrs["dates_per_year"] == 252


@pytest.mark.parametrize("direction", [1, -1])
def test_the_last_of_ticks_that_share_a_stamp_is_the_close(read, direction):
    day = ["09:30:00,buy", "15:59:59,buy", "15:59:59,sell", "15:59:59,sell"]
    ticks = [f"{d:%F} {tick},{p + (3 - k)}" for d, p in ROWS for k, tick in enumerate(day)]
    assert by_date(read("\n".join(["time,side,price", *ticks[::direction]]))) == SERIES


@pytest.mark.parametrize(("times", "factor"), [(["16:00"], 1.001), (["10:00", "16:00"], 2)])
def test_two_assets_without_names_are_not_ticks(read, times, factor):
    rows = [f"{d:%F} {time},{p * k}" for d, p in ROWS for time in times for k in (1, factor)]
    with pytest.raises(SigsymError, match="two prices on 2024-01-02"):
        read("\n".join(rows))


@pytest.mark.parametrize(
    ("week", "per_year"),
    [("1111100", 252), ("1111001", 252), ("1111101", 312), ("1111111", 365)],
)
@pytest.mark.parametrize("first", ["2024-01-01", "2024-01-06"])
def test_only_the_days_of_a_shut_market_are_dropped(week, per_year, first):
    days = pd.bdate_range("2024-01-01", periods=200, freq="C", weekmask=week)
    prices = pd.Series(100 + np.random.default_rng(0).normal(size=200), days)
    prices.iloc[20:28] = 100  # An unchanged price alone does not shut a market.
    history = read_history(prices.asfreq("D").ffill(), start=first)
    assert by_date(history) == by_date(prices[first:])
    assert history.attrs["dates_per_year"] == per_year
    assert any("weekend" in note for note in history.attrs["notes"]) == (per_year < 365)


def test_a_special_session_and_a_pegged_coin_keep_their_weekends():
    prices = pd.Series(np.arange(100.0, 160), pd.bdate_range("2024-01-01", periods=60))
    prices = pd.concat([prices, pd.Series({pd.Timestamp("2024-01-20"): 114.5})]).sort_index()
    filled = prices.asfreq("D").ffill()
    assert by_date(read_history(filled)) == by_date(prices)
    assert len(read_history(filled * 0 + 1)) == len(filled)


CELLS = st.sampled_from(
    ["Date", "Close", "symbol", "", "1", "1.234", "2,5", "-1", "1e308", "2024-01-02", "01/02/03",
     "45000", "1704153600", "9:30", "#N/A", "A", '"', "2 mai 24"]
) | st.text(max_size=4)  # fmt: skip
TABLES = st.lists(st.lists(CELLS, max_size=5).map(",".join), max_size=6).map("\n".join)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.binary() | (st.text() | TABLES).map(str.encode))
def test_anything_gives_prices_or_a_refusal(tmp_path_factory, data):
    (file := tmp_path_factory.getbasetemp() / "anything").write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SigsymWarning)
        try:
            history = read_history(file)
        except SigsymError:
            return
    assert (history > 0).all() and history.index.is_monotonic_increasing
