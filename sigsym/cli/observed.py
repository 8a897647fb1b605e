"""The prices so far, from `--observed`."""

import math
import os
from pathlib import Path
from types import SimpleNamespace

from sigsym import checks
from sigsym.cli import options
from sigsym.errors import SigsymError


def prices_so_far(asked: SimpleNamespace) -> list[list[float]]:
    """A list of daily prices for each asset. All have one length and start at the spot."""
    series = [_prices(text, asked.column) for text in asked.observed or ()]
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


def has_columns(text: str) -> bool:
    """Whether `text` names a file with a header, which is read as a history is."""
    return os.path.isfile(text) and "date" in _contents(text).partition("\n")[0].casefold()


def _prices(text: str, column: str | None) -> list[float]:
    if has_columns(text):
        from sigsym.files.history import read_history

        return [float(price) for price in read_history(text, column)]
    if os.path.isfile(text):
        lines = _contents(text).split()
        if len(lines) > 1 and any("," in line.rstrip(",") for line in lines):
            raise SigsymError(f"{text} needs one price a line, or a header with Date and Close.")
        prices = options.numbers(f"--observed {text}", ",".join(x.rstrip(",") for x in lines))
    else:
        try:
            prices = options.numbers("--observed", text)
        except SigsymError:
            raise SigsymError(
                f"--observed needs a file or prices such as 100,101.5,99, and {text!r} is neither."
            ) from None
    return [checks.number("A price of --observed", price, above=0) for price in prices]


def _contents(file: str) -> str:
    try:
        return Path(file).read_text(encoding="utf-8-sig").strip()
    except OSError as error:
        raise SigsymError(f"Cannot read {file}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SigsymError(f"{file} is not UTF-8 text. Save it as such.") from None
