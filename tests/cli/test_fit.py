"""`heatbs fit`, and `heatbs price --market`."""

from pathlib import Path

import numpy as np
import pytest
import typer

import heatbs as hb
from heatbs.cli.app import app
from tests.support.chains import chain, skew

PUT = "price put --strike 95 --expiry 0.4"


@pytest.fixture
def saved(run):
    table = chain([30, 180], np.arange(80, 125, 2.5), carry=0.02, vol=skew)
    table.loc[49, ["bid", "ask"]] += 1
    table.to_csv("chain.csv", index=False)
    return run("fit chain.csv --spot 100 --rate 4% -o market.json")


def test_it_says_how_good_the_fit_is_and_names_bad_quotes(saved):
    status, out, err = saved
    lines = [line.split() for line in out.splitlines()]
    assert status == 0
    assert [line[:4] for line in lines[1:4]] == [
        ["30.00", "15", "0", "100.0%"],
        ["180.00", "17", "1", "100.0%"],
        ["all", "32", "1", "100.0%"],
    ]
    assert float(lines[2][-1].rstrip("%")) == pytest.approx(100 * skew(0, 180 / 365), abs=0.05)
    assert "set aside: the 95 put of 180.00 days" in err[-2]
    assert err[-1] == "heatbs: the market is saved in market.json"


def test_a_price_in_the_saved_market(saved, record):
    option, market = hb.Option("put", 95, 0.4), hb.Market.load("market.json")
    assert record(f"{PUT} --market market.json")["value"] == hb.price(option, market).value
    assert record(f"{PUT} --market market.json --spot 90")["value"] > hb.price(option, market).value + 3
    assert record(f"{PUT} --market market.json --price 3")["implied_vol"] == hb.implied_vol(option, market, 3).vol


def test_the_plot_and_strict(saved, run):
    status, _, err = run("fit chain.csv --spot 100 --rate 4% --plot fit.svg --strict")
    assert (status, err[-1]) == (1, "heatbs: the market is not saved; see --out")
    assert "local vol" in Path("fit.svg").read_text(encoding="utf-8")


def test_it_takes_the_flags_of_book():
    commands = typer.main.get_command(app).commands
    book, fit = ({flag for each in commands[name].params for flag in each.opts} for name in ("book", "fit"))
    of_positions = {"--market", "--multiplier", "--totals", "--scenarios", "--spot-shocks", "--vol-shocks", "--days"}
    assert book - of_positions == fit


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("fit chain.csv --spot 100 -o nowhere/market.json", "cannot write"),
        ("fit chain.csv --spot 100 -o chain.csv", "is the file being read"),
        (f"{PUT} --market market.json --rate 0 --vol 20%", "takes no --rate or --vol"),
        (f"{PUT} --market chain.csv", "chain.csv is damaged, or is not a saved market"),
        (f"{PUT} --market none.json", "cannot read none.json"),
        (f"{PUT} --spot 100 --vol 20%", "'--rate', or else --market"),
        (f"{PUT} --spot 100 --rate 1% --vol implied:0.2:30%,0.4:10%", "calendar arbitrage"),
        (f"{PUT} --spot 100 --rate implied:0.2:3% --vol 20%", "--rate"),
    ],
)
def test_refusals(saved, refusal, line, said):
    assert said in refusal(line)


def test_zero_rates_and_implied_vols(record, run):
    found = record(
        f"{PUT} --spot 100 --rate zero:0.1:9%,0.4:4% --dividend-yield zero:0.2:0,0.4:1% --vol implied:0.1:30%,0.4:20%"
    )
    assert found["value"] == pytest.approx(record(f"{PUT} --spot 100 --rate 4% --dividend-yield 1% --vol 20%")["value"])
    assert "forward rates" in " ".join(run("price --help")[1].replace("│", " ").split())
