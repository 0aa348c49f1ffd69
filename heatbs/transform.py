"""The change of variables (S, t, V) ⇄ (ξ, τ, u) that turns Black–Scholes into the heat equation.

V is the value at spot S and time t of an option with strike E and expiry T, under a rate r, a yield q and a vol σ.
With S = E·eˣ, τ = σ²(T − t)/2 and V = E·v = E·e^(αx + βτ)·u(x + cτ, τ), u solves u_τ = u_ξξ in ξ = x + cτ for
any α, provided that c = m + 2α and β = α² + mα − k, where k = 2r/σ² and m = 2(r − q)/σ² − 1.

So ξ is a frame that moves through x at the speed c. "The paper" is Saha, Routh and Goswami's, whose transform is the
one with c = 0. `heatbs.symbolic` derives all of this, and tests hold this module to it. The pricer runs it in both
directions, in `pricing/equations/black_scholes.py`, and its inner loops call the four functions below.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from .common.arrays import Array, Real
from .common.checks import common_shape, require
from .common.errors import InputError
from .common.hints import Floats, Numbers
from .common.labels import common_labels
from .common.records import once, remembering
from .contracts import Option
from .dating import in_years
from .market import Market
from .path_payoffs import Asian
from .tiers.jit import helper

# Fitted, on extreme contracts: how far α may stray from the value that keeps u bounded, in units of 1/(σ√T).
_LEEWAY = 0.5

_Point: TypeAlias = tuple[Floats, Floats, Floats]


@helper
def shift(alpha: Real, tau: Array, carry: Array) -> Array:
    """cτ: how far the frame moves. The `carry` is ∫(r − q) dt."""
    return carry + (2 * alpha - 1) * tau


@helper
def log_weight(alpha: Real, xi: Real, tau: Array, interest: Array) -> Array:
    """log(v/u), which is αx + βτ. Written in ξ, its large terms have already cancelled. The `interest` is ∫r dt."""
    return alpha * xi - alpha * alpha * tau - interest


@helper
def resting_alpha(tau: Array, carry: Array) -> Array:
    """The paper's α, −m/2: the one whose frame does not move."""
    return 0.5 - 0.5 * carry / tau


@helper
def auto_alpha(bounded: Array, tau: Array, carry: Array) -> Array:
    """The α nearest to the paper's that a grid can resolve, given the α that keeps u `bounded`."""
    leeway = _LEEWAY / np.sqrt(2 * tau)
    return np.minimum(np.maximum(resting_alpha(tau, carry), bounded - leeway), bounded + leeway)


def option_in_years(option: Option, market: Market) -> tuple[Option, Market]:
    """As `in_years`, for what must be an option."""
    if not isinstance(option, Option) or not isinstance(market, Market):
        given = f"{type(option).__name__} and {type(market).__name__}"
        raise InputError(f"expected an Option and then a Market, got {given}")
    return in_years(option, market) if option._dated or market._dated else (option, market)


@remembering
class Span(NamedTuple):
    """The market between two dates. The transform needs no more of it than these three integrals."""

    tau: Array  # ½∫σ² dt
    interest: Array  # ∫r dt
    payout: Array  # ∫q dt

    @once
    def deviation(self) -> Array:
        """σ√T: the standard deviation of log S."""
        return np.sqrt(2 * self.tau)

    @once
    def carry(self) -> Array:
        """∫(r − q) dt: the log of the forward over the spot."""
        return self.interest - self.payout

    def resting_alpha(self) -> Array:
        return resting_alpha(self.tau, self.carry)

    def auto_alpha(self, bounded: Array) -> Array:
        return auto_alpha(bounded, self.tau, self.carry)

    def shift(self, alpha: Real) -> Array:
        return shift(alpha, self.tau, self.carry)

    def log_weight(self, alpha: Real, xi: Real) -> Array:
        return log_weight(alpha, xi, self.tau, self.interest)

    def reversed(self) -> "Span":
        """The same span for a transform whose origin is its earlier date."""
        return Span(-self.tau, -self.interest, -self.payout)


@dataclass(frozen=True)
class Transform:
    """The change of variables that takes a contract to the heat equation u_τ = u_ξξ.

    `Transform.of` gives the paper's, and `Solution.transform` the one that a price used.

    For the value V at spot S and time t, with the `strike` E, `expiry` T, `rate` r, `dividend_yield` q and `vol` σ::

        x = log(S/E),   τ = σ²(T − t)/2,   ξ = x + speed·τ,   V = E·e^(αx + βτ)·u(ξ, τ).

    Any α will do, and `alpha` is the one that was used. It decides `beta` and `speed`. The textbook's α, which is that
    of Saha, Routh and Goswami's paper, makes the speed 0.

    u is measured in units of e^`log_scale`, which is 1 unless e^(αx) would overflow. In a market with curves the
    maps follow the curves, and the numbers are averages over the option's life.

    Examples
    --------
    >>> paper = Transform(strike=10, expiry=0.5, rate=0.1, dividend_yield=0, vol=0.4, alpha=-0.125)
    >>> round(paper.k, 6), round(paper.beta, 6), abs(round(paper.speed, 6))
    (1.25, -1.265625, 0.0)
    """

    strike: float
    expiry: float
    rate: float
    dividend_yield: float
    vol: float
    alpha: float
    log_scale: float = 0.0

    @classmethod
    def of(cls, option: Option, market: Market) -> "Transform":
        """The paper's transform for one contract in a constant market. Nothing is solved.

        Examples
        --------
        >>> paper = Transform.of(Option("call", 10, 0.5), Market(spot=10, rate=0.1, vol=0.4))
        >>> round(paper.alpha, 6), round(paper.beta, 6)
        (-0.125, -1.265625)
        """
        option, market = option_in_years(option, market)
        if isinstance(option.payoff, Asian):
            raise InputError("an Asian is solved in other variables, so it has no such transform")
        terms = {"rate": market.rate, "dividend_yield": market._yield, "vol": market.vol}
        for name, term in terms.items():
            if not isinstance(term, float | np.ndarray):
                advice = "Under curves, solve(option, market).transform follows them."
                raise InputError(f"the paper's transform needs a constant {name}, got {term!r}. {advice}")
        if shape := common_shape(**option._fields(), **market._fields()):
            raise InputError(f"Transform.of takes one contract, got a batch of shape {shape}")
        rate, dividend_yield, vol = (cast(float, term) for term in terms.values())
        require(option.strike > 0, "strike", "positive for x = log(S/strike)", option.strike)
        require(vol**2 > 0, "vol", "positive for a heat equation", vol)
        alpha = 0.5 - (rate - dividend_yield) / vol**2
        return cls(option.strike, option.expiry, rate, dividend_yield, vol, alpha)

    @classmethod
    def _over(cls, span: Span, alpha: Array) -> "Transform":
        """For a batch, as the pricer runs it. The `span` lasts from t = 0 to 1, and τ counts from its start.

        So at that start, where x = 0, u equals V. Counted from expiry, u could overflow.
        """
        return cls(1.0, 0.0, *cast("tuple[float, float, float, float]", (*span[1:], span.deviation, alpha)))

    @property
    def k(self) -> float:
        """2r/σ²: the rate, for a unit of τ."""
        return 2 * self.rate / self.vol**2

    @property
    def m(self) -> float:
        """2(r − q)/σ² − 1: the drift of x = log(S/E), for a unit of τ."""
        return 2 * (self.rate - self.dividend_yield) / self.vol**2 - 1

    @property
    def beta(self) -> float:
        """α² + mα − k: the β of the weight e^(αx + βτ)."""
        return self.alpha**2 + self.m * self.alpha - self.k

    @property
    def speed(self) -> float:
        """m + 2α: the speed of the frame ξ = x + speed·τ. It is 0 for the textbook's α."""
        return self.m + 2 * self.alpha

    def to_heat(self, spot: Numbers, t: Numbers, value: Numbers) -> _Point:
        """(S, t, V) → (ξ, τ, u): a spot, years from today and a value, as a point of the heat solution."""
        common_labels({"spot": spot, "t": t, "value": value})
        span = self._span(np.asarray(t))
        xi = np.log(self._in_strikes(spot)) + span.shift(self.alpha)
        return cast(_Point, (xi, span.tau, self._in_strikes(value) * np.exp(-self._log_weight(span, xi))))

    def from_heat(self, xi: Numbers, tau: Numbers, u: Numbers) -> _Point:
        """(ξ, τ, u) → (S, t, V): a point of the heat solution, as a spot, years from today and a value."""
        common_labels({"xi": xi, "tau": tau, "u": u})
        xi, t = np.asarray(xi), self._time(np.asarray(tau))
        span = self._span(t)
        spot = self.strike * np.exp(xi - span.shift(self.alpha))
        return cast(_Point, (spot, t, self.strike * np.exp(self._log_weight(span, xi)) * cast(Array, u)))

    def payoff(self, kind: str, xi: Numbers) -> Floats:
        """The initial data u(ξ, 0) of a "call" or a "put"."""
        return self.far_field(kind, xi, 0.0)

    def far_field(self, kind: str, xi: Numbers, tau: Numbers) -> Floats:
        """What u tends to far from the strike: the image of a forward contract on one side, 0 on the other."""
        sign = {"call": 1, "put": -1}[kind]
        common_labels({"xi": xi, "tau": tau})
        xi, tau = np.asarray(xi), np.asarray(tau)
        share, cash = (np.exp(p * xi + p**2 * tau - self.log_scale) for p in (1 - self.alpha, -self.alpha))
        return np.maximum(sign * (share - cash), 0.0)

    def _in_strikes(self, money: Numbers) -> Array:
        return np.divide(cast(Array, money), self.strike)

    def _log_weight(self, span: Span, xi: Array) -> Array:
        return span.log_weight(self.alpha, xi) + self.log_scale

    def _time(self, tau: Array) -> Array:
        return self.expiry - 2 * tau / self.vol**2

    def _span(self, t: Real) -> Span:
        left = cast(Array, self.expiry - t)
        return Span(self.vol**2 * left / 2, self.rate * left, self.dividend_yield * left)
