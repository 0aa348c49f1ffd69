"""`heatbs price`, run in this process."""

import json
import warnings

import pytest

import heatbs as hb
from heatbs.cli.output import print_json

# A flag that is given again overrides its value here.
FLAGS = "--spot 100 --strike 100 --expiry 1 --rate 0.05 --vol 0.2"
PUT = f"price put {FLAGS}"
GREEKS = ("delta", "gamma", "theta", "vega", "rho")
SECOND_ORDER = ("vanna", "volga", "charm")


def rows_of(table):
    return {words[0]: words[1:] for words in map(str.split, table.splitlines()) if words}


def test_json_holds_what_the_library_gives(record):
    option, market = hb.Option("call", 95, 0.5), hb.Market(105, 0.03, 0.25, 0.01)
    solved, exact = hb.greeks(option, market, tol=1e-8), hb.closed_form(option, market)
    line = "price call --spot 105 --strike 95 --expiry 0.5 --rate 0.03 --vol 0.25 --dividend-yield 0.01"
    assert record(f"{line} --tol 1e-8") == {
        **{name: getattr(solved, name) for name in ("value", "error", *GREEKS)},
        **{f"{name}_error": getattr(solved.errors, name) for name in GREEKS},
        "closed_form": exact.value,
        **{f"closed_form_{name}": getattr(exact, name) for name in GREEKS},
        "parity_residual": hb.check_parity(option, market, tol=1e-8).residual,
        "k": pytest.approx(0.96),
        "alpha": pytest.approx(0.18),
        "beta": pytest.approx(-0.9924),
        "speed": pytest.approx(0),
    }


def test_the_table_shows_the_same_numbers(run, record):
    numbers = record(PUT)
    status, out, err = run(PUT)
    assert (status, err) == (0, [])
    rows = rows_of(out)
    lines = [("value", "error", "closed_form"), *((name, f"{name}_error", f"closed_form_{name}") for name in GREEKS)]
    for name, error, exact in lines:
        assert rows[name] == [f"{numbers[name]:.7g}", f"{numbers[error]:.1e}", f"{numbers[exact]:.7g}"]
    assert rows.keys().isdisjoint(SECOND_ORDER)
    assert rows["parity"][-1] == f"{numbers['parity_residual']:.1e}"
    assert "k = 2.5, alpha = -0.75, beta = -3.0625, speed = 0\n" in out


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_second_order_adds_three_greeks_and_their_errors(run, record, exercise):
    solved = hb.greeks(hb.Option("put", 100, 1, exercise), hb.Market(100, 0.05, 0.2), second_order=True)
    added = {name: getattr(solved, name) for name in SECOND_ORDER}
    added |= {f"{name}_error": getattr(solved.errors, name) for name in SECOND_ORDER}
    line = f"{PUT} --exercise {exercise}"
    assert record(f"{line} --second-order") == record(line) | added
    rows = rows_of(run(f"{line} --second-order")[1])
    for name in SECOND_ORDER:
        assert rows[name] == [f"{added[name]:.7g}", f"{added[f'{name}_error']:.1e}"]


@pytest.mark.parametrize(
    ("percent", "fraction"),
    [
        ("--rate -1%", "--rate -0.01"),
        ("--vol 35%", "--vol 0.35"),
        ("--dividend-yield 0.7%", "--dividend-yield 0.007"),
    ],
)
def test_percentages(record, percent, fraction):
    assert record(f"{PUT} {percent}") == record(f"{PUT} {fraction}") != record(PUT)


def test_frame(record):
    assert record(f"{PUT} --vol 0.08 --frame fixed")["speed"] == pytest.approx(0, abs=1e-12)
    assert record(f"{PUT} --vol 0.08")["speed"] > 1


@pytest.mark.parametrize("limit", ["--vol 0", "--expiry 0", "--spot 0"])
def test_limits_have_no_transform(run, record, limit):
    numbers = record(f"{PUT} --strike 120 {limit}")
    assert [name for name, number in numbers.items() if number is None] == ["k", "alpha", "beta", "speed"]
    for name in GREEKS:
        assert numbers[name] == pytest.approx(numbers[f"closed_form_{name}"])
    assert "exact limit" in run(f"{PUT} {limit}")[1]


def test_json_has_no_nan(capsys):
    print_json({"a": float("nan"), "b": float("-inf"), "c": 0.0})
    assert json.loads(capsys.readouterr().out) == {"a": None, "b": None, "c": 0.0}


@pytest.mark.parametrize(("name", "start"), [("put.png", b"\x89PNG"), ("put.PDF", b"%PDF"), ("put", b"\x89PNG")])
def test_plot(record, tmp_path, name, start):
    assert record(f"{PUT} --plot {name}") == record(PUT)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("line", "culprit"),
    [
        (f"{PUT} --spot abc", "'--spot': expected a number, got 'abc'"),
        (f"{PUT} --spot 5%", "--spot"),
        (f"{PUT} --rate five%", "'--rate': expected a number such as"),
        (f"{PUT} --rate %", "--rate"),
        (f"{PUT} --vol nan", "vol must be finite"),
        (f"{PUT} --vol inf%", "vol must be finite"),
        (f"{PUT} --strike -1", "strike"),
        (f"{PUT} --tol 0", "tol"),
        (f"{PUT} --tol 1e-30 --vol 20", "tol"),
        (f"{PUT} --frame moving", "frame"),
        (f"{PUT} --vol", "--vol"),
        (f"{PUT} --colour red", "--colour"),
        (f"{PUT} --plot missing/put.png", "cannot write missing"),
        (f"{PUT} --plot .", "--plot"),
        (f"{PUT} --plot put.xyz", "xyz"),
        (f"price straddle {FLAGS}", "straddle"),
        (f"price {FLAGS}", "KIND"),
        ("price put --spot 100", "--strike"),
        ("prise", "prise"),
    ],
)
def test_bad_input_is_one_line(refusal, line, culprit):
    assert culprit in refusal(line)


def test_a_likely_percentage_draws_a_warning(run):
    status, out, err = run(f"{PUT} --rate 5 --json")
    assert (status, len(err)) == (0, 1)
    assert err[0].startswith("heatbs: warning: rate is 5.0")
    assert json.loads(out)["k"] == pytest.approx(250)


def test_each_warning_is_one_line_given_once(run, monkeypatch):
    def closed_form(*args, real=hb.closed_form):
        for message in ("two\nlines", "two\nlines", "another"):
            warnings.warn(message, hb.AccuracyWarning, stacklevel=1)
        return real(*args)

    monkeypatch.setattr(hb, "closed_form", closed_form)
    assert run(PUT)[2] == ["heatbs: warning: two lines", "heatbs: warning: another"]


@pytest.mark.parametrize("line", ["", "-h", "--help"])
def test_help_lists_the_subcommands(run, line):
    status, out, err = run(line)
    assert (status, err) == (0, [])
    assert "Price an option" in out
