"""PRISM's properties, each put as one of symrel's measures on a model with other down states."""

import re
from collections.abc import Iterable, Mapping

import sympy

from symrel.analysis.kernel.kernel import Kernel
from symrel.errors import InputError, SymrelError, TooLargeError, UnsupportedError, shorten, unknown
from symrel.expressions.guards import substitute
from symrel.formats.prism import syntax
from symrel.formats.prism.operators import as_formula
from symrel.formats.prism.property_files import Text, arithmetic_of
from symrel.formats.prism.scope import Scope, State, remembered
from symrel.formats.prism.syntax import Tree, text_of
from symrel.model.internals import rewritten, source_of, with_fixed, with_mentioned
from symrel.model.model import Model
from symrel.model.parts import Reward
from symrel.model.source import Combination
from symrel.model.variables import check_argument

_HAS_A_QUERY = re.compile(r"^[^:]*?\b((filter|multi)\s*\(|[PRSTEA](min|max)?\s*[=<>{\[])")
_UNSUPPORTED = {
    r"\bfilter\s*\(": "a filter",
    r"\b[PRT]\s*(\{[^}]*\})?\s*(min|max)\b|\bmulti\s*\(": "a minimum or maximum over an MDP's choices",
    r"\[.*\b[PRS]\s*(\{[^}]*\})?\s*[<>=]=?[^\[\]]*\[": "a nested property",
    r"^\s*[PRST]\s*(\{[^}]*\})?\s*[<>]": "a threshold in place of =?",
    r"^\s*[EA]\s*\[": "a path quantifier",
    r"\b[FU]\s*(>|\[|=|<(?!=))": "a time bound other than <=",
    r"\[.*\b[GXW]\b": "the operators G, X and W",
    r"\[\s*C\s*\]": "a total reward with no bound",
}


class PrismProperties:
    def __init__(self, scope: Scope, states: Mapping[str, State], named: Mapping[str, Text]) -> None:
        self._scope, self._states, self._named = scope, states, named

    def names(self) -> Iterable[str]:
        return self._named

    def states_where(self, condition: str) -> list[str]:
        """``condition`` is an expression, or the name of a label with or without its quotes."""
        is_label = condition.strip() in (*self._scope.labels, *self._scope.built_in_labels)
        try:
            return self._where(syntax.parse(syntax.plain(f'"{condition}"' if is_label else condition), "expression"))
        except SymrelError as error:
            labels = f"; the labels are {', '.join(self._scope.labels)}" if self._scope.labels else ""
            raise type(error)(f"--down: {str(error).removeprefix('line 1: ')}{labels}") from None

    def _where(self, condition: Tree) -> list[str]:
        holds = remembered(self._scope.typed(condition, "bool"))
        return [name for name, state in self._states.items() if holds(state)]

    def translate(self, model: Model, text: str) -> tuple[Model, str | Combination] | None:
        name = text.strip().strip('"')
        if name not in self._named and not _HAS_A_QUERY.search(text):
            return None
        source = self._named.get(name) or Text(syntax.plain(text).strip().rstrip(";"), 1)
        try:
            tree, queries = arithmetic_of(source)
            trees = {unknown: self._parsed(*query) for unknown, query in queries.items()}
            if tree.data == "unknown":
                return self._as_measure(model, *trees.values())
            parts = {unknown: self._as_measure(model, part) for unknown, part in trees.items()}
            return _combined(model, self._as_set(model, tree), parts)
        except SymrelError as error:
            message = str(error) if name in self._named else str(error).removeprefix("line 1: ")
            raise type(error)(f'the property "{shorten(name)}": {message}') from None
        except RecursionError:
            raise TooLargeError(f'the property "{shorten(name)}" is nested too deeply') from None

    @staticmethod
    def _parsed(source: str, line: int) -> Tree:
        try:
            return syntax.parse(source, "property", line)
        except InputError:
            bare = re.sub('"[^"]*"', '"x"', " ".join(source.split()))
            for pattern, feature in _UNSUPPORTED.items():
                if re.search(pattern, bare):
                    raise UnsupportedError(f"line {line}: symrel does not support {feature}") from None
            raise

    def _as_measure(self, model: Model, tree: Tree) -> tuple[Model, str]:
        kind, parts = tree.data, tree.children
        if kind in ("eventually", "until"):
            *before, bound, goal = parts
            going = set(self._where(before[0])) if before else None
            stopped = _variant(model, self._where(goal), going)
            return (stopped, "failure-probability") if bound is None else (self._at(stopped, bound), "unreliability")
        if kind in ("long_run", "time_until"):
            return _variant(model, self._where(parts[0])), "unavailability" if kind == "long_run" else "mttf"
        reward = self._reward(model, parts[0])
        if kind == "reward_long_run":
            return model, f"reward:{reward}"
        if kind == "reward_cumulative":
            return self._at(model, parts[1]), f"reward-until:{reward}"
        if kind == "reward_instant":
            # PRISM counts only state rewards at an instant.
            written = source_of(model).written
            rewards = {reward: Reward(written.rewards[reward].states)}
            return self._at(rewritten(model, rewards=rewards), parts[1]), f"reward-at:{reward}"
        stopped = _variant(model, self._where(parts[1]))
        # In PRISM the reward is infinite wherever the target may be missed, as the mean time is.
        return stopped, "mttf" if Kernel(stopped, stopped.down).traps else f"reward-until-failure:{reward}"

    @staticmethod
    def _reward(model: Model, given: Tree) -> str:
        names = list(model.rewards)
        text = "1" if given is None else str(given.children[0])
        by_number = {str(number): name for number, name in enumerate(names, start=1)}
        name = text_of(text) if text.startswith('"') else by_number.get(text, text)
        if name not in names:
            raise unknown("reward", name, names)
        return name

    def _as_set(self, model: Model, node: Tree) -> sympy.Expr:
        """A constant expression, with what has been set since the file was read."""
        formula, source = as_formula(self._scope.value(node, "double")), source_of(model)
        known = {**source.written.settings, **{model.variable(role).name: x for role, x in source.fixed.items()}}
        return substitute(
            formula, {s: known[s.name] for s in formula.free_symbols if s.name in known and not s.is_Dummy}
        )

    def _at(self, model: Model, bound: Tree) -> Model:
        node = bound.children[0] if bound.data == "bound" else bound
        if node.data == "name" and str(node.children[0]) == "t" and "t" not in self._scope.declared:
            return model
        time = self._as_set(model, node)
        check_argument("t", time, model.discrete)
        if time.is_Symbol and time.name == model.variable("t").name:
            return model
        return with_fixed(model, {**source_of(model).fixed, "t": time})


def _combined(
    model: Model, formula: sympy.Expr, parts: Mapping[sympy.Symbol, tuple[Model, str]]
) -> tuple[Model, Combination]:
    t = model.variable("t")
    formula = formula.xreplace({symbol: t for symbol in formula.free_symbols if symbol.name == t.name})
    symbols = {*formula.free_symbols, *(s for part, _ in parts.values() for s in part.parameters.values())}
    return with_mentioned(model, symbols - {t, *parts}), Combination(formula, parts)


def _variant(model: Model, down: list[str], going: set[str] | None = None) -> Model:
    """The model with these down states. With ``going``, it halts in every other state."""
    written = source_of(model).written
    arrows: Mapping[tuple[str, str], sympy.Expr] = written.arrows
    if going is not None:
        arrows = {arrow: weight for arrow, weight in arrows.items() if arrow[0] in going}
    return rewritten(model, down=tuple(down), arrows=arrows)
