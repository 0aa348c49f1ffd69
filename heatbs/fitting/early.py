"""The backward solver, for quotes that may be exercised early. The forward equation knows only Europeans."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ..common.arrays import Array
from ..market import Market
from ..pricing.price import price
from ..pricing.settings import DEFAULT_TOL
from .quotes import Quotes

Exercise: TypeAlias = str | tuple[float, ...]

# Chosen: a price's `tol` is this part of the narrowest half-spread, but within these bounds. Errors are far below it.
_OF_THE_SPREAD, _LOOSEST = 0.5, 1e-5


class Solver(NamedTuple):
    exercise: Exercise
    tol: float
    workers: int | Executor | None

    @classmethod
    def of(cls, exercise: Exercise, half_spreads: Array, workers: int | Executor | None) -> "Solver":
        """The half-spreads are parts of the spot."""
        tol = np.clip(_OF_THE_SPREAD * half_spreads.min(initial=1), DEFAULT_TOL, _LOOSEST)
        return cls(exercise, float(tol), workers)

    def prices(self, quotes: Quotes, market: Market) -> Array:
        return price(quotes.option(self.exercise), market, tol=self.tol, workers=self.workers).value

    def as_european(self, quotes: Quotes, market: Market, band: Array) -> Array:
        """The European prices at the constant vols that give these. They are NaN where there is no such vol."""
        from ..pricing.queries.implied import implied_vol  # SciPy's root finder is slow to import

        vols = implied_vol(quotes.option(self.exercise), market, band, tol=self.tol, workers=self.workers).vol
        found = price(quotes.option(), replace(market, vol=np.nan_to_num(vols)), workers=self.workers).value
        return np.where(np.isnan(vols), np.nan, found)
