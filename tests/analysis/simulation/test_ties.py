import pytest

import symrel
from tests.support import chain


def race(step, whole, order, start="a"):
    """Three firings of one clock against one of another, from a random instant if the start is w."""
    clocks = {
        "steps": {"distribution": f"deterministic({step})", "a -> b": 1, "b -> c": 1, "c -> S": 1},
        "whole": {"distribution": f"deterministic({whole})", "a -> W": 1, "b -> W": 1, "c -> W": 1},
    }
    return chain("w>a 0.37", down="SW", initial=start, clocks={name: clocks[name] for name in order})


@pytest.mark.parametrize("start", "aw")
@pytest.mark.parametrize(("step", "whole"), [("0.1", "0.3"), ("0.7", "2.1"), ("1/3", "1"), ("sqrt(2)/3", "sqrt(2)")])
@pytest.mark.parametrize(("order", "share"), [(("steps", "whole"), 1), (("whole", "steps"), 0)])
def test_of_two_clocks_due_together_the_first_declared_fires(step, whole, order, share, start):
    assert symrel.simulate(race(step, whole, order, start), "failure-mode:S", runs=50).mean == share


@pytest.mark.parametrize(("t", "alive"), [("0.3", 0), ("0.3 - 1e-30", 1)])
def test_at_the_instant_of_a_firing_it_has_happened(t, alive):
    model = race("0.1", "1", ("steps", "whole")).set(t=t)
    assert [symrel.simulate(model, name, runs=5).mean for name in ("reliability", "point-availability")] == [alive] * 2
