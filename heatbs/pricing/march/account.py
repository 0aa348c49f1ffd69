"""A traded account's plan, as a study for `refinement`. `plan/account.py` defines z, y and the holding.

Večeř's equation for the value u is u_zz = capacity·u_τ, with the clock τ = ½∫σ² dt and the capacity 1/(holding − z)².
Only the capacity changes with time, so a fixing or a knot costs a step and no restart.

Here h is a cell's width.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import by_group, joined, parted
from ...heat.core.jit import compiled
from ...heat.core.kernel import Ends, March
from ...heat.core.lanes import WIDTH
from ...heat.core.medium import Medium
from ...heat.core.reading import NODES, ORDERS
from ...refinement.study import Control, Estimate, Reading, Regularity
from ..models.account import Account, Dealing
from ..plan.account import AccountPlan, account_plan
from ..plan.first_grid import FINEST_NX, FINEST_SKEWED_WORK
from ..plan.spacing import steep
from ..problem import Claim, Problem
from ..settings import Grid, Settings
from .grids import Bump, check_grid, estimate_of, side_by_side
from .rows import NEIGHBOUR, fill_rows

# Measured: the nodes plus steps, summed over meshes, that are set up at a time; and the nodes × steps whose rows are
# made at a time.
_VALUES, _ROWS = 2**14, 2**15
# Chosen: the capacity is infinite at the holding, so the square of this part of a cell is added to (holding − z)². That
# costs an error in h², which is extrapolated away with the rest.
_BLUR = 0.05
# Fitted, on random books: the error estimate's safety factor for each `Regularity`. No account is of third order.
_SAFETY = np.array([0.5, np.nan, 2.5, 6.0])
_FACTORIALS = np.array([math.factorial(order) for order in range(ORDERS)])[:, None]


class AccountMarches(NamedTuple):
    """A batch of accounts as a `refinement.study.Study`, which can also solve in slightly different markets."""

    problem: Problem
    plan: AccountPlan
    terms: Dealing
    grid: Grid | None
    control: Control

    def estimate(self) -> Estimate:
        found = estimate_of(self, self.grid, bool((self.plan.regularity != Regularity.SMOOTH).any()))
        return found._replace(error=found.error + self.plan.tail)

    def bumped(self, cases: Sequence[Bump]) -> list[Array]:
        def read(marches: AccountMarches, ratio: Array, vol: Array, rate: Array) -> Reading:
            terms = marches.terms._replace(model=marches.terms.model.bumped(vol, rate))
            return marches._replace(terms=terms).read(ratio)[0]

        return side_by_side(read, self, self.problem.size, cases)

    def read(self, *ratios: Real) -> list[Reading]:
        size, found = self.problem.size, []
        for ratio in ratios:
            nx = np.rint(self.plan.nx * ratio).astype(np.intp)
            derivatives = by_group(_in_parts, nx, (self, ratio + np.zeros(size)))
            found.append(Reading(derivatives, np.zeros(size), np.full(size, np.inf)))
        return found

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        return 0.0


def account_marches(problem: Problem, settings: Settings) -> AccountMarches:
    assert problem.skew
    plan = account_plan(problem, settings)
    if settings.grid:
        check_grid(settings.grid, problem, np.count_nonzero(plan.nt, axis=0).max())
    work, slope = plan.nx * plan.nt.sum(axis=0), plan.stretch.slope(problem.spot / problem.lever)
    control = Control(
        allowed=settings.tol * problem.allowance * problem.scale - plan.tail,
        size=problem.scale,
        length=plan.smooth * slope,
        cell=plan.cell * slope,
        work=work,
        finest=np.minimum(FINEST_NX / plan.nx, np.sqrt(FINEST_SKEWED_WORK / work)),
        safety=_SAFETY[plan.regularity],
        regularity=plan.regularity,
    )
    return AccountMarches(problem, plan, Dealing.of(problem.skew.numbers), settings.grid, control)


def _in_parts(nx: int, group: tuple[AccountMarches, Array]) -> Array:
    """`_solved`, for as many meshes at a time as `_VALUES` allows."""
    marches, ratio = group
    values = len(ratio) * (nx + (marches.plan.nt.sum(axis=0) * ratio).max())
    return joined([_solved(nx, *part) for part in parted(group, len(ratio), int(values / _VALUES) + 1, WIDTH)])


def _solved(nx: int, marches: AccountMarches, ratio: Array) -> Array:
    """The value at the spot and its derivatives in z, on meshes of one size."""
    problem, plan, grid, claim = marches.problem, marches.plan, marches.grid, marches.problem.terminal
    assert isinstance(claim, Claim)
    assert problem.account
    kink, columns = np.ceil(plan.kink * ratio).astype(np.intp), np.arange(problem.size)
    cells = np.arange(nx + 1.0)[:, None] - kink
    z = plan.stretch.z(plan.stretch.y(0 * ratio) + cells * plan.cell / ratio) * (cells != 0)
    widths, u = np.gradient(z, axis=0), claim(problem.lever * z)
    # A sum over the nodes misses h/12 times the jump in slope at a kink, by Euler and Maclaurin. Its node gets that.
    u[kink, columns] += (kink < nx) * problem.lever * widths[kink, columns] / 12

    lengths, holdings, tau = _steps(plan, ratio, problem.account, marches.terms)
    holdings /= problem.lever
    # Crank–Nicolson, after two implicit steps on a fixed grid. The rows are for u_τ = u_zz, with no capacity yet.
    implicit = np.where(np.arange(len(tau)) < (2 if grid else 0), 1.0, 0.5)
    mass, stiffness = np.zeros((2, 1, nx + 1, 3, problem.size))
    neighbour = NEIGHBOUR * (grid is None or grid.order == 4)
    fill_rows(z, np.full((1, *z.shape), np.sqrt(2)), np.zeros((1, problem.size)), neighbour, mass, stiffness)

    ends, block = Ends(u[[0, -1]][None], weights=np.eye(3, 2)[..., None]), _ROWS // u.size + 1
    weighted = np.empty((block, *mass.shape[1:]))
    for first in range(0, len(tau), block):
        steps = slice(first, first + block)
        _weigh(mass[0], z, _BLUR * widths, holdings[steps], weighted)
        medium = Medium(weighted, stiffness)
        March(implicit[steps], tau[steps], ends, order=4, medium=medium, lengths=lengths - float(first))(u)
    return _at(problem.spot / problem.lever, z, u)


def _steps(plan: AccountPlan, ratio: Array, account: Account, terms: Dealing) -> tuple[Array, Array, Array]:
    """The number of steps on each mesh; and each step's holding and τ, [step, batch], from the end back."""
    counts, periods = np.ceil(plan.nt * ratio).astype(np.intp)[::-1].T, len(plan.nt)
    lengths, flat = counts.sum(axis=1), counts.ravel()
    # All of the batch's steps in one list. `s` is where each begins, as a part of its period, before grading.
    owner = np.arange(flat.size).repeat(flat)
    column, period, taken = owner // periods, periods - 1 - owner % periods, np.arange(len(owner))
    s, step = (taken - (flat.cumsum() - flat)[owner]) / flat[owner], taken - (lengths.cumsum() - lengths)[column]
    gone, years = s + plan.graded[period, column] * (steep(s) - s), plan.dates[1:] - plan.dates[:-1]
    times = plan.dates[:1].repeat(lengths.max() + 1, axis=0)
    times[step, column] = plan.dates[period + 1, column] - gone * years[period, column]
    if account.fixings is None:
        tau = terms.model.span(times[1:], times[:-1]).tau
    else:  # the holding stands still in a period, so its steps can share out its τ, whatever the vol's shape
        tau = times[:-1] - times[1:]
        tau[step, column] *= (terms.model.span(plan.dates[:-1], plan.dates[1:]).tau / years)[period, column]
    return 1.0 * lengths, account.holding(times, terms), tau


@compiled
def _weigh(mass: Array, z: Array, blur: Array, holdings: Array, weighted: Array) -> None:
    """Fill `weighted` with each step's mass, in which a weight on a node is multiplied by that node's capacity."""
    capacity = np.empty(z.shape)
    for step in range(len(holdings)):
        for i in range(len(z)):
            for c in range(z.shape[1]):
                capacity[i, c] = 1 / ((holdings[step, c] - z[i, c]) ** 2 + blur[i, c] ** 2)
        for i in range(1, len(z) - 1):
            for j in range(3):
                for c in range(z.shape[1]):
                    weighted[step, i, j, c] = mass[i, j, c] * capacity[i + j - 1, c]


def _at(spot: Array, z: Array, u: Array) -> Array:
    """The value and its derivatives at z = `spot`, from the polynomial through the nearest nodes.

    That polynomial is in z and not in y, so that it is exact for a line, as the march is.
    """
    nearest = np.abs(z - spot).argmin(axis=0)
    rows = np.clip(nearest - NODES // 2, 0, len(z) - NODES) + np.arange(NODES)[:, None]
    offsets, values = np.take_along_axis(z, rows, 0) - spot, np.take_along_axis(u, rows, 0)
    reach, base = offsets[-1] - offsets[0], values[NODES // 2]
    powers = (offsets / reach).T[..., None] ** np.arange(NODES)
    series = np.linalg.solve(powers, (values - base).T[..., None])[:, :ORDERS, 0].T
    series[0] += base
    return _FACTORIALS * series / reach ** np.arange(ORDERS)[:, None]
