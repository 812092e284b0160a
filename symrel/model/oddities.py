"""Warns of things in a model that are allowed but are often slips."""

import difflib

from symrel.algebra.chains.graphs import reachable
from symrel.errors import shorten, warn
from symrel.model.internals import every_arrow
from symrel.model.model import Model


def warn_of_oddities(model: Model) -> None:
    successors: dict[str, set[str]] = {state: set() for state in model.states}
    for source, target in every_arrow(model):
        if source != target:
            successors[source].add(target)
    reached, down = set(reachable(model.initial, successors.__getitem__)), set(model.down)
    if stuck := [state for state, after in successors.items() if not after and state not in down]:
        warn(f"{listing(stuck)}: no way out, yet not down")
    if unreached := [state for state in model.down if state not in reached]:
        warn(f"{listing(unreached)}: down, but cannot be reached from the initial state")
    if stray := [state for state in model.states if state not in reached and state not in down]:
        close = difflib.get_close_matches(stray[0], [state for state in model.states[:5000] if state in reached], n=1)
        hint = f'; did you mean "{shorten(close[0])}"?' if close else ""
        warn(f"{listing(stray)}: cannot be reached from the initial state{hint}")


def listing(states: list[str]) -> str:
    names = ", ".join(f'"{shorten(state)}"' for state in states[:3])
    more = f" and {len(states) - 3:,} more" if len(states) > 3 else ""
    return f"state{'s' if len(states) > 1 else ''} {names}{more}"
