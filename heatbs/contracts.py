"""What is priced."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from .common.arrays import Real
from .common.checks import MAX_DATES, choice, common_layout, common_shape, frozen, numbers, refuse_masked, require
from .common.errors import InputError
from .common.hints import Field, Floats, Function, Numbers, NumbersField, Texts, Words, default, record
from .common.labels import KeepsLabels

_KINDS = ("call", "put")
_PAYOFFS = ("vanilla", "cash", "asset")


@record
class Barrier(KeepsLabels):
    """One or two levels of the spot, watched at every instant. The numbers broadcast with the option's.

    Parameters
    ----------
    lower, upper : at least one of them. A spot at or beyond a level has hit it.
    knock : "out" ends the option at a hit; "in" starts it
    rebate : paid at the hit by a knock-out, and at expiry by a knock-in that was never hit

    Examples
    --------
    >>> Barrier(upper=125)
    Barrier(lower=None, upper=125.0, knock='out', rebate=0.0)
    """

    lower: Field[Numbers | None, Floats] = default(None)
    upper: Field[Numbers | None, Floats] = default(None)
    knock: str = "out"
    rebate: NumbersField = default(0.0)

    def __post_init__(self) -> None:
        if self.lower is None and self.upper is None:
            raise InputError("a Barrier needs a lower level, an upper level or both")
        choice("knock", self.knock, ("out", "in"))
        for name in ("lower", "upper"):
            if getattr(self, name) is not None:
                vars(self)[name] = numbers(name, getattr(self, name))
        vars(self)["rebate"] = numbers("rebate", self.rebate, least=0)
        levels = self._fields()
        common_layout(**levels)
        require(levels["lower"] < levels["upper"], "lower", "below upper", levels["lower"])

    def _fields(self) -> dict[str, Real]:
        lower, upper = -np.inf if self.lower is None else self.lower, np.inf if self.upper is None else self.upper
        return {"lower": lower, "upper": upper, "rebate": self.rebate}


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
        vars(self)["breaks"] = tuple(np.unique(numbers("breaks", self.breaks)).tolist())

    def __call__(self, spot: Numbers) -> Floats:
        return cast(Floats, self.function(cast(Floats, spot)))


@record
class Option(KeepsLabels):
    """A call or a put, or an array of them: `kind` and every number broadcast as NumPy arrays do.

    Parameters
    ----------
    kind : "call" or "put"
    strike : at least 0, unless the model is `Bachelier`
    expiry : in years from today
    exercise : "european", "american", or the Bermudan times at which it may be exercised before expiry
    payoff : "vanilla"; "cash" or "asset", which pay 1 or the spot in the money; or a function f(S) or a `Payoff`,
        which is then the whole payoff, whatever the kind and the strike
    barrier : a `Barrier`

    Examples
    --------
    >>> Option("put", strike=[90, 100, 110], expiry=1.0).shape
    (3,)
    """

    kind: Field[Words, Texts]
    strike: NumbersField
    expiry: NumbersField
    exercise: Field[str | Numbers, str | tuple[float, ...]] = default("european")
    payoff: str | Function = "vanilla"
    barrier: Barrier | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            kind=_kinds(self.kind),
            strike=numbers("strike", self.strike),
            expiry=numbers("expiry", self.expiry, least=0),
        )
        vars(self).update(exercise=_exercise(self.exercise, self.expiry), payoff=_payoff(self.payoff))
        if self.barrier is not None and not isinstance(self.barrier, Barrier):
            raise InputError(f"barrier must be a Barrier, such as Barrier(upper=125), got {self.barrier!r}")
        common_layout(**self._fields())
        if self.exercise != "european":
            self._check_early_exercise()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one option."""
        return common_shape(**self._fields())

    def _fields(self) -> dict[str, Real | Texts]:
        levels = self.barrier._fields() if self.barrier else {}
        return {"kind": self.kind, "strike": self.strike, "expiry": self.expiry, **levels}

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

    def _check_early_exercise(self) -> None:
        style = "American" if self.exercise == "american" else "Bermudan"
        if self.barrier and self.barrier.knock == "in":
            raise InputError(f"{style} exercise with a knock-in barrier is not supported; use European exercise")
        if self.payoff != "vanilla" and style == "American":
            named = "a custom payoff" if callable(self.payoff) else f"the digital payoff {self.payoff!r}"
            advice = "Bermudan times" if callable(self.payoff) else "Bermudan times, or a knock-out's rebate"
            raise InputError(f"American exercise with {named} is not supported; use {advice}")


def _exercise(given: object, expiry: Floats) -> str | tuple[float, ...]:
    if isinstance(given, str):
        if given.strip().lower() not in ("european", "american"):
            raise InputError(f"exercise must be 'european', 'american' or a list of times, got {given!r}")
        return given.strip().lower()
    times = numbers("exercise times", given, least=0)
    if np.ndim(times) > 1 or np.size(times) > MAX_DATES:
        raise InputError(f"exercise must be one list of at most {MAX_DATES:,} times, got shape {np.shape(times)}")
    if np.size(expiry):
        last = np.max(expiry)
        require(times <= last * (1 + 1e-12), "exercise times", f"at most the expiry, {last:g}", times)
    return tuple(np.unique(times).tolist()) or "european"


def _payoff(given: str | Function) -> str | Function:
    if not callable(given) and not (isinstance(given, str) and given in _PAYOFFS):
        raise InputError(f"payoff must be 'vanilla', 'cash', 'asset' or a function of the spot, got {given!r}")
    return given


def _kinds(given: object) -> str | NDArray[np.str_]:
    if type(given) is str and given in _KINDS:
        return given
    refuse_masked("kind", given)
    raw = np.asarray(given, None if isinstance(given, np.ndarray) and given.dtype.kind == "U" else object)
    kinds = raw.astype(str) if raw.dtype.kind == "U" else np.vectorize(str, otypes=["U"])(raw)
    if not np.isin(kinds, _KINDS).all():
        kinds = np.asarray(np.strings.lower(np.strings.strip(kinds)))
        require(np.isin(kinds, _KINDS), "kind", "'call' or 'put'", raw)
    return frozen("kind", kinds, given) if kinds.ndim else str(kinds)
