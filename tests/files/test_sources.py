"""Archives, Parquet, DataFrames and workbooks."""

import gzip
import io
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sigsym import limits
from sigsym.errors import SigsymError, SigsymWarning
from sigsym.files.histories.history import read_history
from sigsym.files.tables.cells import plain, read_sheets

DAYS = pd.bdate_range("2024-01-02", periods=30, name="Date")
PRICES = pd.Series(100 + np.random.default_rng(0).normal(size=30), DAYS, name="Close")
CENTS = PRICES.round(2)
CSV = CENTS.to_csv().encode()


def zipped(**files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(top=1, hidden=None, **cells):
    book = openpyxl.Workbook()
    for i, row in enumerate([("Date", "Close"), *CENTS.items()]):
        for j, value in enumerate(row):
            book.active.cell(top + i, 2 + j, value)
    for place, value in cells.items():
        book.active[place] = value
    if hidden:
        book.copy_worksheet(book.active).sheet_state = hidden
    book.save(data := io.BytesIO())
    return data.getvalue()


def ods(down=1, across=1, last="", shown="true"):
    """The table from the third row on, a last cell `down` and `across` from it, and a copy."""

    def cell(kind, value):
        name = {"date": "date-value", "float": "value", "string": "string-value"}[kind]
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{value}"/>'

    def row(cells, count=1):
        return f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'

    gap = f'<table:table-cell table:number-columns-repeated="{across}"/>'
    rows = row(gap, 2) + row(cell("string", "Date") + cell("string", "Close"))
    rows += "".join(row(cell("date", d.date()) + cell("float", p)) for d, p in CENTS.items())
    text = (
        f'<table:table-cell office:value-type="string"><text:p>{last}</text:p></table:table-cell>'
    )
    content = (
        '<office:document-content><style:style style:name="s" style:family="table">'
        f'<style:table-properties table:display="{shown}"/></style:style>'
        f'<table:table table:name="A">{rows}{row(gap, down)}{row(gap + text * bool(last))}'
        f'</table:table><table:table table:name="B" table:style-name="s">{rows}</table:table>'
        "</office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(mimetype=kind, **{"META-INF/manifest.xml": "<a/>", "content.xml": content})


def parquet(**columns):
    pq.write_table(pa.table(columns), data := io.BytesIO(), store_schema=False)
    return data.getvalue()


def same(history, prices):
    return list(history.items()) == list(prices.items())


@pytest.fixture
def read(tmp_path):
    def read(data, *args):
        (file := tmp_path / "download").write_bytes(data)
        return read_history(file, *args)

    return read


@pytest.mark.parametrize(
    "content", [CSV, workbook(), CENTS.to_frame().to_parquet()], ids=list("cwp")
)
@pytest.mark.parametrize(
    "pack",
    [
        bytes,
        gzip.compress,
        lambda x: zipped(a=x),
        lambda x: gzip.compress(zipped(a=gzip.compress(x))),
        lambda x: zipped(
            **{
                "d/": "",
                "d/a.csv": x,
                "__MACOSX/._a": CSV,
                "README": "Hello",
                "logo": b"\1\0" + bytes(9) + b"\1",
            }
        ),
    ],
)
def test_content_decides_the_format(read, content, pack):
    assert same(read(pack(content)), CENTS)


def test_the_files_of_a_zip_are_assets(read):
    data = zipped(**{"ABC.csv": CSV, "XYZ.csv": (2 * CENTS).to_csv()})
    with pytest.raises(SigsymError, match="ABC, XYZ"):
        read(data)
    assert same(read(data, "XYZ"), 2 * CENTS)


@pytest.mark.parametrize(
    "data", [gzip.compress(CSV), zipped(a=CSV), workbook(), parquet(a=[1.0])], ids=list("gzwp")
)
def test_half_a_download_is_refused(read, data):
    with pytest.raises(SigsymError, match="damaged"):
        read(data[: len(data) // 2])


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"1" * 10**7),
        lambda: zipped(a=b"1" * 10**7),
        lambda: zipped(**dict.fromkeys("abcdefghijkl", gzip.compress(b"word " * 18000))),
        lambda: zipped(**{"xl/workbook.xml": b" " * 10**7}),
        lambda: parquet(close=np.ones(10**6)),
        lambda: parquet(name=pa.DictionaryArray.from_arrays([0] * 1000, ["x" * 10**4])),
        lambda: workbook(**{f"XFD{10**6 + k}": 1 for k in range(20)}),
    ],
)
def test_unpacked_size_is_refused_before_it_is_reached(read, monkeypatch, make):
    data = make()
    read(CENTS.to_frame().to_parquet()), read(workbook())  # Imports take memory too.
    monkeypatch.setattr(limits, "file_bytes", 10**5)
    tracemalloc.start()
    try:
        with pytest.raises(SigsymError, match=r"unpacked.*SIGSYM_MAX_FILE_BYTES"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 3e6
    finally:
        tracemalloc.stop()


def test_parquet_names_its_extra(read, monkeypatch):
    data = parquet(a=[1.0])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(SigsymError, match=r"pip install '\.\[parquet\]'"):
        read(data)


@pytest.mark.parametrize(
    "source",
    [
        PRICES,
        PRICES.rename(None).rename_axis(None),
        PRICES.rename(7203),
        PRICES.tz_localize("Asia/Tokyo"),
        PRICES.to_period("D"),
        PRICES.astype("Float64").reindex(DAYS.union([pd.Timestamp("2024-01-01")])),
        PRICES.reset_index(),
        PRICES.set_axis(DAYS.strftime("%Y%m%d").astype(int).rename(None)),
        PRICES.reset_index().sample(frac=1, random_state=0),
        pd.concat({"ABC": PRICES}, names=["Ticker"]),
        pd.DataFrame({("Close", "A"): PRICES, ("Open", "A"): 1.0, ("Volume", "A"): 5}),
    ],
)
def test_a_frame_loses_nothing(read, source):
    assert same(read_history(source), PRICES)
    assert same(read(pd.DataFrame(source).to_parquet()), PRICES)


@pytest.mark.parametrize("levels", [(0, 1), (1, 0)])
def test_tickers_as_yfinance_gives_them(levels):
    fields = {"Close": 1, "High": 2, "Volume": 3}
    frame = pd.DataFrame(
        {(f, t): k * n * PRICES for f, k in fields.items() for t, n in (("A", 1), ("B", 5))}
    )
    frame = frame.rename_axis(columns=["Price", "Ticker"]).reorder_levels(levels, axis=1)
    assert same(read_history(frame, "B"), 5 * PRICES)
    assert same(read_history(frame.reset_index(), "B"), 5 * PRICES)
    with pytest.raises(
        SigsymError, match=r"^The DataFrame: there are several series of prices: A, B"
    ):
        read_history(frame)
    assert plain(frame) == "The DataFrame"


def test_a_named_range_is_a_column():
    frame = pd.DataFrame({"bid": [1e-7, 1.234]}, pd.RangeIndex(90, 110, 10, name="strike"))
    assert read_sheets(frame)[0].rows == [["strike", "bid"], ["90", "1e-07"], ["100", "1.234"]]


@pytest.mark.parametrize("top", [1, 7])
def test_an_error_names_the_row_as_excel_does(read, top):
    with pytest.raises(SigsymError, match=r"line 20 has 'about 9\.5'"):
        read(workbook(top, B12=None, C12=None, C20="about 9.5"))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_sheets_are_left_out(read, state):
    assert same(read(workbook(hidden=state)), CENTS)


@pytest.mark.parametrize("place", ["XFD1048576", "C1048576", "XFD5", "AZ900000"])
@pytest.mark.parametrize("value", ["x", 1.5])
def test_a_stray_cell_changes_nothing(tmp_path, place, value):
    (clean := tmp_path / "clean").write_bytes(workbook())
    (stray := tmp_path / "stray").write_bytes(workbook(**{place: value}))
    assert read_sheets(stray) == read_sheets(clean)


def test_opendocument_has_strays_and_hidden_sheets_too(read, tmp_path):
    (clean := tmp_path / "clean").write_bytes(ods())
    (stray := tmp_path / "stray").write_bytes(ods(1048540, 16383, "x"))
    assert read_sheets(stray) == read_sheets(clean)
    assert [sheet.rows[2] for sheet in read_sheets(stray)] == [["Date", "Close"]] * 2
    assert same(read(ods(shown="false")), CENTS)


def test_an_error_names_the_sheet_if_there_are_several(read):
    with pytest.raises(SigsymError, match="in Sheet Copy: line 20 has 'oops'"):
        read(workbook(hidden="visible", C20="oops"), "Sheet Copy")


def test_the_row_numbers_of_a_filtered_frame_are_no_dates():
    with pytest.warns(SigsymWarning, match="no dates"):
        history = read_history(PRICES.set_axis(np.arange(45000, 45060, 2)))
    assert same(history, PRICES.reset_index(drop=True))
