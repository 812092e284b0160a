"""The measures: their names, their symbols, and how each is put to a kernel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy

from symrel.algebra.chains.chain import NumberSystem
from symrel.algebra.formulas.signs import known_sign
from symrel.analysis.kernel.kernel import Kernel, time_by_state, time_in
from symrel.analysis.kernel.long_run import LongRun
from symrel.analysis.kernel.passage import accumulated, arrivals, moments
from symrel.analysis.time.curves import Curve
from symrel.errors import InputError
from symrel.model.internals import (
    argument_of,
    every_arrow,
    source_of,
    transform_role,
)
from symrel.model.model import Model
from symrel.model.parts import Reward

#: The measure for each argument (a state, a reward or an order); one that takes none gets [""].
Compute = Callable[[Model, list[str], NumberSystem], list[sympy.Expr]]


@dataclass(frozen=True)
class Measure:
    words: str
    #: LaTeX, in which # stands for the argument and @ for the variable.
    symbol: str
    compute: Compute | None = None
    curve: Callable[[Model, str], Curve] | None = None
    #: "state", "up state", "down state", "reward" or "order".
    argument: str = ""
    #: "s" (h in discrete time) or "t".
    variable: str = ""
    #: What it is about: the first "failure", the "long run", or the course in "time" through failures.
    horizon: str = "failure"


def down_states(model: Model) -> frozenset[str]:
    if source_of(model).written.down is None:
        raise InputError('the model does not say which states are down; give "down" (for PRISM, --down)')
    return frozenset(model.down)


def up_time(model: Model) -> Reward:
    down = down_states(model)
    return time_in(state for state in model.states if state not in down)


def failures(model: Model) -> Reward:
    down = down_states(model)
    return Reward(jumps={(a, b): sympy.S.One for a, b in every_arrow(model) if a not in down and b in down})


def discount(model: Model) -> sympy.Expr:
    return argument_of(model, transform_role(model))


def _totals(stopped: bool, discounted: bool, reward: Callable[[Model, str], Reward]) -> Compute:
    def compute(model: Model, arguments: list[str], system: NumberSystem) -> list[sympy.Expr]:
        kernel = Kernel(model, down_states(model) if stopped else (), discount(model) if discounted else None)
        rewards = [reward(model, name) for name in arguments]
        amounts = {amount for one in rewards for amount in (*one.states.values(), *one.jumps.values())}
        may_be_negative = any(known_sign(amount) not in (0, 1) for amount in amounts)
        earning = [kernel.earning(_without_zeros(one)) for one in rewards]
        return accumulated(kernel, earning, system, may_be_negative)

    return compute


def _without_zeros(reward: Reward) -> Reward:
    return Reward(
        {state: amount for state, amount in reward.states.items() if known_sign(amount) != 0},
        {arrow: amount for arrow, amount in reward.jumps.items() if known_sign(amount) != 0},
    )


def _averages(reward: Callable[[Model, str], Reward]) -> Compute:
    def compute(model: Model, arguments: list[str], system: NumberSystem) -> list[sympy.Expr]:
        kernel = Kernel(model)
        return LongRun(kernel, [kernel.earning(reward(model, name)) for name in arguments], system).formulas()

    return compute


def _arrivals(discounted: bool) -> Compute:
    def compute(model: Model, states: list[str], system: NumberSystem) -> list[sympy.Expr]:
        kernel = Kernel(model, down_states(model), discount(model) if discounted else None)
        numbers, chances = arrivals(kernel, [{state} if state else kernel.stops for state in states], system)
        return list(map(numbers.lower, chances))

    return compute


def _moments(model: Model, orders: list[str], system: NumberSystem) -> list[sympy.Expr]:
    """The moment of each order; with no order, the variance."""
    kernel = Kernel(model, down_states(model))
    if kernel.traps:
        return [sympy.oo for _ in orders]
    numbers, found = moments(kernel, max(int(order or 2) for order in orders), system)
    return [numbers.lower(found[int(k) - 1] if k else found[1] - found[0] * found[0]) for k in orders]


def _state_transforms(model: Model, states: list[str], system: NumberSystem) -> list[sympy.Expr]:
    kernel = Kernel(model, down_states(model), discount(model))
    return accumulated(kernel, time_by_state(kernel, states), system)


def _stationary(model: Model, states: list[str], system: NumberSystem) -> list[sympy.Expr]:
    kernel = Kernel(model)
    return LongRun(kernel, time_by_state(kernel, states), system).formulas()


def _mean_period(spent: Callable[[Model, str], Reward]) -> Compute:
    def compute(model: Model, _: list[str], system: NumberSystem) -> list[sympy.Expr]:
        kernel = Kernel(model)
        run = LongRun(kernel, [kernel.earning(spent(model, "")), kernel.earning(failures(model))], system)
        share, frequency = run.rates
        if not frequency:
            return [sympy.oo if share else sympy.nan]
        return [run.numbers.lower(share / frequency)]

    return compute


def _up(model: Model, _: str) -> Reward:
    return up_time(model)


def _down(model: Model, _: str) -> Reward:
    return time_in(down_states(model))


def _named(model: Model, name: str) -> Reward:
    return model.rewards[name]


def _over_time(reward: Callable[[Model, str], Reward], **kind: bool) -> Callable[[Model, str], Curve]:
    return lambda model, name: Curve((), reward(model, name), **kind)


MEASURES: Mapping[str, Measure] = {
    "mttf": Measure("the mean time to failure", r"\mathrm{MTTF}", _totals(True, False, _up)),
    "variance": Measure("the variance of the time to failure", r"\operatorname{Var} T", _moments),
    "moment": Measure("the moment of the time to failure of order", r"\mathrm{E}\,T^{#}", _moments, argument="order"),
    "failure-probability": Measure("the chance of ever failing", r"\mathrm{P}(T < \infty)", _arrivals(False)),
    "failure-mode": Measure(
        "the chance that the first failure is in state", r"f_{#}", _arrivals(False), argument="down state"
    ),
    "reward-until-failure": Measure(
        "the mean total up to failure of the reward", r"V_{#}", _totals(True, False, _named), argument="reward"
    ),
    "reliability-transform": Measure(
        "the transform of the reliability", "R^{*}(@)", _totals(True, True, _up), variable="s"
    ),
    "availability-transform": Measure(
        "the transform of the point availability", "A^{*}(@)", _totals(False, True, _up), variable="s", horizon="time"
    ),
    "failure-transform": Measure("the transform of the time to failure", "f^{*}(@)", _arrivals(True), variable="s"),
    "state-transform": Measure(
        "the transform of the chance of being, with no failure so far, in state",
        r"\varphi_{#}(@)",
        _state_transforms,
        argument="up state",
        variable="s",
    ),
    "reward-transform": Measure(
        "the transform of the rate of earning the reward",
        "r^{*}_{#}(@)",
        _totals(False, True, _named),
        argument="reward",
        variable="s",
        horizon="time",
    ),
    "availability": Measure("the availability", "A", _averages(_up), horizon="long run"),
    "unavailability": Measure("the unavailability", r"\bar{A}", _averages(_down), horizon="long run"),
    "stationary": Measure(
        "the long-run share of time in state", r"\pi_{#}", _stationary, argument="state", horizon="long run"
    ),
    "failure-frequency": Measure(
        "the long-run number of failures per unit of time",
        r"\nu_{\mathrm{f}}",
        _averages(lambda model, _: failures(model)),
        horizon="long run",
    ),
    "mean-up-time": Measure("the mean length of an up period", r"\mathrm{MUT}", _mean_period(_up), horizon="long run"),
    "mean-down-time": Measure(
        "the mean length of a down period", r"\mathrm{MDT}", _mean_period(_down), horizon="long run"
    ),
    "reward": Measure(
        "the long-run rate of the reward", r"\bar{r}_{#}", _averages(_named), argument="reward", horizon="long run"
    ),
    "reliability": Measure(
        "the reliability", "R(@)", curve=lambda model, _: Curve(down_states(model), up_time(model)), variable="t"
    ),
    "unreliability": Measure(
        "the chance of a failure by a given time",
        "F(@)",
        curve=lambda model, _: Curve(down_states(model), cumulative=True, arrived=True),
        variable="t",
    ),
    "point-availability": Measure(
        "the point availability", "A(@)", curve=_over_time(_up), variable="t", horizon="time"
    ),
    "point-unavailability": Measure(
        "the point unavailability", r"\bar{A}(@)", curve=_over_time(_down), variable="t", horizon="time"
    ),
    "interval-availability": Measure(
        "the mean share of up time so far",
        r"A_{\mathrm{avg}}(@)",
        curve=_over_time(_up, cumulative=True, averaged=True),
        variable="t",
        horizon="time",
    ),
    "interval-unavailability": Measure(
        "the mean share of down time so far",
        r"\bar{A}_{\mathrm{avg}}(@)",
        curve=_over_time(_down, cumulative=True, averaged=True),
        variable="t",
        horizon="time",
    ),
    "reward-at": Measure(
        "the mean rate of earning the reward",
        "r_{#}(@)",
        curve=_over_time(_named),
        argument="reward",
        variable="t",
        horizon="time",
    ),
    "reward-until": Measure(
        "the mean total so far of the reward",
        "V_{#}(@)",
        curve=_over_time(_named, cumulative=True),
        argument="reward",
        variable="t",
        horizon="time",
    ),
}

_OPPOSITES = {
    "reliability": "unreliability",
    "availability": "unavailability",
    "point-availability": "point-unavailability",
    "interval-availability": "interval-unavailability",
}
COMPLEMENTS: Mapping[str, str] = _OPPOSITES | {second: first for first, second in _OPPOSITES.items()}
