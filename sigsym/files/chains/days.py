"""The day of a chain, and one moment's quotes from a file of many."""

import datetime
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from sigsym.errors import SigsymError
from sigsym.files.chains.table import Listing, QuoteTable


def listed(names: Sequence[object]) -> str:
    shown = names if len(names) <= 12 else [*names[:6], f"… ({len(names):,} in all)", *names[-5:]]
    return ", ".join(map(str, shown))


def one_moment(
    listings: list[Listing],
    table: QuoteTable,
    given: datetime.date | None,
    notes: list[str],
    dropped: Counter[str],
) -> tuple[datetime.date | None, list[Listing]]:
    """The day of the quotes, and the listings of its last snapshot."""
    days, source = _days(listings, table, given)
    distinct = sorted({day for day in days if day})
    if len(distinct) > 1:
        if given not in distinct:
            lacking = f", and none of {given}" if given else ""
            raise SigsymError(
                f"it holds quotes of {len(distinct):,} days{lacking}. Give --date (date= in "
                f"Python) one of {listed(distinct)}."
            )
        dropped["of other days"] += sum(day != given for day in days)
        listings = [each for each, day in zip(listings, days, strict=True) if day == given]
    elif distinct and given and given != distinct[0]:
        notes.append(f"The date is taken as the given {given}, though the file has {distinct[0]}.")
    elif distinct and source and not given:
        notes.append(f"The date is taken as {distinct[0]}, from {source}. --date changes it.")
    listings = _last_snapshot(listings, notes, dropped)
    # A stamp that is not the whole file's is that of a contract's last change.
    if not distinct:
        listings = [x if x.traded else x._replace(traded=_stamped(x)) for x in listings]
    traded = max((each.traded for each in listings if each.traded), default=None)
    fresh = [x for x in listings if not (x.sale and x.traded and x.traded != traded)]
    dropped["last traded on an earlier day"] += len(listings) - len(fresh)
    return given or next(iter(distinct), None) or _guessed(table, traded, notes), fresh


def _stamped(listing: Listing) -> datetime.date | None:
    return listing.time.date() if listing.time and listing.time.year > 1 else None


def _days(
    listings: list[Listing], table: QuoteTable, given: datetime.date | None
) -> tuple[list[datetime.date | None], str]:
    """Each listing's day, and where it is from unless that is a column of dates."""
    if any(days := [each.day for each in listings]):
        return days, ""
    days, source = list(map(_stamped, listings)), "the time stamps"
    if not any(days) and (given or not _counts_trading_days(listings, table.printed_date())):
        days, source = list(map(_counted_back, listings)), "the expiry less its calendar days"
    # Stamps and counts that differ are several days only if contracts come back on them.
    contracts = {each[1:6] for each in listings}
    dated = {(each[1:6], day) for each, day in zip(listings, days, strict=True)}
    if (len(set(days) - {None}) == 1 and 5 * days.count(None) < len(days)) or len(
        dated
    ) > 1.2 * len(contracts):
        return days, source
    return [], ""


def _counts_trading_days(listings: list[Listing], printed: datetime.date | None) -> bool:
    """Whether the days left are about the weekdays from a title's date to the expiry."""
    for each in listings[-1:]:
        if printed and each.days_left and isinstance(each.expiry, datetime.date):
            weekdays = (each.expiry - printed).days * 5 / 7
            return abs(each.days_left - weekdays) < 1.5 + 0.04 * weekdays
    return False


def _counted_back(listing: Listing) -> datetime.date | None:
    expiry, left = listing.expiry, listing.days_left
    if isinstance(expiry, datetime.date) and left is not None and 0 <= left < 20_000:
        return expiry - datetime.timedelta(round(left))
    return None


def _guessed(
    table: QuoteTable, traded: datetime.date | None, notes: list[str]
) -> datetime.date | None:
    printed = table.printed_date()
    # A title may date something else, and no trade comes after the quotes.
    if traded and (not printed or (traded - printed).days > 1):
        notes.append(f"The date is taken as {traded}, that of the last trade. --date changes it.")
        return traded
    if printed and not table.printed_spot():
        notes.append(f"The date is taken as {printed}, from a title or footer. --date changes it.")
    return printed


def _last_snapshot(
    listings: list[Listing], notes: list[str], dropped: Counter[str]
) -> list[Listing]:
    """Where contracts come back at later times, their quotes at the last time that has most."""
    stamps: dict[object, set[datetime.datetime]] = defaultdict(set)
    for each in listings:
        if each.time:
            stamps[each[1:6]].add(each.time)
    times = {key: sorted(each) for key, each in stamps.items()}
    gaps = [each[-1] - each[-2] for each in times.values() if len(each) > 1]
    if 5 * len(gaps) <= len(times):
        return listings
    moment = statistics.median_high(each[-1] for each in times.values())
    window = max(statistics.median_low(gaps) / 2, datetime.timedelta(seconds=20))
    chosen = {
        key: max((time for time in each if abs(time - moment) < window), default=None)
        for key, each in times.items()
    }
    kept = [each for each in listings if each.time and each.time == chosen[each[1:6]]]
    dropped["of other times"] += len(listings) - len(kept)
    notes.append(f"The file has several snapshots. That of {moment:%H:%M:%S} is taken.")
    return kept
