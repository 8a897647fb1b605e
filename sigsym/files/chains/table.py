"""From the cells of a table of quotes to its listings, its date and its printed spot."""

import datetime
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sigsym.calibration.quotes import DAYS_A_YEAR
from sigsym.errors import SigsymError
from sigsym.files.chains.names import contract, heading, payoff_kind
from sigsym.files.tables import dates, numbers
from sigsym.files.tables.cells import Sheet
from sigsym.files.tables.table import Body, at

When = datetime.date | float
"""An expiry: a date, or a maturity in years."""
Leg = dict[str, int]
"""The column of each field of one contract in a row."""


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


def _legs(header: list[str], above: list[str]) -> dict[str, Leg]:
    """The columns of a row's one contract, or of its call and its put, by side."""
    found = {j: each for j, name in enumerate(header) if (each := heading(name))}
    bids = [j for j, each in found.items() if each.field == "bid"]
    paired = len(bids) == 2 and not any(found[j].side for j in bids)
    titles = [each.side for each in map(heading, [*header, *above]) if each and each.side]
    order = ("put", "call") if titles[:1] == ["put"] else ("call", "put")
    counts, seen = Counter(found.values()), Counter[object]()
    sided: dict[str, Leg] = {"": {}, "call": {}, "put": {}}
    for j, each in sorted(found.items(), key=lambda item: item[1].rank):
        side, field = each.side, each.field
        if paired and not side and counts[each] == 2:
            side = order[seen[each]]
            seen[each] += 1
        elif counts[each] > 1 and field in ("bid", "ask"):
            return {}
        sided[side].setdefault(field, j)
    shared = sided.pop("")
    legs = {side: shared | own for side, own in sided.items() if own} or {"": shared}
    return {
        side: leg
        for side, leg in legs.items()
        if ({"bid", "ask"} <= set(leg) or "price" in leg)
        and {"strike", "symbol", "type"} & set(leg)
    }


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
        prices = [c for field in ("bid", "ask", "price", "strike") for c in self.cells(field)]
        others = (cell for _, row in self.body for cell in row)
        return self.decimal or numbers.decimal_mark(prices, others, self.sheet.decimal)

    def listings(self, dropped: Counter[str]) -> list[Listing]:
        """Every contract whose type is known. The others are counted in `dropped`."""
        found = []
        for side, leg in self.legs.items():
            rows = [(line, {f: at(row, j) for f, j in leg.items()}) for line, row in self.body]
            named = [contract(row.get("symbol", "")) for _, row in rows]
            unnamed = [row for (_, row), name in zip(rows, named, strict=True) if not name]
            expiries = self._expiries([row.get("expiry", "") for row in unnamed])
            if not (side or "type" in leg or any(named)):
                raise SigsymError("nothing tells calls from puts. Add a column named type.")
            for (line, row), name in zip(rows, named, strict=True):
                kind = side or (name.side if name else payoff_kind(row.get("type", "")))
                if kind is None:
                    dropped[f"of the unknown type {row.get('type', '')[:30]!r}"] += 1
                    continue
                strike, barrier, bid, ask, price, years, days = (
                    numbers.number(row[field], self.mark) if field in row else None
                    for field in ("strike", "barrier", "bid", "ask", "price", "years", "days")
                )
                # In a vendor's chain the one price is the last sale, which may be weeks old.
                unquoted = bid is None and ask is None and not name
                if unquoted or "ask" not in leg or "bid" not in leg:
                    bid = ask = price
                expiry = name.expiry if name else expiries.get(row.get("expiry", ""))
                if expiry is None:
                    expiry = years if days is None else days / DAYS_A_YEAR
                if name and strike is None:
                    strike = name.strike
                if strike is None and not numbers.is_missing(row.get("strike", "")):
                    dropped["with an unreadable strike"] += 1
                    continue
                root = name.root if name else row.get("symbol", "") * self._tickers
                found.append(Listing(line, root, expiry, kind, strike, barrier, bid, ask))
        return found

    @cached_property
    def _tickers(self) -> bool:
        """Whether the symbols name assets, and not each its own contract."""
        symbols = self.cells("symbol")
        return all(re.fullmatch(r"\^?[A-Za-z.]{1,6}", symbol) for symbol in set(symbols))

    def _expiries(self, cells: list[str]) -> dict[str, When]:
        found: dict[str, When] = dict(self._dates(cells))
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

    def _dates(self, cells: list[str]) -> dict[str, datetime.date]:
        distinct = sorted(set(cells))
        found = {cell: when for cell in distinct if (when := dates.counted(cell))}
        spelt = {cell: each for cell in distinct if (each := dates.readings(cell))}
        if spelt:
            settled = dates.settled(list(spelt), list(spelt.values()), self.dayfirst)
            found |= zip(spelt, settled, strict=True)
        # Two digits of a year are read as the past, but options expire in the future.
        return {
            cell: when.date().replace(year=when.year + 100 * (1901 < when.year < 1970))
            for cell, when in found.items()
        }

    def days(self, field: str) -> set[datetime.date]:
        """The dates in a column."""
        return set(self._dates(self.cells(field)).values())

    def printed_date(self) -> datetime.date | None:
        """The date in the lines above the header."""
        spelling = (
            r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|[^\W\d]{3,}\.? \d\d?,? +\d{4}"
            r"|\d\d?\.? [^\W\d]{3,}\.?,? \d{4}"
        )
        for row in self.sheet.rows[: self.top]:
            line = " ".join(row)[:300]
            if not re.search("expir|matur", line.lower()):
                for day in self._dates(re.findall(spelling, line)[:1]).values():
                    return day
        return None

    def printed_spot(self) -> float | None:
        """The spot in a column, or after `Last:`, `Spot` or the asset's name above the header."""
        cells = self.cells("spot")[:1]
        titles = [row for row in self.sheet.rows[: self.top] if any(row)]
        for row in titles:
            label = r"\b(?:last|spot|underlying)(?: price)?[:=\t ]+([^\t]+)"
            cells += re.findall(label, "\t".join(row), re.IGNORECASE)
        cells += [at(row, 1) for row in titles[:1] if "(" in row[0]]
        for cell in cells:
            marks = numbers.marks(cell)
            value = numbers.number(cell, marks[0] if len(marks) == 1 else self.mark)
            if value is not None and value > 0:
                return value
        return None


def find_quotes(sheet: Sheet, dayfirst: bool | None, decimal: str | None) -> QuoteTable | None:
    """The table under the first row that names the columns of quotes."""
    for top, row in enumerate(sheet.rows[:100]):
        if legs := _legs(row, sheet.rows[top - 1] if top else []):
            return QuoteTable(sheet, top, legs, dayfirst, decimal)
    return None
