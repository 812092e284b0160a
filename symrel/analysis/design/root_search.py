"""Searches a range for the values of a parameter at which a measure meets a target."""

import itertools
from collections.abc import Iterator
from typing import Any

import sympy

from symrel.algebra.chains.graphs import components
from symrel.algebra.formulas.crossings import crossings
from symrel.algebra.multiprecision.brackets import golden_trial, narrowed
from symrel.algebra.multiprecision.context import as_exact, as_mpmath, mp
from symrel.analysis.kernel.layout import Layout, layout_of
from symrel.analysis.measures.closed_forms import Question
from symrel.analysis.measures.evaluation import constant_value, no_value
from symrel.analysis.measures.sweeps import Sweep
from symrel.analysis.time.curves import earns_in_lumps
from symrel.errors import InputError, UnsupportedError, warn
from symrel.expressions.numerals import decimal_text
from symrel.model.internals import system_of
from symrel.model.model import Model
from symrel.model.parts import lumps_of
from symrel.progress import track

_SCAN, _MOST_JUMPS, _MOST_RATES = 24, 500, 6
# While only a sign is wanted.
_FEW_DIGITS = 5


def searched_roots(
    question: Question, x: sympy.Symbol, goal: sympy.Expr, bounds: list[sympy.Expr], digits: int
) -> list[sympy.Expr]:
    """The range is cut wherever the measure may jump, and each piece is scanned for changes of sign."""
    if question.model.discrete and x == question.model.variable("t"):
        raise UnsupportedError("in discrete time t is a whole number, so a target is rarely met; plot the measure")
    if goal.free_symbols - {x}:
        raise no_value(goal.free_symbols - {x})
    places = max(digits, 10) + 2
    with mp.workdps(places + 15):
        search = _Search(question, x, goal, places)
        low, high = (as_point(end) for end in bounds)
        roots = list(search.roots(max(low, mp.zero), high))
        return [sympy.Float(as_exact(root), digits) for root in sorted(roots)]


def as_point(value: sympy.Expr) -> Any:
    """Any constant as one of mpmath's numbers."""
    return as_mpmath(value if value.is_Number else constant_value(value, mp.dps))


def margins_of(model: Model, x: sympy.Symbol) -> list[sympy.Expr]:
    """What must stay positive as x alone moves."""
    margins = [c.gts - c.lts for c in model.conditions if c.free_symbols == {x}]
    return [*margins, 1 - x] if x == model.variable("h") else margins


def _has_a_cycle(layout: Layout) -> bool:
    parts = components(layout.nodes, layout.successors)
    return any(len(part) > 1 for part in parts) or any(node in layout.successors(node) for node in layout.periods)


class _Search:
    def __init__(self, question: Question, x: sympy.Symbol, goal: sympy.Expr, places: int) -> None:
        self.question, self.x, self.goal, self.places = question, x, goal, places
        self.tolerance = mp.mpf(10) ** -places
        self.margins = margins_of(question.model, x)
        self._gaps: dict[Any, tuple[int, Any]] = {}
        self._too_near: set[Any] = set()
        self._sweep = Sweep(question, x)

    def roots(self, low: Any, high: Any) -> Iterator[Any]:
        grid = self._grid(low, high)
        cuts = sorted(cut for cut in map(as_point, self._cuts(low, high)) if low <= cut <= high)
        beside = self.tolerance / 100
        starts, ends = [low, *(cut * (1 + beside) for cut in cuts)], [*(cut * (1 - beside) for cut in cuts), high]
        last = None
        for start, end in track(list(zip(starts, ends, strict=True)), "searching"):
            points = [p for p in (start, *(p for p in grid if start < p < end), end) if self._is_admissible(p)]
            if start >= end or not points:
                continue
            if last is not None and self._gap(last) * self._gap(points[0]) < 0:
                yield from self._across_a_cut(last, points[0], low, high)
            yield from self._within(points)
            last = points[-1]
        if last is None:
            raise InputError(f"no value of {self.x.name} in this range keeps every weight positive")
        if (
            cuts
            and ends[-2] < high <= starts[-1]
            and self._is_admissible(high)
            and self._gap(last) * self._gap(high) < 0
        ):
            yield from self._across_a_cut(last, high, low, high)

    def _grid(self, low: Any, high: Any) -> list[Any]:
        """Even steps, even ratios, and the model's own time scales."""
        shares = mp.linspace(0, 1, _SCAN + 1)
        points = [low + (high - low) * share for share in shares]
        if low == 0:
            points += [high * mp.mpf(10) ** -power for power in (2, 3, 4, 6, 12, 24, 60, 300)]
        elif high > 4 * low:
            points = points[:: 3 if high > 100 * low else 1] + [low * (high / low) ** share for share in shares]
        if self.question.role == "t":
            rates = sorted({*system_of(self.question.model).weights}, key=sympy.default_sort_key)[:_MOST_RATES]
            scales = {point for rate in rates for point in crossings(rate * self.question.time - 1, self.x)}
            points += [as_point(scale) * factor for scale in scales for factor in (0.25, 1, 4)]
        # Points that are all but equal would only be solved twice.
        return list({mp.nstr(point, 6): point for point in sorted(points)}.values())

    def _is_admissible(self, point: Any) -> bool:
        if point <= 0:
            return bool(self.x == self.question.model.variable("t"))
        return all(margin.xreplace({self.x: as_exact(point)}) > 0 for margin in self.margins)

    def _cuts(self, low: Any, high: Any) -> set[sympy.Rational]:
        """Where the model stops making sense, and where fixed durations add up to t."""
        formulas = [*self.margins, *self._jump_formulas(low or high / 1000, high)]
        return {point for formula in formulas for point in crossings(formula, self.x)}

    def _jump_formulas(self, low: Any, high: Any) -> list[sympy.Expr]:
        question, model = self.question, self.question.model
        if question.measure.curve is None or not model.clocks:
            return []
        curve = question.measure.curve(model, question.arguments[0])
        layout, paid, ends = layout_of(model, curve.stops), curve.paid(model), set()
        lumps = earns_in_lumps(layout.periods.values(), paid)
        for period in layout.periods.values():
            for passage in (passage for passage in period.passages if passage.clock):
                shortest, longest = period.laws[str(passage.clock)].ends
                is_paid = any(key in lumps_of(paid) for key in passage.event.counts)
                if shortest == longest or (is_paid and longest != sympy.oo):
                    ends |= {shortest, longest} - {0}
        if (curve.cumulative and not lumps) or any(end.free_symbols - {self.x} for end in (*ends, question.time)):
            return []
        extremes = [{self.x: as_exact(end)} for end in (low, high)]
        sums, last = [sympy.S.Zero], [sympy.S.Zero]
        for _ in range(_MOST_JUMPS + 1 if _has_a_cycle(layout) else len(layout.periods)):
            later = {total + end for total in last for end in ends}.difference(sums)
            last = [s for s in later if any((question.time - s).xreplace(point) >= 0 for point in extremes)]
            sums += last
            if len(sums) > _MOST_JUMPS:
                raise UnsupportedError(f"the measure may jump over {_MOST_JUMPS} times in this range; narrow it")
        return [question.time - total for total in sums[1:]]

    def _gap(self, point: Any, digits: int = _FEW_DIGITS) -> Any:
        """The measure minus the target, with a sure sign; 0 where they are equal, or too near to tell apart."""
        if self._gaps.get(point, (0,))[0] < digits:
            gap = self._difference(as_exact(point), digits)
            if gap is None:
                self._too_near.add(point)
            self._gaps[point] = digits, gap or mp.zero
        return self._gaps[point][1]

    def _difference(self, point: sympy.Rational, digits: int) -> Any:
        question, aim, sign = self.question, self.goal.xreplace({self.x: point}), 1
        if (complement := question.complement()) and aim > sympy.S.Half:
            question, aim, sign = complement, 1 - aim, -1
        for working in (digits, self.places + 8, 2 * self.places + 15):
            (value,) = self._sweep.values(point, working, question)
            if value is sympy.nan:
                raise InputError(f'"{question.text}" is undefined at {self.x.name} = {decimal_text(point, 6)}')
            gap = value - constant_value(aim, working + 5)
            is_exact = value.is_infinite or (value.is_Rational and aim.is_Rational)
            if is_exact or abs(gap) * 10 ** (working - 1) > abs(value):
                return sign * as_point(gap)
        return None

    def _within(self, points: list[Any]) -> Iterator[Any]:
        """On a piece without jumps."""
        if len(points) > 1:
            # So that a turn in the first or the last interval has a point on each side.
            points = sorted(
                {*points, points[0] + (points[1] - points[0]) / 64, points[-1] - (points[-1] - points[-2]) / 64}
            )
        for triple in zip(points, points[1:], points[2:], strict=False):
            points = sorted({*points, *self._dip(*triple)})
        for low, high in itertools.pairwise(points):
            if not (self._gap(low) or self._gap(high) or {low, high} & self._too_near):
                ends = " to ".join(decimal_text(as_exact(end), 6) for end in (low, high))
                raise InputError(
                    f"the measure stays at the target from {self.x.name} = {ends}, so no one value meets it"
                )
            if self._gap(low) * self._gap(high) < 0:
                root = narrowed(lambda point: self._gap(point, self.places + 3), low, high, self.tolerance)
                yield from self._unless_a_jump(root, points[0], points[-1])
        zeros = [point for point in points if not self._gap(point)]
        met = [point for point in zeros if point not in self._too_near or self._moves_away(point)]
        yield from met
        if unsure := [point for point in zeros if point not in met]:
            self._warn_of_nearness(unsure[0])

    def _moves_away(self, point: Any) -> bool:
        """On an asymptote, the measure is as near to the target beside the point as at it."""
        sides = [point * (1 + side * 10_000 * self.tolerance) for side in (-1, 1)]
        return bool(point) and all(self._gap(side) for side in sides if self._is_admissible(side))

    def _warn_of_nearness(self, point: Any) -> None:
        where = f"{self.x.name} = {decimal_text(as_exact(point), 6)}"
        warn(f"near {where} the measure is too close to the target to tell whether it meets it, so this is left out")

    def _dip(self, low: Any, middle: Any, high: Any) -> list[Any]:
        """Where the measure turns back near the target, it may cross it twice between two points of the scan."""
        gaps = [self._gap(point) for point in (low, middle, high)]
        if min(gaps) <= 0 <= max(gaps) or not abs(gaps[1]) < min(abs(gaps[0]), abs(gaps[2])):
            return []
        for _ in range(40):
            depth = abs(self._gap(middle))
            if 4 * max(abs(self._gap(end)) - depth for end in (low, high)) < depth:
                break
            trial = golden_trial(low, middle, high)
            if self._gap(trial, self.places) * gaps[1] < 0:
                return [trial]
            if abs(self._gap(trial)) < depth:
                low, middle, high = (middle, trial, high) if trial > middle else (low, trial, middle)
            else:
                low, high = (low, trial) if trial > middle else (trial, high)
        else:
            self._warn_of_nearness(middle)
        return []

    def _across_a_cut(self, before: Any, after: Any, low: Any, high: Any) -> Iterator[Any]:
        """The measure need not jump where it may."""
        if after - before < self.tolerance * after:
            yield from self._unless_a_jump((before + after) / 2, low, high)

    def _unless_a_jump(self, root: Any, low: Any, high: Any) -> Iterator[Any]:
        """Around a true root the residual shrinks with the distance. At a jump or a pole it does not."""

        def residual(distance: Any) -> Any:
            sides = (max(low, root * (1 - distance)), min(high, root * (1 + distance)))
            return max(abs(self._gap(side, self.places + 3)) for side in sides)

        if 30 * residual(self.tolerance) < residual(10_000 * self.tolerance):
            yield root
        else:
            where = decimal_text(as_exact(root), 10)
            warn(f"the measure jumps across the target at {self.x.name} = {where}, which is no solution")
