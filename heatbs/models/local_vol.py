"""A vol that is any function of the spot and the time."""

import numpy as np

from ..common.arrays import Array, Index, Real
from ..common.dates import is_dated
from ..common.errors import InputError
from ..common.hints import Numbers, Surface, Times, record
from ..common.surfaces import Wording, sampled_surface
from ..market import Model, Terms
from .dupire import local_vol
from .table import Table

_LOCAL = Wording("the local vol", "S", "t", "If it is a table, hold it flat beyond its edges.")
_IMPLIED = Wording("the implied vol", "strike", "time", "If it is a table, give it smooth wings, or fit SVI to it.")


@record
class LocalVol(Model):
    """A vol σ(S, t) that depends on the spot S and on the years t from today, to pass as a `Market`'s vol.

    The spot follows dS = (r − q)·S dt + σ(S, t)·S dW, for the rate r, the yield q and a Brownian motion W.

    Parameters
    ----------
    function : σ(S, t), which serves a whole batch. It is quickest if it takes two arrays. It must be defined wherever
        the spot has any chance of going, some six standard deviations each way, so hold a table flat beyond its edges.

    Examples
    --------
    >>> skew = LocalVol(lambda S, t: 0.25 * (S / 100) ** -0.25)
    >>> skew.function(100, 0)
    0.25
    """

    function: Surface

    _smooth = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"a LocalVol needs a function of two numbers, got {self.function!r}")

    @staticmethod
    def from_implied(function: Surface) -> "LocalVol":
        """The local vol under which European options have the implied vol `function(strike, expiry)`.

        It is Dupire's, at the forwards of the market that it is put in. The surface must be smooth in the strike and
        continuous in the expiry. Pricing refuses one that has arbitrage, and says where.

        Delta, gamma and theta hold that local vol fixed, and vega shifts it. Rho holds the implied vols fixed.
        """
        return ImpliedSurface(function)

    @staticmethod
    def from_table(spots: Numbers, times: Times, vols: Numbers) -> "LocalVol":
        """The local vol that is `vols[time, spot]` at these knots. It prices far sooner than a function does.

        It is linear in the spot between them, and flat beyond. A row holds up to its time, and the last for ever.
        `spots` is one list, or a list for each row.

        Examples
        --------
        >>> table = LocalVol.from_table([80, 120], [0.5, 1.0], [[0.3, 0.2], [0.25, 0.15]])
        >>> table.function([70, 100], 0.5), table.function(120, 2.0)
        (array([0.3 , 0.25]), 0.15)
        """
        return TabulatedVol(Table.of(spots, times, vols))

    def _normal_vol(self, spot: Array, t: Array, terms: Terms) -> Array:
        return np.maximum(self._vol(spot, t, terms) + terms.shift, 0) * spot

    def _vol(self, spot: Array, t: Array, terms: Terms) -> Array:
        return sampled_surface(_LOCAL, self.function, spot, t)

    def _given(self, spot: Array, t: Array, terms: Terms) -> Array:
        return self._vol(spot, t, terms)


@record
class ImpliedSurface(LocalVol):
    """What `LocalVol.from_implied` returns."""

    _takes_dividends = False

    def _vol(self, spot: Array, t: Array, terms: Terms) -> Array:
        return local_vol(lambda strike, expiry: self._given(strike, expiry, terms), terms, spot, t)

    def _given(self, spot: Array, t: Array, terms: Terms) -> Array:
        return sampled_surface(_IMPLIED, self.function, spot, t)

    def __repr__(self) -> str:
        return f"LocalVol.from_implied({self.function!r})"


@record
class TabulatedVol(LocalVol):
    """What `LocalVol.from_table` returns."""

    function: Table

    @property
    def _dated(self) -> bool:
        return is_dated(self.function.times)

    def _vol(self, spot: Array, t: Array, terms: Terms) -> Array:
        return self.function.at(spot, t)

    def _moves(self, rows: Index, numbers: tuple[Array, ...]) -> Real:
        """How far the vols of these rows move with the vol that vega is for: [batch, knot]."""
        return 1.0

    def __repr__(self) -> str:
        return f"LocalVol.from_table({self.function!r})"
