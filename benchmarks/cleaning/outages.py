"""Measures the intervals' coverage while turbines are out, scaled and capped, through `windfm run`.

The simulated farm is the same in each case, so the case without an outage is the yardstick. Turbines are out
for the two scored months, and for three earlier weeks that fall into training.

Usage: python -m benchmarks cleaning.outages
"""

import json
import tempfile
from datetime import UTC, date, datetime
from pathlib import Path

from benchmarks.harness.command import run_windfm
from windfm_lib.simulation import Maintenance, Scenario, write_demo_farm

UNTIL = datetime(2026, 7, 2, tzinfo=UTC)
FIRST, LAST = date(2026, 5, 1), date(2026, 6, 30)
TABLES = '\n[forecast]\nmodels = ["trees"]\nprimary = "trees"\n\n[operations]\nworkers = 1\n'
COVERAGE = """
    SELECT avg((available_mw BETWEEN lower_mw - 1e-6 AND upper_mw + 1e-6)::INT) AS covered,
           avg(upper_mw - lower_mw) AS width_mw
    FROM ({intervals}) JOIN scada_clean USING (time) WHERE available_mw IS NOT NULL
"""
FORECAST = """
    SELECT time, min(power_mw) AS lower_mw, max(power_mw) AS upper_mw FROM day_ahead_forecast
    WHERE is_primary AND abs(quantile - 0.5) < {level} / 2 + 0.001 AND day >= '{first}' GROUP BY time
"""
ERRORS = (
    "FROM error_intervals WHERE method = 'gmm' AND abs(confidence - {level}) < 0.001 AND day >= '{first}'"
)


def measure(share: float, kind: str) -> dict[str, str]:
    spells = ((date(2026, 3, 5), date(2026, 3, 25)), (FIRST, LAST)) if share else ()
    scenario = Scenario(maintenance=tuple(Maintenance(*spell, share) for spell in spells))
    with tempfile.TemporaryDirectory() as folder:
        farm = write_demo_farm(folder, UNTIL, 3, 240, 10, step_minutes=60, scenario=scenario)
        farm.write_text(farm.read_text() + TABLES)
        if share:
            outages = Path(folder) / "outages.csv"
            outages.write_text(outages.read_text().replace("turbines", kind))
        selected = ("--select", "error_intervals", "--select", "scada_clean")
        run_windfm("run", farm, "--from", FIRST, "--to", LAST, *selected)
        cases = {"forecast 80%": (FORECAST, 0.8), "forecast 90%": (FORECAST, 0.9), "gmm 80%": (ERRORS, 0.8)}
        query = " UNION ALL ".join(
            f"SELECT '{name}', * FROM ({COVERAGE.format(intervals=sql.format(level=level, first=FIRST))})"
            for name, (sql, level) in cases.items()
        )
        lines = run_windfm("sql", farm, query, "--csv").stdout.splitlines()[1:]
    cells = (line.split(",") for line in lines)
    return {name: f"{float(covered):.1%}, {float(width_mw):.1f} MW wide" for name, covered, width_mw in cells}


def main() -> None:
    print(f"SIMULATED: 20 MW, hourly, {FIRST} to {LAST}")
    for share, kind in ((0, "none"), (0.2, "turbines"), (0.4, "turbines"), (0.4, "grid")):
        print(f"{share:.0%} out, declared as {kind}: {json.dumps(measure(share, kind))}", flush=True)
