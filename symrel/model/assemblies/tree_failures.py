"""What a failure does to a fault tree, and what no longer matters afterwards.

A state has a number for each element. Below 0 it is settled. An event that has not failed has twice its phase, plus 1
while it is dormant, and a spare gate has the position of the child that it uses.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from symrel.model.assemblies.assembly import vanishes
from symrel.model.assemblies.tree_elements import CONSTRAINTS, Elements
from symrel.model.assemblies.tree_symmetry import symmetries

FAILED, SAFE, DROPPED = -1, -2, -3
State = tuple[int, ...]


class Outcome(NamedTuple):
    state: list[int]
    failed: list[int]
    #: A spare gate that claimed what another wanted at the same instant, if one did.
    contested: int | None


class Propagation:
    """Elements are numbered from the bottom up."""

    def __init__(self, elements: Elements, outputs: Sequence[str]) -> None:
        self.names = names = elements.upwards
        self.index = index = {name: position for position, name in enumerate(names)}
        self.outputs = [index[name] for name in outputs]
        gates = [elements.gates.get(name) for name in names]
        self.kinds = [gate.kind if gate else "event" for gate in gates]
        self._needed = [gate.needed if gate else 0 for gate in gates]
        self.children = [[index[child] for child in gate.children] if gate else [] for gate in gates]
        self._above = {index[e]: sorted(index[name] for name in elements.above(e)[1:]) for e in elements.events}
        self._claimers = [[index[gate.name] for gate in elements.claimers[name]] for name in names]
        self._woken = {index[name]: [index[event] for event in elements.events_below[name]] for name in elements.spares}
        self._limits = [[index[g.name] for g in elements.parents[name] if g.kind in ("seq", "mutex")] for name in names]
        repaired = [name for name, event in elements.events.items() if not vanishes(event.repair)]
        self._may_recover = {index[name] for event in repaired for name in elements.above(event)}
        self._rivals = self._needs(elements)
        self._blocks = [[[index[x] for x in block] for block in group] for group in symmetries(elements, outputs)]
        dormant = {e for events in self._woken.values() for e in events if elements.events[names[e]].dormancy != 1}
        self.new: State = tuple(int(position in dormant) for position in range(len(names)))

    def _needs(self, elements: Elements) -> list[list[int]]:
        """What else decides the fate of each element, beside its children."""
        needs: list[list[int]] = [[] for _ in self.names]
        for position, (kind, children) in enumerate(zip(self.kinds, self.children, strict=True)):
            if kind == "pdep":
                for dependent in children[1:]:
                    needs[dependent].append(children[0])
            elif kind in CONSTRAINTS:
                for name in {name for child in children for name in elements.below(self.names[child])}:
                    needs[self.index[name]] += children
            elif kind == "spare":
                for child in (child for child in children if child in self._woken or len(self._claimers[child]) > 1):
                    for name in elements.below(self.names[child]):
                        needs[self.index[name]].append(position)
        return needs

    def outcomes(self, state: Sequence[int], event: int, value: int = FAILED) -> Iterator[Outcome]:
        """One for each order in which spare gates may claim, and none if a gate forbids the failure."""
        pending: list[frozenset[tuple[int, int]]] = [frozenset()]
        for barred in pending:
            contests: list[tuple[int, int]] = []
            after = list(state)
            after[event] = value
            failed = self._propagate(after, event, barred, contests)
            pending += [barred | {claim} for claim in contests if barred | {claim} not in pending]
            if all(self._allows(after, limit) for element in failed for limit in self._limits[element]):
                yield Outcome(after, failed, next((gate for gate, _ in (*barred, *contests)), None))

    def _propagate(
        self, state: list[int], event: int, barred: frozenset[tuple[int, int]], contests: list[tuple[int, int]]
    ) -> list[int]:
        failed = [event] if state[event] == FAILED else []
        claimed: dict[int, int] = {}
        for gate in self._above[event]:
            before = state[gate]
            if before < 0 and not (before == FAILED and gate in self._may_recover):
                continue
            if self.kinds[gate] != "spare":
                state[gate] = self._verdict(gate, [state[child] for child in self.children[gate]])
            elif state[self.children[gate][before]] == FAILED:
                state[gate] = self._claim(state, gate, claimed, barred, contests)
            if state[gate] == FAILED and before != FAILED:
                failed.append(gate)
        return failed

    def _verdict(self, gate: int, children: list[int]) -> int:
        kind, failed = self.kinds[gate], children.count(FAILED)
        if kind == "vote":
            needed = self._needed[gate]
            return FAILED if failed >= needed else SAFE if len(children) - children.count(SAFE) < needed else 0
        if kind == "por":
            return FAILED if children[0] == FAILED else SAFE if failed or children[0] == SAFE else 0
        if SAFE in children or children[:failed].count(FAILED) < failed:
            return SAFE
        return FAILED if failed == len(children) else 0

    def _claim(
        self,
        state: list[int],
        gate: int,
        claimed: dict[int, int],
        barred: frozenset[tuple[int, int]],
        contests: list[tuple[int, int]],
    ) -> int:
        for position, child in enumerate(self.children[gate]):
            if position <= state[gate] or state[child] == FAILED or (gate, child) in barred:
                continue
            if child in claimed:
                contests.append((claimed[child], child))
            elif not any(state[g] >= 0 and self.children[g][state[g]] == child for g in self._claimers[child]):
                claimed[child] = gate
                for event in self._woken.get(child, ()):
                    state[event] -= state[event] > 0 and state[event] % 2
                return position
        return FAILED

    def _allows(self, state: list[int], limit: int) -> bool:
        failed = [state[child] == FAILED for child in self.children[limit]]
        return sum(failed) <= 1 if self.kinds[limit] == "mutex" else all(failed[: sum(failed)])

    def trimmed(self, state: Sequence[int]) -> list[int]:
        """Without what can no longer change an output."""
        kept = [DROPPED] * len(state)
        pending = list(self.outputs)
        for element in pending:
            if kept[element] == DROPPED and (value := state[element]) != DROPPED:
                kept[element] = value
                if value >= 0 or (value == FAILED and element in self._may_recover):
                    pending += self.children[element]
                if value != FAILED:
                    pending += self._rivals[element]
        return kept

    def reduced(self, state: Sequence[int]) -> State:
        kept = self.trimmed(state)
        for blocks in self._blocks:
            for block, values in zip(blocks, sorted([kept[k] for k in block] for block in blocks), strict=True):
                for position, value in zip(block, values, strict=True):
                    kept[position] = value
        return tuple(kept)
