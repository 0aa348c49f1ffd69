"""Which contracts have a formula, and which formula."""

import numpy as np

from ..common.arrays import Array
from ..common.checks import common_layout
from ..common.errors import InputError
from ..common.hints import Bools, Floats
from ..contracts import Option
from ..dating import in_years
from ..market import Dividend, Market
from ..models import CEV, Bachelier
from ..path_payoffs import Asian, Lookback
from ..results import Greeks
from ..traits import Trait, check_path_payoff, refuse_others
from .asians import geometric_asian
from .bachelier import bachelier
from .barriers import one_touch, with_barrier
from .cev import cev
from .contract import Contract
from .european import european
from .lookbacks import lookback
from .terms import term

_ACCEPTED = {
    Trait.DIGITAL,
    Trait.GEOMETRIC_ASIAN,
    Trait.LOOKBACK,
    Trait.BARRIER,
    Trait.DOUBLE_BARRIER,
    Trait.CURVES,
    Trait.FRACTIONAL_DIVIDENDS,
    Trait.FUTURES,
    Trait.CEV,
    Trait.BACHELIER,
}
_ONE_TOUCH = {Trait.AMERICAN, Trait.DIGITAL, Trait.EARLY_DIGITAL, Trait.FUTURES}


def closed_form(option: Option, market: Market) -> Greeks:
    """The value and the Greeks of an option, from a formula.

    A European vanilla, cash or asset payoff may have a single or double barrier that is watched throughout, or else
    curves and fractional dividends, or else a `CEV` or `Bachelier` model. A geometric `Asian` may have curves. In a
    constant market there are also the `Lookback`, and the one-touch, which is an American cash or asset payoff with no
    barrier. With any of them the spot may be a futures price.

    Parameters
    ----------
    option, market : broadcast against each other

    Returns
    -------
    Greeks, with an `error` of 0. For a curve, vega and rho are for a parallel shift of its instantaneous values.

    Raises
    ------
    InputError
        "no closed form for ...", for any other contract. An Asian or a lookback in a market that `price` refuses
        too "is not supported".

    Notes
    -----
    Expiry 0, vol 0 and spot 0 give their exact limits. With no variance left the value has a kink or a jump where
    the forward equals the strike; exactly there, the value and each Greek are the mean of those on the two sides.
    A forward that just reaches a barrier has hit it.

    A value that depends on the path is a difference of larger terms. It is good to about 10⁻¹¹ of the spot, strike or
    rebate, so a tiny one may have no correct digits. So are the changes that delta and gamma give over one deviation of
    the spot, or over a double barrier's width if that is less. Other values keep their relative accuracy in the tails.

    A lookback's Greeks hold its extreme fixed. With the spot at the extreme and no variance left, delta is its limit as
    the variance vanishes, and the other Greeks are as at a kink. An Asian's delta and gamma include a fixing at time 0,
    and its theta holds that fixing as taken. At spot 0, an Asian's delta and the gamma of either can be infinite.

    Under CEV with β > 1 it is the value that keeps put–call parity. With β < 1, the delta and gamma at spot 0 are their
    limits from above, and that gamma can be infinite if β > ½.

    Examples
    --------
    >>> put = closed_form(Option("put", strike=100, expiry=1.0), Market(spot=100, rate=0.05, vol=0.2))
    >>> round(put.value, 6), round(put.delta, 6)
    (5.573526, -0.363169)
    """
    for name, given, expected in (("option", option, Option), ("market", market, Market)):
        if not isinstance(given, expected):
            raise InputError(f"{name} must be a heatbs.{expected.__name__}, got {type(given).__name__}")
    if market.vol is None:
        raise InputError("the market has no vol; pass one, such as Market(spot, rate, vol=0.2)")
    option, market = in_years(option, market)
    layout = common_layout(**option._fields(), **market._fields())
    check_path_payoff(option, market)
    if _is_one_touch(option):
        refuse_others(option, market, _ONE_TOUCH, "no closed form for a one-touch with {}; use `price`")
    else:
        refuse_others(option, market, _ACCEPTED, "no closed form for {}; use `price`")
    if not market._signed:
        option._check_signs(market.spot)
    # Infinities are how the limits are reached, and each 0/0 on the way is replaced.
    with np.errstate(all="ignore"):
        rows = _rows(_contract(option, market, layout.shape), option, market)
    rows = rows + 0.0  # which turns −0.0 into 0.0
    if not (market._signed and option.payoff == "asset"):  # which alone can pay less than nothing
        rows[0] = np.maximum(rows[0], 0.0)
    return Greeks._with_errors(rows, np.zeros(rows.shape), layout)


def _is_one_touch(option: Option) -> bool:
    return option.exercise == "american" and option.payoff in ("cash", "asset")


def _rows(contract: Contract, option: Option, market: Market) -> Array:
    if _is_one_touch(option):
        return one_touch(contract)
    if isinstance(option.payoff, Asian):
        return geometric_asian(contract, option.payoff, market)
    if isinstance(option.payoff, Lookback):
        return lookback(contract, option.payoff)
    model = market._model
    if isinstance(model, CEV):
        return cev(contract, model.beta, model.at)
    if isinstance(model, Bachelier):
        return bachelier(contract)
    plain = european(contract)
    return with_barrier(contract, option.barrier, plain) if option.barrier else plain


def _due(dividend: Dividend, expiry: Floats) -> Bools:
    return (dividend.time > 0) & (dividend.time <= expiry)


def _contract(option: Option, market: Market, shape: tuple[int, ...]) -> Contract:
    kept = np.ones(shape)
    for each in market.dividends:
        kept = kept * (1 - each.fraction * _due(each, option.expiry))
    sign = np.where(option.kind == "call", 1.0, -1.0)
    sign, strike, expiry, spot = (np.broadcast_to(x, shape) for x in (sign, option.strike, option.expiry, market.spot))
    rate, model = term("rate", market.rate, expiry), market._model
    payout = rate if market.futures else term("dividend_yield", market.dividend_yield, expiry)
    vol = term("vol", model.vol if isinstance(model, CEV | Bachelier) else market.vol, expiry)
    return Contract(str(option.payoff), sign, strike, expiry, spot, kept, rate, payout, vol, market.futures)
