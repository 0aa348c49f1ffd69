"""What the pricer asks of an equation. A new one is a subclass, and a line in `contracts/options.py`'s `EQUATIONS`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, Mask, Real
from ...common.errors import InputError
from ...common.records import take
from ...contracts import Option
from ...heat.core.kernel import March
from ...heat.core.reading import ORDERS, between, interpolate, side_of_contact
from ...market import Market
from ...refinement.jets import Jet
from ...refinement.study import Control, Reading
from ...tiers.jit import Records, compiled, floor
from ...transform import Span
from .. import tuning
from ..coordinates import Coordinate
from ..plan.first_grid import FirstGrid, Needs, control_of, first_grid
from ..plan.periods import Periods
from ..plan.planner import Contact, Pattern, Plan
from ..problem import Claim, Payment, State
from ..rates import Rates
from ..rollback.european import SharedMarch
from ..rollback.mesh import Group, TimeLevels, cells_at, first_meshes, span_of, spots_at
from ..settings import DEFAULT_TOL, Settings

Row: TypeAlias = Callable[[ArrayLike], Array]  # any number or array of a contract, as one for each of the batch

# Derived: between two nodes a chord misses a parabola by at most this part of its second difference.
SAG = 1 / 8
# Derived: a value within this part of a bound lies on it; and the cells within which a reading feels a kink.
_TOUCHING, _NEAR = 1e-14, 4
# Chosen: the part of the value's smooth length over which the slope of the vol is taken.
_WEIGHT_STEP = 1e-5


class AtTheSpot(NamedTuple):
    """Today's level at the spot, for each slot."""

    # The derivatives in y of e^((α − power)·y)·u, which keeps that exponential's truncation error out of them; and
    # then a `Reading`'s quantisation, as u.
    u: Array
    clearance: Array
    exercised: Mask  # whether the spot's node lies on an obstacle that is felt only at nodes

    @staticmethod
    def blank(state: State, grids: int) -> "AtTheSpot":
        slots = grids * state.size * (1 if state.spots is None else len(state.spots))
        found = AtTheSpot(np.zeros((ORDERS + 1, slots)), np.full(slots, np.inf), np.zeros(slots, bool))
        return found if state.spots is None else _AtTheSpots.of(found, state.spots)

    def reading(self, state: State, values: Array) -> Reading:
        """From the `values` that an equation maps `u` back to."""
        if np.count_nonzero(self.exercised) and state.exercise:
            np.copyto(values[0], np.resize(state.exercise.line(state.spot), len(values[0])), where=self.exercised)
        return Reading(values[:ORDERS], values[ORDERS], self.clearance)

    def read(self, meshes: Records, u: Array, front: Array) -> None:
        """Fill in the slots of the meshes that start today. A free boundary lies at each `front`, in cells."""
        _read_beyond(meshes, u, front, self.u, self.clearance)

    def read_beside(self, meshes: Records, u: Array, contact: tuple[Array, Array, Array]) -> None:
        """The same from nodes on the spot's side of any contact, since the curvature jumps where that ends.

        `contact` is a level, and the two geometric terms that it may lie on.
        """
        h, frame, is_today = meshes["nodes"]["h"].copy(), meshes["frame"], meshes["index"]["period"] == 0
        spot, slots = -meshes["nodes"]["first"] / h, meshes["index"]["slot"][is_today]
        nodes, touching, bend = side_of_contact(contact[0], spot, *contact[1:])
        self.u[:ORDERS, slots] = between(u, spot, h, frame["alpha"] - frame["power"], nodes)[:, is_today]
        self.u[ORDERS, slots], self.exercised[slots] = SAG * bend[is_today], touching[is_today]

    def read_within(self, meshes: Records, u: Array, bounds: Array, points: Array) -> None:
        """The same between two `bounds`. u may have a kink where it leaves one, or rests on one of their `points`."""
        is_free, none = np.all(np.abs(u - bounds) > _TOUCHING * np.abs(u), axis=0), np.zeros((2, len(meshes)))
        self.read_beside(meshes, u, (1.0 * is_free, none, none + 1))
        spot, is_today = -meshes["nodes"]["first"] / meshes["nodes"]["h"], meshes["index"]["period"] == 0
        is_near = np.abs(np.arange(1, len(u) - 1)[:, None] - spot) < _NEAR
        bend = np.abs(np.diff(u, 2, axis=0)).max(axis=0, where=is_near, initial=0)
        places, slots = points[:, 0].clip(0, len(u) - 1), meshes["index"]["slot"][is_today]
        rests = (np.abs(interpolate(u, places)[:, None] - points[:, 1:]) <= bend).any(axis=1)
        has_corner = (rests & (np.abs(places - spot) < _NEAR)).any(axis=0)
        self.u[ORDERS, slots] = ((self.u[ORDERS, slots] > 0) | has_corner[is_today]) * bend[is_today] / 2


class _AtTheSpots(AtTheSpot):
    """The same at several spots, [spot, batch]. Each is read as if y were 0 there, into slots of its own."""

    spots: Array

    @classmethod
    def of(cls, blank: AtTheSpot, spots: Array) -> "_AtTheSpots":
        found = cls(*blank)
        found.spots = spots
        return found

    def read(self, meshes: Records, u: Array, front: Array) -> None:
        for one, moved in self._in_turn(meshes):
            one.read(moved, u, front)

    def read_within(self, meshes: Records, u: Array, bounds: Array, points: Array) -> None:
        for one, moved in self._in_turn(meshes):
            one.read_within(moved, u, bounds, points)

    def _in_turn(self, meshes: Records) -> Iterator[tuple[AtTheSpot, Records]]:
        nodes, index = meshes["nodes"], meshes["index"]
        is_today, slots = index["period"] == 0, len(self.clearance) // len(self.spots)
        places = nodes["first"] + nodes["h"] * cells_at(meshes, self.spots.take(index["column"], axis=1))
        for rung, y in enumerate(np.where(is_today, places, 0)):
            moved = meshes.copy()
            moved["nodes"]["first"] -= y
            moved["index"]["slot"] += rung * slots
            yield AtTheSpot(*self), moved
            # The way back from heat has the weight at y = 0.
            self.u[:, moved["index"]["slot"][is_today]] *= np.exp(meshes["frame"]["alpha"] * y)[is_today]


@compiled
def _read_beyond(meshes: Records, u: Array, front: Array, derivatives: Array, clearance: Array) -> None:
    """From the nodes beyond each `front`, even if the spot is behind it. So all grids read one function."""
    size, n = len(meshes), len(u) - 1
    spot, h, growth, nodes = np.empty(size), np.empty(size), np.empty(size), np.empty((2, size), np.intp)
    for c in range(size):
        mesh = meshes[c]
        nodes[0, c], nodes[1, c], h[c] = floor(min(max(front[c] + 1, 0.0), n - 1.0)), n, mesh.nodes.h
        spot[c] = max(-mesh.nodes.first / h[c], nodes[0, c] - 1 - tuning.CONTINUED)
        growth[c] = mesh.frame.alpha - mesh.frame.power
    found = between(u, spot, h, growth, nodes)
    for c in range(size):
        index = meshes[c].index
        if index.period == 0:
            clearance[index.slot] = (-meshes[c].nodes.first / h[c] - front[c]) * abs(h[c])
            for order in range(ORDERS):
                derivatives[order, index.slot] = found[order, c]


class Rows(ABC):
    """The heat equation on a group of meshes, as the kernel's rows."""

    def __init__(self, group: Group) -> None:
        self.group = group

    @abstractmethod
    def marches(self, u: Array, worth: Array | None) -> Iterator[March]:
        """The marches that take `u` through the period. A barrier that pays more than a claim has its `worth`."""

    @abstractmethod
    def read(self, u: Array, today: AtTheSpot) -> None:
        """Fill in today's slots from the last level."""

    def spots(self) -> Array:
        """The spot at each node when the period ends, [node, mesh], if the nodes follow their forwards."""
        return spots_at(self.group.meshes, np.arange(self.group.nx + 1.0)) * np.exp(span_of(self.group.meshes).carry)


class Initial(Protocol):
    """A terminal value as u. It is a record, so that a part of the batch can be taken."""

    def on(self, rows: Rows) -> Array:
        """[node, mesh], for meshes that do not restart."""


class KinkedClaim(NamedTuple):
    """A call or a put whose kink is on a node, where u is the discounted value.

    That node gets h/12 times the jump in slope, which a sum over the nodes misses, by Euler and Maclaurin.
    """

    claim: Payment

    def on(self, rows: Rows) -> Array:
        meshes, spots = rows.group.meshes, rows.spots()
        claim = take(self.claim, meshes["index"]["column"])
        assert isinstance(claim, Claim)
        u, node = claim(spots), np.abs(spots - claim.edge).argmin(axis=0)
        columns = np.flatnonzero((node > 0) & (node < len(u) - 1))
        node = node[columns]
        u[node, columns] += np.abs(claim.shares[columns] * (spots[node + 1, columns] - spots[node - 1, columns])) / 24
        return u * np.exp(-meshes["frame"]["interest"])


class Equation(ABC):
    """dS = (r − q)·S dt + a(S, t) dW, and the way from its pricing equation to the heat equation and back.

    An equation must answer the first six questions. The rest have answers here, which it may improve on for speed. One
    with numbers of its own is also a named tuple, so that a part of the batch can be taken.
    """

    values_a_call = 2**13  # measured: about the most nodes and steps, summed over meshes, in one call of the kernel
    bump_safety = 1.0  # the factor on the errors of vega and rho, under early exercise
    name = "this equation"  # for a message

    @abstractmethod
    def coordinate(self, state: State) -> Coordinate:
        """Its x, which is 0 at the spot."""

    @abstractmethod
    def normal_vol(self, state: State, spot: Array, t: Array) -> Array:
        """a(S, t). Its theta follows from that."""

    @abstractmethod
    def plan(self, state: State, periods: Periods, pattern: Pattern, settings: Settings) -> Plan:
        """Where each period's window lies, and the frame on it."""

    @abstractmethod
    def to_heat(self, state: State, plan: Plan, meshes: Records) -> Initial:
        """The terminal value as u, for the first grid's `meshes`."""

    @abstractmethod
    def rows(self, state: State, plan: Plan, group: Group, times: TimeLevels, order: int, last: Rows | None) -> Rows:
        """The heat equation on these meshes, of this `order` in space. It may use the tables of the `last` again."""

    @abstractmethod
    def from_heat(self, state: State, plan: Plan, today: AtTheSpot) -> Reading:
        """V/S^power, scaled to equal V at the spot, and its derivatives in x."""

    # Its market.

    @classmethod
    def check(cls, option: Option, market: Market) -> None:
        """Refuse what it cannot price."""
        if not market._signed:
            option._check_signs(market.spot)

    @classmethod
    def given(cls, state: State, market: Market, row: Row) -> State:
        """The state, which has no rules yet, with this equation for the market."""
        return state._replace(equation=cls())

    def examined(self, state: State) -> State:
        """With what must be found out once for a whole batch, now that its rules are known."""
        return state

    def scaled(self, state: State, periods: Periods) -> State:
        """With the constant vol that has this equation's variance, in its `rates`. That sets scales, and no price."""
        return state

    def knots(self, state: State, tol: float) -> Array:
        """The dates at which the march must restart because a coefficient changes."""
        return state.rates.knots(tol)

    def date_count(self, state: State) -> int:
        """How many rows its tables have for each contract."""
        return len(self.knots(state, DEFAULT_TOL))

    def bumped(self, state: State, vol: Real, rate: Real) -> State:
        """With so much more vol and rate, for vega and rho."""
        return state._replace(rates=state.rates.bumped(vol, rate))

    def vol_unit(self, state: State) -> Array:
        """The natural size of the vol that vega is for."""
        return state.life.deviation / np.sqrt(state.expiry - state.today)

    def frozen(self, state: State, spot: Array, jacobian: Array, instants: int = 1) -> Rates:
        """Its rates, with the vol that a coordinate of this `jacobian` has at this spot, just after today."""
        t = np.minimum(state.today + instants * state.instant, state.expiry)
        return state.rates._replace(vol=self.normal_vol(state, spot, t) / jacobian)

    def theta(self, state: State, value: Jet, slope: Jet, curvature: Jet, length: Array) -> tuple[Jet, Array]:
        """V_t by the pricing equation, from V, J·V_S and J²·V_SS for the jacobian J; and the weight of the last."""
        (rate, drift, _), step = state.rates.theta_weights(state.today), _WEIGHT_STEP * length
        spots = state.coordinate.spot(step * np.array([[-1], [0], [1]]))
        jacobian = state.coordinate.jacobian(spots)
        drifts = _sampled(drift * spots / jacobian, step)
        diffusions = _sampled(-0.5 * self.frozen(state, spots, jacobian).vol ** 2, step)
        return value.times(rate).plus(slope.product(drifts)).plus(curvature.product(diffusions)), diffusions.values[0]

    # What is known of its solutions.

    def is_deterministic(self, state: State) -> Mask:
        """Whether the spot's path is as good as known."""
        return (state.life.deviation < tuning.FROZEN) | (state.spot == state.coordinate.least_spot)

    def stalls(self) -> Mask | np.bool_:
        """Whether diffusion pauses. The value then leaves an obstacle at a kink, which no front can follow."""
        return np.False_

    def deepest_fall(self, span: Span) -> Real:
        """How far log S can fall below its forward in this span, on any path that matters."""
        return np.inf

    def monotonicity(self, state: State) -> tuple[bool, bool, bool]:
        """Whether it is known that more time never hurts an American, a higher rate a call, or more vol a vanilla."""
        return False, False, True

    def is_plain(self, state: State) -> bool:
        """Whether nothing can intervene before expiry, and only the integrals of the state's rates matter."""
        return False

    def is_alone(self, state: State, periods: Periods) -> Mask:
        """For each of the batch, whether nothing intervenes but exercise in a constant market."""
        return np.zeros(state.size, bool)

    def shared_march(self, state: State, settings: Settings) -> SharedMarch | None:
        """One march for all of a plain batch, if there is such a thing."""
        return None

    def check_fixed_frame(self, state: State, shape: tuple[int, ...]) -> None:
        raise InputError(f"frame='fixed' is the paper's transform, which does not apply to {self.name}")

    # Its grids.

    def first_grid(self, state: State, plan: Plan, settings: Settings) -> FirstGrid:
        return first_grid(state, plan, settings, Needs())

    def control(self, state: State, plan: Plan, first: FirstGrid, tol: float) -> Control:
        return control_of(state, plan, first, tol)

    def meshes(self, state: State, plan: Plan, first: FirstGrid) -> Records:
        """With no τ in the frame, the nodes follow their forwards and u is the discounted value."""
        meshes = first_meshes(state, plan, first)
        meshes["frame"]["tau"] = 0
        meshes["restart"]["needed"] |= plan.contact != Contact.ATTACHED  # only then is the strike on a node
        return meshes

    def anchor(self, state: State, plan: Plan) -> Array | None:
        """A point of the window that should be a node.

        A boundary between nodes is born at the strike, and its error is smooth only if that is on a node. One that is
        felt only at nodes may lie beside the spot, whose value should then need no interpolation across it.
        """
        if plan.contact == Contact.ATTACHED and state.exercise:
            return self.place_of(state, plan, state.exercise.edge)
        return np.zeros(()) if plan.obstacle else None

    def place_of(self, state: State, plan: Plan, spot: Array) -> Array:
        """The point of each window that comes to this spot at its period's end."""
        return state.coordinate.x(spot * np.exp(-plan.spans.carry))

    def range_paid(self, state: State, plan: Plan, paid: Mask) -> tuple[Array, Mask] | None:
        """Where a custom payoff is needed, at the ends of the periods in which it is `paid`; and whether also at 0.

        That range is in the absolute coordinate, [2, batch]. There is none if `to_heat` takes the payoff as it is.
        """
        raise InputError(f"a custom payoff is not supported with {self.name}")

    def unseen(self, state: State, plan: Plan, meshes: Records, ratio: Real) -> Real:
        """If its `control` is rough, a bound on what the nodes of this grid miss of its coefficients, in money."""
        return 0.0


def _sampled(values: Array, step: Array) -> Jet:
    """From values a `step` each side of the spot, and at it. They may have a kink there."""
    below, here, above = values
    bend = (below - 2 * here + above) / step**2
    return Jet(np.array([here, (above - below) / (2 * step), bend]), np.abs([0 * bend, bend * step / 2, bend]))
