"""Scans a range for the dips of a measure, and narrows each to where the slope changes sign."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy

from symrel.algebra.formulas.balls import Undecided, ball, is_constant, is_slow, settle
from symrel.algebra.multiprecision.brackets import golden_trial, narrowed
from symrel.algebra.multiprecision.context import as_exact, as_sympy, mp
from symrel.analysis.design.root_search import as_point
from symrel.analysis.kernel.durations import law_of
from symrel.analysis.measures.closed_forms import Question
from symrel.analysis.measures.sweeps import Sweep
from symrel.errors import InputError, for_caller, warn
from symrel.model.internals import source_of, system_of
from symrel.progress import track

_EVEN_POINTS, _MOST_DIPS, _MOST_SCALES, _MOST_APPROACHES = 32, 8, 4, 25


class Candidate(NamedTuple):
    at: sympy.Expr
    value: sympy.Expr
    #: "lower" or "upper", for an end.
    end: str | None = None
    #: False for the last value on the way to a limit that was not reached.
    is_settled: bool = True
    #: How far off the value may be.
    noise: sympy.Expr = sympy.S.Zero
    #: "below" or "above", where the measure jumps and the value is that on one side.
    side: str | None = None


def searched_candidates(
    question: Question,
    x: sympy.Symbol,
    formula: sympy.Expr | None,
    pieces: list[tuple[Any, Any]],
    sign: int,
    digits: int,
) -> list[Candidate]:
    """The ends and the dips of ``sign`` times the measure."""
    if formula is None and question.is_in_time and pieces[-1][1] == sympy.oo:
        raise InputError(
            "this optimum is found by a search, so give a range: "
            + for_caller("between=(FROM, TO)", f"--for {x.name}=FROM:TO")
        )
    with mp.workdps(2 * digits + 60):
        search = _Search(question, x, formula, sign, digits)
        return [candidate for low, high in pieces for candidate in search.candidates(low, high)]


class _Search:
    def __init__(self, question: Question, x: sympy.Symbol, formula: sympy.Expr | None, sign: int, digits: int) -> None:
        self.question, self.x, self.formula, self.sign, self.digits = question, x, formula, sign, digits
        self.tolerance = mp.mpf(10) ** -(digits + 3)
        self.complement, self._sweep = question.complement(), Sweep(question, x)
        self.height = functools.cache(self._height)

    def _height(self, point: Any, digits: int = 0) -> Any:
        return self.sign * as_point(self._value(as_exact(point), digits or self.digits + 6))

    def _value(self, at: sympy.Expr, digits: int) -> sympy.Expr:
        value = self._of(self.question, self.formula, at, digits)
        if self.complement is None or value.is_Rational or value < 0.99:
            return value
        rest = self._of(self.complement, None if self.formula is None else 1 - self.formula, at, digits)
        return as_sympy(1 - as_point(rest))

    def _of(self, question: Question, formula: sympy.Expr | None, at: sympy.Expr, digits: int) -> sympy.Expr:
        if formula is not None:
            # Where two rates coincide, the formula is 0/0 and the model is solved there.
            with contextlib.suppress(Undecided):
                return settle(lambda: ball(formula, {self.x: ball(at, {})}), digits, 400 if is_slow(formula) else 4000)
        (value,) = self._sweep.values(sympy.Rational(at) if at.is_Float else at, digits, question)
        if value is sympy.nan:
            raise InputError(f'"{self.question.text}" is undefined at {self.x.name} = {float(at):.6g}')
        return value

    def candidates(self, low: sympy.Expr, high: sympy.Expr) -> Iterator[Candidate]:
        grid = [
            point for point in track(self._grid(as_point(low), as_point(high)), "searching") if self._has_value(point)
        ]
        if len(grid) < 3:
            raise Undecided(f"the measure has no value that can be computed in this range of {self.x.name}")
        lower, upper = self._end(low, grid[0], "lower"), self._end(high, grid[-1], "upper")
        # The way to a limit may pass a dip too.
        grid = sorted({*grid, *lower[1], *upper[1]})
        heights = list(map(self.height, grid))
        if max(heights) - min(heights) <= self._noise(heights[0]) or min(heights) == max(heights):
            raise InputError(f'"{self.question.text}" does not depend on {self.x.name} in this range')
        for end in (lower[0], upper[0]):
            yield end._replace(noise=as_sympy(self._noise(self.sign * as_point(end.value))))
        dips = [k for k in range(1, len(grid) - 1) if self._is_dip(*heights[k - 1 : k + 2])]
        for k in sorted(dips, key=heights.__getitem__)[:_MOST_DIPS]:
            point = self._bottom(*grid[k - 1 : k + 2])
            yield Candidate(as_sympy(point), as_sympy(self.sign * self.height(point)), side=self._side(point))

    def _noise(self, height: Any) -> Any:
        """A probability near 1 has the digits of its complement."""
        size = min(abs(height), abs(1 - abs(height))) if self.complement else abs(height)
        return mp.zero if mp.isinf(height) else self.tolerance * size

    def _side(self, point: Any) -> str | None:
        """At a jump the rise does not shrink with the distance, as it does at a corner."""
        for name, way in (("below", 1), ("above", -1)):
            near, far = (self.height(point * (1 + way * k * self.tolerance)) - self.height(point) for k in (8, 8000))
            if near > max(far / 2, 1000 * self._noise(self.height(point))):
                return name
        return None

    def _is_dip(self, before: Any, here: Any, after: Any) -> bool:
        return bool(here <= min(before, after) and (mp.isinf(here) or max(before, after) - here > self._noise(here)))

    def _has_value(self, point: Any) -> bool:
        try:
            self.height(point)
        except Undecided:
            warn(f"at some values of {self.x.name} the measure cannot be computed, so the search leaves them out")
            return False
        return True

    def _grid(self, low: Any, high: Any) -> list[Any]:
        """Even steps, even ratios around the model's own scales, and fine steps around the means of its clocks."""
        model = self.question.model
        means = [law_of(model, name).moment(1) for name in model.clocks] + list(source_of(model).fixed.values())
        times = sorted({as_point(mean) for mean in means if is_constant(mean) and mean != 0})[:_MOST_SCALES]
        rates = [as_point(rate) for rate in system_of(model).weights if is_constant(rate) and rate != 0]
        scales = [
            mp.one,
            *times,
            *rates,
            *(1 / scale for scale in (*times, *rates)),
            *(end for end in (low, high) if 0 < end < mp.inf),
        ]
        first, last = int(mp.floor(mp.log10(min(scales)))) - 2, int(mp.ceil(mp.log10(max(scales)))) + 2
        points = [mp.mpf(10) ** power * digit for power in range(first, last + 1) for digit in (1, 2, 3.5, 6)]
        points += [time * k / 16 for time in times for k in range(1, 40)]
        if high < mp.inf:
            # So that a dip in the first or the last step has a point on each side.
            shares = [2**-20, 2**-10, *(k / _EVEN_POINTS for k in range(1, _EVEN_POINTS)), 1 - 2**-10, 1 - 2**-20]
            points += [low + (high - low) * u for u in shares]
        if low:
            points += [low * (1 + 2.0**-k) for k in (1, 3, 10, 20)]
        return sorted(point for point in {mp.mpf(mp.nstr(p, 12)) for p in points} if low < point < high)

    def _end(self, end: sympy.Expr, nearest: Any, name: str) -> tuple[Candidate, list[Any]]:
        """Its value or its limit, and the points passed on the way there."""
        if end.is_finite and end != 0:
            with contextlib.suppress(InputError, Undecided):
                return Candidate(end, self._value(end, self.digits + 6), name), []
        goal, points = as_point(end), [nearest]
        for _ in range(_MOST_APPROACHES):
            point = points[-1] * 1000 if mp.isinf(goal) else goal + (points[-1] - goal) / 1000
            if abs(point - goal) < abs(point) * 1000 * mp.eps or not self._has_value(point):
                break
            points.append(point)
            before, now = self.height(points[-2]), self.height(point)
            if now == before or abs(now - before) <= self._noise(now):
                return Candidate(end, as_sympy(self.sign * now), name), points
            ratios = [
                self.height(b) / (self.height(a) or mp.nan) for a, b in zip(points[-5:-1], points[-4:], strict=False)
            ]
            if len(points) > 4 and all(ratio > 5 for ratio in ratios):
                return Candidate(end, as_sympy(self.sign * now * mp.inf), name), points
            if (
                len(points) > 4
                and all(0 < ratio < 0.2 for ratio in ratios)
                and abs(now) < self.tolerance**2 * abs(self.height(nearest))
            ):
                return Candidate(end, sympy.S.Zero, name), points
        return Candidate(end, as_sympy(self.sign * self.height(points[-1])), name, is_settled=False), points

    def _slope(self, point: Any) -> Any:
        """A central difference, which also changes sign at a corner."""
        step, digits = point * self.tolerance / 4, 2 * self.digits + 20
        return self.height(point + step, digits) - self.height(point - step, digits)

    def _bottom(self, low: Any, middle: Any, high: Any) -> Any:
        while high - low > self.tolerance * middle and not mp.isinf(self.height(middle)):
            if self._slope(low) < 0 < self._slope(high):
                root = narrowed(self._slope, low, high, self.tolerance)
                # At a jump, one side is the better.
                found = min((root, root * (1 - 2 * self.tolerance), root * (1 + 2 * self.tolerance)), key=self.height)
                if self.height(found) <= self.height(middle) + self._noise(self.height(middle)):
                    return found
            trial = golden_trial(low, middle, high)
            if self.height(trial) < self.height(middle):
                low, middle, high = (middle, trial, high) if trial > middle else (low, trial, middle)
            else:
                low, high = (low, trial) if trial > middle else (trial, high)
        return middle
