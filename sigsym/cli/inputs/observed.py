"""The prices so far, from `--observed`."""

import math
import os
import warnings
from types import SimpleNamespace

from sigsym import checks
from sigsym.cli.inputs import values
from sigsym.errors import SigsymError


def prices_so_far(asked: SimpleNamespace) -> list[list[float]]:
    """A list of daily prices for each asset. All have one length and start at the spot."""
    given, columns = asked.observed or [], asked.column or [None]
    if len(given) == len(columns):
        pairs = list(zip(given, columns, strict=True))
    else:
        pairs = [(text, name) for text in given for name in (columns if is_file(text) else [None])]
    series = [_prices(text, name, asked) for text, name in pairs]
    if len({len(prices) for prices in series}) > 1:
        raise SigsymError("Each --observed must have the same number of prices: one for each day.")
    for prices in series:
        spot = series[0][0] if asked.spot is None else asked.spot
        if not math.isclose(prices[0], spot):
            raise SigsymError(
                f"--observed starts at {prices[0]:g}, but the spot is {spot:g}. The spot is every "
                "asset's price on the option's first day: start the prices there."
            )
    return series


def is_file(text: str) -> bool:
    return os.path.exists(os.path.expanduser(text))


def _prices(text: str, column: str | None, asked: SimpleNamespace) -> list[float]:
    if is_file(text):
        from sigsym.files.histories.history import read_history
        from sigsym.files.tables.cells import read_sheets

        rows = [row for sheet in read_sheets(text) for row in sheet.rows if any(row)]
        if len(rows) == 1 and all(cell.replace(".", "").isdigit() for cell in rows[0]):
            return _listed(",".join(rows[0]))
        # Beside --history, --column is not meant for a bare list of prices.
        if asked.history and all(len(row) < 2 for row in rows):
            column = None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The file has no dates")
            history = read_history(text, column, dayfirst=asked.day_first, decimal=asked.decimal)
        return [float(price) for price in history]
    return _listed(text)


def _listed(text: str) -> list[float]:
    try:
        prices = values.numbers("--observed", text)
    except SigsymError:
        raise SigsymError(
            f"--observed needs a file or prices such as 100,101.5,99, and {text!r} is neither."
        ) from None
    return [checks.number("A price of --observed", price, above=0) for price in prices]
