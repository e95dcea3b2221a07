"""Checks the energy found under set-points on two really curtailed sites, through `windfm run`.

Orkney is one 900 kW turbine with a set-point and no available power. Its yardstick is a median power curve,
fitted with hindsight on the year's unrestricted readings. As that is an estimate too, the year's orders are
also replayed on free readings half a year away, where the loss is known exactly. Hornsdale 2 has the market
operator's available power, which is the yardstick. The released version runs beside each.

Usage: python -m benchmarks cleaning.setpoints DATA
"""

import sys
import tempfile
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness.command import THIS_CHECKOUT, run_windfm
from benchmarks.harness.released import released_checkout
from windfm_lib.bidding.limits import held_limit_mw

ORKNEY_MW, HORNSDALE_MW = 0.9, 102.4
FARM_FILE = """\
name = "site"
capacity_mw = {capacity_mw}
timezone = "UTC"
[scada]
files = "scada.csv"
power_unit = "MW"
columns = {{ {columns} }}
[operations]
workers = 1
"""


def found_mwh(readings: pd.DataFrame, capacity_mw: float, checkout: Path) -> list[float]:
    """The curtailed energy in `scada_clean`, and the part above the limit that held.

    The columns of `readings` are named as the farm file's keys.
    """
    times = readings["time"]
    with tempfile.TemporaryDirectory() as folder:
        farm = Path(folder) / "farm.toml"
        readings.to_csv(Path(folder) / "scada.csv", index=False)
        columns = ", ".join(f'{name} = "{name}"' for name in readings)
        farm.write_text(FARM_FILE.format(capacity_mw=capacity_mw, columns=columns))
        days = ("--from", times.min().date(), "--to", times.max().date())
        run_windfm("run", farm, *days, "--select", "scada_clean", checkout=checkout)
        rows = pd.read_csv(
            StringIO(run_windfm("sql", farm, "FROM scada_clean", "--csv", checkout=checkout).stdout)
        )
    step_hours = times.diff().median() / pd.Timedelta(hours=1)
    return [
        (rows["available_mw"] - mw).clip(lower=0).sum() * step_hours
        for mw in (rows["power_mw"], held_limit_mw(rows))
    ]


def read_orkney(data: Path) -> pd.DataFrame:
    rows = pd.read_csv(data / "orkney/turbine-2017.csv", parse_dates=["Timestamp"])
    return pd.DataFrame(
        {
            "time": rows["Timestamp"],
            "power": rows["Power_kw"] / 1000,
            "setpoint": rows["Setpoint_kw"] / 1000,
            "wind_speed": rows["Wind_ms"],
        }
    )


def loss_by_hindsight_mwh(orkney: pd.DataFrame) -> float:
    is_restricted, bins = orkney["setpoint"] < ORKNEY_MW, (2 * orkney["wind_speed"]).round()
    curve_mw = orkney["power"].mask(is_restricted).groupby(bins).transform("median")
    return (curve_mw - orkney["power"])[is_restricted].clip(lower=0).sum() / 2


def with_orders_replayed(orkney: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """The free readings cut by the set-points of half a year away, and the MWh that this takes."""
    setpoint_mw = np.roll(orkney["setpoint"].fillna(ORKNEY_MW), len(orkney) // 2)
    free = orkney.assign(power=orkney["power"].where(orkney["setpoint"] >= ORKNEY_MW))
    cut = free.assign(setpoint=setpoint_mw, power=np.minimum(free["power"], setpoint_mw))
    return cut, (free["power"] - cut["power"]).sum() / 2


def read_hornsdale(data: Path) -> pd.DataFrame:
    """An interval's power is the mean of the samples at its two ends. Without a cap there is no set-point."""
    rows = pd.read_csv(next(data.glob("aemo/*DISPATCHLOAD*")), skiprows=1).query(
        "DUID == 'HDWF2' and INTERVENTION == 0"
    )
    rows = rows.set_index(pd.to_datetime(rows["SETTLEMENTDATE"]) - pd.Timedelta(minutes=5))
    at_end_mw = rows["INITIALMW"].shift(-1, freq="5min").reindex(rows.index).fillna(rows["INITIALMW"])
    columns = {
        "power": (rows["INITIALMW"] + at_end_mw) / 2,
        "setpoint": rows["TOTALCLEARED"].where(rows["SEMIDISPATCHCAP"] == 1, HORNSDALE_MW),
        "available_power": rows["AVAILABILITY"],
        "cleared": rows["TOTALCLEARED"],
    }
    return pd.DataFrame(columns).rename_axis("time").reset_index()


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    orkney, hornsdale = read_orkney(Path(sys.argv[1])), read_hornsdale(Path(sys.argv[1]))
    cleared_mw = hornsdale.pop("cleared")
    withheld_mwh = (hornsdale["available_power"] - cleared_mw).sum() / 12
    replayed, replayed_mwh = with_orders_replayed(orkney)
    cases = {
        "Orkney": (orkney, ORKNEY_MW, loss_by_hindsight_mwh(orkney)),
        "Orkney, orders replayed": (replayed, ORKNEY_MW, replayed_mwh),
        "Hornsdale 2, metered": (hornsdale, HORNSDALE_MW, withheld_mwh),
        "Hornsdale 2, as cleared": (hornsdale.assign(power=cleared_mw), HORNSDALE_MW, withheld_mwh),
    }
    with released_checkout() as released:
        for name, (readings, capacity_mw, true_mwh) in cases.items():
            (now, over), (before, _) = (
                found_mwh(readings, capacity_mw, code) for code in (THIS_CHECKOUT, released)
            )
            print(
                f"{name}: yardstick {true_mwh:,.1f} MWh, found {now:,.1f} ({now / true_mwh - 1:+.1%}), "
                f"above the limit that held {over:,.1f} ({over / true_mwh - 1:+.1%}), "
                f"released {before:,.1f} ({before / true_mwh - 1:+.1%})",
                flush=True,
            )
