import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import heatbs as hb
from heatbs.plots import plot_boundary, plot_solution


def solve(kind="put", spot=90, expiry=1.0, vol=0.2):
    return hb.solve(hb.Option(kind, 100, expiry), hb.Market(spot, 0.05, vol))


def exact(kind, spots):
    return hb.closed_form(hb.Option(kind, 100, 1.0), hb.Market(spots, 0.05, 0.2)).value


def axes(projection=None):
    return Figure().add_subplot(projection=projection)


@pytest.mark.parametrize("projection", [None, "3d"])
@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_draws_the_value_the_payoff_and_the_spot(kind, sign, projection):
    ax = axes(projection)
    assert solve(kind).plot(ax) is ax
    today, payoff, mark = (line.get_data_3d() if projection else line.get_data() for line in ax.lines)
    spots = today[0]
    assert spots[0] < 90
    assert 100 in spots[:-1]
    assert (abs(today[-1] - exact(kind, spots)) <= 1e-6 * np.maximum(spots, 100)).all()
    np.testing.assert_allclose(payoff[-1], np.maximum(sign * (spots - 100), 0), atol=1e-12)
    assert (mark[0][0], mark[-1][0]) == pytest.approx((90, exact(kind, 90)), abs=1e-4)
    assert [text.get_text() for text in ax.get_legend().texts][:2] == ["value today", "payoff"]
    assert "spot" in ax.get_xlabel()
    assert "value" in (ax.get_zlabel() if projection else ax.get_ylabel())


def test_the_surface_runs_from_today_to_expiry():
    ax = plot_solution(solve(expiry=2.0), axes("3d"))
    assert len(ax.collections) == 1
    assert [set(line.get_data_3d()[1]) for line in ax.lines] == [{0}, {2}, {0}]
    assert "time" in ax.get_ylabel()


@pytest.mark.parametrize(("surface", "name"), [(False, "rectilinear"), (True, "3d")])
def test_makes_a_figure_that_pyplot_can_show(surface, name):
    plt.switch_backend("agg")
    ax = solve().plot(surface=surface)
    assert ax.name == name
    assert ax.figure is plt.gcf()
    plt.close(ax.figure)


@pytest.mark.parametrize("projection", [None, "3d"])
@pytest.mark.parametrize("extreme", [{"spot": 0}, {"expiry": 0}, {"vol": 0}, {"vol": 3, "expiry": 30}])
def test_extremes_render(extreme, projection):
    ax = plot_solution(solve(**extreme), axes(projection))
    ax.figure.savefig(io.BytesIO(), dpi=30)
    assert np.isfinite(ax.lines[0].get_xydata()).all()


def test_unsuitable_axes_are_refused():
    with pytest.raises(hb.InputError, match="must be 3-D"):
        plot_solution(solve(), axes(), surface=True)
    with pytest.raises(hb.InputError, match="Matplotlib Axes, got str"):
        plot_solution(solve(), "put.png")


def rough(kind="put", expiry=1.0, rate=0.05, vol=0.2, dividend_yield=0.0, dividends=(), **terms):
    market = hb.Market(100, rate, vol, dividend_yield, dividends)
    return hb.solve(hb.Option(kind, 100, expiry, **terms), market, tol=1e-4)


@pytest.mark.parametrize("projection", [None, "3d"])
@pytest.mark.parametrize(
    ("terms", "title", "payoff"),
    [
        ({"exercise": "american"}, "American put", lambda s: np.maximum(100 - s, 0)),
        ({"exercise": [0.5], "dividends": hb.Dividend(0.3, 2)}, "Bermudan put", lambda s: np.maximum(100 - s, 0)),
        ({"payoff": "cash", "vol": hb.Curve([0.5, 1], [0.2, 0.3])}, "Cash put", lambda s: np.heaviside(100 - s, 0.5)),
        ({"payoff": np.sqrt}, "Custom payoff", np.sqrt),
        ({"barrier": hb.Barrier(80, rebate=2)}, "Knock-out put", lambda s: np.where(s > 80, (100 - s).clip(0), 2)),
        ({"barrier": hb.Barrier(80, None, "in", 2)}, "Knock-in put", lambda s: np.where(s > 80, 2, 100 - s)),
    ],
    ids=["american", "bermudan", "digital", "custom", "out", "in"],
)
def test_each_contract_is_drawn_with_its_own_payoff(terms, title, payoff, projection):
    solution = rough(**terms)
    ax = solution.plot(axes(projection))
    today, last, _ = (line.get_data_3d() if projection else line.get_data() for line in ax.lines)
    assert ax.get_title().startswith(title)
    np.testing.assert_array_equal(today[-1], solution.value(today[0]))
    np.testing.assert_allclose(last[-1], payoff(last[0]), atol=1e-12)


def test_the_jump_at_a_barrier_is_upright():
    spots, payoff = rough(barrier=hb.Barrier(80)).plot(axes()).lines[1].get_data()
    jump = np.diff(payoff).argmax()
    assert spots[jump : jump + 2] == pytest.approx([80, 80], abs=1e-3)


def boundary(solution):
    """The Axes, and the points of its dots and of its curves."""
    ax = axes()
    assert solution.plot_boundary(ax) is ax
    ax.figure.savefig(io.BytesIO(), dpi=30)
    drawn = {"o": [], "None": []}
    for line in ax.lines[:-1]:  # the last is the strike
        points = line.get_xydata()[np.isfinite(line.get_xydata()[:, 1])]
        drawn[line.get_marker()] += [points] if len(points) else []
    return ax, drawn["o"], drawn["None"]


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_an_american_boundary_runs_to_the_strike_and_is_shaded_beyond(kind, sign):
    solution = rough(kind, dividend_yield=0.05, exercise="american")
    ax, dots, (curve,) = boundary(solution)
    (times, spots), (t, spot) = curve.T, curve[10]
    assert (dots, spot) == ([], pytest.approx(solution.exercise_boundary(t)))
    assert (times[0], times[-1], spots[-1]) == pytest.approx((0, 1, 100), rel=0.01, abs=1e-3)
    assert (sign * np.diff(spots) < 0).all()
    assert ax.get_ylim()[0] < spots.min() < spots.max() < ax.get_ylim()[1]
    (shade,) = ax.collections[0].get_paths()
    assert (shade.contains_point((t, spot + sign)), shade.contains_point((t, spot - sign))) == (True, False)
    assert ("time" in ax.get_xlabel(), "spot" in ax.get_ylabel()) == (True, True)


def test_a_bermudan_boundary_is_a_dot_on_each_date():
    solution = rough(exercise=[0.25, 0.5])
    _, (dots,), curves = boundary(solution)
    assert (dots[:, 0].tolist(), curves) == ([0.25, 0.5, 1], [])
    assert dots[:, 1] == pytest.approx([*solution.exercise_boundary([0.25, 0.5]), 100])


def test_a_call_with_no_yield_is_exercised_only_before_its_dividend():
    _, (dots,), curves = boundary(rough("call", dividends=hb.Dividend(0.5, 5), exercise="american"))
    assert (dots[:, 0].tolist(), curves) == ([0.5], [])
    held = hb.closed_form(hb.Option("call", 100, 0.5), hb.Market(dots[0, 1] - 5, 0.05, 0.2)).value
    assert held == pytest.approx(dots[0, 1] - 100, abs=0.02)


def test_negative_rates_draw_two_boundaries():
    _, _, (low, high) = boundary(rough(rate=-0.01, vol=0.1, dividend_yield=-0.03, exercise="american"))
    assert (low[:, 1] < high[:, 1]).all()
    assert (low[-1, 1], high[-1, 1]) == pytest.approx((100 / 3, 100), rel=0.01)  # E·r/q and E


@pytest.mark.parametrize("extreme", [{"rate": -0.01}, {"expiry": 0}, {"vol": 0}])
def test_extreme_boundaries_render(extreme):
    low, high = boundary(rough(exercise="american", **extreme))[0].get_ylim()
    assert 0 <= low < 100 < high < np.inf


@pytest.mark.parametrize("terms", [{}, {"exercise": [0.5], "payoff": "cash"}])
def test_a_contract_with_no_boundary_is_refused(terms):
    with pytest.raises(hb.InputError, match="exercise boundary needs"):
        plot_boundary(rough(**terms), axes())
