"""What is read from the model at each step, and the order in which it is kept."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.actuators import Actuator
from controller.hydraulics.epanet.engine import Project
from controller.hydraulics.epanet.network import Network
from controller.hydraulics.epanet.reader import Read
from controller.model.series import Floats

LOWEST_PRESSURE_M = -100.0  # a node that is cut off reads millions of metres below zero


@dataclass(frozen=True, eq=False)
class Consumers:
    """The consumers whose pressure is watched. A search sees only the worst of each group."""

    names: tuple[str, ...] = ()  # group after group
    least_m: Floats = field(default_factory=lambda: np.empty(0))  # the pressure that each needs
    firsts: tuple[int, ...] = ()  # where each group begins
    pressure_driven: bool = False  # whether their undelivered demand is read too
    tiers: int = 1  # with 2, each group's pressure to spare is given again, less its margins


def usual_pressure_m(service_m: float | None, required_m: float | None) -> float | None:
    """What a consumer needs: the service pressure, or that for its full demand if it is more."""
    return max((each for each in (service_m, required_m) if each is not None), default=None)


@dataclass(frozen=True, eq=False)
class Columns:
    """The order of the outputs."""

    pumps: tuple[str, ...]  # the scheduled pumps and valves, then the model's other pumps
    nodes: tuple[str, ...] = ()
    consumers: Consumers = field(default_factory=Consumers)

    @cached_property
    def power(self) -> slice:
        """Each pump's power, in kW."""
        return slice(0, len(self.pumps))

    @cached_property
    def pressure(self) -> slice:
        """Each node's pressure, in m."""
        return _after(self.power, len(self.nodes))

    @cached_property
    def flow(self) -> slice:
        """Each pump's flow, in m³/h."""
        return _after(self.pressure, len(self.pumps))

    @cached_property
    def speed(self) -> slice:
        """Each pump's speed, as a share of full, whether or not it delivers."""
        return _after(self.flow, len(self.pumps))

    @cached_property
    def service(self) -> slice:
        """In each group of consumers, the least pressure to spare, in m."""
        return _after(self.speed, self.consumers.tiers * len(self.consumers.firsts))

    @cached_property
    def undelivered(self) -> slice:
        """The demand that goes undelivered, in m³/h, if the model is pressure-driven."""
        return _after(self.service, self.consumers.pressure_driven)

    @property
    def count(self) -> int:
        """How many outputs a replay has."""
        return self.undelivered.stop


def _after(before: slice, count: int) -> slice:
    return slice(before.stop, before.stop + count)


class Outputs:
    """Turns EPANET's values into the columns. The first `commanded` pumps follow a schedule."""

    def __init__(
        self,
        project: Project,
        network: Network,
        columns: Columns,
        actuators: Sequence[Actuator],
        commanded: int,
    ) -> None:
        self.columns, self.units = columns, network.units
        self.least_m = columns.consumers.least_m  # a search raises these by its allowances
        self.margins_m: Floats | float = 0.0
        nodes = [network.nodes[name] for name in (*columns.nodes, *columns.consumers.names)]
        short = nodes[len(columns.nodes) :] if columns.consumers.pressure_driven else []
        links, others = [a.link for a in actuators], actuators[commanded:]
        self.reads = [
            Read(en.LINKCOUNT, en.ENERGY, links),
            Read(en.LINKCOUNT, en.FLOW, links),
            Read(en.NODECOUNT, en.HEAD, nodes),
            Read(en.NODECOUNT, en.DEMANDDEFICIT, short),
            Read(en.LINKCOUNT, en.PUMP_STATE, links[commanded:]),
            Read(en.LINKCOUNT, en.SETTING, links[commanded:]),
        ]
        self._ground = np.array([en.getnodevalue(project, node, en.ELEVATION) for node in nodes])
        self._is_pump = np.array([actuator.is_pump for actuator in actuators], dtype=bool)
        self._own_pumps = self._is_pump[commanded:]
        self._own_full = np.array([actuator.full or 1.0 for actuator in others])
        kinds = [en.getlinktype(project, link) for link in links[commanded:]]
        self._shuts_itself = np.isin(kinds, (en.PRV, en.PSV))

    def of(self, values: Sequence[Floats], speeds: Floats) -> tuple[Floats, Floats]:
        """[row, column], and each consumer's pressure, from the reads and the commanded speeds."""
        power_kw, flows, heads, deficits, states, settings = values
        columns, units, named = self.columns, self.units, len(self.columns.nodes)
        pressures_m = np.maximum((heads - self._ground) * units.m, LOWEST_PRESSURE_M)
        parts = [
            power_kw * self._is_pump,
            pressures_m[:, :named],
            np.abs(flows) * units.m3h,
            speeds,
        ]
        if states.shape[1]:
            is_on = (states != en.PUMP_CLOSED) | (self._shuts_itself & (settings > 0))
            parts.append(is_on * np.where(self._own_pumps, settings / self._own_full, 1.0))
        if columns.consumers.firsts:
            spare_m = pressures_m[:, named:] - self.least_m
            for margins_m in (0.0, self.margins_m)[: columns.consumers.tiers]:
                parts.append(
                    np.minimum.reduceat(spare_m - margins_m, columns.consumers.firsts, axis=1)
                )
        if columns.consumers.pressure_driven:
            parts.append(deficits.sum(axis=1, keepdims=True) * units.m3h)
        return np.concatenate(parts, axis=1), pressures_m[:, named:]
