import math

import numpy
import pytest
import sympy

import symrel
from symrel import evaluate, parse, sensitivities, solve, solve_for, systems
from symrel.algebra.formulas.balls import number
from symrel.testing import assert_identical
from tests.support import chain, close, example


def test_sensitivities_are_exact_and_ranked():
    model = example("duplex")
    found = sensitivities(model, "mttf")
    assert [one.parameter for one in found] == ["c", "lambda", "mu"]
    for one in found:
        assert_identical(one.derivative, solve(model).diff(parse(one.parameter)))
    # Scaling every rate scales time.
    assert_identical(found[1].elasticity + found[2].elasticity, -1)


def test_the_roots_move_with_the_parameter():
    model = systems.cold_standby(3)
    model = symrel.Model(model.arrows, initial="0 down", down=model.down, values={"lambda": 1, "mu": 2, "t": 3})
    point = {parse("lambda"): parse("1"), parse("mu"): parse("2"), model.variable("t"): parse("3")}
    for one in sensitivities(model, "reliability"):
        assert close(number(one.derivative.xreplace(point), 15), one.derivative_value, 14)


def test_a_weibull_shape_has_a_value_and_no_formula():
    clock = {"distribution": "weibull(k, 1)", "a -> F": 1}
    found = {
        one.parameter: one for one in sensitivities(chain("a>F 1", clocks={"c": clock}, values={"k": 2}), digits=6)
    }
    low, high = (evaluate(chain("a>F 1", clocks={"c": clock}), at={"k": k}) for k in (1.9999, 2.0001))
    assert found["k"].derivative is None
    assert close(found["k"].derivative_value, (high - low) / 0.0002, 5)


@pytest.mark.parametrize(
    ("name", "measure", "target", "parameter", "between"),
    [
        ("duplex", "availability", "99.99%", "c", None),
        ("duplex", "mttf", 10_000, "lambda", None),
        ("duplex", "reliability", 0.9, "t", (1, 1e6)),
        ("safety-channel", "unavailability", 1e-3, "T", (100, 1e5)),
    ],
)
def test_a_solution_meets_its_target(name, measure, target, parameter, between):
    (root,) = solve_for(example(name), measure, target, parameter, between=between)
    assert close(evaluate(example(name), measure, {parameter: root}), parse(str(target)), 12)


def test_every_admissible_solution_and_no_other():
    assert solve_for(chain("a>F x*(1 - x)"), "mttf", "16/3", "x") == [parse("1/4"), parse("3/4")]
    assert solve_for(example("duplex"), "availability", "99.9999%", "c") == []
    (root,) = solve_for(systems.hot_standby(2), "mttf", "M", "mu")
    assert_identical(root, "2*M*lambda^2 - 3*lambda")


def test_vectorised_values_keep_their_digits():
    function = symrel.vectorize(chain("a>b x; b>F y"), "unreliability", "x", "y", "t")
    values = function(1.0, numpy.array([[2.0], [1.0]]), [0.0, 1e-10, 1.0])
    expected = [[0, 1e-20, (1 - math.exp(-1)) ** 2], [0, 5e-21, 1 - 2 / math.e]]
    assert values == pytest.approx(numpy.array(expected), rel=1e-9, abs=0)


def test_vectorised_functions_refuse_inadmissible_points():
    function = symrel.vectorize(example("duplex"), "mttf", "c")
    assert function(1) == pytest.approx(251_500)
    with pytest.raises(symrel.InputError, match="negative"):
        function([0.5, 1.5])


def test_the_distance_from_an_exponential_curve():
    gap = symrel.exponential_gap(chain("a>b 1; b>F 1"))
    t = sympy.Symbol("t")
    distance = (1 + t) * sympy.exp(-t) - sympy.exp(-t / 2)
    peak = sympy.nsolve(distance.diff(t), 0.7)
    assert gap == pytest.approx((float(distance.subs(t, peak)), float(peak)), rel=1e-4)
    assert symrel.exponential_gap(chain("a>F 3")).distance < 1e-9


def test_a_root_that_is_always_negative_is_left_out():
    (root,) = solve_for(chain("a>b x; b>F x; b>a m"), "mttf", "M", "x")
    assert_identical(root, "(2 + sqrt(4*M*m + 4))/(2*M)")


def test_a_target_may_use_abbreviations():
    model = chain("a>F x; F>a m", define={"w": "x + m"}, values={"x": 1, "m": 2})
    assert solve_for(model, "availability", "1/w", "m") == [1]
