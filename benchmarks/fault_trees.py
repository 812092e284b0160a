"""Public fault trees, from the file to a value, for symrel and for Storm."""

import os
from pathlib import Path
from typing import Any

import symrel
from benchmarks.large_chains import Task

TREES = Path(os.environ.get("SYMREL_DFT", Path(__file__).parents[2] / "shared" / "dft"))


def fault_trees(tool: str, name: str, measure: str) -> Task:
    path = TREES / f"{name}.dft"

    def read(value: Any) -> str:
        return f"{float(value):.4e}"

    if tool == "symrel":
        return lambda: symrel.evaluate(symrel.load(path), measure, {"t": 1}), read
    import stormpy
    from stormpy import dft

    def with_storm() -> Any:
        environment = dft.DftEnvironment()
        environment.model_builder_environment.use_symmetry_reduction = tool != "storm plain"
        environment.analysis_environment.use_modularisation = measure != "mttf"
        question = 'Tmin=? [F "failed"]' if measure == "mttf" else 'Pmin=? [F<=1 "failed"]'
        tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(str(path)))
        return dft.analyze_dft(tree, stormpy.parse_properties(question), environment=environment)[0]

    return with_storm, read
