"""Crank–Nicolson says when it rings, and only then."""

import numpy as np
import pytest

import heatbs as hb
from heatbs import heat
from heatbs.heat import Dirichlet, Neumann, Robin, schemes
from heatbs.heat.uniform import Uniform

FLUX = {"initial": 300.0, "left": Neumann(-5e4), "right": Neumann(0)}
ROUGH = {
    "a hot rod between cold ends": {"initial": 50.0},
    "a sudden flux": FLUX,
    "a sudden flux, for long": FLUX | {"t_end": 100},
    "a quench": {"initial": 100.0, "left": Neumann(0), "right": Robin(50, 1)},
    "a step": {"initial": lambda x: 1.0 * (x < 0.5), "left": Dirichlet(1), "order": 4},
    "a kink": {"initial": lambda x: np.minimum(x, 1 - x)},
    "a small jump on a large value": {"initial": 300.001, "left": Dirichlet(300), "right": Dirichlet(300)},
    "a point heater": {"initial": 0.0, "source": lambda x, t: 1.0 * (abs(x - 0.5) < 0.02)},
    "one faint problem of a batch": {"initial": [lambda x: 1e6 * np.sin(np.pi * x), lambda x: 1.0]},
    "a wave that is gone within a step": {"initial": lambda x: np.sin(np.pi * x), "t_end": 100},
    "one step": {"initial": 50.0, "nt": 1},
    "three steps, with an end that changes": {"initial": 50.0, "nt": 3, "left": Dirichlet(lambda t: (1 - t) ** 0.5)},
}
SMOOTH = {
    "a sine": {"initial": lambda x: np.sin(np.pi * x)},
    "a sine in two steps": {"initial": lambda x: np.sin(np.pi * x), "t_end": 0.1, "nt": 2},
    "a parabola": {"initial": lambda x: x * (1 - x)},
    "a bump": {"initial": lambda x: np.exp(-100 * (x - 0.5) ** 2), "t_end": 0.1},
    "a ramp": {"initial": 0.0, "left": Dirichlet(lambda t: t)},
    "a swinging end": {"initial": 0.0, "left": Dirichlet(lambda t: np.sin(2 * np.pi * t))},
    "a source": {"initial": 0.0, "source": 1.0},
    "a steady state": {"initial": lambda x: 300 + x, "left": Dirichlet(300), "right": Robin(1, 1, 302)},
    "a constant": {"initial": 1 / 3, "left": Neumann(0), "right": Neumann(0)},
    "nothing": {"initial": 0.0},
    "a jump in short steps": {"initial": 50.0, "t_end": 0.004},
}


def solve(problem, **options):
    return heat.solve(**{"x": (0, 1), "t_end": 1} | problem | options)


@pytest.mark.parametrize("history", [True, False])
@pytest.mark.parametrize("problem", ROUGH.values(), ids=ROUGH)
def test_rough_data_draw_a_warning_whose_advice_ends_it(problem, history):
    with pytest.warns(hb.AccuracyWarning, match="rings at t = 0:.*Pass damping=2") as caught:
        solve(problem, history=history)
    assert [each.filename for each in caught] == [__file__]
    for advice in ({"damping": 2}, {"damping": 2, "grading": 2}, {"scheme": "implicit"}):
        solve(problem, history=history, **advice)


def test_the_advice_gives_the_right_values():
    # The face of a half space under a constant flux q warms by 2q·√(t/π).
    assert solve(FLUX, damping=2, grading=2)(0, 0.01) == pytest.approx(300 + 1e5 * np.sqrt(0.01 / np.pi), abs=2)
    assert solve({"initial": 50.0}, damping=2).u.min() >= 0


@pytest.mark.parametrize("problem", SMOOTH.values(), ids=SMOOTH)
def test_smooth_data_are_quiet_and_watching_changes_nothing(problem, monkeypatch):
    watched, last = solve(problem), solve(problem, history=False)
    monkeypatch.setattr(Uniform, "may_flip", lambda *_: False)
    np.testing.assert_array_equal(watched.u, solve(problem).u)
    np.testing.assert_array_equal(last.u, watched.u[-1:])


@pytest.mark.parametrize(("when", "history"), [(0.5, True), (0.95, False)])
def test_a_later_jump_is_seen_in_the_levels_that_are_kept(when, history, monkeypatch):
    monkeypatch.setattr(schemes, "_BLOCK", 300)  # so that a zigzag spans blocks
    switched = {"initial": 0.0, "left": Dirichlet(lambda t: float(t > when)), "damping": 2, "history": history}
    with pytest.warns(hb.AccuracyWarning, match=f"rings at t = {when + 0.01:g}:.*Raise nt"):
        solve(switched)
    monkeypatch.undo()
    solve(switched, nt=10_000)
