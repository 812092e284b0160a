"""A chain of decimals as arrays, with an entry for each step."""

import decimal
import itertools
from typing import Any

import numpy

from symrel.algebra.chains.chain import Chain, Vector
from symrel.algebra.chains.repeats import each_changed

Array = Any
ZERO = decimal.Decimal(0)
#: The relative error of one operation on doubles.
ROUNDING = 2.0**-53


class Edges:
    """The steps are in the order of their ``sources``. ``weights``, ``exits`` and ``leaving`` hold decimals."""

    def __init__(self, chain: Chain) -> None:
        self.size = len(chain.steps)
        self.sources = numpy.repeat(numpy.arange(self.size), list(map(len, chain.steps)))
        self.targets = numpy.fromiter(itertools.chain.from_iterable(chain.steps), numpy.intp, len(self.sources))
        self._weights = [weight for row in chain.steps for weight in row.values()]
        self.weights = objects(self._weights)
        self.exits = self.spread(chain.exits)
        self.leaving = self.exits + Sums(self.sources, self.size)(self.weights)

    def spread(self, vector: Vector) -> Array:
        found = numpy.full(self.size, ZERO, dtype=object)
        found[list(vector)] = objects(list(vector.values()))
        return found

    def each_weight(self, change: Any) -> Array:
        return numpy.array(each_changed(self._weights, change))


class Sums:
    """Adds up numbers of any kind by their ``groups``, which are in rising order."""

    def __init__(self, groups: Array, size: int) -> None:
        self._size, self._firsts = size, numpy.flatnonzero(numpy.diff(groups, prepend=-1))
        self._groups = groups[self._firsts]

    def __call__(self, terms: Array) -> Array:
        found = numpy.full(self._size, ZERO, dtype=object)
        if len(terms):
            found[self._groups] = numpy.add.reduceat(terms, self._firsts)
        return found


def objects(items: list[Any]) -> Array:
    return numpy.fromiter(items, object, len(items))


def decimals(doubles: Array) -> Array:
    return objects(list(map(decimal.getcontext().create_decimal_from_float, doubles.tolist())))
