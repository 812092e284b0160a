"""Solves x = b + P x in doubles where fill-in forbids factors and time scales slow iteration down.

Each node is grouped with its likeliest successor, and the groups again, so a set that is seldom left ends as one node
of a small chain. Sweeps settle the shares within the groups, and the smaller chain their totals. It is multilevel
aggregation, used as a preconditioner for GMRES. Nothing here is trusted: it is proved later.
"""

from typing import Any

import numpy
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, gmres, splu

from symrel.algebra.arrays.edges import Array

_FEW_NODES, _SWEEPS = 300, 4
# Undamped sweeps would swing for ever on a chain whose cycles are all of even length.
_DAMPING = 0.7
# A size is held above underflow, so that it can serve as a unit.
_TINY = 1e-270
_MOST_RESIZINGS, _MOST_RESTARTS, _BETWEEN_RESTARTS = 30, 25, 30


class Multilevel:
    """A solver in the sense of ``rough_solvers``."""

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._sizes: Array = None

    def __call__(self, b: Array, sizes: Array) -> Array:
        try:
            if sizes is None:
                sizes = self._rough_sizes(b)
            if sizes is not self._sizes:
                self._nodes = numpy.flatnonzero(sizes)
                self._level = _Level(_in_units(self._among(self._nodes), sizes[self._nodes]), sizes[self._nodes])
                self._sizes = sizes
        except RuntimeError:
            # The smallest chain is singular in doubles.
            return numpy.full(len(b), numpy.nan)
        found, units = numpy.zeros(len(b)), sizes[self._nodes]
        found[self._nodes] = units * self._level.solved(b[self._nodes] / units)
        return found

    def _among(self, nodes: Array) -> Array:
        return self._matrix[nodes][:, nodes]

    def _rough_sizes(self, start: Array) -> Array:
        sizes, reached = start, 0
        while reached < numpy.count_nonzero(sizes):
            reached = int(numpy.count_nonzero(sizes))
            sizes = start + self._matrix @ sizes
            sizes[(sizes > 0) & (sizes < _TINY)] = _TINY
        nodes = numpy.flatnonzero(sizes)
        matrix = self._among(nodes)
        for _ in range(_MOST_RESIZINGS):
            own = sizes[nodes]
            factors = _resized(_in_units(matrix, own), start[nodes] / own, own)
            sizes[nodes] = numpy.maximum(own * factors, _TINY)
            if not numpy.any(abs(factors - 1) > 0.1):
                break
        return sizes


def _in_units(matrix: Array, units: Array) -> Array:
    return (scipy.sparse.diags_array(1 / units) @ matrix @ scipy.sparse.diags_array(units)).tocsr()


def _swept(matrix: Array, b: Array, x: Array) -> Array:
    for _ in range(_SWEEPS):
        x = x + _DAMPING * (b + matrix @ x - x)
    return x


def factorised(matrix: Array) -> Any:
    """The factors of 1 - P; a RuntimeError where it is singular in doubles."""
    system = scipy.sparse.eye_array(matrix.shape[0]) - matrix
    # Pivots on the diagonal keep every other entry free of subtraction, and so the tiny ones right.
    return splu(system.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})


class _Groups:
    """The chain among the groups. The given ``matrix`` and its own are each in units of their nodes' ``visits``."""

    def __init__(self, matrix: Array, visits: Array) -> None:
        flows = (scipy.sparse.diags_array(visits) @ matrix).tocoo()
        count, self.of_node = _basins(flows)
        sources, targets = self.of_node[flows.col], self.of_node[flows.row]
        inner = sources == targets
        leaving = numpy.bincount(self.of_node, visits, count)
        leaving -= numpy.bincount(sources[inner], flows.data[inner], count)
        # Rounding can leave it below 0 only where no proof in doubles would hold.
        self.visits, self._fine_visits = abs(leaving), visits
        entries = flows.data[~inner] / self.visits[targets[~inner]], (targets[~inner], sources[~inner])
        self.matrix = scipy.sparse.csr_array(entries, shape=(count, count))

    def gathered(self, b: Array) -> Array:
        return numpy.bincount(self.of_node, b * self._fine_visits, len(self.visits)) / self.visits


def _basins(flows: Array) -> tuple[int, Array]:
    """Their number, and each node's."""
    leaving = flows.tocsc()
    counts = numpy.diff(leaving.indptr)
    sources = numpy.repeat(numpy.arange(len(counts)), counts)
    firsts = leaving.indptr[:-1][counts > 0]
    largest = numpy.repeat(numpy.maximum.reduceat(leaving.data, firsts), counts[counts > 0])
    successor = numpy.arange(len(counts))
    successor[sources[leaving.data == largest]] = leaving.indices[leaving.data == largest]
    links = scipy.sparse.csr_array((numpy.ones(len(counts)), successor, numpy.arange(len(counts) + 1)), flows.shape)
    found: tuple[int, Array] = connected_components(links, directed=False)
    return found


def _is_small(matrix: Array) -> bool:
    return bool(matrix.shape[0] <= _FEW_NODES or matrix.nnz <= _FEW_NODES)


def _resized(matrix: Array, start: Array, visits: Array) -> Array:
    """Factors that bring the visits nearer to the truth. They stay positive, however far off the visits are."""
    if _is_small(matrix):
        return abs(factorised(matrix).solve(start))
    factors = _swept(matrix, start, numpy.ones(len(start)))
    groups = _Groups(_in_units(matrix, factors), visits * factors)
    factors *= _resized(groups.matrix, groups.gathered(start / factors), groups.visits)[groups.of_node]
    return _swept(matrix, start, factors)


class _Level:
    def __init__(self, matrix: Array, visits: Array) -> None:
        self._matrix = matrix
        self._groups = None if _is_small(matrix) else _Groups(matrix, visits)
        self._below = _Level(self._groups.matrix, self._groups.visits) if self._groups else factorised(matrix)

    def solve(self, b: Array) -> Array:
        """Roughly, by one cycle through the levels."""
        if self._groups is None:
            return self._below.solve(b)
        x = _swept(self._matrix, b, b)
        x += self._below.solve(self._groups.gathered(b + self._matrix @ x - x))[self._groups.of_node]
        return _swept(self._matrix, b, x)

    def solved(self, b: Array) -> Array:
        """Until the residual is as small as rounding allows, or shrinks no more."""
        system = LinearOperator(self._matrix.shape, lambda x: self.solve(x - self._matrix @ x), dtype=float)
        x, residual, sizes = numpy.zeros(len(b)), b, [numpy.inf] * 3
        for _ in range(_MOST_RESTARTS):
            x += gmres(system, self.solve(residual), rtol=1e-7, restart=_BETWEEN_RESTARTS, maxiter=1)[0]
            residual = b + self._matrix @ x - x
            sizes.append(abs(residual).max())
            if not 1e-14 * abs(x).max() < sizes[-1] < sizes[-4] / 2:
                break
        return x
