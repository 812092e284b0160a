import pytest

import symrel
from symrel import check, systems
from tests.support import example

GUPTA = "(1 - p13*(p32*p21 + p31))*m0 + (p01 + p02*p21)*(m1 + p13*m3) + (p02*(1 - p13*p31) + p01*p13*p32)*m2"
BELOW = "1 - p13*(p31 + p32*p21) - (p10 + p13*p30)*(p01 + p02*p21)"


@pytest.mark.parametrize(
    ("name", "claim", "status"),
    [
        ("warm-spare", "mttf = (m_0 + p_0_1*m_1)/(1 - p_0_1*p_1_0)", "holds"),
        ("warm-spare", "mttf = (m_0 + m_1)/p_1_2", "holds"),
        ("warm-spare", "mttf = (m_0 + m_1)/p_1_0", "differs"),
        ("warm-spare", "availability = (p_1_0*m_0 + m_1)/((1 - p_1_1_2)*m_0 + L_1)", "holds"),
        ("warm-spare", "availability = (p10*m0 + m1)/((1 - p11)*m0 + b)", "holds"),
        ("warm-spare", "availability = (p_1_0*m_0 + m_1)/(p_1_0*m_0 + m_1)", "differs"),
        ("warm-spare", "reliability-transform = (Z_0*(s) + q*_0_1(s)*Z_1(s))/(1 - q_0_1*q_1_0)", "holds"),
        ("warm-spare", "mttf = (m_0 + m_1)/(1 - g*(lambda))", "holds"),
        ("daily-backup", "mttf = (m_0 + m_1)/p_1_2", "holds"),
        ("daily-backup", "reliability-transform = (Z_0 + h*q_0_1*Z_1)/(1 - h^2*q_0_1*q_1_0)", "holds"),
        ("daily-backup", "reliability-transform = (Z_0 + q_0_1*Z_1)/(1 - q_0_1*q_1_0)", "differs"),
    ],
)
def test_a_claim_in_the_kernels_symbols(name, claim, status):
    assert check(example(name), claim, form="kernel").status == status


def test_a_papers_formula_and_its_misprint():
    model = systems.two_subsystems()
    assert check(model, f"mttf = ({GUPTA})/({BELOW})", form="kernel")
    misprint = check(model, f"mttf = ({GUPTA.replace('m3', 'm2')})/({BELOW})", form="kernel")
    assert (misprint.status, "Here m_2 = " in str(misprint)) == ("differs", True)


def test_another_reading_of_the_mean_times_is_pointed_out():
    verdict = check(example("warm-spare"), "busy:repair = m_1/(p_1_0*m_0 + m_1)", form="kernel")
    assert (verdict.status, "It holds if m_1 is L_1" in str(verdict)) == ("differs", True)


def test_a_step_that_the_model_lacks_is_named():
    with pytest.raises(symrel.InputError, match='"p_0_2"'):
        check(example("warm-spare"), "mttf = m_0/p_0_2", form="kernel")


@pytest.mark.parametrize("call", ["g*(lambda)", "g^*(λ)", "g∗ (lambda)"])
def test_a_transform_reads_as_it_is_typeset(call):
    assert check(example("warm-spare"), f"mttf = 1/lambda + 1/((lambda + lambda_s)*(1 - {call}))")
    assert symrel.parse("g*'(x) + f*(x)", transforms=["g"]) == symrel.parse("g'(x) + f*x", transforms=["g"])
