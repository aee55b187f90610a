"""A snapshot in Prometheus's text format. Names, labels and units are a promise to users."""

import time
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.model.series import HOUR_S
from controller.model.status import AlarmKind, Mode, Reason, Snapshot, Status

VERSION = version("pumpwright")
JOULES_PER_KWH = 3.6e6
_COUNTS = {
    "polls": "Polls made.",
    "late_polls": "Polls that overran their period by half.",
    "writes": "Tag writes, heartbeats aside.",
    "failed_writes": "Tag writes that a PLC refused or did not answer.",
    "failed_plans": "Plans that ended in an error or took too long.",
}

Value = float | None
Values = Value | Mapping[Any, Value]  # keyed by a label, or by a tuple of labels


def render_metrics(snapshot: Snapshot | None) -> bytes:
    """The text of `/metrics`. Before the first poll it has only the process's own figures."""
    registry = CollectorRegistry(auto_describe=False)
    ProcessCollector(namespace="pumpwright", registry=registry)
    registry.register(_SnapshotCollector(snapshot))
    return generate_latest(registry)


class _SnapshotCollector(Collector):
    def __init__(self, snapshot: Snapshot | None) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        if snapshot := self._snapshot:
            yield from _daemon(snapshot)
            yield from _plcs(snapshot)
            for group in (_reservoirs, _stations, _plan):
                yield from group(snapshot.status)


def _family(name: str, text: str, values: Values, *labels: str) -> Metric:
    """A name ending in _total is a counter. An unknown value has no sample."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"pumpwright_{name}", text, labels=labels)
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        if value is not None:
            family.add_metric([key] if isinstance(key, str) else key, float(value))
    return family


def _daemon(snapshot: Snapshot) -> Iterator[Metric]:
    status, savings = snapshot.status, snapshot.savings
    yield _family("info", "Always 1.", {(status.site.name, VERSION): 1}, "name", "version")
    modes = {mode.value: mode is status.mode for mode in Mode}
    yield _family("mode", "1 for the present state.", modes, "mode")
    conditions = [*(a for a in status.alarms if not a.cleared), *status.consequences]
    alarms = {kind.value: sum(a.kind is kind for a in conditions) for kind in AlarmKind}
    yield _family("alarms", "Active alarms of each kind.", alarms, "kind")
    active = {(alarm.kind.value, alarm.element): 1 for alarm in conditions}
    yield _family("alarm_active", "1 for each active alarm.", active, "kind", "element")
    age_s = time.monotonic() - snapshot.taken_monotonic_s
    yield _family("advice", "Notes on drift from the site file.", len(status.advice))
    yield _family("poll_age_seconds", "Time since the last poll ended.", age_s)
    for name, text in _COUNTS.items():
        yield _family(f"{name}_total", text, snapshot.counts[name])
    yield _family("cost", "Estimated cost since the account opened.", savings and savings.cost)
    baseline = savings and savings.level_control_cost
    yield _family("level_control_cost", "What level control would have cost.", baseline)
    energy_j = savings and savings.energy_kwh * JOULES_PER_KWH
    yield _family("energy_joules_total", "Estimated energy since the account opened.", energy_j)
    peaks_w = {name: peak_kw * 1000 for name, peak_kw in status.peaks_kw.items()}
    yield _family("meter_peak_watts", "The peak of this billing period.", peaks_w, "meter")


def _plcs(snapshot: Snapshot) -> Iterator[Metric]:
    for name, text, field in (
        ("connected", "1 while a session is open and the PLC is running.", "connected"),
        ("reconnects_total", "Sessions opened after the first.", "reconnects"),
        ("certificate_expiry_timestamp_seconds", "When ours expires.", "certificate_expiry_s"),
        (
            "server_certificate_expiry_timestamp_seconds",
            "When the PLC's, or its issuer's, expires.",
            "server_certificate_expiry_s",
        ),
        (
            "revocation_list_due_timestamp_seconds",
            "When a revocation list is due for renewal.",
            "revocation_list_due_s",
        ),
    ):
        values = {plc: getattr(status, field) for plc, status in snapshot.plcs.items()}
        yield _family(f"plc_{name}", text, values, "plc")


def _reservoirs(status: Status) -> Iterator[Metric]:
    site, now = status.site.reservoirs, status.reservoirs
    volumes_m3 = {name: reservoir.volume_m3 for name, reservoir in now.items()}
    levels_m = {n: None if v is None else site[n].level_m(v) for n, v in volumes_m3.items()}
    lasts_s = {n: r.hours_left and r.hours_left * HOUR_S for n, r in now.items()}
    planned_m3 = status.plan.plan.volumes_at(status.now_s).tolist() if status.plan else []
    families: list[tuple[str, str, Mapping[str, Value]]] = [
        ("level_meters", "Level above the floor.", levels_m),
        ("volume_cubic_meters", "Volume, measured or estimated.", volumes_m3),
        (
            "planned_cubic_meters",
            "The plan's volume now.",
            dict(zip(now, planned_m3, strict=False)),
        ),
        ("min_cubic_meters", "Its lowest limit.", {n: min(r.min_m3) for n, r in site.items()}),
        ("max_cubic_meters", "Its highest limit.", {n: max(r.max_m3) for n, r in site.items()}),
        ("storage_left_seconds", "How long it would last with no inflow.", lasts_s),
        ("level_good", "1 while its level is trusted.", {n: not r.problem for n, r in now.items()}),
        ("data_age_seconds", "Since its level was trusted.", {n: r.age_s for n, r in now.items()}),
    ]
    for name, text, values in families:
        yield _family(f"reservoir_{name}", text, values, "reservoir")


def _stations(status: Status) -> Iterator[Metric]:
    stations = status.stations.items()
    for name, field, text in (
        ("setpoint", "setpoint_m3h", "The flow commanded, or advised in advisory mode."),
        ("flow", "flow_m3h", "The flow measured."),
    ):
        flows_m3h = {key: getattr(station, field) for key, station in stations}
        values = {key: None if flow is None else flow / HOUR_S for key, flow in flows_m3h.items()}
        yield _family(f"station_{name}_cubic_meters_per_second", text, values, "station")
    shares = {name: station.flow_share for name, station in stations}
    yield _family("station_flow_ratio", "Its true flow over that stated.", shares, "station")
    days = {name: s.daily_kwh_per_m3[-1][1] for name, s in stations if s.daily_kwh_per_m3}
    energy = {name: kwh * JOULES_PER_KWH for name, kwh in days.items()}
    text = "Measured, over the last day that it ran."
    yield _family("station_joules_per_cubic_meter", text, energy, "station")
    available = {name: station.available for name, station in stations}
    yield _family("station_available", "1 while it can run.", available, "station")
    ours = {name: station.authority == "pumpwright" for name, station in stations}
    yield _family("station_in_control", "1 while Pumpwright commands it.", ours, "station")
    for name, field, text in (
        ("running", "running", "1 while it runs."),
        ("available", "available", "1 while it can run."),
        ("recent_starts", "starts_24h", "Starts in the last 24 hours."),
        ("run_seconds_total", "run_s", "Time seen running."),
    ):
        values = {key: getattr(pump, field) for key, pump in status.pumps.items()}
        yield _family(f"pump_{name}", text, values, "pump")


def _plan(status: Status) -> Iterator[Metric]:
    replans = {reason.value: status.replans.get(reason, 0) for reason in Reason}
    yield _family("replans_total", "Plans made, by reason.", replans, "reason")
    if status.plan is None:
        return
    plan = status.plan.plan
    yield _family("plan_age_seconds", "Time since the plan's measurements.", status.plan_age_s)
    yield _family("plan_cost", "The plan's cost over its horizon.", plan.cost)
    yield _family("plan_gap_ratio", "The most it can be above the optimum.", plan.gap)
    yield _family("plan_feasible", "1 if it keeps every limit.", plan.feasible)
    yield _family("plan_solve_seconds", "How long it took to make.", status.plan.solve_s)
    yield _family("plan_method", "1 for the method that produced it.", {plan.method: 1}, "method")
