"""What is priced."""

from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .common.arrays import Real
from .common.checks import (
    check_size,
    choice,
    common_layout,
    common_shape,
    frozen,
    numbers,
    refuse_masked,
    require,
)
from .common.dates import is_dated, latest, listed_times, looks_dated, ordinals, times
from .common.errors import InputError
from .common.hints import (
    Field,
    Floats,
    Function,
    Numbers,
    NumbersField,
    Texts,
    Times,
    TimesField,
    Words,
    default,
    record,
)
from .common.labels import KeepsLabels
from .path_payoffs import Asian, Lookback
from .sums import Adds

_KINDS = ("call", "put")
_PAYOFFS = ("vanilla", "cash", "asset")
_SIDES = ("lower", "upper")
_MAX_BREAKS = 100_000
ROUNDED_UP = 1 + 1e-12  # a date that is meant to be another, such as the expiry, may be this much later
_Optional: TypeAlias = Field[Numbers | None, Floats]


@record
class Barrier(KeepsLabels):
    """One or two levels of the spot. All of its numbers but the `times` broadcast with the option's.

    By default it is watched at every instant from today to expiry.

    Parameters
    ----------
    lower, upper : at least one of them. A spot at or beyond a level, when that is watched, has hit it.
    knock : "out" ends the option at a hit; "in" starts it
    rebate : paid at the hit by a knock-out, and at expiry by a knock-in that was never hit
    times : the only times at which it is watched, as years from today or as dates
    start, end : or the window in which it is watched at every instant
    lower_rebate, upper_rebate : what a knock-out pays at that level, in place of `rebate`

    Examples
    --------
    >>> Barrier(lower=95, times=[0.5, 0.25]).times
    (0.25, 0.5)
    """

    lower: _Optional = default(None)
    upper: _Optional = default(None)
    knock: str = "out"
    rebate: NumbersField = default(0.0)
    times: Field[Times | None, tuple[float, ...] | None] = default(None)
    start: Field[Times | None, Floats] = default(None)
    end: Field[Times | None, Floats] = default(None)
    lower_rebate: _Optional = default(None)
    upper_rebate: _Optional = default(None)

    def __post_init__(self) -> None:
        if self.lower is None and self.upper is None:
            raise InputError("a Barrier needs a lower level, an upper level or both")
        choice("knock", self.knock, ("out", "in"))
        for name in ("lower", "upper", "lower_rebate", "upper_rebate"):
            if getattr(self, name) is not None:
                vars(self)[name] = numbers(name, getattr(self, name), least=None if name in _SIDES else 0)
        for name in ("start", "end"):
            if getattr(self, name) is not None:
                vars(self)[name] = times(name, getattr(self, name))
        vars(self)["rebate"] = numbers("rebate", self.rebate, least=0)
        if self.times is not None:
            if self.start is not None or self.end is not None:
                raise InputError("a Barrier is watched at its times, or from its start to its end, but not both")
            vars(self)["times"] = tuple(sorted(set(listed_times("barrier times", self.times))))
        terms = self._fields()
        common_layout(**terms)
        require(terms["lower"] < terms["upper"], "lower", "below upper", terms["lower"])
        if is_dated(start := terms["start"]) == is_dated(end := terms["end"]):
            require(ordinals(start) <= ordinals(end) * ROUNDED_UP, "start", "at most end", start)
        self._check_rebates()

    @property
    def _dated(self) -> bool:
        return any(map(is_dated, (self.times, self.start, self.end)))

    def _fields(self) -> dict[str, Real]:
        """Each number, or what stands for it if it was not given."""
        absent = {"lower": -np.inf, "upper": np.inf, "rebate": 0.0, "start": 0.0, "end": np.inf}
        absent |= dict.fromkeys(("lower_rebate", "upper_rebate"), self.rebate)
        return {name: value if getattr(self, name) is None else getattr(self, name) for name, value in absent.items()}

    def _check_rebates(self) -> None:
        for side in _SIDES:
            if getattr(self, f"{side}_rebate") is None:
                continue
            if getattr(self, side) is None:
                raise InputError(f"{side}_rebate needs a level for {side}")
            if self.knock == "in":
                raise InputError(f"{side}_rebate is for a knock-out; a knock-in pays its rebate if no level is hit")


@record
class Payoff:
    """A payoff f(S) of your own, with the spots at which it has a kink or a jump.

    Breaks that are not declared are searched for. That costs time, and cannot see a spike narrower than about
    10⁻⁴ of a standard deviation of the spot.

    Examples
    --------
    >>> Payoff(lambda s: np.clip(s - 100, 0, 20), breaks=[100, 120]).breaks
    (100.0, 120.0)
    """

    function: Function
    breaks: Field[Numbers, tuple[float, ...]] = default(())

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"a Payoff needs a function of the spot, got {self.function!r}")
        breaks = np.unique(numbers("breaks", self.breaks))
        advice = "; a table that fine passes for a smooth function, so declare only its sharp breaks"
        require(len(breaks) <= _MAX_BREAKS, "the number of breaks", f"at most {_MAX_BREAKS:,}", len(breaks), advice)
        vars(self)["breaks"] = tuple(breaks.tolist())

    def __call__(self, spot: Numbers) -> Floats:
        return cast(Floats, self.function(cast(Floats, spot)))


@record
class Option(KeepsLabels, Adds):
    """A call or a put, or an array of them: `kind` and every number broadcast as NumPy arrays do.

    Parameters
    ----------
    kind : "call" or "put"
    strike : at least 0, unless the model is `Bachelier`
    expiry : in years from today; or a date, if the market has one. So is every other time.
    exercise : "european", "american", or the Bermudan times at which it may be exercised before expiry
    payoff : "vanilla"; "cash" or "asset", which pay 1 or the spot in the money, and if American do so as soon as the
        strike is reached; an `Asian` or a `Lookback`; or a function f(S) or a `Payoff`, which is then the whole
        payoff, whatever the kind and the strike
    barrier : a `Barrier`

    Examples
    --------
    >>> Option("put", strike=[90, 100, 110], expiry=1.0).shape
    (3,)
    """

    kind: Field[Words, Texts]
    strike: NumbersField
    expiry: TimesField
    exercise: Field[Times, str | tuple[float, ...]] = default("european")
    payoff: str | Function | Asian | Lookback = "vanilla"
    barrier: Barrier | None = None

    _dated = False  # whether it has a date in place of years

    def __post_init__(self) -> None:
        in_years = type(self.expiry) in (float, int)  # as most are, and they need not wait for a search for dates
        vars(self).update(
            kind=_kinds(self.kind),
            strike=numbers("strike", self.strike),
            expiry=numbers("expiry", self.expiry, least=0) if in_years else times("expiry", self.expiry),
        )
        vars(self).update(exercise=_exercise(self.exercise), payoff=_payoff(self.payoff))
        if self.barrier is not None and not isinstance(self.barrier, Barrier):
            raise InputError(f"barrier must be a Barrier, such as Barrier(upper=125), got {self.barrier!r}")
        common_layout(**self._fields())
        is_plain = self.payoff == "vanilla" and not self.barrier and isinstance(self.exercise, str)
        if not (in_years and is_plain) and self._has_a_date():
            vars(self)["_dated"] = True
        if not is_plain:
            self._check_combination()
            self._check_dates()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one option."""
        return common_shape(**self._fields())

    def _fields(self) -> dict[str, Real | Texts]:
        """All that broadcasts, with the barrier's and the payoff's numbers."""
        levels = self.barrier._fields() if self.barrier else {}
        so_far = self.payoff._fields() if isinstance(self.payoff, Asian | Lookback) else {}
        return {"kind": self.kind, "strike": self.strike, "expiry": self.expiry, **levels, **so_far}

    def _has_a_date(self) -> bool:
        parts = (part for part in (self.barrier, self.payoff) if isinstance(part, Barrier | Asian))
        return is_dated(self.expiry) or is_dated(self.exercise) or any(part._dated for part in parts)

    def _check_signs(self, spot: Real) -> None:
        """For a model whose spot cannot be negative."""
        advice = "; only Bachelier's model allows that"
        require(spot >= 0, "spot", "at least 0", spot, advice)
        require(self.strike >= 0, "strike", "at least 0", self.strike, advice)
        levels = {"lower": self.barrier.lower, "upper": self.barrier.upper} if self.barrier else {}
        if isinstance(self.payoff, Payoff):
            levels["breaks"] = cast(Floats, np.array(self.payoff.breaks))
        for name, level in levels.items():
            if level is not None:
                require(level > 0, name, "greater than 0", level, advice)

    def _check_combination(self) -> None:
        if callable(self.payoff) and self.exercise == "american":
            raise InputError("American exercise with a custom payoff is not supported; use Bermudan times")
        if (
            self.payoff in ("cash", "asset")
            and self.exercise == "american"
            and self.barrier
            and self.barrier.knock == "in"
        ):
            raise InputError("an American digital with a knock-in barrier is not supported; use Bermudan times")
        if isinstance(self.payoff, Asian | Lookback) and (self.barrier or self.exercise != "european"):
            style = {"european": "a barrier", "american": "American exercise"}.get(str(self.exercise))
            raise InputError(
                f"{style or 'Bermudan exercise'} with the {type(self.payoff).__name__} payoff is not supported; "
                "use European exercise and no barrier"
            )

    def _check_dates(self) -> None:
        """A date past one contract's expiry is ignored, so that a list can serve a batch. Past all, it is a slip."""
        barrier, fixings = self.barrier, self.payoff.times if isinstance(self.payoff, Asian) else None
        dates = {
            "exercise times": None if isinstance(self.exercise, str) else self.exercise,
            "barrier times": barrier.times if barrier else None,
            "the barrier's start": barrier.start if barrier else None,
            "fixing times": fixings,
        }
        for name, given in dates.items():
            if given is not None and np.size(self.expiry) and is_dated(given) == is_dated(self.expiry):
                last = latest(self.expiry)
                require(ordinals(given) <= last * ROUNDED_UP, name, f"at most the expiry, {last:g}", given)
        if fixings and isinstance(self.payoff, Asian) and not self.payoff.past and not self._dated:
            rule = f"at least the first fixing time, {fixings[0]:g}"
            require(self.expiry * ROUNDED_UP >= fixings[0], "expiry", rule, self.expiry)


def _exercise(given: object) -> object:
    if isinstance(given, str) and (style := given.strip().lower()) in ("european", "american"):
        return style
    if isinstance(given, str) and not looks_dated(given):
        raise InputError(f"exercise must be 'european', 'american' or a list of times, got {given!r}")
    return tuple(sorted(set(listed_times("exercise times", given)))) or "european"


def _payoff(given: str | Function | Asian | Lookback) -> str | Function | Asian | Lookback:
    if isinstance(given, type) and given in (Asian, Lookback):
        raise InputError(f"payoff must be {given.__name__}(), with its brackets")
    if not (callable(given) or isinstance(given, Asian | Lookback) or (isinstance(given, str) and given in _PAYOFFS)):
        raise InputError(
            f"payoff must be 'vanilla', 'cash', 'asset', Asian(), Lookback() or a function of the spot, got {given!r}"
        )
    return given


def _kinds(given: object) -> str | NDArray[np.str_]:
    if type(given) is str and given in _KINDS:
        return given
    refuse_masked("kind", given)
    raw = np.asarray(given, None if isinstance(given, np.ndarray) and given.dtype.kind == "U" else object)
    check_size("kind", raw)
    kinds = raw.astype(str) if raw.dtype.kind == "U" else np.vectorize(str, otypes=["U"])(raw)
    if not np.isin(kinds, _KINDS).all():
        kinds = np.asarray(np.strings.lower(np.strings.strip(kinds)))
        require(np.isin(kinds, _KINDS), "kind", "'call' or 'put'", raw)
    return frozen("kind", kinds, given) if kinds.ndim else str(kinds)
