"""Finds a column's unit in the rows above the header, as in '# Units: electricity in kW' or '单位：万kW'."""

import re

from windfm_lib.ingest.cells.units import SHARE_PER_UNIT, as_unit, folded, split_unit

_WORD = re.compile(r"[万千兆]+k?[w瓦][h时]?|万度|米/秒|[a-z°%][a-z/]*")
# A title also states sizes, which say nothing of the columns: "Rated power: 2000 kW".
_SIZE = re.compile(r"rated|nominal|capacity|install|nenn|额定|装机|容量|\d ?(?:[kmg万]?w|[万千兆]|m/s|km/h)")


def unit_in_titles(titles: list[list[str]], header: str, allowed: tuple[str, ...]) -> str | None:
    """The unit among `allowed` of a clause that names the column, else the only one in the titles.

    >>> unit_in_titles([["Rated power: 2 MW"], ["Units: time in UTC", "output in kW"]], "P", ("kW", "MW"))
    'kW'
    """
    name = split_unit(header)[0]
    own_name = re.compile(rf"(?<![a-z]){re.escape(name)}(?![a-z])")
    named, others = set(), set()
    for clause in (clause for cells in titles for clause in _clauses(cells) if not _SIZE.search(clause)):
        # A lone letter is a unit only where it stands as one: 3° W is a longitude.
        words = [
            w
            for w in _WORD.findall(clause)
            if len(w) > 1 or re.search(rf"(in |[(\[]|(?:units?|单位) ?: ?){w}[)\]]?$", clause)
        ]
        units = set(map(as_unit, words)) & set(allowed)
        if name and own_name.search(clause):
            named |= units
        others |= units - {*SHARE_PER_UNIT, "C", "K", "F"}
    found = named or others
    return found.pop() if len(found) == 1 else None


def _clauses(cells: list[str]) -> list[str]:
    """A unit or a number in a cell of its own belongs to the cell before it."""
    filled = [folded(cell) for cell in cells if cell]
    text = "".join(f": {cell}" if as_unit(cell) or cell[:1].isdigit() else f",{cell}" for cell in filled)
    return re.split(r"[,;]|\.\s", text)
