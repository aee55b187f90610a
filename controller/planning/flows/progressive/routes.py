"""Routes along which water can be moved, and batches of them that do not interfere."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Route(NamedTuple):
    """More water along it leaves the giver, reaches the taker, and changes nothing between."""

    giver: int
    taker: int  # for a closed loop, both ends are the source's row
    stations: tuple[int, ...]
    signs: tuple[int, ...]  # -1 where the route runs against the station, which then moves less


class Routes(NamedTuple):
    """Routes of one length, as arrays."""

    givers: np.ndarray  # [route]
    takers: np.ndarray
    stations: np.ndarray  # [route, leg]
    signs: np.ndarray


def stacked(routes: Sequence[Route]) -> Routes:
    """Routes as arrays."""
    return Routes(*(np.array(column) for column in zip(*routes, strict=True)))


def disjoint_batches(needs: Sequence[set[int]]) -> list[list[int]]:
    """Items in order, each in the first batch where nothing else needs what it needs."""
    batches: list[tuple[list[int], set[int]]] = []
    for item, needed in enumerate(needs):
        batch = next((batch for batch in batches if batch[1].isdisjoint(needed)), None)
        if batch:
            batch[0].append(item)
            batch[1].update(needed)
        else:
            batches.append(([item], set(needed)))
    return [items for items, _ in batches]
