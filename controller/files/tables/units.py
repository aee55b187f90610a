"""The unit of a column, from wherever the file names it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from controller.files.tables.cells import NUMBER, as_text, is_text, plain, words
from controller.files.tables.headers import namesake
from controller.files.tables.table import Table
from controller.model.units import KW_PER_UNIT, M3_PER_UNIT, M3H_PER_UNIT

MOST_TEXTS = 1000  # different cells searched for a unit; more is surer, and slower
AS_UNIT = "unit ({})"  # a text that can be nothing else
UNIT_HEADER = re.compile(r"^(?!.*currency).*\b(units?|uom|eu|einheit|unité|unidad|eenheid)\b")
MONEY_HEADER = re.compile(r"currency|währung|\bcents\b")


@dataclass(frozen=True)
class Quantity:
    """A kind of measurement, and the units in which files give it."""

    factors: Mapping[str, float]  # by unit, to the unit used inside
    spellings: Mapping[str, str]  # by unit, a pattern
    hints: str  # a pattern for the header of such a column


_PER = r"(?: ?/ ?| per |_per_|[_ p]?)"
_M3 = r"(?:m\^?3|cbm|mc|kl|cubic[ _]met(?:er|re)s?(?![a-z]))"
_LITRE = r"(?:l|lit(?:er|re)s?(?![a-z]))"
_NOT_PER = r"(?! ?/| per |_per_|[_ ][hsd]\b)"
FLOW = Quantity(
    M3H_PER_UNIT | {"m3/min": 60.0, "L/h": 0.001},
    {
        "m3/h": rf"{_M3}{_PER}(?:h|hr|hour|std)|cmh",
        "m3/s": rf"{_M3}{_PER}(?:s|sec|second)|cms",
        "m3/d": rf"{_M3}{_PER}(?:d|day)|cmd",
        "m3/min": rf"{_M3}{_PER}min(?:ute)?",
        "L/s": rf"{_LITRE}{_PER}(?:s|sec|second)",
        "L/min": rf"{_LITRE}{_PER}min(?:ute)?|lpm",
        "L/h": rf"{_LITRE}{_PER}(?:hr|hour)|l ?/ ?h|lph",
        "ML/d": rf"ml{_PER}(?:d|day)",
        "gpm": rf"gpm|gal{_PER}min",
        "MGD": "mgd",
        "cfs": rf"cfs|ft\^?3{_PER}s",
    },
    r"flow|demand|durchfluss|débit|portata|caudal|m3.?[hsd]|l/s|l/min|gpm|mgd|cfs",
)
VOLUME = Quantity(
    M3_PER_UNIT,
    {
        "m3": rf"{_M3}{_NOT_PER}",
        "L": rf"(?:lit(?:er|re)s?|(?<=[(\[])l){_NOT_PER}",
        "ML": rf"(?:(?-i:M[Ll])|megalit(?:er|re)s?){_NOT_PER}",
        "kgal": rf"kgal{_NOT_PER}",
        "MG": rf"(?:(?-i:MG)|mgal|million gallons){_NOT_PER}",
        "gal": rf"gal(?:lons?)?{_NOT_PER}",
        "ft3": rf"(?:ft\^?3|cubic feet){_NOT_PER}",
    },
    "",
)
POWER = Quantity(
    KW_PER_UNIT,
    {"kW": "k ?w|kilo ?watts?", "W": "w|watts?", "MW": "m ?w|mega ?watts?", "hp": "hp"},
    r"power|leistung|puissance|potenza|potencia|(?<![a-z])(kw|mw|hp)(?![a-z])",
)
# What changes a unit's size: "1000 m3", "m3 x 10", "thousand gallons", "imperial gallons".
_SCALED_BEFORE = re.compile(
    r"([(\[x×*] ?(10+|1,000|10\^\d|0[.,]0*1)|thousands?( of)?|imp\w*\.?) ?$", re.I
)
_FIGURES = re.compile(r"[-+(]?[\d.,][\d.,' ]*([eE][-+]?\d+)?[-)]?")
_SCALED_AFTER = re.compile(r" ?[x×*] ?(10|0[.,]0*1)")


def unit_places(table: Table, column: int) -> Iterator[list[str]]:
    """Where a unit may stand, nearest first: cells and header, columns of words, the titles."""
    cells = (cell for cell in table.columns[column].distinct() if isinstance(cell, str))
    typed = (plain(c.strip()) for c in cells if not (c[:1].isdigit() and c[-1:].isdigit()))
    beside = {_FIGURES.sub("", text, count=1) for text in typed if NUMBER.fullmatch(text)}
    yield [table.headers[column], *(AS_UNIT.format(text) for text in beside if text)]
    worded = [
        c for c in range(len(table.headers)) if c != column and any(map(is_text, table.sample(c)))
    ]
    units = {c: table.headers[c] for c in worded if UNIT_HEADER.search(words(table.headers[c]))}
    if len(units) > 1:  # each value column has one of its own
        own = namesake(table.headers[column], units)
        own = next((c for c in units if c > column), None) if own is None else own
        worded = [c for c in worded if c not in units or own in (c, None)]
    units |= {c: "" for c in worded if MONEY_HEADER.search(words(table.headers[c]))}
    yield [text for other in worded if other in units for text in _texts(table, other)]
    yield [text for other in worded if other not in units for text in _texts(table, other)]
    yield table.notes()


def _texts(table: Table, column: int) -> list[str]:
    cells = dict.fromkeys(islice(table.columns[column].distinct(), MOST_TEXTS))
    header = words(table.headers[column])
    texts = [as_text(cell) for cell in cells if is_text(cell)]
    if texts == ["False"]:
        return []
    if texts == ["True"]:  # a switch such as "price_in_cents"
        return [header]
    said = MONEY_HEADER.search(header) or UNIT_HEADER.search(header)
    return [AS_UNIT.format(text) for text in texts] if said else texts


def _units_in(quantity: Quantity, text: str) -> Iterator[str | None]:
    text, choices = plain(text), "|".join(f"({p})" for p in quantity.spellings.values())
    for match in re.finditer(rf"(?<![^\W\d_])(?:{choices})(?![^\W_])", text, re.IGNORECASE):
        scaled = _SCALED_BEFORE.search(text[: match.start()]) or _SCALED_AFTER.match(
            text, match.end()
        )
        yield None if scaled else list(quantity.spellings)[(match.lastindex or 1) - 1]


def find_unit(table: Table, column: int, *quantities: Quantity) -> str | None:
    """The one unit of those quantities that the file names for a column."""
    for texts in unit_places(table, column):
        units = {u for quantity in quantities for text in texts for u in _units_in(quantity, text)}
        if units:
            return units.pop() if len(units) == 1 else None
    return None


def unit_factor(
    quantity: Quantity, table: Table, column: int, stated: str | None, option: str
) -> float:
    """What to multiply a column by. A unit stated by the user overrides the file's."""
    unit = stated or find_unit(table, column, quantity)
    factors = {name.casefold(): factor for name, factor in quantity.factors.items()}
    if unit is None or plain(unit).casefold() not in factors:
        cause = f"{unit!r} is not a known unit" if unit else "the file does not name one unit"
        choices = ", ".join(quantity.factors)
        raise table.error(f"{cause}; set {option} to one of {choices}", column=column)
    return factors[plain(unit).casefold()]
