"""Option chains and tables of quotes, from a file."""

import datetime
import math
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sigsym import checks
from sigsym.calibration.quotes import DAYS_A_YEAR, Chain, Expiry
from sigsym.errors import SigsymError
from sigsym.files.chains import exercise, parity
from sigsym.files.chains.days import listed, one_moment
from sigsym.files.chains.dividends import Cash, in_cash
from sigsym.files.chains.listings import VANILLA, Board, board_of, fault, pairs, quote, recent
from sigsym.files.chains.live import check_forward, live, one_asset
from sigsym.files.chains.smile import joined, misquoted
from sigsym.files.chains.table import Listing, QuoteTable, When, find_quotes
from sigsym.files.chains.units import in_money
from sigsym.files.tables import dates
from sigsym.files.tables.cells import Source, plain, read_sheets, source_name

_AS_FRACTIONS = "Strikes and prices are taken as fractions of the spot. --spot changes that."


@dataclass(frozen=True)
class _Slice:
    """What is listed for one expiry."""

    date: datetime.date | None
    maturity: float
    board: Board
    pairs: parity.Pairs | None
    joined: bool
    """Whether the one pair is made up, at the forward that joins the puts to the calls."""
    cash: Cash | None = None


def read_chain(
    path: Source,
    *,
    date: datetime.date | str | None = None,
    spot: float | None = None,
    rate: float | None = None,
    expiry: datetime.date | str | float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
) -> Chain:
    """The quotes in a vendor's file, a plain table or a DataFrame, as fractions of the spot.

    Each expiry's forward `F` and discount `D` come from `C − P = D·(F − K)`, and of each pair
    the option that is out of the money is kept. `chain.notes` say what was assumed, mended or
    dropped.

    Args:
        path: A file, which may be packed, or a DataFrame.
        date: The day to take from a file of many. Otherwise, in place of the file's.
        spot: The price of the asset, in place of the file's.
        rate: A continuous interest rate, in place of those that parity gives.
        expiry: A date, or a maturity in years: the one to keep, or that of a file with none.
        dayfirst: Whether 01/02/2024 is in February.
        decimal: The decimal mark, "." or ",".

    >>> import pandas as pd
    >>> rows = {"maturity": 0.25, "type": ["put", "call"], "strike": [190, 210], "price": [4, 3]}
    >>> read_chain(pd.DataFrame(rows), spot=200, rate=0).quotes[1]
    Quote(Call(strike=1.05), maturity=0.25, price=0.015)
    """
    checks.one_of("dayfirst", dayfirst, (None, True, False))
    checks.one_of("decimal", decimal, (None, ".", ","))
    spot = None if spot is None else checks.number("spot", spot, least=1e-12, most=1e15)
    rate = None if rate is None else checks.number("rate", rate, least=-0.5, most=1)
    today = None if date is None else _day("date", date, dayfirst)
    default = None if expiry is None else _when(expiry, dayfirst)
    tables = [t for sheet in read_sheets(path) if (t := find_quotes(sheet, dayfirst, decimal))]
    try:
        if not tables:
            raise SigsymError(
                "no row names the columns of quotes. Head them expiry, strike, type, and either "
                "bid and ask or price."
            )
        return _chain(tables, today, spot, rate, default)
    except SigsymError as error:
        raise SigsymError(f"{source_name(path)}: {error}") from None


def _day(name: str, value: object, dayfirst: bool | None) -> datetime.date:
    text = plain(value)
    if day := dates.typed(text, dayfirst):
        return day
    raise SigsymError(f"{text[:40]!r} is not a date. Write --{name} like 2024-01-31.")


def _when(expiry: object, dayfirst: bool | None) -> When:
    try:
        years = float(str(expiry))
    except ValueError:
        years = math.inf
    if years > 1e7:
        return _day("expiry", expiry, dayfirst)
    return checks.number("expiry", years, above=0, most=100)


def _chain(
    tables: list[QuoteTable],
    today: datetime.date | None,
    spot: float | None,
    rate: float | None,
    default: When | None,
) -> Chain:
    notes: list[str] = []
    dropped: Counter[str] = Counter()
    listings = [each for table in tables for each in _listings(table, tables, today, dropped)]
    if listings and all(each.expiry is None for each in listings):
        if default is None:
            raise SigsymError("no row has an expiry. Give it with --expiry (expiry= in Python).")
        listings = [each._replace(expiry=default) for each in listings]
    today, listings = one_moment(listings, tables[0], today, notes, dropped)
    everything = _by_maturity(one_asset(listings, dropped), today, default, dropped)
    dropped.update(filter(None, (fault(each) for group in everything.values() for each in group)))
    usable = {T: [each for each in group if not fault(each)] for T, group in everything.items()}
    if not (groups := {T: group for T, group in usable.items() if group}):
        raise _nothing_left(dropped)
    printed = _printed_spot(groups, tables)
    groups = in_money(groups, spot or printed, notes)
    groups = live(groups, spot or printed, notes, dropped)
    slices = [_slice(maturity, each, dropped) for maturity, each in groups.items()]
    if not slices:
        raise _nothing_left(dropped)
    if any(each.sale for each in listings):
        notes.append("The file has no bids and asks, so last trades are used. They may be stale.")
    american = exercise.is_american(
        [each.style for group in groups.values() for each in group if each.kind in VANILLA],
        [each.pairs for each in slices if each.pairs],
        notes,
    )
    for i, each in enumerate(slices):
        if american and each.pairs:
            earlier = any(x.cash for x in slices[:i])
            slices[i] = replace(each, cash=in_cash(each.pairs, each.maturity, rate, earlier))
    if paying := [each for each in slices if each.cash]:
        notes.append(
            f"The calls at {_named(paying)} are priced for exercise before a dividend in cash, "
            "and the forwards allow for it."
        )
    spot, expiries, known = _expiries(slices, spot, printed, rate, american, notes)
    # A dividend that goes unseen shows by about half, and a call has half of what is missed.
    if unsure := [
        each
        for each, (_, _, F, D) in zip(slices, expiries, strict=True)
        if american and each.pairs and not each.cash
        if max(spot, printed or 0) - F * D > 0.04 * np.fmin(each.pairs.call, each.pairs.put).max()
    ]:
        notes.append(
            f"Any dividends before {_named(unsure)} are taken as an even yield. If they are paid "
            "in cash, calls near the money may be priced several per cent too high."
        )
    quotes = []
    for each, (_, T, F, D) in zip(slices, expiries, strict=True):
        offered = {(listing.kind, listing.strike) for listing in everything[T]}
        forward, discount = (F / spot, D) if known else (None, None)
        wrong = misquoted(each.pairs, F, D) if each.pairs and not each.cash else set()
        for (kind, K, _), listing in sorted(each.board.items(), key=lambda item: item[0][1]):
            outside = "call" if K >= F else "put"
            covered = K not in wrong and (each.pairs or (outside, K) in offered)
            if kind == outside and K in wrong:
                dropped["at odds with parity and the smile"] += 1
            elif kind in VANILLA and kind != outside and covered:
                dropped["in the money"] += 1
            else:
                early = american and listing.style != "european"
                quotes.append(quote(listing, spot, T, forward, discount, early, each.cash))
    if not quotes:
        raise _nothing_left(dropped)
    if +dropped:
        notes.append(f"Kept {len(quotes):,} quotes, and dropped {_counts(dropped)}.")
    return Chain(tuple(quotes), spot, today, expiries, tuple(notes))


def _counts(dropped: Counter[str]) -> str:
    reasons = [f"{count:,} {reason}" for reason, count in (+dropped).most_common()]
    rest = sum(count for _, count in dropped.most_common()[12:])
    return "; ".join(reasons[:12] + [f"{rest:,} others"] * (rest > 0))


def _nothing_left(dropped: Counter[str]) -> SigsymError:
    way = "Check --date (date= in Python)" if dropped["expired"] else "Export live quotes"
    return SigsymError(f"no quote can be used: {_counts(dropped) or 'it has no rows'}. {way}.")


def _listings(
    table: QuoteTable, tables: list[QuoteTable], today: datetime.date | None, dropped: Counter[str]
) -> list[Listing]:
    """Among several sheets or files, each may be dated and priced by its own title."""
    listings = table.listings(dropped, today is not None)
    if len(tables) > 1 and not any(each.day for each in listings):
        day, spot = table.printed_date(), table.printed_spot()
        return [each._replace(day=day, spot=each.spot or spot) for each in listings]
    return listings


def _printed_spot(groups: dict[float, list[Listing]], tables: list[QuoteTable]) -> float | None:
    """That of the nearest expiry's rows, as some vendors print each expiry's forward."""
    for group in groups.values():
        if spots := [x.spot for x in recent(group) if x.spot and 1e-12 < x.spot < 1e15]:
            return statistics.median_high(spots)
    return next(filter(None, (table.printed_spot() for table in tables)), None)


def _by_maturity(
    listings: list[Listing], today: datetime.date | None, wanted: When | None, dropped: Counter[str]
) -> dict[float, list[Listing]]:
    groups: dict[float, list[Listing]] = defaultdict(list)
    for each in listings:
        if isinstance(each.expiry, datetime.date):
            if today is None:
                raise SigsymError("the quotes have no date. Give it with --date (date= in Python).")
            maturity: float | None = (each.expiry - today).days / DAYS_A_YEAR
        else:
            maturity = each.expiry
        if maturity is None or maturity > 100:
            dropped["without a readable expiry"] += 1
        elif maturity < 1e-6:
            dropped["expired"] += 1
        else:
            groups[maturity].append(each)
    if wanted is None or not groups:
        return dict(sorted(groups.items()))
    years = (
        wanted
        if isinstance(wanted, float | int)
        else (wanted - (today or wanted)).days / DAYS_A_YEAR
    )
    nearest = min(groups, key=lambda maturity: abs(maturity - years))
    if abs(nearest - years) > 0.6 / DAYS_A_YEAR:
        names = [groups[maturity][0].expiry for maturity in sorted(groups)]
        raise SigsymError(
            f"nothing expires at {wanted}. Give --expiry (expiry= in Python) one of "
            f"{listed(names)}, or leave it out."
        )
    dropped["of other expiries"] += sum(map(len, groups.values())) - len(groups[nearest])
    return {nearest: groups[nearest]}


def _slice(maturity: float, listings: list[Listing], dropped: Counter[str]) -> _Slice:
    day = next((x.expiry for x in listings if isinstance(x.expiry, datetime.date)), None)
    board = board_of(listings, dropped)
    found = pairs(board)
    made = None if found else joined(board)
    return _Slice(day, maturity, board, found or made, made is not None)


def _named(slices: list[_Slice]) -> str:
    names = [str(each.date or f"{each.maturity:g} years") for each in slices]
    return (
        ", ".join(names) if len(names) < 5 else f"{len(names)} expiries, {names[0]} to {names[-1]}"
    )


def _expiries(
    slices: list[_Slice],
    spot: float | None,
    printed: float | None,
    rate: float | None,
    american: bool,
    notes: list[str],
) -> tuple[float, tuple[Expiry, ...], bool]:
    """The spot, every expiry, and whether their forwards and discounts are more than a guess."""
    T = np.array([each.maturity for each in slices])
    paired = [each for each in slices if each.pairs]
    if paired:
        t = np.array([each.maturity for each in paired])
        both = [each.pairs for each in paired if each.pairs]
        found = parity.forwards(t, both, rate)
        if not np.all(found.forward > 0):
            raise SigsymError("put-call parity gives a negative forward. Check the columns' names.")
        check_forward(found.forward[0], t[0], spot or printed)
        cash = [each.cash for each in paired]
        found = exercise.with_cash(found, cash)
        # The spot and the value of early exercise each depend a little on the other.
        for _ in range(2 * american):
            level = _spot(found, spot, printed, True, [])
            found = exercise.forwards(found, both, cash, level, rate)
        _, F, D, borrowed, _ = found
        spot = _spot(found, spot, printed, american, notes)
        rates = np.interp(T, t, -np.log(D) / t)
        # Past the last forward, the carry is the mean carry up to it.
        growth = np.interp(T, [0, *t], [0, *np.log(F / spot)])
        growth += np.clip(growth[-1] / t[-1], -1, 1) * np.maximum(T - t[-1], 0)
        if rate is not None:
            notes.append(f"The discounts are those of the given rate, {rate:.2%}.")
        elif borrowed.all():
            notes.append(
                f"Parity pins no discount well, so the rate of {rates[0]:.2%} is rough. "
                "--rate gives it."
            )
        elif borrowed.any():
            loose = _named([each for each, b in zip(paired, borrowed, strict=True) if b])
            notes.append(f"Parity cannot pin the discount at {loose}: the others' rates give it.")
        if made := [each for each in slices if each.joined]:
            notes.append(
                f"No call has its put at {_named(made)}: the forward is that at which the puts' "
                "volatilities join the calls'."
            )
        if lone := [each for each in slices if not each.pairs]:
            notes.append(f"No call has its put at {_named(lone)}: other expiries give the forward.")
    else:
        spot = spot or printed or _unit_spot(slices, notes)
        rates = np.full(len(T), rate or 0.0)
        growth = rates * T
        notes.append(
            "No call has its put, so parity gives no forward or discount. "
            + (
                "--rate supplies them."
                if rate is None
                else "The rate gives them, with no dividend."
            )
        )
    expiries = tuple(
        Expiry(each.date, each.maturity, spot * math.exp(g), math.exp(-r * each.maturity))
        for each, g, r in zip(slices, growth, rates, strict=True)
    )
    return spot, expiries, bool(paired) or rate is not None


def _spot(
    found: parity.Forwards,
    given: float | None,
    printed: float | None,
    american: bool,
    notes: list[str],
) -> float:
    """The given spot, or the printed one if the nearest forward allows it, or that forward's."""
    implied = found.spot()

    # A spot that is slightly off looks like a dividend, for which a call would be exercised.
    lag = 0.0005 if american else 0.003

    def plausible(spot: float) -> bool:
        # A dividend after the first expiry lowers the carry beyond it, but not before.
        gaps = np.log([implied / spot, found.forward[0] * found.discount[0] / spot])
        return bool(np.abs(gaps).min() < lag + 0.05 * found.maturities[0])

    if given:
        if not plausible(given):
            notes.append(f"The forwards suggest a spot of {implied:g}, not the given {given:g}.")
        return given
    if printed and plausible(printed):
        return printed
    if not printed and plausible(1.0):
        notes.append(_AS_FRACTIONS)
        return 1.0
    cause = f"The printed spot, {printed:g}, looks stale" if printed else "The file has no spot"
    notes.append(f"{cause}, so {implied:g} is taken from the nearest forward. --spot changes it.")
    return implied


def _unit_spot(slices: list[_Slice], notes: list[str]) -> float:
    strikes = [K for each in slices for kind, K, _ in each.board if K and kind != "variance swap"]
    if strikes and not 0.7 <= np.median(strikes) <= 1.4:
        raise SigsymError(
            "it has no spot, and no call with its put to imply one. Give it with --spot "
            "(spot= in Python)."
        )
    notes.append(_AS_FRACTIONS)
    return 1.0
