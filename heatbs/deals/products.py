"""Four common products. Each is a few lines on the four rules, to copy and change for a term sheet that differs."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..common.arrays import Array
from ..common.checks import number, require, switch
from ..common.dates import Time, is_dated, listed_times, ordinal, ordinals, time
from ..common.hints import Floats, Times, When
from ..contracts import ROUNDED_UP, Option
from .deal import Deal
from .rules import Choice, Exit, Levels, Pay, Rule, Trigger


def autocallable(
    times: Times,
    coupon: float,
    autocall: Levels,
    *,
    strike: float,
    knock_in: float,
    coupon_barrier: float | None = None,
    memory: bool = False,
    watched: Times | None = None,
    first_call: When = 0.0,
    face: float = 100.0,
) -> Deal:
    """A note that pays its `face` early if the spot is high, and at expiry less a put if the spot has been low.

    Parameters
    ----------
    times : the dates of its coupons, of which the last is its expiry
    coupon : in money. It is paid where the spot is at or over the `coupon_barrier`, as a phoenix's is; or always.
    autocall : the spot at or over which it is called, on each date from `first_call` on; a list if it steps down
    strike, knock_in : once the spot has been at or under `knock_in`, the note pays face × min(S/strike, 1) at expiry
    memory : whether a coupon that was missed is paid with the next one
    watched : the dates on which `knock_in` is watched, such as each close or the expiry alone; by default always

    Examples
    --------
    >>> import heatbs as hb
    >>> note = autocallable([0.5, 1, 1.5, 2], 4, [100, 95, 90, 85], strike=100, knock_in=60, coupon_barrier=70)
    >>> round(hb.price(note, hb.Market(100, 0.03, 0.25)).value, 2)
    99.36
    """
    dates, remembers = _dates(times), switch("memory", memory) and coupon_barrier is not None
    first = time("first_call", first_call)
    require(not first or is_dated(first) == is_dated(dates), "first_call", "a date if the times are", str(first))
    calls = Trigger(face, [date for date in dates if ordinal(date) >= ordinal(first)], above=autocall, name="autocall")

    @cache
    def note(paid: int, hit: bool) -> Deal:
        """With the first so many coupons `paid`. Each payment of those that are owed leads to another such note."""
        rules: list[Rule] = [] if hit else [Trigger(note(paid, True), watched, below=knock_in, name="knock-in")]
        if not remembers:
            rules += [Pay(coupon, dates, above=coupon_barrier, name="coupon")]
        elif owed := [(k - paid) * coupon + note(k, hit) for k in range(len(dates), paid, -1)]:
            rules += [Trigger(owed[::-1], dates[paid:], above=coupon_barrier, name="coupon")]
        name = ("knocked in" if hit else "autocallable") + (f", {paid} paid" if paid else "")
        return Deal(*rules, calls, _redemption(face, dates[-1], strike if hit else None), name=name)

    return note(0, False)


def reverse_convertible(
    times: Times,
    coupon: float,
    strike: float,
    *,
    knock_in: float | None = None,
    watched: Times | None = None,
    face: float = 100.0,
) -> Deal:
    """A bond that pays face × min(S/strike, 1) at expiry; or with a `knock_in`, only once the spot has been that low.

    The terms are `autocallable`'s.

    Examples
    --------
    >>> import heatbs as hb
    >>> round(hb.price(reverse_convertible([0.5, 1], 4, 100, knock_in=70), hb.Market(100, 0.03, 0.25)).value, 2)
    100.46
    """
    dates = _dates(times)
    coupons = Pay(coupon, dates, name="coupon")
    hit = Deal(coupons, _redemption(face, dates[-1], strike), name="reverse convertible")
    if knock_in is None:
        require(watched is None, "knock_in", "given, if it is to be watched", "None")
        return hit
    knocked = Trigger(hit, watched, below=knock_in, name="knock-in")
    return Deal(knocked, coupons, _redemption(face, dates[-1]), name="barrier reverse convertible")


def convertible_bond(
    times: Times,
    coupon: float,
    ratio: float,
    *,
    call_price: float | None = None,
    call_from: When = 0.0,
    call_above: float | None = None,
    put_price: float | None = None,
    put_times: Times = (),
    hazard: float = 0.0,
    recovery: float = 0.0,
    face: float = 100.0,
) -> Deal:
    """A bond that its holder may give up for `ratio` shares at any time, even once it has been called.

    Its value includes accrued interest. That accrues linearly, and the first period is as long as the second.

    Parameters
    ----------
    times, coupon : as `autocallable` has them. To convert at expiry is to give up the last coupon.
    call_price, call_from, call_above : the issuer may repay it at this clean price from that time on, and in a soft
        call only where the spot is at or over that level
    put_price, put_times : the holder may sell it back at this clean price on these dates
    hazard, recovery : it defaults so many times a year. The holder then takes the shares or this part of the `face`.
        The share's price does not fall at a default.

    Examples
    --------
    >>> import heatbs as hb
    >>> bond = convertible_bond([0.5, 1, 1.5, 2], 2, 1, call_price=110, call_from=1)
    >>> round(hb.price(bond, hb.Market(100, 0.05, 0.2), tol=1e-4).value, 2)
    110.89
    """
    dates, ratio, coupon = _dates(times), number("ratio", ratio, least=0), number("coupon", coupon)
    require(0 <= number("recovery", recovery) <= 1, "recovery", "a part of the face, from 0 to 1", recovery)
    require(call_price is not None or not (call_from or call_above), "call_price", "given for a call", "None")
    require(put_price is not None or not np.size(np.asarray(put_times)), "put_price", "given for a put", "None")
    schedule = (dates[0] - (dates[1] - dates[0]) if len(dates) > 1 else 0.0, *dates)  # type: ignore[operator]

    rules: list[Rule] = [Pay(coupon, dates[:-1], name="coupon")] if len(dates) > 1 else []
    rules += [Choice(_Shares(ratio), name="conversion")]
    if put_price is not None:
        rules += [Choice(Dirty(number("put_price", put_price), coupon, schedule), put_times, name="put")]
    if call_price is not None:
        dirty = Dirty(number("call_price", call_price), coupon, schedule)
        rules += [Choice(dirty, start=call_from, by="issuer", above=call_above, name="call")]
    if hazard:
        rules += [Exit(_Shares(ratio, least=recovery * face), hazard, name="default")]
    return Deal(*rules, Trigger(face + coupon, dates[-1:], name="redemption"), name="convertible bond")


def employee_option(
    strike: float, expiry: When, *, vesting: When = 0.0, leaving: float = 0.0, multiple: float | None = None
) -> Deal:
    """A call that can be exercised once it has vested, and that an employee who leaves must exercise or lose.

    Parameters
    ----------
    vesting : the time until which a leaver gets nothing
    leaving : how many times a year an employee leaves
    multiple : it is exercised as soon as the spot reaches this many strikes, as in Hull and White's model; by default,
        when that is best

    Examples
    --------
    >>> import heatbs as hb
    >>> grant = employee_option(50, 10, vesting=3, leaving=0.03, multiple=1.5)
    >>> round(hb.price(grant, hb.Market(50, 0.075, 0.3, 0.025)).value, 2)
    15.22
    """
    gain = _Shares(1.0, least=0.0, cost=number("strike", strike, least=0))
    rules: list[Rule] = [Trigger(gain, [expiry], name="expiry")]
    if multiple is None:
        rules += [Choice(gain, start=vesting, name="exercise")]
    else:
        rules += [Trigger(gain, start=vesting, above=number("multiple", multiple, least=1) * strike, name="exercise")]
    if leaving and vesting:
        rules += [Exit(0, leaving, end=vesting, name="leaves unvested")]
    if leaving:
        rules += [Exit(gain, leaving, start=vesting, name="leaves vested")]
    return Deal(*rules, name="employee's option")


def _dates(times: Times) -> tuple[Time, ...]:
    dates = listed_times("times", times)
    require(len(dates) > 0, "the number of times", "at least 1", len(dates))
    require(np.diff(ordinals(dates), prepend=-1) > 0, "times", "increasing", np.array(dates))
    return dates


def _redemption(face: float, expiry: Time, strike: float | None = None) -> Trigger:
    """The face, less a put if there is a strike."""
    lost = 0.0 if strike is None else face / number("strike", strike, above=0) * Option("put", strike, expiry)
    return Trigger(face - lost, [expiry], name="redemption" if strike is None else "redemption less the put")


# These are classes, and not lambdas, so that a deal prints them and can be pickled.


@dataclass(frozen=True)
class _Shares:
    ratio: float
    least: float | None = None
    cost: float = 0.0

    def __call__(self, spot: Floats, t: Floats) -> Array:
        return np.maximum(self.ratio * spot - self.cost, -np.inf if self.least is None else self.least)

    def __str__(self) -> str:
        worth = ("S" if self.ratio == 1 else f"{self.ratio:g} × S") + (f" − {self.cost:g}" if self.cost else "")
        return worth if self.least is None else f"max({worth}, {self.least:g})"


@dataclass(frozen=True)
class Dirty:
    """A clean price, with the interest since the last date of the `schedule`. The last coupon is paid with the face."""

    clean: float
    coupon: float
    schedule: tuple[Time, ...]

    @property
    def _dated(self) -> bool:
        return is_dated(self.schedule[-1])

    def __call__(self, spot: Floats, t: Floats) -> Array:
        periods = np.interp(t, np.array(self.schedule, float), np.arange(len(self.schedule)))
        return self.clean + self.coupon * (periods - np.minimum(np.floor(periods * ROUNDED_UP), len(self.schedule) - 2))

    def __str__(self) -> str:
        return f"{self.clean:g} + accrued interest"
