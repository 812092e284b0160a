"""The only outcomes of reading are a model and one of symrel's errors. SYMREL_FUZZ sets the number of rounds."""

import os
import random
import re

import pytest

import symrel
from symrel.formats.decoding import decode
from tests.support import EXAMPLES

ROUNDS = int(os.environ.get("SYMREL_FUZZ", "150"))
PIECES = [
    *"()[]{}\"'“”=,.;:?!&|<>+-*/^%#\\\n\t\0 019eλ²₁½→é",
    *["->", "..", "1e400", "9^9^9", "0", "-1", "1/0", "exp(", "sqrt(", "log(", "Gamma(", "true", "[[", '"""', "nan"],
    *[
        "initial",
        "down",
        "states",
        "[rates]",
        "[define]",
        "[values]",
        "distribution",
        "1979-05-27",
        "{a=1}",
        "9" * 5000,
    ],
    *["module", "endmodule", "const", "init", "endinit", "pow(", "mod(", "floor(", "global", "formula", "int", "//"],
]


def mutated(text, rng):
    words = re.findall(r"\w+|\s+|.", text, re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(words))
        words[at : at + rng.choice([0, 1, 1, 3])] = rng.choice([[], [rng.choice(PIECES)], [rng.choice(words)]]) or [""]
    return "".join(words)


def outcomes(read, texts, seed):
    rng, counts = random.Random(seed), {"read": 0, "refused": 0}
    for _ in range(ROUNDS):
        text = mutated(rng.choice(texts), rng)
        try:
            with symrel.caps(states=2000):
                read(text)
            counts["read"] += 1
        except symrel.SymrelError:
            counts["refused"] += 1
        except Exception as error:
            error.add_note(ascii(text[:3000]))
            raise
    return counts


@pytest.mark.parametrize("seed", range(4))
def test_formulas(seed):
    texts = ["2*λ*(1 - c)/(mu^2 + exp(-d*x))", "sqrt(2)^3 - log(1.5E-3)*99% + Gamma(1/2)", "(-2)^3/4^(1/2)^x"]
    assert all(outcomes(lambda text: symrel.to_latex(symrel.parse(text)), texts, seed).values())


@pytest.mark.parametrize("seed", range(4))
def test_toml(seed):
    texts = [path.read_text() for path in sorted(EXAMPLES.glob("*.toml"))]
    assert all(outcomes(lambda text: symrel.loads(decode(text.encode())), texts, seed).values())


@pytest.mark.parametrize("seed", range(4))
def test_prism(seed):
    model, properties = ((EXAMPLES / name).read_text() for name in ("plant.sm", "plant.props"))

    more = '"more": filter(state, P=? [a=1 W[0,0] b=0 {"init"}] + R{1}=? [C], a=1 & b=1);'
    more += '"last": !P>0.5 [X a=0] | "more"<1;'

    def read(text):
        first, _, second = text.partition("§")
        loaded = symrel.loads(first, format="prism", constants={"N": 1, "lambda": 1}, properties=second)
        for name in ("time_to_stop", "stops_early", "repairs_so_far", "more", "last"):
            symrel.solve(loaded, name)

    assert all(outcomes(read, [f"{model}§{properties}{more}"], seed).values())


@pytest.mark.parametrize("seed", range(4))
def test_fault_trees(seed):
    more = (
        'param p;\n"F" pdep=p "E" "Main";\n"E" prob=0.1;\n"S" seq "PumpL" "G";\n"G" lambda=1 phases=2;\n"V" 1of1 "G";'
    )
    texts = [(EXAMPLES / "cooling.dft").read_text() + ending for ending in ("", more)]
    assert all(outcomes(lambda text: symrel.loads(text, format="galileo").states, texts, seed).values())


@pytest.mark.parametrize("seed", range(4))
def test_components(seed):
    more = 'active = 2, standby = "s_1", coverage = 0.9, test = "T", common_cause = "b", count'
    text = (EXAMPLES / "pumps.toml").read_text() + '[rewards.r]\n"not works or pump + controller = 3" = 1'
    texts = [text, text.replace("count", more).replace('"nu"', '"erlang(2, nu)"')]
    assert all(outcomes(lambda text: symrel.loads(text).states, texts, seed).values())
