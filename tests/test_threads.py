import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest

import symrel
from symrel import systems
from tests.support import example


@pytest.fixture
def eager_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.mark.usefixtures("eager_switching")
def test_threads_get_the_digits_that_one_gets_and_leave_the_precisions_alone():
    point = {"lambda": 1, "t": 2}
    erlang, plain = systems.cold_standby(2, repair="erlang(2, 3)"), systems.cold_standby(3).set(mu=2)
    jobs = [
        lambda digits: symrel.evaluate(erlang, "reliability", point, digits=digits),
        lambda digits: symrel.evaluate(plain, "reliability", point, digits=5 * digits),
        lambda digits: symrel.limit(example("raid6"), rare="lambda").accuracy(digits),
        lambda digits: symrel.solve(plain.set(point), "reliability").evalf(digits),
    ]
    calls = [(job, digits) for digits in (4, 8, 12, 16) for job in jobs]
    precisions = flint.ctx.prec, mpmath.mp.prec
    with ThreadPoolExecutor(4) as pool:
        together = [future.result() for future in [pool.submit(*call) for call in calls]]
    assert (flint.ctx.prec, mpmath.mp.prec) == precisions
    assert together == [job(digits) for job, digits in calls]
