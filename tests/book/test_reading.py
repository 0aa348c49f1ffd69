"""Files as people save them give the right values, or a message that names the cause."""

import datetime
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import heatbs as hb
from heatbs.book import price_book, read_book
from heatbs.book.files import limits
from tests.support.chains import an_hour_short

SAMPLES = Path(__file__).parent / "samples"
POSITIONS = (SAMPLES / "positions.csv").read_text(encoding="utf-8")
ROWS = [line.split(",") for line in POSITIONS.splitlines()]
EXPECTED = pd.read_csv(SAMPLES / "positions.expected.csv")["model_value"].to_numpy()
ALLOWED = 1e-6 * np.array([101.25, 110, 4512.5, 58.4])


def priced(content, sheet=None, **flags):
    data = content.encode() if isinstance(content, str) else content
    return price_book(read_book(io.BytesIO(data), sheet=sheet), **{"date": "2026-01-02", **flags})


def assert_right(book):
    assert book["status"].tolist() == ["ok"] * 4
    np.testing.assert_array_less(np.abs(book["model_value"] - EXPECTED), ALLOWED)


def dated(form):
    return re.sub(r"\d{4}-\d\d-\d\d", lambda day: f'"{datetime.date.fromisoformat(day[0]):{form}}"', POSITIONS)


def headed(header):
    return f"{header}\n{POSITIONS.partition(chr(10))[2]}"


FORMS = {
    **{name: POSITIONS.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"ends in {end!r}": POSITIONS.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n,,,\n")},
    **{f"split by {mark!r}": POSITIONS.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    **{form: dated(form) for form in ("%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%y", "%Y%m%d", "%d-%b-%y")},
    **{form: dated(form) for form in ("%B %d, %Y", "%a %b %d %Y", "%Y-%m-%dT16:00:00-05:00", "%Y年%m月%d日")},
    "decimal commas": POSITIONS.replace(",", ";").replace(".", ",").replace("4512", "4.512"),
    "thousands": POSITIONS.replace("4512.5", '"$4,512.50"').replace("4400", '"4,400"'),
    "spaced thousands": POSITIONS.replace("4512.5", "4\u202f512.5").replace("4400", "4'400"),
    "exponents": POSITIONS.replace(",", ";").replace("4400", "4.400E+03").replace("101.25", "101,25"),
    "wide digits": POSITIONS.replace("4400", "４４００"),
    "percentages": POSITIONS.replace("0.215", "21.5%").replace("0.0425", "425 bp"),
    "capitals": POSITIONS.upper().replace("CALL", "C").replace("PUT", "P"),
    "title": f"sep=,\nDate,Author\nSpot,101,Rate,4%,Vol,20%\n\n{POSITIONS}",
    "other names": headed("Ref,Put/Call,Style,Underlying,K,Maturity Date,Risk-free rate,Div. Yield,IV,Type"),
    "a note of two lines": POSITIONS.replace("hedge", '"a hedge,\nfor now"'),
    "a note left out": POSITIONS.replace(",hedge", ""),
    "no last line end": POSITIONS.rstrip(),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_re_saved_file_gives_the_right_values(name):
    assert_right(priced(FORMS[name]))


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        (",0.012,0.24,hedge", ",0.24", "too few cells"),
        ("101.25,110", "101,25,110", "too many cells"),
        ("0.0425,0.012,0.24,hedge", "0.0425,0,012,0.24,", "too many cells"),
    ],
)
def test_a_ragged_line_is_not_priced(old, new, status):
    book = priced(POSITIONS.replace(old, new), vol=0.2)
    assert re.match(f"line 3: .*{status}", book["status"][3])
    assert book["model_value"].isna().tolist() == [False, True, False, False]


def test_a_file_cut_off_within_a_number_is_not_priced_from_it():
    assert "cut off" in priced(POSITIONS[: POSITIONS.index("0.31") + 3])["status"][5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        ("1,2,3\n4,5,6\n", "no header"),
        (np.random.default_rng(0).bytes(5000), "neither text nor"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
        (b"PK\x03\x04 and no more", "no readable xlsx"),
        (POSITIONS.encode("utf-16")[:-1], "--encoding"),
        (POSITIONS.replace("hedge", '"hedge'), "line 3 opens a quotation mark"),
        (POSITIONS.replace("hedge", '"hedge').replace("index", '"index'), "line 3 opens a quotation mark"),
        ('kind,strike,expiry\nC,100,"1\nP,100,1\n', "line 2 opens a quotation mark"),
        ("kind,strike,expiry\nC,100,1\n", "no spot, rate, vol or price; pass --spot, --rate, --vol"),
    ],
    ids=lambda each: repr(each[:20]),
)
def test_an_unreadable_file_is_refused(content, message):
    with pytest.raises(hb.InputError, match=message):
        priced(content)


def test_the_limits_are_refused_before_the_cells_are_read(tmp_path, monkeypatch):
    assert limits.MAX_ROWS > 1_000_000
    with pytest.raises(hb.InputError, match="too large"):
        read_book(io.BytesIO(b"kind,strike" + b",x" * limits.MAX_COLUMNS))
    monkeypatch.setattr("heatbs.book.files.reading._table", lambda *_: pytest.fail("the cells were read"))
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    long = b"kind,strike\n" + b"C,1\n" * (limits.MAX_ROWS + 1000)
    wide = b"kind,strike\n" + (b"," * 999 + b"\n") * (limits.MAX_CELLS // 990)
    for file in (tmp_path / "sparse.csv", io.BytesIO(long), io.BytesIO(wide)):
        with pytest.raises(hb.InputError, match="too large: the limits are 2,000,000 rows"):
            read_book(file)
    with pytest.raises(hb.InputError, match="too large"):
        price_book(pd.DataFrame(index=range(limits.MAX_ROWS + 1)))


def workbook(**cells):
    """The positions on a second sheet, under a title, with real dates and cells formatted as percentages."""
    book = openpyxl.Workbook()
    book.active.append(["Date", "Note"])
    sheet = book.create_sheet("Positions")
    for row in (["Book"], ["Valuation date", datetime.datetime(2026, 1, 2)], [], ROWS[0]):
        sheet.append(row)
    for row in ROWS[1:]:
        sheet.append([*row[:3], *map(float, row[3:5]), datetime.date.fromisoformat(row[5]), *map(float, row[6:9])])
    for row in sheet["G5:I8"]:
        for cell in row:
            cell.number_format = "0.0%"
    for name, (value, form) in cells.items():
        sheet[name], sheet[name].number_format = value, form
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(data, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return file.getvalue()


def with_saved_value(data, value):
    return edited(data, rb"</f><v ?(/>|></v>)", b"</f><v>%b</v>" % value)


def with_yield_cell(xml, calculated):
    data = edited(workbook(), rb'<c r="H6".*?</c>', xml)
    return edited(data, rb'fullCalcOnLoad="1"', b"") if calculated else data


def test_a_workbook():
    book = priced(workbook(I5=(21.5, r"0.0\%")), date=None)
    assert_right(book)
    assert book.index.tolist() == [5, 6, 7, 8]
    assert "sheet 'Positions' of 2" in book.attrs["notes"][0]
    with pytest.raises(hb.InputError, match="has Sheet, Positions"):
        priced(workbook(), sheet="Other")


def test_a_formula_counts_only_with_a_saved_value():
    data = workbook(H6=("=H5", "0.0%"))
    assert_right(priced(with_saved_value(data, b"0.012")))
    for unsaved in (data, with_saved_value(data, b"0")):
        assert "'=H5' is a formula with no saved value" in priced(unsaved)["status"][6]


@pytest.mark.parametrize("calculated", [True, False])
@pytest.mark.parametrize("kind", ["n", "str", "s", "b", "e", "d", "inlineStr"])
def test_a_formula_of_any_type_with_no_saved_value_is_not_a_blank(kind, calculated):
    book = priced(with_yield_cell(b'<c r="H6" t="%b"><f>H5</f></c>' % kind.encode(), calculated))
    assert "'=H5' is a formula with no saved value" in book["status"][6]
    assert (book["status"].drop(6) == "ok").all()


def test_an_empty_text_is_a_blank_only_if_the_workbook_was_calculated():
    cell = b'<c r="H6" t="str"><f>IF(H5, "", 1)</f><v></v></c>'
    assert_right(priced(with_yield_cell(cell, calculated=True), dividend_yield=0.012))
    assert "no saved value" in priced(with_yield_cell(cell, calculated=False))["status"][6]


def test_an_unsaved_array_formula_spoils_each_row_that_it_would_fill():
    data = with_yield_cell(b'<c r="H6"><f t="array" ref="H6:H7">Q1:Q2</f></c>', calculated=False)
    book = priced(edited(data, rb'<c r="H7".*?</c>', b""))
    assert ["no saved value" in status for status in book["status"]] == [False, True, True, False]


def test_cells_with_no_address_follow_each_other():
    data = with_yield_cell(b'<c r="H6" t="str"><f>H5</f></c>', calculated=True)
    assert "no saved value" in priced(edited(data, rb'<c r="[A-Z]6"', b"<c"))["status"][6]


@pytest.mark.parametrize("zero", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
@pytest.mark.parametrize("in_a_column", [True, False])
def test_a_bare_count_of_days_is_from_the_workbooks_own_zero(zero, in_a_column):
    def serial(day):
        return (datetime.datetime.fromisoformat(day) - zero).days

    book = openpyxl.Workbook()
    book.epoch = zero
    book.active.append(["Book"] if in_a_column else ["Valuation date", serial("2026-01-02")])
    book.active.append([*ROWS[0][:9], "date" if in_a_column else "other"])
    for n, row in enumerate(ROWS[1:]):
        expiry = serial(row[5]) if n else datetime.date.fromisoformat(row[5])
        book.active.append([*row[:5], expiry, *row[6:9], serial("2026-01-02")])
    book.save(file := io.BytesIO())
    table = read_book(io.BytesIO(file.getvalue()))
    before, result = table.copy(), price_book(table)
    assert_right(result)
    assert_right(priced(result.to_csv(index=False)))  # so the output means the same anywhere
    pd.testing.assert_frame_equal(table, before)


CBOE = (SAMPLES / "chain_cboe_layout.csv").read_text(encoding="utf-8")
QUOTES = CBOE[CBOE.index("Expiration Date") :]


def with_us_dates(quotes):
    quotes = quotes.replace("Fri Mar 20 2026", "03/20/2026").replace("Thu Jun 18 2026", "06/18/2026")
    return quotes.replace("Volume", "Vol").replace("Open Interest", "Open Int")


def as_until_2018(quotes):
    lines = ["Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,"]
    for row in (line.split(",") for line in quotes.splitlines()[1:]):
        _, month, day, _ = row[0].split()
        sides = zip({"Mar": "CO", "Jun": "FR"}[month], (row[4:6], row[15:17]), strict=True)
        names = f"26 {month} {row[11]} (XMP26{day}{{}}{float(row[11]):g}-E),0.0,0.0,{{}},{{}},1,10,"
        lines.append("".join(names.format(letter, *quote) for letter, quote in sides))
    return "\n".join(lines)


@pytest.mark.parametrize(
    "content",
    [
        f"XMP (EXAMPLE INDEX),101.25,+0.35,\nJan 02 2026 @ 16:15 ET,\n{as_until_2018(QUOTES)}",
        f"XMP (EXAMPLE TRUST, SERIES 1),101.25,-0.35,\nJan 02 2026 @ 16:15 ET,Bid,101.2,Ask,101.3,Size,1x2,Vol,33,\n"
        f"{as_until_2018(QUOTES)}",
        f"^XMP (Example 500),101.25,0.35\nJan 2 2026 @ 14:59 ET,Bid,101.2,Ask,101.3,Vol,9\n{with_us_dates(QUOTES)}",
        *(
            CBOE.replace("January 2, 2026 at 4:00 PM EST", date)
            for date in (
                "2 gennaio 2026 alle ore 16:00 EST",
                "2. Januar 2026 um 16:00 GMT-5",
                "2 de janeiro de 2026 às 16:00 GMT-5",
                "2026年1月2日 GMT-5 16:00",
            )
        ),
    ],
    ids=range(7),
)
def test_cboe_through_the_years(content):
    hour, minute = map(int, re.search(r"(\d\d):(\d\d)", content).groups())
    days = np.repeat([77, 167], 6)  # from 16:00, at which the quotes were made up
    stretch = np.sqrt(days / (days + (16 - hour - minute / 60 - 1) / 24))  # the clocks go forward in March
    book = priced(content, date=None, rate=0.04)
    assert book["Kind"].tolist() == ["call", "put"] * 6
    np.testing.assert_allclose(book["implied_vol"], np.repeat([0.21, 0.20, 0.19] * 2, 2) * stretch, atol=1e-5)


def test_a_date_above_the_header_that_cannot_be_read_is_not_replaced_by_today():
    content = CBOE.replace("January 2, 2026", "2 tammikuuta 2026")
    with pytest.raises(hb.InputError, match="--date"):
        priced(content, date=None, rate=0.04)
    assert set(priced(content, rate=0.04)["status"]) == {"ok"}


@pytest.mark.parametrize("title", ["Report date: 2026-01-02", '"Positions as of 04:00 PM JST, 2026/01/02"'])
def test_a_date_above_the_header(title):
    assert_right(priced(f"{title}\n{POSITIONS}", date=None))


def test_the_last_trade_falls_on_its_day_in_new_york():
    content = (SAMPLES / "chain_yfinance_layout.csv").read_text(encoding="utf-8")
    content = content.replace("2026-01-02 20:59:12+00:00", "2026-01-03 02:29:12+05:30")
    book = priced(content, date=None, spot=101.25, rate=0.04, exercise="american")
    np.testing.assert_allclose(book["implied_vol"][:3], an_hour_short([0.21, 0.20, 0.19], 167), atol=1e-5)


def test_a_spot_above_the_header_is_read_as_carefully_as_a_cell():
    def value(content, **flags):
        return priced(content, rate=0, vol=0.2, **flags)["model_value"][3]

    assert value("Spot: 4,512.5\nkind,strike,expiry\nC,4400,0\n") == 112.5
    doubtful = "Spot;4.512\nkind;strike;expiry\nC;4400;0\n"
    assert value(doubtful, decimal=",") == 112
    with pytest.raises(hb.InputError, match="--decimal"):
        value(doubtful)
