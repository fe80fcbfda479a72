import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesrisk import InputError
from bayesrisk.tables import TableKeys, read_table
from bayesrisk.tables.dates import read_dates
from bayesrisk.tables.numbers import parse_number

CLEAN = "date,ret,größe\n2001-01-31,1.5,a\n2001-02-28,-2.25,b\n2001-03-31,1234.5,a\n"
VALUES = [1.5, -2.25, 1234.5]
DATES = pd.to_datetime(["2001-01-31", "2001-02-28", "2001-03-31"])
FRENCH = (
    "This file was created using a database of 201606.\r\nThe bill's return is from one source, then another.\r\n\r\n"
    ",Mkt-RF,SMB,RF\r\n200101,    1.50,   0.10,    0.20\r\n200102,   -2.25,   0.20,    0.25\r\n\r\n"
    " Annual Factors: January-December \r\n,Mkt-RF,SMB,RF\r\n  2001,   29.00,   -2.00,    3.00\r\n"
    "\r\nCopyright 2016\r\n"
)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="data.csv", **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, TableKeys.check(keys))

    return write_and_read


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


VARIANTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title and footer": "Returns, monthly\n\n" + CLEAN + "\nSource: somewhere\n",
    "padded title": "Returns,,\n,,\n" + CLEAN + ",,\n",
    "header case": CLEAN.replace("ret", " RET "),
    "typeset minus": CLEAN.replace(",-2", ",\u22122"),
    "accountant's minus": CLEAN.replace("-2.25", "(2.25)"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(inner=CLEAN),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_text_variants_read_like_the_clean_file(read, name):
    table = read(VARIANTS[name])
    assert table.numbers("ret").tolist() == VALUES
    assert table.column("größe").tolist() == ["a", "b", "a"]
    assert (read_dates(table, "date") == DATES).all()


@pytest.mark.parametrize("suffix", ["xlsx", "dta", "parquet"])
def test_typed_formats(tmp_path, suffix):
    frame, path = pd.DataFrame({"date": DATES, "ret": VALUES}), tmp_path / f"data.{suffix}"
    writers = {
        "xlsx": lambda: frame.to_excel(path, index=False, startrow=2, startcol=1),
        "dta": lambda: frame.astype({"ret": "float32"}).to_stata(path, write_index=False, convert_dates={"date": "td"}),
        "parquet": lambda: frame.set_index("date").to_parquet(path),
    }
    writers[suffix]()
    table = read_table(path, TableKeys.check({}))
    assert table.numbers("ret").tolist() == VALUES
    assert (read_dates(table, "date") == DATES).all()


def test_sheets_are_chosen_by_name_and_the_default_is_announced(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, value in (("US", 1), ("UK", 2)):
            pd.DataFrame({"ret": [value]}).to_excel(book, sheet_name=name, index=False)
    assert read_table(tmp_path / "book.xlsx", TableKeys.check({"sheet": "UK"})).numbers("ret").tolist() == [2]
    assert "US, UK" in read_table(tmp_path / "book.xlsx", TableKeys.check({})).notes[0]
    with pytest.raises(InputError, match="Did you mean 'UK'"):
        read_table(tmp_path / "book.xlsx", TableKeys.check({"sheet": "UKK"}))


def test_a_cover_sheet_is_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Monthly returns"]}).to_excel(book, sheet_name="Cover", index=False)
        pd.DataFrame({"ret": VALUES}).to_excel(book, sheet_name="Data", index=False)
    table = read_table(tmp_path / "book.xlsx", TableKeys.check({}))
    assert table.numbers("ret").tolist() == VALUES
    assert "Read 'Data'" in table.notes[0]


def test_frenchs_layout_gives_the_monthly_block_and_says_what_it_left(read):
    table = read(FRENCH)
    assert table.numbers("Mkt-RF").tolist() == [1.5, -2.25]
    assert read_dates(table, "").strftime("%Y-%m").tolist() == ["2001-01", "2001-02"]
    assert "1-2, 8-10, 12" in table.notes[0]


def test_frenchs_real_file(shared):
    table = read_table(shared / "data/returns/F-F_Research_Data_Factors.CSV", TableKeys.check({}))
    assert (read_dates(table, "") == pd.date_range("1926-07", "2016-06", freq="MS")).all()


def test_single_columns(read):
    np.testing.assert_array_equal(read("y\n1,5\n\n-2,25\n").numbers("y"), [1.5, np.nan, -2.25])
    np.testing.assert_array_equal(read("My returns\nlog return\nNA\n2\n").numbers("log return"), [np.nan, 2])


def test_percent_signs_follow_the_units(read):
    table = read("a,b\n5%,1\n-2.5 %,2\n")
    assert table.numbers("a").tolist() == [0.05, -0.025]
    assert table.numbers("a", percent=True).tolist() == [5, -2.5]


def test_where_matches_however_the_value_is_spelt(read):
    content = "group,ret\n1,10\n2.0,20\n3,30\n"
    assert read(content, where={"group": [2, "3"]}).numbers("ret").tolist() == [20, 30]
    with pytest.raises(InputError, match=r"No row of data\.csv has group = 4"):
        read(content, where={"group": 4})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,ret\n", "no rows"),
        ("1,2\n3,4\n", "Add a header"),
        ("a,rett\n1,2\n", "no column 'ret'.*Did you mean 'rett'"),
        ("ret,ret\n1,2\n", "2 columns named 'ret'"),
        ("a,ret\n1,2\n2,oops\n3,4\n", "column 'ret', line 3: 'oops' is not a finite number"),
        ("a,ret\n1,2\n2,inf\n3,4\n", "line 3"),
        ("a,ret\n1,2\n2,3,5\n3,4\n", "more cells in line 3"),
        ("a;ret\n1;1,234\n2;5,678\n", "Set 'decimal'"),
        ("a;ret\n1;1,5\n2;2.5\n", "line 3"),
        (b"\x00\x01\x02\x00\x00\x07", "not a text table"),
        (b"PAR1 broken", "Parquet"),
        (gzip.compress(CLEAN.encode())[:30], "Cannot unpack"),
        (zipped(one=CLEAN, two=CLEAN), "holds one, two"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_bad_files_get_a_message(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers("ret")


def test_the_decimal_key_settles_the_ambiguity(read):
    content = "a;ret\n1;1,234\n"
    assert [read(content, decimal=mark).numbers("ret")[0] for mark in ",."] == [1.234, 1234]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("200104 200107", "2001-04-01"),
        ("2001-04 2001-07", "2001-04-01"),
        ("2001m4 2001m10", "2001-04-01"),
        ("2001Q2 2001Q3", "2001-04-01"),
        ("04/2001 05/2001", "2001-04-01"),
        ("Apr-2001 May-2001", "2001-04-01"),
        ("2001 2002", "2001-01-01"),
        ("20010403 20010404", "2001-04-03"),
        ("2001/4/3 2001/4/4", "2001-04-03"),
        ("03.04.2001 13.04.2001", "2001-04-03"),
        ("4/3/2001 4/13/2001", "2001-04-03"),
        ("03apr2001 04apr2001", "2001-04-03"),
        ("2001-04-03T00:00:00-04:00 2001-12-03T00:00:00-05:00", "2001-04-03"),
    ],
)
def test_spellings_of_dates(read, cells, expected):
    table = read("d,x\n" + "".join(f"{cell},1\n" for cell in cells.split()))
    assert read_dates(table, "d")[0] == pd.Timestamp(expected)


def test_day_or_month_first_is_not_guessed(read):
    table = read("d,x\n01/02/2001,1\n01/03/2001,1\n")
    with pytest.raises(InputError, match=r"day or the month first.*date_format"):
        read_dates(table, "d")
    assert read_dates(table, "d", "%d/%m/%Y")[1] == pd.Timestamp("2001-03-01")


def test_excels_day_numbers_need_to_be_declared(read):
    table = read("d,x\n36896,1\n36899,1\n")
    with pytest.raises(InputError, match="day number"):
        read_dates(table, "d")
    assert read_dates(table, "d", "excel").strftime("%F").tolist() == ["2001-01-05", "2001-01-08"]


def test_a_data_frame_is_not_changed():
    frame = pd.DataFrame({" ret ": VALUES}, DATES)
    before = frame.copy()
    read_table(frame, TableKeys.check({})).numbers("ret")[:] = 0
    pd.testing.assert_frame_equal(frame, before)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_survives_either_decimal_mark(value):
    assert parse_number(repr(value), ".") == value
    assert parse_number(repr(value).replace(".", ","), ",") == value


@given(
    st.lists(st.integers(-(10**19), 10**19).map(str) | st.text("017 .\n٣", min_size=1).map("1{}".format), min_size=1)
)
def test_labels_are_the_same_from_typed_text_as_cell_by_cell(cells):
    tables = (read_table(pd.Series(cells, name="id", dtype=dtype), TableKeys.check({})) for dtype in ("string", object))
    (codes, labels), (expected_codes, expected) = (table.labels("id", "person") for table in tables)
    np.testing.assert_array_equal(codes, expected_codes)
    pd.testing.assert_index_equal(labels, expected)


@given(st.text(alphabet='ret,;\t "\n\r019.-%/é', max_size=60))
def test_any_text_gives_numbers_or_our_own_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_text("a,ret\n" + text, encoding="utf-8")
    try:
        values = read_table(path, TableKeys.check({})).numbers("ret")
    except InputError as error:
        assert "fuzzed.csv" in str(error)
    else:
        assert not np.isinf(values).any()
