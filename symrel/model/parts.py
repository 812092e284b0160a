"""The parts that a model is made of."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

from symrel.errors import InputError, shorten
from symrel.model.distributions import Distribution

Arrow = tuple[str, str]

ARROW_SIGN = re.compile("[-−–—]{1,2}>|[→⟶➔➝➞➜⇒]")
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff\u00ad"))


@dataclass(frozen=True)
class Reward:
    """What is earned per unit of time (or step) in a state, per jump along an arrow, and per firing of a clock."""

    states: Mapping[str, sympy.Expr] = field(default_factory=dict)
    jumps: Mapping[Arrow, sympy.Expr] = field(default_factory=dict)
    clocks: Mapping[str, sympy.Expr] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        # The first release pickled no clocks.
        self.__dict__.update({"clocks": {}, **state})


def firing_of(clock: str) -> Arrow:
    """Stands for a clock's firing where arrows are counted. No state has the name ""."""
    return "", clock


def lumps_of(reward: Reward) -> Mapping[Arrow, sympy.Expr]:
    """What is earned per jump and per firing."""
    return {**reward.jumps, **{firing_of(c): x for c, x in reward.clocks.items()}} if reward.clocks else reward.jumps


def reward_from(states: Mapping[str, sympy.Expr], lumps: Mapping[Arrow, sympy.Expr]) -> Reward:
    jumps = {arrow: amount for arrow, amount in lumps.items() if arrow[0]}
    return Reward(states, jumps, {clock: amount for (source, clock), amount in lumps.items() if not source})


@dataclass(frozen=True)
class Clock:
    """An activity of any duration. Its arrows carry branch probabilities."""

    distribution: Distribution
    arrows: Mapping[Arrow, sympy.Expr]
    #: The other clocks that start anew when it fires.
    restarts: tuple[str, ...] = ()
    #: The states in which it keeps its age and does not advance.
    paused: tuple[str, ...] = ()


def state_name(state: Hashable) -> str:
    """The name of a state: its text, without stray spaces.

    >>> state_name(" both  up "), state_name(2), state_name((1, "cold"))
    ('both up', '2', '(1, cold)')
    """
    if isinstance(state, tuple):
        return "(" + ", ".join(state_name(part) if part != "" else "" for part in state) + ")"
    if isinstance(state, frozenset):
        return "{" + ", ".join(sorted(map(state_name, state))) + "}"
    text = str(state)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(INVISIBLE)
    name = " ".join(text.split())
    if not name:
        raise InputError("a state needs a name")
    return name


class ByName(dict[str, Any]):
    """Results by state. A state may be asked for as it was given, such as by the integer 0 for the name "0"."""

    def __missing__(self, key: Hashable) -> Any:
        if key not in self:
            raise KeyError(key)
        return self[state_name(key)]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(state_name(key) if isinstance(key, Hashable) and str(key).strip() else key)

    def copy(self) -> "ByName":
        return ByName(self)

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def read_arrow(key: object) -> Arrow:
    """The two ends of ``"a -> b"`` or of a pair."""
    if isinstance(key, str) and re.search("<[-−–—]|[←↔]", key):
        raise InputError('an arrow points to the right; for both ways give "a -> b" and "b -> a"')
    ends = ARROW_SIGN.split(key) if isinstance(key, str) else key
    if not isinstance(ends, (tuple, list)) or len(ends) != 2:
        raise InputError(f'an arrow joins two states, as in "a -> b"; "{shorten(str(key))}" does not')
    return state_name(ends[0]), state_name(ends[1])


def arrow_text(arrow: Arrow) -> str:
    return f"{arrow[0]} -> {arrow[1]}"


def successors_of(states: Iterable[str], arrows: Iterable[Arrow]) -> dict[str, list[str]]:
    """The other states that each state's arrows lead to."""
    successors: dict[str, list[str]] = {state: [] for state in states}
    for source, target in arrows:
        if source != target:
            successors[source].append(target)
    return successors


def arrows_of(weighted: Mapping[Arrow, sympy.Expr], clocks: Mapping[str, Clock]) -> list[Arrow]:
    """The weighted arrows, then each clock's. One that is both stands twice."""
    return [*weighted, *(arrow for clock in clocks.values() for arrow in clock.arrows)]
