"""Every public function, class and method documents its parameters and its result."""

import inspect
import re

import pytest

import symrel
from symrel.analysis.measures.table import MEASURES
from tests.support import ROOT

PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (symrel, symrel.systems, symrel.testing)
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}
METHODS = {
    f"{owner}.{name}": getattr(cls, name)
    for owner, cls in PUBLIC.items()
    if inspect.isclass(cls)
    for name, member in vars(cls).items()
    if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, classmethod))
}


def test_parameters_and_results():
    for name, value in (PUBLIC | METHODS).items():
        if inspect.isclass(value) and issubclass(value, Exception):
            continue
        signature, text = inspect.signature(value), inspect.getdoc(value).partition("Examples:")[0]
        assert re.findall(r"(?m)^    \**(\w+): ", text) == [x for x in signature.parameters if x != "self"], name
        assert inspect.isclass(value) or ("Returns:" in text) == (signature.return_annotation is not None), name


@pytest.mark.parametrize("name", PUBLIC)
def test_an_example_and_a_place_in_the_reference(name):
    assert ">>>" in PUBLIC[name].__doc__
    assert f"::: {name}\n" in (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def test_help_lists_the_measures():
    assert MEASURES.keys() <= set(re.findall(r"[\w-]+", symrel.solve.__doc__))
