"""The rate, the yield and the vol over time, for a batch."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..common.arrays import Array, Real
from ..transform import Span
from . import tuning

if TYPE_CHECKING:
    from .polynomials import Curves


class Rates(NamedTuple):
    rate: Array
    dividend_yield: Array
    vol: Array
    curves: "Curves | None" = None  # what is added to those three, for the whole batch
    futures: bool = False  # whether the yield is the rate, and stays so when that is bumped
    mean_vol: Array | None = None  # the mean of a curve whose root mean square is `vol`. Vega needs it.

    @property
    def steady(self) -> bool:
        """Whether they are the same at all times."""
        return self.curves is None

    @property
    def stepwise(self) -> bool:
        """Whether they change only at their `knots`."""
        curves = self.curves
        return curves is None or (curves.rate.stepwise and curves.dividend_yield.stepwise and curves.vol.stepwise)

    def span(self, start: Array, end: Array) -> Span:
        length, curves = end - start, self.curves
        span = Span(0.5 * self.vol**2 * length, self.rate * length, self.dividend_yield * length)
        if curves is None:
            return span
        return Span(
            span.tau + self.vol * curves.vol.integral(start, end) + 0.5 * curves.vol.square_integral(start, end),
            span.interest + curves.rate.integral(start, end),
            span.payout + curves.dividend_yield.integral(start, end),
        )

    def bumped(self, vol: Real, rate: Real) -> "Rates":
        dividend_yield = self.dividend_yield + rate if self.futures else self.dividend_yield
        return Rates(self.rate + rate, dividend_yield, self.vol + vol, *self[3:])

    def knots(self, tol: float) -> Array:
        """The times that part the coefficients into pieces that are smooth, as far as this tolerance can tell."""
        return np.empty(0) if self.curves is None else self.curves.knots(tuning.UNSEEN * tol)

    def at(self, t: Array) -> "Rates":
        """The constant rate, yield and vol that hold just after time t."""
        if self.curves is None:
            return self
        added = vars(self.curves).items()
        return Rates(**{name: getattr(self, name) + curve.value(t) for name, curve in added})

    def least_rate_and_yield(self, end: Array) -> tuple[Array, Array]:
        """At any time up to the end."""
        if self.curves is None:
            return self.rate, self.dividend_yield
        return self.rate + self.curves.rate.least(end), self.dividend_yield + self.curves.dividend_yield.least(end)

    def theta_weights(self, t: Array) -> Array:
        """By the Black–Scholes equation, V_t is V, S·V_S and S²·V_SS with these weights."""
        now = self.at(t)
        return np.array([now.rate, now.dividend_yield - now.rate, -0.5 * now.vol**2])

    def clock_by_vol(self, start: Array, end: Array) -> Array:
        """∂τ/∂σ, for a parallel shift of the vol."""
        vol = self.vol if self.mean_vol is None else self.mean_vol
        return vol * (end - start) + (self.curves.vol.integral(start, end) if self.curves else 0)
