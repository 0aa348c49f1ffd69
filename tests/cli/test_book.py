"""`heatbs book`."""

import csv
import datetime
import io
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import heatbs as hb
from heatbs.book.files import writing
from tests.support.chains import an_hour_short

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests/book/samples"
POSITIONS = "book positions.csv --date 2026-01-02"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")


@pytest.fixture(autouse=True)
def samples(tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)


@pytest.fixture
def table(run):
    def table(line):
        status, out, err = run(line)
        assert status == 0, err
        return pd.read_csv(io.StringIO(out))

    return table


def write(text):
    Path("book.csv").write_text(text, encoding="utf-8")


@pytest.mark.parametrize("name", ["positions.csv", "positions_excel_de.csv"])
def test_the_positions(table, name):
    book, plain = table(f"book {name} --date 2026-01-02 --strict"), pd.read_csv("positions.csv")
    error = abs(book["model_value"] - pd.read_csv("positions.expected.csv")["model_value"])
    np.testing.assert_array_less(error, 1e-6 * np.maximum(plain["spot"], plain["strike"]))
    assert book.iloc[:, 9].tolist() == plain["note"].tolist()


def test_the_cboe_chain(table):
    book = table("book chain_cboe_layout.csv --rate 4% --strict")
    np.testing.assert_allclose(
        book["implied_vol"], an_hour_short(np.repeat([0.21, 0.20, 0.19] * 2, 2), np.repeat([77, 167], 6)), atol=1e-5
    )
    assert (book["model_delta"] > 0).tolist() == [True, False] * 6


def test_the_yfinance_chain(table):
    book = table("book chain_yfinance_layout.csv --spot 101.25 --rate 4% --exercise american")
    np.testing.assert_allclose(book["implied_vol"], an_hour_short([0.21, 0.20, 0.19, np.nan], 167), atol=1e-5)
    assert book["status"][3] == "line 5: with no bid and ask, the last price 31.5 is below intrinsic value"
    assert set(book["impliedVolatility"]) == {0.00001}


def test_it_says_how_the_file_was_read(run):
    said = "\n".join(run("book chain_cboe_layout.csv --rate 4%")[2])
    for part in ("strike = 'Strike'", "'IV'", "european (the default", "2026-01-02 (above", "dividend_yield of 0.00%"):
        assert part in said


@pytest.mark.parametrize("out", ["once.csv", "once.xlsx"])
def test_it_reads_its_own_output_when_a_symbol_starts_with_a_sign(run, table, out):
    write("Symbol,Spot,Vol\n-XMP270102C100,100,20%\n")
    flags = "--rate 5% --date 2026-01-02"
    assert run(f"book book.csv {flags} -o {out}")[0] == 0
    again = table(f"book {out} {flags} --strict")
    assert (again["Symbol"][0], again["model_value"][0]) == ("'-XMP270102C100", pytest.approx(10.4506, abs=1e-4))


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("positions.csv").read_bytes())))
    assert run("book - --date 2026-01-02")[:2] == run(POSITIONS)[:2]


@pytest.mark.parametrize(
    ("cells", "named", "flag", "meant"),
    [
        ({"expiry": "03/04/2026"}, "--date-order", "--date-order dmy", {"expiry": 91 / 365}),
        ({"expiry": "03/04/2026"}, "--date-order", "--date-order mdy", {"expiry": 61 / 365}),
        ({"expiry": "90"}, "--unit expiry=days", "--unit expiry=days", {"expiry": 90 / 365}),
        ({"expiry": "30"}, "--unit expiry=years", "--unit expiry=years", {"expiry": 30}),
        ({"vol": "21.5"}, "--unit vol=percent", "--unit vol=percent", {"vol": 0.215}),
        ({"rate": "4"}, "--unit rate=percent", "--unit rate=percent", {"rate": 0.04}),
        ({"Yield (%)": "0.02"}, "=fraction", "--unit dividend_yield=fraction", {"dividend_yield": 0.02}),
        ({"strike": "1.100"}, "--decimal", "--decimal ,", {"strike": 1100}),
        ({"strike": "1.100"}, "--decimal", "--decimal .", {"strike": 1.1}),
        ({"div": "0.02"}, "dividend_yield=div", "--column dividend_yield=div", {"dividend_yield": 0.02}),
        ({"Strike": "90"}, "--column strike=", "--column strike=Strike", {"strike": 90}),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(refusal, table, cells, named, flag, meant):
    cells = {"kind": "put", "spot": "100", "strike": "100", "expiry": "1", "rate": "5%", "vol": "20%"} | cells
    write(f"{';'.join(cells)}\n{';'.join(cells.values())}\n")
    assert named in refusal("book book.csv --date 2026-01-02")
    meant = {"strike": 100, "expiry": 1, "rate": 0.05, "vol": 0.2} | meant
    option = hb.Option("put", meant.pop("strike"), meant.pop("expiry"))
    value = table(f"book book.csv --date 2026-01-02 {flag}")["model_value"][0]
    assert value == pytest.approx(hb.closed_form(option, hb.Market(100, **meant)).value, abs=1e-4)


def test_a_doubtful_cell_that_the_others_settle_is_mentioned(run):
    write("kind;strike;expiry\nC;4,400;13/04/2026\nC;4,5;03/04/2026\n")
    said = run("book book.csv --spot 4 --rate 0 --vol 20% --date 2026-01-02")[2]
    assert "heatbs: line 2: strike '4,400' is read as 4.4" in said
    assert "heatbs: line 3: expiry '03/04/2026' is read as 2026-04-03" in said


def test_another_code_page(table):
    Path("book.csv").write_text("kind,strike,expiry,note\nC,100,1,Москва\n", encoding="cp1251")
    assert table("book book.csv --spot 100 --rate 0 --vol 20% --encoding cp1251")["note"][0] == "Москва"


def test_bad_rows_keep_their_places(run):
    write('Title\nkind,strike,expiry,note\nC,100,1,"two\nlines"\n\nX,100,1,\nP,abc,1,\nP,100,1,\n')
    line = "book book.csv --spot 100 --rate 5% --vol 20%"
    status, out, err = run(line)
    book = pd.read_csv(io.StringIO(out))
    reasons = ["line 6: kind 'X' is not call or put", "line 7: strike 'abc' is not a number"]
    assert (status, book["status"].tolist()) == (0, ["ok", *reasons, "ok"])
    np.testing.assert_allclose(book["model_value"], [10.4506, np.nan, np.nan, 5.5735], atol=1e-4)
    assert err[-3:] == [f"heatbs: {each}" for each in ("4 rows: 2 ok, 2 bad", *reasons)]
    assert run(f"{line} --strict") == (1, out, err)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("book absent.csv", "absent.csv"),
        ("book positions.expected.csv", "no header"),
        (f"{POSITIONS} -o absent/out.csv", "a folder that exists"),
        (f"{POSITIONS} -o out.xls", "use .csv, .tsv or .xlsx"),
        (f"{POSITIONS} --plot smile.doc", "must be a .png"),
        (f"{POSITIONS} --encoding klingon", "--encoding"),
        (f"{POSITIONS} --column strike", "ROLE=NAME"),
    ],
)
def test_refusals(refusal, line, reason):
    assert reason in refusal(line)


def test_without_the_extra_it_says_how_to_install_it(refusal, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("heatbs.book")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install 'heatbs[book]'" in refusal(POSITIONS)


def test_every_format_of_out_holds_the_same(run, table, refusal):
    expected = table(POSITIONS)
    for name, read in {"out.csv": pd.read_csv, "out.tsv": pd.read_table, "out.xlsx": pd.read_excel}.items():
        assert run(f"{POSITIONS} -o {name}")[:2] == (0, "")
        pd.testing.assert_frame_equal(read(name), expected)
    assert "would lose its formulas" in refusal("book out.xlsx -o out.xlsx")


def test_a_german_thousand_does_not_become_a_fraction_in_a_sheet(run):
    write("kind;spot;strike;expiry\nC;4.512,5;4.400;1\n")
    run("book book.csv --rate 0 --vol 20% -o out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active["C2"].value == "4.400"


def test_a_sheets_percentages_and_dates_stay_so(run):
    book = openpyxl.Workbook()
    book.active.append(["kind", "strike", "expiry", "vol", "note"])
    book.active.append(["C", 100, datetime.date(2027, 1, 2), 0.215, "5%"])
    book.active["D2"].number_format = "0.0%"
    book.save("in.xlsx")
    assert run("book in.xlsx --spot 100 --rate 0 --date 2026-01-02 --strict -o out.xlsx")[0] == 0
    cells = [(cell.value, cell.number_format) for cell in openpyxl.load_workbook("out.xlsx").active["C2:E2"][0]]
    assert cells == [(datetime.datetime(2027, 1, 2), "yyyy-mm-dd"), (0.215, "0.0%"), ("5%", "General")]


def test_futures(run, refusal):
    Path("futures.csv").write_text("kind,strike,expiry,vol\ncall,50,0.3846,20%\n", encoding="utf-8")
    line = "book futures.csv --spot 49 --rate 5% --futures"
    assert pd.read_csv(io.StringIO(run(line)[1]))["model_rho"][0] == pytest.approx(-0.747, abs=5e-4)
    assert "--futures takes no --dividend" in refusal(f"{line} --dividend 0.1:1")


def test_nothing_becomes_a_formula(run):
    texts, numbers = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "-1+1", "-eur1", "a,=1"], ["-5", "-0.25", "-1,5 %", "-"]
    write("kind,strike,expiry,=name\n" + "".join(f'P,100,1,"{text}"\n' for text in texts + numbers))
    line = "book book.csv --spot 100 --rate 5% --vol 20%"
    rows = list(csv.reader(io.StringIO(run(line)[1])))
    assert [row[3] for row in rows] == [*(f"'{text}" for text in ["=name", *texts[:-1]]), texts[-1], *numbers]
    assert float(rows[1][rows[0].index("model_delta")]) < 0
    run(f"{line} -o out.xlsx")
    cells = openpyxl.load_workbook("out.xlsx").active["D"]
    assert [cell.value for cell in cells] == ["=name", *texts, -5, -0.25, *numbers[2:]]
    assert {cell.data_type for cell in cells} == {"s", "n"}


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_failure_leaves_out_as_it_was(run, monkeypatch, name):
    def fill_the_disk(table, _):
        yield table
        raise OSError("No space left on device")

    Path(name).write_text("before")
    files = set(Path().iterdir())
    monkeypatch.setattr("heatbs.book.files.writing._blocks", fill_the_disk)
    status, _, err = run(f"{POSITIONS} -o {name}")
    assert (status, err[-1]) == (2, "heatbs: error: No space left on device")
    assert (Path(name).read_text(), set(Path().iterdir())) == ("before", files)


def start(folder, rows, *flags, **streams):
    (folder / "book.csv").write_text("kind,strike,expiry\n" + "C,100,1\n" * rows)
    command = [sys.executable, "-m", "heatbs", "book", "book.csv", "--spot=100", "--rate=0", "--vol=20%", *flags]
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path]), "TMPDIR": str(folder)}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # or the child would ignore it, as we may
    process = subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.PIPE, text=True, **streams)
    signal.signal(signal.SIGINT, before)
    return process


@posix_only
def test_ctrl_c_leaves_out_as_it_was(tmp_path):
    (tmp_path / "out.xlsx").write_text("before")
    files = {*tmp_path.iterdir(), tmp_path / "book.csv"}
    process = start(tmp_path, 20_000, "-o", "out.xlsx")
    while process.poll() is None and not any(file.stat().st_size for file in tmp_path.glob("openpyxl.*")):
        time.sleep(0.01)  # until some rows are written
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, (tmp_path / "out.xlsx").read_text(), set(tmp_path.iterdir())) == (130, "before", files)


@posix_only
def test_a_closed_pipe_is_quiet(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(tmp_path, 0, stdout=writer)
    os.close(writer)
    err = process.communicate()[1]
    assert process.returncode == 141
    assert "pipe" not in err.lower()


def test_the_progress_bar_is_only_on_a_terminal(run, monkeypatch):
    _, out, err = run(POSITIONS)
    assert all(line.startswith("heatbs: ") for line in err)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, same, err = run(POSITIONS)
    assert same == out
    assert any("pricing" in line and "100%" in line for line in err)


def test_the_plot_is_saved(run):
    assert run("book chain_cboe_layout.csv --rate 4% --plot smile.png")[0] == 0
    assert Path("smile.png").read_bytes().startswith(b"\x89PNG")


def test_output_does_not_run_past_the_last_column_of_a_sheet(run, refusal, monkeypatch):
    width = len(pd.read_csv("positions.csv").columns) + 9
    monkeypatch.setattr(writing, "_XLSX_COLUMNS", width)
    assert run(f"{POSITIONS} -o fits.xlsx")[0] == 0
    assert openpyxl.load_workbook("fits.xlsx").active.max_column == width
    monkeypatch.setattr(writing, "_XLSX_COLUMNS", width - 1)
    assert f"the priced book has {width}; write .csv" in refusal(f"{POSITIONS} -o wide.xlsx")
    assert not Path("wide.xlsx").exists()
