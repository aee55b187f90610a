"""The demand forecast's error against last week's value, and its speed against `csv`.

python -m benchmarks.forecast DATA_FOLDER
"""

import csv
import sys
import time
from collections.abc import Callable
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.files.tables.history import read_history
from controller.files.tables.read_options import ReadOptions
from controller.forecasting.history import forecast_after
from controller.forecasting.hours import by_day, days_and_hours
from controller.model.calendar import Holidays
from controller.model.series import Floats, Series

ZONE = ZoneInfo("Europe/Rome")
ITALY = Holidays(country="IT")


def read_district(path: Path, number: int) -> Series:
    """One district's hourly inflow, in L/s."""
    return read_history(path, ReadOptions(f"DMA {number}", ZONE.key)).series


def mean_errors(
    history: Series, days_back: range, holidays: Holidays = ITALY, hours: int = 24, at_hour: int = 0
) -> Floats:
    """Ours and last week's, over the hours in which the truth and last week's value are known."""
    days, clock_hours = days_and_hours(history.edges_s[:-1], ZONE)
    table = by_day(history.edges_s[:-1], history.values, ZONE)
    gap = np.full(24, np.nan)
    last_week = np.array([table.get(d - 7, gap)[h] for d, h in zip(days, clock_hours, strict=True)])
    errors = []
    for cut in np.flatnonzero(clock_hours == at_hour)[[-back for back in days_back]]:
        truth = history.values[cut : cut + hours]
        earlier = Series(history.edges_s[: cut + 1], history.values[:cut])
        ours = forecast_after(earlier, ZONE, holidays, len(truth)).values
        errors.append(np.abs([ours - truth, last_week[cut : cut + hours] - truth]))
    both = np.hstack(errors)
    return both[:, np.isfinite(both).all(axis=0)].mean(axis=1)


def cpu_ms(work: Callable[[], object]) -> float:
    """The processor time of a piece of work, over nine tries."""
    times_s = []
    for _ in range(9):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return 1000 * float(np.median(times_s))


def main(folder: Path) -> None:
    """Print the forecast's errors beside those of last week's values."""
    path = folder / "demand" / "bwdf_inflow.csv"
    districts = [read_district(path, number) for number in range(1, 11)]
    cases = {
        "last 180 days": (range(1, 181), ITALY, 24, 0),
        "the 180 days before": (range(181, 361), ITALY, 24, 0),
        "the 120 days before those": (range(361, 481), ITALY, 24, 0),
        "last 180 days, no holidays": (range(1, 181), Holidays(), 24, 0),
        "6 hours from noon": (range(1, 181), ITALY, 6, 12),
        "168 hours from Mondays": (range(7, 361, 7), ITALY, 168, 0),
    }
    print(f"{'Mean absolute error, L/s':<28}  ours  last week  below  least district")
    for name, case in cases.items():
        errors = np.array([mean_errors(district, *case) for district in districts])
        ours, naive = errors.mean(axis=0)
        least = (1 - errors[:, 0] / errors[:, 1]).min()
        print(f"{name:<28} {ours:.3f} {naive:10.3f} {1 - ours / naive:6.1%} {least:15.1%}")

    def plain_read() -> None:
        with path.open(newline="") as file:
            list(csv.reader(file))

    plain_ms = cpu_ms(plain_read)
    print(f"\ncsv.reader: {plain_ms:.1f} ms")
    for name, work in {
        "fit and forecast": lambda: forecast_after(districts[4], ZONE, ITALY, 24),
        "read, fit and forecast": lambda: forecast_after(read_district(path, 5), ZONE, ITALY, 24),
    }.items():
        taken_ms = cpu_ms(work)
        print(f"{name}: {taken_ms:.1f} ms, {taken_ms / plain_ms:.1f} times as long")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
