"""Payoffs on the spot's path: on its mean, or on its extreme."""

import datetime
from collections.abc import Mapping
from typing import SupportsFloat, TypeAlias

import numpy as np

from .common.arrays import Real
from .common.checks import choice, common_layout, listed, number, numbers, numbers_or_nan, switch
from .common.dates import is_dated, listed_times, looks_dated, ordinal, times
from .common.errors import InputError
from .common.hints import Field, Floats, Numbers, Times, default, record
from .common.labels import KeepsLabels

_ByDate: TypeAlias = Mapping[str, SupportsFloat] | Mapping[datetime.date, SupportsFloat]


@record
class Asian(KeepsLabels):
    """A payoff on the mean A of the spot: A − strike for a call, and strike − A for a put.

    By default the mean is continuous, from today to expiry. `elapsed` and `so_far` broadcast with the option's numbers.
    The market's rate, yield and vol may be curves.

    Parameters
    ----------
    times : the fixings still to come, if the mean is of those. One today is today's spot. Dates may also be past ones.
    past : the spots of the fixings that have been taken: a list, or a dict or a Series by date. All weigh the same.
    elapsed, so_far : for how many years, or since what date, a continuous mean has run; and what it is over that time
    mean : "arithmetic" or "geometric"
    floating : whether the mean is the strike, so that a call pays S − A. The option's strike then only scales `tol`.

    Examples
    --------
    >>> Asian(times=[0.5, 0.25], past=[97, 99.5]).times
    (0.25, 0.5)
    """

    times: Field[Times | None, tuple[float, ...] | None] = default(None)
    past: Field[Numbers | _ByDate, tuple[float, ...]] = default(())
    elapsed: Field[Times | None, Floats | None] = default(None)
    so_far: Field[Numbers | None, Floats | None] = default(None)
    mean: str = "arithmetic"
    floating: bool = False

    def __post_init__(self) -> None:
        choice("mean", self.mean, ("arithmetic", "geometric"))
        if self.times is not None:
            vars(self)["times"] = tuple(sorted(listed_times("fixing times", self.times)))
        vars(self).update(past=self._past(self.past), floating=switch("floating", self.floating))
        if self.elapsed is not None:
            vars(self)["elapsed"] = times("elapsed", self.elapsed)
        if self.so_far is not None:
            vars(self)["so_far"] = numbers("so_far", self.so_far, least=0)
        common_layout(**self._fields())
        self._check_history()

    @property
    def _dated(self) -> bool:
        return is_dated(self.times) or is_dated(self.elapsed)

    def _past(self, given: object) -> object:
        """A list; or a dict of those `times` that have a value."""
        keys = list(given.keys()) if hasattr(given, "keys") else []
        if not (isinstance(given, Mapping) or (is_dated(self.times) and looks_dated(keys))):
            return listed("past", given)
        if not is_dated(self.times):
            raise InputError("past can go by date only if the fixing times are dates")
        schedule, found = {ordinal(each): each for each in self.times or ()}, {}
        for key, date in zip(keys, listed_times("the dates of past", keys), strict=True):
            if ordinal(date) not in schedule:
                raise InputError(f"past has a spot for {date}, which is not among the fixing times; add it, or drop it")
            if not np.isnan(spot := numbers_or_nan("past", given[key])).all():  # type: ignore[index]
                found[schedule[ordinal(date)]] = number(f"the spot of {date}", spot, least=0)
        return found

    def _fields(self) -> dict[str, Real]:
        given = {"elapsed": self.elapsed, "so_far": self.so_far}
        return {name: 0.0 if value is None else value for name, value in given.items()}

    def _check_history(self) -> None:
        if self.times is not None:
            if self.elapsed is not None or self.so_far is not None:
                raise InputError("elapsed and so_far are for a continuous mean; with times, list the fixings in past")
            if not (self.times or self.past):
                raise InputError("an Asian needs at least one fixing; leave out times for a continuous mean")
        elif self.past:
            raise InputError("past needs times, which may be []; a continuous mean takes elapsed and so_far")
        elif self.so_far is None and not self._dated and np.any(self._fields()["elapsed"]):
            raise InputError("elapsed needs so_far, the mean of the spot over those years")
        elif self.so_far is not None and self.elapsed is None:
            raise InputError("so_far needs elapsed, the years for which the mean has run")


@record
class Lookback(KeepsLabels):
    """A payoff on the highest or the lowest spot, watched at every instant.

    A call pays highest − strike and a put strike − lowest, if that is positive. The market must be constant.

    Parameters
    ----------
    extreme : that highest or lowest spot so far. Today's spot counts too, and is all that counts by default. It
        broadcasts with the option's numbers.
    floating : whether the extreme is the strike: a call then pays S − lowest, and a put highest − S. The option's
        strike only scales `tol`.

    Examples
    --------
    >>> Lookback(extreme=104)
    Lookback(extreme=104.0, floating=False)
    """

    extreme: Field[Numbers | None, Floats | None] = default(None)
    floating: bool = False

    def __post_init__(self) -> None:
        vars(self)["floating"] = switch("floating", self.floating)
        if self.extreme is not None:
            vars(self)["extreme"] = numbers("extreme", self.extreme, least=0)

    def _fields(self) -> dict[str, Real]:
        return {} if self.extreme is None else {"extreme": self.extreme}
