"""The Greeks that a desk hedges with, in which the local vol is fitted again as the market moves.

Each move is a direction: the spot with every implied vol held, or the implied vols of one span of expiries. The prices'
derivatives along it obey the forward equation too. So one march finds how each row must change, and the backward solver
then differentiates any contract along that change, as it does for its own vega.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..common.arrays import Array, Index
from ..common.checks import listed, require
from ..common.errors import InputError, UnitsWarning
from ..common.hints import Floats, Numbers, record
from ..contracts import Option
from ..heat.quadrature import divided
from ..models.local_vol import TabulatedVol
from ..models.table import Table
from ..pricing.contracts.deals import Priced, expiry_of, stated
from ..pricing.price import evaluate
from ..pricing.queries.risk import greeks
from ..pricing.settings import Settings
from ..pricing.valuation import NAMES, Wanted
from .forward import CALL, Level, Row, jacobian
from .rows import table_of
from .surface import Surface

# Chosen: a strike whose vega is this part of the largest counts for half; and the weight on the slope of a row's
# change, beside misses in vol. Both only settle the wings.
_SMALL_VEGA, _STIFFNESS = 0.01, 3e-4
# Measured: at this `tol` the backward solver errs far less than the rows' changes do.
_TOL = 1e-5
# Derived: about the root of rounding.
_STEP = 1e-7


@dataclass(frozen=True)
class Risk:
    """`vega` has a last axis with an entry for each of the `buckets`, and is for a rise of 1 in their vols."""

    delta: Floats
    vega: Array
    buckets: Array


@record
class _MovingTable(TabulatedVol):
    """One whose vega is along a `direction`, which broadcasts with the batch."""

    moves: Array  # [direction, row, knot]
    direction: Array

    def _fields(self) -> dict[str, float | Array]:
        return {"direction": self.direction}

    def _moves(self, rows: Index, numbers: tuple[Array, ...]) -> Array:
        return self.moves[numbers[0].astype(int), rows]


def risk_of(surface: Surface, option: Priced, buckets: Numbers | None) -> Risk:
    times, shape = surface.itinerary.times, stated(option, surface.market)[1].shape
    ends = np.array(times if buckets is None else listed("buckets", buckets))
    require(len(ends) > 0, "the number of buckets", "at least 1", len(ends))
    require(np.diff(ends, prepend=0) > 0, "buckets", "increasing, and above 0", ends)
    # Expiries after the first that covers the option's life cannot move it.
    times = times[: times.searchsorted(expiry_of(option)) + 1]
    felt, spans = np.unique(ends[:-1].searchsorted(times), return_inverse=True)
    table, moves = _moves(surface, spans)

    # The backward solver bumps by a part of the usual vol, and no knot's own may move by much more than that part.
    sizes = np.abs(moves / table.heights).max(axis=(1, 2)) * np.median(table.heights) + np.finfo(float).tiny
    direction = np.arange(float(len(sizes))).reshape(-1, *[1] * len(shape))
    moving = _MovingTable(table, moves / sizes[:, None, None], direction)
    with warnings.catch_warnings(action="ignore", category=UnitsWarning):  # which the market gave when it was built
        state, layout = stated(option, replace(surface.market, vol=moving))
    found = evaluate(state, layout.shape, Settings(_TOL), None, Wanted.GREEKS).values
    local, along = (
        np.moveaxis(found[NAMES.index(name)].reshape(len(sizes), *shape), 0, -1) for name in ("delta", "vega")
    )
    delta, vega = local[..., 0] + sizes[0] * along[..., 0], np.zeros((*shape, len(ends)))
    vega[..., felt] = (sizes * along)[..., 1:]
    return Risk(cast(Floats, delta if shape else float(delta)), vega, ends)


def _moves(surface: Surface, spans: Index) -> tuple[Table, Array]:
    """The first rows, each of which is in one of the `spans`; and how their vols move, [direction, row, knot].

    A change is rougher than the vol itself, so each row gets a knot between every two.
    """
    rows = [Row(knots := divided(row.knots, 2), row.at(knots)) for row in surface.rows[: len(spans)]]
    times, changes = surface.itinerary.times[: len(spans)], list(_changes(surface, rows, spans))
    table = table_of(rows, times)
    moves = []
    for direction in zip(*changes, strict=True):
        step = _STEP / (np.abs(np.concatenate(direction)).max() or 1)
        nudged = [Row(row.knots, row.vols * (1 + step * change)) for row, change in zip(rows, direction, strict=True)]
        moves.append((table_of(nudged, times).heights - table.heights) / step)
    return table, np.array(moves)


def _changes(surface: Surface, rows: list[Row], spans: Index) -> Iterator[Array]:
    """Of the logs of each row's vols, [direction, knot]. The first direction is the spot's."""
    expiries = surface.expiries[: len(rows)]
    # The forward has a vega even if all the knots are in the wings.
    strikes = [np.append(divided(row.knots, 2), expiry.forward) for row, expiry in zip(rows, expiries, strict=True)]
    counts, strike = np.array([len(each) for each in strikes]), np.concatenate(strikes)
    years, ends = surface.itinerary.times[: len(rows)].repeat(counts), counts.cumsum()
    with warnings.catch_warnings(action="ignore"):  # of far wings, which count for little
        vols, at_the_forward = surface.vols(strike, years), ends - 1
        if (has_none := np.isnan(vols[at_the_forward])).any():
            raise InputError(
                f"the fit has no implied vol to hold at expiry {expiries[has_none.argmax()].years:g}, where the "
                "variance is too large for a price to determine one. Use `greeks` in the fit's market."
            )
        calls = greeks(Option("call", strike, years), replace(surface.market, vol=np.nan_to_num(vols)))

    directions, places = np.eye(spans.max() + 2), np.split(np.arange(len(strike)), ends[:-1])
    starts = [today := surface.itinerary.today(), *surface.levels]
    # The calls' derivatives, in the lanes after the puts'. Today only the spot moves them: by 1 in the money.
    in_the_money = np.heaviside(today.mesh.centre - today.mesh.strikes, 0.5)
    tangent = Level(today.mesh, np.outer(in_the_money, np.append(0, directions[0])))
    for start, expiry, row, span, at in zip(starts, expiries, rows, spans, places, strict=False):
        nudged, tangent = start.marched(expiry.legs, row, np.eye(len(row.knots))), tangent.marched(expiry.legs, row)
        by_knot, vega = jacobian(nudged.at(strike[at])), np.abs(calls.vega[at, None])
        lacking = calls.delta[at, None] * directions[0] + vega * directions[span + 1] - tangent.at(strike[at])[:, CALL:]
        weight, slope = (vega + _SMALL_VEGA * vega.max()) ** -2, _STIFFNESS * np.diff(np.eye(len(row.knots)), axis=0)
        change = np.linalg.lstsq(by_knot.T @ (weight * by_knot) + slope.T @ slope, by_knot.T @ (weight * lacking))[0]
        tangent.prices[:, CALL:] += jacobian(nudged.prices) @ change
        yield change.T
