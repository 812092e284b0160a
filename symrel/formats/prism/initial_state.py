"""The one state that a PRISM model starts in."""

import itertools
import math
from collections.abc import Iterable, Iterator

from symrel.errors import UnsupportedError
from symrel.formats.prism.modules import Variable
from symrel.formats.prism.operators import Value
from symrel.formats.prism.scope import Code, Scope, State
from symrel.formats.prism.syntax import Tree, fault, line_of, name_of
from symrel.size_caps import check_states


def initial_state(items: list[Tree], variables: list[Variable], scope: Scope) -> State:
    blocks = [item for item in items if item.data == "initial_states"]
    if not blocks:
        return tuple(v.initial if v.initial is not None else 0 if v.low == -math.inf else v.low for v in variables)
    if len(blocks) > 1 or any(variable.initial is not None for variable in variables):
        raise fault(blocks[-1], "init...endinit goes once, with variables that have no init of their own")
    clauses = list(_clauses(blocks[0].children[0], scope))
    tests = [scope.typed(clause, "bool") for clause in clauses]
    ranges = [_candidates(variable, clauses, scope, blocks[0]) for variable in variables]
    found = list(itertools.islice(_solutions(ranges, tests), 2))
    if len(found) != 1:
        raise UnsupportedError(f"line {line_of(blocks[0])}: init...endinit must hold in exactly one state")
    return found[0]


def _clauses(condition: Tree, scope: Scope) -> Iterator[Tree]:
    """What must all hold."""
    scope.typed(condition, "bool")
    meaning = scope.declared.get(name_of(condition.children[0])) if condition.data == "name" else None
    if meaning is not None and meaning.data == "formula":
        yield from _clauses(meaning.children[1], scope)
    elif condition.data == "conjunction":
        yield from (clause for part in condition.children[::2] for clause in _clauses(part, scope))
    else:
        yield condition


def _candidates(variable: Variable, clauses: list[Tree], scope: Scope, block: Tree) -> Iterable[Value]:
    if variable.type == "bool":
        return False, True
    for left, _, right in (c.children for c in clauses if c.data == "equality" and c.children[1::2] == ["="]):
        for name, value in ((left, right), (right, left)):
            if name.data == "name" and name_of(name.children[0]) == variable.name:
                code = scope.compile(value, {})
                if code.is_constant and code.type == "int":
                    return [x for x in [code.run(())] if variable.low <= x <= variable.high]
    if variable.low == -math.inf:
        raise fault(block, f"{variable.name} has no bounds, so init...endinit must set it equal to a constant")
    return range(variable.low, variable.high + 1)


def _solutions(ranges: list[Iterable[Value]], tests: list[Code]) -> Iterator[State]:
    """Each clause is tried as soon as its variables have values, so the product of the ranges is never listed."""
    due: list[list[Code]] = [[] for _ in range(len(ranges) + 1)]
    for test in tests:
        due[max(test.reads, default=-1) + 1].append(test)
    pending: list[Iterator[State]] = [iter([()])]
    for tries in itertools.count():
        if not pending:
            return
        check_states(tries // 4)
        if (state := next(pending[-1], None)) is None:
            pending.pop()
        elif all(test.run(state) for test in due[len(state)]):
            if len(state) == len(ranges):
                yield state
            else:
                pending.append(map(state.__add__, zip(ranges[len(state)])))
