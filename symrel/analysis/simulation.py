"""A seeded discrete-event simulator. It shares no algebra with the solver, so it is a second opinion."""

import math
import random
import statistics
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import sympy

from symrel.algebra.formulas.quadrature import mp
from symrel.analysis.measures.closed_forms import Question, ask_one
from symrel.analysis.measures.table import down_states
from symrel.errors import InputError, TooLargeError, UnsupportedError, warn
from symrel.model.distributions import Distribution
from symrel.model.model import Model
from symrel.model.parts import Arrow
from symrel.progress import track
from symrel.threads import in_turn

_LONG_RUN = [
    "availability",
    "unavailability",
    "stationary",
    "reward",
    "failure-frequency",
    "mean-up-time",
    "mean-down-time",
]
_AT_A_TIME = ["reliability", "unreliability", "point-availability", "point-unavailability"]
_UNTIL_FAILURE = ["mttf", "variance", "moment", "failure-mode"]


class Estimate(NamedTuple):
    """A mean and its confidence interval. ``x in estimate`` asks whether x lies in the interval."""

    mean: float
    low: float
    high: float

    def __contains__(self, value: Any) -> bool:
        return self.low <= float(value) <= self.high


def _float(formula: sympy.Expr) -> float:
    if not formula.is_number:
        raise InputError(f"a simulation needs a value for {', '.join(sorted(map(str, formula.free_symbols)))}")
    return float(formula)


def _sampler(distribution: Distribution, rng: random.Random) -> Callable[[], float]:
    if distribution.kind == "general":
        raise InputError("a general distribution cannot be simulated; name one, such as deterministic(d)")
    a, b, c, *_ = [*map(_float, distribution.arguments), 0.0, 0.0]
    return {
        "exponential": lambda: rng.expovariate(a),
        "deterministic": lambda: a,
        "erlang": lambda: rng.gammavariate(a, 1 / b),
        "gamma": lambda: rng.gammavariate(a, 1 / b),
        "uniform": lambda: rng.uniform(a, b),
        "hyperexponential": lambda: rng.expovariate(b if rng.random() < a else c),
        "weibull": lambda: rng.weibullvariate(b, a),
        "lognormal": lambda: rng.lognormvariate(a, b),
    }[distribution.kind]


def _by_source(arrows: Mapping[Arrow, sympy.Expr]) -> dict[str, tuple[list[str], list[float]]]:
    """Each state's targets and their cumulative weights."""
    table: dict[str, tuple[list[str], list[float]]] = {}
    for (source, target), weight in arrows.items():
        targets, sums = table.setdefault(source, ([], []))
        targets.append(target)
        sums.append(_float(weight) + (sums[-1] if sums else 0))
    return table


class _Paths:
    """Any number of clocks may run at once. Of two that are due together, the one declared first fires."""

    def __init__(self, model: Model, seed: int, most_events: int) -> None:
        self.model, self.rng, self.events_left = model, random.Random(seed), most_events
        self.arrows = _by_source(model.arrows)
        self.start = list(model.initial), [_float(chance) for chance in model.initial.values()]
        self.clocks = [(_sampler(c.distribution, self.rng), _by_source(c.arrows)) for c in model.clocks.values()]

    def path(self) -> Iterator[tuple[str, float, float, str]]:
        """Each stay: its state, start, end and the next state. The last, if any, never ends."""
        (state,), now = self.rng.choices(*self.start), 0.0
        due: dict[int, float] = {}
        while True:
            self.events_left -= 1
            if self.events_left < 0:
                raise TooLargeError(
                    "the simulation needs too many events: failures are rare, or not certain. "
                    "Take fewer runs or a shorter horizon, or raise max_events"
                )
            due = {
                k: due[k] if k in due else now + sample()
                for k, (sample, branches) in enumerate(self.clocks)
                if state in branches
            }
            choices = self.arrows.get(state)
            end = now + self._wait(choices[1][-1]) if choices else math.inf
            first = min(due, key=due.__getitem__, default=None)
            if first is not None and due[first] <= end:
                _, branches = self.clocks[first]
                end, choices = due.pop(first), branches[state]
            following = self.rng.choices(choices[0], cum_weights=choices[1])[0] if choices else state
            yield state, now, end, following
            state, now = following, end

    def _wait(self, weight: float) -> float:
        if not self.model.discrete:
            return self.rng.expovariate(weight)
        return 1.0 if weight >= 1 else 1 + math.floor(math.log(1 - self.rng.random()) / math.log1p(-weight))

    def first_failure(self, down: frozenset[str], until: float = math.inf) -> tuple[float, str | None]:
        for state, begin, end, _ in self.path():
            if state in down:
                return begin, state
            if end > until or end == math.inf:
                break
        return math.inf, None

    def state_at(self, t: float) -> str:
        return next(state for state, _, end, _ in self.path() if end > t)


@in_turn
def simulate(
    model: Model,
    measure: str = "mttf",
    *,
    runs: int | None = None,
    horizon: float | None = None,
    confidence: float = 0.99,
    seed: int = 0,
    max_events: int = 5_000_000,
) -> Estimate:
    """Estimate a measure at the model's values from independent runs, with a Student interval.

    A long-run measure needs a ``horizon``: each of 40 runs lasts that long, after a warm-up of a tenth of it.
    The others take 4,000 runs.

    >>> unit = Model({"up -> down": 0.5}, initial="up", down=["down"])
    >>> 2 in simulate(unit, "mttf")
    True
    """
    question = ask_one(model.at_values(), measure)
    if question.name not in (supported := [*_UNTIL_FAILURE, *_AT_A_TIME, *_LONG_RUN]):
        raise UnsupportedError(f'the simulator does not estimate "{question.name}"; it has {", ".join(supported)}')
    is_long_run = question.name in _LONG_RUN
    if runs is None:
        runs = 40 if is_long_run else 4000
    if runs < 2 or not 0 < confidence < 1:
        raise InputError("a simulation needs at least 2 runs and a confidence between 0 and 1")
    if is_long_run and not (horizon and 0 < horizon < math.inf):
        raise InputError("a long-run measure needs a horizon above 0: how long each run lasts")
    paths = _Paths(question.model, seed, max_events)
    observe = _long_run(question, paths, horizon or 0) if is_long_run else _one_life(question, paths)
    samples = [observe() for _ in track(range(runs), "simulating")]
    if question.name == "variance" and all(math.isfinite(x) for x, _ in samples):
        centre = statistics.fmean(x for x, _ in samples)
        samples = [((x - centre) ** 2 * runs / (runs - 1), 1) for x, _ in samples]
    return _ratio_estimate(samples, confidence)


def _one_life(question: Question, paths: _Paths) -> Callable[[], tuple[float, float]]:
    model, name, argument = question.model, question.name, question.arguments[0]
    down = down_states(model)
    if name == "failure-mode":
        return lambda: (paths.first_failure(down)[1] == argument, 1)
    if name in _UNTIL_FAILURE:
        return lambda: (paths.first_failure(down)[0] ** int(argument or 1), 1)
    t = _float(question.time)
    if name.endswith("reliability"):
        return lambda: ((paths.first_failure(down, t)[0] > t) == (name == "reliability"), 1)
    return lambda: ((paths.state_at(t) in down) == (name == "point-unavailability"), 1)


def _long_run(question: Question, paths: _Paths, horizon: float) -> Callable[[], tuple[float, float]]:
    model, name, argument = question.model, question.name, question.arguments[0]
    down = frozenset() if name in ("stationary", "reward") else down_states(model)
    counted = {"stationary": {argument}, "unavailability": down, "mean-down-time": down, "failure-frequency": ()}
    rates = dict.fromkeys(counted.get(name, set(model.states) - down), 1.0)
    lumps: dict[Arrow, float] = {}
    if name == "reward":
        rates = {state: _float(amount) for state, amount in model.rewards[argument].states.items()}
        lumps = {arrow: _float(amount) for arrow, amount in model.rewards[argument].jumps.items()}
    opens, closes = horizon / 10, horizon * 1.1

    def observe() -> tuple[float, float]:
        earned, failures = 0.0, 0
        for state, begin, end, following in paths.path():
            earned += rates.get(state, 0) * max(0, min(end, closes) - max(begin, opens))
            if end > closes:
                break
            if end > opens:
                earned += lumps.get((state, following), 0)
                failures += state not in down and following in down
        if name == "failure-frequency":
            return failures, horizon
        return earned, failures if name.startswith("mean-") else horizon

    return observe


def _ratio_estimate(samples: list[tuple[float, float]], confidence: float) -> Estimate:
    above, below = (statistics.fmean(column) for column in zip(*samples, strict=True))
    if above == math.inf:
        return Estimate(above, above, above)
    if below == 0:
        raise UnsupportedError("no run saw a failure; take a longer horizon")
    mean, count = above / below, len(samples)
    if all(isinstance(x, bool) for x, _ in samples) and mean in (0, 1):
        # No event, or no run without one: the exact binomial bound.
        margin = 1 - ((1 - confidence) / 2) ** (1 / count)
        return Estimate(mean, max(0, mean - margin), min(1, mean + margin))
    spread = statistics.stdev(x - mean * y for x, y in samples) / below / math.sqrt(count)
    if spread == 0:
        warn("every run gave the same result, so the interval says nothing if failures are merely rare")
    margin = _student_quantile(confidence, count - 1) * spread
    return Estimate(mean, mean - margin, mean + margin)


def _student_quantile(confidence: float, freedom: int) -> float:
    low, high = 0.0, 1.0
    for _ in range(45):
        middle = (low + high) / 2
        # Past 1,000 degrees of freedom the quantile hardly falls, and keeping it is cautious.
        inside = mp.betainc(0.5, min(freedom, 1000) / 2, 0, middle, regularized=True)
        low, high = (middle, high) if inside < confidence else (low, middle)
    return math.sqrt(min(freedom, 1000) * low / (1 - low))
