"""Guesses the unit, the sign and the capacity from the size of the readings."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfm_lib.ingest.cells.units import MW_PER_UNIT, MWH_PER_UNIT, SHARE_PER_UNIT, mw_per_unit
from windfm_lib.ingest.rows.batch import Batch
from windfm_lib.ingest.series.grid import align
from windfm_lib.ingest.sources.scada.identity import settle_turbines
from windfm_lib.ingest.sources.scada.side_tables import split_by_power
from windfm_lib.ingest.sources.scada.turbines import number_turbines
from windfm_lib.settings.sources import ScadaSettings

UNKNOWN_CAPACITY_MW = 50.0


@dataclass(frozen=True)
class Size:
    """Each value with the comment on its line. The unit is None if it is best left to the files."""

    unit: str | None
    unit_comment: str
    capacity_mw: float
    capacity_comment: str
    is_negative: bool = False


def guess_size(everything: Batch, settings: ScadaSettings, zone: str, capacity_mw: float | None) -> Size:
    """Raises `InputError` if the rows make no series. The batch gives up its arrays."""
    batch, _ = split_by_power(everything)
    names = number_turbines(batch, settings.turbine_from_path)
    stated = [part.units.get("power") for part in batch.parts]
    rows = batch.stack()
    align(batch, rows, settings, zone)
    rows["power"][np.isinf(rows["power"])] = np.nan
    settle_turbines(batch, rows, names, settings)
    is_read = ~np.isnan(rows["power"])
    # A renamed turbine has two names, but only one at a time.
    count = int(max(pd.Series(rows["turbine"][is_read]).groupby(rows["time"][is_read]).nunique(), default=1))
    factors = np.array([MW_PER_UNIT.get(unit or "", np.nan) for unit in stated])
    in_first_unit = np.nan_to_num(factors / factors[0], nan=1)
    power = pd.Series((rows["power"] * in_first_unit[rows["part"]])[is_read])
    large = power[power.abs() > 0.1 * power.abs().quantile(0.99)]
    is_negative = large[large < 0].nunique() >= 3 and (large < 0).mean() >= 0.9
    power = -power if is_negative else power
    peaks = power[power > 0].groupby(rows["turbine"][is_read][power > 0]).agg(_peak)
    peak = float(peaks.mean()) if len(peaks) else 1.0
    unit = settings.power_unit or stated[0] or likely_unit(peak, count, capacity_mw)
    if settings.power_unit or stated[0]:
        comment = "" if settings.power_unit else "as the file says"
    else:
        comment = f"GUESS: readings reach {peak:,.6g}. W, kW, MW, pu, kWh or MWh"
    written = None if len(set(stated) - {None}) > 1 and not settings.power_unit else unit
    if capacity_mw:
        return Size(written, comment, capacity_mw, "", is_negative)
    if unit in SHARE_PER_UNIT:
        why = "GUESS: power is per unit, so the file does not show it"
        return Size(written, comment, UNKNOWN_CAPACITY_MW, why, is_negative)
    peak_mw = peak * count * mw_per_unit(unit, 1) * (3600 / rows["seconds"][0] if unit in MWH_PER_UNIT else 1)
    why = f"GUESS: the highest readings make {peak_mw:,.5g} MW"
    return Size(written, comment, rounded_up(peak_mw), why, is_negative)


def _peak(values: pd.Series) -> float:
    """The highest reading that is not a spike."""
    return float(values[values <= 1.25 * values.quantile(0.99, interpolation="lower")].max())


def likely_unit(peak: float, turbines: int, capacity_mw: float | None) -> str:
    """The unit of power in which one series' peak makes the most sense.

    >>> likely_unit(198_320, 1, None), likely_unit(4.6, 1, 49.5)
    ('kW', '万kW')
    """
    if capacity_mw:
        share_mw = capacity_mw / turbines
        loads = {
            unit: peak * mw_per_unit(unit, share_mw) / share_mw for unit in ("MW", "kW", "W", "pu", "万kW")
        }
        return min(loads, key=lambda unit: (loads[unit] > 1.3, abs(math.log(loads[unit]))))
    if peak <= 1.05:
        return "pu"
    largest_mw = 25 if turbines > 1 else 750
    return "MW" if peak < largest_mw else "kW" if peak < 1000 * largest_mw else "W"


def rounded_up(value: float, digits: int = 2) -> float:
    """A round figure, which is below the value by at most a quarter of its last digit.

    >>> rounded_up(198.3), rounded_up(8.13)
    (200.0, 8.2)
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.ceil(value / unit - 0.25) * unit:.{digits}g}")
