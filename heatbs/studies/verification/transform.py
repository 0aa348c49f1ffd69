"""The transform is right on paper, and the code computes that very transform."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

import heatbs as hb

from ...common.arrays import Array
from .measurement import Measurement, at_most, check


@check(
    "The transform, symbolically",
    "SymPy derives the change of variables from Black–Scholes to the heat equation and checks each step in exact "
    "algebra. The paper is Saha, Routh and Goswami, “Modeling Vanilla Option prices: A simulation study by an "
    "implicit method”. The command heatbs derive prints the equations.",
)
def symbolic_steps() -> Iterator[Measurement]:
    for step in hb.symbolic.derive_transform().derivation:
        name = step.claim if step.ok else f"{step.claim} {step.verdict}"
        yield Measurement(name, "holds" if step.ok else "fails", "holds", step.ok)


@check(
    "The transform, as computed",
    "heatbs.Transform against the expressions that SymPy derived, at 100 seeded random markets, frames and points. "
    "Each figure is the largest difference, as a fraction of 1 + |derived value|.",
)
def numerical_transform() -> Iterator[Measurement]:
    import sympy as sp

    from ...symbolic.letters import E, S, T, V, alpha, k, m, q, r, sigma, t, tau, u, xi

    ranges = {E: (5, 200), T: (1, 3), r: (-0.05, 0.3), q: (0, 0.1), sigma: (0.15, 0.8), alpha: (-2, 2)}
    ranges |= {S: (5, 200), t: (0, 1), V(S, t): (1, 50), xi: (-2, 2), tau: (0, 0.3), u(xi, tau): (0.1, 3)}
    low, high = np.transpose(list(ranges.values()))
    draws = np.random.default_rng(0).uniform(low, high, size=(100, len(ranges)))
    derived = hb.symbolic.derive_transform()

    def compare(
        name: str, expr: Iterable[sp.Expr], compute: Callable[[hb.Transform, Array, Array], Sequence[float]]
    ) -> Measurement:
        formula = sp.lambdify(list(ranges), sp.Tuple(*expr).subs({k: derived.k, m: derived.m}), "math")
        expected = np.array([formula(*draw) for draw in draws])
        found = np.array([compute(hb.Transform(*draw[:6]), draw[6:9], draw[9:]) for draw in draws])
        return at_most(name, (found - expected) / (1 + np.abs(expected)), 1e-11)

    constants = (derived.k, derived.m, derived.beta, derived.speed)
    yield compare("k, m, beta and the frame's speed", constants, lambda f, *_: (f.k, f.m, f.beta, f.speed))
    yield compare("the map to the heat equation", derived.to_heat, lambda f, old, _: f.to_heat(*old))
    yield compare("the map back", derived.from_heat, lambda f, _, new: f.from_heat(*new))

    def data(kind: str, transform: hb.Transform, _: Array, new: Array) -> tuple[float, float]:
        return transform.payoff(kind, new[0]), transform.far_field(kind, *new[:2])

    for kind in ("call", "put"):
        yield compare(
            f"the {kind}'s initial data and far field",
            (derived.payoff[kind], derived.far_field[kind]),
            partial(data, kind),
        )
