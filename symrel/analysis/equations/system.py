"""Equations as an object that can be looked at before it is solved."""

from collections.abc import Callable, Iterator, Mapping

import sympy

from symrel.display import Typeset
from symrel.expressions.latex import to_latex
from symrel.expressions.text import to_text
from symrel.threads import in_turn


def equation(left: sympy.Expr, right: sympy.Expr) -> sympy.Eq:
    return sympy.Eq(left, right, evaluate=False)


class EquationSystem(Mapping[str, sympy.Eq], Typeset):
    """A SymPy equation for each state. ``equations`` makes one.

    Args:
        title: What kind of equations they are.
        by_state: Each state's equation.
        unknowns: Each state's unknown.
        solve: Gives the solution by state.
        constraints: The initial or normalising conditions.
        where: The meaning of the other symbols, the model's abbreviations among them.

    Examples:
        >>> import symrel
        >>> pair = symrel.systems.hot_standby(2)
        >>> symrel.equations(pair, "first-step").solve()
        {m_0: (3*lambda + mu)/(2*lambda**2), m_1: (2*lambda + mu)/(2*lambda**2)}
    """

    def __init__(
        self,
        title: str,
        by_state: Mapping[str, sympy.Eq],
        unknowns: Mapping[str, sympy.Expr],
        solve: Callable[[], Mapping[str, sympy.Expr]],
        constraints: tuple[sympy.Eq, ...] = (),
        where: Mapping[sympy.Expr, sympy.Expr] | None = None,
    ) -> None:
        self.title = title
        self.unknowns = dict(unknowns)
        self.constraints = constraints
        self.where = dict(where or {})
        self._by_state = dict(by_state)
        self._solve = solve

    @in_turn
    def solve(self) -> dict[sympy.Expr, sympy.Expr]:
        """The closed form of each unknown, in the parameters alone.

        Returns:
            A formula for each unknown.
        """
        found = self._solve()
        return {symbol: found[state] for state, symbol in self.unknowns.items()}

    @in_turn
    def latex(self) -> str:
        """The equations in LaTeX.

        Returns:
            A display, to paste into a paper.
        """
        lines = [f"{to_latex(e.lhs)} &= {to_latex(e.rhs)}" for e in (*self.values(), *self.constraints)]
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def __getitem__(self, state: str) -> sympy.Eq:
        return self._by_state[state]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_state)

    def __len__(self) -> int:
        return len(self._by_state)

    def __repr__(self) -> str:
        return "\n".join(f"{to_text(e.lhs)} = {to_text(e.rhs)}" for e in (*self.values(), *self.constraints))
