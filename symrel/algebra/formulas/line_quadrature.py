"""An integral over positive times, by FLINT's integrator in the logarithm of the time."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from flint import acb, arb, ctx

#: From the logarithm of the time; None where it must be analytic there and need not be.
Integrand = Callable[[Any, bool], Any]
_SCANNED = 64


def over_positive_times(integrand: Integrand, low: Any, high: Any = None) -> Any:
    """Between the points where it stops counting, the enclosure is rigorous. A scan finds those points."""

    def weighted(y: Any, must_be_analytic: bool = False) -> Any:
        value = integrand(y, must_be_analytic)
        return acb("nan") if value is None else value * y.exp()

    def size(y: float) -> float:
        height = abs(weighted(acb(y))).mid()
        return float(height.log()) if height.is_finite() and height > 0 else -math.inf

    first, last = None if low.is_zero() else low.log(), None if high is None else high.log()
    bounds = -math.inf if first is None else float(first), math.inf if last is None else float(last)
    peak, points = _points(size, *bounds, 0.7 * ctx.prec + 10)
    if not math.isfinite(peak) or not points:
        return acb("nan")
    ends: list[Any] = [first if y == bounds[0] else last if y == bounds[1] else arb(y) for y in points]
    scale = arb(peak).exp()
    pieces = (
        acb.integral(lambda y, analytic: weighted(y, analytic) / scale, a, b) for a, b in itertools.pairwise(ends)
    )
    return sum(pieces, acb(arb(0, arb(2) ** -ctx.prec))) * scale


def _points(size: Callable[[float], float], low: float, high: float, depth: float) -> tuple[float, list[float]]:
    """The greatest size, and points from its place outwards until the size has fallen by ``depth`` for good."""
    centre = min(max(0.0, low), high)
    steps = [*range(_SCANNED), *(_SCANNED * 1.2**k for k in range(20))]
    sizes = {y: size(y) for y in sorted({min(max(centre + sign * k, low), high) for k in steps for sign in (1, -1)})}
    grid = list(sizes)
    best = grid.index(max(grid, key=sizes.__getitem__))
    left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    for _ in range(30):
        thirds = (2 * left + right) / 3, (left + 2 * right) / 3
        left, right = (thirds[0], right) if size(thirds[0]) < size(thirds[1]) else (left, thirds[1])
    sizes[left] = size(left)
    top = max(sizes, key=sizes.__getitem__)
    counting = [y for y in sizes if sizes[y] > sizes[top] - depth] or [top]
    points = {top}
    for step in (-1.0, 1.0):
        y = top
        while y != (low if step < 0 else high) and (
            min(counting) <= y <= max(counting) or size(y) > sizes[top] - depth
        ):
            y, step = min(max(top + step, low), high), 2 * step
            points.add(y)
            if abs(step) > 1e6:
                return math.inf, []
    return sizes[top], sorted(points)
