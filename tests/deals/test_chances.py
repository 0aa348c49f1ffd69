"""A solved deal's chances and expected life, against formulas and against the prices of digitals; and its picture."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.stats import norm

import heatbs as hb
from heatbs import Choice, Deal, Exit, Option, Pay, Trigger
from heatbs.deals import autocallable, employee_option

MARKET, QUARTERS, DRIFT = hb.Market(100, 0.03, 0.25, 0.01), np.arange(1, 5) / 4, 0.02 - 0.25**2 / 2


def chances(deal, market=MARKET):
    return hb.solve(deal, market, tol=1e-3).chances()


def assert_near(found, rule, expected):
    own = found.rule == rule
    assert np.all(np.abs(found.chance[own] - expected) <= found.error[own] + 1e-6)
    assert found.error[own].max() < 3e-3


def test_a_barrier_is_hit_by_the_law_of_a_minimum():
    def by(t, level=np.log(0.8)):  # noqa: B008
        deviation = 0.25 * np.sqrt(t)
        return norm.cdf((level - DRIFT * t) / deviation) + np.exp(32 * DRIFT * level) * norm.cdf(
            (level + DRIFT * t) / deviation
        )

    found = chances(Deal(Trigger(0, below=80, name="hit"), Pay(1, [0.5, 1])))
    assert found.time[found.rule == "hit"].tolist() == [0, 0.5, 1]
    assert_near(found, "hit", [0, by(0.5), by(1) - by(0.5)])
    assert_near(found, "Pay 2", [1 - by(0.5), 1 - by(1)])
    assert abs(found.life - quad(lambda t: 1 - by(t), 0, 1)[0]) <= found.life_error < 1e-3


def test_each_chance_is_the_price_of_a_digital_when_there_is_no_interest():
    market = hb.Market(100, 0.0, hb.CEV(0.3, 0.5, 100), dividends=[hb.Dividend(0.5, 3.0)])
    terms = {"strike": 100, "knock_in": 75, "coupon_barrier": 85, "watched": QUARTERS, "memory": True}
    found = chances(autocallable(QUARTERS, 2, [110, 105, 100, 95], **terms), market)
    calls = (Deal(Trigger(paid, QUARTERS, above=[110, 105, 100, 95])) for paid in np.eye(4))
    assert_near(found, "autocall", [hb.price(deal, market).value for deal in calls])
    assert sum(map(found.total, ("autocall", "redemption", "redemption less the put"))) == pytest.approx(1)
    assert found.to_frame().columns.tolist() == ["rule", "time", "chance", "error"]
    with pytest.raises(hb.InputError, match="rule must be 'knock-in' or 'coupon'"):
        found.total("coupons")


def test_a_choice_is_taken_where_it_gains_and_the_life_goes_on_in_what_it_becomes():
    level = 104.0
    premium = hb.closed_form(Option("call", 100, 0.5), hb.Market(level, 0.03, 0.25, 0.01)).value
    found = chances(Deal(Choice(Option("call", 100, 1.0) - premium, [0.5]), Choice(0, [0.5])))
    taken = norm.sf((np.log(level / 100) - DRIFT * 0.5) / (0.25 * 0.5**0.5))
    assert_near(found, "Choice 1", taken)
    assert found.total("Choice 2") == 0  # which is a tie
    assert abs(found.life - (0.5 + 0.5 * taken)) <= found.life_error


@pytest.mark.parametrize("vol", [0.0, 0.25])
def test_employees_leave_at_their_rate(vol):
    found = chances(employee_option(100, 2, vesting=0.5, leaving=0.3), hb.Market(100, 0.03, vol))
    totals = [found.total(name) for name in ("leaves unvested", "leaves vested", "exercise", "expiry")]
    assert totals == pytest.approx([1 - np.exp(-0.15), np.exp(-0.15) - np.exp(-0.6), 0, np.exp(-0.6)], abs=2e-4)
    assert abs(found.life - -np.expm1(-0.6) / 0.3) <= found.life_error


def test_a_picture_marks_the_levels_and_its_curve_is_the_value():
    note = autocallable(QUARTERS, 2, [110, 105, 100, 100], strike=100, knock_in=70, coupon_barrier=80)
    solution = hb.solve(note, MARKET, tol=1e-4)
    curve, *levels, today = (ax := solution.plot(Figure().add_subplot())).lines
    assert [line.get_xdata()[0] for line in levels] == [70, 80, 100, 105, 110]
    assert [text.get_text() for text in ax.get_legend().texts][1:4] == [
        "knock-in: 70",
        "coupon: 80",
        "autocall: 100 to 110",
    ]
    spots, values = curve.get_xydata()[::40].T
    assert values == pytest.approx(solution.value(spots), abs=0.05)
    assert today.get_xydata().tolist() == [[100, solution.value()]]


def test_what_a_deal_lacks_is_refused():
    solution = hb.solve(Deal(Exit(0, 0.1), Choice(5, [1])), MARKET, tol=1e-3)
    assert solution.transform is None
    for ask in (
        lambda: solution.heat,
        solution.exercise_boundary,
        solution.plot_boundary,
        lambda: solution.plot(surface=True),
    ):
        with pytest.raises(hb.InputError, match="a deal has"):
            ask()
    with pytest.raises(hb.InputError, match="an Asian or a lookback"):
        chances(1 + Option("call", 100, 1.0, payoff=hb.Asian()))
