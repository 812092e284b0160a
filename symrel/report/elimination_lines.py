"""Linear equations in the kernel's symbols, and their elimination, as numbered lines."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy

from symrel.algebra.numbers.naming import needed
from symrel.analysis.forms.kernel_form import KernelForms
from symrel.analysis.forms.substitution import CONSTANT, Equations
from symrel.report.page.blocks import Block, Formulas, Label, Row, say


class Definitions:
    """Shows each name's definition once, before the first line that has the name."""

    def __init__(self, forms: KernelForms) -> None:
        self.forms = forms
        self.labels: dict[sympy.Symbol, Label] = {}

    def row(self, name: sympy.Symbol, grounds: Sequence[Label] = ()) -> Iterator[Row]:
        if name not in self.labels:
            meaning = self.forms.definitions[name]
            yield from self.before([meaning])
            self.labels[name] = Label()
            yield Row(name, meaning, label=self.labels[name], grounds=grounds)

    def before(self, formulas: Iterable[sympy.Expr], unknowns: Iterable[sympy.Expr] = ()) -> Iterator[Row]:
        skipped = {*unknowns, *self.labels}
        for name in needed(formulas, {s: x for s, x in self.forms.definitions.items() if s not in skipped}):
            self.labels[name] = Label()
            yield Row(name, self.forms.definitions[name], label=self.labels[name])


class Elimination:
    """x_i = c_i + Σ a_ij x_j, where ``unknowns`` has each x, and under CONSTANT the factor of each c."""

    def __init__(self, equations: Equations, unknowns: Mapping[str, sympy.Expr], definitions: Definitions) -> None:
        self._equations, self._definitions = equations, definitions
        self._unknowns = {CONSTANT: sympy.S.One, **unknowns}
        self.own_labels = {x: Label() for x in equations}
        #: The line that gives each unknown from those after it, in the order of the elimination.
        self.labels: dict[str, Label] = {}
        #: The unknowns on the right of each of those lines.
        self.rests_on: dict[str, list[str]] = {}

    def right_side(self, coefficients: Mapping[str, sympy.Expr]) -> sympy.Expr:
        return sympy.Add(*(coefficient * self._unknowns[j] for j, coefficient in coefficients.items()))

    def equations(self) -> Formulas:
        rows = self._equations.items()
        return Formulas([Row(self._unknowns[x], self.right_side(row), label=self.own_labels[x]) for x, row in rows])

    def lines(self, last: list[str]) -> Iterator[Block]:
        rows: list[Row] = []
        for line in self._definitions.forms.lines(self._equations, last):
            self.rests_on[line.unknown] = [j for j in line.coefficients if j != CONSTANT]
            if not line.used and line.loop == 0:
                self.labels[line.unknown] = self.own_labels[line.unknown]
                continue
            right = self.right_side(line.coefficients)
            if any(power.exp.is_negative for part in (right, line.loop) for power in part.atoms(sympy.Pow)):
                # Solved for its unknown, it would have fractions within a fraction.
                right += line.loop * self._unknowns[line.unknown]
            elif line.loop != 0:
                right = sympy.Mul(right, sympy.Pow(1 - line.loop, -1))
            rows += self._definitions.before([right], self._unknowns.values())
            grounds = [self.own_labels[line.unknown], *(self.labels[x] for x in line.used)]
            self.labels[line.unknown] = Label()
            rows.append(Row(self._unknowns[line.unknown], right, label=self.labels[line.unknown], grounds=grounds))
        if rows:
            yield say("Solving one equation after another for its unknown, and putting that into the rest, gives")
            yield Formulas(rows)
