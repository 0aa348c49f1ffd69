"""The flags of `heatbs price` for contracts that depend on the spot's path."""

import re

import pytest

import heatbs as hb

PUT = "price put --spot 100 --strike 100 --expiry 2 --rate 0.05 --vol 0.2 --tol 1e-5"
MARKET = hb.Market(100, 0.05, 0.2)
GEOMETRIC = "--payoff asian --mean geometric"


@pytest.mark.parametrize(
    ("flags", "terms"),
    [
        ("--lower 80 --times 1", {"barrier": hb.Barrier(80, times=[1])}),
        ("--lower 80 --even-times 1", {"barrier": hb.Barrier(80, times=[2])}),
        ("--upper 110 --knock in --times 0.5,1", {"barrier": hb.Barrier(None, 110, "in", times=[0.5, 1])}),
        ("--lower 80 --start 0.5 --end 1", {"barrier": hb.Barrier(80, start=0.5, end=1)}),
        (
            "--lower 80 --upper 120 --rebate 2 --lower-rebate 0",
            {"barrier": hb.Barrier(80, 120, "out", 0, upper_rebate=2)},
        ),
        ("--upper 120 --upper-rebate 3", {"barrier": hb.Barrier(upper=120, rebate=3)}),
        ("--payoff asian --even-times 4 --past 97,99", {"payoff": hb.Asian([0.5, 1, 1.5, 2], [97, 99])}),
        ("--payoff asian --times none --past 97,99", {"payoff": hb.Asian([], [97, 99])}),
        ("--payoff asian --elapsed 0.25 --so-far 98", {"payoff": hb.Asian(elapsed=0.25, so_far=98)}),
        (f"{GEOMETRIC} --floating", {"payoff": hb.Asian(mean="geometric", floating=True)}),
        ("--payoff lookback --extreme 90", {"payoff": hb.Lookback(90)}),
        ("--payoff lookback --floating", {"payoff": hb.Lookback(floating=True)}),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_flags_give_what_the_library_gives(record, flags, terms):
    printed, expected = record(f"{PUT} {flags}"), hb.greeks(hb.Option("put", 100, 2, **terms), MARKET, tol=1e-5)
    assert (printed["value"], printed["delta"]) == (expected.value, expected.delta)


@pytest.mark.parametrize(
    ("flags", "notes", "transform"),
    [
        ("--payoff asian", ["closed form", "parity residual"], "none: an Asian"),
        (GEOMETRIC, ["parity residual"], "none: an Asian"),
        ("--payoff lookback", [], "k = 2.5"),
        ("--payoff cash --exercise american --strike 90", [], "k = 2.5"),
        ("--lower 90 --knock in --exercise american", ["closed form"], "k = 2.5"),
        ("--lower 105 --knock in --exercise 1", ["closed form"], "none: the barrier has been hit"),
        ("--lower 90 --knock in --exercise 1 --vol 0", ["closed form"], "none: the value is an exact limit"),
    ],
)
def test_the_table_has_the_checks_that_apply_and_a_true_transform(run, flags, notes, transform):
    """The note on the closed form says that there is none."""
    status, out, err = run(f"{PUT} {flags}")
    numbers, below = out.split("\n\n")
    shown = {line[:17].strip(): line[17:] for line in below.splitlines()}
    assert (status, err, list(shown)) == (0, [], [*notes, "transform"])
    assert shown["transform"].startswith(transform)
    if "closed form" not in notes:
        value, error, exact = map(float, numbers.splitlines()[1].split()[1:])
        assert abs(value - exact) <= error


def test_the_plot_of_a_knock_in_has_no_boundary(record, tmp_path):
    record(f"{PUT} --lower 90 --knock in --exercise 1 --plot put.svg")
    picture = (tmp_path / "put.svg").read_text(encoding="utf-8")
    assert ("Bermudan knock-in put" in picture, "boundary" in picture) == (True, False)


@pytest.mark.parametrize(
    ("flags", "culprit"),
    [
        *(
            (f"--{name} 0", f"--{name} needs a lower level")
            for name in ("start", "end", "lower-rebate", "upper-rebate")
        ),
        *((f"--{name} 0", f"--{name} needs --payoff asian") for name in ("mean", "past", "elapsed", "so-far")),
        ("--times none", "--times needs --lower, --upper or --payoff asian"),
        ("--payoff lookback --even-times 4", "--even-times needs --lower"),
        ("--payoff asian --extreme 0", "--extreme needs --payoff lookback"),
        ("--floating", "--floating needs --payoff"),
        ("--payoff asian --breaks 100", "--breaks needs a formula"),
        ("--payoff asian --lower 80 --times 1", "a barrier with the Asian payoff"),
        ("--payoff asian --past 97", "--past needs --times"),
        ("--payoff asian --elapsed 0", "need each other"),
        ("--payoff asian --times 1 --elapsed 1 --so-far 98", "in --past"),
        ("--payoff asian --mean ''", "mean must be"),
        ("--payoff asian --dividend 1:2", "not supported with cash dividends"),
        ("--payoff Asian", "asian, lookback or a formula"),
        ("--lower 80 --times 1 --even-times 4", "but not both"),
        ("--lower 80 --times 1 --start 0", "but not both"),
        ("--lower 80 --times 252", "at most the expiry"),
        ("--lower 80 --times ''", "expected a number"),
        *((f"--lower 80 --even-times {count}", "a whole number from 1") for count in (0, 0.5, 10**12)),
        ("--lower 80 --even-times 4 --expiry -1", "expiry must be"),
        ("--lower 80 --upper-rebate 1", "needs a level for upper"),
        ("--lower 80 --rebate 1 --lower-rebate 2", "--rebate is never paid"),
    ],
)
def test_a_flag_that_does_not_apply_is_refused(refusal, flags, culprit):
    assert culprit in refusal(f"{PUT} {flags}")


def test_the_help_has_every_flag_in_a_group(run):
    before, groups = run("price --help")[1].split("Contract ─")
    assert re.findall(r"--[\w-]+", before.partition("Options ─")[2]) == ["--help"]
    titles = ["Barrier", "Asian and lookback", "Market", "Model", "Accuracy", "Output"]
    assert re.findall(r"─ (\w[\w ]*) ─", groups) == titles
