"""Copying EPANET's results into the rows of a table, with as few calls as may be."""

import ctypes
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.engine import Project
from controller.hydraulics.epanet.library import LIBRARY
from controller.model.series import Floats

VALUES_PER_CALL = 25  # EPANET copies about this many in the time of one call from Python
# With no types declared, a call takes half the time.
_ONE = {en.NODECOUNT: LIBRARY["EN_getnodevalue"], en.LINKCOUNT: LIBRARY["EN_getlinkvalue"]}
_ALL = {en.NODECOUNT: LIBRARY["EN_getnodevalues"], en.LINKCOUNT: LIBRARY["EN_getlinkvalues"]}


class Read(NamedTuple):
    """One property of some nodes or links."""

    among: int  # NODECOUNT or LINKCOUNT
    code: int
    indexes: Sequence[int]


class Reader:
    """Takes the same reads again and again, and gives them as one array for each read."""

    def __init__(self, project: Project, reads: Sequence[Read]) -> None:
        calls: list[tuple[Callable[..., int], int]] = []  # each with its place in a row
        self._places, width = [], 0
        for among, code, indexes in reads:
            count = en.getcount(project, among)
            if len(indexes) > 1 + count / VALUES_PER_CALL:
                calls.append((partial(_ALL[among], project, code), width))
                self._places.append(np.array(indexes) + width - 1)
                width += count
                continue
            self._places.append(np.arange(len(indexes)) + width)
            for index in indexes:
                calls.append((partial(_ONE[among], project, index, code), width))
                width += 1
        row = (ctypes.c_double * width)()
        self._calls = [partial(call, ctypes.byref(row, 8 * place)) for call, place in calls]
        self._row, self._table, self._rows = np.ctypeslib.as_array(row), np.empty((1, width)), 0

    def take(self) -> None:
        """Add a row of the present values."""
        if self._rows == len(self._table):
            self._table = np.vstack([self._table, np.empty_like(self._table)])
        for call in self._calls:
            call()
        self._table[self._rows] = self._row
        self._rows += 1

    def clear(self) -> None:
        """Forget the rows taken."""
        self._rows = 0

    def values(self) -> list[Floats]:
        """For each read, [row, element]."""
        table = self._table[: self._rows]
        return [table.take(places, axis=1) for places in self._places]
