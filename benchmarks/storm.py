"""Builds a PRISM model in Storm, and gives the check of one property."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any


def storm(text: str, formula: str, numbers: str, solver: str, constants: str = "") -> tuple[Any, Callable[[], Any]]:
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.prism").write_text(text)
        program = stormpy.parse_prism_program(Path(folder, "model.prism"), prism_compatibility=True)
    properties = stormpy.parse_properties(formula, program)
    if constants:
        program, properties = stormpy.instantiate_constants(program, constants, properties)
    build = stormpy.build_model if numbers == "float" else stormpy.build_model[getattr(stormpy, numbers)]
    chain = build(program, properties)
    environment = stormpy.Environment()
    if solver != "default":
        kind = getattr(stormpy.environments.EquationSolverType, solver.upper())
        environment.solver().set_linear_equation_solver_type(kind)

    def check() -> Any:
        result = stormpy.model_checking(chain, properties[0], only_initial_states=True, environment=environment)
        return result[chain.initial_states[0]]

    return chain, check
