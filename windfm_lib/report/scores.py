"""Scores of a farm's stored bids."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from windfm_lib.bidding import rank_methods
from windfm_lib.settings import Farm
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.catalog.bids import FM_SETTLEMENT


@dataclass(frozen=True)
class Scores:
    bids: pd.DataFrame

    def as_json(self) -> dict[str, Any]:
        return {"bids": self.bids.to_dict("records")}

    def as_text(self) -> str:
        return self.bids.to_string(index=False)


def score_farm(
    warehouse: Warehouse, farm: Farm, first: date | None = None, last: date | None = None
) -> Scores:
    settled = warehouse.current(FM_SETTLEMENT.name, first or date.min, last or date.max)
    return Scores(rank_methods(warehouse.frame(FM_SETTLEMENT, settled.values())))
