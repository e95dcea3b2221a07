"""The HTML report."""

from datetime import date
from html import escape
from pathlib import Path

from windfm_lib.audit import find_bid
from windfm_lib.audit.text import bid_text
from windfm_lib.settings import Farm
from windfm_lib.warehouse import Warehouse


def write_report(warehouse: Warehouse, farm: Farm, path: Path, day: date | None = None) -> None:
    bid = find_bid(warehouse, day or max(warehouse.current("fm_capacity"), default=date.min))
    path.write_text(f'<meta charset="utf-8"><pre>{escape(bid_text(bid.summary()))}</pre>', "utf-8")
