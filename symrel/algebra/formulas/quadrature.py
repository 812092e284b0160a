"""Expectations of Weibull and log-normal times, which have no closed form, by mpmath's quadrature."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import sympy
from flint import acb, arb, ctx

from symrel.algebra.formulas.balls import number
from symrel.errors import UnsupportedError

# Private, so that the user's mpmath precision is never touched.
mp = mpmath.MPContext()


def to_mpmath(value: Any) -> Any:
    real, imaginary = (mp.ldexp(*map(int, part.mid().man_exp())) for part in (value.real, value.imag))
    return mp.mpc(real, imaginary) if imaginary else real


def to_ball(value: Any, error: Any = 0) -> acb:
    def exact(part: Any) -> Any:
        sign, mantissa, exponent, _ = mp.mpf(part)._mpf_
        return arb(-int(mantissa) if sign else int(mantissa)) * arb(2) ** int(exponent)

    return acb(*(arb(exact(part), exact(error)) for part in (value.real, value.imag)))


def integrate(integrand: Callable[[Any], Any], points: Sequence[Any], bits: int) -> tuple[Any, Any]:
    """The integral and an estimate of its error. mpmath's tolerance is absolute, so it is scaled first."""
    with mp.workprec(30):
        size = mp.quad(lambda x: abs(integrand(x)), points, maxdegree=3) or 1
    with mp.workprec(bits):
        value, error = mp.quad(lambda x: integrand(x) / size, points, error=True)
        if not error < mp.ldexp(1, -bits // 3):
            raise UnsupportedError("a quadrature does not converge at these values")
        return value * size, (10 * error + mp.ldexp(1, 8 - bits)) * size


class _TiltedMoment(sympy.Function):
    """E[X**m exp(-x X)] for a time X of unit scale with one shape parameter; the arguments are x, shape, m."""

    is_real = True
    letter = ""

    @classmethod
    def eval(cls, x: sympy.Expr, shape: sympy.Expr, m: sympy.Expr) -> sympy.Expr | None:
        return cls.moment(shape, m) if x == 0 else None

    @staticmethod
    def moment(shape: sympy.Expr, m: sympy.Expr) -> sympy.Expr:
        raise NotImplementedError

    @staticmethod
    def log_law(shape: Any, y: Any) -> tuple[Any, Any]:
        """log X as a function of a standard variable y, and the logarithm of y's density."""
        raise NotImplementedError

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        x, shape, m = self.args
        return -self.func(x, shape, m + 1) if argindex == 1 else super().fdiff(argindex)

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        exact = self.xreplace({value: sympy.Rational(value) for value in self.atoms(sympy.Float)})
        return number(exact, math.ceil(prec / 3)) if self.is_number and self.args[0].is_real else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        x, shape, m = map(printer._print, self.args)
        return rf"\mathcal{{{self.letter}}}_{{{m}}}({x}; {shape})" + (f"^{{{exp}}}" if exp else "")

    def enclosure(self, x: Any, shape: Any, m: Any) -> acb:
        bits = ctx.prec

        def exponent(y: Any) -> Any:
            log_time, log_density = self.log_law(shape, y)
            return log_density + m * log_time - x * log_time.exp()

        points = _support(lambda y: exponent(acb(y)).real.mid(), bits)
        if x.imag.is_zero():
            with mp.workprec(bits + 20):
                ends = [to_mpmath(acb(point)) for point in points]
                return to_ball(*integrate(lambda y: to_mpmath(exponent(to_ball(y)).exp()), ends, bits))
        # A numerical inversion asks for hundreds of oscillating integrals, which FLINT's integrator does sooner.
        peak = max(exponent(acb(point)).real.mid() for point in points)
        pieces = (acb.integral(lambda y, _: (exponent(y) - peak).exp(), a, b) for a, b in itertools.pairwise(points))
        result: acb = sum(pieces, acb(arb(0, arb(2) ** -bits))) * peak.exp()
        return result


def _support(concave: Callable[[Any], Any], bits: int) -> list[Any]:
    """Points around the peak of a concave function, out to where its exponential no longer counts."""
    low, high = -1.0, 1.0
    while concave(low) > concave(low / 2):
        low *= 2
    while concave(high) > concave(high / 2):
        high *= 2
    for _ in range(40):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (left, high) if concave(left) < concave(right) else (low, right)
    points, floor = [low], concave(low) - 0.7 * bits - 20
    for step in (-0.5, 0.5):
        points.append(low + step)
        while concave(points[-1]) > floor:
            step *= 2
            points.append(low + step)
    return sorted(points)


class weibull_lst(_TiltedMoment):
    letter = "W"

    @staticmethod
    def moment(shape: sympy.Expr, m: sympy.Expr) -> sympy.Expr:
        return sympy.gamma(1 + m / shape)

    @staticmethod
    def log_law(shape: Any, y: Any) -> tuple[Any, Any]:
        return y / shape, y - y.exp()


class lognormal_lst(_TiltedMoment):
    letter = "L"

    @staticmethod
    def moment(shape: sympy.Expr, m: sympy.Expr) -> sympy.Expr:
        return sympy.exp((m * shape) ** 2 / 2)

    @staticmethod
    def log_law(shape: Any, y: Any) -> tuple[Any, Any]:
        return shape * y, -(y * y + (2 * arb.pi()).log()) / 2
