"""The volatility smiles of a priced book, and their term structure.

A deviation is the standard deviation of log(spot) at expiry, at the vol of the strike nearest the forward.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator, StrMethodFormatter

from ..common.arrays import Array
from .api import Priced
from .cells.dates import shown

_MOST_PANELS, _PANEL, _FEWEST_FOR_A_SMILE = 6, (3.1, 2.7), 3
# Chosen, in deviations from the forward: no quote is drawn beyond the first; nor beyond the
# second if its ask is twice its bid, since its vol then tells of the tick and not of the market.
_FAR_WING, _WING = 5, 2
_NO_MARKET = 10  # chosen: an ask of this many times the bid
_AT_THE_MONEY = 0.25  # deviations, for an expiry whose strikes all lie to one side
_COLOURS = {"put": "C3", "call": "C0"}
_MONEYNESS = "strike / forward"
_ROUND = (1, 2, 5, 10)
_DAYS = (0.1, 1, 3, 7, 14, 30, 90, 180, 365, 730, 1825, 3650)
_DIGITS_ACROSS = 42  # measured: so many of a label's digits fill the term structure's axis


def draw_smile(priced: Priced, figure: Figure) -> None:
    """The implied vols, or the book's own if it has no quotes. Of several chains, the fullest is drawn."""
    vol, label = priced.results["implied_vol"], "implied volatility"
    if np.isnan(vol).all():
        vol, label = np.where(priced.ok, priced.rows.vol, np.nan), "volatility"
    points = _points(priced, vol)
    sound = points[points["sound"]]
    remark = "" if len(sound) or not len(points) else "; every quote is doubtful"
    points = _out_of_the_money(sound if len(sound) else points)
    smiles = points[points.groupby("series")["strike"].transform("nunique") >= _FEWEST_FOR_A_SMILE]
    if smiles.empty:
        _draw_scatter(figure, points, label, remark)
        return

    chain = points[points["chain"] == smiles["chain"].mode()[0]]
    chosen = _readable_choice([each for _, each in smiles[smiles["chain"] == chain["chain"].iloc[0]].groupby("series")])
    rows = 1 if len(chosen) <= 3 else 2
    columns, several = -(-len(chosen) // rows), chain["series"].nunique() > 1
    widths = [1] * columns + [1.3] * several
    scale = 1 if several else 1.8
    figure.set_size_inches(scale * _PANEL[0] * sum(widths), scale * _PANEL[1] * rows + 0.6)
    grid = figure.add_gridspec(rows, len(widths), width_ratios=widths)
    for i, smile in enumerate(chosen):
        ax = figure.add_subplot(grid[divmod(i, columns)])
        _draw_panel(ax, smile, named=chain["name"].nunique() > 1)
        ax.set(xlabel=_MONEYNESS if i + columns >= len(chosen) else "", ylabel="" if i % columns else label)
    figure.axes[0].legend(fontsize="small", frameon=False)
    if several:
        _draw_term_structure(figure.add_subplot(grid[:, -1]), chain, [each["series"].iloc[0] for each in chosen])
    first, chains = chain.iloc[0], points["chain"].nunique()
    title = [min(chain["name"], key=len), label, f"on {shown(first['day'])}" if np.isfinite(first["day"]) else ""]
    remark += f"; the fullest of {chains:,} chains" * (chains > 1)
    figure.suptitle(" ".join(filter(None, title)) + remark, parse_math=False)


def _points(priced: Priced, vol: Array) -> pd.DataFrame:
    rows, results = priced.rows, priced.results
    points = pd.DataFrame(
        {
            **rows.groups._asdict(),
            "kind": rows.kind,
            "strike": rows.strike,
            "days": 365 * rows.expiry,
            "forward": results["forward"],
            "vol": vol,
            "bid": results["bid_vol"],
            "ask": results["ask_vol"],
            "coarse": rows.quotes.ask >= 2 * rows.quotes.bid,
            "sound": (rows.quotes.note == "") & ~(rows.quotes.ask > _NO_MARKET * rows.quotes.bid),
        }
    )
    points["twinned"] = points.groupby(["series", "strike"], dropna=False)["kind"].transform("nunique") > 1
    points = points.query("vol > 0 and days > 0 and strike > 0 and forward > 0")
    moneyness = points["strike"] / points["forward"]
    return points.assign(moneyness=moneyness).sort_values("moneyness")


def _out_of_the_money(points: pd.DataFrame) -> pd.DataFrame:
    """The points that are out of the money, short of the far wings.

    Those in the money fill in a side that has hardly any, as in a file of calls.
    """
    above = points["moneyness"] >= 1
    out = (points["kind"] == "call") == above
    sparse = out.groupby([points["series"], above]).transform("sum") < _FEWEST_FOR_A_SMILE
    points = points[out | (sparse & ~points["twinned"])]
    distance = np.log(points["moneyness"])
    nearest = distance.abs().groupby(points["series"]).transform("idxmin")
    deviations = distance / (points["vol"][nearest].to_numpy() * np.sqrt(points["days"] / 365))
    points = points.assign(deviations=deviations)
    near = deviations.abs() <= np.where(points["coarse"], _WING, _FAR_WING)
    return points[near | (near.groupby(points["series"]).transform("sum") < _FEWEST_FOR_A_SMILE)]


def _readable_choice(smiles: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """A few of the smiles, from the first expiry to the last, as evenly as may be on a scale of logs."""
    smiles = sorted(smiles, key=lambda smile: smile["days"].iloc[0])
    places, chosen = np.log1p([smile["days"].iloc[0] for smile in smiles]), {0, len(smiles) - 1}
    for target in np.linspace(places[0], places[-1], _MOST_PANELS)[1:-1]:
        chosen |= {*[i for i in np.argsort(np.abs(places - target)) if i not in chosen][:1]}
    return [smiles[i] for i in sorted(chosen)]


def _draw_panel(ax: Axes, smile: pd.DataFrame, named: bool) -> None:
    if smile["bid"].notna().any():
        banded = smile.dropna(subset=["bid", "ask"])
        ax.fill_between(banded["moneyness"], banded["bid"], banded["ask"], color="0.8", linewidth=0, label="bid–ask")
    for kind, colour in _COLOURS.items():
        if len(some := smile[smile["kind"] == kind]):
            size = np.clip(20 / np.sqrt(len(smile)), 1.8, 4.5)
            ax.plot(some["moneyness"], some["vol"], "o", color=colour, markersize=size, label=f"{kind}s")
    # One wide quote does not set the scale, and rounding is not blown up into a smile.
    low, high = smile["vol"].min(), smile["vol"].max()
    margin = max(0.08 * (high - low), 1.2 * np.nan_to_num((smile["ask"] - smile["vol"]).dropna().median()), 0.02 * high)
    ax.set_ylim(max(low - margin, 0), high + margin)
    first = smile.iloc[0]
    words = [first["name"] * named, f"{shown(first['expiry_day'])}," if np.isfinite(first["expiry_day"]) else ""]
    ax.set_title(" ".join([*filter(None, words), _time_left(first["days"])]), fontsize="medium", parse_math=False)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=_ROUND))
    _style(ax)


def _time_left(days: float) -> str:
    count, unit = (round(24 * days, 1), "hour") if days < 1 else (round(days, int(days < 10)), "day")
    return f"{count:,g} {unit}{'s' * int(count != 1)}"


def _draw_term_structure(ax: Axes, chain: pd.DataFrame, chosen: list[int]) -> None:
    terms = pd.DataFrame({series: _at_the_money(smile) for series, smile in chain.groupby("series")}).T
    terms = terms.dropna(subset="vol").sort_values("days")
    ax.fill_between(terms["days"], terms["bid"], terms["ask"], color="0.8", linewidth=0)
    ax.plot(terms["days"], terms["vol"], ".-", color="0.2", linewidth=1)
    drawn = terms[terms.index.isin(chosen)]
    if len(drawn) < len(terms):
        ax.plot(drawn["days"], drawn["vol"], "o", color="0.2", markerfacecolor="none", markersize=9, label="in a panel")
        ax.legend(fontsize="small", frameon=False)
    if terms["days"].max() > 30 * terms["days"].min():
        ax.set_xscale("log")
        ax.xaxis.set(
            major_locator=FixedLocator(_spaced_days(terms["days"].max() / terms["days"].min())),
            minor_locator=NullLocator(),
        )
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.tick_params("x", labelsize="small")
    if len(terms):
        ax.update_datalim([(terms["days"].min(), terms["vol"].mean() * factor) for factor in (0.98, 1.02)])
        ax.autoscale(axis="y")
    ax.set_title("at the money", fontsize="medium")
    ax.set_xlabel("days to expiry")
    _style(ax)


def _spaced_days(ratio: float) -> list[float]:
    """Those of `_DAYS` whose labels do not touch, on a scale of logs whose ends are in this ratio."""
    kept = [_DAYS[0]]
    for days in _DAYS[1:]:
        digits = len(f"{kept[-1]:g} {days:g} ") / 2  # from the middle of one label to that of the next
        if np.log(days / kept[-1]) / np.log(ratio) > digits / _DIGITS_ACROSS:
            kept.append(days)
    return kept


def _at_the_money(smile: pd.DataFrame) -> dict[str, float]:
    deviations = smile["deviations"]
    reached = deviations.min() < _AT_THE_MONEY and deviations.max() > -_AT_THE_MONEY
    vols = {
        name: np.interp(1, smile["moneyness"], smile[name]) if reached else np.nan for name in ("vol", "bid", "ask")
    }
    return {"days": smile["days"].iloc[0], **vols}


def _draw_scatter(figure: Figure, points: pd.DataFrame, label: str, remark: str) -> None:
    """For a book in which no expiry has strikes enough for a smile."""
    ax = figure.add_subplot()
    if len(points):
        size = np.clip(2000 / len(points), 4, 30)
        dots = ax.scatter(points["moneyness"], points["vol"], size, points["days"])
        dots.set_rasterized(True)
        figure.colorbar(dots, ax=ax, label="days to expiry")
    ax.set(xlabel=_MONEYNESS, ylabel=label, title=label + remark if len(points) else "No row has a volatility")
    _style(ax)


def _style(ax: Axes) -> None:
    ax.yaxis.set_major_locator(MaxNLocator(7, steps=_ROUND))
    ax.yaxis.set_major_formatter(lambda vol, _: f"{100 * vol:g}%")
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
