"""Compares PRISM properties with Storm's answers on seeded random chains.

Run it as ``python -m benchmarks.against_storm [COUNT]``.
"""

import math
import random
import sys
import warnings
from collections import Counter

import symrel
from benchmarks.storm import storm

_BOUNDS = ("", "<=3", "<3", ">=2", ">2", "[1,3]", "[2,2]", "[0,2]")


def random_chain(rng: random.Random, kind: str) -> str:
    size, lines = rng.randint(2, 7), []
    for state in range(size):
        weights = {j: rng.randint(1, 4) for j in rng.sample(range(size), rng.randint(1, min(3, size)))}
        scale = sum(weights.values()) if kind == "dtmc" else 2
        lines.append(f"[go] x={state} -> " + " + ".join(f"{w}/{scale} : (x'={j})" for j, w in weights.items()) + ";")
    a, b, c = (" | ".join(f"x={j}" for j in rng.sample(range(size), rng.randint(1, size - 1))) for _ in range(3))
    labels = f'label "a" = {a}; label "b" = {b};'
    rewards = f'rewards "r" {c} : 2; [go] {b} : 1; endrewards'
    return f"{kind} module m x : [0..{size - 1}]; {' '.join(lines)} endmodule {labels} {rewards}"


def questions(discrete: bool) -> dict[str, str]:
    """symrel's text, and the same in the part of the language that Storm reads."""
    pairs = {f'P=? [{path}{bound} "b"]': "" for path in ("F", '"a" U') for bound in _BOUNDS}
    for bound in _BOUNDS:
        pairs[f'P=? [G{bound} "a"]'] = f'1 - P=? [F{bound} !"a"]' if bound else ""
        pairs[f'P=? ["a" W{bound} "b"]'] = f'1 - P=? [("a" & !"b") U{bound} (!"a" & !"b")]'
        pairs[f'P=? ["a" R{bound} "b"]'] = f'1 - P=? [!"a" U{bound} !"b"]'
    # Storm departs from the definition there; the tests compare these with the paths themselves.
    unsound = ("[1,3]", "[2,2]") if discrete else ("[2,2]",)
    pairs = {own: x for own, x in pairs.items() if not any(f"{path}{b}" in own for path in "UWR" for b in unsound)}
    others = ['P=? [X "a"]', "R=? [C]", 'LRA=? ["a"]', "R=? [LRA]", 'Pmax=? [F "b"]', 'Rmin=? [F "b"]', "R=? [C<=1+2]"]
    pairs |= dict.fromkeys([*others, 'P>=0.37 [F<=2 "b"]', 'P>0 ["a" U "b"]', 'P<1 [F "b"]'], "")
    return {own: (theirs or own).replace("<3", "<=2" if discrete else "<=3") for own, theirs in pairs.items()}


def main(count: int) -> int:
    warnings.simplefilter("ignore", symrel.SymrelWarning)
    tally: Counter[str] = Counter()
    for seed in range(count):
        kind = ("ctmc", "dtmc")[seed % 2]
        text = random_chain(random.Random(seed), kind)
        model = symrel.loads(text, format="prism")
        for own, theirs in questions(model.discrete).items():
            found = symrel.evaluate(model, own)
            try:
                value = float(storm(text, theirs.removeprefix("1 - "), "float", "eigen")[1]())
            except Exception as refusal:  # noqa: BLE001
                tally[f"Storm refuses {kind} {own}: {type(refusal).__name__}"] += 1
                continue
            expected = 1 - value if theirs.startswith("1 - ") else value
            agrees = math.isclose(float(found) if "?" in own else bool(found), expected, rel_tol=1e-5, abs_tol=1e-5)
            tally["agree" if agrees else f"DIFFER {kind} {own}"] += 1
    print(*(f"{number:6} {words}" for words, number in tally.most_common()), sep="\n")
    return any(words.startswith("DIFFER") for words in tally)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 100))
