"""The value of a function of time, by whichever checked method is cheapest for the model."""

import functools
import math
from typing import Any

import sympy

from symrel.algebra.chains import elimination
from symrel.algebra.chains.chain import Chain, NumberSystem
from symrel.algebra.formulas.balls import ball, number, settle
from symrel.algebra.numbers.floats import Floats, LongFloat, in_checked_floats, in_floats
from symrel.algebra.transforms import transient
from symrel.analysis.kernel.events import state_of
from symrel.analysis.kernel.kernel import Kernel
from symrel.analysis.time.curve_inversion import from_transform
from symrel.analysis.time.curves import Curve
from symrel.analysis.time.numerical_chains import chain_of_formulas, converted
from symrel.analysis.time.support import may_earn
from symrel.errors import UnsupportedError
from symrel.model.parts import Reward, lumps_of

# Rough seconds for one multiplication in a matrix of balls and in a sparse step, to choose between them.
_MATRIX_COST, _STEP_COST = 2e-8, 2e-7
_PATIENCE = 40


def curve_value(kernel: Kernel, curve: Curve, t: sympy.Expr, digits: int) -> sympy.Expr:
    """``kernel`` is the undiscounted one for the curve's stops, and holds no parameter."""
    earning, offset = curve.earning(kernel), curve.offset(kernel.model)
    earns = bool(earning) and (t == 0 or may_earn(kernel, curve, t))
    if t == 0 or not earns:
        exact = offset if curve.cumulative or not earns else _at_start(kernel, curve)
        return exact if exact.is_Rational else number(exact, digits)
    found = None if kernel.periods else _directly(kernel, curve, t, digits + 2)
    if found is None:
        found = from_transform(kernel, curve, t, digits + 2)
    return (found + number(offset, digits)) / (number(t, digits) if curve.averaged else 1)


def _at_start(kernel: Kernel, curve: Curve) -> sympy.Expr:
    if kernel.periods:
        reward = curve.paid(kernel.model)
        return sympy.Add(
            *(p * _first_rate(kernel, node, reward) for node, p in kernel.start.items() if node in kernel.steps)
        )
    earning = curve.earning(kernel)
    return sympy.Add(*(chance * earning.get(node, 0) for node, chance in kernel.start.items()))


def _first_rate(kernel: Kernel, node: str, reward: Reward) -> sympy.Expr:
    lumps, rate = lumps_of(reward), reward.states.get(state_of(node), sympy.S.Zero)
    for passage in (passage for passage in kernel.passages(node) if passage.source == node):
        paid = passage.event.weight * sympy.Add(*(lumps.get(key, 0) for key in passage.event.counts))
        if passage.clock is not None and paid != 0:
            law = kernel.periods[node].laws[passage.clock]
            paid *= -law.survival(sympy.S.Zero, 1) if law.ends[0] == 0 else 0
        if not paid.is_finite:
            raise UnsupportedError("with this clock, a density or the rate of a reward on jumps needs t above 0")
        rate += paid
    return rate


def _directly(kernel: Kernel, curve: Curve, t: sympy.Expr, digits: int) -> sympy.Expr | None:
    """None where a large chain is too stiff for both methods."""
    chain, reward = chain_of_formulas(kernel, curve.earning(kernel))
    discrete, size = kernel.model.discrete, len(chain.steps)
    rough, _ = converted(chain, reward, functools.cache(lambda formula: number(formula, 3)))
    pace = 1 if discrete else max(sum(row.values(), rough.exits.get(i, 0)) for i, row in enumerate(rough.steps))
    steps = float(min(pace * number(t, 3), 1e300)) + (0 if discrete else 50 + size)
    by_matrix = size**3 * (math.log2(steps + 1) + 20) * _MATRIX_COST
    by_steps = steps * sum(len(row) + 3 for row in chain.steps) * _STEP_COST
    if min(by_matrix, by_steps) > _PATIENCE and not discrete and size > 300:
        inversion = elimination.work(chain, 1e7) * 5e-4 + size * 2e-3
        if inversion < min(by_matrix, by_steps):
            return None

    def enclose() -> Any:
        known: dict[sympy.Expr, Any] = {}
        when = int(t) if discrete else ball(t, known).real
        return transient.by_matrix(
            *converted(chain, reward, lambda f: ball(f, known).real), when, discrete, curve.cumulative
        )

    def step(system: NumberSystem) -> list[sympy.Expr]:
        floats = system([])
        weights, amounts = converted(chain, reward, lambda formula: floats.lift(formula).value)
        staying = [floats.lift(chance).value for chance in _staying(chain)] if discrete else None

        def part(sign: int) -> LongFloat:
            earned = {node: abs(amount) for node, amount in amounts.items() if amount * sign > 0}
            if not earned:
                return Floats.zero
            return LongFloat(transient.by_steps(weights, earned, floats.lift(t).value, staying, curve.cumulative))

        return [floats.lower(part(1) - part(-1))]

    if by_matrix < max(by_steps, 0.01):
        return settle(enclose, digits)
    if all(amount.is_positive for amount in reward.values()):
        # Nothing is subtracted, so each step adds at most one rounding to the relative error.
        return in_floats(step, digits + 12 + int(math.log10(steps)))[0]
    return in_checked_floats(step, digits)[0]


def _staying(chain: Chain) -> list[sympy.Expr]:
    return [1 - sympy.Add(*row.values(), chain.exits.get(node, 0)) for node, row in enumerate(chain.steps)]
