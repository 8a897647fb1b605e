"""From the cells of a table of quotes to its listings, its date and its printed spot."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from sigsym.calibration.quotes import DAYS_A_YEAR
from sigsym.errors import SigsymError
from sigsym.files.chains.columns import Leg, legs_of
from sigsym.files.chains.names import payoff_kind
from sigsym.files.chains.symbols import contract, known_style
from sigsym.files.tables import dates, numbers
from sigsym.files.tables.cells import Sheet
from sigsym.files.tables.table import Body, at

When = datetime.date | float
"""An expiry: a date, or a maturity in years."""
_NUMBERS = ("strike", "barrier", "bid", "ask", "price", "last", "years", "days", "spot")
_DATE = re.compile(
    r"\b\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|[^\W\d]{3,}\.? \d\d?,? +\d{4}"
    r"|\b\d\d?\.? [^\W\d]{3,}\.?,? \d{4}"
)
_STYLES = {"a": "american", "e": "european"}


class Listing(NamedTuple):
    """One contract as the file gives it, in money. One price stands as both bid and ask."""

    line: int
    root: str
    expiry: When | None
    kind: str
    strike: float | None
    barrier: float | None
    bid: float | None
    ask: float | None
    style: str
    """ "american", "european", "listed" for a stock or fund on an American exchange, or empty."""
    spot: float | None
    day: datetime.date | None
    time: datetime.datetime | None
    """A time stamp. If only a clock is given, its year is 1."""
    traded: datetime.date | None
    days_left: float | None
    sale: bool
    """Whether the price is that of the last trade."""


@dataclass(frozen=True)
class QuoteTable:
    sheet: Sheet
    top: int
    """The index of the header row."""
    legs: dict[str, Leg]
    dayfirst: bool | None
    decimal: str | None

    @cached_property
    def body(self) -> Body:
        rows = enumerate(self.sheet.rows[self.top + 1 :], self.top + 2)
        header = self.sheet.rows[self.top]
        return [(line, row) for line, row in rows if sum(map(bool, row)) > 1 and row != header]

    def cells(self, field: str) -> list[str]:
        columns = {leg[field] for leg in self.legs.values() if field in leg}
        return [cell for j in columns for _, row in self.body if (cell := at(row, j))]

    @cached_property
    def mark(self) -> str:
        fields = ("bid", "ask", "price", "last", "strike")
        prices = [cell for field in fields for cell in self.cells(field)]
        others = (cell for _, row in self.body for cell in row)
        return self.decimal or numbers.decimal_mark(prices, others, self.sheet.decimal)

    def listings(self, dropped: Counter[str], dated: bool) -> list[Listing]:
        """Every contract whose type is known. The others are counted in `dropped`.

        Args:
            dropped: The count of each reason.
            dated: Whether the user gave the date, so that doubtful time stamps can be ignored.
        """
        found = []
        number = lru_cache(4096, typed=True)(partial(numbers.number, decimal=self.mark))
        days = self._dates(self.cells("date"))
        times, trades = self._stamps("time", dated), self._stamps("traded", dated)
        for side, leg in self.legs.items():
            symbols = (
                at(row, leg["contract"]) if "contract" in leg else "" for _, row in self.body
            )
            named = list(map(contract, symbols))
            unnamed = [row for (_, row), name in zip(self.body, named, strict=True) if not name]
            expiries = self._expiries(
                [at(row, leg["expiry"]) for row in unnamed if "expiry" in leg]
            )
            if not (side or "type" in leg or any(named)):
                raise SigsymError("nothing tells calls from puts. Add a column named type.")
            for (line, cells), name in zip(self.body, named, strict=True):
                row = {field: at(cells, j) for field, j in leg.items()}
                written = row.get("type", "")
                kind = side or (name.side if name else payoff_kind(written))
                if kind is None:
                    dropped[
                        f"of the unknown type {written[:30]!r}" if written else "of no type"
                    ] += 1
                    continue
                strike, barrier, bid, ask, price, last, years, left, spot = (
                    number(row[field]) if field in row else None for field in _NUMBERS
                )
                # Beside bids and asks, the last sale may be weeks old.
                booked, sale = "bid" in leg and "ask" in leg, "price" not in leg
                if not booked or (bid is None and ask is None and not (name or sale)):
                    bid = ask = last if sale else price
                expiry = name.expiry if name else expiries.get(row.get("expiry", ""))
                if expiry is None:
                    expiry = years if left is None else left / DAYS_A_YEAR
                if expiry is None:
                    expiry = self._headed.get(line)
                if name and strike is None:
                    strike = name.strike
                if strike is None and not numbers.is_missing(row.get("strike", "")):
                    dropped["with an unreadable strike"] += 1
                    continue
                root = name.root if name else row.get(self._asset, "").upper()
                style = (
                    _STYLES.get(row.get("style", "")[:1].lower())
                    or next((each for each in _STYLES.values() if each in written.lower()), "")
                    or (name.style if name else known_style(root))
                )
                day, traded = days.get(row.get("date", "")), trades.get(row.get("traded", ""))
                contract_ = (root, expiry, kind.removeprefix("american "), strike, barrier)
                time = times.get(row.get("time", ""), day)
                when = (day.date() if day else None, time, traded.date() if traded else None, left)
                found.append(
                    Listing(line, *contract_, bid, ask, style, spot, *when, sale and not booked)
                )
        return found

    @cached_property
    def _asset(self) -> str:
        """The field that names assets, and not each its own contract."""
        for field, form in (("root", r"[\^$._]?[\w.]{1,10}"), ("symbol", r"\^?[A-Za-z.]{1,10}\d?")):
            names = Counter(self.cells(field))
            if names and all(re.fullmatch(form, name) for name in names):
                return field if field == "symbol" or max(names.values()) > 1 else ""
        return ""

    @cached_property
    def _headed(self) -> dict[int, datetime.date]:
        """The expiry of each line that stands under a title with one."""
        found, expiry = {}, None
        for line, row in enumerate(self.sheet.rows, 1):
            text = " ".join(row).strip()[:300]
            alone = line > self.top + 1 and sum(map(bool, row)) == 1 and _DATE.match(text)
            label = (alone or line <= self.top) and re.search("expir|matur", text.lower())
            if alone or label:
                spelt = _DATE.findall(text, label.start() if label and not alone else 0)[:1]
                expiry = next((day.date() for day in self._dates(spelt).values()), expiry)
            elif expiry:
                found[line] = expiry
        return found

    def _expiries(self, cells: list[str]) -> dict[str, When]:
        found: dict[str, When] = {c: when.date() for c, when in self._dates(cells).items()}
        for cell in set(cells) - set(found):
            if tenor := re.fullmatch(r"(\d{1,4}) ?([dwmy])", cell.lower()):
                unit = {"d": 1 / DAYS_A_YEAR, "w": 7 / DAYS_A_YEAR, "m": 1 / 12, "y": 1}[tenor[2]]
                found[cell] = int(tenor[1]) * unit
            elif (years := numbers.number(cell, "," if "," in cell else ".")) is not None:
                if years > 15:
                    raise SigsymError(
                        f"the expiry {cell} is neither a date nor a likely number of years. "
                        "Write dates, or name the column days or years."
                    )
                found[cell] = years
        return found

    @cached_property
    def _titles(self) -> list[str]:
        """The lines above the header, and those at the end that say when the file was made."""
        ends = (" ".join(row)[:300] for row in self.sheet.rows[self.top + 1 :][-6:])
        made = r"as of|download|generated|retrieved|exported|created|updated"
        footers = [line for line in ends if re.search(made, line.lower())]
        return [" ".join(row)[:300] for row in self.sheet.rows[: self.top]] + footers

    @cached_property
    def _order(self) -> bool | None:
        """Whether the day comes first: as given, or as symbols and the other dates settle it."""
        if self.dayfirst is not None:
            return self.dayfirst
        cells = {c for field in ("expiry", "date", "time", "traded") for c in self.cells(field)}
        cells |= {cell for line in self._titles for cell in _DATE.findall(line)}
        spelt = [dates.readings(cell) for cell in cells if not cell[:4].isdigit()]
        orders = {o for o in ("dmy", "mdy") if all(o in each for each in spelt if each)}
        leg = next(iter(self.legs.values()))
        for _, cells_ in self.body[:: len(self.body) // 200 + 1]:
            row = {field: at(cells_, j) for field, j in leg.items()}
            due, name = dates.readings(row.get("expiry", "")), contract(row.get("contract", ""))
            day, left = (
                dates.readings(row.get("date", "")),
                numbers.number(row.get("days", ""), "."),
            )
            fits = {o for o in orders & set(due) if name and due[o].date() == name.expiry} or {
                o
                for o in orders & set(due) & set(day)
                if left is not None and abs((due[o] - day[o]).days - left) < 2
            }
            orders = fits or orders
        if len(orders) == 2 and re.search(
            r"\d ?[ap]m [ECMP][SD]?T\b", " ".join(self._titles), re.I
        ):
            return False
        return "dmy" in orders if len(orders) == 1 else None

    def _dates(self, cells: Iterable[str]) -> dict[str, datetime.datetime]:
        distinct = sorted(set(cells))
        found = {cell: when for cell in distinct if (when := dates.counted(cell))}
        spelt = {cell: each for cell in distinct if (each := _readings(cell))}
        if spelt:
            # The order of other columns is no evidence against a column that has only one.
            fits = [o for o in ("dmy", "mdy") if all(o in each for each in spelt.values())]
            order = self._order if len(fits) == 2 else self.dayfirst
            found |= zip(
                spelt, dates.settled(list(spelt), list(spelt.values()), order), strict=True
            )
        # Two digits of a year are read as the past, but options expire in the future.
        return {
            cell: when.replace(year=when.year + 100 * (1901 < when.year < 1970))
            for cell, when in found.items()
        }

    def _stamps(self, field: str, optional: bool) -> dict[str, datetime.datetime]:
        cells, found = set(self.cells(field)), {}
        with suppress(*[SigsymError] * (optional or bool(self.cells("date")))):
            # A small number is a price or a count here, and no day of Excel's.
            found = {c: when for c, when in self._dates(cells).items() if when.year > 1989}
        for cell in cells - set(found) if field == "time" else ():
            if (clock := dates.clock(cell + ":00" * cell.isdigit())) is not None:
                found[cell] = datetime.datetime.min + clock
        return found

    def printed_date(self) -> datetime.date | None:
        """The date in the lines above the header, or in a footer."""
        for line in self._titles:
            for day in self._dates(_DATE.findall(_before_expiry(line))[:1]).values():
                return day.date()
        return None

    def printed_spot(self) -> float | None:
        """The spot after `Last:`, `Spot` or the asset's name above the header."""
        cells: list[str] = []
        titles = [row for row in self.sheet.rows[: self.top] if any(row)]
        for row in titles:
            label = r"\b(?:last|spot|underlying)(?: price)?[:=\t ]+([^\t]+)"
            cells += re.findall(label, "\t".join(row), re.IGNORECASE)
        cells += [at(row, 1) for row in titles[:1] if "(" in row[0]]
        # A row with a price and nothing of a contract is the asset's own.
        leg = self.legs.get("", {})
        if {"strike", "type"} <= set(leg):
            for _, row in self.body[:1]:
                named = (at(row, leg[f]) for f in ("strike", "type", "expiry") if f in leg)
                if all(map(numbers.is_missing, named)):
                    cells += [at(row, leg[f]) for f in ("price", "last", "bid") if f in leg]
        for cell in cells:
            marks = numbers.marks(cell)
            value = numbers.number(cell, marks[0] if len(marks) == 1 else self.mark)
            if value is not None and value > 0:
                return value
        return None


def _before_expiry(line: str) -> str:
    """A title, without any date that may be an expiry."""
    head, *rest = re.split("(?i)expir|matur", line, maxsplit=1)
    return head if not rest or _DATE.search(rest[0]) else ""


def _readings(cell: str) -> dates.Readings:
    """Of two-digit years, 02-Jun-25 and 03/06/25 are not in 2002 and 2003."""
    found = dates.readings(cell)
    other = found.get("dmy") or found.get("mdy")
    if other and "ymd" in found and (found["ymd"] < other or re.match(r"\d\d?\W?[^\W\d]{3}", cell)):
        del found["ymd"]
    return found


def find_quotes(sheet: Sheet, dayfirst: bool | None, decimal: str | None) -> QuoteTable | None:
    """The table under the first row that names the columns of quotes."""
    found = []
    for top in range(min(len(sheet.rows), 100)):
        if legs := legs_of(sheet.rows, top):
            found.append(QuoteTable(sheet, top, legs, dayfirst, decimal))
            if any({"strike", "type"} & set(leg) for leg in legs.values()):
                return found[-1]
    # With only symbols to go by, a title that has the asset's bid and ask may pass for a header.
    return max(found, key=lambda table: sum(map(len, table.legs.values())), default=None)
