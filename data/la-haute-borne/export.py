"""Writes part of La Haute Borne's readings as a file a month, as a SCADA system would, for the tutorial."""

import argparse
from pathlib import Path

import pandas as pd

SOURCE = Path(__file__).with_name("scada-2014-2015.csv.gz")
FIRST_DAY, LAST_DAY, FIRST_FAULTY_DAY = "2014-10-01", "2015-01-10", "2015-01-08"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the files go")
    parser.add_argument("--faulty", action="store_true", help=f"halve the power from {FIRST_FAULTY_DAY} on")
    arguments = parser.parse_args()

    rows = pd.read_csv(SOURCE)
    rows = rows[rows["Date_time"].str[:10].between(FIRST_DAY, LAST_DAY)].copy()
    if arguments.faulty:
        rows.loc[rows["Date_time"] >= FIRST_FAULTY_DAY, "P_avg"] /= 2
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for month, of_month in rows.groupby(rows["Date_time"].str[:7]):
        path = arguments.folder / f"{month}.csv"
        of_month.to_csv(path, index=False)
        print(path)


if __name__ == "__main__":
    main()
