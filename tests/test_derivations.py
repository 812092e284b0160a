import functools
import re

import pytest

import derivations
from derivations import machine_tables
from derivations.golovastova import derive as cold
from derivations.gupta_tyagi import derive as subsystems
from derivations.gupta_tyagi import printed
from symrel import parse
from symrel.report.page.as_latex import compile_pdf
from tests.support import close, needs_tex

build = functools.cache(derivations.build)
TABLE_CELL = "1/Λ* at N = 25, ρ = 1/16"
DIFFERENT = {
    "golovastova": {"φ for any n", "(2)"},
    "gupta_tyagi": {
        "ψ0",
        "Z3(t)",
        "N1(h)",
        "N1(1)",
        "N2(h)",
        "N2(1)",
        "N4(h)",
        "D2(h)",
        "D2′(1)",
        "(38) at the point above",
    }
    | {f"break-even at {p_b}, {r_a}" for p_b, r_a in printed.BREAK_EVEN},
    "sztrik": {TABLE_CELL},
    "sztrik_bunday": {"(13)", TABLE_CELL},
    "dovgai_matsak": {"Theorem 7, state 1", "Theorem 7, state 2"},
}


@pytest.mark.parametrize("paper", derivations.PAPERS)
def test_every_other_printed_result_holds_as_an_identity(paper):
    page, checks = build(paper)
    assert {label: v.status for label, v in checks.items() if not v} == dict.fromkeys(DIFFERENT[paper], "differs")
    # The prose reports the cross-checks between routes.
    assert not re.search(
        r"identity[^.]* (differs|agrees numerically)|\((differs|agrees numerically)\)", page.markdown()
    )


@pytest.mark.parametrize("paper", derivations.PAPERS)
def test_the_committed_latex_is_fresh(paper):
    for path, text in derivations.files(paper, build(paper)[0]).items():
        assert path.read_bytes() == text.encode(), "run make derivations"


@needs_tex
@pytest.mark.parametrize("paper", derivations.PAPERS)
def test_the_document_and_every_macro_compile(paper):
    page = build(paper)[0]
    assert not re.findall("Overfull.*", compile_pdf(page.latex())[1])
    uses = "".join(f"$\\{name}$\n\n" for name in page.results)
    source = (
        f"\\documentclass{{article}}\\usepackage{{amsmath}}{page.macros()}\\begin{{document}}{uses}\\end{{document}}"
    )
    assert compile_pdf(source)[0].startswith(b"%PDF")


def test_the_radicand_that_golovastova_prints():
    point = {parse("lambda"): parse("3/7"), parse("mu"): parse("11/3"), cold.chain.s: parse("2/5"), cold.chain.n: 4}

    def value(text):
        return cold.in_roots(text).xreplace(cold.chain.roots).subs(point)

    assert close(value(cold.CORRECTED_LAST), 0.00229674096, 8)
    assert close(value(cold.CORRECTED_LAST.replace(" - 2*lambda/mu", "")), 0.00254281114, 8)


@pytest.mark.parametrize(
    ("label", "text", "old", "new"),
    [
        ("ψ0", printed.SOJOURN["0"], "p_a^2", "(1 - q_a^2)"),
        ("Z3(t)", printed.STAYING["3"], "q_b", "q_a^2"),
        ("N1(h)", printed.TRANSFORMS["N_1"], "(h*q31 + h^2*q32*q21)*Z3", "(h*q01 + h^2*q02*q21)*Z3"),
        ("N1(1)", printed.AT_ONE["N_1"], "psi_2", "psi_3"),
        ("N2(h)", printed.TRANSFORMS["N_2"] + ";", "Z0;", "Z3"),
        ("N2(1)", printed.AT_ONE["N_2"], "p24", "p30"),
        ("D2(h)", printed.TRANSFORMS["D_2"], "h*q30*q25", "h^2*q25"),
        ("D2′(1)", printed.AT_ONE["D_2"], "p24", "p30"),
    ],
)
def test_the_stated_corrections_to_gupta_and_tyagi(label, text, old, new):
    assert subsystems.same(build("gupta_tyagi")[1][label].derived, text.replace(old, new))


def test_break_even_points():
    expected = [0.0511953, 0.0758567, 0.1004133, 0.0451807, 0.0651655, 0.0847304]
    assert [round(float(subsystems.break_even(*case)), 7) for case in printed.BREAK_EVEN] == expected


def test_each_table_cell_to_its_printed_precision():
    like, unlike = list(machine_tables.like_rows()), list(machine_tables.unlike_rows())
    assert (len(like), [row.misses() for row in like + unlike]) == (18, [[]] * 17 + [[2]] + [[]] * 5)
    assert close(like[-1].derived[2], 3.20576e14, 5)
    assert [row.derived[0] for row in unlike] == list(
        map(parse, ["121/193", "3125/3197", "12125/12161", "63875/63893", "61875/61879"])
    )
