"""The checks of path-dependent contracts fail when a term is lost."""

from dataclasses import replace

import pytest

import heatbs as hb
from heatbs.pricing.contracts import asians, options
from heatbs.studies.verification import paths
from heatbs.studies.verification.report import run
from tests.support import averages, watched


def failures(monkeypatch, check, payoff, barrier):
    """The lines that fail if the solver changes those terms of a payoff and of a barrier that they have."""

    def changed(part, terms):
        known = {name: value for name, value in terms.items() if hasattr(part, name)}
        return replace(part, **known) if known else part

    def careless(option, market, real=hb.price, **settings):
        wrong = replace(option, payoff=changed(option.payoff, payoff), barrier=changed(option.barrier, barrier))
        return real(wrong, market, **settings)

    monkeypatch.setattr(hb, "price", careless)
    return [each.name for each in run([check]).outcomes[0].measurements if not each.ok]


def test_a_lost_history_and_a_lost_rebate(monkeypatch):
    monkeypatch.setattr(paths, "SIZE", 8)
    failed = failures(monkeypatch, paths.formulas, {"elapsed": 0, "extreme": None}, {"upper_rebate": None})
    kinds = [name.partition(": ")[2].partition(",")[0] for name in failed if name.startswith("largest error")]
    assert sorted(kinds) == ["double knock-outs", *["geometric Asians"] * 2, *["lookbacks"] * 4]


def test_the_wrong_mean_and_a_barrier_that_is_always_watched(monkeypatch):
    failed = failures(monkeypatch, paths.published, {"mean": "geometric"}, {"times": None})
    assert [name.split()[-2] for name in failed] == ["Linetsky"] * 7 + ["Kou"] * 5


def test_the_stored_values_are_the_independent_methods():
    for kind, payoff, value in paths.SEASONED.values():
        method = averages.on_fixings if payoff.times else averages.continuous
        assert method(hb.Option(kind, 100, 1.0, payoff=payoff), paths.MARKET) == pytest.approx(value, abs=1e-10)
    for kind, barrier, value in paths.ON_DIVIDENDS.values():
        found = watched.on_dates(hb.Option(kind, 100, 1.0, barrier=barrier), paths.PAYING)
        assert found == pytest.approx(value, abs=1e-10)


def test_a_mean_so_far_that_is_not_discounted(monkeypatch):
    def undiscounted(state, terms, mean, real=asians._arithmetic):
        return real(state, terms, mean._replace(arithmetic=mean.arithmetic * 1.083))

    monkeypatch.setattr(asians, "_arithmetic", undiscounted)
    assert failures(monkeypatch, paths.stored, {}, {}) == [f"Asian {name}" for name in paths.SEASONED]


def test_a_barrier_that_is_watched_before_the_dividend(monkeypatch):
    def too_soon(*terms, real=options._barrier):
        return [rule._replace(cum_dividend=True) for rule in real(*terms)]

    monkeypatch.setattr(options, "_barrier", too_soon)
    assert failures(monkeypatch, paths.stored, {}, {}) == list(paths.ON_DIVIDENDS)
