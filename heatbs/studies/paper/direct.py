"""The paper's own algorithm: Crank–Nicolson on the Black–Scholes equation itself, on a uniform grid in the spot S."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.linalg.lapack import dgttrf, dgttrs

import heatbs as hb

from ...common.arrays import Array
from ...common.checks import count, number, require
from ...common.errors import warn
from ...dating import in_years
from ...traits import Trait, refuse_others

_MAX_SIZE, _MAX_STORED = 100_000, 25_000_000


@dataclass(frozen=True, repr=False, eq=False)
class DirectSolution:
    """Today's `value` at the market's spot, and `values[n, i]` at `times[n]` years from today and `spots[i]`."""

    value: float
    spots: Array
    times: Array
    values: Array

    def __repr__(self) -> str:
        grid = f"{len(self.times) - 1} steps, {len(self.spots) - 1} intervals on [0, {self.spots[-1]:g}]"
        return f"DirectSolution(value={self.value:.7g}, {grid})"


def direct_crank_nicolson(
    option: hb.Option,
    market: hb.Market,
    *,
    steps: int = 200,
    intervals: int = 1000,
    max_spot: float | None = None,
    discount_boundary: bool = True,
    tol: float = 1e-3,
) -> DirectSolution:
    """Value one European call or put by Crank–Nicolson on a uniform grid in the spot S, with no transform.

    This is the pseudo-code of Saha, Routh and Goswami's paper. The defaults correct its settings, which are
    ``steps=11, intervals=29, max_spot=10, discount_boundary=False``.

    Parameters
    ----------
    steps, intervals : in time and in S; each at most 100,000, and their product at most 2.5 × 10⁷
    max_spot : the paper's L, where the grid ends; by default three standard deviations above spot and strike
    discount_boundary : whether a put is worth the discounted strike at S = 0, or the strike itself as in the paper
    tol : the error allowed without a warning, as a fraction of max(S, strike)

    Returns
    -------
    `.value` at the market's spot, and `.values[n, i]` at `.times[n]` years from today and `.spots[i]`.

    Warns
    -----
    AccuracyWarning
        If today's value, at the spot or at any node, is further than `tol` from the Black–Scholes formula.

    Examples
    --------
    >>> call, market = hb.Option("call", strike=10, expiry=0.5), hb.Market(spot=10, rate=0.1, vol=0.4)
    >>> round(direct_crank_nicolson(call, market).value, 3)
    1.358
    """
    if isinstance(option, hb.Option) and isinstance(market, hb.Market):
        option, market = in_years(option, market)
        _refuse_extras(option, market)
    hb.closed_form(option, market)  # which refuses anything but an Option and a Market with a vol, and negative inputs
    if option.shape or market.shape:
        raise hb.InputError("direct_crank_nicolson takes one contract, got a batch; use heatbs.price")
    number("expiry", option.expiry, above=0)
    number("strike", option.strike, above=0)
    steps, intervals = count("steps", steps, 1, _MAX_SIZE), count("intervals", intervals, 2, _MAX_SIZE)
    require(steps * intervals <= _MAX_STORED, "steps × intervals", f"at most {_MAX_STORED:,}", steps * intervals)
    require(isinstance(discount_boundary, bool | np.bool_), "discount_boundary", "True or False", discount_boundary)
    tol = number("tol", tol, above=0)
    if market.futures:  # its value is that of a share that yields the rate
        market = replace(market, dividend_yield=market.rate, futures=False)

    with np.errstate(all="ignore"):  # an overflow is refused below
        far = _far_spot(option, market)
        top = far if max_spot is None else number("max_spot", max_spot, above=0)
        require(top >= market.spot, "max_spot", f"at least the spot, {market.spot:g}", top)
        spots, times = np.linspace(0, top, intervals + 1), np.linspace(0, option.expiry, steps + 1)
        values = _edges(option, market, spots, times, discount_boundary)
        _march(values, market, option.expiry / steps)
        if not np.isfinite(values).all():
            raise hb.InputError("a grid in S overflows for this contract; use heatbs.price")
        value = float(PchipInterpolator(np.arange(intervals + 1), values[0])(intervals * market.spot / top))

    causes = {
        f"The grid ends at {top:g}; leave out max_spot to end it at {far:.4g}.": top < far,
        "The put's value at S = 0 is not discounted.": option.kind == "put" and not discount_boundary,
        "Try more intervals and steps, or use heatbs.price.": True,
    }
    advice = " ".join(cause for cause, applies in causes.items() if applies)
    _check(option, replace(market, spot=np.append(spots, market.spot)), np.append(values[0], value), tol, advice)
    return DirectSolution(value, spots, times, values)


def _refuse_extras(option: hb.Option, market: hb.Market) -> None:
    message = "direct_crank_nicolson takes a plain European call or put in a constant market, got {}; use heatbs.price"
    extras = {  # which no trait names: a dividend past the expiry is one too, and a curve is told by its field
        "discrete dividends": market.dividends,
        "a vol that varies with the spot": market._model,
        **{f"a curve for {name}": callable(getattr(market, name)) for name in ("rate", "dividend_yield", "vol")},
    }
    for extra, present in extras.items():
        if present:
            raise hb.InputError(message.format(extra))
    refuse_others(option, market, {Trait.FUTURES}, message)


def _far_spot(option: hb.Option, market: hb.Market) -> float:
    """A spot from which the underlying is unlikely to end below the strike."""
    fall = max(market.dividend_yield - market.rate, 0) * option.expiry
    return max(market.spot, option.strike) * max(2, np.exp(fall + 3 * market.vol * np.sqrt(option.expiry)))


def _edges(option: hb.Option, market: hb.Market, spots: Array, times: Array, discount_boundary: bool) -> Array:
    """The grid of values, with the paper's boundary conditions (4), (5), (7), (8) and payoff (3), (6) filled in."""
    values, left = np.zeros((len(times), len(spots))), option.expiry - times
    cash = option.strike * np.exp(-market.rate * left)
    if option.kind == "call":
        values[:, -1] = spots[-1] * np.exp(-market.dividend_yield * left) - cash
        values[-1] = np.maximum(spots - option.strike, 0)
    else:
        values[:, 0] = cash if discount_boundary else option.strike
        values[-1] = np.maximum(option.strike - spots, 0)
    return values


def _march(values: Array, market: hb.Market, k: float) -> None:
    """Fill the interior from expiry back to today, in steps of k: (1 − kL/2)·V(t) = (1 + kL/2)·V(t + k).

    Here L is Black–Scholes's operator on the value V, by central differences.
    """
    i = np.arange(1, values.shape[1] - 1)  # S in intervals, so their width cancels from the stencils (10) and (11)
    diffusion, drift = (market.vol * i) ** 2 / 2, (market.rate - market.dividend_yield) * i / 2
    below, centre, above = k / 2 * np.array([diffusion - drift, -2 * diffusion - market.rate, diffusion + drift])
    # The end rows are those of the identity, so they keep the boundary values. One factorisation serves all steps.
    factors = dgttrf(np.r_[-below, 0], np.r_[1, 1 - centre, 1], np.r_[0, -above])[:-1]
    for now, later in zip(values[-2::-1], values[:0:-1], strict=True):
        now[1:-1] = below * later[:-2] + (1 + centre) * later[1:-1] + above * later[2:]
        now[1:-1] = dgttrs(*factors, now)[0][1:-1]


def _check(option: hb.Option, market: hb.Market, values: Array, tol: float, advice: str) -> None:
    """Refining would not reveal a wrong boundary, so the formula is the judge."""
    exact = hb.closed_form(option, market).value
    miss = np.abs(values - exact) / np.maximum(market.spot, option.strike)
    worst = np.argmax(miss)
    if not miss[worst] <= tol:
        warn(
            f"the direct solution is {values[worst]:.6g} at spot {market.spot[worst]:.6g}, "
            f"where the formula gives {exact[worst]:.6g}. {advice}"
        )
