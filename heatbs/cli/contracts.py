"""The flags of `heatbs price` that every contract may take, and the option that all its flags stand for."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeAlias

import typer

import heatbs as hb

from . import options
from .barriers import BarrierFlags
from .formulas import formula
from .options import Numbers, Time, number_option, option
from .path_payoffs import PathFlags

if TYPE_CHECKING:  # as in `options`, only a checker sees what the parsers return
    from ..common.hints import Function

    _Style: TypeAlias = str | options.Times
    _Pays: TypeAlias = str | Function
else:
    _Style = _Pays = object


def _exercise(text: str) -> _Style:
    return text if text.strip().isalpha() else options.times(text)


def _payoff(text: str) -> _Pays:
    names = ("vanilla", "cash", "asset", "asian", "lookback")
    if text in names:
        return text
    if text.isalpha() and len(text) > 1:
        raise typer.BadParameter(f"expected {', '.join(names)} or a formula in S, got {text!r}")
    with options.blaming():
        return formula(text, "S")


def _times(text: str) -> options.Times:
    return [] if text == "none" else options.times(text)


def _count(text: str) -> int:
    from ..common.checks import MAX_DATES

    if not (text.isdecimal() and 1 <= float(text) <= MAX_DATES):
        raise typer.BadParameter(f"expected a whole number from 1 to {MAX_DATES:,}, got {text!r}")
    return int(text)


_group = options.Group("Contract")
Kind = Annotated[str, typer.Argument(metavar="KIND", help="call or put.")]
Strike = Annotated[float, _group(number_option("The strike price."))]
Expiry = Annotated[Time, _group(options.time_option("The years to expiry, or its date."))]
Exercise = Annotated[
    _Style,
    _group(
        option(
            _exercise,
            "STYLE",
            "european, american, or Bermudan times such as 0.25,0.5. An American cash or asset payoff is a one-touch.",
        )
    ),
]
Payoff = Annotated[
    _Pays,
    _group(
        option(_payoff, "NAME|FORMULA", "vanilla, cash, asset, asian, lookback, or a formula such as 'max(S-100,0)^2'.")
    ),
]
Breaks = Annotated[
    Numbers | None,
    _group(option(options.numbers, "SPOTS", "Where a formula has its kinks and jumps, such as 100,120.")),
]
Times = Annotated[
    options.Times | None,
    _group(
        option(
            _times,
            "TIMES",
            "When a barrier is watched, or an Asian is fixed: years such as 0.25,0.5,1, dates, or none if no date is "
            "left. By default, at every instant.",
            "--times",  # or Typer would take the flag's case from the metavar
        )
    ),
]
EvenTimes = Annotated[
    int | None, _group(option(_count, "N", "In place of --times: N even times, from expiry/N to the expiry."))
]
Closes = Annotated[
    str | None, _group(options.text_option("EXCHANGE", "Or each close of this one, such as XNYS, from --date on."))
]


class ContractFlags(NamedTuple):
    kind: str
    strike: float
    expiry: Time
    exercise: _Style
    payoff: _Pays
    breaks: Numbers | None
    times: options.Times | None
    even_times: int | None
    closes: str | None

    def option(self, barrier: BarrierFlags, path: PathFlags, market: "hb.Market") -> "hb.Option":
        self._check(barrier)
        plain = hb.Option(self.kind, self.strike, self.expiry, self.exercise)  # first, as the times need a sound expiry
        times = self._times(market)
        payoff = hb.Payoff(self.payoff, self.breaks) if self.breaks and callable(self.payoff) else self.payoff
        return replace(plain, payoff=path.payoff(self.payoff, times) or payoff, barrier=barrier.barrier(times))

    def _times(self, market: "hb.Market") -> options.Times | None:
        from ..dating import years_until

        if self.closes is not None:
            if market.date is None or not isinstance(self.expiry, str):
                raise typer.BadParameter("--closes needs --date, and a date for --expiry")
            return [str(day) for day in hb.closes(str(market.date), self.expiry, self.closes)]
        if (n := self.even_times) is None:
            return self.times
        return [float(years_until("expiry", self.expiry, market)) * (i / n) for i in range(1, n + 1)]

    def _check(self, barrier: BarrierFlags) -> None:
        dates = options.given(times=self.times, even_times=self.even_times, closes=self.closes)
        has_dates = barrier.has_level or self.payoff == "asian"
        faults = {
            "--breaks needs a formula for --payoff": self.breaks and not callable(self.payoff),
            f"give {' or '.join(dates[:2])}, but not both": len(dates) > 1,
            **{f"{flag} needs --lower, --upper or --payoff asian": not has_dates for flag in dates},
        }
        options.refuse_any(faults)
