"""The market that an option is priced in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .heat.checks import common_shape, culprit, numbers
from .heat.errors import UnitsWarning, warn

# Beyond these, a percentage is likelier than a fraction.
_PLAUSIBLE = {"rate": 1.0, "dividend_yield": 1.0, "vol": 5.0}


@dataclass(frozen=True)
class Market:
    """A Black–Scholes market, or an array of them: every number broadcasts as NumPy arrays do.

    Parameters
    ----------
    spot : the underlying's price today
    rate, dividend_yield : continuously compounded, a year; 0.05 is 5%, and either may be negative
    vol : the volatility, a year; 0.2 is 20%

    Examples
    --------
    >>> Market(spot=100, rate=0.05, vol=[0.1, 0.2]).shape
    (2,)
    """

    spot: Any
    rate: Any
    vol: Any
    dividend_yield: Any = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            spot=numbers("spot", self.spot, least=0),
            rate=numbers("rate", self.rate),
            vol=numbers("vol", self.vol, least=0),
            dividend_yield=numbers("dividend_yield", self.dividend_yield),
        )
        common_shape(**self._fields())
        for name in _PLAUSIBLE:
            _doubt_units(name, getattr(self, name))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one market."""
        return common_shape(**self._fields())

    def _fields(self) -> dict[str, Any]:
        return {"spot": self.spot, "rate": self.rate, "vol": self.vol, "dividend_yield": self.dividend_yield}


def _doubt_units(name: str, values: Any) -> None:
    large = abs(values) >= _PLAUSIBLE[name]
    if large is not False and np.any(large):
        first = np.asarray(values)[large].flat[0]
        warn(
            f"{name} is {culprit(values, large)}, which means {100 * first:g}%. "
            f"If a percentage was meant, pass {first / 100:g}.",
            UnitsWarning,
        )
