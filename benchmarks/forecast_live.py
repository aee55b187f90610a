"""The daemon's forecasts on recorded data: margins, burst alarms, speed and price estimates.

python -m benchmarks.forecast_live DATA_FOLDER
"""

import sys
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.forecast import ITALY, ZONE, cpu_ms, read_district
from controller.files.example_files import example_path
from controller.files.site.load import load_site
from controller.files.tables.prices import read_prices
from controller.files.tables.read_options import ReadOptions
from controller.forecasting.demand import DemandModel
from controller.forecasting.hours import days_and_hours
from controller.forecasting.price_estimate import LOOK_BACK_DAYS, estimate_prices
from controller.forecasting.prices import between
from controller.forecasting.zone_fit import MARGIN_HOURS
from controller.model.calendar import Holidays
from controller.model.series import DAY_S, Series

DAYS = 180


def model_after(histories: list[Series], end_s: float) -> DemandModel:
    """A zone for each history, with a tank so large that its margin is never capped."""
    site = load_site(example_path("day-ahead.toml"))
    tank = site.reservoirs["Hill"].model_copy(update={"max_m3": (1e9,), "demand_m3h": (0.0,)})
    tanks = {str(number): tank for number in range(len(histories))}
    changes = {"reservoirs": tanks, "timezone": ZONE.key, "holidays": ITALY}
    model = DemandModel(site.model_copy(update=changes))
    for name, history in zip(tanks, histories, strict=True):
        model.load_history(name, between(history, history.edges_s[0], end_s))
    return model


def margins_and_alarms(districts: list[Series]) -> None:
    """Print how often the margin covers the error, and the burst alarms."""
    edges_s, demand = districts[0].edges_s, np.array([d.values for d in districts])
    hours = range(demand.shape[1] - 24 * DAYS, demand.shape[1] - MARGIN_HOURS)
    model, alarms, covered = model_after(districts, edges_s[hours[0]]), set(), []
    for hour in hours:
        model.observe(edges_s[hour], edges_s[hour + 1], demand[:, hour])
        alarms |= {(name, burst.since_s) for name, burst in model.bursts().items()}
        forecast = model.forecast(edges_s[hour + 1 : hour + MARGIN_HOURS + 2])
        errors = np.abs((forecast - demand[:, hour + 1 : hour + MARGIN_HOURS + 1]).sum(axis=1))
        covered += (errors <= model.margins_m3())[np.isfinite(errors)].tolist()
    print(f"The margin covers {np.mean(covered):.1%} of {MARGIN_HOURS}-hour errors")
    print(f"{len(alarms)} possible-burst alarms in {len(districts) * DAYS} district-days")


def speed(districts: list[Series]) -> None:
    """Print the time that one forecast of a large site takes."""
    now_s = districts[0].edges_s[-13]
    model, times_s = model_after(districts * 20, now_s), now_s + 900.0 * np.arange(97)
    model.observe(now_s - 300, now_s, np.ones(200))
    print(f"200 zones × 96 steps: {cpu_ms(lambda: model.forecast(times_s)):.1f} ms a forecast")


def price_errors(folder: Path) -> None:
    """Print the error of the estimate of tomorrow's prices."""
    zone = ZoneInfo("Europe/Berlin")
    path = folder / "prices" / "smard_2024_hourly.csv"
    prices = read_prices(path, ReadOptions("Deutschland", zone.key)).series
    errors = []
    for cut in np.flatnonzero(days_and_hours(prices.edges_s[:-1], zone)[1] == 0)[7:]:
        start_s, end_s = prices.edges_s[[cut, cut + 24]]
        recent = between(prices, start_s - LOOK_BACK_DAYS * DAY_S, start_s)
        estimate = estimate_prices(recent, Holidays(country="DE"), zone, start_s, end_s)
        assert estimate is not None
        earlier = [prices.values[cut - back :][:24] for back in (24, 168)]
        errors.append(np.abs([estimate.values, *earlier] - prices.values[cut : cut + 24]))
    means = 1000 * np.mean(errors, axis=(0, 2))
    print("Price error, EUR/MWh: ours {:.1f}, yesterday {:.1f}, last week {:.1f}".format(*means))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    data = Path(sys.argv[1])
    histories = [read_district(data / "demand" / "bwdf_inflow.csv", n) for n in range(1, 11)]
    margins_and_alarms(histories)
    speed(histories)
    price_errors(data)
