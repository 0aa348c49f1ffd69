"""The pictures behind `Solution.plot`, `Solution.plot_boundary` and `Scenarios.plot`."""

from typing import TYPE_CHECKING, Protocol

import numpy as np
from matplotlib.axes import Axes

from .common.arrays import Array
from .common.axes import given_or_new
from .common.errors import InputError
from .common.hints import Floats, Numbers
from .contracts import Barrier, Option
from .deals.deal import Deal
from .deals.sheet import levels_in
from .market import Market
from .path_payoffs import Asian, Lookback
from .results import Scenarios
from .sums import Sum

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D

# Chosen: the exercise boundary has a tooth at each of a barrier's dates. More than this many are too slow to draw.
_MOST_TEETH = 12
# Chosen: the spots at which a deal is drawn; the most lines for one rule; and the deviations within which a level is
# worth showing.
_DEAL_SPOTS, _MOST_LEVELS, _FAR = 200, 12, 5
_DASHES = ("-", "--", ":", "-.")
# A scenario's axis, and one place on it.
_SHOCKS = {
    "spot": ("shock to the spot", "spot {:+.0%}"),
    "vol": ("shock to the vol", "vol {:+.3g} points"),
    "days": ("days from today", "day {:g}"),
}


class _Solution(Protocol):
    """All that a plot needs of `heatbs.Solution`, which imports this module and so is not imported here."""

    @property
    def option(self) -> Option: ...
    @property
    def market(self) -> Market: ...
    def value(self, spot: Numbers, t: Numbers) -> Floats: ...
    def exercise_region(self, t: Numbers) -> tuple[Floats, Floats]: ...
    def _spread(self) -> float: ...


class _DealSolution(_Solution, Protocol):
    @property
    def deal(self) -> Deal | Sum: ...
    def _sketch(self, spots: Array) -> Array: ...


def plot_solution(solution: _Solution, ax: Axes | None = None, surface: bool = False) -> Axes:
    """Draw today's value V(S, 0) or the surface V(S, t), with the payoff and today's spot.

    An Asian has only today's value, since a later one depends on the mean by then.

    Parameters
    ----------
    solution : from `heatbs.solve`
    ax : where to draw; by default a new figure. A 3-D Axes gets the surface.
    surface : draw V(S, t) in place of V(S, 0)

    Returns
    -------
    The Axes that was drawn on.

    Examples
    --------
    >>> import heatbs as hb
    >>> from matplotlib.figure import Figure
    >>> solution = hb.solve(hb.Option("put", 100, 1.0), hb.Market(spot=100, rate=0.05, vol=0.2))
    >>> plot_solution(solution, ax=Figure().add_subplot()).get_xlabel()
    'spot $S$'
    """
    option = solution.option
    if isinstance(option.payoff, Asian) and (surface or getattr(ax, "name", None) == "3d"):
        raise InputError(
            "an Asian has no surface V(S, t), since its later values depend on the mean by then; "
            "plot today's value, on 2-D axes and without surface=True"
        )
    ax = given_or_new(ax, "3d" if surface else None)
    if ax.name == "3d":
        _draw_surface(solution, ax)
    elif surface:
        raise InputError("ax must be 3-D for a surface; make it with add_subplot(projection='3d')")
    else:
        _draw_curve(solution, ax)
    ax.set(title=_title(option), xlabel="spot $S$")
    ax.legend(loc="best" if ax.name != "3d" else "upper left" if option.kind == "call" else "upper right")
    return ax


def plot_deal(solution: _DealSolution, ax: Axes | None = None, surface: bool = False) -> Axes:
    """Draw a deal's value today against the spot, with a line at each level of its rules."""
    if surface or getattr(ax, "name", None) == "3d":
        raise InputError("a deal has no surface V(S, t), since its later values depend on the rules that have fired")
    ax, whole, spot = given_or_new(ax), solution.deal, solution.market.spot
    levels = levels_in(whole)
    spread = max(solution._spread(), 0.02 * abs(spot)) or 1.0
    near = [level for each in levels.values() for level in each if abs(level - spot) < _FAR * spread]
    low, high = min([spot - spread, *near]) - 0.3 * spread, max([spot + spread, *near]) + 0.3 * spread
    spots = np.linspace(low if solution.market._signed else max(low, 0.02 * high), high, _DEAL_SPOTS)
    ax.plot(spots, solution._sketch(spots), color="C0", label="value today")
    for count, (name, each) in enumerate(levels.items()):
        color, dashes = f"C{1 + count % 9}", _DASHES[1 + count % 3]
        words = f"{each[0]:g}" if len(each) == 1 else f"{each[0]:g} to {each[-1]:g}"
        for k, level in enumerate(each if len(each) <= _MOST_LEVELS else [each[0], each[-1]]):
            ax.axvline(level, label="" if k else f"{name}: {words}", color=color, linestyle=dashes, linewidth=1.2)
    _, value, label = _today(solution)
    ax.plot(spot, value, "o", color="C0", label=label)
    name = (whole.name if isinstance(whole, Deal) else None) or "deal"
    ax.set(title=name[0].upper() + name[1:], xlabel="spot $S$", ylabel="value $V$", xlim=spots[[0, -1]])
    ax.legend()
    return ax


def plot_scenarios(found: Scenarios, ax: Axes | None = None) -> Axes:
    """Against the spot, or with one spot the longer list. Of the other two, one is a line's colour."""
    axes = {"spot": found.spot, "vol": found.vol, "days": found.days}
    across, colour, dash = sorted(axes, key=lambda name: (name != "spot" or len(found.spot) == 1, -len(axes[name])))
    ax, order = given_or_new(ax), axes[across].argsort()
    totals = found.value.reshape(*found.value.shape[:3], -1).sum(axis=-1)
    totals = totals.transpose([list(axes).index(name) for name in (across, colour, dash)])[order]

    def label(name: str, place: int) -> str:
        return _SHOCKS[name][1].format(axes[name][place] * (100 if name == "vol" else 1))

    for i, j in np.ndindex(totals.shape[1:]):
        style = f"C{i % 10}.{_DASHES[j % len(_DASHES)]}"
        ax.plot(axes[across][order], totals[:, i, j], style, label="" if j else label(colour, i))
    for j in range(len(axes[dash]) * (len(axes[dash]) > 1)):
        ax.plot([], [], _DASHES[j % len(_DASHES)], color="0.4", label=label(dash, j))
    if across != "days":
        ax.xaxis.set_major_formatter(lambda shock, _: f"{round(100 * shock, 6):zg}%".replace("-", "−"))
    ax.set(xlabel=_SHOCKS[across][0], ylabel="total value" if found.value.ndim > 3 else "value $V$", title="Scenarios")
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(fontsize="small")
    return ax


def plot_boundary(solution: _Solution, ax: Axes | None = None) -> Axes:
    """Draw the exercise boundary S*(t) of an American or a Bermudan option, and shade where to exercise."""
    option = solution.option
    instants: list[float] = [each.time for each in solution.market.dividends if 0 < each.time < option.expiry]
    watched, label = _watched(option), "boundary $S^*(t)$"
    if isinstance(option.exercise, tuple):
        times, instants = np.empty(0), [*option.exercise, option.expiry]
    else:
        if len(watched) <= _MOST_TEETH:
            times = _crowded([*instants, *watched], option.expiry)
        else:
            times = _midway(_crowded(instants, option.expiry), watched, option.expiry)
            label += ", between the barrier's dates"
        instants = instants if option.kind == "call" else []
    regions = [np.array(solution.exercise_region(t)) for t in (times, np.array(instants))]
    least = -np.inf if solution.market._signed else 0
    edges = [np.where((region > least) & (region < np.inf), region, np.nan) for region in regions]
    seen = np.concatenate([*edges, [[option.strike]] * 2], axis=1)
    low, high = np.nanmin(seen), np.nanmax(seen)
    if not solution.market._signed:
        low, high = max(low, option.strike / 20), min(high, 4 * option.strike)
    limits = np.array([low, high]) + np.array([-0.25, 0.25]) * (max(high - low, 0.01 * abs(high)) or 1.0)

    ax = given_or_new(ax)
    ax.fill_between(times, *regions[0].clip(*limits), color="C0", alpha=0.2, linewidth=0, label="exercise")
    ax.vlines(instants, *regions[1].clip(*limits), color="C0", alpha=0.4, linewidth=4)
    ax.plot(instants, edges[1].T, "o", color="C0")
    ax.plot(times, edges[0].T, color="C0")[0].set_label(label)
    ax.axhline(option.strike, linestyle="--", color="0.4", label="strike")
    ax.set(title=_title(option), xlabel="time $t$ (years)", ylabel="spot $S$", ylim=limits.clip(least))
    ax.update_datalim([(0, low), (option.expiry, high)])
    ax.autoscale_view(scaley=False)
    ax.legend()
    return ax


def _watched(option: Option) -> list[float]:
    """The dates within the option's life on which a barrier is watched, or starts or ceases to be."""
    dates = option.barrier.times or (option.barrier.start, option.barrier.end) if option.barrier else ()
    return [time for time in dates if time and time < option.expiry]


def _crowded(jumps: list[float], expiry: float) -> Array:
    """Times that crowd towards each jump and the expiry, since the boundary moves as the root of the time left."""
    dates = np.union1d([0, expiry], jumps)
    left = np.linspace(1 - 1e-4, 1e-2, max(8, 150 // len(dates)))[:, None] ** 2
    return (dates[1:] - left * np.diff(dates)).T.ravel()


def _midway(times: Array, watched: list[float], expiry: float) -> Array:
    """Each time that is on a narrow tooth moves to its middle, or the samples would show teeth that are not there."""
    dates = np.array([0, *watched, expiry])
    tooth = np.searchsorted(watched, times)
    start, width = dates[tooth], np.diff(dates)[tooth]
    is_narrow = (width < expiry / _MOST_TEETH) & (tooth < len(watched))
    return np.unique(np.where(is_narrow, start + width / 2, times))


def _title(option: Option) -> str:
    """The contract; and on a second line, what of the path it depends on, if that needs saying."""
    payoff = option.payoff
    style = {"european": "", "american": "American"}.get(str(option.exercise), "Bermudan")
    knock = f"knock-{option.barrier.knock}" if option.barrier else ""
    name, path = f"{option.kind}, strike {option.strike:g}", _watch(option.barrier) if option.barrier else ""
    if isinstance(payoff, Asian | Lookback):
        name = f"{option.kind}, floating strike" if payoff.floating else name
    if isinstance(payoff, Asian):
        name, path = f"{payoff.mean} Asian {name}", _mean(payoff)
    elif isinstance(payoff, Lookback):
        extreme = "highest" if (option.kind == "call") != payoff.floating else "lowest"
        name, path = f"lookback {name}", f"on the {extreme} spot"
    elif callable(payoff):
        name = "custom payoff"
    elif payoff != "vanilla":
        style, name = "one-touch" if style == "American" else style, f"{payoff} {name}"
    title = " ".join(f"{style} {knock} {name}, expiry {option.expiry:g}".split())
    return f"{title[0].upper()}{title[1:]}\n{path}".strip()


def _watch(barrier: Barrier) -> str:
    if barrier.times is not None:
        return f"barrier watched on {_counted(len(barrier.times), 'date')}"
    ends = {"from": barrier.start, "until": barrier.end}
    window = " ".join(f"{word} t = {time:g}" for word, time in ends.items() if time is not None)
    return window and f"barrier watched {window}"


def _mean(asian: Asian) -> str:
    if asian.times is None:
        return "continuous mean" + (f", {asian.so_far:g} since t = −{asian.elapsed:g}" if asian.elapsed else "")
    taken = f", with {len(asian.past)} taken" if asian.past else ""
    return f"mean of {_counted(len(asian.past) + len(asian.times), 'fixing')}{taken}"


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def _payoff_label(option: Option) -> str:
    """The value at expiry is that of a spot that gets there with nothing new in its path."""
    if isinstance(option.payoff, Lookback):
        return "payoff, if no new extreme before"
    return "payoff, if not hit before" if option.barrier else "payoff"


def _draw_curve(solution: _Solution, ax: Axes) -> None:
    option, spots = solution.option, _spots(solution, 200)
    (curve,) = ax.plot(spots, solution.value(spots, 0.0), label="value today")
    if not isinstance(option.payoff, Asian):
        ax.plot(spots, solution.value(spots, option.expiry), "--", color="0.4", label=_payoff_label(option))
    spot, value, label = _today(solution)
    ax.plot(spot, value, "o", color=curve.get_color(), label=label)
    ax.set_ylabel("value $V$")


def _draw_surface(solution: _Solution, ax: "Axes3D") -> None:
    expiry = solution.option.expiry
    # The value moves as √(T − t), so the times crowd towards expiry.
    spots, times = np.meshgrid(_spots(solution, 40), expiry * (1 - np.linspace(1, 0, 25) ** 2))
    values = solution.value(spots, times)
    ax.computed_zorder = False  # or the surface hides the lines that lie on it
    ax.plot_surface(spots, times, values, cmap="viridis", alpha=0.85)
    ax.plot(spots[0], times[0], values[0], color="C3", label="value today")
    ax.plot(spots[-1], times[-1], values[-1], "--", color="black", label=_payoff_label(solution.option))
    spot, value, label = _today(solution)
    ax.plot([spot], [0.0], [value], "o", color="C3", label=label)
    ax.set(ylabel="time $t$ (years)", zlabel="value $V$")
    # Look from the out-of-the-money side, where the surface is low and hides nothing.
    ax.view_init(elev=25, azim=-125 if solution.option.kind == "call" else -55)
    ax.set_box_aspect(None, zoom=0.9)  # room for the label of the vertical axis
    ax.locator_params(nbins=5)


def _spots(solution: _Solution, count: int) -> Array:
    """Spots that cover today's spot and the bend in the value, with some on the payoff's kink and jumps."""
    option, market = solution.option, solution.market
    bends = _bends(option, market.spot)
    low, high = min(market.spot, *bends), max(market.spot, *bends)
    if market._signed:
        margin = max(2 * solution._spread(), 0.02 * max(-low, high)) or 1.0
        spots = np.linspace(low - margin, high + margin, count)
    else:
        margin = np.clip(2 * solution._spread() / market.spot, 0.02, 1.0) if market.spot else 1.0
        spots = np.linspace(low * (1 - margin), high * (1 + margin), count)
    levels = np.array([option.barrier.lower, option.barrier.upper] if option.barrier else [], float)
    levels = levels[(spots[0] < levels) & (levels < spots[-1])]
    return np.union1d(spots, [*bends, *np.outer(levels, [1 - 1e-6, 1 + 1e-6]).flat])


def _bends(option: Option, spot: float) -> list[float]:
    """The spots about which the value bends. A floating strike has nothing to do with the option's own."""
    payoff = option.payoff
    if not isinstance(payoff, Asian | Lookback):
        return [option.strike]
    seen = payoff.extreme if isinstance(payoff, Lookback) else None
    return [spot, *([] if payoff.floating else [option.strike]), *([] if seen is None else [seen])]


def _today(solution: _Solution) -> tuple[float, float, str]:
    spot = solution.market.spot
    value = solution.value(spot, 0.0)
    return spot, value, f"spot {spot:g}, value {value:.4g}"
