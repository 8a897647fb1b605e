"""Which column holds what, for the one or two contracts in a row."""

from collections import Counter

from sigsym.files.chains.names import Heading, heading, payoff_kind
from sigsym.files.chains.symbols import contract
from sigsym.files.tables.table import at

Leg = dict[str, int]
"""The column of each field of one contract in a row."""
_PRICES = ("bid", "price", "last")


def legs_of(rows: list[list[str]], top: int) -> dict[str, Leg]:
    """The columns of a row's one contract, or of its call and its put, if row `top` names them."""
    header, above = rows[top], rows[top - 1] if top else []
    found = {j: each for j, name in enumerate(header) if (each := heading(name))}
    if not any(each.field in _PRICES for each in found.values()) or any(map(contract, header)):
        return {}
    below = rows[top + 1 : top + 30] + rows[top + 30 :: len(rows) // 30 + 1]
    types = [j for j, each in found.items() if each.field == "type"]
    kinds = {j: {payoff_kind(at(row, j)) for row in below} - {None} for j in types}
    if any(kinds.values()):
        found = {j: each for j, each in found.items() if kinds.get(j, True)}
    sided = _sided(found, _order(header, above, [kinds[j] for j in types if kinds[j]]))
    shared = sided.pop("", {})
    legs = {side: shared | own for side, own in sided.items() if set(own) & set(_PRICES)}
    legs = legs or {"": shared}
    # Symbols go by many headers, so their column is known by what it holds.
    for j in range(len(header)):
        sides = {name.side for row in below if (name := contract(at(row, j)))}
        for side, leg in legs.items():
            if sides and (not side or sides == {side}):
                leg.setdefault("contract", j)
    return {
        side: leg
        for side, leg in legs.items()
        if ({"bid", "ask"} <= set(leg) or {"price", "last"} & set(leg))
        and ({"strike", "contract", "type"} & set(leg))
    }


def _order(header: list[str], above: list[str], types: list[set[str | None]]) -> tuple[str, str]:
    """Which side is on the left, where each name stands twice."""
    titles = [each.side for each in map(heading, [*header, *above]) if each and each.side]
    puts_first = types[0] == {"put"} if len(types) == 2 else titles[:1] == ["put"]
    return ("put", "call") if puts_first else ("call", "put")


def _sided(found: dict[int, Heading], order: tuple[str, str]) -> dict[str, Leg]:
    """The best column for each field: of the calls, of the puts, and of both."""
    counts, seen = Counter(found.values()), Counter[Heading]()
    priced = [each for field in _PRICES for each in found.values() if each.field == field]
    paired = counts[priced[0]] == 2 and not priced[0].side
    sided: dict[str, Leg] = {"": {}, "call": {}, "put": {}}
    for j, each in sorted(found.items(), key=lambda item: item[1].rank):
        side = each.side
        if paired and not side and counts[each] == 2:
            side = order[seen[each]]
            seen[each] += 1
        elif counts[each] > 1 and each.field in ("bid", "ask"):
            return {}
        sided[side].setdefault(each.field, j)
    return sided
