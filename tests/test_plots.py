import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import heatbs as hb
from heatbs.plots import plot_solution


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
