"""Two brakes that keep neighbouring stretches from overshooting each other for ever.

Each tightens where its own flow or value has just turned back, and eases elsewhere. Harder brakes
are surer and take more sweeps. Neither changes where the sweeps come to rest.
"""

import numpy as np

from controller.model.series import Floats
from controller.planning.flows.progressive.stretches import Stretches

SPECK_M3 = 1e-6
# A flow's stiffness is the gain that moves it through its whole range in one sweep. A value's
# stride is how far it moves when no station answers. Both are shares of the mean cost of a m³.
WARM_STIFFNESS, LEAST_STIFFNESS, MOST_STIFFNESS = 0.3, 1e-4, 1.0
STIFFENING, SOFTENING = 2.0, 0.8
FIRST_STRIDE, LEAST_STRIDE = 0.35, 1e-3
LENGTHENING, SHORTENING = 1.7, 0.7
LONG_STEP = 0.3  # of a stride; a value that moves less has no use for a longer one
PATIENCE = 0.6  # of the mean lack; a stretch that lacks less waits for the others to settle
# A move of more than this share of a flow's range can count as turning back, and is made only in
# part: whole moves finish an easy plan sooner, and make flat costs swing.
LARGE_MOVE, PART_MADE = 0.05, 0.75


class FlowBrake:
    """Makes a cost that is nearly flat act as a curved one. Arrays are [piece, station, step]."""

    def __init__(self, widths_m3: Floats, bends: Floats, per_m3: float, warm: bool) -> None:
        """`bends` is the rise in marginal cost for each m³ more."""
        self._own_bends, self._large_m3 = bends, LARGE_MOVE * widths_m3
        self._unit_bends = per_m3 / np.maximum(widths_m3, SPECK_M3)
        self._stiffness = np.full(bends.shape, WARM_STIFFNESS if warm else MOST_STIFFNESS)
        self._last_moves_m3 = np.zeros(bends.shape)
        self.bends = np.maximum(bends, self._stiffness * self._unit_bends)

    def braked_m3(self, moves_m3: Floats) -> Floats:
        """The part of these moves to make now. Flows that turn back are stiffer from now on."""
        large = np.abs(moves_m3) > self._large_m3
        turned = large & (moves_m3 * self._last_moves_m3 < 0)
        self._last_moves_m3[large] = moves_m3[large]
        self._stiffness = np.maximum(self._stiffness * SOFTENING, LEAST_STIFFNESS)
        stiffer = STIFFENING * self.bends[turned] / self._unit_bends[turned]
        self._stiffness[turned] = np.minimum(stiffer, MOST_STIFFNESS)
        self.bends = np.maximum(self._own_bends, self._stiffness * self._unit_bends)
        return np.where(large, PART_MADE * moves_m3, moves_m3)


class ValueBrake:
    """Keeps a water value from leaping where its stations are all idle or all at capacity."""

    def __init__(self, shape: tuple[int, ...], per_m3: float) -> None:
        self._strides = np.full(shape, FIRST_STRIDE * per_m3)  # [reservoir, step]
        self._last_rises, self._least = np.zeros(shape), LEAST_STRIDE * per_m3

    def responses(self, stretches: Stretches, lacking_m3: Floats) -> Floats:
        """[stretch]: as if a supply made up the lack once the value had risen by a stride."""
        sizes_m3 = np.abs(lacking_m3)
        sizes_m3 += PATIENCE * sizes_m3.sum() / stretches.count + SPECK_M3
        return sizes_m3 * stretches.steps / stretches.sums(self._strides)

    def note(self, rises: Floats) -> None:
        """Lengthen the strides of values that press on, and shorten those that turn back."""
        factors = np.where(np.abs(rises) > LONG_STEP * self._strides, LENGTHENING, 1.0)
        factors[rises * self._last_rises < 0] = SHORTENING
        self._strides, self._last_rises = np.maximum(self._strides * factors, self._least), rises
