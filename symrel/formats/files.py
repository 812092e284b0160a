"""Loads and writes models in any format."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from symrel.errors import InputError, SymrelError, for_caller, unknown
from symrel.expressions.names import listed
from symrel.formats.decoding import check_size, normal_lines, read_text
from symrel.formats.toml.reader import read_toml
from symrel.formats.toml.writer import write_toml
from symrel.model.model import Model
from symrel.threads import in_turn

PRISM_SUFFIXES = (".prism", ".sm", ".pm", ".nm")
_SIGNS = {
    "toml": r"""^[^\S\n]*["']?(initial|works)["']?\s*=[^;\n]*$""",
    "prism": r"\bendmodule\b",
    "galileo": r"\btoplevel\b",
}
_FORMATS = ("toml", "prism", "galileo")


def format_of(path: str | os.PathLike[str], text: str = "") -> str:
    """By the file's ending, or where that says nothing by its ``text``."""
    suffix = Path(path).suffix.lower()
    if suffix in (*PRISM_SUFFIXES, ".dft", ".toml"):
        return "prism" if suffix in PRISM_SUFFIXES else "galileo" if suffix == ".dft" else "toml"
    found = next((name for name, sign in _SIGNS.items() if re.search(sign, text, re.MULTILINE | re.IGNORECASE)), "toml")
    return "toml" if found == "toml" or _is_toml(text) else found


def _is_toml(text: str) -> bool:
    """Its comments and names may hold another language's words."""
    try:
        tomllib.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def load(
    path: str | os.PathLike[str],
    *,
    constants: Mapping[str, Any] | None = None,
    free: Iterable[str] | str = (),
    down: str | None = None,
    properties: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
) -> Model:
    """Read a model file: PRISM if its name ends in .prism, .sm, .pm or .nm, a fault tree for .dft, TOML for .toml.

    With any other ending, the content tells which it is.

    Args:
        path: The file.
        constants: Values for parameters, PRISM's constants among them.
        free: PRISM constants to make symbolic, or the events of a fault tree whose rates become so. ``"*"`` stands for
            all.
        down: For PRISM, a label or a condition that marks the down states.
        properties: A file of PRISM properties, whose names then serve as measures.
        encoding: That of the files, where it is neither UTF-8 nor marked.

    Returns:
        The model.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "unit.dft").write_text("toplevel A; A lambda=2;")
        ...     load(Path(folder, "unit.dft")).down
        ('A failed',)
    """
    source = properties
    try:
        questions = None if properties is None else read_text(properties, encoding)
        source = path
        text = read_text(path, encoding)
        return loads(
            text, format=format_of(path, text), constants=constants, free=free, down=down, properties=questions
        )
    except SymrelError as error:
        named = type(error)(f"{os.fspath(source or path)}: {error}")
        named.place = error.place
        raise named from None


@in_turn
def loads(
    text: str,
    *,
    format: str = "toml",
    constants: Mapping[str, Any] | None = None,
    free: Iterable[str] | str = (),
    down: str | None = None,
    properties: str | None = None,
) -> Model:
    r"""Read a model from text, as ``load`` does from a file; ``properties`` is text too.

    Args:
        text: The model.
        format: ``"toml"``, ``"prism"`` or ``"galileo"``.
        constants: Values for parameters, PRISM's constants among them.
        free: PRISM constants to make symbolic, or the events of a fault tree whose rates become so. ``"*"`` stands for
            all.
        down: For PRISM, a label or a condition that marks the down states.
        properties: PRISM properties, whose names then serve as measures.

    Returns:
        The model.

    Examples:
        >>> loads('initial = "a"\ndown = ["b"]\n[rates]\n"a -> b" = "2λ"').arrows["a", "b"]
        2*lambda
    """
    if format not in _FORMATS:
        raise unknown("format", format, _FORMATS)
    check_size(len(text))
    if not text.strip():
        raise InputError("the model is empty")
    if format == "prism":
        from symrel.formats.prism.reader import read_prism

        settings = {} if constants is None else constants
        return read_prism(normal_lines(text), settings, free, down, properties and normal_lines(properties))
    if (free and format == "toml") or down is not None or properties is not None:
        options = for_caller("free=, down= and properties=", "--free, --down and --properties")
        raise InputError(f"{options} are for PRISM files, and the first for fault trees too")
    if format == "galileo":
        from symrel.formats.galileo.reader import read_galileo

        return read_galileo(normal_lines(text), listed(free)).set(constants)
    return read_toml(normal_lines(text)).set(constants)


@in_turn
def dumps(model: Model, *, format: str = "toml") -> str:
    """The text of a model file, in TOML or PRISM's language.

    Args:
        model: The system.
        format: ``"toml"`` or ``"prism"``.

    Returns:
        The file's text.

    Examples:
        >>> unit = Model({"up -> down": "lambda"}, initial="up", down=["down"])
        >>> loads(dumps(unit)) == unit
        True
    """
    if format not in _FORMATS[:2]:
        raise unknown("format to write", format, _FORMATS[:2])
    if format == "prism":
        from symrel.formats.prism.writer import write_prism

        return write_prism(model)
    return write_toml(model)
