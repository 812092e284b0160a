"""PRISM's properties, by name, by number or written out."""

import re
from collections.abc import Iterable, Mapping

import sympy

from symrel.errors import InputError, SymrelError, TooLargeError, shorten
from symrel.formats.prism import syntax
from symrel.formats.prism.paths import Paths
from symrel.formats.prism.property_files import Text, cut
from symrel.formats.prism.queries import Queries, refusal
from symrel.formats.prism.scope import Scope, State, remembered
from symrel.formats.prism.syntax import Tree, fault, text_of
from symrel.model.internals import with_mentioned
from symrel.model.model import Model
from symrel.model.source import Combination

# What no name of a measure has before its colon.
_IS_A_PROPERTY = re.compile(r"""[^:]*[=<>"(\[+*/&|!?]""")
_MOST_REFERENCES = 200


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
        name = text.strip()
        name = name.strip('"') if name.strip('"') in self._named else name
        by_number = {str(number): own for number, own in enumerate(self._named, start=1)}
        name = name if name in self._named else by_number.get(name, name)
        if name not in self._named and not _IS_A_PROPERTY.match(text):
            return None
        try:
            reader = _Reader(self._scope, self._named)
            queries = Queries(self._scope, self._states, reader.inside)
            tree = reader.whole(self._named.get(name) or Text(syntax.plain(text).strip().rstrip(";"), 1), (name,))
            return _as_measure(model, queries.value(model, tree), queries.paths)
        except SymrelError as error:
            message = str(error) if name in self._named else str(error).removeprefix("line 1: ")
            raise type(error)(f'the property "{shorten(name)}": {message}') from None
        except RecursionError:
            raise TooLargeError(f'the property "{shorten(name)}" is nested too deeply') from None


class _Reader:
    """Parses a property, and puts in the properties that it refers to by name."""

    def __init__(self, scope: Scope, named: Mapping[str, Text]) -> None:
        self._scope, self._named, self._references = scope, named, 0
        #: For each query: itself, the text in its brackets, and the properties that it is part of.
        self._queries: dict[int, tuple[Tree, Text, tuple[str, ...]]] = {}

    def whole(self, source: Text, within: tuple[str, ...]) -> Tree:
        items = syntax.parse(source.text, "properties", source.line).children
        if len(items) != 1 or items[0].data != "named_property":
            raise InputError(f"line {source.line}: expected one property")
        return self._completed(items[0], source, within).children[1]

    def inside(self, query: Tree, start: str) -> Tree:
        _, source, within = self._queries[id(query)]
        if re.match(r"\s*HOA\s*:", source.text):
            raise refusal(query, "automata as paths", "P=? [a U b]")
        # PRISM reserves these letters, but a file may have them as names. In full width they are names alone.
        names = "".join(x for x in "XGWRCIS" if x in self._scope.declared or x in self._scope.variables)
        try:
            tree = syntax.parse(source.text, start, source.line)
        except InputError:
            if not names:
                raise
            wide = re.sub(
                rf'"[^"]*"|\b[{names}]\b', lambda m: m[0] if m[0][1:] else chr(ord(m[0]) + 0xFEE0), source.text
            )
            tree = syntax.parse(wide, start, source.line)
        return self._completed(tree, source, within)

    def _completed(self, tree: Tree, source: Text, within: tuple[str, ...]) -> Tree:
        for node in list(tree.iter_subtrees()):
            if node.data == "query":
                text, line = cut(node, source)
                opening = re.compile(r"[\[(]").search(text, len(node.children[0]))
                assert opening
                self._queries[id(node)] = (
                    node,
                    Text(text[opening.end() : -1], line + text.count("\n", 0, opening.end())),
                    within,
                )
            for position, child in enumerate(node.children):
                if getattr(child, "data", None) == "label_name":
                    node.children[position] = self._referred(child, within)
        return tree

    def _referred(self, node: Tree, within: tuple[str, ...]) -> Tree:
        name = text_of(node.children[0])
        if name not in self._named or name in (*self._scope.labels, *self._scope.built_in_labels):
            return node
        self._references += 1
        if name in within or self._references > _MOST_REFERENCES:
            raise fault(node, f'"{shorten(name)}" is defined in terms of itself, or there are too many references')
        return self.whole(self._named[name], (*within, name))


def _as_measure(model: Model, found: sympy.Basic, paths: Paths) -> tuple[Model, str | Combination]:
    t, parts = model.variable("t"), {unknown: part for unknown, part in paths.parts.items() if found.has(unknown)}
    if found in parts and not paths.may_change and parts[found].later is None and parts[found].model.variable("t") == t:
        return parts[found].model, parts[found].measure
    models = [one.model for part in parts.values() for one in (part, part.later) if one]
    symbols = {*found.free_symbols, *(symbol for one in models for symbol in one.parameters.values())}
    return with_mentioned(model, {s for s in symbols - parts.keys() if s.name != t.name}), Combination(found, parts)
