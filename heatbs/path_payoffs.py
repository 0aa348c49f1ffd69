"""Payoffs on the spot's path: on its mean, or on its extreme."""

import numpy as np

from .common.arrays import Real
from .common.checks import choice, common_layout, listed, numbers, switch
from .common.errors import InputError
from .common.hints import Field, Floats, Numbers, default, record
from .common.labels import KeepsLabels


@record
class Asian(KeepsLabels):
    """A payoff on the mean A of the spot: A − strike for a call, and strike − A for a put.

    By default the mean is continuous, from today to expiry. `elapsed` and `so_far` broadcast with the option's numbers.
    The market's rate, yield and vol may be curves.

    Parameters
    ----------
    times : the fixings still to come, in years from today, if the mean is of those. One at 0 is today's spot.
    past : the spots of the fixings that have been taken. Each fixing has the same weight.
    elapsed, so_far : for how many years a continuous mean has already run, and what it is over those years
    mean : "arithmetic" or "geometric"
    floating : whether the mean is the strike, so that a call pays S − A. The option's strike then only scales `tol`.

    Examples
    --------
    >>> Asian(times=[0.5, 0.25], past=[97, 99.5]).times
    (0.25, 0.5)
    """

    times: Field[Numbers | None, tuple[float, ...] | None] = default(None)
    past: Field[Numbers, tuple[float, ...]] = default(())
    elapsed: Field[Numbers | None, Floats | None] = default(None)
    so_far: Field[Numbers | None, Floats | None] = default(None)
    mean: str = "arithmetic"
    floating: bool = False

    def __post_init__(self) -> None:
        choice("mean", self.mean, ("arithmetic", "geometric"))
        vars(self).update(past=listed("past", self.past), floating=switch("floating", self.floating))
        if self.times is not None:
            vars(self)["times"] = tuple(sorted(listed("fixing times", self.times)))
        for name in ("elapsed", "so_far"):
            if getattr(self, name) is not None:
                vars(self)[name] = numbers(name, getattr(self, name), least=0)
        common_layout(**self._fields())
        self._check_history()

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
        elif self.so_far is None and np.any(self._fields()["elapsed"]):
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
