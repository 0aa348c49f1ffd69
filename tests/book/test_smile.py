"""The plot of a priced book."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from heatbs.cli import main
from tests.support.chains import chain, index_chain, skew


@pytest.fixture
def plot(tmp_path, monkeypatch):
    def plot(table, spot=100):
        figures = []
        monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
        table.to_csv(file := tmp_path / "chain.csv", index=False)
        flags = ["--spot", str(spot), "--rate", "4%", "--tol", "1e-5", "--plot", f"{file}.png", "-o", f"{file}.out"]
        assert main(["book", str(file), *flags]) == 0
        return figures[0]

    return plot


def drawn(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_a_full_chain_has_six_smiles_and_a_term_structure(plot):
    *panels, terms = plot(index_chain(), 5000).axes
    days = [float(ax.get_title().split()[1].replace(",", "")) for ax in panels]
    assert (len(days), days[0], days[-1], days) == (6, 1, 1100, sorted(days))
    for ax, day in zip(panels, days, strict=True):
        puts, calls = drawn(ax)["puts"], drawn(ax)["calls"]
        assert puts[:, 0].max() < 1 <= calls[:, 0].min()
        moneyness, vol = np.vstack([puts, calls]).T
        np.testing.assert_allclose(vol, skew(np.log(moneyness), day / 365), atol=0.01)
        assert ax.get_ylim()[1] < 0.5
        assert [band.get_label() for band in ax.collections] == ["bid–ask"]
    day, vol = terms.lines[0].get_xydata().T
    assert len(day) == 50
    np.testing.assert_allclose(vol, skew(0, day / 365), atol=1e-3)


def test_a_long_flat_term_structure_is_legible(plot):
    figure = plot(chain([1, 7, 90, 365, 1700, 3600], [98.0, 100, 102], spread=0))
    figure.draw_without_rendering()
    terms = figure.axes[-1]
    boxes = [label.get_window_extent() for label in terms.get_xticklabels()]
    assert all(left.x1 + 2 < right.x0 for left, right in pairwise(boxes))
    assert np.ptp(terms.get_ylim()) > 0.005


@pytest.mark.parametrize("bid", [0, 0.01])
def test_penny_wings_do_not_set_the_scale(plot, bid):
    table = chain([7], np.arange(10.0, 300))
    table.loc[table["ask"] < 0.03, ["bid", "ask"]] = bid, 0.03
    (ax,) = plot(table).axes
    assert ax.get_ylim()[1] < 0.3


@pytest.mark.parametrize("bid", [0, 0.01])
def test_doubtful_quotes_are_left_out(plot, bid):
    table = chain([90], [90.0, 95, 100, 105, 110])
    table.loc[3, ["bid", "ask"]] = bid, 9
    (ax,) = plot(table).axes
    np.testing.assert_allclose(np.vstack([*drawn(ax).values()])[:, 1], [0.25] * 4, atol=1e-4)


def test_calls_in_the_money_complete_a_smile_that_lacks_puts(plot):
    (ax,) = plot(chain([90], [80.0, 90, 100, 110]).query("(kind == 'put') == (strike == 80)")).axes
    np.testing.assert_allclose(drawn(ax)["calls"][:, 0] * 100 * np.exp(0.04 * 90 / 365), [90, 100, 110])


def test_of_several_underlyings_the_fullest_is_drawn(plot):
    parts = [chain([90], np.linspace(90, 110, n)).assign(ticker=name, spot=100) for name, n in (("A", 3), ("B", 5))]
    assert plot(pd.concat(parts)).get_suptitle() == "B implied volatility on 2026-01-02; the fullest of 2 chains"


def test_a_book_of_positions_is_a_scatter(plot):
    ax, _ = plot(pd.DataFrame({"kind": "put", "strike": [90, 110], "expiry": [0.5, 1], "vol": [0.3, 0.2]})).axes
    np.testing.assert_allclose(ax.collections[0].get_offsets()[:, 1], [0.3, 0.2])


def test_a_book_with_no_vols_says_so(plot):
    (ax,) = plot(pd.DataFrame({"kind": ["put"], "strike": 90, "expiry": 1, "price": 500})).axes
    assert ax.get_title() == "No row has a volatility"
