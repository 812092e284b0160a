import pytest
import sympy

import symrel
from symrel import check, compare, parse, solve
from symrel.testing import assert_formula, assert_identical
from tests.support import chain, example

MTTF = "((1 + 2*c)*lambda + mu)/(2*lambda*(lambda + (1 - c)*mu))"


def test_a_counterexample_is_admissible_and_real():
    model, claim = example("duplex"), "(3*lambda + mu)/(2*lambda^2)"
    verdict = check(model, f"mttf = {claim}")
    assert verdict.status == "differs"
    assert 0 < verdict.point["c"] < 1
    assert verdict.derived_value == solve(model.set(verdict.point))
    assert verdict.claimed_value == parse(claim, verdict.point) != verdict.derived_value


def test_values_play_no_part():
    assert not check(chain("a>F x", values={"x": 2}), "mttf = 1/2")


def test_the_smallest_difference_is_found_and_shown():
    verdict = check(example("duplex"), f"mttf = {MTTF} + 1e-20")
    assert "off by a constant" in str(verdict)
    assert len(set(verdict.shown_values())) == 2


def test_near_misses_are_named():
    assert "claimed / derived = 2*lambda" in str(check(example("duplex"), f"mttf = 2*lambda*{MTTF}"))
    perfect = example("duplex").set(c=1)
    assert "right leading term" in str(check(perfect, "mttf = mu/(2*c*lambda^2)", fast="mu"))
    assert "wrong too" in str(check(perfect, "mttf = mu/lambda^2", fast="mu"))
    spare = example("warm-spare")
    assert "right leading term" in str(check(spare, "unavailability = b_2*lambda*(lambda + lambda_s)/2", fast="repair"))


def test_a_claim_that_holds_only_for_exponential_repair_differs():
    verdict = check(example("warm-spare"), "mean-down-time = b")
    assert verdict.status == "differs"
    assert "Erlang" in str(verdict)


def test_agreement_without_proof_is_not_holding():
    verdict = compare("atan(x) + atan(1/x)", "2*atan(1)")
    assert (verdict.status, bool(verdict)) == ("agrees numerically", False)
    with pytest.raises(AssertionError, match="cannot prove"):
        assert_identical("atan(x) + atan(1/x)", "2*atan(1)")


def test_a_measure_without_a_formula_is_compared_by_value():
    model = chain("a>F 1", clocks={"k": {"distribution": "deterministic(1)", "a -> a": 1}})
    assert check(model, "reliability = exp(-2*t)").status == "differs"


def test_a_claim_that_holds_on_part_of_the_region_differs():
    assert compare("abs(x - 3)", "3 - x").status == "differs"
    assert compare("1/x", "oo").status == "differs"


def test_abbreviations_and_infinity_read_back():
    model = example("daily-backup")
    assert_formula(model, f"availability = {symrel.to_text(solve(model, 'availability'))}")
    assert_formula(chain("a>F 1; a>b 1"), "mttf = oo")
    assert_formula(chain("a>F x"), "mttf", 1 / sympy.Symbol("x"))


@pytest.mark.parametrize(
    ("claim", "cause"),
    [("mttf = 1/lamda", 'did you mean "lambda"'), ("mttf", "MEASURE = formula"), ("stationary = 1", "one measure")],
)
def test_bad_claims(claim, cause):
    with pytest.raises(symrel.InputError, match=cause):
        check(example("duplex"), claim)


def test_the_first_steps_are_tried():
    verdict = check(chain("a>b 1; b>F p", discrete=True), "reliability = (1 - p)^(t - 1)")
    assert (verdict.status, verdict.point["t"]) == ("differs", 0)


def test_two_unknown_functions_are_not_taken_for_one():
    x = parse("x")
    assert compare(sympy.Function("g")(x) / sympy.Function("f")(x), 1).status == "differs"
