import random

import pytest

from symrel.algebra.chains.graphs import reachable, reaching


@pytest.mark.parametrize("seed", range(20))
def test_reaching_is_a_search_from_each_node(seed):
    rng = random.Random(seed)
    graph = {k: rng.sample(range(62), rng.choice([0, 1, 1, 1, 2])) for k in rng.sample(range(60), 60)}
    targets = {0, 1, 61}
    expected = {k for k in graph if targets.intersection(reachable([k], lambda node: graph.get(node, ())))}
    assert reaching(targets, graph) == expected | targets
