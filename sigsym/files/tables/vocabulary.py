"""What the words in a header mean, in the languages that vendors export."""

import re
import unicodedata
from enum import IntEnum


class Role(IntEnum):
    """What a column holds. The lower the value, the better it serves as the price."""

    ADJUSTED = 0
    CLOSE = 1
    LAST = 2
    PRICE = 3
    UNKNOWN = 4
    OTHER = 5
    SYMBOL = 6
    DATE = 7


def folded(text: str) -> str:
    """Text in lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i").replace("ł", "l"))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


def words(text: str) -> list[str]:
    """The words of a name, whatever its case and punctuation.

    >>> words("<Último_Preço>")
    ['ultimo', 'preco']
    """
    return re.findall(r"[^\W_]+|%", folded(text))


def camel_words(text: str) -> list[str]:
    """The same, with `lastPrice` as two."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def _set(text: str) -> frozenset[str]:
    return frozenset(words(text))


_DATE = _set("""date dates datetime time timestamp day data datum fecha tarih dato päivämäärä ngày
    tanggal unix epoch period zeit tradedate opentime closetime timeopen timeclose hora heure
    дата время 日期 日付 日付け 날짜 일자 ημερομηνία""")
_SYMBOL = _set("symbol ticker tic asset security instrument pair isin ric permno code stock coin")
_ADJUSTED = _set("adj adjusted ajustado ajusté bereinigt bereinigter rettificata 調整後終値")
_CLOSE = _set("""close closing closeprice schluss schlusskurs clôture fermeture cierre fechamento
    fecho chiusura zamknięcie zamknięcia slot slotkoers kapanış stängning slutkurs закрытие
    закрытия 收盘 收盘价 收盤 收市 終値 종가""")
_LAST = _set("""last settle settlement último última dernier zuletzt letzter ostatnio laatste
    senaste şimdi son viimeisin sidste siste terakhir cuối посл τελευταία""")
_PRICE = _set("price prices kurs cours precio preço prezzo prijs koers cena fiyat nav mid цена")
_OTHER = _set("""open opening high low volume vol tickvol volumen volumes turnover change chg % var
    pct percent return returns dividend dividends split splits trades count spread interest openint
    prev previous cap marketcap adjopen adjhigh adjlow adjvolume eröffnung eröffnungskurs erster
    hoch tief stück stücke umsatz ouverture ouv haut bas apertura abertura máximo máxima mínimo
    mínima massimo otwarcie najwyższy najniższy wolumen obrót zmiana откр открытие макс мин объём
    开盘 始値 高値 安値 出来高 시가 거래량""")
_KNOWN = _DATE | _ADJUSTED | _CLOSE | _LAST | _PRICE | _OTHER


def known_words(text: str) -> int:
    """How many words of `text` a header of prices could hold."""
    return sum(word in _KNOWN for word in words(text))


def role(name: str) -> Role:
    """What a column of this name holds.

    >>> role("Adj Close").name, role("close_time").name, role("Open Price").name
    ('ADJUSTED', 'DATE', 'OTHER')
    """
    found = set(words(name))
    if not found & _KNOWN:
        found |= set(camel_words(name))
    if found & _DATE - {"day", "period", "data"} or (found and found <= _DATE):
        return Role.DATE
    if found & _OTHER:
        return Role.OTHER
    priced = found & (_CLOSE | _LAST | _PRICE)
    if found & {"adjclose", "adjustedclose", "closeadj"} or (
        found & _ADJUSTED and (priced or found <= _ADJUSTED or "adjusted" in found)
    ):
        return Role.ADJUSTED
    for meaning, known in ((Role.CLOSE, _CLOSE), (Role.LAST, _LAST), (Role.PRICE, _PRICE)):
        if found & known:
            return meaning
    return Role.SYMBOL if found and found <= _SYMBOL else Role.UNKNOWN
