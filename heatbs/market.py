"""The market that an option is priced in."""

import os
from collections.abc import Callable, Iterable
from typing import ClassVar, NamedTuple, cast

import numpy as np

from .common.arrays import Array, Mask, Real
from .common.checks import MAX_DATES, choice, common_layout, common_shape, culprit, numbers, require, switch
from .common.dates import Dates, dates, is_dated, listed_times, looks_dated, ordinals, times
from .common.errors import InputError, UnitsWarning, warn
from .common.hints import (
    Field,
    Floats,
    Function,
    Numbers,
    NumbersField,
    Times,
    TimesField,
    Varying,
    VaryingField,
    default,
    record,
)
from .common.labels import KeepsLabels

# Outside these ranges a percentage is likelier than a fraction. A book's cells are held to them too.
PLAUSIBLE = {"rate": (-0.1, 0.3), "dividend_yield": (-0.1, 0.2), "vol": (-np.inf, 3.0)}
_BRIEF = 10 / 365  # chosen: a step of a `Curve` that is shorter than this may well be outside them
_ROUNDING = 1e-12
_SAMPLED_DIGITS = 9  # so that rounding does not carry a function past the end of its range


@record
class Dividend(KeepsLabels):
    """A drop of the spot S to max(S·(1 − fraction) − cash, 0) at `time`. The numbers broadcast with the market's.

    A dividend today or before has already left the spot. One at expiry leaves it before the payoff is taken.

    Examples
    --------
    >>> Dividend(0.4, cash=2.0)
    Dividend(time=0.4, cash=2.0, fraction=0.0)
    """

    time: TimesField
    cash: NumbersField = default(0.0)
    fraction: NumbersField = default(0.0)

    def __post_init__(self) -> None:
        vars(self)["time"] = times("dividend time", self.time)
        for name in ("cash", "fraction"):
            vars(self)[name] = numbers(f"dividend {name}", getattr(self, name), least=0)
        require(self.fraction < 1, "dividend fraction", "below 1 (3% is 0.03)", self.fraction)
        common_layout(**vars(self))


@record
class Curve:
    """An instantaneous rate, yield or vol that is `values[i]` up to `times[i]`, and flat after the last.

    Examples
    --------
    >>> Curve([0.5, 1.0], [0.2, 0.3])([0.25, 0.5, 0.75, 2.0])
    array([0.2, 0.2, 0.3, 0.3])
    """

    times: Field[Times, tuple[float, ...]]
    values: Field[Numbers, tuple[float, ...]]

    def __post_init__(self) -> None:
        ends, values = times("times", self.times), numbers("values", self.values)
        if (
            np.ndim(places := ordinals(ends)) != 1
            or places.shape != np.shape(values)
            or not 0 < len(places) <= MAX_DATES
        ):
            given = f"shapes {places.shape} and {np.shape(values)}"
            raise InputError(f"a Curve needs two lists of one length, from 1 to {MAX_DATES:,}, got {given}")
        common_layout(times=ends, values=values)
        require(np.diff(places, prepend=-1) > 0, "times", "increasing", np.asarray(ends))
        vars(self).update(times=listed_times("times", ends), values=tuple(values.tolist()))

    @property
    def _dated(self) -> bool:
        return is_dated(self.times)

    @staticmethod
    def from_zero_rates(times: Times, rates: Numbers) -> "Curve":
        """The rate, or the yield, whose mean from today to each time is its continuously compounded zero rate.

        Examples
        --------
        >>> Curve.from_zero_rates([0.5, 1.0], [0.03125, 0.0625]).values
        (0.03125, 0.09375)
        """
        if looks_dated(times):
            return QuotedCurve(times, numbers("rates", rates), "zero_rates")
        given = Curve(times, numbers("rates", rates))
        return given._with_integrals(np.multiply(given.values, given.times))

    @staticmethod
    def from_discounts(times: Times, factors: Numbers) -> "Curve":
        """The rate at which a unit that is paid at each time is worth its discount factor today."""
        if looks_dated(times):
            return QuotedCurve(times, numbers("factors", factors, above=0), "discounts")
        given = Curve(times, numbers("factors", factors, above=0))
        require(given.times[0] > 0 or given.values[0] == 1, "the discount factor at time 0", "1", given.values[0])
        return given._with_integrals(-np.log(given.values))

    @staticmethod
    def from_implied_vols(times: Times, vols: Numbers) -> "Curve":
        """The vol under which European options that expire at these times have these implied vols."""
        if looks_dated(times):
            return QuotedCurve(times, numbers("vols", vols, least=0), "implied_vols")
        given = Curve(times, numbers("vols", vols, least=0))
        variances = np.square(given.values) * given.times
        if (falls := np.diff(variances) < -_ROUNDING * variances[1:]).any():
            early, late = given.times[falls.argmax() :][:2]
            raise InputError(
                f"the vols have calendar arbitrage: vol² × time falls between times {early:g} and {late:g}"
            )
        squares = given._with_integrals(np.maximum.accumulate(variances))
        return Curve(squares.times, np.sqrt(squares.values))

    def _with_integrals(self, integrals: Array) -> "Curve":
        """Another on its times, with these integrals from today to each."""
        require(self.times[-1] > 0, "the last of the times", "greater than 0", self.times[-1])
        later = np.array(self.times) > 0
        times = np.array(self.times)[later]
        return Curve(times, np.diff(integrals[later], prepend=0) / np.diff(times, prepend=0))

    def _lasting(self) -> Array:
        """Its values, with 0 for those that are brief, as a day's earnings or dividend is."""
        lengths = np.diff(self.times[:-1], prepend=0, append=np.inf)
        return np.where(lengths < _BRIEF, 0, self.values)

    def __call__(self, t: Numbers) -> Floats:
        if self._dated:
            raise InputError("a Curve on dates has values only in a Market, which says what today is")
        values = np.take(self.values, np.searchsorted(self.times[:-1], np.asarray(t)))
        return cast(Floats, values if np.ndim(values) else float(values))


@record
class QuotedCurve(Curve):
    """What `Curve.from_zero_rates` and its like return for dates. It is built once the market's date is known."""

    quoted: str  # what its values are, as the name of that method has it

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("quoted", self.quoted, ("zero_rates", "discounts", "implied_vols"))
        require(self._dated, "the times of a quoted curve", "dates", np.asarray(self.times))


class Terms(NamedTuple):
    """What a model is told of a batch, which is the last axis of each array."""

    numbers: tuple[Array, ...]  # its own `_fields`
    shift: Array  # to be added to its vol, for vega
    forward: Callable[[Array], Array]  # the forward of today's spot, to each time
    horizon: Array  # the last time at which the vol is needed


class Model(KeepsLabels):
    """A market's vol, if it varies with the spot. The models are in `heatbs/models`."""

    _signed: ClassVar[bool] = False  # whether the spot can pass through 0. If not, it stays there.
    _smooth: ClassVar[bool] = True  # whether it is known to be smooth in the spot, and the same at all times
    _takes_dividends: ClassVar[bool] = True

    @property
    def _dated(self) -> bool:
        """Whether its times are dates."""
        return False

    def _fields(self) -> dict[str, Real]:
        """Its numbers that broadcast."""
        return {}

    def _normal_vol(self, spot: Array, t: Array, terms: Terms) -> Array:
        """The factor of dW in dS. `t` broadcasts to the shape of `spot`."""
        raise NotImplementedError

    def _given(self, spot: Array, t: Array, terms: Terms) -> Array:
        """The user's own function, if it is not `_smooth`."""
        raise NotImplementedError


@record
class Market(KeepsLabels):
    """A market, or an array of them: every number broadcasts as NumPy arrays do.

    Parameters
    ----------
    spot : the underlying's price today
    rate, dividend_yield : continuously compounded, a year; 0.05 is 5%, and either may be negative
    vol : the volatility, a year; 0.2 is 20%. Or a `LocalVol`, `CEV` or `Bachelier`. Only `implied_vol` does without it.
    dividends : a list of `Dividend`
    futures : whether the spot is a futures price, as in Black-76. It then has no drift, and rho holds it fixed.
    date : today, as a date or a datetime. Any time of a contract or of the market may then be a date too.

    Notes
    -----
    The rate, the yield and the vol may each be a `Curve`, or a function of the time from today, that gives the
    instantaneous value. One curve serves the whole batch.

    Examples
    --------
    >>> Market(spot=100, rate=0.05, vol=[0.1, 0.2]).shape
    (2,)
    """

    spot: NumbersField
    rate: VaryingField
    vol: Field[Numbers | Function | Model | None, Varying] = default(None)
    dividend_yield: VaryingField = default(0.0)
    dividends: Field[Iterable[Dividend] | Dividend | None, tuple[Dividend, ...]] = default(())
    futures: bool = False
    date: Field[Times | None, Dates | None] = default(None)

    _dated = False  # whether it has any other date

    def __post_init__(self) -> None:
        # With no vol, it may be on its way to a normal implied vol.
        spot = numbers("spot", self.spot, least=None if self.vol is None or self._signed else 0)
        vars(self).update(spot=spot, dividends=_dividends(self.dividends))
        for name in PLAUSIBLE:
            given = getattr(self, name)
            if isinstance(given, Curve | Model) and given._dated:
                vars(self)["_dated"] = True
            elif isinstance(given, Curve):
                numbers(name, given.values, least=0 if name == "vol" else None)
                checked_term(name, given._lasting())
            elif not callable(given) and not (name == "vol" and (given is None or self._model)):
                vars(self)[name] = checked_term(name, given)
        if self.dividends and any(is_dated(each.time) for each in self.dividends):
            vars(self)["_dated"] = True
        if self.date is not None:
            vars(self)["date"] = dates("date", self.date)
        common_layout(**self._fields())
        if self.futures is not False:
            self._check_futures()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one market."""
        return common_shape(**self._fields())

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write it as JSON, from which `load` gives the same prices. It must hold no function."""
        from .saved import save

        save(self, file)

    @staticmethod
    def load(file: str | os.PathLike[str]) -> "Market":
        """The market that `save` wrote, in this version of heatbs or an earlier one."""
        from .saved import load

        return load(file)

    @property
    def _model(self) -> Model | None:
        vol: object = self.vol
        return vol if isinstance(vol, Model) else None

    @property
    def _yield(self) -> Real | Function:
        """q. A futures price has no drift, so its yield is the rate."""
        return self.rate if self.futures else self.dividend_yield

    @property
    def _signed(self) -> bool:
        return self._model is not None and self._model._signed

    def _check_futures(self) -> None:
        vars(self)["futures"] = given = switch("futures", self.futures)
        if given and (self.dividends or callable(self.dividend_yield) or np.any(self.dividend_yield)):
            raise InputError("futures=True with dividends or a dividend yield: a futures price already allows for them")

    def _fields(self) -> dict[str, object]:
        fields: dict[str, object] = {
            "spot": self.spot,
            "rate": self.rate,
            "vol": self.vol,
            "dividend_yield": self.dividend_yield,
        }
        if self.date is not None:
            fields["date"] = self.date
        if model := self._model:
            fields.update({f"vol.{name}": value for name, value in model._fields().items()})
        for i, dividend in enumerate(self.dividends):
            fields.update({f"dividends[{i}].{name}": value for name, value in vars(dividend).items()})
        return fields


def checked_term(name: str, given: object) -> Floats:
    """A rate, yield or vol as numbers, with a warning if they look like percentages."""
    values = numbers(name, given, least=0 if name == "vol" else None)
    odd = _is_implausible(name, values)
    if odd is not False and np.any(odd):
        first = np.asarray(values)[odd].flat[0]
        warn(
            f"{name} is {culprit(values, odd)}, which means {100 * first:g}%. "
            f"If a percentage was meant, pass {first / 100:g}.",
            UnitsWarning,
        )
    return values


def check_sampled_term(name: str, values: Array) -> None:
    """The same warning, for the values of a function of time."""
    values = values.round(_SAMPLED_DIGITS)
    odd = values[_is_implausible(name, values)]
    if odd.size:
        worst = odd[np.abs(odd).argmax()]
        warn(
            f"{name} is {worst} at some time, which means {100 * worst:g}%. "
            f"If a percentage was meant, return {worst / 100:g}.",
            UnitsWarning,
        )


def _is_implausible(name: str, values: Real) -> bool | Mask:
    low, high = PLAUSIBLE[name]
    return (values < low) | (values > high)


def _dividends(given: object) -> tuple[Dividend, ...]:
    if given is None or isinstance(given, Dividend):
        return (given,) if given else ()
    if isinstance(given, tuple) and not given:
        return given
    listed = tuple(given) if np.iterable(given) else (given,)
    for each in listed:
        if not isinstance(each, Dividend):
            raise InputError(f"dividends must be a list of Dividend, such as Dividend(0.4, cash=2), got {each!r}")
    require(len(listed) <= MAX_DATES, "the number of dividends", f"at most {MAX_DATES:,}", len(listed))
    return listed
