"""The farm-file tables that read each operator's prices and signals. Paths start at the data folder."""

from typing import Any

AEMO_PRICES: dict[str, Any] = {
    "files": "aemo/PUBLIC_DVD_DISPATCHPRICE_201912010000.zip",
    "rows": {"REGIONID": "SA1", "INTERVENTION": "0"},
    "stamp": "end",
}
BRITISH_FREQUENCY: dict[str, Any] = {"files": "signals/gb-frequency.csv"}
PJM_REGD: dict[str, Any] = {"files": "signals/pjm-regd.csv", "starts_at": "2024-10-14T00:00:00"}


def afrr_prices(direction: str) -> dict[str, Any]:
    return {
        "files": "germany/aFRR202*.csv",
        "rows": {"PRODUCT": "POS_*" if direction == "up" else "NEG_*"},
        "columns": {"price": "GERMANY_AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]"},
        "published": "10:00",
    }


def fcr_prices() -> dict[str, Any]:
    columns = {"price": "DE_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"}
    return {"files": "germany/FCR_data_2021.csv", "columns": columns, "published": "08:30"}


def danish_prices(file: str, column: str, published: str = "19:00") -> dict[str, Any]:
    return {
        "files": f"denmark/{file}",
        "columns": {"time": "HourUTC", "price": column},
        "published": published,
    }
