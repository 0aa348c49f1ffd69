"""Chains in the layouts that people download give their vols, or advice that works."""

import csv
import datetime
import io
import re
import shlex
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import heatbs as hb
from heatbs.book import price_book, read_book
from heatbs.book.cells.headers import NAMES
from heatbs.cli import main
from tests.support.chains import chain

CHAINS = Path(__file__).parent / "samples/chains"
DAY, POINT = "--date 2026-01-02", 0.01
# Each sample's flags, and its vols.
SAMPLES = {
    "parity_index.csv": ("--rate 4%", [0.2] * 12),
    "zero_dte.csv": ("--rate 4%", [0.18] * 12),
    "am_pm.csv": ("--rate 4% --expiry-time XMP=09:30", [0.15] * 12),
    "optionsdx.txt": ("--rate 4%", [0.25] * 10),
    "fidelity_two_sided.csv": ("--rate 4%", [0.25] * 10),
    "calls_only_no_expiry.csv": (f"--rate 4% --spot 100 {DAY} --kind call --expiry 2026-07-17", [0.25] * 5),
    "barchart_futures.csv": (f"--rate 4% --dividend-yield 4% --spot 70 {DAY}", [0.3] * 6),
    "deribit_coin_prices.csv": (f"--rate 0 {DAY} --unit price=underlying", [0.55] * 6),
    "deribit_epoch_expiry.csv": (f"--column expiry=expiration_timestamp {DAY}", [0.55] * 6),
    "named_bid_ask_ignored.csv": (f"--rate 0 --spot 50000 {DAY} --column bid=Bid_USD --column ask=Ask_USD", [0.55] * 6),
    "optionmetrics_x1000.csv": ("--rate 4% --spot 5000 --unit strike=thousandths", [0.2] * 6),
    "many_underlyings.csv": ("--rate 4% --spot XAA=100 --spot XBB=40 --spot XCC=250", [0.3] * 6),
    "date_column_missed.csv": ("--rate 4%", [0.25] * 5),
    "cboe_local_date.csv": (f"--rate 4% {DAY}", [0.2] * 10),
    "last_trade_time_column.csv": ("--rate 4% --spot 80", [0.3] * 6),
    "us_trade_dates.csv": ("--rate 4% --spot 80", [0.3] * 6),
    "positions_signed_and_futures.csv": ("--rate 4%", [0.2, 0.3, 0.3]),
    "snapshot_suffix.csv": ("--rate 4%", [0.3] * 6),
    "saturday_expiry.csv": ("", [0.2] * 6),
    "listing_time.csv": ("--rate 0 --unit price=underlying --date '2026-03-04 08:00Z'", [0.5] * 6),
    "underlying_block.csv": ("--rate 4%", [0.3] * 6),
    "kind_in_phrase.csv": ("--rate 4% --column kind=SgmtNm --column last=LastPric --column date=RptDt", [0.3] * 6),
    "rows_one_wider.csv": ("--rate 4% --spot 80 --expiry 44D", [0.3] * 6),
    "no_date_blames_rate.csv": ("--spot 80 --date 2026-03-04", [0.3] * 6),
}


@pytest.fixture
def book(capsys, tmp_path):
    """The table that `heatbs book` prints for a sample's name or a DataFrame, or None; and what it says."""

    def book(file, flags):
        if isinstance(file, pd.DataFrame):
            file.to_csv(file := tmp_path / "chain.csv", index=False)
        status = main(["book", str(CHAINS / file), *shlex.split(flags)])
        out, err = capsys.readouterr()
        return None if status else pd.read_csv(io.StringIO(out)), err

    return book


def assert_vols(table, vols, atol=0.1 * POINT):
    assert set(table["status"]) == {"ok"}
    np.testing.assert_allclose(table["implied_vol"], vols, atol=atol, strict=np.ndim(vols) > 0)


def warnings_of(table):
    return [note for note in table.attrs["notes"] if note.startswith("warning")]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_gives_its_vols_and_no_warning(book, name):
    flags, vols = SAMPLES[name]
    table, said = book(name, flags)
    assert_vols(table, vols)
    assert "warning" not in said
    results = "implied_vol status forward bid_vol ask_vol note years model_rate model_yield"
    assert list(table.columns[~table.columns.str.startswith("position_")][-9:]) == results.split()


@pytest.mark.parametrize(
    "date", ["2026-01-02", "2026-01-02T18:00Z", "2026-01-02T19:00+01:00", "2026-01-03T03:00+09:00"]
)
def test_the_instant_of_a_title_may_be_given_in_any_zone(book, date):
    assert_vols(book("zero_dte.csv", f"--rate 4% --date {date}")[0], 0.18)


def as_german_csv(lines):
    cells = [[re.sub(r"^ ?(\d+)\.(\d+)$", r"\1,\2", cell) for cell in line] for line in lines]
    return pd.DataFrame(cells).to_csv(sep=";", header=False, index=False, lineterminator="\r\n").encode("utf-16")


def as_workbook(lines):
    def typed(cell):
        for read in (float, datetime.datetime.fromisoformat, lambda text: datetime.datetime.strptime(text, "%m/%d/%Y")):
            with suppress(ValueError):
                return read(cell.strip())
        return cell

    pd.DataFrame([[*map(typed, line)] for line in lines], dtype=object).to_excel(
        file := io.BytesIO(), header=False, index=False
    )
    return file.getvalue()


@pytest.mark.parametrize("save", [as_german_csv, as_workbook])
@pytest.mark.parametrize("name", ["zero_dte.csv", "fidelity_two_sided.csv", "optionsdx.txt"])
def test_a_sample_that_a_spreadsheet_has_saved_again(name, save):
    lines = [*csv.reader((CHAINS / name).read_text(encoding="utf-8").splitlines())]
    lines = [line + [""] * (max(map(len, lines)) - len(line)) for line in lines]
    table = read_book(io.BytesIO(save(lines)))
    if name.startswith("fidelity") and save is as_workbook:  # no expiry is left to show the order in the title's date
        with pytest.raises(hb.InputError, match="--date-order mdy"):
            price_book(table, rate=0.04)
        assert_vols(price_book(table, rate=0.04, date_order="mdy"), SAMPLES[name][1])
    else:
        assert_vols(price_book(table, rate=0.04), SAMPLES[name][1])


def test_doubtful_quotes_keep_their_vols_and_get_a_note(book):
    table, _ = book("zero_bid_stale_last.csv", "--rate 4% --spot 100")
    assert_vols(table[3:], 0.25)
    assert table["note"].fillna("").str[:10].tolist() == ["zero bid", "zero bid", "stale last", "", "", ""]
    assert set(table["status"]) == {"ok"}
    assert table["implied_vol"][:3].min() > 1


def test_an_adjusted_root_needs_its_own_spot(book):
    table, said = book("adjusted_root.csv", f"--rate 4% --spot 100 {DAY}")
    assert ["adjusted deliverable" in status for status in table["status"]] == [False, True, True]
    assert "--spot XYZ1=PRICE" in said
    table, _ = book("adjusted_root.csv", f"--rate 4% --spot 100 --spot XYZ1=70.7 {DAY}")
    assert set(table["status"]) == {"ok"}
    assert table["implied_vol"][1] == pytest.approx(table["implied_vol"][2], abs=1e-5)


def quotes(**terms):
    return chain([196], [90.0, 95, 100, 105, 110], **terms).drop(columns=["true_vol", "true_forward"])


def times(table, factor, *names):
    return table.assign(**{name: table[name] * factor for name in names})


MISREAD = {
    "coins": ("deribit_coin_prices.csv", f"--rate 0 {DAY}", 0.55),
    "thousandths": ("optionmetrics_x1000.csv", "--rate 4% --spot 5000", 0.2),
    "parts of the spot": (times(quotes(), 0.01, "bid", "ask"), "--rate 4% --spot 100", 0.25),
    "coins, calls only": (
        times(chain([30], [3100.0, 3200, 3300], spot=3000, vol=0.6), 1 / 3000, "bid", "ask").query("kind == 'call'"),
        "--rate 4% --spot 3000",
        0.6,
    ),
    "for a contract": (times(quotes(), 100, "bid", "ask"), "--rate 4% --spot 100", 0.25),
    "strikes in cents": (times(quotes(), 100, "strike"), "--rate 4% --spot 100", 0.25),
    "thousandths beside a symbol": (
        times(quotes(), 1000, "strike").assign(
            symbol=lambda t: "X260717" + t["kind"].str[0] + t["strike"].map("{:08.0f}".format)
        ),
        "--rate 4% --spot 100",
        0.25,
    ),
}


@pytest.mark.parametrize("name", MISREAD)
def test_a_wrong_unit_is_not_ok_and_the_flag_that_is_named_puts_it_right(book, name):
    file, flags, vol = MISREAD[name]
    table, said = book(file, flags)
    assert "ok" not in set(table["status"])
    assert table["implied_vol"].isna().all()
    assert "warning: no row is ok" in said
    (advice,) = set(re.findall(r"--unit \S+", said))
    assert_vols(book(file, f"{flags} {advice}")[0], vol)


def test_the_flags_that_a_refusal_names_are_enough(book):
    values = {"--kind": "call", "--expiry": "2026-07-17", "--spot": "100", "--rate": "4%"}
    table, said = book("calls_only_no_expiry.csv", DAY)
    named = re.findall(r"--[a-z]+", said.partition("Its columns")[0])
    assert table is None
    assert_vols(book("calls_only_no_expiry.csv", " ".join([DAY, *(f"{f} {values[f]}" for f in named)]))[0], 0.25)


def test_the_wrong_kind_is_not_ok(book):
    table, said = book("calls_only_no_expiry.csv", SAMPLES["calls_only_no_expiry.csv"][0].replace("call", "put"))
    assert "ok" not in set(table["status"])
    assert "see --kind" in said


def test_one_spot_does_not_serve_several_underlyings(book):
    table, said = book("many_underlyings.csv", "--rate 4% --spot 100")
    assert "ok" not in set(table["status"])
    advice = re.search("--spot XAA=.*", said)[0]
    for price in ("100", "40", "250"):
        advice = advice.replace("PRICE", price, 1)
    assert_vols(book("many_underlyings.csv", f"--rate 4% {advice}")[0], 0.3)


def test_one_spot_does_not_serve_several_dates():
    table = pd.concat([quotes(), quotes(spot=104).assign(date="2026-01-05", expiry="2026-07-20")])
    assert all("--spot 2026-01-02=PRICE" in status for status in price_book(table, spot=100, rate=0.04)["status"])
    assert_vols(price_book(table, spot={"2026-01-02": 100, "2026-01-05": 104}, rate=0.04), 0.25)


def test_one_spot_serves_the_classes_of_one_underlying():
    table = pd.concat([quotes().assign(root=root) for root in ("SPX", "SPXW")])
    for spot in (100, {"^spx": 100}, pd.Series({"SPX": 100, "SPXW": 100})):
        assert_vols(price_book(table, spot=spot, rate=0.04), 0.25)


def test_a_book_of_vols_with_one_spot_for_two_tickers_is_priced_with_a_warning():
    table = pd.DataFrame({"ticker": ["A", "B"], "kind": "call", "strike": 100, "expiry": 1, "vol": 0.2})
    priced = price_book(table, spot=100, rate=0.05)
    assert (priced["status"].tolist(), len(warnings_of(priced))) == (["ok", "ok"], 1)


def far_off(**terms):
    """Quotes that expire long after any day on which this test is run."""
    return chain([365 * 30], [100.0, 200, 300], **terms).drop(columns=["true_vol", "true_forward"])


@pytest.mark.parametrize("name", ["obs_dt", "Stichtag", "trade_date", "timestamp"])
def test_a_chains_one_date_is_found_under_any_name(name):
    assert_vols(price_book(far_off().rename(columns={"date": name}), spot=100, rate=0.04), 0.25, 1e-5)


def test_a_date_in_a_title_is_found_with_no_label():
    text = "XYZ options, 2 Jan 2026\n" + far_off().drop(columns="date").to_csv(index=False)
    assert_vols(price_book(read_book(io.BytesIO(text.encode())), spot=100, rate=0.04), 0.25, 1e-5)


def test_the_days_to_expiry_give_the_date():
    assert_vols(price_book(far_off().drop(columns="date").assign(DTE=365 * 30), spot=100, rate=0.04), 0.25, 1e-5)


def test_they_beat_a_title_that_contradicts_them():
    text = "Saved 2026-03-20\n" + far_off().drop(columns="date").assign(DTE=365 * 30).to_csv(index=False)
    priced = price_book(read_book(io.BytesIO(text.encode())), spot=100, rate=0.04)
    assert_vols(priced, 0.25, 1e-5)
    assert "2026-03-20" in warnings_of(priced)[0]


@pytest.mark.parametrize("name", ["TradeDate", "Bought On", "Fill Time"])
def test_the_day_of_a_trade_is_not_that_of_its_marks(name):
    notes = price_book(far_off()[:2].rename(columns={"date": name}), spot=100, rate=0.04).attrs["notes"]
    assert any("(today;" in note for note in notes)


def test_two_expired_positions_do_not_spoil_the_rest():
    table = pd.concat([chain([7], [100.0]), far_off()]).drop(columns=["date", "bid"]).rename(columns={"ask": "mark"})
    priced = price_book(table, spot=100, rate=0.04)
    assert set(priced["status"][2:]) == {"ok"}
    assert "--date" in warnings_of(priced)[0]


def test_a_vol_of_350_percent_draws_only_a_warning():
    priced = price_book(pd.DataFrame({"strike": [105], "price": 5.3}), spot=100, rate=0.04, kind="call", expiry="1d")
    assert_vols(priced, 3.52, POINT)
    assert len(warnings_of(priced)) == 1


def test_a_titles_spot_does_not_serve_several_underlyings():
    text = "Last: 100\n" + pd.concat(quotes().assign(underlying=name) for name in "AB").to_csv(index=False)
    assert "ok" not in set(price_book(read_book(io.BytesIO(text.encode())), rate=0.04)["status"])


def test_dates_of_other_things_are_not_taken_for_the_quotes():
    table = far_off().rename(columns={"date": "ex_dividend"}).assign(seen=[f"2025-01-1{n}" for n in range(6)])
    priced = price_book(table, spot=100, rate=0.04)
    assert any("(today;" in note for note in priced.attrs["notes"])
    assert "--column date=seen" in warnings_of(priced)[0]


def test_the_time_of_a_listing_is_not_advised_as_the_date(book):
    table, said = book("listing_time.csv", "--rate 0 --unit price=underlying")
    assert "ok" not in set(table["status"])
    assert "pass --date" in said
    assert "--column date" not in said


def test_expired_quotes_are_blamed_before_the_rate_that_they_would_imply(book):
    assert "error: 6 quoted rows have expired" in book("no_date_blames_rate.csv", "--spot 80")[1]


@pytest.mark.parametrize("name", ["date_pulled", "Stichtag", "extracted_on"])
def test_the_quotes_own_date_beats_that_of_the_last_trade(name):
    table = quotes().rename(columns={"date": name}).assign(lastTradeDate="2025-12-19 15:00")
    assert_vols(price_book(table, spot=100, rate=0.04), 0.25, 1e-5)


def test_so_does_a_titles_but_no_earlier_date():
    table = quotes().drop(columns="date")
    text = "XYZ options, 2 Jan 2026\n" + table.assign(lastTradeDate="2025-12-19").to_csv(index=False)
    assert_vols(price_book(read_book(io.BytesIO(text.encode())), spot=100, rate=0.04), 0.25, 1e-5)
    assert_vols(
        price_book(table.assign(lastTradeDate="2026-01-02", seen="2025-12-19"), spot=100, rate=0.04), 0.25, 1e-5
    )


@pytest.mark.parametrize("name", ["Time", "Last Trade Date"])
@pytest.mark.parametrize("form", ["%m/%d/%y", "%d/%m/%Y", "%d.%m.%Y"])
@pytest.mark.parametrize("earlier", ["2025-12-19", "2026-01-01"])
def test_the_latest_trade_is_found_in_the_books_order_of_day_and_month(name, form, earlier):
    trades = pd.to_datetime([earlier, "2026-01-02"] * 5).strftime(form)
    table = quotes().drop(columns="date").assign(expiry=f"{datetime.date(2026, 7, 17):{form}}", **{name: trades})
    assert_vols(price_book(table, spot=100, rate=0.04), 0.25, 1e-5)


def test_a_trade_that_is_the_latest_in_one_order_only_is_refused():
    table = quotes().drop(columns="date").assign(lastTradeDate=["03/03/2026", "02/04/2026"] * 5)
    with pytest.raises(hb.InputError, match=r"'02/04/2026' .* --date-order"):
        price_book(table[1:], spot=100, rate=0.04)


@pytest.mark.parametrize("form", ["{}_1600", "{} 4pm", "{}_eod", "close_{}", "{}Close", "{}_px_00", "{}1"])
def test_a_bid_and_an_ask_of_a_named_moment_beat_a_last_price(form):
    table = quotes().assign(close=9.0).rename(columns={side: form.format(side) for side in ("bid", "ask")})
    assert_vols(price_book(table, spot=100, rate=0.04), 0.25, 1e-5)


def test_the_columns_of_two_moments_are_not_mixed():
    early, late = quotes(spot=101, vol=0.3), quotes()
    table = late.drop(columns=["bid", "ask"]).assign(
        bid_eod=late["bid"], bid_1545=early["bid"], ask_1545=early["ask"], ask_eod=late["ask"], spot_1545=101
    )
    assert_vols(price_book(table, rate=0.04, dividend_yield=0), 0.3, 1e-4)
    assert_vols(price_book(table, spot=100, rate=0.04, dividend_yield=0, columns={"bid": "bid_eod"}), 0.25, 1e-5)


def test_a_bid_and_an_ask_that_are_passed_over_draw_advice_that_works(book):
    table = quotes().assign(last=quotes(vol=0.3)["bid"], bid_size=1, ask_size=2)
    table = table.rename(columns={"bid": "bid cbbo", "ask": "ask cbbo"})
    advice = re.search("warning: last prices.*pass (.*)", book(table, "--spot 100 --rate 4%")[1])[1]
    assert_vols(book(table, f"--spot 100 --rate 4% {advice}")[0], 0.25, 1e-5)


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        ({"strike": 1000, "bid": 3299.6, "ask": 3300.9}, "little time value"),
        ({"strike": 4200, "bid": 99.0, "ask": 106.0}, "little time value"),
        ({"strike": 6000, "kind": "put", "last": 1700.5}, "little time value"),
        ({"strike": 6000, "bid": 0.05, "ask": 0.1}, "the vol is above 500%"),
        ({"strike": 4290, "bid": 12.0, "ask": 12.2}, ""),
    ],
    ids=str,
)
def test_a_vol_that_says_little_has_a_note(cells, note):
    table = pd.DataFrame([{"kind": "call", "expiry": "2023-06-09"} | cells])
    priced = price_book(table, spot=4300, rate=0.05, date="2023-06-09 13:40", units={"price": "money"})
    assert (priced["status"][0], priced["note"][0].partition(":")[0]) == ("ok", note)


def test_a_negative_mark_is_a_price_only_in_a_short_position():
    table = quotes(spread=0)[:2].drop(columns="ask").assign(bid=lambda t: -t["bid"], qty=[-2, 2])
    priced = price_book(table.rename(columns={"bid": "mark"}), spot=100, rate=0.04)
    assert_vols(priced[:1], 0.25, 1e-5)
    assert "is negative" in priced["status"][1]


def test_old_quotes_are_not_valued_today():
    table = pd.concat([chain([7], [100.0]), far_off()]).drop(columns="date")
    assert all("--date" in status for status in price_book(table, spot=100, rate=0.04)["status"][2:])
    assert_vols(price_book(table, spot=100, rate=0.04, date="2026-01-02"), 0.25)


def test_the_vendors_vols_show_a_wrong_date(book):
    table, flags = quotes().assign(IV=25.0), "--rate 4% --spot 100 --date 2026-05-01"
    priced, said = book(table, flags)
    assert "ok" not in set(priced["status"])
    assert "the file's own are 25.0%" in said
    assert set(book(table, f"{flags} {re.search('--column vendor_vol=', said)[0]}")[0]["status"]) == {"ok"}


ORDINARY = {
    "a pegged currency": chain([90], [7.75, 7.8, 7.85, 7.9], spot=7.8, carry=0.035, vol=0.01, spread=1e-4),
    "a rate future": chain([90], [95.5, 95.75, 96, 96.25], spot=96, carry=0.04, vol=0.008, spread=0.005),
    "a meme share": chain([7], [80.0, 100, 150, 300], vol=2.8),
    "a meme share's wings": chain([5], [120.0, 140, 160], vol=2.9).query("kind == 'call'"),
    "a quiet rate future": chain([14], [96.0, 96.02], spot=96, carry=0.04, vol=0.0015, spread=0.002),
    "a share whose name ends in a digit": chain([30], [95.0, 100]).assign(root="PETR4", underlying="PETR4"),
    "only the wings": chain([30], [4200.0, 4250, 4300], spot=5000, vol=0.2).query("kind == 'put'"),
    "Yahoo's stand-ins": chain([30], [95.0, 100, 105]).assign(impliedVolatility=1e-5),
    "vendor's vols that ignore the rate": chain([730], [110.0, 120, 130], vol=0.15)
    .query("kind == 'call'")
    .assign(IV=0.2),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_unusual_market_is_no_misreading(name):
    table = ORDINARY[name]
    spot = {"a pegged currency": 7.8, "a rate future": 96, "a quiet rate future": 96, "only the wings": 5000}.get(
        name, 100
    )
    priced = price_book(table, spot=spot, rate=0.04)
    assert_vols(priced, table["true_vol"].to_numpy(), 1e-5)
    assert warnings_of(priced) == []


def test_a_named_column_beats_a_guessed_one_of_the_same_size():
    table = quotes().assign(mark=9.0).rename(columns={"bid": "B", "ask": "A"})
    assert_vols(price_book(table, spot=100, rate=0.04, columns={"bid": "B", "ask": "A"}), 0.25)


@pytest.mark.parametrize("junk", ["#REF!", "unch", "-1", "5%", "=A1"])
def test_junk_spoils_a_row_only_where_it_is_used(junk):
    table = quotes().assign(last=junk, IV="#" + junk, lastTradeDate=junk, time=junk)
    assert_vols(price_book(table, spot=100, rate=0.04), 0.25)
    assert_vols(price_book(table.assign(mid=table[["bid", "ask"]].mean(axis=1), bid=junk), spot=100, rate=0.04), 0.25)
    assert "ok" not in set(price_book(table.assign(bid=junk), spot=100, rate=0.04)["status"])


def test_the_bid_and_the_ask_have_their_vols():
    table = quotes(spread=0.5)
    priced = price_book(table, spot=100, rate=0.04)
    option = hb.Option(table["kind"], table["strike"], 196 / 365)
    for side in ("bid", "ask"):
        value = hb.closed_form(option, hb.Market(100, 0.04, priced[f"{side}_vol"])).value
        np.testing.assert_allclose(value, table[side], atol=1e-4)


def test_a_slightly_crossed_quote_keeps_its_vol():
    table = quotes()
    table.loc[4, ["bid", "ask"]] = table.loc[4, ["ask", "bid"]].to_numpy()
    priced = price_book(table, spot=100, rate=0.04)
    assert_vols(priced, 0.25)
    assert priced["note"].str.startswith("crossed").tolist() == [n == 4 for n in range(10)]


def test_a_books_own_note_keeps_its_name_and_earlier_results_do_not():
    once = price_book(quotes().assign(note="mine"), spot=100, rate=0.04)
    twice = price_book(once, spot=100, rate=0.04)
    assert (set(once["note"]), set(once["model_note"]), set(twice["note"])) == ({"mine"}, {""}, {"mine"})
    assert list(twice.columns[-4:]) == list(once.columns[-4:])
    assert {"input_forward", "input_model_note"} < set(twice.columns)


def test_earlier_results_are_not_taken_for_a_vendors_vols():
    earlier = price_book(quotes(), spot=100, rate=0.04, date="2026-07-01")
    assert_vols(price_book(earlier, spot=100, rate=0.04), 0.25)


def side_by_side(header):
    """In the header's order. Each name is followed by what it holds: c or p and then b or a, or K."""
    table = quotes().set_index(["kind", "strike"]).round(6)
    sides = {kind[0] + side[0]: table.loc[kind, side].to_numpy() for kind in ("call", "put") for side in ("bid", "ask")}
    cells = sides | {"K": table.loc["call"].index, "C": "Call", "P": "Put", "x": 7}
    cells |= {kind: (sides[f"{kind}b"] + sides[f"{kind}a"]) / 2 for kind in "cp"}
    names, keys = zip(*(each.rsplit(":") for each in header.split(",")), strict=True)
    return pd.DataFrame(dict(enumerate(cells[key] for key in keys))).set_axis(names, axis=1)


LAYOUTS = [
    "Strike:K,Call Bid:cb,Call Ask:ca,Put Bid:pb,Put Ask:pa",
    "put_bid:pb,put_ask:pa,K:K,call_bid:cb,call_ask:ca",
    "bid_call:cb,bid_put:pb,ask_call:ca,ask_put:pa,strike:K",
    "strike:K,cBidPx:cb,cAskPx:ca,pBidPx:pb,pAskPx:pa",
    "STRIKE:K,CALLBID:cb,CALLASK:ca,PUTBID:pb,PUTASK:pa",
    "Bid (Call):cb,Ask (Call):ca,Strike:K,Bid (Put):pb,Ask (Put):pa",
    "CE LTP:c,Strike Price:K,PE LTP:p",
    "Strike:K,Call:c,Put:p",
    "Bid:cb,Ask:ca,Size:x,Size:x,Strike:K,Bid:pb,Ask:pa,Size:x,Size:x",
    "Vol:x,Bid:cb,Ask:ca,Strike:K,Ask:pa,Bid:pb,Vol:x",
    "Bid:pb,Ask:pa,Strike:K,Bid:cb,Ask:ca",
    "Strike:K,Bid:cb,Ask:ca,Strike:K,Bid:pb,Ask:pa",
    "Type:P,Last:p,Strike:K,Type:C,Last:c",
    "strike:K,bid_x:cb,ask_x:ca,bid_y:pb,ask_y:pa",
    "Bid:cb,Ask:ca,Strike:K,Bid.1:pb,Ask.1:pa",
    "Put OI:x,Call OI:x,Bid:cb,Ask:ca,Strike:K,Bid:pb,Ask:pa",
    "Bid:cb,Ask:ca,Strike:K,Bid2:pb,Ask3:pa",
    "Strike:K,Bid...2:cb,Ask...3:ca,Bid...4:pb,Ask...5:pa",
    "Close:x,Strike:K,Call Price:c,Put Price:p",
]


@pytest.mark.parametrize("header", LAYOUTS)
def test_calls_and_puts_side_by_side(book, header):
    table, _ = book(side_by_side(header), f"--spot 100 --rate 4% {DAY} --expiry 2026-07-17")
    assert_vols(table, [0.25] * 10, 1e-5)
    assert table["Kind"].tolist() == ["call", "put"] * 5


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Geld:cb,Brief:ca,Basis:K,Geld:pb,Brief:pa", {"bid": "Geld", "ask": "Brief", "strike": "Basis"}),
        ("C_B:cb,C_A:ca,Strike:K,P_B:pb,P_A:pa", {"bid": "C_B", "ask": "P_A"}),
    ],
)
def test_a_column_of_either_side_may_be_named(header, columns):
    assert_vols(price_book(side_by_side(header), spot=100, rate=0.04, expiry=196 / 365, columns=columns), 0.25, 1e-5)


def test_a_header_of_two_lines():
    text = "Calls,,Strike,Puts,\n" + side_by_side("Bid:cb,Ask:ca,:K,Bid:pb,Ask:pa").to_csv(index=False)
    assert_vols(price_book(read_book(io.BytesIO(text.encode())), spot=100, rate=0.04, expiry="196d"), 0.25, 1e-5)


def test_a_second_level_of_quotes_is_no_second_side():
    table = quotes().assign(bid2=1.0, ask2=99.0)
    assert_vols(price_book(table, spot=100, rate=0.04), [0.25] * 10)
    assert_vols(price_book(table[::2].drop(columns="kind"), spot=100, rate=0.04, kind="call"), [0.25] * 5)


def test_a_footer_gives_the_date_and_is_no_heading():
    text = side_by_side("Bid:cb,Ask:ca,Strike:K,Bid:pb,Ask:pa").to_csv(index=False) + "As of 2026-01-02 4:00pm\n"
    assert_vols(price_book(read_book(io.BytesIO(text.encode())), spot=100, rate=0.04, expiry="2026-07-17"), 0.25, 1e-5)


def test_a_heading_gives_the_expiry_of_the_lines_below_it():
    header, *lines = side_by_side("Bid:cb,Ask:ca,Strike:K,Bid:pb,Ask:pa").to_csv(index=False).splitlines()
    text = "\n".join([header, "2026-07-17,,,,", *lines, '"January 29, 2027",,,,', *lines])
    priced = price_book(read_book(io.BytesIO(text.encode())), spot=100, rate=0.04, date="2026-01-02")
    assert priced["Expiry"].tolist() == ["2026-07-17"] * 10 + ["January 29, 2027"] * 10
    assert_vols(priced[:10], 0.25, 1e-5)


def test_junk_in_unused_last_prices_casts_no_doubt_on_the_decimal_mark():
    table = quotes().round(3).astype(str).assign(last=["1,234", "1,5"] * 5)
    assert_vols(price_book(table, spot=100, rate=0.04), 0.25)


def test_kind_and_expiry_never_replace_a_cell():
    table = quotes()
    table.loc[table["kind"] == "put", ["kind", "expiry"]] = None
    assert_vols(price_book(table, spot=100, rate=0.04, kind="P", expiry="2026-07-17"), 0.25)


@pytest.mark.parametrize(
    "flags",
    [{"kind": "both"}, {"expiry": "soon"}, {"expiry_time": "noon"}, {"date": "2026-01-02 25:00"}, {"spot": {"A": "x"}}],
    ids=str,
)
def test_a_bad_flag_is_refused(flags):
    with pytest.raises(hb.InputError, match=next(iter(flags)).replace("_", "-")):
        price_book(quotes(), **{"spot": 100, "rate": 0.04} | flags)


ROLE_NAMES = [names[0] for names in NAMES.values()]
HEADERS = st.sampled_from(
    [*ROLE_NAMES, "Calls", "Puts", "call bid", "put bid", "bid.1", "dte", "premium", "time", "mid_1545", "seen", "", 7]
)
NUMBERS = ["0", "-1", "1e-300", "1e300", "0.25", "5%", "1,234", "100", "100C", "46024.5", "1767387600", "9" * 20, 1.5]
DATES = ["2026-01-02", "2026-01-02 13:00", "2026-07-17T08:00Z", "03/04/26", "15:03 CT", "9999-12-31 23:59-14:00", "3M"]
SIGNS = ["/ES", "ESU6", "2026-01-02 13:00 CST", "2026-07-03 10:00 XYZT", "2011-06-18"]
WORDS = ["", "-", "junk", "call", "P", "american", "SPX", "XYZ1", "XYZ1260717C00100000", "BTC-17JUL26-100-P"]
CELLS = st.sampled_from([*NUMBERS, *DATES, *SIGNS, *WORDS, None, np.nan, np.inf, True, pd.NaT, pd.NA, 10**400])
FLAGS = st.fixed_dictionaries(
    {},
    optional={
        "spot": st.sampled_from([None, 0, 1e-9, {"SPX": 100}]),
        "rate": st.sampled_from([None, hb.Curve([1], [0.04])]),
        "kind": st.just("put"),
        "exercise": st.just("american"),
        "expiry": st.sampled_from(["2026-07-17", 0, "3M"]),
        "expiry_time": st.just("09:30 CET"),
        "date": st.sampled_from(["2026-01-02", "2026-07-17 13:00Z"]),
        "dividends": st.just([("2026-03-13", 200)]),
        "units": st.sampled_from([{"price": "underlying"}, {"strike": "thousandths"}]),
    },
)
SOUND = quotes().assign(spot=100).astype(object)


@st.composite
def tables(draw):
    """A sound chain, with rows, columns and cells lost or changed; at the extreme nothing is left of it."""
    table = SOUND.iloc[: draw(st.integers(0, 10))].drop(columns=draw(st.sets(st.sampled_from(list(SOUND)), max_size=2)))
    for name in draw(st.lists(HEADERS, max_size=4)):
        cells = draw(st.lists(CELLS, min_size=1, max_size=3)) * 10
        table.insert(0, name, pd.Series(cells[: len(table)], dtype=object), allow_duplicates=True)
    for row, column, cell in draw(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 10), CELLS), max_size=6)):
        if row < len(table):
            table.iloc[row, column % table.shape[1]] = cell
    return table


@given(tables(), FLAGS, st.booleans())
def test_any_table_gives_a_result_or_an_input_error(table, flags, as_file):
    try:
        table = read_book(io.BytesIO(table.to_csv(index=False).encode())) if as_file else table
        priced = price_book(table, tol=1e-3, **{"spot": 100, "rate": 0.04} | flags)
    except hb.InputError:
        return
    assert np.isfinite(priced["model_value"][priced["status"] == "ok"].to_numpy(float)).all()
