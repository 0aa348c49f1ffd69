"""The pricer's fitted constants, each with the books that it was fitted on. They decide the cost, and the error bars.

After a change, run `python -m tests.benchmarks coverage wide greeks` and update docs/method.md. A constant that is
derived, measured for speed or simply chosen stays beside its use, and says which it is. A deviation is σ√T.
"""

import numpy as np

# Windows, on the stress domain.
# A window reaches at least this many deviations. Under an obstacle, its end on the side of contact is from `LEAST_NEAR`
# deviations to `MOST_NEAR` reaches from the spot, and the other end at least `LEAST_FAR` deviations.
LEAST_REACH, MOST_NEAR, LEAST_NEAR, LEAST_FAR = np.sqrt(10), 1.2, 0.25, 1.0
# A life is cut where the paths meet a barrier if the drift exceeds `STRONG_DRIFT` times their half-width, between the
# parts `EARLIEST_CUT` and `LATEST_CUT` of it. The paths are taken to be `CLEARANCE` times as wide as they are.
STRONG_DRIFT, EARLIEST_CUT, LATEST_CUT, CLEARANCE = 0.6, 1e-9, 0.8, 1.05
# Drifts, in deviations. Against a reflecting barrier, u should be bounded beyond `STEADY_DRIFT`, and no mesh can see
# the layer beyond `SWEPT`. The paper's own frame is too ill-conditioned to be trusted beyond `UNTRUSTED_DRIFT`.
STEADY_DRIFT, SWEPT, UNTRUSTED_DRIFT = 3.0, 2000.0, 3.0
FROZEN = 1e-9  # a mesh that moves the value by less than this fraction holds only rounding error in its differences

# Curves, on the coverage benchmark's shaped ones.
UNSEEN = 0.01  # the area of a curve's shape, in units of `tol`, that a period's steps need not follow
SPIKE = 0.3  # a rate or a yield above this acts as a dividend does, so that exercise makes a kink

# The first grid's nodes, on the coverage benchmark's books. nx is its number of cells.
LEAST_NX, LEAST_DATED_NX = 32, 24  # for any period, and for one of several with an obstacle
# With a free boundary between nodes, the error estimate from three grids is about `CUBIC_ERROR` × (the deviation + the
# larger of |∫r dt| and |∫q dt|) / nx³. With dates the factor is `DATED_CUBIC_ERROR`. nx is held within `FRONT_NX`.
CUBIC_ERROR, DATED_CUBIC_ERROR, FRONT_NX = 0.11, 0.2, (12, 96)
# With `MANY_TRIGGERS` or more, it is about `TRIGGERED_ERROR` × the deviation on the coarsest grid that sees them. The
# first grid is up to `MOST_FINER` times as fine as that.
MANY_TRIGGERS, TRIGGERED_ERROR, MOST_FINER = 16, 4e-5, 2.2
NODES_A_DEVIATION, NODES_A_LAYER, NODES_A_KINK, NODES_A_KINK_WITH_OBSTACLE = 2.0, 0.5, 1.0, 1.4
NODES_A_LOG = 1.5  # for each unit of x, where the value can bend within a factor of e in the spot
LEAST_GROWTH = 0.25  # the least growth rate of u in x that is provided for
FINE_RUNGS = 4  # sizes in a doubling, where the work is in one period. More waste less, but leave lanes empty.
RAGGED_KINK_NX = 128  # a kink that no first grid can see is left to converge slowly, from this many nodes
RESOLVING_CELLS = 4  # a detail is sampled well if it spans this many cells, whatever the first grid made of it
# On Bermudans of 50 to 10,000 dates: a kink is weak if the next one spreads over less than `SOON` times the deviation.
# Its strength, which is 1 for any other kink, counts as at least `WEAKEST`.
SOON, WEAKEST = 0.16, 0.3

# Its time steps, on the same books.
STEPS, LEAST_STEPS = 8, 2  # for a whole life, and for any period
SHARING = 0.4  # a period's share of the steps is this power of its share of the deviation
FRONT_STEPS, OBSTACLE_STEPS, DATED_STEPS = 6, 16, 6  # a free boundary between nodes; on them; a life with dates
LAST_PERIOD = 2.5  # the factor on the share of the period in which the free boundary is born
STEPS_A_CELL = 3.0  # with an obstacle or uneven cells, for each cell in the period's deviation; or gamma rings
STEPS_A_GROWTH, STEPS_A_DRIFT = 8.0, 4.0  # for each power of e in u; for a drift of a deviation against a layer
STEPS_AT_A_BARRIER = 4.5  # for the root of the nodes in a deviation, so that the first steps are short enough
ENOUGH_STEPS = 0.5  # the part of its steps with which a period can still be seen
# Smoothed data dip below the obstacle beside a kink, so the obstacle waits until they have spread over a cell. The wait
# is this much of τ/h², but at most this part of the period.
WAIT = 0.5
# On convertibles and Americans that are written as deals: between bounds, the error in space is far above that in
# time. So the first grid has this many times its usual nodes.
DENSER_IF_BOUNDED = 3.0
CONTINUED = 2.0  # the most cells by which the value is continued behind a free boundary
COARSE_GRID = 64  # a fixed grid with this many nodes and steps is compared with a coarser one, and else with a finer

# The error estimate, on the coverage benchmark's books and the wide book.
# The safety factor for each `Regularity`; and for the shared march, in which the terms of the error fall quickly.
SAFETY, SHARED_SAFETY = np.array([0.5, 0.16, 2.5, 3.0]), 1 / 8
# The least factors: for an obstacle with dividends or uneven cells; and for an obstacle with curves, a reflecting
# barrier, a successor, or a trigger with several periods or uneven cells.
SAFETY_WITH_DATES, SAFETY_IF_IRREGULAR = 0.3, 1.0
# Under an obstacle, up to `SAFETY_IF_OUTRUN` is added: all of it once the frame moves `OUTRUN` times as far as heat
# spreads, in a step of the first grid.
SAFETY_IF_OUTRUN, OUTRUN = 1.0, 3.0
# A `Control`'s `erratic`: for steps in the value, whose places between the nodes differ from grid to grid; and, on SSVI
# smiles, for a vol that changes so quickly as to need several periods.
ERRATIC_IF_STEPPED, ERRATIC_IF_CHANGING = 3.0, 4.0
STANDING = 0.1  # the factor on the error of a free boundary that stands still
# Beside a barrier the value is smooth over at most these parts of the deviation, and of the window's width.
BARRIER_DEVIATION, BARRIER_WIDTH = 1 / 3, 1 / 8

# The Greeks, on their benchmark's books.
GAMMA_NOISE = 1e-12  # a second difference below this fraction of the contract's size is rounding error
FIRST_BUMP, SECOND_BUMP = 2e-3, 0.08  # as parts of the deviation, on the first grid, for each order of difference
NEGLIGIBLE = 0.01  # the part of a Greek's usual size within which the errors of ordinary books stay

# A local vol, on CEV, SVI and SSVI books.
LOCAL_EVEN, LOCAL_MOST_EVEN = 2.0, 2.0  # nodes are nearly even within this many deviations, or this much of x
LOCAL_ERROR, UNEVEN_NX = 5.0, (12, 40)  # the estimate is about this × the deviation / nx⁴; nx is held within these
CHANGING_ERROR = 1.5  # likewise the true error, if the vol changes so quickly as to need several periods
STEPS_A_CARRY = 2.0  # for each power of e in the forward
LOCAL_BUMP_SAFETY = 2.5  # the factor on the errors of vega and rho, if a free boundary moves among uneven cells
STALLED = 0.01  # a period with less than this part of the usual variance counts as having none
# Knots crowd towards a singularity at time 0. None is needed until `SOONEST`·tol of the shortest life, or of its
# variance, has passed.
SOONEST = 100
# On kinked, stepped and tabulated vols: the part of the scale that is at stake if all of the variance is wrong. For a
# call or a put with no barrier, it is that for each deviation.
AT_STAKE = 0.5

# A table of local vols, on fits to SPX and AAPL and on the coverage benchmark's tables.
TABLE_EVEN = 0.55  # in place of `LOCAL_EVEN`, since a market's wings are so wide
STEPS_A_CELL_BETWEEN = 0.8  # in place of `STEPS_A_CELL`, for a period that is neither the first nor the last
# A trigger within `MET` deviations gets `AT_A_TRIGGER` of the nodes that its own vol and cells call for, up to a limit.
MET, AT_A_TRIGGER, MOST_AT_A_TRIGGER = 5.0, 0.75, 3.0
# A `Control`'s `erratic`; and with triggers, on the coarsest grid that sees them.
ERRATIC_IF_TABLE, ERRATIC_IF_TRIGGERED = 4.0, 6.5
# The factors on the terms of `equations/surfaces.py`'s bound.
KINK, STEP, KINK_AT_THE_SPOT, KINK_AT_A_BREAK = 0.012, 0.25, 0.005, 0.02

# Večeř's account, on random books of Asians. `equations/account.py` defines z, y and the top.
# Nodes are nearly even within `ACCOUNT_EVEN` deviations of z from the kink, but at most `ACCOUNT_MOST_EVEN`·top.
ACCOUNT_EVEN, ACCOUNT_MOST_EVEN = 2.0, 0.7
# They follow paths that creep towards the top for `CREEP` deviations of the share, to within `CLOSEST`·top of it.
CREEP, CLOSEST = 2.5, 1e-7
ACCOUNT_ERROR, ACCOUNT_SAFETY = 0.3, np.array([0.5, np.nan, 2.5, 6.0])  # as `LOCAL_ERROR` and `SAFETY`
# In y: the longest cell; the distance over which the value is smooth; and a layer's width, times the variance.
LONGEST_CELL, ACCOUNT_SMOOTH, ACCOUNT_LAYER = 0.35, 0.5, 2.0
# The steps that the spans between fixings share, by how much each spreads the kink; the least for a span whose steps
# are graded; and the least for each deviation of the share.
ACCOUNT_STEPS, GRADED_STEPS, STEPS_A_DEVIATION = 10, 8, 6.0
SUDDEN = 4.0  # steps are graded in a span that spreads the kink over this many times as much as all the later ones
# Beyond these deviations of the share between two fixings the layer is too thin to follow, so the error is ragged, and
# then of first order.
RAGGED_GAP, FIRST_ORDER_GAP = 0.7, 1.2

# A user's own equation, on `python -m tests.benchmarks own`: the least nodes and steps of the first grid.
OWN_NX, OWN_STEPS = 64, 16
OWN_SAFETY_IF_ROUGH = 8.0  # on steps in the drift and the growth, which leave an irregular error of second order

# An exercise boundary, against the integral equation.
BOUNDARY_GOAL = 50  # the uncertainty in log S to aim for, in units of `tol`. Errors are far smaller.

# An implied vol, on option chains.
# A time value below this part of the scale is solved more finely in proportion; the tightest `tol` for a march.
SMALL_TIME_VALUE, TIGHTEST = 0.01, 1e-9
# Beside an exercise boundary: the least part of `tol` that a solve may use, and the multiple of `tol` below which a
# time value is not worth that.
LAST_RESORT, LOST_TIME_VALUE = 1 / 30, 10
# After a step s in log σ, a price may be wrong by `FORCING`·s² times its distance from the nearer bound. No step counts
# as longer than `LONG_STEP`.
FORCING, LONG_STEP = 0.003, 0.3
