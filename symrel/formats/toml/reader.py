"""Reads a model file."""

import decimal
import re
import tomllib
from typing import Any

from symrel.errors import InputError, SymrelError, TooLargeError, placed, shorten, unknown
from symrel.expressions.names import lookalikes
from symrel.formats.toml.lines import line_of, mend
from symrel.model.internals import source_of
from symrel.model.model import Model
from symrel.model.parts import arrow_text

FORMAT_VERSION = 1
_TOP_KEYS = ("format", "title", "initial", "down", "states")
_TABLES = ("rates", "probabilities", "define", "values", "rewards", "clocks")


def read_toml(text: str) -> Model:
    try:
        table = _parse(text)
    except ValueError:
        text = mend(text)
        try:
            table = _parse(text)
        except ValueError as error:
            raise _syntax_error(text, error) from None
    try:
        model = Model(**_arguments(table))
        _refuse_lookalikes(model)
    except SymrelError as error:
        line = line_of(text, error.place) if error.place else None
        located = type(error)(f"line {line}: {error}" if line else str(error))
        located.place = error.place
        raise located from None
    return model


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=_decimal)
    except RecursionError:
        raise TooLargeError("the file's brackets are nested too deeply") from None


def _decimal(text: str) -> object:
    # As text, an exponent such as 1e999999999 meets the expression reader's caps.
    return decimal.Decimal(text) if text.lstrip("+-") in ("inf", "nan") else text.replace("_", "")


def _syntax_error(text: str, error: ValueError) -> InputError:
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.DOTALL)
    if not found:
        return InputError(f"this is not TOML: {error}")
    lines = text.rstrip("\n").split("\n")
    number = min(int(found[2] or len(lines)), len(lines))
    message = found[1]
    cause = message[0].lower() + message[1:]
    if "overwrite" in cause or "twice" in cause:
        cause = "this is given twice; for an arrow, give it once with the sum of its weights"
    return InputError(f"line {number}: {cause}: {shorten(lines[number - 1].strip())}")


def _arguments(table: dict[str, Any]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower()
        if name not in (*_TOP_KEYS, *_TABLES):
            error = unknown("key", key, (*_TOP_KEYS, *_TABLES))
            if "->" in key:
                error = InputError("an arrow belongs under [rates], [probabilities] or a clock")
            raise placed(error, name)
        if name in arguments:
            raise placed(InputError("this is given twice"), name)
        if name in _TABLES and not isinstance(value, dict):
            raise placed(InputError(f"expected a table, opened by [{name}]"), name)
        arguments[name] = value
    version = arguments.pop("format", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise placed(InputError(f"this symrel reads format {FORMAT_VERSION}, not {shorten(repr(version))}"), "format")
    for name in ("rates", "probabilities"):
        for key in arguments.get(name, {}):
            if key.strip().lower() in _TOP_KEYS:
                raise placed(InputError("this must come before the first [table]"), name, key)
    if "initial" not in arguments:
        raise InputError('the file has no "initial" state; it must come before the first [table]')
    for name in ("down", "states"):
        listed = arguments.get(name)
        if isinstance(listed, list) and any(isinstance(state, (list, dict)) for state in listed):
            raise placed(InputError("expected a list of states"), name)
    return arguments


def _refuse_lookalikes(model: Model) -> None:
    written = source_of(model).written
    arrows: list[Any] = [((written.arrow_table, arrow_text(a)), a, w) for a, w in written.arrows.items()]
    for name, clock in written.clocks.items():
        arrows += [(("clocks", name, arrow_text(a)), a, w) for a, w in clock.arrows.items()]
    spellings: dict[str, str] = {}
    # A list of states says that each of them is meant.
    doubtful = [] if written.lists_states else arrows
    for place, ends, _ in doubtful:
        for state in ends:
            if (other := spellings.setdefault(state.casefold(), state)) != state:
                message = f'the states "{shorten(other)}" and "{shorten(state)}" differ only in case'
                raise placed(InputError(f'{message}; spell them alike, or list both under "states"'), *place)
    if pair := lookalikes([*model.parameters, *(symbol.name for symbol in model.definitions)]):
        error = InputError(f'"{pair[0]}" stands beside "{pair[1]}"; spell them alike, or rename one')
        formulas = [(place, weight) for place, _, weight in arrows]
        formulas += [(("define", name.name), meaning) for name, meaning in written.definitions.items()]
        for name, clock in written.clocks.items():
            formulas += [(("clocks", name, "distribution"), part) for part in clock.distribution.arguments]
        for name, reward in written.rewards.items():
            formulas += [(("rewards", name, state), amount) for state, amount in reward.states.items()]
            formulas += [(("rewards", name, arrow_text(a)), amount) for a, amount in reward.jumps.items()]
        places = (place for place, formula in formulas if pair[0] in {s.name for s in formula.free_symbols})
        raise placed(error, *next(places, ("initial",)))
