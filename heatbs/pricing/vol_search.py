"""The search for the z = log(σ√T) at which the solver's price equals a quote."""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr

from ..common.arrays import Array, Index, Mask, Real
from ..common.records import take
from .no_arbitrage import prepaid_forward
from .plan.planning import MAX_DEVIATION
from .problem import Claim, Problem
from .routes import value_of
from .settings import Settings
from .valuation import Wanted

_LOWEST, _HIGHEST = np.log(1e-7), np.log(0.99 * MAX_DEVIATION)
# Fitted, on option chains, as are the rest. The search stops within this part of `tol` in z, or once a price is
# within these parts of its own error of the quote: with a floor, and without.
_Z_TOL, _RAGGED_MATCH, _SMOOTH_MATCH = 0.1, 0.2, 0.02
# A misfit of this many errors is clear enough to give a slope; and the safety factor on the error that follows.
_CLEAR, _SAFETY = 4, 1.5
# The first step overshoots Newton's by this factor, within these bounds; and each step is this much longer.
_OVERSHOOT, _LEAST_STEP, _MOST_STEP, _GROWTH = 1.3, 1e-3, 0.5, 2.5


class Search:
    """The misfit is a difference of the square roots of two time values, which is straighter than that of prices."""

    def __init__(self, settings: Settings, problem: Problem, claim: Claim, quote: Array, least: Array) -> None:
        self.settings, self.problem, self.quote, self.least = settings, problem, quote, least
        self.z, self.slope = _first_guess(problem, claim, quote, least)
        self.doubt = np.full(problem.size, np.nan)  # the error of z
        self.error, self.count = np.zeros((2, problem.size))  # of the latest price, and of all solves
        # The latest z whose misfit was well above its error, and that misfit.
        self._aside = np.full((2, problem.size), np.nan)

    def run(self, chosen: Mask, allowance: Real) -> None:
        """Improve z for the chosen contracts, by solves that may use this part of `tol`."""
        which = np.flatnonzero(chosen)
        if not len(which):
            return
        self.problem = self.problem._replace(allowance=allowance)
        ends, known = self._bracket(which)

        def misfit(z: Array, rows: Index) -> Array:
            at_end = z == ends[:, rows]
            if at_end.any(axis=0).all():
                return np.where(at_end[0], known[0, rows], known[1, rows])
            return self._misfit(z, which[rows])

        # Chandrupatla's method: inverse quadratic interpolation where it is safe, and bisection elsewhere.
        tolerances = {"xatol": _Z_TOL * self.settings.tol, "xrtol": 0, "fatol": 0}
        root = find_root(misfit, tuple(np.sort(ends, axis=0)), args=(np.arange(len(which)),), tolerances=tolerances)
        time_value, (z_aside, misfit_aside) = (self.quote - self.least)[which], self._aside[:, which]
        self.z[which], self.slope[which] = np.where(root.success, root.x, ends[1]), misfit_aside / (z_aside - root.x)
        blur = np.sqrt(time_value) - np.sqrt(time_value - self.error[which]) + np.abs(root.f_x)
        self.doubt[which] = np.where(root.success, _SAFETY * blur / np.abs(self.slope[which]), np.nan)

    def _misfit(self, z: Array, which: Index) -> Array:
        problem, quote, least = take((self.problem, self.quote, self.least), which)
        model = problem.model._replace(vol=np.exp(z) / np.sqrt(problem.expiry))
        (value,), (error,) = value_of(self.settings, Wanted.PRICE, problem._replace(model=model))
        misfit, gap = np.sqrt(np.maximum(value - least, 0)) - np.sqrt(quote - least), np.abs(value - quote)
        self.count[which] += 1
        self.error[which] = error
        clear = (gap > _CLEAR * error) & (value > least)  # where exercise is immediate, the misfit has no slope
        self._aside[:, which[clear]] = z[clear], misfit[clear]
        return np.where(gap < (_RAGGED_MATCH if problem.floor else _SMOOTH_MATCH) * error, 0, misfit)

    def _bracket(self, which: Index) -> tuple[Array, Array]:
        """Two values of z about each root, and their misfits: from the present z, in ever longer steps."""
        z, misfits = np.array([self.z[which]] * 2), np.array([self._misfit(self.z[which], which)] * 2)
        step = np.fmax(_OVERSHOOT * np.abs(misfits[0] / self.slope[which]), _LEAST_STEP)
        step = np.where(misfits[0] > 0, -1, 1) * np.fmin(step, _MOST_STEP)
        going = (misfits[0] != 0) | np.isnan(self._aside[0, which])
        while len(rows := np.flatnonzero(going)):
            z[0, rows], misfits[0, rows] = z[1, rows], misfits[1, rows]
            z[1, rows] = np.clip(z[0, rows] + step[rows], _LOWEST, _HIGHEST)
            misfits[1, rows] = self._misfit(z[1, rows], which[rows])
            step *= _GROWTH
            going = (misfits[0] * misfits[1] > 0) & (z[1] > _LOWEST) & (z[1] < _HIGHEST)
        return z, misfits


def _first_guess(problem: Problem, claim: Claim, quote: Array, least: Array) -> tuple[Array, Array]:
    """z to about 1% by Black's formula, which knows nothing of early exercise, and the misfit's slope there."""
    share = np.maximum(prepaid_forward(problem), 0.01 * problem.spot)
    cash = claim.edge * np.exp(-problem.life.interest)
    time_value = quote - np.minimum(np.maximum(claim.side * (share - cash), 0), least)
    small, large, z = np.minimum(share, cash), np.maximum(share, cash), np.full(problem.size, (_LOWEST + _HIGHEST) / 2)
    for step in (_HIGHEST - _LOWEST) / 2.0 ** np.arange(2, 13):
        d = np.log(small / large) * np.exp(-z) + np.exp(z) / 2
        z = z + np.where(small * ndtr(d) - large * ndtr(d - np.exp(z)) < time_value, step, -step)
    return z, small * np.exp(z - d**2 / 2) / np.sqrt(8 * np.pi * (quote - least))
