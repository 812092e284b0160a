"""A repairable system as an immutable value."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, Protocol

import sympy

from symrel.algebra.formulas.signs import known_sign
from symrel.display import Typeset
from symrel.errors import InputError, SymrelError, at, placed, unknown
from symrel.expressions.guards import substitute
from symrel.expressions.text import to_text
from symrel.model.builders import Rule, arguments_from_matrix, arguments_from_rule
from symrel.model.description import Description, Table, describe
from symrel.model.formulas import FormulaReader, resolve
from symrel.model.parts import Arrow, Clock, Reward
from symrel.model.validation import validate
from symrel.model.variables import check_argument, choose_letters, variable_symbol


class Properties(Protocol):
    """Questions in a model file's own language, such as PRISM's, that stand in for measures."""

    def names(self) -> Iterable[str]: ...

    def translate(self, model: "Model", text: str) -> "tuple[Model, str] | None":
        """A model and one of symrel's measures that answer ``text``; None if it is no such question."""


class Model(Typeset):
    """States, weighted arrows between them, where the system starts, and where it is down.

    The arguments have the shape of a model file. A weight is text, a number or a SymPy expression.

    >>> unit = Model({"up -> down": "lambda", "down -> up": "mu"}, initial="up", down=["down"])
    >>> unit.set(mu=2).arrows["down", "up"]
    2
    """

    _written: Description
    _system: Description
    _fixed: Mapping[str, sympy.Expr]
    _properties: Properties | None
    _letters: Mapping[str, str]
    _parameters: Mapping[str, sympy.Symbol]
    _conditions: tuple[sympy.Rel, ...]

    def __init__(
        self,
        rates: Table | None = None,
        *,
        probabilities: Table | None = None,
        initial: Hashable | Mapping[Any, Any],
        down: Hashable | Iterable[Hashable] | None = None,
        rewards: Mapping[str, Table] | None = None,
        clocks: Mapping[str, Table] | None = None,
        define: Mapping[Any, Any] | None = None,
        values: Mapping[Any, Any] | None = None,
        states: Iterable[Hashable] | None = None,
        title: str = "",
    ) -> None:
        given = {"rates": rates, "probabilities": probabilities, "initial": initial, "down": down}
        given |= {"rewards": rewards, "clocks": clocks, "define": define, "values": values}
        self._build(describe(given | {"states": states, "title": title}), {}, {}, None, new=True)

    @classmethod
    def from_matrix(
        cls, matrix: Any, *, discrete: bool = False, states: Iterable[Hashable] | None = None, **others: Any
    ) -> "Model":
        """From a generator or a transition matrix: SymPy, NumPy or lists. A row holds a state's arrows.

        States are named 0, 1, ... unless ``states`` names them; the other arguments are ``Model``'s.
        """
        return cls(**arguments_from_matrix(matrix, discrete, states, others))

    @classmethod
    def from_rule(
        cls,
        initial: Hashable | Mapping[Any, Any],
        rule: Rule,
        *,
        discrete: bool = False,
        down: Callable[[Any], object] | Iterable[Hashable] | None = None,
        rewards: Mapping[str, Callable[[Any], object] | Table] | None = None,
        name: Callable[[Any], Hashable] | None = None,
        **others: Any,
    ) -> "Model":
        """From the states that ``rule(state) -> [(next, weight), ...]`` reaches from ``initial``.

        ``down`` and each reward may be a function of the state, and ``name`` gives a state its name.

        >>> Model.from_rule(0, lambda k: [(k + 1, "lambda")] if k < 2 else [], down=lambda k: k == 2).states
        ('0', '1', '2')
        """
        return cls(**arguments_from_rule(initial, rule, discrete, down, rewards, name), **others)

    def _build(
        self,
        written: Description,
        fixed: Mapping[str, sympy.Expr],
        letters: Mapping[str, str],
        properties: Properties | None,
        new: bool = False,
    ) -> None:
        with at("define"):
            definitions = resolve(written.definitions, own_name=False)
        system = written.mapped(lambda formula: substitute(formula, definitions)) if definitions else written
        conditions = validate(system)
        formulas = {*system.formulas(), *definitions.values(), *fixed.values()}
        parameters = {symbol.name: symbol for formula in formulas for symbol in formula.free_symbols}
        transforms = [c.distribution.transform for c in system.clocks.values() if c.distribution.transform]
        taken = {*parameters, *(symbol.name for symbol in definitions)}
        for name in taken.intersection(transforms):
            raise InputError(f'"{name}" names both a parameter and the transform of a clock')
        self.__dict__.update(
            _written=written,
            _system=_without_vanishing(dataclasses.replace(system, definitions=definitions, values={})),
            _fixed=dict(fixed),
            _properties=properties,
            _letters=choose_letters(taken.union(transforms), letters),
            _parameters=dict(sorted(parameters.items())),
            _conditions=conditions,
        )
        self.__dict__["_system"] = dataclasses.replace(self._system, values=self._read_values(new))
        if self.values:
            try:
                self.at_values()
            except SymrelError as error:
                refusal = type(error)(f"at the given values, {error}")
                refusal.place = error.place
                raise refusal from None

    def _read_values(self, new: bool) -> dict[str, sympy.Expr]:
        settable = self._settable()
        table = {}
        for name, value in self._written.values.items():
            if name in settable:
                table[settable[name]] = value.xreplace(
                    {symbol: settable.get(symbol.name, symbol) for symbol in value.free_symbols}
                )
            elif new:
                raise placed(no_such_parameter(self, name, settable), "values", name)
        with at("values"):
            resolved = resolve({**table, **self._written.definitions}, own_name=False) if table else {}
        for symbol in table:
            if new and not resolved[symbol].is_number:
                raise placed(InputError(f"{to_text(table[symbol])} is not a number"), "values", symbol.name)
        return {symbol.name: resolved[symbol] for symbol in table if resolved[symbol].is_number}

    def _settable(self) -> dict[str, sympy.Symbol]:
        free = [_variable(self, role) for role in ("s", "h", "t") if role not in self._fixed]
        return {**self._parameters, **{symbol.name: symbol for symbol in free}}

    def set(self, changes: Mapping[Any, Any] | None = None, /, **more: Any) -> "Model":
        """The model with parameters replaced by numbers or formulas; arrows that vanish are removed.

        It also fixes ``s``, ``h`` or ``t``. Python reserves ``lambda``: write ``set({"lambda": 1})`` or
        ``set(λ=1)``.
        """
        given = [*(changes or {}).items(), *more.items()]
        if not given:
            return self
        settable = self._settable()
        reader = FormulaReader([*self._parameters.values(), *self.definitions])
        reader.notice([value for _, value in given])
        table = {}
        for key, value in given:
            name = reader.name(key)
            if name not in settable:
                raise no_such_parameter(self, name, settable)
            if settable[name] in table:
                raise InputError(f'"{name}" is set twice')
            if isinstance(value, str) and value.strip().lower() in {"oo", "inf", "infinity"} - self._parameters.keys():
                raise InputError(f"{name} cannot be infinite; the long-run measures and symrel limit take limits")
            table[settable[name]] = self.expand(reader.read(value))
        table = resolve(table, own_name=True)
        fixed = {role: substitute(value, table) for role, value in self._fixed.items()}
        for role in ("s", "h", "t"):
            if (variable := _variable(self, role)) in table:
                fixed[role] = table.pop(variable)
        for role, value in fixed.items():
            check_argument(role, value, self.discrete)
        written = self._written.mapped(lambda formula: substitute(formula, table)) if table else self._written
        done = {reader.name(key) for key, _ in given}
        definitions = {name: substitute(meaning, table) for name, meaning in written.definitions.items()}
        values = {name: substitute(v, table) for name, v in written.values.items() if name not in done}
        settings = {name: substitute(value, table) for name, value in written.settings.items()}
        settings |= {symbol.name: value for symbol, value in table.items()}
        written = dataclasses.replace(written, definitions=definitions, values=values, settings=settings)
        changed = rebuilt(self, written, fixed)
        for symbol, value in table.items():
            if value.is_negative and any(weight.has(symbol) for weight in {*self.arrows.values()}):
                raise InputError(f"{symbol.name} = {to_text(value)} is negative, and parameters are positive")
        return changed

    def at_values(self) -> "Model":
        """The model with each parameter that has a value set to it."""
        if "_at_values" not in self.__dict__:
            self.__dict__["_at_values"] = self.set(self.values) if self.values else None
        model: Model | None = self.__dict__["_at_values"]
        return self if model is None else model

    def expand(self, formula: sympy.Expr) -> sympy.Expr:
        """The formula with the model's abbreviations written out."""
        return formula.xreplace(self._system.definitions) if self._system.definitions else formula

    @property
    def title(self) -> str:
        return self._system.title

    @property
    def discrete(self) -> bool:
        return self._system.discrete

    @property
    def states(self) -> tuple[str, ...]:
        return self._system.states

    @property
    def arrows(self) -> Mapping[Arrow, sympy.Expr]:
        """The rate or probability of each ``(from, to)``, with abbreviations written out."""
        return MappingProxyType(self._system.arrows)

    @property
    def initial(self) -> Mapping[str, sympy.Expr]:
        return MappingProxyType(self._system.initial)

    @property
    def down(self) -> tuple[str, ...]:
        return self._system.down or ()

    @property
    def rewards(self) -> Mapping[str, Reward]:
        return MappingProxyType(self._system.rewards)

    @property
    def clocks(self) -> Mapping[str, Clock]:
        return MappingProxyType(self._system.clocks)

    @property
    def parameters(self) -> Mapping[str, sympy.Symbol]:
        """The symbols that results are written in, by name."""
        return MappingProxyType(self._parameters)

    @property
    def definitions(self) -> Mapping[sympy.Symbol, sympy.Expr]:
        return MappingProxyType(self._system.definitions)

    @property
    def values(self) -> Mapping[str, sympy.Expr]:
        return MappingProxyType(self._system.values)

    @property
    def conditions(self) -> tuple[sympy.Rel, ...]:
        """What the parameters must meet, beyond being positive, for every weight to be positive."""
        return self._conditions

    def variable(self, role: str) -> sympy.Symbol:
        """The symbol that results use for ``"s"``, ``"h"``, ``"t"`` or ``"epsilon"``."""
        if role not in self._letters:
            raise unknown("variable", role, self._letters)
        return _variable(self, role)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a model cannot be changed; model.set(...) makes a new one")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and _content(self) == _content(other)

    def __hash__(self) -> int:
        return hash(frozenset(self._system.arrows.items()))

    def __repr__(self) -> str:
        arrows = len(every_arrow(self))
        title = f" {self.title!r}" if self.title else ""
        time = "discrete" if self.discrete else "continuous"
        return f"<Model{title}: {len(self.states)} states, {arrows} arrows, {time} time>"


def _content(model: Model) -> tuple[object, ...]:
    unordered = dataclasses.replace(model._system, states=tuple(sorted(model.states)), down=None)
    return unordered, frozenset(model.down), model._fixed


def _variable(model: Model, role: str) -> sympy.Symbol:
    return variable_symbol(role, model._letters[role])


def _without_vanishing(system: Description) -> Description:
    weights = {*system.arrows.values(), *system.initial.values()}
    weights.update(weight for clock in system.clocks.values() for weight in clock.arrows.values())
    vanishing = {weight for weight in weights if known_sign(weight) == 0}

    def kept(table: Mapping[Any, sympy.Expr]) -> dict[Any, sympy.Expr]:
        return {key: weight for key, weight in table.items() if weight not in vanishing}

    return dataclasses.replace(
        system,
        arrows=kept(system.arrows),
        initial=kept(system.initial),
        clocks={name: Clock(c.distribution, kept(c.arrows)) for name, c in system.clocks.items()},
    )


# What follows is for symrel's own layers, and is no part of a model's public face.


def no_such_parameter(model: Model, name: str, choices: Iterable[str]) -> InputError:
    """Says why a name that the user may see in the model is no parameter."""
    for symbol, meaning in model.definitions.items():
        if symbol.name == name:
            return InputError(
                f'"{name}" is an abbreviation of {to_text(meaning)}, not a parameter; name a parameter in it, '
                f"or set that in terms of a new one"
            )
    if name in model._written.settings:
        return InputError(
            f'"{name}" is no parameter, as it is fixed at {to_text(model._written.settings[name])}; '
            "leave out its --set, or for a PRISM const double add --free"
        )
    return unknown("parameter", name, choices)


def as_written(model: Model) -> Description:
    """The model with its abbreviations in place, and with the arrows that vanish."""
    return model._written


def fixed_arguments(model: Model) -> Mapping[str, sympy.Expr]:
    """What ``set`` has fixed of s, h and t."""
    return model._fixed


def loses_arrows_at_values(model: Model) -> bool:
    """Whether the values lie on the edge of where the model's formulas hold."""

    def count(one: Model) -> int:
        return len(every_arrow(one)) + len(one.initial)

    return count(model.at_values()) < count(model)


def with_values(model: Model, values: Mapping[str, sympy.Expr]) -> Model:
    return model if values == model.values else rebuilt(model, dataclasses.replace(model._written, values=values))


def with_settings(model: Model, settings: Mapping[str, sympy.Expr]) -> Model:
    """The same model, with a record of the constants that went into building it."""
    return _copied(model, _written=dataclasses.replace(model._written, settings=settings))


def with_properties(model: Model, properties: Properties) -> Model:
    return _copied(model, _properties=properties)


def _copied(model: Model, **changes: object) -> Model:
    result = object.__new__(Model)
    result.__dict__.update(model.__dict__, **changes)
    result.__dict__.pop("_at_values", None)
    return result


def every_arrow(model: Model) -> list[Arrow]:
    """The weighted arrows, then each clock's. One that is both stands twice."""
    return [*model.arrows, *(arrow for clock in model.clocks.values() for arrow in clock.arrows)]


def transform_role(model: Model) -> str:
    return "h" if model.discrete else "s"


def argument_of(model: Model, role: str) -> sympy.Expr:
    """What ``set`` has fixed a variable at, or else its symbol."""
    return model._fixed.get(role, model.variable(role))


def without_point(model: Model) -> Model:
    """The model with no values, and with s, h and t free."""
    return rebuilt(model, dataclasses.replace(model._written, values={}), fixed={})


def properties_of(model: Model) -> Properties | None:
    return model._properties


def rebuilt(
    model: Model,
    written: Description | None = None,
    fixed: Mapping[str, sympy.Expr] | None = None,
) -> Model:
    """A model like this one but for what is given, checked anew."""
    result = object.__new__(Model)
    result._build(
        written or model._written,
        model._fixed if fixed is None else fixed,
        model._letters,
        model._properties,
    )
    return result
