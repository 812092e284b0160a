"""A renewable system whose rates depend on which units have failed."""

import symrel
from derivations import Checks, begin, finish, machine_sections
from symrel import compare, systems

CITATION = "J. Sztrik, “Asymptotic analysis of a heterogeneous renewable complex system with random environments”,"
# Unit p fails at lambda_p while both work and at nu_p alone. It is repaired at mu_i in state i of the facility.
SHARES = {1: "b/(a + b)", 2: "a/(a + b)"}
NORM = f"(1/({SHARES[1]}*(a + 2*(lambda_1 + lambda_2)) + {SHARES[2]}*(b + 2*(lambda_1 + lambda_2))))"
THEOREM = " + ".join(f"{SHARES[i]}*(lambda_1*nu_2/mu_{i} + lambda_2*nu_1/mu_{i})" for i in (1, 2))


def build() -> tuple[symrel.Derivation, Checks]:
    page, checks = begin("A renewable system in random environments", CITATION), {}
    page.text(
        r"In this paper a rate may also depend on the list of failed units. Below, a unit left alone fails at $\nu_p$."
    )
    machines = systems.MachineInterference(
        [lambda _, failed, p=p: f"nu_{p}" if failed else f"lambda_{p}" for p in (1, 2)],
        [["mu_1", "mu_2"]] * 2,
        repair_environment=[[0, "a"], ["b", 0]],
    )
    printed = {
        "stationary law of level 0": f"{NORM}*{SHARES[1]}*(a + lambda_1 + lambda_2)",
        "exit probability": f"{NORM}*epsilon*({THEOREM})",
    }
    rate = machine_sections.chain_and_levels(page, checks, machines, printed)
    page.formula(r"\Lambda", rate, name="RenewableRate")
    checks["Theorem 2, (5)"] = compare(rate, THEOREM)
    machine_sections.special_cases(page, checks, ["(6)", "(7)", "(8)", "(9)", "(10)"], "Renewable")
    machine_sections.tables(page, checks)
    finish(
        page,
        checks,
        r"The general formulas are tested on the cases above. In Theorem 2 the upper limits $m$ and $\min(s, n)$ have "
        "slipped in front of the product; we read them as limits.",
    )
    machine_sections.distance_from_the_limit(page, "Renewable")
    return page, checks
