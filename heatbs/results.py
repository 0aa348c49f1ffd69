"""What the pricing functions return. Each field is a float for one contract and an array for a batch."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Self, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from .common.arrays import Array
from .common.checks import Layout, choice
from .common.errors import InputError
from .common.hints import Bools, Floats, Ints, Texts
from .common.labels import UNLABELLED, KeepsLabels, labelled, labels_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_Errors = TypeVar("_Errors", bound="GreekErrors")


@dataclass(frozen=True, repr=False)
class _Result(KeepsLabels):
    @classmethod
    def _from_rows(cls, rows: Iterable[NDArray[np.generic]], layout: Layout) -> Self:
        """From a flat array for each field."""
        found = cls(*[shaped(row, layout.shape) for row in rows])
        return labelled(found, layout.axes) if layout.axes else found

    def to_frame(self) -> "pd.DataFrame":
        """A pandas DataFrame with a column for each field and a row for each contract.

        Its index is that of the inputs, if they had one. A batch with several axes gets a level for each.
        """
        from .frames import frame_of

        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return frame_of(columns, np.shape(next(iter(columns.values()))), labels_of(self))

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={_show(getattr(self, field.name), self._is_error(field.name))}" for field in fields(self)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def _is_error(self, name: str) -> bool:
        return name in ("error", "residual") or isinstance(self, GreekErrors)


def _show(value: object, is_error: bool) -> str:
    number = ("{:.1e}" if is_error else "{:.7g}").format
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=8, formatter={"float_kind": number})
    return number(value) if isinstance(value, float) else repr(value)


@overload
def shaped(values: Array, shape: tuple[int, ...]) -> Floats: ...
@overload
def shaped(values: NDArray[np.generic], shape: tuple[int, ...]) -> object: ...
def shaped(values: NDArray[np.generic], shape: tuple[int, ...]) -> object:
    """Flat results in the inputs' shape, or a Python scalar if the inputs were scalars."""
    return values.reshape(shape) if shape else values.item()


@dataclass(frozen=True, repr=False)
class Price(_Result):
    """What `price` returns. Each field is a float for one contract, and an array for a batch.

    Attributes
    ----------
    value : the option's value today, in the money of the spot and the strike
    error : the estimate of that value's absolute error
    """

    value: Floats
    error: Floats


@dataclass(frozen=True, repr=False)
class GreekErrors(_Result):
    """The `.errors` of a `Greeks`: the estimate of each Greek's absolute error, in that Greek's units."""

    delta: Floats
    gamma: Floats
    theta: Floats
    vega: Floats
    rho: Floats


@dataclass(frozen=True, repr=False)
class SecondOrderErrors(GreekErrors):
    """The `.errors` of a `SecondOrderGreeks`: the estimate of each Greek's absolute error, in that Greek's units."""

    vanna: Floats
    volga: Floats
    charm: Floats


@dataclass(frozen=True, repr=False)
class Greeks(Price):
    """A value V with its derivatives. Each field is a float for one contract, and an array for a batch.

    Attributes
    ----------
    value, error : as in a `Price`
    delta, gamma : ∂V/∂S and ∂²V/∂S², for the spot S
    theta : ∂V/∂t, for a year of time t passing; divide by 365 for a day
    vega, rho : ∂V/∂σ and ∂V/∂r, for 1.00 of the vol σ and of the rate r; divide by 100 for a percentage point
    errors : the estimate of each Greek's absolute error
    """

    delta: Floats
    gamma: Floats
    theta: Floats
    vega: Floats
    rho: Floats

    __slots__ = ("_errors",)  # so that `vars`, like `asdict`, gives only the fields

    @property
    def errors(self) -> GreekErrors:
        """The estimate of each Greek's error. Each is NaN in a result that was stored, or built, without them."""
        return self._errors_as(GreekErrors)

    @classmethod
    def _with_errors(cls, values: Array, errors: Array, layout: Layout) -> Self:
        """From a row for the value and for each Greek."""
        found = cls._from_rows([values[0], errors[0], *values[1:]], layout)
        object.__setattr__(found, "_errors", [shaped(row, layout.shape) for row in errors[1:]])
        return found

    def _errors_as(self, kind: type[_Errors]) -> _Errors:
        rows = getattr(self, "_errors", None) or [np.nan * self.error for _ in fields(kind)]
        return labelled(kind(*rows), labels_of(self))

    def __getstate__(self) -> dict[str, object]:
        return {**super().__getstate__(), "_errors": getattr(self, "_errors", None)}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        object.__setattr__(self, "_errors", vars(self).pop("_errors", None))


@dataclass(frozen=True, repr=False)
class SecondOrderGreeks(Greeks):
    """`Greeks` with three more, in the same units. V is the value, S the spot, σ the vol and t the time in years.

    Attributes
    ----------
    vanna : ∂²V/∂S∂σ, the change of delta with the vol
    volga : ∂²V/∂σ², the change of vega with the vol
    charm : ∂²V/∂S∂t, the change of delta as time passes
    """

    vanna: Floats
    volga: Floats
    charm: Floats

    @property
    def errors(self) -> SecondOrderErrors:
        """The estimate of each Greek's error."""
        return self._errors_as(SecondOrderErrors)


@dataclass(frozen=True, repr=False)
class Parity(_Result):
    """What `check_parity` returns: how far a call and a put, solved separately, are from put–call parity.

    Attributes
    ----------
    call, put : their values
    lower, upper : the bounds on call − put, or for digitals on call + put. They are equal, but for early exercise.
    residual : how far outside those bounds it is
    error : the estimate of the solves' error
    ok : whether the residual is within that. The result itself is true if it is, for all of a batch.
    """

    call: Floats
    put: Floats
    lower: Floats
    upper: Floats
    residual: Floats
    error: Floats
    ok: Bools

    def __bool__(self) -> bool:
        return bool(np.all(self.ok))


@dataclass(frozen=True, repr=False)
class ImpliedVol(_Result):
    """What `implied_vol` returns. Each field is a scalar for one quote, and an array for a batch.

    Attributes
    ----------
    vol : the volatility at which the option's value is the quote, or NaN if there is none
    error : the estimate of that vol's absolute error
    iterations : how many solves it took
    status : "ok", or else why the vol is NaN
    """

    vol: Floats
    error: Floats
    iterations: Ints
    status: Texts


@dataclass(frozen=True, repr=False, eq=False)
class Scenarios(KeepsLabels):
    """What `scenarios` returns.

    Attributes
    ----------
    spot, vol, days : the lists that it was given
    value, error : as in a `Price`, but each an array [spot, vol, days, batch...]
    """

    spot: Array
    vol: Array
    days: Array
    value: Array
    error: Array

    @property
    def theta(self) -> Array:
        """The change of the value from day 0 to day 1, [spot, vol, batch...]. Its error is the sum of theirs."""
        if not np.isin([0, 1], self.days).all():
            raise InputError(f"the one-day theta needs days=[0, 1], got {self.days.tolist()}")
        today, tomorrow = (self.value[:, :, np.argmax(self.days == day)] for day in (0, 1))
        return tomorrow - today

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame of `value` and `error`. Its index has the levels spot, vol and days, and then the batch's."""
        from .frames import frame_of, named_axes

        batch = labels_of(self)
        axes = named_axes(spot=self.spot, vol=self.vol, days=self.days) + (UNLABELLED,) * (
            self.value.ndim - 3 - len(batch)
        )
        return frame_of({"value": self.value, "error": self.error}, self.value.shape, axes + batch)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the value against the spot's shock, with a line for each vol and day. For a batch it is the total."""
        from .plots import plot_scenarios

        return plot_scenarios(self, ax)

    def __repr__(self) -> str:
        shown = (f"{name}={_show(getattr(self, name), False)}" for name in ("spot", "vol", "days"))
        return (
            f"Scenarios({', '.join(shown)}, value of shape {self.value.shape}, error ≤ {self.error.max(initial=0):.1e})"
        )


@dataclass(frozen=True, repr=False)
class Chances:
    """What `DealSolution.chances` returns. The first four are arrays, with an entry for each rule on each of its dates.

    Attributes
    ----------
    rule : its name. Rules with one name count as one.
    time : its date. For a rule that holds throughout a span, the chance is that since the deal's date before.
    chance, error : that it fires then, in the risk-neutral measure; and the estimated absolute error of that
    life, life_error : the expected years until the deal, and whatever it becomes, has ended
    """

    rule: NDArray[np.str_]
    time: Array
    chance: Array
    error: Array
    life: float
    life_error: float

    def total(self, rule: str) -> float:
        """The sum over a rule's dates. For one that pays and goes on, that is how often it is expected to."""
        choice("rule", rule, list(dict.fromkeys(self.rule.tolist())))
        return float(self.chance[self.rule == rule].sum())

    def to_frame(self) -> "pd.DataFrame":
        """A pandas DataFrame with the columns `rule`, `time`, `chance` and `error`."""
        from .frames import frame_of

        return frame_of({each.name: getattr(self, each.name) for each in fields(self)[:4]}, self.time.shape, ())

    def __repr__(self) -> str:
        totals = "".join(f"{name!r}: {self.total(name):.3f}, " for name in dict.fromkeys(self.rule.tolist()))
        return f"Chances({totals}life={self.life:.3f})"
