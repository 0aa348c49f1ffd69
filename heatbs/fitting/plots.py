"""The picture behind `Fit.plot`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from ..common.arrays import Array, Mask
from ..contracts import Option
from .rows import Expiry
from .surface import Surface

_MOST_SMILES, _PANEL, _POINTS = 6, (3.3, 3.0), 241
# Chosen, in deviations from the forward: how far down and up a smile is drawn, and the other two pictures.
_WINGS, _BODY = np.array([-6.0, 4.0]), np.array([-3.0, 2.0])


def draw_fit(surface: Surface, title: str, figure: Figure | None) -> Figure:
    if figure is None:
        import matplotlib.pyplot as plt  # which looks for a display

        figure = plt.figure(layout="constrained")
    places = _spread_out(surface.itinerary.times)
    columns = -(-len(places) // 2)
    figure.set_size_inches(_PANEL[0] * (max(columns, 1.4) + 1.4), 2 * _PANEL[1] + 0.4)
    grid = figure.add_gridspec(2, columns + 1, width_ratios=[1] * columns + [1.4 if columns > 1 else 1])
    for i, place in enumerate(places):
        ax = figure.add_subplot(grid[divmod(i, columns)] if len(places) > 1 else grid[:, 0])
        _draw_smile(ax, surface, surface.expiries[place], surface.bad[place], f"C{i}")
        ax.set(ylabel="" if i % columns else "implied vol")
    figure.axes[0].legend(fontsize="small", frameon=False)
    _draw_local_vol(figure.add_subplot(grid[0, -1]), surface)
    _draw_densities(figure.add_subplot(grid[1, -1]), surface, [surface.expiries[place] for place in places])
    figure.suptitle(title)
    return figure


def _spread_out(times: Array) -> list[int]:
    """The places of a few, which are about even in their cube roots."""
    if len(times) <= _MOST_SMILES:
        return list(range(len(times)))
    roots, places = np.cbrt(times), list[int]()
    for aim in np.linspace(roots[1], roots[-1], _MOST_SMILES):
        places.append(next(int(place) for place in np.abs(roots - aim).argsort() if place not in places))
    return sorted(places)


def _draw_smile(ax: Axes, surface: Surface, expiry: Expiry, bad: Mask, colour: str) -> None:
    """The quotes of an option with early exercise are drawn without its premium."""
    from ..pricing.queries.implied import implied_vol  # SciPy's root finder is slow to import

    quotes, (low, high) = expiry.targets, expiry.forward * np.exp(_WINGS * expiry.deviation)
    options = Option(np.where(quotes.is_call, "call", "put"), quotes.strike, expiry.years)
    bid, ask = implied_vol(options, surface.market, quotes.intrinsic + np.array([quotes.low, quotes.high])).vol
    shown = (low < quotes.strike) & (quotes.strike < high)
    shown |= ~shown.any()
    good, bad, margin = shown & ~bad, shown & bad, np.exp(expiry.deviation / 2)
    strikes = np.geomspace(quotes.strike[shown][0] / margin, quotes.strike[shown][-1] * margin, _POINTS)
    ax.fill_between(quotes.strike[good], bid[good], ask[good], color="0.8", linewidth=0, label="bid to ask")
    ax.plot(np.tile(quotes.strike[good], 2), np.append(bid[good], ask[good]), "_", color="0.35", markersize=3)
    ax.plot(strikes, surface.vols(strikes, np.full(_POINTS, expiry.years)), color=colour, linewidth=1, label="fitted")
    if bad.any():
        ax.plot(quotes.strike[bad], (bid + ask)[bad] / 2, "kx", markersize=5, label="set aside")
        ax.legend(fontsize="small", frameon=False)
    ax.set(title=_days(expiry.years), xlabel="strike")
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_local_vol(ax: Axes, surface: Surface) -> None:
    table, spots = surface.table, _body(surface.expiries[-1], surface.market.spot)
    edges = np.append(0, surface.itinerary.times)
    vols = table.at((spots[1:] + spots[:-1]) / 2, edges[1:, None])
    norm = LogNorm(*np.quantile(vols, [0.01, 0.99]) * [0.99, 1.01])
    mesh = ax.pcolormesh(spots, edges, vols, norm=norm, rasterized=True)
    ticks = LogLocator(subs=(1, 1.5, 2, 3, 5, 7))
    bar = ax.figure.colorbar(mesh, ax=ax, ticks=ticks, format=PercentFormatter(1, decimals=0), extend="both")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    ax.set_yscale("function", functions=(lambda t: np.sign(t) * np.sqrt(np.abs(t)), lambda root: root * np.abs(root)))
    ax.set(title="local vol", xlabel="spot", ylabel="years")


def _draw_densities(ax: Axes, surface: Surface, expiries: list[Expiry]) -> None:
    """Each is scaled to its peak, or the shortest would dwarf the rest."""
    for i, expiry in enumerate(expiries):
        spots = expiry.forward * np.exp(expiry.deviation * np.sinh(np.linspace(-3, 2.5, _POINTS)))
        density = surface.densities(spots, np.full(_POINTS, expiry.years))
        ax.plot(spots, density / density.max(), color=f"C{i}", linewidth=1)
    ax.set(title="density, over its peak", xlabel="spot", ylim=(0, None))
    ax.set_xlim(*_body(expiries[-1], surface.market.spot)[[0, -1]])


def _body(expiry: Expiry, spot: float) -> Array:
    low, high = expiry.forward * np.exp(_BODY * min(expiry.deviation, 0.5))
    return np.linspace(min(low, spot), max(high, spot), _POINTS)


def _days(years: float) -> str:
    number, unit = (f"{365 * years:.3g}", "day") if years < 1 else (f"{years:.3g}", "year")
    return f"{number} {unit}{'s' * (number != '1')}"
