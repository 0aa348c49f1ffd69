"""One contract's value at every spot and time, and the heat solution behind its price."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn, cast, overload

import numpy as np

from ...common.arrays import Array, Real
from ...common.checks import MAX_SIZE, numbers, require
from ...common.errors import InputError
from ...common.hints import Floats, Numbers, Times
from ...contracts import Option
from ...dating import in_years, years_until
from ...deals.deal import Deal
from ...heat.solution import HeatSolution
from ...market import Market, Model
from ...path_payoffs import Asian, Lookback
from ...results import Chances, shaped
from ...sums import Sum
from ...transform import Span, Transform
from ..contracts.deals import Priced, expiry_of, stated
from ..contracts.options import Point
from ..plan.periods import periods_of
from ..plan.planner import Pattern, Plan, with_periods
from ..price import ENDED, KNOWN, Rollback, evaluate, routes
from ..problem import State
from ..rates import Rates
from ..rollback.mesh import Group, TimeLevels, refined, span_of, steps_of, time_levels
from ..settings import DEFAULT_TOL, Grid, Settings
from ..valuation import NAMES, Wanted
from .chances import chances_of
from .exercise import exercise_region
from .risk import warn_of_vague
from .walks import values_on_a_chain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Derived: u is rescaled only if it is beyond e to this power, whose square a float still holds.
_LARGEST_LOG = 300


class Solution:
    """V(S, t) for one contract, from `solve`.

    No one mesh is right everywhere: it ends somewhere, and near expiry it is too coarse for the kink. So each
    point that is asked for is solved on a window about itself, to the same `tol` or on the same `grid`.
    Its `option` and its `market` have years in place of any dates.
    """

    def __init__(self, option: Option, market: Market, settings: Settings, workers: int | Executor | None) -> None:
        self.option, self.market = in_years(option, market) if isinstance(market, Market) else (option, market)
        self._state, (shape, _) = stated(self.option, self.market)
        self._settings, self._workers = settings, workers
        if shape:
            raise InputError(f"solve takes one contract, got a batch of shape {shape}; use price or greeks")
        found = evaluate(self._state, shape, settings, workers, Wanted.PRICE)
        self._value, self._error = found.value.item(), found.error.item()

    def value(self, spot: Numbers | None = None, t: Times = 0.0) -> Floats:
        """V at `spot` (by default the market's) and at `t`, which is years from today or a date. The two broadcast.

        It is the value if no barrier or rule has ended the contract before then.
        """
        return self._query("value", spot, t)

    def error(self, spot: Numbers | None = None, t: Times = 0.0) -> Floats:
        """The estimate of the absolute error of `value`."""
        return self._query("error", spot, t)

    def delta(self, spot: Numbers | None = None, t: Times = 0.0) -> Floats:
        """∂V/∂S."""
        return self._query("delta", spot, t)

    def gamma(self, spot: Numbers | None = None, t: Times = 0.0) -> Floats:
        """∂²V/∂S²."""
        return self._query("gamma", spot, t)

    def theta(self, spot: Numbers | None = None, t: Times = 0.0) -> Floats:
        """∂V/∂t, a year."""
        return self._query("theta", spot, t)

    def exercise_boundary(self, t: Times = 0.0) -> Floats:
        """S*(t): a put is exercised from there down, and a call from there up. NaN where exercise never pays.

        On a dividend's date, a call's boundary is the one just before the drop.
        """
        return self._exercise_edges(t)[0]

    def exercise_region(self, t: Times = 0.0) -> tuple[Floats, Floats]:
        """The lowest and the highest spot at which to exercise. Under negative rates both can be boundaries."""
        near, far = self._exercise_edges(t)
        return (near, far) if self.option.kind == "call" else (far, near)

    @cached_property
    def transform(self) -> Transform | None:
        """The substitution that was used.

        None where nothing diffuses: at expiry 0, vol 0 or spot 0, or knocked out. None too for a strike E of 0, which
        has no x = log(S/E), for a vol that varies with the spot, and for an Asian.
        """
        if isinstance(self.market.vol, Model) or self._state.numeraire or not self.option.strike:
            return None
        rollback = _rollback(self._state, self._settings)
        return rollback and _transform(rollback.state, rollback.plan, self.option.strike)

    @cached_property
    def heat(self) -> HeatSolution:
        """u(ξ, τ) on the finest grid that today's price needed. Its `.x` is ξ and its `.t` is τ, as in `transform`.

        If the march restarts, as at a dividend, this is its last part, from the first such date back to today.
        """
        if isinstance(self.market.vol, Model):
            raise InputError("a vol that varies with the spot has no one transform, and so no .heat; use .value")
        if isinstance(self.option.payoff, Asian | Lookback):
            raise InputError("an Asian or a lookback is solved in other variables, so it has no .heat; use .value")
        require(self.option.strike > 0, "strike", "positive for a solution in x = log(S/strike)", self.option.strike)
        if self.transform is None:
            raise InputError("there is no heat solution: with nothing left to chance, the value is an exact limit")
        if self._state.successors:
            raise InputError("a knock-in has no one heat solution: it is the option with no barrier less the knock-out")
        return _heat_solution(cast(Rollback, _rollback(self._state, self._settings)), self.transform)

    def plot(self, ax: "Axes | None" = None, *, surface: bool = False) -> "Axes":
        """Draw V against the spot today, or the `surface` V(S, t), which an Asian lacks. Returns the Axes."""
        from ...plots import plot_solution

        return plot_solution(self, ax, surface=surface)

    def plot_boundary(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the exercise boundary S*(t), and shade where to exercise. Returns the Matplotlib Axes."""
        from ...plots import plot_boundary

        return plot_boundary(self, ax)

    def __getstate__(self) -> dict[str, object]:
        """The state is left out, so that a pickle does not depend on its private classes."""
        return {name: value for name, value in vars(self).items() if name not in ("_state", "_batch")}

    def __repr__(self) -> str:
        return f"Solution({self.option}, {self.market}, value={self._value:.7g}, error={self._error:.1e})"

    @cached_property
    def _state(self) -> State:
        return stated(self.option, self.market)[0]

    @np.errstate(all="ignore")
    def _spread(self) -> float:
        """About the standard deviation of the spot at expiry, for a plot."""
        state = self._state.equation.scaled(self._state, periods_of(self._state))
        return (state.jacobian * state.life.deviation).item()

    def _query(self, field: str, spot: Numbers | None, t: Times) -> Floats:
        state, shape = self._at(self.market.spot if spot is None else spot, t)
        wanted = Wanted.PRICE if field in ("value", "error") else Wanted.LOCAL_GREEKS
        found = evaluate(state, shape, self._settings, self._workers, wanted)
        if wanted > Wanted.PRICE:
            warn_of_vague(state, shape, self._settings, found, [field])
        return shaped(found.error if field == "error" else found.values[NAMES.index(field)], shape)

    def _exercise_edges(self, t: Times) -> list[Floats]:
        if self.option.exercise == "european" or self.option.payoff != "vanilla":
            raise InputError("an exercise boundary needs a vanilla call or put with American or Bermudan exercise")
        if self._state.successors:
            raise InputError("a knock-in cannot be exercised until it is hit; ask for the boundary with no barrier")
        strike = self.option.strike
        require(strike > self._state.coordinate.least_spot, "strike", "positive for an exercise boundary", strike)
        state, shape = self._at(self.market.spot, t)
        return [shaped(edge, shape) for edge in exercise_region(state, self._settings, self._workers)]

    def _at(self, spot: Numbers, t: Times) -> tuple[State, tuple[int, ...]]:
        spot = numbers("spot", spot, least=self._state.coordinate.least_spot)
        t, expiry = years_until("t", t, self.market), expiry_of(self.option)
        require(t <= expiry * (1 + 1e-12), "t", f"at most the expiry, {expiry:g}", t)
        state, layout = stated(self.option, self.market, Point(t, spot))
        for each in (*state.successors, state):
            if each.numeraire and (state.today > (first := each.numeraire.path_from) + state.instant).any():
                raise InputError(
                    f"an Asian's value after t = {first:g} depends on the mean by then, and not only on the spot; "
                    "price it as a seasoned Asian, with past or so_far"
                )
        return state, layout.shape


class DealSolution(Solution):
    """The same for a `Deal`, or a sum of contracts. It has no one strike, and so no transform or exercise boundary."""

    def __init__(self, option: Option, market: Market, settings: Settings, workers: int | Executor | None) -> None:
        super().__init__(option, market, settings, workers)
        self._deal = cast(Deal | Sum, option)

    @property
    def deal(self) -> Deal | Sum:
        """As it was given, with its dates."""
        return self._deal

    def chances(self) -> Chances:
        """The risk-neutral chance that each rule fires on each date, and the expected life."""
        return chances_of(self._state)

    def plot(self, ax: "Axes | None" = None, *, surface: bool = False) -> "Axes":
        """Draw V against the spot today, with a line at each level of the rules. Returns the Matplotlib Axes.

        The curve comes from one of the chains behind `chances`, and so is only as accurate as a picture needs.
        """
        from ...plots import plot_deal

        return plot_deal(self, ax, surface)

    def plot_boundary(self, ax: "Axes | None" = None) -> NoReturn:
        self._exercise_edges(0.0)

    @cached_property
    def transform(self) -> None:
        return None

    @cached_property
    def heat(self) -> NoReturn:
        raise InputError("a deal has a heat solution for each of its states, and so no one .heat; use .value")

    def __repr__(self) -> str:
        return f"DealSolution(value={self._value:.7g}, error={self._error:.1e})"

    def _sketch(self, spots: Array) -> Array:
        """Today's values, roughly."""
        chain = values_on_a_chain(self._state)
        return np.asarray(self.value(spots)) if chain is None else np.interp(spots, *chain)

    def _exercise_edges(self, t: Times) -> NoReturn:
        raise InputError("a deal has no one exercise boundary; `chances` says how often each choice is taken")


@overload
def solve(
    option: Option,
    market: Market,
    *,
    tol: float = ...,
    grid: Grid | None = ...,
    frame: str = ...,
    workers: int | Executor | None = ...,
) -> Solution: ...


@overload
def solve(
    option: Deal | Sum,
    market: Market,
    *,
    tol: float = ...,
    grid: Grid | None = ...,
    frame: str = ...,
    workers: int | Executor | None = ...,
) -> DealSolution: ...


def solve(
    option: Priced,
    market: Market,
    *,
    tol: float = DEFAULT_TOL,
    grid: Grid | None = None,
    frame: str = "auto",
    workers: int | Executor | None = None,
) -> Solution:
    """One contract's V(S, t), with an option's heat solution or a deal's chances. The keywords are `price`'s.

    Each point of V that is asked for is solved anew, to the same `tol`.

    Examples
    --------
    >>> s = solve(Option("call", 10, 0.5), Market(spot=10, rate=0.1, vol=0.4))
    >>> s.value([8, 10, 12], t=0.25).round(4)
    array([0.1493, 0.9163, 2.4144])
    >>> round(s.transform.alpha, 6)
    -0.125
    """
    kind = DealSolution if isinstance(option, Deal | Sum) else Solution
    return kind(cast(Option, option), market, Settings(tol, grid, frame), workers)


@dataclass(frozen=True)
class CurvedTransform(Transform):
    """The maps follow the market's curves. The numbers, k and β among them, are averages over the option's life."""

    _model: Rates = field(repr=False, compare=False, kw_only=True)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if old := vars(self).pop("_batch", None):
            from ..polynomials import curves_of_format_1  # SciPy's interpolation is slow to import

            vars(self)["_model"] = Rates(old.rate, old.dividend_yield, old.vol, curves_of_format_1(old.terms.curves))

    def _span(self, t: Real) -> Span:
        return Span(*(part.reshape(np.shape(t)) for part in self._model.span(np.ravel(t), np.array([self.expiry]))))

    def _time(self, tau: Array) -> Array:
        t = np.zeros(np.shape(tau))
        for step in self.expiry / 2.0 ** np.arange(1, 54):
            t = np.where(self._span(t + step).tau >= tau, t + step, t)
        return t


def _transform(state: State, plan: Plan, strike: float) -> Transform:
    """The one that the march ran, in the paper's units: with E the strike, and τ counted from expiry."""
    rates, span, size = state.rates, state.life, _log_size(state, plan, strike)
    terms = rates.rate, rates.dividend_yield, rates.vol
    if not rates.steady:
        terms = span.interest / state.expiry, span.payout / state.expiry, np.sqrt(2 * span.tau / state.expiry)
    numbers = np.hstack([strike, state.expiry, *terms, plan.alpha, size if abs(size) > _LARGEST_LOG else 0]).tolist()
    return Transform(*numbers) if rates.steady else CurvedTransform(*numbers, _model=rates)


def _spot_xi(state: State, plan: Plan, strike: float) -> float:
    return (np.log(state.spot / strike) + state.life.shift(plan.alpha)).item()


def _log_size(state: State, plan: Plan, strike: float) -> float:
    """The march scales u to equal V at the middle of today's window. This is the paper's log(u/v) there."""
    return -state.life.log_weight(plan.alpha, _spot_xi(state, plan, strike) + plan.windows.centre[0]).item()


@np.errstate(all="ignore")
def _rollback(state: State, settings: Settings) -> Rollback | None:
    """The march behind a price, if there is one."""
    state, periods = with_periods(state, settings)
    route = routes(state, periods).item()
    return None if route in (KNOWN, ENDED) else Rollback.of(state, periods, Pattern.of(route), settings)


@np.errstate(all="ignore")
def _heat_solution(rollback: Rollback, transform: Transform) -> HeatSolution:
    """Every level of the period that holds today, in the variables of the `transform`."""
    state, plan, strike = rollback.state, rollback.plan, transform.strike
    ratio = np.ones((1, 1)) if rollback.grid else rollback.estimate().ratio[None]
    today = refined(rollback.meshes, ratio)[-1:]
    (nx, first, _, h, _), (nt, spacing) = today["nodes"].item(), today["time"][["nt", "spacing"]].item()
    size, whole = (nx + 1) * (nt + 1), steps_of(spacing, nt).whole
    require(size <= MAX_SIZE, "the number of values in a heat solution", f"at most {MAX_SIZE:,}", size)
    _, left, spans = time_levels(state, plan, today)
    elapsed = Span(*(spans if spans.size else left * np.array(span_of(today))))
    if plan.windows.pinned[0] and np.abs(elapsed.shift(plan.alpha)).max() > 1e-12:
        raise InputError(
            "this barrier moves in the heat equation's frame, so its solution has no fixed nodes. "
            "With frame='fixed' and no curves it stands still."
        )

    levels: list[Array] = []

    def watch(group: Group, times: TimeLevels, u: Array, blocks: Iterator[Array]) -> None:
        levels[:] = [u[None].copy(), *(block for block in blocks if group.holds_today)]

    rollback.march(ratio, watch)
    xi = first + h * np.arange(nx + 1) + _spot_xi(state, plan, strike)
    u = np.vstack(levels)[..., 0] * np.exp(_log_size(state, plan, strike) - transform.log_scale) / strike
    rising = slice(None, None, 1 if h > 0 else -1)
    return HeatSolution(xi[rising], (state.life.tau - elapsed.tau)[whole], u[whole, rising])
