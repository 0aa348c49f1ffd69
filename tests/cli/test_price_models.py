"""The flags of `heatbs price` for futures, and for a vol that varies with the spot."""

from pathlib import Path

import numpy as np
import pytest

import heatbs as hb
from heatbs.cli.formulas import formula
from heatbs.cli.models import ModelFlags

PUT = "price put --spot 100 --strike 100 --expiry 1 --rate 5% --tol 1e-4"
NORMAL = f"{PUT} --spot -5 --strike -3 --model bachelier"


def vol_of(**given):
    return ModelFlags(**dict.fromkeys(ModelFlags._fields) | given).market_vol(spot=90.0)


def test_futures(record):
    found = record("price call --spot 49 --strike 50 --expiry 0.3846 --rate 5% --vol 20% --futures")
    assert [found["rho"], found["closed_form_rho"]] == pytest.approx([-0.747] * 2, abs=5e-4)


def test_a_formula_takes_two_variables_that_broadcast():
    assert formula("s - 2*t", "S", "t")([[10], [20]], [1, 2]).tolist() == [[8, 6], [18, 16]]
    assert formula("0.2", "K", "T")([1, 2], 3).tolist() == [0.2, 0.2]


def test_the_flags_stand_for_a_vol():
    assert vol_of(vol="20%") == vol_of(vol="2e-1", model="black-scholes") == 0.2
    assert vol_of(vol="0.2 + 0.1*sin(t)")(0) == 0.2
    assert vol_of(vol="0.25*(S/100)^-0.5 + t").function(25, 1) == 1.5
    assert repr(vol_of(vol="25%", model="cev", beta=0.0)) == "CEV(vol=0.25, beta=0.0, at=90.0)"
    assert vol_of(vol="25%", model="cev", beta=0.5, at=100.0).at == 100
    assert repr(vol_of(vol="12", model="bachelier")) == "Bachelier(vol=12.0)"
    surface = vol_of(implied_surface="K - T")
    assert repr(surface).startswith("LocalVol.from_implied")
    assert surface.function(5, 2) == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vol 20% --model heston", "--model must be one of"),
        ("--vol 20% --implied-surface 0.2", "give one of"),
        ("--model bachelier", "give one of"),
        ("--vol 20% --beta 0", "need --model cev"),
        ("--vol 12 --model bachelier --at 100", "need --model cev"),
        ("--vol 20% --model cev", "needs --beta"),
        ("--price 5 --model cev --beta 0.5", "--price implies no vol"),
        ("--vol 20% --model cev --beta 0.5 --spot 0", "a level above 0 for --at"),
        ("--vol 0.5:20%,1:30% --model cev --beta 0.5", "one number for --vol"),
        ("--vol 12+t --model bachelier", "one number for --vol"),
        ("--vol 12% --model bachelier", "in money, not a percentage"),
        ("--vol 20/S --model black-scholes", "takes no --model"),
        ("--implied-surface 0.2 --model bachelier", "takes no --model"),
        ("--implied-surface 20/S", "'--implied-surface': cannot use 'S'; a formula may hold K, T"),
        ("--vol S/K", "'--vol': cannot use 'K'; a formula may hold S, t"),
        ("--vol high", "'--vol': expected a number"),
        ("--vol 20% --futures --dividend 0.5:1", "--futures takes no"),
        ("--vol 20% --futures --dividend-yield 1%", "--futures takes no"),
        ("--vol 20% --strike -3", "only Bachelier"),
        ("--price 5 --spot -3", "only Bachelier"),
    ],
)
def test_refusals(refusal, flags, message):
    assert message in refusal(f"{PUT} {flags}")


@pytest.mark.parametrize("line", [f"{PUT} --vol 25% --model cev --beta -0.5 --futures", f"{NORMAL} --vol 12"])
def test_solved_models_stand_beside_their_closed_forms(record, line):
    found = record(line)
    assert found["value"] == pytest.approx(found["closed_form"], abs=found["error"])
    assert found["k"] is None


@pytest.mark.parametrize(
    ("flags", "vol"),
    [
        ("--vol '0.25*(S/100)^-0.25'", hb.CEV(0.25, 0.75, 100)),
        ("--implied-surface 'sqrt(0.04 + 0.01*T)'", np.sqrt(0.05)),
    ],
)
def test_solved_local_vols(record, flags, vol):
    found, exact = record(f"{PUT} {flags}"), hb.closed_form(hb.Option("put", 100, 1), hb.Market(100, 0.05, vol))
    assert found["value"] == pytest.approx(exact.value, abs=found["error"])
    assert found["closed_form"] is None


def test_solved_normal_implied_vol(record):
    quote = hb.closed_form(hb.Option("put", -3, 1), hb.Market(-5, 0.05, hb.Bachelier(12))).value
    found = record(f"{NORMAL} --price {quote!r}")
    assert [found["implied_vol"], found["closed_form"]] == pytest.approx([12, quote], rel=1e-3)


def test_solved_american_has_a_boundary_below_0_and_no_transform(run):
    status, out, _ = run(f"{NORMAL} --vol 12 --futures --exercise american --plot put.png")
    assert status == 0
    assert "from spot -" in out
    assert "the vol varies with the spot" in out
    assert Path("put.png").exists()
