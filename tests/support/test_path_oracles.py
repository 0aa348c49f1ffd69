"""The independent values of barriers, Asians and knock-ins, against published values and each other."""

from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support import averages, densities, knock_in, watched

MARKET = hb.Market(100, 0.05, 0.25, 0.02)


def test_dated_barrier_of_fusai_abrahams_and_sgarra_2006():
    option = hb.Option("call", 100, 0.5, barrier=hb.Barrier(99.5, times=np.arange(1, 26) / 50))
    assert watched.on_dates(option, hb.Market(100, 0.1, 0.2)) == pytest.approx(3.35558, abs=5e-6)


def test_window_of_heynen_and_kat_in_quantlibs_tests():
    """Theirs dies on a touch from either side, so it is the sum of a down-and-out and an up-and-out."""
    sides = hb.Barrier(lower=100, start=0.5), hb.Barrier(upper=100, start=0.5)
    found = sum(watched.in_window(hb.Option("call", 90, 1, barrier=side), hb.Market(95, 0.1, 0.25)) for side in sides)
    assert found == pytest.approx(10.3345, abs=5e-5)


def test_rebate_of_haug_1998():
    option = hb.Option("call", 100, 0.5, barrier=hb.Barrier(95, rebate=3))
    assert watched.in_window(option, hb.Market(100, 0.08, 0.25, 0.04)) == pytest.approx(6.7924, abs=5e-5)


@pytest.mark.parametrize(("spot", "expected"), [(1.9, 0.1931737903), (2.1, 0.3062203648)])
def test_continuous_asians_of_linetsky_2004(spot, expected):
    option = hb.Option("call", 2, 1, payoff=hb.Asian())
    assert averages.continuous(option, hb.Market(spot, 0.05, 0.5)) == pytest.approx(expected, abs=5e-11)


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize(
    ("terms", "other"),
    [
        ({"elapsed": 0.5, "so_far": 90}, averages.continuous),
        ({"times": [0, 0.3, 0.9], "past": [90]}, averages.on_fixings),
    ],
)
def test_the_recursion_on_densities_in_a_constant_market(terms, other, floating):
    book = hb.Option("call", 100, 1, payoff=hb.Asian(floating=floating, **terms)), replace(MARKET, vol=0.5)
    assert densities.value(*book) == pytest.approx(other(*book), abs=1e-10)


def test_american_knock_in_of_dai_and_kwok_2004():
    option = hb.Option("call", 100, 1, "american", barrier=hb.Barrier(130, knock="in"))
    market = hb.Market(150.5, 0.1, 0.3, 0.09)
    found = knock_in.first_passage(option, market)
    assert found == pytest.approx(20.1773, abs=1e-3)  # theirs is from a tree
    assert knock_in.lattice(option, market, 400, 64) == pytest.approx(found, abs=1e-4)


@pytest.mark.parametrize("floating", [False, True])
def test_more_fixings_approach_a_seasoned_continuous_mean(floating):
    def value(oracle, **terms):
        return oracle(hb.Option("put", 105, 1, payoff=hb.Asian(floating=floating, **terms)), replace(MARKET, vol=0.6))

    coarse, fine = (value(averages.on_fixings, times=(np.arange(n) + 0.5) / n, past=[110] * n) for n in (6, 12))
    assert fine + (fine - coarse) / 3 == pytest.approx(value(averages.continuous, elapsed=1, so_far=110), abs=1e-4)


@pytest.mark.parametrize(
    ("oracle", "exercise", "terms"),
    [
        (watched.on_dates, [0.5, 0.7], {"knock": "in", "rebate": 2, "times": [0.25, 0.5]}),
        (watched.in_window, "european", {"lower_rebate": 1, "upper_rebate": 4, "start": 0.3, "end": 0.8}),
    ],
)
def test_the_lattice_agrees_on_double_barriers(oracle, exercise, terms):
    option = hb.Option("put", 105, 1, exercise, barrier=hb.Barrier(85, 120, **terms))
    assert knock_in.lattice(option, MARKET, 400, 32) == pytest.approx(oracle(option, MARKET), abs=1e-4)
