import pytest
import sympy

import symrel
from symrel import BirthDeath, limit, solve
from symrel.testing import assert_identical

CHAINS = {
    "standby": BirthDeath("lambda", "mu"),
    "equal": BirthDeath("x", "x", first_birth="y"),
    "ends": BirthDeath("a", "2*b", first_birth="c", last_birth="d", last_death="e"),
}


@pytest.mark.parametrize("name", CHAINS)
def test_the_solution_meets_the_recurrence_for_every_n(name):
    assert CHAINS[name].residuals() == [0, 0, 0]


@pytest.mark.parametrize("n", [2, 3, 6])
@pytest.mark.parametrize("name", CHAINS)
def test_general_formulas_agree_with_each_chain(name, n):
    chain = CHAINS[name]
    assert_identical(chain.at(chain.mttf, n), solve(chain.model(n)))
    assert_identical(chain.at(chain.last_transform, n), solve(chain.model(n), f"state-transform:{n - 1}"))
    if name != "equal":
        fast = [p for p in ("mu", "b", "e") if p in chain.model(n).parameters]
        assert_identical(chain.at(chain.limit_rate, n), limit(chain.model(n), fast=fast).rate)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_rates_that_depend_on_the_level(n):
    chain = BirthDeath("(n - k)*lambda + nu", "k^2*mu")
    assert_identical(chain.at(chain.mttf, n), solve(chain.model(n)))
    for k, share in enumerate(solve(chain.model(n), "stationary").values()):
        assert_identical(chain.at(chain.stationary, n, k), share)
    with pytest.raises(symrel.UnsupportedError, match="level"):
        _ = chain.roots


def test_chebyshevs_form():
    chain, x = CHAINS["standby"], symrel.parse("(lambda + mu + s)/(2*sqrt(lambda*mu))")
    below = sympy.chebyshevu(5, x) - symrel.parse("sqrt(mu/lambda)") * sympy.chebyshevu(4, x)
    assert_identical(chain.at(chain.last_transform, 5), symrel.parse("lambda^4/(lambda*mu)^(5/2)") / below)


@pytest.mark.parametrize(("n", "k", "cause"), [(1, None, "from 2"), (2, 5, "level k"), (3, None, "coincide")])
def test_sizes_at_which_a_formula_does_not_hold(n, k, cause):
    chain = BirthDeath("n", 3)
    with pytest.raises(symrel.InputError, match=cause):
        chain.at(chain.mttf, n, k)
