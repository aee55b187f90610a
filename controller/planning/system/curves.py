"""Piecewise quadratic functions of a station's flow, one for each station and step."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from controller.model.series import Floats


def whole(pieces: Floats) -> Floats:
    """[piece, station, step] summed over the pieces, of which there is often but one."""
    return pieces[0] if len(pieces) == 1 else pieces.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Curve:
    """Flow fills the pieces in order, and z m³/h in a piece adds slope·z + curvature·z²."""

    widths_m3h: Floats  # [piece, station, step]
    slopes: Floats
    curvatures: Floats

    @cached_property
    def ends_m3h(self) -> Floats:
        """The flow at which each piece ends."""
        return np.cumsum(self.widths_m3h, axis=0)

    @cached_property
    def starts_m3h(self) -> Floats:
        """The flow at which each piece begins."""
        return self.ends_m3h - self.widths_m3h

    def filled_m3h(self, flows_m3h: Floats) -> Floats:
        """How much of each piece these flows use."""
        return np.minimum(np.maximum(flows_m3h - self.starts_m3h, 0.0), self.widths_m3h)

    def at(self, flows_m3h: Floats) -> Floats:
        """[station, step]: the function's value at these flows."""
        filled_m3h = self.filled_m3h(flows_m3h)
        return whole(filled_m3h * (self.slopes + self.curvatures * filled_m3h))

    def part(self, stations: slice | np.ndarray, steps: slice = slice(None)) -> "Curve":
        """The curve of some stations in some steps."""
        index = (slice(None), stations, steps)
        return Curve(self.widths_m3h[index], self.slopes[index], self.curvatures[index])

    def split(self, ends_m3h: Floats) -> "Curve":
        """The same function in finer pieces; their ends, sorted, must include this curve's."""
        widths_m3h = np.diff(ends_m3h, axis=0, prepend=0.0)
        middles_m3h = ends_m3h - widths_m3h / 2
        pieces = (middles_m3h[:, None] > self.ends_m3h[None, :-1]).sum(axis=1)
        starts_m3h, slopes, curvatures = (
            np.take_along_axis(values, pieces, axis=0)
            for values in (self.starts_m3h, self.slopes, self.curvatures)
        )
        inside_m3h = ends_m3h - widths_m3h - starts_m3h
        return Curve(widths_m3h, slopes + 2 * curvatures * inside_m3h, curvatures)

    def least_less(self, worth: Floats) -> Floats:
        """The minimum over the flow of this convex function less worth × flow."""
        slopes = self.slopes - worth
        best_m3h = np.maximum(-slopes, 0.0) / np.maximum(2 * self.curvatures, 1e-200)
        best_m3h = np.minimum(best_m3h, self.widths_m3h)
        return whole(best_m3h * (slopes + self.curvatures * best_m3h))


def with_rows(curve: Curve, rows: dict[int, Curve]) -> Curve:
    """The curve with some stations' functions replaced, each by a curve of one station."""
    if not rows:
        return curve
    pieces = max(len(part.slopes) for part in (curve, *rows.values()))
    arrays = np.zeros((3, pieces, *curve.slopes.shape[1:]))
    arrays[:, : len(curve.slopes)] = curve.widths_m3h, curve.slopes, curve.curvatures
    for row, part in rows.items():
        arrays[:, :, row] = 0.0
        values = (part.widths_m3h, part.slopes, part.curvatures)
        arrays[:, : len(part.slopes), row : row + 1] = values
    return Curve(*arrays)


def hull_points(flows_m3h: Floats, values: Floats) -> list[tuple[float, float]]:
    """The corners of the lower convex hull of the origin and these points, by rising flow."""
    corners = [(0.0, 0.0)]
    for flow, value in sorted(zip(flows_m3h.tolist(), values.tolist(), strict=True)):
        if flow <= corners[-1][0]:
            continue
        while len(corners) > 1:
            (x0, y0), (x1, y1) = corners[-2:]
            if (y1 - y0) * (flow - x1) < (value - y1) * (x1 - x0) * (1 - 1e-12):
                break
            corners.pop()
        corners.append((flow, value))
    return corners


def hull_curve(
    flows_m3h: Floats, values: Floats, usable: np.ndarray, upper: np.ndarray, max_m3h: Floats
) -> Curve:
    """One station's hull of the points usable in each step: the upper one where asked."""
    steps_by_case: dict[bytes, list[int]] = {}
    for step, case in enumerate(np.vstack([usable, upper]).T):
        steps_by_case.setdefault(case.tobytes(), []).append(step)
    widths_m3h, slopes = np.zeros((2, max(len(flows_m3h), 1), 1, len(max_m3h)))
    pieces = 1
    for steps in steps_by_case.values():
        chosen, sign = usable[:, steps[0]], -1 if upper[steps[0]] else 1
        corners = hull_points(flows_m3h[chosen], sign * values[chosen])
        pieces = max(pieces, len(corners) - 1)
        for piece, ((x0, y0), (x1, y1)) in enumerate(pairwise(corners)):
            widths_m3h[piece, 0, steps] = np.clip(max_m3h[steps] - x0, 0.0, x1 - x0)
            slopes[piece, 0, steps] = sign * (y1 - y0) / (x1 - x0)
    return Curve(widths_m3h[:pieces], slopes[:pieces], np.zeros_like(slopes[:pieces]))
