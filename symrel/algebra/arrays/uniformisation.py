"""What a large chain earns at, or up to, a time t, by steps in arrays that stop once the chain has settled.

After k steps, w_k = P^k r holds what each node earns. Once α·w ≤ P w ≤ β·w, every later step lies between two
geometric sequences, since P is not negative. So the rest of the sum is enclosed without being stepped through.
"""

import decimal
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy
from flint import arb, ctx

from symrel.algebra.arrays.edges import Array, Edges, decimals
from symrel.algebra.arrays.products import Parts, Product, error_of, in_two
from symrel.algebra.chains.chain import Chain, Vector
from symrel.algebra.chains.repeats import each_changed
from symrel.progress import track

DIGITS = 45
# Underflow adds less than this to a step, where the largest reward is 1.
_UNDERFLOW, _SMALLEST = 1e-295, 1e-240
_BITS = 1100


class Tail(NamedTuple):
    """From the last step on, a bound is ``level`` times a power of ``ratio``."""

    level: Any
    ratio: Any


class Uniformised:
    """For decimals of ``DIGITS`` digits and a positive reward. Its steps are kept, and serve every t.

    In discrete time ``staying`` has each node's chance of staying, which a subtraction here could lose.
    """

    def __init__(self, chain: Chain, reward: Vector, staying: Sequence[decimal.Decimal] | None) -> None:
        edges, self._is_discrete = Edges(chain), staying is not None
        self._pace = decimal.Decimal(1) if staying else edges.leaving.max() * decimal.Decimal("1.02") or 1
        diagonal = list(staying or 1 - edges.leaving / self._pace)
        nodes = numpy.arange(edges.size)
        moving = edges.each_weight(lambda weight: in_two(weight / self._pace)).reshape(-1, 2)
        entries = numpy.concatenate([moving, each_changed(diagonal, in_two)])
        self._entries = numpy.concatenate([edges.sources, nodes]), numpy.concatenate([edges.targets, nodes]), entries
        self._degree = 1 + max(map(len, chain.steps))
        self._start, self._largest = chain.start, max(reward.values())
        self._reward = numpy.zeros((2, edges.size))
        self._reward[:, list(reward)] = numpy.transpose([in_two(x / self._largest) for x in reward.values()])
        self._runs: dict[bool, _Run] = {}

    def earned(self, t: decimal.Decimal, cumulative: bool, digits: int, most_work: float) -> Any:
        """An enclosure to ``digits`` digits; None where doubles cannot give one, or not within so many products."""
        mean, tolerance = self._pace * t, 10.0**-digits
        enough = min(float(mean), 1e300) + 100
        is_compensated = 2 * enough * error_of(self._degree, False) > tolerance
        if 4 * enough * error_of(self._degree, True) > tolerance:
            return None
        if is_compensated not in self._runs:
            product = Product(*self._entries, is_compensated)
            self._runs[is_compensated] = _Run(product, list(self._reward[: 1 + is_compensated]), self._start)
        run = self._runs[is_compensated]
        most = most_work / (len(self._entries[0]) + 3000) / (15 if is_compensated else 1)
        with ctx.workprec(_BITS):
            weights = _Weights(_ball(mean), self._is_discrete, cumulative, int(t))
            while True:
                found = run.enclosure(weights, float(mean), tolerance)
                if found is not None and found.rad() <= tolerance * found.mid():
                    return found * _ball(self._largest) / (_ball(self._pace) if cumulative else 1)
                if len(run.earned) > min(most, 3 * enough + 2 * len(self._reward[0])):
                    return None
                run.advance(20 + len(run.earned) // 10)


def _ball(value: Any) -> Any:
    return arb(str(value))


class _Run:
    """``earned[k]`` is the mean reward after k steps."""

    def __init__(self, product: Product, reward: Parts, start: Vector) -> None:
        self._product, self._nodes = product, numpy.array(list(start))
        self._chances = list(start.values())
        self._before, self._now = reward, reward
        self.earned = self._means([[part[self._nodes] for part in reward]])

    def _means(self, vectors: list[Parts]) -> list[Any]:
        chances = list(map(_ball, self._chances))
        with ctx.workprec(200):
            return [
                sum(p * x for part in parts for p, x in zip(chances, part.tolist(), strict=True)) for parts in vectors
            ]

    def advance(self, steps: int) -> None:
        """All or nothing, as the run outlives an interrupt."""
        before, now, picked = self._before, self._now, []
        for _ in track(range(steps), "stepping through time"):
            before, now = now, self._product.times(now)
            picked.append([part[self._nodes] for part in now])
        self._before, self._now, self.earned = before, now, self.earned + self._means(picked)

    def enclosure(self, weights: "_Weights", mean: float, tolerance: float) -> Any:
        """None where it is plain that more steps are needed."""
        count = len(self.earned)
        tails = self._geometric_tails(tolerance / (mean + 1)) if count > 1 else None
        if tails is None and count <= mean:
            return None
        # No chance is above 1, so the largest worth never grows.
        low, high = tails or (Tail(arb(0), arb(1)), Tail(arb(2 * float(self._now[0].max())), arb(1)))
        blur = arb(1, (count + 2) * self._product.error)
        underflow = arb(0, count * _UNDERFLOW) * (weights.mean + 1)
        return weights.total(self.earned, low).union(weights.total(self.earned, high)) * blur + underflow

    def _geometric_tails(self, tolerance: float) -> tuple[Tail, Tail] | None:
        before, now = self._before, self._now
        if min(before[0].min(), now[0].min()) < _SMALLEST:
            return None
        growth = sum(a - b for a, b in zip(now, before, strict=True)) / before[0]
        if numpy.ptp(growth) > tolerance + 1e-15 * abs(growth).max():
            return None
        ratios: Array = sum(map(decimals, now)) / sum(map(decimals, before))
        error = arb(self._product.error + 1e-40)
        return (
            Tail(self.earned[-1].mid(), _ball(ratios.min()) * (1 - error)),
            Tail(self.earned[-1].mid(), _ball(ratios.max()) * (1 + error)),
        )


class _Weights(NamedTuple):
    """How much the reward after k steps counts: by Poisson's law, or in discrete time for the ``steps`` alone."""

    mean: Any
    is_discrete: bool
    cumulative: bool
    steps: int

    def total(self, earned: list[Any], tail: Tail) -> Any:
        """The tail is carried back to step 0, where its sum is known, and the earlier steps correct that."""
        if self.is_discrete:
            return self._in_whole_steps(earned, tail)
        geometric = tail.level / tail.ratio ** (len(earned) - 1)
        exponent = self.mean * (tail.ratio - 1)
        found = geometric * (self.mean * _mean_of_exp(exponent) if self.cumulative else exponent.exp())
        chance, later = (-self.mean).exp(), arb(1)
        for k, amount in enumerate(earned, start=1):
            later -= chance
            found += (amount.mid() - geometric) * (later if self.cumulative else chance)
            geometric, chance = geometric * tail.ratio, chance * self.mean / k
        return found

    def _in_whole_steps(self, earned: list[Any], tail: Tail) -> Any:
        left = self.steps - len(earned) + 1
        if not self.cumulative:
            return earned[self.steps] if left <= 0 else tail.level * (left * tail.ratio.log()).exp()
        if left <= 1:
            return sum(earned[: self.steps])
        rate = tail.ratio.log()
        return sum(earned[:-1]) + tail.level * left * _mean_of_exp(left * rate) / _mean_of_exp(rate)


def _mean_of_exp(x: Any) -> Any:
    """(exp(x) - 1)/x."""
    return arb(1, 2 * x.abs_upper()) if x.contains(0) else x.expm1() / x
