"""A station's pumps as they are: what its meters show, and what the levels say of that."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from controller.control.estimation.response import SeenShare
from controller.control.orders import Order
from controller.model.series import clamped
from controller.model.station import Performance, Station

PRIOR_SIGMA = 0.15  # how far a meter or a stated flow is taken to be off, before any test
SURE_SIGMA = 0.04  # once the levels have narrowed that to this, they have had their say
SIGNIFICANT = 2.5  # sigmas: fewer correct a flow sooner, and more often correct a sound one
LEAST_FACTOR, MOST_FACTOR = 0.5, 1.5  # the levels correct no flow by more
SLIGHT = 0.02  # a share that is nearer to 1 is not worth a change of plan
FULL_OUT = 0.9  # of its capacity: a higher setpoint shows the most that a station can deliver
KEPT_DAYS = 400  # of kWh per m³, so that a season can be compared with the last


class Factor(NamedTuple):
    """The true flow, as a multiple of a meter's reading or of an unmetered pump's stated flow."""

    mean: float = 1.0
    sigma: float = PRIOR_SIGMA

    @property
    def sure(self) -> bool:
        """Whether the levels have narrowed it down."""
        return self.sigma <= SURE_SIGMA

    @property
    def weight(self) -> float:
        """From 0 where chance may explain its distance from 1, towards 1 where it cannot."""
        return 1 - min(SIGNIFICANT * self.sigma / (abs(self.mean - 1) or 1e-9), 1.0) ** 4


class StationPerformance:
    """By motor: each of a station's pumps, or the station itself where it lists none."""

    def __init__(self, name: str, station: Station) -> None:
        self._name, self.station = name, station
        self._capacity_m3h = max(station.capacity_m3h)
        self.motors = tuple(station.pumps or (name,))
        self.metered = {motor: SeenShare() for motor in self.motors}  # flow, by the meter
        self.power = {motor: SeenShare() for motor in self.motors}
        # A PLC's flow loop may deliver its setpoint in full until the pumps can give no more.
        self.gain = SeenShare()
        self._has_meter = station.flow_tag is not None
        self.factors = dict.fromkeys((name,) if self._has_meter else self.motors, Factor())
        self.flow_error = PRIOR_SIGMA  # by what share its true flow may well be off
        self._corrections = dict.fromkeys(self.factors, 1.0)
        self.energy: dict[str, tuple[float, float]] = {}  # kWh and m³, by ISO date

    def factor(self, motor: str) -> Factor:
        """What the levels say of a motor's flow, or of the meter that measures it."""
        return self.factors[self._name if self._has_meter else motor]

    def revise(self, factors: Mapping[str, Factor]) -> None:
        """Take up new factors. Once one pump is plainly off, the file is not trusted."""
        self.factors |= factors
        self.flow_error = max([factor.sigma for factor in self.factors.values()])
        weight = max([factor.weight for factor in self.factors.values()])
        for key, (mean, _) in self.factors.items():
            self._corrections[key] = clamped(1 + weight * (mean - 1), LEAST_FACTOR, MOST_FACTOR)

    def correction(self, motor: str) -> float:
        """The factor that is acted on."""
        return self._corrections[self._name if self._has_meter else motor]

    def metered_share(self, motor: str) -> float:
        """What the meter shows of a motor's stated flow."""
        return _known(self.metered, motor) or self.gain.value

    def flow_share(self, motor: str) -> float:
        """Its true flow, as a share of that stated."""
        if self._has_meter and not (_known(self.metered, motor) or self.gain.known):
            return 1.0
        return self.metered_share(motor) * self.correction(motor)

    def metered_share_together(self, speeds: Mapping[str, float]) -> float:
        """What the meter shows of the stated flow of the pumps that run."""
        return self._mean(speeds, self.metered_share, "flow_m3h")

    def power_share_together(self, speeds: Mapping[str, float]) -> float:
        """What the pumps that run draw, as a share of their stated power."""
        return self._mean(speeds, self.power_share, "power_kw")

    def power_share(self, motor: str) -> float:
        """What a motor draws, as a share of its stated power."""
        return _known(self.power, motor) or 1.0

    def planned(self) -> dict[str, Performance]:
        """What plans count on. That is more than the stated flow only on the levels' word."""
        found = {}
        for motor in self.motors:
            flow_share = self.flow_share(motor)
            if not self.factor(motor).sure:
                flow_share = min(flow_share, 1.0)
            seen = Performance(_rounded(flow_share), _rounded(self.power_share(motor)))
            if seen != Performance():
                found[motor] = seen
        return found

    def expected_m3h(self, order: Order) -> float | None:
        """What the meter should show at a setpoint, once that has been learnt."""
        if order.speeds:
            known = all(self.metered[name].known for name, speed in order.speeds.items() if speed)
            return order.flow_m3h * self.metered_share_together(order.speeds) if known else None
        most = self.metered[self._name]
        if not (self.gain.known or most.known):
            return None
        gain = self.gain if self.gain.known else most
        return min(order.flow_m3h * gain.value, self._capacity_m3h * self.metered_share(self._name))

    def setpoint_m3h(self, flow_m3h: float, planned_share: float) -> float:
        """The setpoint that gives a station without pumps a flow that a plan counts on."""
        most = self.metered[self._name]
        full = flow_m3h >= 0.995 * planned_share * self._capacity_m3h
        below = self.gain.value / most.value if self.gain.known and most.known and not full else 1.0
        return flow_m3h / (planned_share * _rounded(below))

    def learn_setpoint(self, setpoint_m3h: float, measured_m3h: float, seconds: float) -> None:
        """One poll of a station without pumps, steady at a setpoint."""
        most, share = self.metered[self._name], measured_m3h / setpoint_m3h
        if setpoint_m3h >= FULL_OUT * self._capacity_m3h:
            most.add(share, seconds)
        elif not most.known or measured_m3h < 0.97 * most.value * self._capacity_m3h:
            self.gain.add(share, seconds)
        elif measured_m3h > most.value * self._capacity_m3h:
            most.add(measured_m3h / self._capacity_m3h, seconds)

    def add_energy(self, day: str, kwh: float, m3: float) -> None:
        """Count measured energy, and the water that it moved."""
        if day not in self.energy and len(self.energy) >= KEPT_DAYS:
            del self.energy[next(iter(self.energy))]
        so_far = self.energy.get(day, (0.0, 0.0))
        self.energy[day] = (so_far[0] + kwh, so_far[1] + m3)

    def daily_kwh_per_m3(self) -> tuple[tuple[str, float], ...]:
        """For each day on which it ran for a while, the oldest first."""
        least_m3 = self._capacity_m3h / 10
        return tuple((day, kwh / m3) for day, (kwh, m3) in self.energy.items() if m3 > least_m3)

    def stored(self) -> dict[str, Any]:
        """What a restart should know, as JSON holds it."""
        return {
            "stated": self._stated(),
            "metered": {motor: s.value for motor, s in self.metered.items() if s.known},
            "power": {motor: s.value for motor, s in self.power.items() if s.known},
            "gain": self.gain.value if self.gain.known else None,
            "factors": {key: list(factor) for key, factor in self.factors.items()},
            "energy": {day: list(sums) for day, sums in self.energy.items()},
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Take up `stored`. Shares of figures that have since been corrected are dropped."""
        self.energy = {day: (kwh, m3) for day, (kwh, m3) in stored["energy"].items()}
        if stored["stated"] == self._stated():
            self.metered |= {motor: SeenShare(mean) for motor, mean in stored["metered"].items()}
            self.power |= {motor: SeenShare(mean) for motor, mean in stored["power"].items()}
            self.gain = SeenShare(stored["gain"])
            self.revise({key: Factor(*factor) for key, factor in stored["factors"].items()})

    def _mean(self, speeds: Mapping[str, float], share: Callable[[str], float], key: str) -> float:
        if not speeds:
            return share(self._name)
        weights = {n: getattr(self.station.pumps[n], key) * s for n, s in speeds.items() if s}
        total = sum(weights.values())
        return sum(share(name) * weight for name, weight in weights.items()) / total if total else 1

    def _stated(self) -> list[Any]:
        station, curve = self.station, self.station.power_kw
        return [
            self._capacity_m3h,
            station.flow_tag and station.flow_tag.from_raw(1),
            curve and [*curve.a, *curve.b, *curve.c],
            [[name, pump.flow_m3h, pump.power_kw] for name, pump in station.pumps.items()],
            [[option.flow_m3h, option.power_kw] for option in station.configurations],
        ]


def _known(shares: Mapping[str, SeenShare], motor: str) -> float | None:
    """A pump that has yet to be seen is taken to be like the others of its station."""
    if shares[motor].known:
        return shares[motor].value
    if len(shares) == 1:
        return None
    others = [share.value for share in shares.values() if share.known]
    return sum(others) / len(others) if others else None


def _rounded(share: float) -> float:
    """Coarsely, so that noise does not unsettle the plan."""
    return 1.0 if abs(share - 1) < SLIGHT else round(share * 200) / 200
