"""Price units as headers and farm files spell them."""

import re
from typing import Literal, NamedTuple

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import folded
from windfm_lib.ingest.faults import quoted

_CODES = "aud brl cad chf cny czk dkk eur gbp huf inr jpy krw mxn nok nzd pln ron sek try usd zar"
_SIGNS = {"€": "EUR", "euro": "EUR", "£": "GBP", "元": "CNY", "yuan": "CNY", "rmb": "CNY"}
# Signs that several currencies share, and their hundredths.
_SHARED_SIGNS = ("$", "¥", "kr")
_HUNDREDTHS = ("cents", "cent", "ct", "c", "¢", "pence", "p", "øre", "öre", "分")
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | _SIGNS
_WORDS = {"千瓦时": "kwh", "兆瓦时": "mwh", "千瓦": "kw", "兆瓦": "mw", "小时": "h", "度": "kwh", "每": "/"}

_MONEY = "|".join(map(re.escape, [*_CURRENCIES, *_SHARED_SIGNS]))
_UNIT = re.compile(
    rf"(?P<money>{_MONEY})?(?P<hundredth>{'|'.join(_HUNDREDTHS)})?"
    r"(?:/?(?P<size>[km])w(?:(?P<hourly>/?(?:h|hr|hour))|/block)?)?"
)
_BRACKETS = re.compile(r"\[([^\[\]]+)\]|【(.+?)】|\((.*/.*)\)|\(([^()]*)\)")
# A unit at the end of a name, as in price_eur_per_mwh, SpotPriceDKK or "price ct/kWh".
_ENDING = re.compile(
    rf"(?:(?:(?<![a-z])|(?<=price))(?:{_MONEY}|{'|'.join(_HUNDREDTHS)})(?:/.+|[ _]per[ _].+|[ _][km]w.*)?"
    r"|(?<![a-z])(?:per[ _])?[km]w(?:[ _/]?h)?)$"
)


class PriceUnit(NamedTuple):
    """`factor` turns a price into whole currency per MWh or per MW. None is for what the unit leaves open."""

    text: str
    currency: str | None
    factor: float
    per: Literal["MWh", "MW"] | None


def currency_code(text: str) -> str | None:
    return _CURRENCIES.get(folded(text))


def parse_unit(text: str) -> PriceUnit | None:
    """The unit that the whole text spells. Per MW and hour is the same as per MWh.

    >>> parse_unit("(EUR/MW)/h")[1:], parse_unit("元/千瓦时")[1:], parse_unit("EUR/therm")
    (('EUR', 1.0, 'MWh'), ('CNY', 1000.0, 'MWh'), None)
    """
    spelt = folded(text)
    for word, letters in _WORDS.items():
        spelt = spelt.replace(word, letters)
    spelt = re.sub(r"(?<![a-z])per(?![a-z])", "/", spelt)
    match = _UNIT.fullmatch(re.sub(r"[\s_()·*.-]", "", spelt))
    if not match or not match[0]:
        return None
    factor = (1000.0 if match["size"] == "k" else 1.0) / (100 if match["hundredth"] else 1)
    per: Literal["MWh", "MW"] | None = "MWh" if match["hourly"] else "MW" if match["size"] else None
    return PriceUnit(text, _CURRENCIES.get(match["money"]), factor, per)


def unit_in_header(header: str) -> PriceUnit | None:
    """The unit that a column's name states, if any. Raises InputError for one that is not understood."""
    brackets = [(match[match.lastindex or 0], match[4] is None) for match in _BRACKETS.finditer(header)]
    ending = _ENDING.search(folded(header))
    candidates = [*brackets, *([(ending[0], True)] if ending else [])]
    if unit := next(filter(None, (parse_unit(text) for text, _ in candidates)), None):
        return unit
    # Round brackets without a slash more often hold a place or a remark than a unit.
    if unknown := next((text for text, is_unit in candidates if is_unit), None):
        raise InputError(f"the price unit {quoted(unknown)} of column {quoted(header)} is unknown. {REMEDY}")
    return None


REMEDY = (
    "Set `unit` to what the prices are in: money per MWh or kWh for energy, such as EUR/MWh; EUR/MW/h for "
    "reserve by the hour; or EUR/MW for a whole block or for mileage."
)
