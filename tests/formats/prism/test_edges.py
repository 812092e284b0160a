"""Properties where a transition or a time vanishes, and names that PRISM reserves."""

import pytest
import sympy

import symrel
from symrel import evaluate, solve
from tests.formats.prism.test_prism import prism

LINE = "dtmc module m s:[0..2]; [] s<2 -> (s'=s+1); endmodule"
FORK = "dtmc const double p; module m s:[0..2]; [] s=0 -> {}:(s'=1) + {}:(s'=2); endmodule rewards s=0:3; endrewards"
UNIT = "ctmc const double l; module m s:[0..1]; [] s=0 -> l:(s'=1); endmodule rewards s=1:1; endrewards"
COIN, ROOT = FORK.format("p", "1-p"), sympy.sqrt(2) / 2


@pytest.mark.parametrize(
    ("text", "query", "at", "expected"),
    [
        (COIN, "R=? [F s=1]", {"p": 1}, 3),
        (UNIT, "R=? [F s=1]", {"l": 0}, sympy.oo),
        (COIN, "filter(avg, P=? [F s=1])", {"p": 1}, 1),
        (COIN, "filter(forall, P>=1 [F s=1])", {"p": 1}, sympy.true),
        (UNIT, "P=? [F<t s=0]", {"l": 1, "t": 0}, 0),
        (COIN, "P=? [s=1 U s=2]", {"p": 0.5}, 0),
    ],
)
def test_a_value_is_that_of_the_file_with_those_constants(text, query, at, expected):
    for found in (evaluate(prism(text), query, at), evaluate(prism(text, constants=at), query)):
        assert (sympy.Rational(found) if found.is_Float else found) == expected


def test_a_deadlock_that_a_value_makes_is_not_missed():
    with pytest.raises(symrel.UnsupportedError, match="new deadlock"):
        evaluate(prism(UNIT), 'P=? [F "deadlock" & s=0]', {"l": 0})


@pytest.mark.parametrize("path", ["F>t s=1", "F=t+1 s=1", "F<=2*t s=1", "F[t,3*t] s=1", "G<=2*t s=0"])
def test_a_formula_in_steps_holds_from_step_0(path):
    model = prism(LINE)
    formula, t = solve(model, f"P=? [{path}]"), model.variable("t")
    assert [formula.subs(t, k) for k in range(4)] == [solve(model.set(t=k), f"P=? [{path}]") for k in range(4)]


@pytest.mark.parametrize(
    ("text", "query", "expected"),
    [
        (FORK.format("1-2*p*p", "2*p*p").replace("(s'=2)", "true"), "P>0.5 [F s=1]", sympy.Interval.Ropen(0, ROOT)),
        (FORK.format("2*p*p", "1-2*p*p"), "R<5 [F s=1]", sympy.FiniteSet(ROOT)),
        (FORK.format("1/2:(s'=1) + (1-p)/2", "p/2"), "P>0.25 [F s=2]", sympy.Interval.Lopen(sympy.S.Half, 1)),
    ],
)
def test_a_set_ends_where_the_model_does(text, query, expected):
    assert solve(prism(text), query) == expected


def test_a_set_ends_where_the_interval_does():
    assert solve(prism(UNIT, constants={"l": 1}), "P<=0.5 [X[t,2] s=1]").sup == 2


def test_the_sign_of_an_infinity_is_not_guessed():
    with pytest.raises(symrel.UnsupportedError, match="sign is open"):
        solve(prism(UNIT), "R=? [F false]*(l-1) > 1")


@pytest.mark.parametrize("name", [*"XFGUWRCIS", "multi", "filter"])
def test_a_variable_may_have_a_reserved_name(name):
    text = FORK.format("1/4", "3/4").replace("s'", f"{name}'").replace("s=", f"{name}=").replace("s:", f"{name}:")
    for query in ("P=? [F #-1=0]", "P=? [F (#=1)]", "S=? [#-1=0]", "S=? [#=1]", "P=? [#=0 U #=1]", "R=? [C<=1]/12"):
        assert solve(prism(text), query.replace("#", name)) == sympy.Rational(1, 4), query


@pytest.mark.parametrize(
    ("query", "feature"),
    [("P=? [s=0 & F s=1]", "LTL"), ("P=? [!X s=1]", "LTL"), ("R=? [C{discount=0.9}<=5]", "a discount")],
)
def test_a_refusal_names_the_feature(query, feature):
    with pytest.raises(symrel.UnsupportedError, match=feature):
        solve(prism(COIN), query)


def test_a_comment_does_not_decide_the_language(tmp_path):
    (path := tmp_path / "model.txt").write_text('# endmodule\ninitial = "a" # ;\ndown = ["b"]\n[rates]\n"a -> b" = 1')
    assert solve(symrel.load(path), "mttf") == 1


def test_in_a_bound_t_is_the_time_though_a_variable_has_that_name():
    model = prism("ctmc module m t:[0..1]; [] t=0 -> 2:(t'=1); endmodule")
    assert solve(model, "P=? [F<=t t=1]") == 1 - sympy.exp(-2 * model.variable("t"))


def test_a_set_that_begins_at_a_huge_value():
    for end in (10**40 + 10**6, 7**50, 3**90):
        assert solve(prism(UNIT), f"T=? [F s=1] < 1/{end}") == sympy.Interval.open(end, sympy.oo)
