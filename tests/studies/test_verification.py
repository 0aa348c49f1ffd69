"""Each check of `verify` fails when what it checks is wrong."""

import dataclasses
import json
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pytest

import heatbs as hb
from heatbs.heat import schemes
from heatbs.heat.core.kernel import MASS, March
from heatbs.heat.ends import End
from heatbs.pricing import price as pricer
from heatbs.pricing.equations import black_scholes, varying_rows
from heatbs.pricing.plan.windows import obstacle_window
from heatbs.pricing.rollback.restart import restart
from heatbs.pricing.valuation import NAMES
from heatbs.refinement import control, richardson
from heatbs.studies.verification import (
    CHECKS,
    accuracy,
    contracts,
    deals,
    fits,
    models,
    orders,
    paths,
    reference,
    transform,
)
from heatbs.studies.verification.measurement import Check, at_least, at_most, near
from heatbs.studies.verification.report import run
from heatbs.symbolic import Step
from heatbs.symbolic.derivation import Derivation
from heatbs.symbolic.letters import x
from heatbs.tiers.jit import tier
from heatbs.transform import Span, log_weight
from tests.support import integral


@pytest.fixture(autouse=True)
def _small_books(monkeypatch):
    monkeypatch.setattr(accuracy, "SIZE", 16)
    monkeypatch.setattr(contracts, "SIZE", 20)


def failures(check):
    """The names of the measurements that fail. A check that merely crashes gives none."""
    report = run([check])
    assert not report.ok
    return " | ".join(m.name for m in report.outcomes[0].measurements if not m.ok)


def plant(monkeypatch, entry, piece, wrong):
    """Run one compiled entry as Python, with a wrong piece. Each is a module and a name. No fault reaches the cache."""
    right = getattr(*entry)

    def faulty(*arguments):
        with tier("never"), mock.patch.object(*piece, wrong):
            return right(*arguments)

    monkeypatch.setattr(*entry, faulty)


def test_every_check_is_listed():
    modules = (accuracy, contracts, deals, fits, models, orders, paths, reference, transform)
    assert {found for module in modules for found in vars(module).values() if isinstance(found, Check)} == set(CHECKS)


def test_a_false_step(monkeypatch):
    false = Derivation("", [Step("Doubling changes nothing.", 2 * x, x)])
    derived = dataclasses.replace(hb.symbolic.derive_transform(), derivation=false)
    monkeypatch.setattr(hb.symbolic, "derive_transform", lambda: derived)
    assert "differ by x" in failures(transform.symbolic_steps)


def test_a_wrong_beta(monkeypatch):
    monkeypatch.setattr(hb.Transform, "beta", property(lambda f: f.alpha**2 + f.m * f.alpha + f.k))
    assert failures(transform.numerical_transform) == "k, m, beta and the frame's speed"


@pytest.mark.parametrize(
    ("check", "name"),
    [
        (transform.numerical_transform, "the map back"),
        (accuracy.formula, "largest error"),
        (accuracy.greeks, "delta"),
        (accuracy.parity, "largest residual"),
        (reference.values, "BENCHOP"),
    ],
    ids=["transform", "formula", "greeks", "parity", "reference"],
)
def test_a_transform_that_discounts_slightly_too_little(monkeypatch, check, name):
    def too_little(alpha, xi, tau, interest):
        return log_weight(alpha, xi, tau, (1 - 1e-3) * interest)

    monkeypatch.setattr(Span, "log_weight", lambda span, *point: too_little(*point, span.tau, span.interest))
    plant(monkeypatch, (black_scholes, "_european_to_heat"), (black_scholes, "log_weight"), too_little)
    assert name in failures(check)


def test_a_restart_that_discounts_slightly_too_little(monkeypatch):
    def too_high(*data):
        restart(*data)
        data[-1][:] *= 1.0001

    monkeypatch.setattr(pricer, "restart", too_high)
    assert "searched for" in failures(contracts.replication)


@pytest.mark.parametrize("check", [orders.heat_solver, orders.prices], ids=["heat", "prices"])
def test_a_wrong_stencil_weight(monkeypatch, check):
    monkeypatch.setitem(MASS, 4, 1 / 11)
    assert "compact stencil" in failures(check)


def test_a_sliding_mesh_without_its_peclet_term(monkeypatch):
    def without(implicit, ratio, ends, *, slide, order, **data):
        """The compiled kernel adds this much diffusion, so take it away first."""

        def march(u):
            March(implicit, ratio - MASS[order] * slide**2 / ratio, ends, slide=slide, order=order, **data)(u)

        return march

    monkeypatch.setattr(black_scholes, "March", without)
    assert failures(orders.sliding_mesh) == "order in space, compact stencil"


def test_a_local_vol_whose_mass_is_symmetric_under_a_drift(monkeypatch):
    def upright(nodes, vol, drift, neighbour, mass, stiffness, real=varying_rows.fill_rows):
        real(nodes, vol, 0 * drift, neighbour, mass, stiffness)
        real(nodes, vol, drift, neighbour, np.empty_like(mass), stiffness)

    monkeypatch.setattr(varying_rows, "fill_rows", upright)
    assert failures(orders.local_vol) == "order in space, compact stencil | order in space, compact stencil, under CEV"


def test_wrong_weights_at_an_end_and_at_the_start(monkeypatch):
    row = End.row
    monkeypatch.setattr(End, "row", lambda end, mass, *rest: row(end, 0.9 * mass, *rest))
    monkeypatch.setattr(schemes, "_EXTRAPOLATION", {1: -1.0, 2: 2.0})

    def wrongly_smoothed(*data):
        restart(*data)
        data[-1][[1, -2]] += 0.01 * data[-1][[0, -1]]

    monkeypatch.setattr(pricer, "restart", wrongly_smoothed)
    assert failures(orders.fourth_order).count("order in") == 3


def test_a_wrong_richardson_weight(monkeypatch):
    def with_a_twelfth(*results, real=richardson.smooth):
        limit, change = real(*results)
        return limit + change * (1 / 12 - 1 / 15), change

    assert run([accuracy.extrapolation]).ok
    plant(monkeypatch, (control, "_judge"), (richardson, "smooth"), with_a_twelfth)
    assert "median" in failures(accuracy.extrapolation)


def test_the_stored_american_values_are_the_integral_equations():
    for kind, expiry, market, value in orders.AMERICANS:
        assert integral.values(hb.Option(kind, 100, expiry, "american"), market) == pytest.approx(value, abs=1e-10)


def test_an_american_price_with_a_wrong_richardson_step(monkeypatch):
    def with_a_quarter(coarse, middle, fine, ratio, real=richardson.third_order):
        return fine + (fine - middle) / 4, real(coarse, middle, fine, ratio)[1]

    assert run([orders.american]).ok
    plant(monkeypatch, (control, "_judge"), (richardson, "third_order"), with_a_quarter)
    assert "order in" in failures(orders.american)


def test_an_exercise_boundary_that_is_felt_only_at_nodes(monkeypatch):
    """Such prices still meet their tolerance, so only the order shows it."""
    monkeypatch.setattr(orders, "TOLS", orders.TOLS[:-1])  # at second order the last is slow
    monkeypatch.setattr(black_scholes.BlackScholes, "stalls", lambda _: np.True_)
    assert failures(orders.american) == "order in space and time together"


def test_american_prices_that_converge_to_other_values(monkeypatch):
    monkeypatch.setattr(orders, "AMERICANS", [(*terms, value + 1e-5) for *terms, value in orders.AMERICANS[:1]])
    assert "largest error" in failures(orders.american)


@pytest.mark.parametrize(
    ("factor", "line"), [(1e-3, "least share within their own estimates"), (1e4, "median estimate")]
)
def test_error_bars_of_the_wrong_size_on_one_greek(monkeypatch, factor, line):
    def scaled(*args, real=pricer.with_greeks):
        found = real(*args)
        found.errors[NAMES.index("vega")] *= factor
        return found

    assert run([contracts.greek_errors]).ok
    monkeypatch.setattr(pricer, "with_greeks", scaled)
    assert failures(contracts.greek_errors) == f"{line}: vega"


def test_the_identities_for_vega_and_rho_at_a_barrier(monkeypatch):
    def by_identities(solved, wanted, real=pricer.with_greeks):
        return real(solved._replace(rollback=None), wanted)

    monkeypatch.setattr(pricer, "with_greeks", by_identities)
    assert failures(contracts.greeks) == "vega: down-and-out barriers | rho: down-and-out barriers"


def test_a_mesh_that_stops_short_of_the_perpetual_boundary(monkeypatch):
    def short(exercise, *rest):
        window, near = obstacle_window(exercise, *rest), "high" if exercise.side.item() > 0 else "low"
        return window._replace(**{near: np.zeros((1, 1))})  # a lesser cut is lost in the mesh's margin

    monkeypatch.setattr(black_scholes, "obstacle_window", short)
    assert failures(contracts.perpetual) == "error: put | error: call"


def test_a_first_order_scheme(monkeypatch):
    monkeypatch.setattr(hb.heat, "solve", partial(hb.heat.solve, scheme="implicit"))
    assert "order in time" in failures(orders.heat_solver)


@pytest.mark.parametrize("check", [accuracy.formula, contracts.formulas], ids=["vanillas", "others"])
def test_error_estimates_that_are_too_small(monkeypatch, check):
    price = hb.price
    monkeypatch.setattr(hb, "price", lambda *args, **kwargs: hb.Price(price(*args, **kwargs).value, 0.0))
    assert "estimates" in failures(check)


def ignore(monkeypatch, *, option=(), market=()):
    """Make the solver price other terms than those that it is given."""
    price = hb.price

    def careless(*contract, **settings):
        changed = (dataclasses.replace(part, **dict(to)) for part, to in zip(contract, (option, market), strict=True))
        return price(*changed, **settings)

    monkeypatch.setattr(hb, "price", careless)


@pytest.mark.parametrize(
    ("terms", "check", "name"),
    [
        ({"option": {"payoff": "vanilla"}}, contracts.formulas, "digitals"),
        ({"option": {"barrier": None}}, contracts.formulas, "barriers"),
        ({"market": {"dividends": ()}}, contracts.formulas, "dividends"),
        ({"option": {"barrier": None}}, reference.values, "er="),
        ({"market": {"dividends": ()}}, reference.values, "dividend_time"),
        ({"option": {"exercise": "european"}}, reference.values, "American"),
    ],
)
def test_a_term_that_is_ignored_fails_its_own_lines(monkeypatch, terms, check, name):
    ignore(monkeypatch, **terms)
    assert all(name in failure for failure in failures(check).split(" | "))


def test_early_exercise_that_is_ignored(monkeypatch):
    ignore(monkeypatch, option={"exercise": "european"})
    failed = failures(contracts.early_exercise)
    assert "intrinsic value" in failed
    assert "one date" in failed


@pytest.mark.parametrize(
    ("exercise", "kind", "shift", "name"),
    [
        ("european", "put", 1, "Bermudan >= European"),
        ("american", "put", -1, "American >= Bermudan"),
        ("american", "put", 20, "lower bound"),
        ("american", "call", 20, "upper bound"),
    ],
)
def test_a_price_out_of_order(monkeypatch, exercise, kind, shift, name):
    def price(option, market, real=hb.price, **settings):
        wrong = (option.exercise == exercise) & (option.kind == kind)
        return hb.Price(real(option, market, **settings).value + shift * wrong, 0.0)

    monkeypatch.setattr(hb, "price", price)
    assert name in failures(contracts.early_exercise)


def test_an_implied_vol_that_is_slightly_wrong(monkeypatch):
    def implied_vol(*args, real=hb.implied_vol, **settings):
        found = real(*args, **settings)
        return dataclasses.replace(found, vol=found.vol + 1e-4)

    monkeypatch.setattr(hb, "implied_vol", implied_vol)
    assert failures(contracts.implied_vol).count("move of a price") == 2


def raises():
    yield at_most("fine", 0, 1)
    raise ZeroDivisionError("<b>")


def warns():
    warnings.warn("tol was not reached", hb.AccuracyWarning, stacklevel=1)
    yield at_most("fine", 0, 1)


@pytest.mark.parametrize(
    ("measure", "shown"),
    [
        (raises, "raised ZeroDivisionError"),
        (warns, "warned: tol was not reached"),
        (list, "measured nothing"),
        (lambda: [at_most("a", [0, np.nan], 1)], "nan"),
        (lambda: [at_most("a", [0, -2], 1)], "2.0"),
        (lambda: [at_least("a", np.nan, 1)], "nan"),
        (lambda: [near("a", np.inf, 1, 1)], "inf"),
    ],
)
def test_a_broken_check_fails_in_every_format_and_the_next_still_runs(measure, shown):
    report = run([Check("broken", "", measure), Check("sound", "", lambda: [near("b", 1.0, 1, 0)])])
    record = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (bool(report), record["ok"], [check["ok"] for check in record["checks"]]) == (False, False, [False, True])
    for text in (str(report), report.to_html()):
        assert shown in text
        assert "FAILED: 1 of 2 checks." in text
    assert "<b>" not in report.to_html()
