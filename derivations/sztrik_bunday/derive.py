"""Unlike machines in random environments."""

import symrel
from derivations import Checks, begin, finish, machine_sections
from symrel import compare, systems

CITATION = (
    "J. Sztrik and B. D. Bunday, “Asymptotic analysis of the heterogeneous machine interference problem "
    "with random environments”,"
)
# Machine 1 fails at lambda_1_i in state i of its environment, whose stationary law is this.
SHARES = {1: "b/(a + b)", 2: "a/(a + b)"}
NORM = f"(1/({SHARES[1]}*(a + 2*(lambda_1_1 + lambda_2)) + {SHARES[2]}*(b + 2*(lambda_1_2 + lambda_2))))"


def theorem_sum(operator: str) -> str:
    """The printed sum for this case, with the environments' shares as factors or as divisors."""
    return " + ".join(
        f"(lambda_1_{i}*lambda_2/mu_1 + lambda_2*lambda_1_{i}/mu_2) {operator} ({SHARES[i]})" for i in (1, 2)
    )


def build() -> tuple[symrel.Derivation, Checks]:
    page, checks = begin("Machine interference in random environments", CITATION), {}
    machines = systems.MachineInterference(
        [["lambda_1_1", "lambda_1_2"], "lambda_2"], ["mu_1", "mu_2"], environments=[[[0, "a"], ["b", 0]], None]
    )
    printed = {
        "(29) with (31)": f"{NORM}*{SHARES[1]}*(a + lambda_1_1 + lambda_2)",
        "(32)": f"{NORM}*epsilon*({theorem_sum('*')})",
    }
    rate = machine_sections.chain_and_levels(page, checks, machines, printed)
    page.formula(r"\Lambda", rate, name="InterferenceRate")
    checks["(13)"] = compare(rate, theorem_sum("/"))
    checks["(35)"] = compare(rate, theorem_sum("*"))
    machine_sections.special_cases(page, checks, ["(38)", "(39)", "(40)", "(42)", "(43)"], "Interference")
    machine_sections.tables(page, checks)
    finish(
        page,
        checks,
        "The general formulas are tested on the cases above. In the statement (13) the environments' stationary "
        "probabilities stand in the denominator; the proof ends in (35), which is right.",
    )
    machine_sections.distance_from_the_limit(page, "Interference")
    return page, checks
