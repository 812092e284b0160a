"""When a model can earn at all. No precision shows that a value is exactly 0, but bounded durations can."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy

from symrel.analysis.kernel.kernel import Kernel
from symrel.analysis.time.curves import Curve
from symrel.model.parts import Reward

_MOST_SPANS = 5000


class _Span(NamedTuple):
    """An instant that has a chance above 0, or else the times strictly between two ends."""

    low: sympy.Expr
    high: sympy.Expr

    def after(self, other: "_Span") -> "_Span":
        return _Span(self.low + other.low, self.high + other.high)

    def covers(self, other: "_Span") -> bool:
        if other.is_instant():
            return self == other
        return bool(self.low <= other.low and other.high <= self.high)

    def is_instant(self) -> bool:
        return bool(self.low == self.high)


def may_earn(kernel: Kernel, curve: Curve, t: sympy.Expr) -> bool:
    """False is a proof that the curve earns nothing at t, or if it is cumulative, by t."""
    if all(period.law.ends[1] == sympy.oo for period in kernel.periods.values()):
        return True
    reward = curve.paid(kernel)
    entered: dict[str, list[_Span]] = {node: [] for node in kernel.steps}
    pending = [(node, _Span(sympy.S.Zero, sympy.S.Zero)) for node in kernel.start]
    for node, entry in pending:
        if node not in entered or entry.low > t or any(known.covers(entry) for known in entered[node]):
            continue
        if len(pending) > _MOST_SPANS or _earns(kernel, node, entry, reward, t, curve.cumulative):
            return True
        entered[node].append(entry)
        pending += [(target, entry.after(delay)) for target, delay in _moves(kernel, node)]
    return False


def _stay(kernel: Kernel, node: str) -> tuple[list[str], _Span]:
    """The states that the system may be in until its next node, and for how long."""
    period = kernel.periods.get(node)
    if period is None:
        return [node], _Span(sympy.S.Zero, sympy.oo)
    return period.states, _Span(sympy.S.Zero, period.law.ends[1])


def _moves(kernel: Kernel, node: str) -> Iterator[tuple[str, _Span]]:
    states, stay = _stay(kernel, node)
    yield from {(j, stay): None for state in states for j in kernel.leaving[state] if j not in states}
    if period := kernel.periods.get(node):
        yield from {(target, _Span(*period.law.ends)): None for _, target in period.branches}


def _earns(kernel: Kernel, node: str, entry: _Span, reward: Reward, t: sympy.Expr, cumulative: bool) -> bool:
    states, stay = _stay(kernel, node)
    earning = [s for s in states if s in reward.states or any((s, j) in reward.jumps for j in kernel.leaving[s])]
    # Each span of earning, and whether it holds at its first instant too.
    spans = [(entry.after(stay), entry.is_instant() and node in earning and not cumulative)] if earning else []
    period = kernel.periods.get(node)
    if period and any(arrow in reward.jumps for arrow in period.branches):
        firing = entry.after(_Span(*period.law.ends))
        spans.append((firing, firing.is_instant() if cumulative else entry.is_instant()))
    return any(
        (span.low < t and (cumulative or t < span.high)) or (from_start and span.low == t) for span, from_start in spans
    )
