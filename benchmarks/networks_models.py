"""Seeded small EPANET models, which mix what utilities' own models hold."""

from collections import defaultdict
from random import Random

DAY = [0.5, 0.5, 0.5, 0.5, 0.6, 0.9, 1.4, 1.6, 1.4, 1.2, 1.1, 1.1]
DAY += [1.1, 1.0, 1.0, 1.0, 1.1, 1.3, 1.5, 1.4, 1.1, 0.9, 0.7, 0.6]
THREE_BANDS = [0.1] * 7 + [0.2] * 9 + [0.35] * 4 + [0.2] * 3 + [0.1]
# For each flow unit: what a L/s, a metre, a millimetre of bore, a metre of head and a kW come to.
UNITS = {
    "LPS": (1, 1, 1, 1, 1),
    "CMH": (3.6, 1, 1, 1, 1),
    "GPM": (15.85, 3.281, 0.03937, 1.422, 1.341),
}


class Model:
    """A works that lifts to a town and its tank, and whatever else the seed adds."""

    def __init__(self, seed: int) -> None:
        self.random = random = Random(seed)
        self.lines: dict[str, list[str]] = defaultdict(list)
        self.features: list[str] = []
        self.unit = random.choice(list(UNITS))
        self.flow, self.m, self.mm, self.head, self.kw = UNITS[self.unit]
        self.drawn = 0.0  # L/s, that the works must supply
        self._town()
        for chance, add in (
            (0.35, self._upper_zone), (0.4, self._valve_filled_tank), (0.25, self._altitude_tank),
            (0.3, self._hill), (0.2, self._direct_booster), (0.2, self._export),
            (0.15, self._isolated_tank), (0.15, self._disabled_tie), (0.15, self._gravity_source),
            (0.15, self._leak),
        ):  # fmt: skip
            if random.random() < chance:
                self.features.append(add.__name__[1:].replace("_", " "))
                add()
        self._works()
        self._times_and_prices()

    def text(self) -> str:
        """The model as an .inp file."""
        order = "JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES CURVES PATTERNS STATUS EMITTERS"
        names = f"{order} CONTROLS RULES ENERGY TIMES OPTIONS END".split()
        return "".join(
            f"[{name}]\n" + "".join(f"{x}\n" for x in self.lines[name]) for name in names
        )

    def _add(self, section: str, *words: str | float) -> None:
        self.lines[section].append(" ".join(w if isinstance(w, str) else f"{w:.5g}" for w in words))

    def _has(self, feature: str, chance: float) -> bool:
        self.features += [feature] * (found := self.random.random() < chance)
        return found

    def _node(self, name: str, ground_m: float, lps: float = 0.0) -> None:
        self.drawn += lps
        self._add("JUNCTIONS", name, ground_m * self.m, lps * self.flow, "DAY")

    def _pipe(self, start: str, end: str, metres: float, mm: float, status: str = "OPEN") -> str:
        self._add(
            "PIPES", f"{start}-{end}", start, end, metres * self.m, mm * self.mm, 130, 0, status
        )
        return f"{start}-{end}"

    def _tank(self, name: str, ground_m: float, top_m: float, diameter_m: float) -> None:
        full = self._has("starts full", 0.05)
        level_m = top_m if full else self.random.uniform(0.3, 0.9) * top_m
        sizes = [self.m * each for each in (ground_m, level_m, 0.5, top_m, diameter_m)]
        curve = [f"{name}-shape"] if self._has("volume curve", 0.1) else []
        self._add("TANKS", name, *sizes, 0, *curve)
        for share, held in ((0, 0), (0.4, 0.25), (1.1, 1.1)) if curve else ():
            m3 = held * top_m * diameter_m**2 * 0.785
            self._add("CURVES", *curve, share * top_m * self.m, m3 * self.m**3)

    def _pump(self, name: str, start: str, end: str, lps: float, head_m: float, *more: str) -> None:
        self._add("PUMPS", name, start, end, "HEAD", name, *more)
        self._add("CURVES", name, lps * self.flow, head_m * self.m)

    def _by_level(self, links: dict[str, str], tank: str, low_m: float, high_m: float) -> None:
        """Controls, or rules, that set each link so when the tank is low and close it when high."""
        by_rule = self._has("rules", 0.3)
        for side, level_m in (("BELOW", low_m), ("ABOVE", high_m)):
            if by_rule:
                self._add(
                    "RULES",
                    f"RULE R{len(self.lines['RULES'])}\nIF TANK",
                    tank,
                    "LEVEL",
                    side,
                    level_m * self.m,
                )
            for place, (link, state) in enumerate(links.items()):
                state = state if side == "BELOW" else "CLOSED"
                if by_rule:
                    what = "STATUS" if state.isalpha() else "SETTING"
                    self._add("RULES", "AND" if place else "THEN", "LINK", link, what, "IS", state)
                else:
                    self._add(
                        "CONTROLS", "LINK", link, state, "IF NODE", tank, side, level_m * self.m
                    )

    def _town(self) -> None:
        random = self.random
        self._node("Works", 0)
        self._node("Town", 15, random.uniform(10, 25))
        self._tank(
            "Main",
            50,
            6,
            random.uniform(28, 45) if self._has("slow tank", 0.2) else random.uniform(13, 22),
        )
        self._pipe("Works", "Town", random.uniform(300, 1500), 300)
        self._pipe("Town", "Main", random.uniform(200, 1500), 250)

    def _works(self) -> None:
        random, lps = self.random, self.drawn * self.random.uniform(1.5, 2.6)
        self._add("RESERVOIRS", "River", 5 * self.m)
        self._node("Intake", 0)
        self._pipe("River", "Intake", 10, 400)
        links, outlet = {}, "Works"
        if self._has("discharge valve", 0.15):
            self._node(outlet := "Outlet", 0)
            self._add("VALVES", "Discharge", "Outlet", "Works", 250 * self.mm, "TCV", 0, 0)
            links["Discharge"] = "OPEN"
        kind = random.choice(
            ["one pump"] * 2 + ["parallel", "series", "power", "speed", "variable", "timers"]
        )
        self.features.append(kind)
        links["Duty"] = {"speed": "0.85"}.get(kind, "OPEN")
        if kind == "series":
            self._node("Between", 0)
            self._pump("Duty", "Intake", "Between", lps, 18)
            self._pump("High", "Between", outlet, lps, 40)
            links["High"] = "OPEN"
        elif kind == "power":
            self._add("PUMPS", "Duty", "Intake", outlet, "POWER", 0.55 * lps * self.kw)
        elif kind == "speed":
            self._pump("Duty", "Intake", outlet, lps, 76, "SPEED 0.85")
        else:
            self._pump("Duty", "Intake", outlet, lps * (0.6 if kind == "parallel" else 1), 58)
        if kind == "parallel":
            self._pump("Assist", "Intake", outlet, 0.6 * lps, random.uniform(54, 62))
            self._by_level({"Assist": "OPEN"}, "Main", 1.8, 3.5)
        if kind == "variable":
            self._add("CONTROLS", "LINK Duty 0.9 AT CLOCKTIME", random.randrange(1, 12), "PM")
        if kind == "timers":
            stop = round(min(24 * self.drawn / lps * random.uniform(0.9, 1.2), 23), 1)
            for link in links:
                self._add("CONTROLS", "LINK", link, "CLOSED AT TIME", stop)
        else:
            self._by_level(links, "Main", random.uniform(2, 3.2), random.uniform(4, 5.9))
        if self._has("closed pump", 0.15):
            self._pump("Old", "Intake", outlet, lps, 60)
            self._add("STATUS", "Old CLOSED")

    def _upper_zone(self) -> None:
        lps = self.random.uniform(3, 8)
        self._node("Lift", 15)
        self._node("Upper", 60, lps)
        self._tank("Tower", 95, 5, self.random.uniform(7, 14))
        self._pump("Booster", "Town", "Lift", 2.3 * lps, 48)
        self._pipe("Lift", "Upper", 400, 150)
        self._pipe("Upper", "Tower", 200, 150)
        self._by_level({"Booster": "OPEN"}, "Tower", 2, self.random.uniform(3.5, 5.3))

    def _valve_filled_tank(self) -> None:
        random, lps = self.random, self.random.uniform(2, 7)
        self._node("In", 15)
        self._node("Out", 15)
        self._node("Low", 0, lps)
        self._tank("Valley", 28, 5, random.uniform(7, 20))
        self._pipe("Town", "In", 800, 110)
        self._pipe("Out", "Valley", 200, 110)
        self._pipe("Valley", "Low", 300, 150)
        kind = random.choice(["pipe", "FCV", "TCV", "PRV", "PSV", "GPV", "PBV"])
        self.features.append(kind)
        setting = {
            "FCV": 2 * lps * self.flow,
            "TCV": 20,
            "PRV": 22 * self.head,
            "PSV": 18 * self.head,
            "PBV": 3 * self.head,
        }
        state, name = f"{setting[kind]:.5g}" if kind in setting else "OPEN", "Fill"
        if kind == "pipe":
            start, end = random.sample(["In", "Out"], 2)
            name = self._pipe(start, end, 10, 100)
        else:
            self._add(
                "VALVES",
                name,
                "In",
                "Out",
                100 * self.mm,
                kind,
                "Loss" if kind == "GPV" else state,
                0,
            )
            self._add("CURVES", "Loss 0 0\nLoss", 30 * self.flow, 6 * self.m)
        if random.random() < 0.5:
            self._add("STATUS", name, "CLOSED")
        self._by_level({name: state}, "Valley", random.uniform(1.3, 2.5), random.uniform(3.5, 4.9))

    def _altitude_tank(self) -> None:
        self._tank("Near", self.random.uniform(47, 50), 4.5, self.random.uniform(6, 11))
        self._pipe("Town", "Near", 150, 150)

    def _hill(self) -> None:
        self._node("Hill", self.random.uniform(34, 46), self.random.uniform(1, 5))
        self._pipe(self.random.choice(["Town", "Works"]), "Hill", 400, 120)
        if self._has("pressure-driven", 0.5):
            required = self.random.choice([8, 12, 16, 20]) * self.head
            self._add(
                "OPTIONS", "DEMAND MODEL PDA\nMINIMUM PRESSURE 0\nREQUIRED PRESSURE", required
            )

    def _direct_booster(self) -> None:
        self._node("Boosted", 15)
        self._node("Farm", 70, lps := self.random.uniform(1, 4))
        self._pump("Direct", "Town", "Boosted", 1.6 * lps, 50)
        self._pipe("Boosted", "Farm", 500, 120)

    def _export(self) -> None:
        random, lps = self.random, self.random.uniform(5, 15)
        self._node("Meter", 10)
        self._add("RESERVOIRS", "Neighbour", 20 * self.m)
        self._add("VALVES", "Export", "Town", "Meter", 150 * self.mm, "FCV", lps * self.flow, 0)
        self._pipe("Meter", "Neighbour", 50, 150)
        self._add("STATUS", "Export CLOSED")
        time, first = random.choice(["TIME", "CLOCKTIME"]), random.randrange(1, 16)
        self._add(
            "RULES", f"RULE Export\nIF SYSTEM {time} >= {first}\nAND SYSTEM {time} < {first + 6}"
        )
        self._add(
            "RULES",
            "THEN VALVE Export SETTING IS",
            lps * self.flow,
            "\nELSE VALVE Export STATUS IS CLOSED",
        )
        self.drawn += lps / 4

    def _isolated_tank(self) -> None:
        self._add("TANKS", "Disused", *(self.m * each for each in (45, 0.5, 0.5, 4, 8)), 0)
        self._pipe("Town", "Disused", 100, 150, "CLOSED")

    def _disabled_tie(self) -> None:
        self._add("RESERVOIRS", "Emergency", 70 * self.m)
        self._add(
            "CONTROLS",
            "LINK",
            self._pipe("Emergency", "Town", 2000, 150, "CLOSED"),
            "OPEN AT TIME 2 DISABLED",
        )

    def _gravity_source(self) -> None:
        self._add("RESERVOIRS", "Spring", self.random.uniform(56, 62) * self.m)
        pipe = self._pipe("Spring", "Town", 2500, 100)
        if self.random.random() < 0.6:
            self._by_level({pipe: "OPEN"}, "Main", 3.3, 5)

    def _leak(self) -> None:
        self._add("EMITTERS", "Town", 0.3 * self.flow / self.head**0.5)
        self.drawn += 2

    def _times_and_prices(self) -> None:
        random, hour = self.random, self.random.choice([0, 0, 7, 12])
        for _ in range(7 if self._has("week of demand", 0.2) else 1):
            self._add(
                "PATTERNS",
                "DAY",
                *(random.uniform(0.9, 1.1) * share for share in DAY[hour:] + DAY[:hour]),
            )
        prices = THREE_BANDS[hour:] + THREE_BANDS[:hour]
        if self._has("market prices", 0.2):
            prices = [price * random.uniform(0.5, 1.5) for price in prices]
        self._add("PATTERNS", "PRICE", *([0.15] if self._has("flat price", 0.12) else prices))
        self._add("ENERGY", "GLOBAL PRICE 1\nGLOBAL PATTERN PRICE")
        self._add("TIMES", f"DURATION 24\nHYDRAULIC TIMESTEP 0:15\nSTART CLOCKTIME {hour}:00")
        self._add("OPTIONS", "UNITS", self.unit)
