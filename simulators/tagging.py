"""Tags for a site that has none, so that it can run in closed loop in-process."""

from typing import Any, TypeVar

from controller.model.fields import Section
from controller.model.plc import Plc
from controller.model.site import Site
from controller.model.station import Station
from controller.model.tags import Tag

_Element = TypeVar("_Element", bound=Section)


def _with_tags(element: _Element, name: str, *kinds: str, **changes: Any) -> _Element:
    tags = {
        f"{kind}_tag": Tag(node=f"nsu=urn:pumpwright:simulated;s={name}.{kind}")
        for kind in kinds
        if getattr(element, f"{kind}_tag") is None
    }
    return element.model_copy(update=tags | changes)


def _tagged_station(name: str, station: Station) -> Station:
    pumps = {
        pump_name: _with_tags(
            pump, pump_name, "run", "running", "available", *["speed"] * (pump.min_speed < 1)
        )
        for pump_name, pump in station.pumps.items()
    }
    kinds = ["flow", "available", "local", "remote", *["setpoint"] * (not pumps)]
    return _with_tags(station, name, *kinds, pumps=pumps)


def fully_tagged(site: Site) -> Site:
    """The site with every level, flow, state, command and heartbeat tag that it lacks."""
    plcs = site.plcs or {"simulated": Plc(url="opc.tcp://127.0.0.1:4840", security="none")}
    reservoirs = {}
    for name, reservoir in site.reservoirs.items():
        area_m2 = reservoir.area_m2
        if area_m2 is None and reservoir.volume_table is None:
            area_m2 = max(*reservoir.max_m3, 1) / 5  # any shape will do; this is 5 m deep
        reservoirs[name] = _with_tags(reservoir, name, "level", area_m2=area_m2)
    return site.model_copy(
        update={
            "plcs": {name: _with_tags(plc, name, "heartbeat") for name, plc in plcs.items()},
            "reservoirs": reservoirs,
            "stations": {name: _tagged_station(name, s) for name, s in site.stations.items()},
        }
    )
