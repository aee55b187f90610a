"""Why the daemon cannot vouch for a station, whatever the plan says."""

from controller.control.estimation.estimator import Estimator
from controller.control.estimation.levels import LevelTracker


class Inhibits:
    """Finds the stations whose reservoirs have a level that cannot be trusted."""

    def __init__(self, plant: Estimator) -> None:
        self._plant = plant
        zones = dict(zip(plant.levels, plant.zones.of, strict=True))
        self._reservoirs_of = {}
        for name, tracker in plant.stations.items():
            ends = {zones.get(tracker.station.origin), zones[tracker.station.destination]}
            self._reservoirs_of[name] = [
                reservoir for reservoir in zones if zones[reservoir] in ends
            ]
        self._disputed: set[str] = set()

    def find(self, elapsed_s: float) -> dict[str, str]:
        """Each station that must go back to its PLC, and why."""
        faulty = {name: level for name, level in self._plant.levels.items() if level.problem}
        # A dispute counts from the poll after it began, so that the guard's stop goes out first.
        doubted = {
            name: f"{name}'s level {level.problem}"
            for name, level in faulty.items()
            if level.lost(elapsed_s) or name in self._disputed
        }
        self._disputed = {name for name, level in faulty.items() if _at_limit_or_not(level)}
        found = {}
        for name, reservoirs in self._reservoirs_of.items() if doubted else ():
            if why := next((doubted[r] for r in reservoirs if r in doubted), ""):
                found[name] = why
        return found


def _at_limit_or_not(level: LevelTracker) -> bool:
    """The level says full or empty, the balance says neither, and one of them is wrong."""
    low_m3, high_m3 = min(level.reservoir.min_m3), max(level.reservoir.max_m3)
    return level.disputed_m3 is not None and not low_m3 < level.disputed_m3 < high_m3
