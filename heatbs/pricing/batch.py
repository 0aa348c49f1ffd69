"""Contracts and their markets as flat arrays, one entry for each contract."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.checks import Layout, common_layout
from ..common.errors import InputError
from ..contracts import Option
from ..market import Market
from ..transform import Span

if TYPE_CHECKING:
    from .curves import Curves


class Barriers(NamedTuple):
    lower: Array  # −∞ for none
    upper: Array  # ∞ for none
    rebate: Array


class Dividends(NamedTuple):
    """Each is [dividend, batch]."""

    time: Array
    cash: Array
    fraction: Array


@dataclass(frozen=True)
class Terms:
    """What the whole batch shares."""

    american: bool = False
    dates: tuple[float, ...] = ()  # of Bermudan exercise
    payoff: Any = "vanilla"
    knock_in: bool = False
    curves: "Curves | None" = None


class Batch(NamedTuple):
    """The batch is the last axis of every array."""

    sign: Array  # 1 for a call, −1 for a put
    strike: Array
    expiry: Array
    spot: Array
    today: Array  # the time at which the value is wanted
    rate: Array
    dividend_yield: Array
    vol: Array
    terms: Terms
    barriers: Barriers | None
    dividends: Dividends | None
    allowance: Any = 1.0  # the part of `tol` that this solve may use

    @property
    def size(self) -> int:
        return len(self.spot)

    @property
    def scale(self) -> Array:
        """What `tol` is a fraction of."""
        return np.ones(self.size) if self.terms.payoff == "cash" else np.maximum(self.spot, self.strike)

    @property
    def plain(self) -> bool:
        """Whether nothing can intervene before expiry."""
        return not (self.terms.american or self.terms.dates or self.barriers or self.dividends)

    @property
    def life(self) -> Span:
        return self.span(self.today, self.expiry)

    def knocked(self, spot: Array) -> Array:
        if not self.barriers:
            return np.zeros(spot.shape, bool)
        return (spot <= self.barriers.lower) | (spot >= self.barriers.upper)

    def intrinsic(self, spot: Any) -> Array:
        """What exercise gains. It is negative out of the money."""
        return self.sign * (spot - self.strike)

    def span(self, start: Array, end: Array) -> Span:
        length, curves = end - start, self.terms.curves
        span = Span(0.5 * self.vol**2 * length, self.rate * length, self.dividend_yield * length)
        if curves is None:
            return span
        return Span(
            span.tau + self.vol * curves.vol.integral(start, end) + 0.5 * curves.vol.square_integral(start, end),
            span.interest + curves.rate.integral(start, end),
            span.payout + curves.dividend_yield.integral(start, end),
        )

    def at(self, t: Array) -> "Batch":
        """The batch with the rate, yield and vol that hold just after time t."""
        curves = self.terms.curves
        if curves is None:
            return self
        return self._replace(**{name: getattr(self, name) + term.value(t) for name, term in vars(curves).items()})

    def theta(self, value: Array, slope: Array, curvature: Array) -> Array:
        """V_t today, by the Black–Scholes equation, from V, S·V_S and S²·V_SS."""
        now = self.at(self.today)
        return now.rate * value - (now.rate - now.dividend_yield) * slope - 0.5 * now.vol**2 * curvature


def flatten(option: Option, market: Market, **others: Any) -> tuple[Batch, Layout]:
    """The batch and its original layout. `others` may replace the spot or the vol, or give `today`."""
    if not isinstance(option, Option) or not isinstance(market, Market):
        given = f"{type(option).__name__} and {type(market).__name__}"
        raise InputError(f"expected an Option and then a Market, got {given}")
    fields = {**option._fields(), **market._fields(), "today": 0.0, **others}
    if fields["vol"] is None:
        raise InputError("the Market has no vol; give it one, or find it from a price with implied_vol")
    layout = common_layout(**fields)
    fields["sign"] = 2.0 * (fields.pop("kind") == "call") - 1
    varying = {name: value for name, value in fields.items() if callable(value)}
    rows = {name: _row(0.0 if name in varying else value, layout.shape) for name, value in fields.items()}

    curves = None
    if varying:
        from .curves import curves_of  # SciPy's interpolation is slow to import

        curves = curves_of(varying, rows["expiry"].max(initial=0))
    barrier, dates = option.barrier, option.exercise if isinstance(option.exercise, tuple) else ()
    knock_in = barrier is not None and barrier.knock == "in"
    terms = Terms(option.exercise == "american", dates, option.payoff, knock_in, curves)
    barriers = Barriers(rows["lower"], rows["upper"], rows["rebate"]) if barrier else None
    dividends = None
    if paid := range(len(market.dividends)):
        dividends = Dividends(*(_stack([rows[f"dividends[{i}].{name}"] for i in paid]) for name in Dividends._fields))
    numbers: dict[str, Any] = {name: rows[name] for name in Batch._fields if name in rows}
    return Batch(**numbers, terms=terms, barriers=barriers, dividends=dividends), layout


def _row(values: Any, shape: tuple[int, ...]) -> Array:
    if not shape:
        return np.array([values])
    return np.broadcast_to(values, shape).reshape(math.prod(shape))


def _stack(rows: list[Array]) -> Array:
    """A row that repeats one number takes no memory, and nor should a table of them."""
    if all(row.strides == (0,) and row.size for row in rows):
        return np.broadcast_to([row[:1] for row in rows], (len(rows), len(rows[0])))
    return np.array(rows)
