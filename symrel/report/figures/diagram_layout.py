"""Places a small model's states, arrows and labels so that nothing overlaps. Lengths are in centimetres."""

import cmath
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from symrel.algebra.chains.graphs import reachable
from symrel.analysis.equations.renewal import clock_function
from symrel.analysis.measures.notation import indexed, state_indices, written_weights
from symrel.expressions.latex import Labelled, to_latex
from symrel.expressions.text import to_text
from symrel.model.internals import every_arrow
from symrel.model.model import Model
from symrel.model.parts import Arrow
from symrel.report.page.widths import math_width, text_width

MOST_STATES, MOST_ARROWS = 12, 28
EM = 0.33
_PAGE = 15.0
_LONGEST_LABEL, _LONGEST_NAME = 6.5, 7.5


@dataclass(frozen=True)
class Box:
    centre: complex
    width: float
    height: float

    def overlap(self, other: "Box") -> float:
        apart = other.centre - self.centre
        across, up = (
            (self.width + other.width) / 2 - abs(apart.real),
            (self.height + other.height) / 2 - abs(apart.imag),
        )
        return min(across, up) if across > 0 and up > 0 else 0.0

    def holds(self, point: complex, margin: float = 0.0) -> bool:
        apart = point - self.centre
        return abs(apart.real) < self.width / 2 + margin and abs(apart.imag) < self.height / 2 + margin


@dataclass(frozen=True)
class Node:
    box: Box
    #: The state's name, or a symbol where that is too long.
    label: str | sympy.Expr
    down: bool
    initial: bool


@dataclass(frozen=True)
class Edge:
    #: A cubic Bézier curve.
    points: tuple[complex, ...]
    label: sympy.Expr
    box: Box
    clocked: bool


@dataclass(frozen=True)
class Drawing:
    nodes: list[Node]
    edges: list[Edge]

    def bounds(self) -> tuple[complex, complex]:
        boxes = [item.box for item in (*self.nodes, *self.edges)]  # type: ignore[attr-defined]
        points = [box.centre + sign * complex(box.width, box.height) / 2 for box in boxes for sign in (1, -1)]
        points += [point for edge in self.edges for point in _samples(edge.points)]
        xs, ys = [point.real for point in points], [point.imag for point in points]
        return complex(min(xs) - 0.1, min(ys) - 0.1), complex(max(xs) + 0.1, max(ys) + 0.1)


def can_be_drawn(model: Model) -> bool:
    arrows = len(every_arrow(model))
    return len(model.states) <= MOST_STATES and arrows <= MOST_ARROWS


def arrow_labels(model: Model) -> tuple[list[tuple[Arrow, sympy.Expr, bool]], dict[sympy.Expr, sympy.Expr]]:
    """Each arrow, its label and whether a clock fires it; and the meaning of the labels that stand for long ones."""
    written, index = written_weights(model), state_indices(model)
    arrows = [(arrow, written.get(weight, weight), False) for arrow, weight in model.arrows.items()]
    for name, clock in model.clocks.items():
        law = clock_function(model, name)
        arrows += [(a, written.get(p, p) * Labelled(law.name, law.tex), True) for a, p in clock.arrows.items()]
    meanings: dict[sympy.Expr, sympy.Expr] = {}
    for position, (arrow, label, clocked) in enumerate(arrows):
        if _label_width(label) > _LONGEST_LABEL:
            short = indexed("v" if clocked else "w", index[arrow[0]], index[arrow[1]])
            meanings[short] = meanings.get(short, 0) + label
            arrows[position] = arrow, short, clocked
    return arrows, meanings


def _label_width(label: sympy.Expr) -> float:
    # SVG sets a fraction on one line, so it is as wide as its two halves together.
    halves = sympy.fraction(label) if "/" in to_text(label) else (label,)
    return sum(math_width(to_latex(half)) + 0.8 * (len(halves) - 1) for half in halves)


def draw(model: Model) -> Drawing:
    arrows, _ = arrow_labels(model)
    index = state_indices(model)
    labels = {s: s if text_width(s) <= _LONGEST_NAME else indexed("S", index[s]) for s in model.states}
    widths = {s: max(0.9, EM * text_width(x) + 0.4) if isinstance(x, str) else 0.9 for s, x in labels.items()}
    gap = max([1.7, *(EM * _label_width(label) + 0.7 for _, label, _ in arrows)])
    widest = max(widths.values())
    is_dense = len(arrows) > 2 * len(widths)
    step = complex(widest + gap + 1.4 * is_dense, 3.3 if is_dense else 2.3)
    cells = _cells(model, [arrow for arrow, _, _ in arrows], 1 + int((_PAGE - widest) / step.real))
    best: tuple[float, Drawing] | None = None
    for stretch in (1.0, 1.25, 1.5, 1.9):
        nodes = {
            state: Node(
                Box(complex(cell.real * step.real, -cell.imag * step.imag) * stretch, widths[state], 0.7),
                labels[state],
                state in model.down,
                state in model.initial,
            )
            for state, cell in cells.items()
        }
        clash, edges = _edges(nodes, arrows)
        if best is None or clash < best[0]:
            best = clash, Drawing(list(nodes.values()), edges)
        if not clash:
            break
    assert best
    return best[1]


def _cells(model: Model, arrows: Sequence[Arrow], columns: int) -> dict[str, complex]:
    """A grid cell for each state, by seeded annealing: short arrows, few crossings, and failure to the right."""
    after = {state: [b for a, b in arrows if a == state] for state in model.states}
    order = list(dict.fromkeys([*reachable(model.initial, after.__getitem__), *model.states]))
    pairs = sorted({tuple(sorted((order.index(a), order.index(b)))) for a, b in arrows if a != b})
    columns = min(columns, len(order))
    grid = [complex(x, y) for y in range(math.ceil(len(order) / columns) + 1) for x in range(columns)]

    def cost(at: list[complex]) -> float:
        total = sum(0.15 * abs(cell.imag) for cell in at[: len(order)]) + at[0].real
        for i, j in pairs:
            line = at[j] - at[i]
            total += abs(line) + 0.3 * (line.real < 0)
            # Whole numbers make these tests exact: another state on the line, or two lines that cross.
            for other in at[: len(order)]:
                along = (other - at[i]) * line.conjugate()
                total += 1.2 * (along.imag == 0 and 0 < along.real < (line * line.conjugate()).real)
        return total + 1.5 * sum(
            _cross(at[a], at[b], at[c], at[d]) for (a, b), (c, d) in itertools.combinations(pairs, 2)
        )

    generator = random.Random(0)
    current = best = round(cost(grid), 6), list(grid)
    for heat in range(120 * len(order), 0, -1):
        trial = list(current[1])
        i, j = generator.randrange(len(order)), generator.randrange(len(grid))
        trial[i], trial[j] = trial[j], trial[i]
        price = round(cost(trial), 6)
        if price < current[0] + generator.random() * heat / (40 * len(order)):
            current = price, trial
            best = current if price < best[0] else best
    return dict(zip(order, best[1], strict=False))


def _cross(a: complex, b: complex, c: complex, d: complex) -> bool:
    def side(p: complex, q: complex, r: complex) -> float:
        return ((r - p) * (q - p).conjugate()).imag

    return side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0


def _at(points: Sequence[complex], u: float) -> complex:
    return sum(math.comb(3, k) * u**k * (1 - u) ** (3 - k) * point for k, point in enumerate(points))


def _samples(points: Sequence[complex]) -> list[complex]:
    count = 8 + int(8 * abs(points[-1] - points[0]))
    return [_at(points, k / count) for k in range(count + 1)]


def _border(box: Box, towards: complex) -> complex:
    way = towards - box.centre
    return box.centre + way / max(abs(way.real) / (box.width / 2 + 0.03), abs(way.imag) / (box.height / 2 + 0.03))


def _curves(start: Box, end: Box, paired: bool) -> Iterator[tuple[complex, ...]]:
    """Ways to draw an arrow, the plainest first."""
    if start == end:
        for angle in (90, 270, 180, 0, 45, 135):
            first, second = (
                start.centre + cmath.rect(start.width / 2 + 0.9, math.radians(angle + d)) for d in (25, -25)
            )
            yield _border(start, first), first, second, _border(start, second)
        return
    line = end.centre - start.centre
    bends = [] if paired else [0.0]
    bends += [0.45, -0.45, 0.9, -0.9, 1.5, -1.5, 2.2, -2.2, 3.0, -3.0]
    for bend in bends:
        middle = start.centre + line / 2 + 1j * bend * line / abs(line)
        first, last = _border(start, middle), _border(end, middle)
        yield first, (first + 2 * middle) / 3, (last + 2 * middle) / 3, last


def _edges(nodes: dict[str, Node], arrows: list[tuple[Arrow, sympy.Expr, bool]]) -> tuple[float, list[Edge]]:
    boxes = [node.box for node in nodes.values()]
    curves: dict[int, tuple[complex, ...]] = {}
    drawn: dict[int, list[complex]] = {}
    ends = [{*arrow} for arrow, _, _ in arrows]

    def curve_cost(curve: tuple[complex, ...], own: set[str]) -> float:
        points = _samples(curve)
        hits = sum(node.box.holds(p, 0.2) for state, node in nodes.items() if state not in own for p in points)
        close = sum(any(abs(p - q) < 0.14 for q in other) for other in drawn.values() for p in points)
        return round(3 * hits + 0.5 * close, 6)

    joined = [(nodes[source].box, nodes[target].box) for (source, target), _, _ in arrows]
    lengths = [round(abs(start.centre - end.centre), 6) for start, end in joined]
    for k in sorted(range(len(arrows)), key=lengths.__getitem__):
        options = enumerate(_curves(*joined[k], ends.count(ends[k]) > 1))
        curves[k] = min(options, key=lambda option: curve_cost(option[1], ends[k]) + 0.6 * option[0])[1]
        drawn[k] = _samples(curves[k])

    labels: dict[int, Box] = {}

    def clash(box: Box, k: int) -> float:
        others = [*boxes, *(other for j, other in labels.items() if j != k)]
        covered = sum(box.holds(point, 0.02) for points in drawn.values() for point in points)
        return round(10 * sum(box.overlap(other) for other in others) + covered, 6)

    def doubt(box: Box, k: int) -> float:
        """A label should be nearer to its own arrow than to any other."""
        near = sum(any(box.holds(p, 0.25) for p in points) for j, points in drawn.items() if j != k)
        crowded = sum(
            bool(Box(box.centre, box.width + 0.4, box.height + 0.4).overlap(b)) for j, b in labels.items() if j != k
        )
        return 0.4 * (near + crowded)

    for k in [*curves, *curves]:
        _, label, _ = arrows[k]
        size = EM * _label_width(label) + 0.1, 0.55 if r"\frac" in to_latex(label) else 0.4
        spots = enumerate(_spots(curves[k], *size))
        labels[k] = min(spots, key=lambda spot: clash(spot[1], k) + doubt(spot[1], k) + 0.02 * spot[0])[1]
    edges = [Edge(curves[k], label, labels[k], clocked) for k, (_, label, clocked) in enumerate(arrows)]
    return sum(clash(box, k) for k, box in labels.items()), edges


def _spots(curve: tuple[complex, ...], width: float, height: float) -> Iterator[Box]:
    """Places beside the curve, from its middle outwards, on the outer side first."""
    bulge = ((curve[1] - curve[0]) * (curve[3] - curve[0]).conjugate()).imag
    outer = 1 if bulge > -1e-9 else -1
    for u in (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82):
        normal = 1j * (_at(curve, u + 0.01) - _at(curve, u - 0.01))
        normal /= abs(normal)
        reach = (abs(normal.real) * width + abs(normal.imag) * height) / 2 + 0.07
        for side in (outer, -outer):
            yield Box(_at(curve, u) + side * reach * normal, width, height)
