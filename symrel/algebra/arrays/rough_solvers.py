"""Solves x = b + P x in doubles, for a sparse P of chances. Nothing here is trusted: it is proved later."""

import warnings
from collections.abc import Callable, Iterator

import numpy
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from scipy.sparse.csgraph import reverse_cuthill_mckee

from symrel.algebra.arrays.edges import Array

#: Given b, and the rough size of each part of x if that is known.
Solver = Callable[[Array, Array], Array]

_MOST_TERMS = 400
# Each of these is some seconds of work.
_LARGEST_BAND_WORK, _LARGEST_DENSE, _MOST_PRODUCTS = 3e10, 8200, 4e9


def solvers(matrix: Array, start: Array) -> Iterator[Solver]:
    """The cheapest first. The stiffer a reliable system is, the sooner its series converges."""
    if terms := _terms_needed(matrix, start):
        yield lambda b, _: _series(matrix, b, terms + terms // 4)
    system = scipy.sparse.eye_array(len(start), format="csr") - matrix
    if len(start) * _bandwidth(system) ** 2 <= _LARGEST_BAND_WORK:
        yield from _sparse_factors(system)
    elif len(start) <= _LARGEST_DENSE:
        yield _dense_factors(system)
    else:
        yield lambda b, sizes: _krylov(system, b, _first_sizes(system, matrix, b) if sizes is None else sizes)


def _series(matrix: Array, b: Array, terms: int) -> Array:
    found = b
    for _ in range(terms):
        found = b + matrix @ found
    return found


def _terms_needed(matrix: Array, start: Array) -> int | None:
    term, found = start, start
    for count in range(1, _MOST_TERMS):
        term = matrix @ term
        found = found + term
        if numpy.all(term <= 1e-17 * found):
            return count
        if count == _MOST_TERMS // 8 and term.sum() > start.sum() / 50:
            break
    return None


def _bandwidth(system: Array) -> float:
    """The root mean square of each row's reach in a good order, which bounds the fill-in."""
    order = reverse_cuthill_mckee(system)
    pattern = abs(system + system.T)[order][:, order].tocsr()
    reach = numpy.arange(len(order)) - numpy.minimum.reduceat(pattern.indices, pattern.indptr[:-1])
    return float(numpy.sqrt(numpy.mean(reach.astype(float) ** 2)))


def _sparse_factors(system: Array) -> Iterator[Solver]:
    # Pivots on the diagonal keep every other entry free of subtraction, and so the tiny ones right.
    try:
        factors = scipy.sparse.linalg.splu(system.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:
        # It is singular in doubles.
        return
    yield lambda b, _: factors.solve(b)


def _dense_factors(system: Array) -> Solver:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        factors = scipy.linalg.lu_factor(system.toarray("F"), overwrite_a=True, check_finite=False)
    return lambda b, _: scipy.linalg.lu_solve(factors, b, check_finite=False)


def _krylov(system: Array, b: Array, sizes: Array) -> Array:
    """In units of each part's own size, as the method minds only the largest."""
    units = numpy.where(sizes > 0, sizes, 1.0)
    scaled = scipy.sparse.diags_array(1 / units) @ system @ scipy.sparse.diags_array(units)
    rounds = 1 + int(_MOST_PRODUCTS / 30 / (system.nnz + 30 * len(b)))
    return units * scipy.sparse.linalg.lgmres(scaled, b / units, rtol=1e-9, maxiter=min(rounds, 60))[0]


def _first_sizes(system: Array, matrix: Array, start: Array) -> Array:
    return abs(_krylov(system, start, _series(matrix, start, _MOST_TERMS // 4)))
