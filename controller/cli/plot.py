"""A plan as a picture: volumes within their limits, pump runs or flows, and the tariff."""

import io
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from controller.cli.output_files import check_output_path
from controller.model.errors import InputError, Mistake
from controller.model.local_time import local_datetime
from controller.model.plan import Plan
from controller.model.series import DAY_S, Floats
from controller.model.site import Site
from controller.model.unit_titles import flow_unit, volume_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FILE_TYPES = (".png", ".svg", ".pdf")
MOST_PANELS = 10  # with more reservoirs than this, each is a row of one chart
MOST_NAMED_ROWS = 1000  # beyond it, rows get thinner and only some are named
MOST_TARIFFS_NAMED = 6
LONGEST_NAME = 24
WIDTH_IN, LEFT_IN, RIGHT_IN, TOP_IN, GAP_IN = 11.0, 2.0, 0.9, 0.8, 0.5
WATER, BAND, INK, ALARM = "#1f5f8b", "#e8eef2", "#333333", "#c0281c"
# Names come from users' files, so "$" must not start a formula.
STYLE = {"text.parse_math": False, "font.size": 8, "svg.fonttype": "none", "axes.titlesize": 9}


def check_plot_path(path: Path) -> None:
    """Refuse, before any planning, what write_plot could not do."""
    check_output_path(path, "--plot", *FILE_TYPES)
    if find_spec("matplotlib") is None:
        cause = "needs matplotlib; install it with: pip install matplotlib"
        raise InputError(path, Mistake("--plot", cause))


def write_plot(site: Site, plan: Plan, path: Path) -> None:
    """Draw a plan, and save it as PNG, SVG or PDF according to the file's name."""
    check_plot_path(path)
    import matplotlib.style

    picture = io.BytesIO()
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        panels = _panels(site, plan)
        _draw_prices(panels[0], site, plan)
        if len(plan.reservoirs) <= MOST_PANELS:
            for row, axes in enumerate(panels[1:-1]):
                _draw_volume(axes, site, plan, row)
        else:
            _draw_volume_rows(panels[1], plan)
        _draw_runs(panels[-1], site, plan)
        panels[0].figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110)  # type: ignore[union-attr]
    path.write_bytes(picture.getvalue())


def _panels(site: Site, plan: Plan) -> list["Axes"]:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure

    count, lanes = len(plan.reservoirs), len(_lanes(site, plan))
    volumes_in = [max(0.8, 2.4 / count)] * count if count <= MOST_PANELS else [_height_in(count)]
    heights_in = [0.9, *volumes_in, _height_in(lanes)]
    total_in = TOP_IN + sum(heights_in) + GAP_IN * len(heights_in) + 0.1
    figure, panels, top_in = Figure(figsize=(WIDTH_IN, total_in)), [], total_in - TOP_IN
    start = local_datetime(plan.times_s[0], site.tz)
    verdict = "" if plan.feasible else "; NOT FEASIBLE, the least harmful plan"
    cost = f"{plan.cost:,.2f} {site.currency}".strip()
    title = f"{_short(site.name, 50)}: from {start:%a %d %b %Y %H:%M}, cost {cost}{verdict}"
    figure.text(0.02, 1 - 0.35 / total_in, title, size=11, color=INK if plan.feasible else ALARM)
    for height_in in heights_in:
        box_in = LEFT_IN, top_in - height_in, WIDTH_IN - LEFT_IN - RIGHT_IN, height_in
        axes = figure.add_axes(tuple(np.divide(box_in, [WIDTH_IN, total_in] * 2)))
        locator = AutoDateLocator(tz=site.tz, minticks=5, maxticks=14)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, site.tz, show_offset=False))
        axes.set_xlim(*plan.times_s[[0, -1]] / DAY_S)
        axes.grid(axis="x", color="#cccccc", linewidth=0.5)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        if height_in > 6:  # the clock would otherwise be far out of sight
            axes.tick_params(labeltop=True, top=True, axis="x")
            axes.set_position(axes.get_position().shrunk(1, 1 - 0.25 / height_in))
        panels.append(axes)
        top_in -= height_in + GAP_IN
    panels[-1].set_xlabel(f"Time in {site.timezone}")
    return panels


def _height_in(rows: int) -> float:
    return max(min(rows, MOST_NAMED_ROWS) * (0.22 if rows <= 60 else 0.15), 0.6)


def _short(name: str, most: int = LONGEST_NAME) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _draw_prices(axes: "Axes", site: Site, plan: Plan) -> None:
    rows = {
        s.tariff: row for row, s in enumerate(site.stations.values()) if s.tariff in site.tariffs
    }
    days = plan.times_s / DAY_S
    lines = [
        axes.stairs(plan.prices_per_kwh[row], days, baseline=None, color=f"C{n}" if n else INK)
        for n, row in enumerate(rows.values())
    ]
    if 1 < len(rows) <= MOST_TARIFFS_NAMED:
        names = [_short(name) for name in rows]
        axes.legend(lines, names, loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False)
    axes.axhline(0, color="#999999", linewidth=0.5)
    axes.set_title(f"Price{site.currency and ' in '}{site.currency} per kWh", loc="left")


def _draw_volume(axes: "Axes", site: Site, plan: Plan, row: int) -> None:
    path, days, name = plan.trace or plan, plan.times_s / DAY_S, plan.reservoirs[row]
    title, size_m3 = volume_unit(site, "Volumes within their limits")
    low, high = plan.min_m3[row] / size_m3, plan.max_m3[row] / size_m3
    axes.fill_between(days, low, high, color=BAND, zorder=0)
    axes.plot(days, low, days, high, color="#888888", ls="--", lw=0.7)
    axes.plot(path.times_s / DAY_S, path.volumes_m3[row] / size_m3, color=WATER)
    for violation in plan.violations:
        if violation.element == name and violation.kind in ("short", "over", "ending"):
            axes.axvspan(violation.start_s / DAY_S, violation.end_s / DAY_S, color=ALARM, alpha=0.2)
    axes.set_ylabel(_short(name, 18), rotation=0, ha="right", va="center", size=9)
    if row == 0:
        axes.set_title(title, loc="left")


def _draw_volume_rows(axes: "Axes", plan: Plan) -> None:
    path = plan.trace or plan
    low_m3, high_m3 = plan.min_m3.min(axis=1), plan.max_m3.max(axis=1)
    shares = (path.volumes_m3 - low_m3[:, None]) / np.maximum(high_m3 - low_m3, 1e-9)[:, None]
    _draw_rows(axes, list(plan.reservoirs), [(path.times_s, row.clip(0, 1)) for row in shares])
    for violation in plan.violations:
        if violation.kind in ("short", "over") and violation.element in plan.reservoirs:
            span = violation.start_s / DAY_S, (violation.end_s - violation.start_s) / DAY_S
            row = plan.reservoirs.index(violation.element)
            axes.broken_barh([span], (row - 0.4, 0.8), color=ALARM)
    axes.set_title("Volumes, each from its minimum to its maximum", loc="left")


def _lanes(site: Site, plan: Plan) -> list[tuple[str, Floats, Floats]]:
    """Name, edges and the share between them: a pump's speed, or a station's flow."""
    lanes, (start_s, end_s) = [], plan.times_s[[0, -1]]
    for row, (name, station) in enumerate(site.stations.items()):
        flows_m3h = plan.flows_m3h[row]
        # A station under local control has flow but no runs.
        if station.pumps and (any(map(plan.runs.get, station.pumps)) or not flows_m3h.any()):
            for pump in station.pumps:
                switches_s = [time_s for run in plan.runs.get(pump, ()) for time_s in run[:2]]
                edges_s = np.unique([start_s, *switches_s, end_s])
                lanes.append(
                    (pump, edges_s, np.array([plan.speed_at(pump, t) for t in edges_s[:-1]]))
                )
        else:
            most_m3h = max(plan.max_m3h[row].max(), flows_m3h.max(), 1e-9)
            label = f"{_short(name, 14)} ({site.units.flow_text(most_m3h).split()[0]})"
            lanes.append((label, plan.times_s, flows_m3h / most_m3h))
    return lanes


def _draw_runs(axes: "Axes", site: Site, plan: Plan) -> None:
    lanes = _lanes(site, plan)
    outlines = [(np.repeat(edges_s, 2)[1:-1], np.repeat(shares, 2)) for _, edges_s, shares in lanes]
    _draw_rows(axes, [lane[0] for lane in lanes], outlines)
    pumps = sum(lane[0] in plan.runs for lane in lanes)
    titles = ["Pump runs, with speed as height"] * (pumps > 0)
    titles += [flow_unit(site, "Flows, each up to its capacity")[0]] * (pumps < len(lanes))
    axes.set_title(". ".join(titles), loc="left")


def _draw_rows(axes: "Axes", names: list[str], outlines: list[tuple[Floats, Floats]]) -> None:
    """Each outline, of times and shares from 0 to 1, fills its own row."""
    from matplotlib.collections import PolyCollection

    shapes = [
        np.column_stack([np.pad(times_s / DAY_S, 1, "edge"), row + 0.4 - 0.8 * np.pad(shares, 1)])
        for row, (times_s, shares) in enumerate(outlines)
    ]
    left, right = axes.get_xlim()
    bands = [
        [(left, r - 0.4), (right, r - 0.4), (right, r + 0.4), (left, r + 0.4)]
        for r in range(len(names))
    ]
    axes.add_collection(PolyCollection(bands, facecolors=BAND, zorder=0), autolim=False)
    axes.add_collection(PolyCollection(shapes, facecolors=WATER, zorder=2), autolim=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    named = range(0, len(names), len(names) // MOST_NAMED_ROWS + 1)
    axes.set_yticks(named, [_short(names[row]) for row in named])
    axes.tick_params(axis="y", length=0)
