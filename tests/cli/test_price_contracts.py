"""The flags of `heatbs price` that describe a contract, a market with curves or dividends, or a quote."""

import numpy as np
import pytest

import heatbs as hb
from heatbs.cli.formulas import formula

UNQUOTED = "price put --spot 100 --strike 100 --expiry 1 --rate 0.05 --tol 1e-4"
PUT = f"{UNQUOTED} --vol 0.2"  # a flag that is given again overrides its value here
GREEKS = ("delta", "gamma", "theta", "vega", "rho")
RESULTS = ("value", "error", *GREEKS)


def contract(exercise="european", payoff="vanilla", barrier=None, **market):
    terms = {"spot": 100, "rate": 0.05, "vol": 0.2, **market}
    return hb.Option("put", 100, 1, exercise, payoff, barrier), hb.Market(**terms)


def spread(spot):
    return np.minimum(np.maximum(spot - 90, 0), 20)


@pytest.mark.parametrize(
    ("flags", "terms"),
    [
        ("--exercise american", {"exercise": "american"}),
        ("--exercise 0.5", {"exercise": [0.5]}),
        ("--exercise 0.25,0.5", {"exercise": [0.25, 0.5]}),
        ("--payoff cash", {"payoff": "cash"}),
        ("--payoff asset", {"payoff": "asset"}),
        ("--payoff S", {"payoff": lambda spot: spot}),
        ("--payoff 'min(max(S - 90, 0), 20)'", {"payoff": spread}),
        ("--payoff 'min(max(S - 90, 0), 20)' --breaks 90,110", {"payoff": hb.Payoff(spread, [90, 110])}),
        ("--lower 80", {"barrier": hb.Barrier(lower=80)}),
        ("--upper 120 --knock in", {"barrier": hb.Barrier(upper=120, knock="in")}),
        ("--lower 80 --upper 120 --knock out --rebate 2", {"barrier": hb.Barrier(80, 120, rebate=2)}),
        ("--lower 105 --rebate 2", {"barrier": hb.Barrier(105, rebate=2)}),
        ("--lower 105 --knock in", {"barrier": hb.Barrier(105, knock="in")}),
        ("--dividend 0.4:2 --dividend 0.9:3%", {"dividends": [hb.Dividend(0.4, 2), hb.Dividend(0.9, fraction=0.03)]}),
        ("--rate 0.5:3%,1:0.04", {"rate": hb.Curve([0.5, 1], [0.03, 0.04])}),
        ("--vol 0.5:20%,1:30%", {"vol": hb.Curve([0.5, 1], [0.2, 0.3])}),
        ("--dividend-yield 0.5:1%,1:-2%", {"dividend_yield": hb.Curve([0.5, 1], [0.01, -0.02])}),
        ("--rate 0.03+0.02*t", {"rate": lambda t: 0.03 + 0.02 * t}),
        ("--vol '0.2 + 0.1*exp(-t)'", {"vol": lambda t: 0.2 + 0.1 * np.exp(-t)}),
        ("--dividend-yield t/50", {"dividend_yield": lambda t: t / 50}),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_flags_give_what_the_library_gives(record, flags, terms):
    printed, expected = record(f"{PUT} {flags}"), hb.greeks(*contract(**terms), tol=1e-4)
    assert [printed[name] for name in RESULTS] == [getattr(expected, name) for name in RESULTS]
    assert [printed[f"{name}_error"] for name in GREEKS] == [getattr(expected.errors, name) for name in GREEKS]


def test_declared_breaks_show_a_spike_that_the_search_cannot_see(record):
    printed = record(f"{PUT} --payoff '1e7 * (S > 100.3) * (S < 100.30001)' --breaks 100.3,100.30001")
    digitals = hb.closed_form(hb.Option("call", [100.3, 100.30001], 1, payoff="cash"), contract()[1]).value
    assert printed["value"] == pytest.approx(1e7 * (digitals[0] - digitals[1]), abs=1e-2)


def test_only_the_checks_that_apply_are_shown(run, record):
    barrier, american = record(f"{PUT} --lower 80"), record(f"{PUT} --exercise american")
    assert barrier["closed_form"] == hb.closed_form(*contract(barrier=hb.Barrier(80))).value
    assert (barrier["parity_residual"], "exercise_boundary" in barrier) == (None, False)
    assert (american["closed_form"], american["parity_residual"]) == (None, 0)
    assert american["exercise_boundary"] == hb.solve(*contract("american"), tol=1e-4).exercise_boundary()
    table = run(f"{PUT} --exercise american")[1]
    assert "none for this contract" in table
    assert f"from spot {american['exercise_boundary']:.5g}\n" in table


def test_an_american_that_is_never_exercised(run, record):
    assert record(f"{PUT} --exercise american --rate -1%")["exercise_boundary"] is None
    assert "at no spot" in run(f"{PUT} --exercise american --rate -1%")[1]


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_quote_gives_its_implied_vol(run, record, exercise):
    line = f"{UNQUOTED} --exercise {exercise} --dividend 0.5:2 --price 8"
    printed = record(line)
    found = hb.implied_vol(*contract(exercise, vol=None, dividends=[hb.Dividend(0.5, 2)]), 8, tol=1e-4)
    assert (printed["implied_vol"], printed["implied_vol_error"]) == (found.vol, found.error)
    assert printed["value"] == pytest.approx(8, abs=1e-2)
    assert f"{found.vol:.7g} +- " in run(line)[1]


@pytest.mark.parametrize(("flags", "boundaries"), [("--exercise 0.5", 1), ("--exercise 0.5 --payoff cash", 0)])
def test_a_plot_has_the_boundary_if_there_is_one(record, tmp_path, flags, boundaries):
    record(f"{PUT} {flags} --plot put.svg")
    assert (tmp_path / "put.svg").read_text(encoding="utf-8").count("boundary $S^*(t)$") == boundaries


@pytest.mark.parametrize(
    ("flags", "culprit"),
    [
        ("--exercise asian", "asian"),
        ("--exercise 0.5,soon", "'--exercise': expected a number of years or a date"),
        ("--exercise 0.5,2", "at most the expiry"),
        ("--payoff digital", "digital"),
        ("--payoff 'max(S-100,'", "expected a formula in S"),
        ("--payoff 'S - K'", "cannot use 'K'"),
        ("--payoff 'log(S - 100)'", "must be finite"),
        ("--payoff 9^9^9^9", "must be finite"),
        ("--breaks 100", "--breaks needs a formula"),
        ("--payoff S --breaks -1", "breaks"),
        ("--lower 120 --upper 80", "below upper"),
        ("--upper high", "--upper"),
        ("--lower 80 --knock sideways", "sideways"),
        ("--lower 80 --rebate -1", "rebate"),
        ("--knock in", "needs a lower level"),
        ("--rebate 0", "needs a lower level"),
        ("--dividend 2", "such as 0.4:2"),
        ("--dividend 0.5:-2", "dividend cash"),
        ("--dividend 0.5:100%", "below 1"),
        ("--rate 1:3%,0.5:4%", "increasing"),
        ("--rate 0.5:3%,4%", "a colon"),
        ("--vol 0.5:20%,1:-30%", "vol must be at least 0"),
        ("--vol 0.2-t", "vol must be at least 0"),
        ("--dividend-yield t*S", "cannot use 'S'"),
        ("--price 5", "one of --vol and --price"),
    ],
)
def test_bad_terms_are_one_line(refusal, flags, culprit):
    assert culprit in refusal(f"{PUT} {flags}")


@pytest.mark.parametrize(
    ("flags", "culprit"),
    [
        ("", "one of --vol and --price"),
        ("--price 5 --spot 50", "below intrinsic value"),
        ("--price 99", "above the upper bound"),
        ("--price 0", "does not determine"),
        ("--price nan", "price must be finite"),
        ("--price 5 --lower 80", "does not support a barrier"),
    ],
)
def test_bad_quotes_are_one_line(refusal, flags, culprit):
    assert culprit in refusal(f"{UNQUOTED} {flags}")


@pytest.mark.parametrize(
    ("text", "at_4"),
    [
        ("1 + 2*S - 6/S", 7.5),
        ("-S^2 + +s**3", 48),
        ("2^S^0.5", 4),
        ("(S < 4) + 2*(S <= 4) + 4*(S > 4) + 8*(S >= 4)", 10),
        ("(S > 1) + (S > 2) - (S > 5)", 2),
        ("max(1, 2, S) * min(S, 3)", 12),
        ("abs(1 - S) + sqrt(S) + log(exp(S))", 9),
        ("sin(S) - cos(S)", np.sin(4) - np.cos(4)),
        (" 7 ", 7),
    ],
)
def test_a_formula_does_arithmetic(text, at_4):
    assert formula(text, "S")([4, 4]).tolist() == pytest.approx([at_4, at_4])


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__('math').pi",
        "S.real",
        "[S][0]",
        "(lambda: S)()",
        "(S := 1)",
        "S if S else 1",
        "S; 1",
        "'1'",
        "2j",
        "exp(S, S)",
        "exp(S, out=S)",
        "max(S)",
        "90 < S < 110",
        pytest.param("S+" * 100_000 + "S", id="too long"),
    ],
)
def test_a_formula_does_nothing_else(refusal, tmp_path, text):
    assert "formula" in refusal(f'{PUT} --payoff "{text}"')
    assert not (tmp_path / "made").exists()


def test_a_formula_of_a_thousand_terms_is_priced_and_a_far_longer_one_refused(record):
    put = "max(100-S,0)" + "+1-1" * 500
    assert record(f"{PUT} --payoff '{put}' --breaks 100")["value"] == pytest.approx(5.573526, abs=1e-4)
    assert formula("+".join(["(" + "+".join(["S"] * 500) + ")"] * 40), "S")(2) == 40_000
    with pytest.raises(ValueError, match=r"too long to read; put its terms in brackets"):
        formula("+".join(["S"] * 100_000), "S")
    with pytest.raises(ValueError, match="cannot use"):
        formula(f"[{put}]", "S")


def test_a_strike_of_zero(run, tmp_path):
    status, out, err = run(
        "price call --spot 100 --strike 0 --expiry 1 --rate 5% --vol 20% --exercise american --plot p.png"
    )
    assert (status, err) == (0, [])
    assert out.splitlines()[1].split()[:2] == ["value", "100"]
    assert "needs a strike" in out
    assert (tmp_path / "p.png").exists()
