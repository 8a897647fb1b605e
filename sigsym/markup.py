"""The HTML that a notebook shows. Whatever is not `Html` already is text, and is escaped here.

It names no colour but grey, so it suits any theme. It needs no script and no style sheet.
"""

import html
import reprlib
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any, ClassVar

LONGEST_TEXT = 400
MOST_ROWS = 12

_CELL = "padding:.2em .7em;border:none;vertical-align:baseline;"
_TABLE = "border:none;border-collapse:collapse;table-layout:auto;margin:.4em 0;color:inherit"
_CARD = "border-left:3px solid rgba(128,128,128,.5);padding:.1em .8em;overflow-x:auto"


class Html(str):
    """Markup, in which all text has been escaped."""


class Shown:
    """A result that shows itself in a notebook. `_card` names its function in `sigsym.display`."""

    __slots__ = ()
    _card: ClassVar[str]

    def _repr_html_(self) -> str | None:
        module, _, name = self._card.partition(".")
        try:
            # `display` lies above its results, and a script never loads it.
            found = getattr(import_module(f"sigsym.display.{module}"), name)(self)
        except Exception:  # A user's own class may fail anywhere. The plain repr is shown then.
            return None
        return None if found is None else str(found)


def escaped(x: Any) -> Html:
    """Markup as it is, and anything else as text, which is cut if it is long."""
    if isinstance(x, Html):
        return x
    text = str(x)
    return Html(html.escape(text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"))


def joined(parts: Iterable[Any], between: Any = "") -> Html:
    return Html(escaped(between).join(map(escaped, parts)))


def tag(name: str, *parts: Any, **attributes: Any) -> Html:
    given = "".join(f' {key}="{html.escape(str(x))}"' for key, x in attributes.items())
    return Html(f"<{name}{given}>{joined(parts)}</{name}>")


def plain(*parts: Any, style: str = "") -> Html:
    """A block in which neither MathJax 2 nor its successors look for mathematics."""
    return tag("div", *parts, style=style, **{"class": "tex2jax_ignore mathjax_ignore"})


def card(title: str, about: Any, *blocks: Any) -> Html:
    """A heading, and under it the blocks that are not empty."""
    heading = tag("div", tag("b", title), " ", faint(about))
    return plain(heading, *filter(None, blocks), style=_CARD)


def faint(*parts: Any) -> Html:
    return tag("span", *parts, style="opacity:.75")


def note(*parts: Any) -> Html:
    return tag("div", *parts, style="opacity:.75;font-size:90%;max-width:60em")


def code(x: Any) -> Html:
    """A value as Python writes it, and a function by its name. Long lists are cut."""
    short = reprlib.Repr()
    short.maxother = short.maxstring = 200
    name = getattr(x, "__name__", None) if callable(x) else None
    return tag("span", name or short.repr(x), style="font-family:monospace")


def lines(items: Sequence[Any], most: int = MOST_ROWS) -> Html:
    """One under another. Of a long list, the first and how many more there are."""
    more = [faint(f"and {len(items) - most:,} more")] * (len(items) > most)
    return joined(tag("div", item) for item in [*items[:most], *more])


def facts(*rows: tuple[Any, Any]) -> Html:
    """Labels, and what each labels. A row with nothing to say is left out."""
    left = _CELL + "text-align:left;"
    cells = (
        tag(
            "tr",
            tag("th", label, style=left + "font-weight:normal;opacity:.75;padding-left:0"),
            tag("td", value, style=left + "max-width:60em"),
            style="background:none;border:none",
        )
        for label, value in rows
        if value
    )
    return tag("table", tag("tbody", *cells), style=_TABLE)


def table(titles: Sequence[Any], rows: Sequence[Sequence[Any]], most: int = MOST_ROWS) -> Html:
    """Names on the left and figures on the right. Of many rows, the first and the last."""
    if not rows:
        return Html()

    def row(kind: str, cells: Sequence[Any]) -> Html:
        sides = ["left", *["right"] * (len(cells) - 1)]
        pairs = zip(cells, sides, strict=True)
        return tag("tr", *(tag(kind, x, style=f"{_CELL}text-align:{side}") for x, side in pairs))

    if len(rows) > most:
        half = most // 2
        gap = [faint(f"{len(rows) - 2 * half:,} more"), *["⋮"] * (len(titles) - 1)]
        rows = [*rows[:half], gap, *rows[-half:]]
    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("table", tag("thead", row("th", titles)), body, style=_TABLE)


def number(x: Any, form: str = ".6g") -> str:
    return format(float(x), "z" + form).replace("-", "−")


def counted(count: int, thing: str, things: str = "") -> str:
    return f"{count:,} {thing if count == 1 else things or thing + 's'}"
