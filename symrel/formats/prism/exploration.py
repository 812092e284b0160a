"""Builds the reachable states of a PRISM model and the moves among them."""

import functools
import itertools
import math
from fractions import Fraction

import sympy

from symrel.algebra.chains.chain import add_to
from symrel.algebra.formulas.signs import known_sign
from symrel.errors import InputError, SymrelError, shorten
from symrel.expressions.numerals import integer_text
from symrel.expressions.text import to_text
from symrel.formats.prism.modules import Command, Variable
from symrel.formats.prism.operators import Value, as_formula
from symrel.formats.prism.scope import State, at_line
from symrel.progress import track
from symrel.size_caps import check_states

Change = list[tuple[int, Value]]


class StateSpace:
    """``moves[i]`` holds the weight of each (action, next state) from ``states[i]``; state 0 is the initial one."""

    def __init__(self, variables: list[Variable], commands: list[Command], initial: State, discrete: bool) -> None:
        self.variables, self.discrete = variables, discrete
        self.states = [initial]
        self.moves: list[dict[tuple[str, int], Value]] = []
        self._number = {initial: 0}
        # An action waits for every module that has it. Commands without one stand alone.
        by_action: dict[str, dict[str, list[Command]]] = {}
        for command in commands:
            by_action.setdefault(command.action, {}).setdefault(command.action and command.module, []).append(command)
        self.actions = {action: list(modules.values()) for action, modules in by_action.items()}
        for state in track(iter(self.states), "exploring states"):
            self.moves.append(self._moves_from(state))
        self.deadlocks = {state for state, moves in zip(self.states, self.moves, strict=True) if not moves}

    def name(self, state: State) -> str:
        texts = (str(x).lower() if isinstance(x, bool) else integer_text(x) for x in state)
        return ",".join(f"{v.name}={text}" for v, text in zip(self.variables, texts, strict=True)) or "initial"

    def _moves_from(self, state: State) -> dict[tuple[str, int], Value]:
        moves: dict[tuple[str, int], Value] = {}
        choices = 0
        for action, modules in self.actions.items():
            enabled = []
            for commands in modules:
                enabled.append([command for command in commands if self._is_enabled(command, state)])
                if not enabled[-1]:
                    break
            else:
                choices += math.prod(map(len, enabled))
                options = [[b for command in ready for b in self._branches(command, state)] for ready in enabled]
                check_states(math.prod(map(len, options)))
                for combination in itertools.product(*options):
                    (weight, _), *others = combination
                    following = list(state)
                    for factor, _ in others:
                        weight = weight * factor
                    for position, value in (pair for _, change in combination for pair in change):
                        following[position] = value
                    add_to(moves, (action, self._reach(tuple(following))), weight)
        if self.discrete and choices > 1:
            return {move: weight * Fraction(1, choices) for move, weight in moves.items()}
        return moves

    def _reach(self, state: State) -> int:
        if state not in self._number:
            check_states(len(self.states) + 1)
            self._number[state] = len(self.states)
            self.states.append(state)
        return self._number[state]

    def _in_state(self, command: Command, state: State, error: SymrelError) -> SymrelError:
        return at_line(command.node, type(error)(f"in state {shorten(self.name(state), 200)}: {error}"))

    def _is_enabled(self, command: Command, state: State) -> bool:
        try:
            return bool(command.guard.run(state))
        except SymrelError as error:
            raise self._in_state(command, state, error) from None

    def _branches(self, command: Command, state: State) -> list[tuple[Value, Change]]:
        try:
            weights = [branch.weight.run(state) for branch in command.branches]
            if self.discrete and (total := sum(weights)) != 1 and _sign(total - 1) != 0:
                raise InputError(f"the probabilities sum to {shorten(to_text(as_formula(total)))}, not to 1")
            found = []
            for weight, branch in zip(weights, command.branches, strict=True):
                if (sign := _sign(weight)) == -1:
                    raise InputError(f"a weight is negative: {shorten(to_text(as_formula(weight)))}")
                if sign != 0:
                    found.append((weight, [(i, self._within(i, code.run(state))) for i, code in branch.assignments]))
            return found
        except SymrelError as error:
            raise self._in_state(command, state, error) from None

    def _within(self, position: int, value: Value) -> Value:
        variable = self.variables[position]
        if not variable.low <= value <= variable.high:
            raise InputError(f"{variable.name} would become {shorten(to_text(as_formula(value)))}, outside its range")
        return value


@functools.lru_cache(maxsize=4096)
def _sign(value: Value) -> int | None:
    return known_sign(value) if isinstance(value, sympy.Expr) else (value > 0) - (value < 0)
