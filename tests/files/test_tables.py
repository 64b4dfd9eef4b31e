import pytest

from bandkit.errors import InputError
from bandkit.files.tables import header_year, read_table
from tests.exports.forms import FORMS, workbook

TABLE = [
    ["age", "year", "released", "1974", "1975", "mean ponds"],
    ["young", "1974", "12877", "84", "1000", "0.125"],
    ["young", "1975", "1000", "", "45", "-1.5"],
    ["adult", "1974", "950", "7", "0", "2.375"],
]


def table_of(tmp_path, text, required=()):
    (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_table(tmp_path / "t.csv", required)


@pytest.mark.parametrize("required", [(), ("year", "released")])
@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_gives_the_same_values(tmp_path, form, required):
    table = table_of(tmp_path, FORMS[form](TABLE), required)
    assert table.texts("AGE") == ["young", "young", "adult"]
    assert table.years("year") == [1974, 1975, 1974]
    assert table.counts("released") == [12877, 1000, 950]
    assert table.counts("1974", missing=None) == [84, None, 7]
    assert table.counts("1975") == [1000, 45, 0]
    assert table.numbers("mean_ponds") == [0.125, -1.5, 2.375]
    assert len([name for name in table.header if name != "note"]) == 6


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("year,x\n1,1.234\n2,2.345\n", [1.234, 2.345]),
        ("year;x\n1;1,234\n2;2,345\n", [1.234, 2.345]),
        ('year,x\n1,"11,459"\n2,573\n', [11459, 573]),
        ("year;x\n1;1.234\n2;2.345,5\n", [1234, 2345.5]),
        ("year;x;y\n1;1.234;0.5\n2;2;1\n", [1.234, 2]),
        ("year,x\n1,1.250%\n", [0.0125]),
        ("year,x,X\n1,2,3\n", [2]),
        ("year,x\n1,35%\n2,\u22121e-2\n", [0.35, -0.01]),
    ],
)
def test_the_decimal_mark_follows_the_evidence(tmp_path, text, values):
    assert table_of(tmp_path, text).numbers("x") == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;x\n1;1.234\n2;2\n", r"line 2: x is '1.234', which could be 1.234 or 1234"),
        ("year\tx\n1\t1,234\n", "could be"),
        ('year,x\n1,"1,234"\n2,"2,345"\n', "could be"),
        ('year,x\n1,"0,5"\n2,0.5\n3,1.500\n', "line 4.*could be"),
        ("Title\n\nyear,x\n1,2\n\n2,two\n", "line 6: x is 'two'. Write a number"),
        ("year,x\n1,NA\n", "line 2: x is empty"),
        ("year,x\n1,1e999\n", "Write a number"),
        ("year,x\n1,0,5\n2,1\n3,1\n", "line 2: 3 cells under a header of 2"),
        ("year,x\n1974,0,5\n1975,0,7\n", "line 2: 3 cells under a header of 2"),
        ("year,x,x\n1,2,3\n", "one name but different values"),
        ("year,,x\n1,2,3\n", "column 2 holds numbers but has no name"),
        ("yr,x\n1,2\n", "No column 'year'. Did you mean 'yr'"),
        ("1974,0.5\n1975,0.7\n", "has no header"),
        ("year,x\n", "header but no rows"),
        (" \n\n", "is empty"),
        ("year,x,y\n1,2,3\n2,2", "truncated.*line 3"),
    ],
)
def test_doubt_is_an_error_that_names_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, text, ["year"]).numbers("x")


@pytest.mark.parametrize("cell", ["7.6", "-1", "1e20"])
def test_a_count_is_never_rounded(tmp_path, cell):
    with pytest.raises(InputError, match="whole number"):
        table_of(tmp_path, f"year,n\n1,{cell}\n").counts("n")


def test_two_sheets_that_both_fit_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"\(A\) and .*\(B\) could each be"):
        table_of(tmp_path, workbook({"A": TABLE, "B": TABLE[:2]}), ["year"])


def test_a_sheet_keeps_its_row_numbers_and_its_digits(tmp_path):
    content = workbook({"A": [["year", "x"], ["1", "0.000123456"]]}, corner=(4, 2))
    table = table_of(tmp_path, content)
    assert (list(table.lines), table.numbers("x")) == ([6], [0.000123456])


def test_years_as_headers():
    names = ["1974", "X1974", "1974.0", "released", "X1974.1"]
    assert [header_year(name) for name in names] == [1974, 1974, 1974, None, None]


@pytest.mark.parametrize("form", FORMS)
def test_a_long_table_reads_as_a_short_one_does(tmp_path, form, monkeypatch):
    monkeypatch.setattr("bandkit.files.table_rows._WORTH_ARROW", 0)
    test_every_ordinary_form_gives_the_same_values(tmp_path, form, ["year"])


@pytest.mark.parametrize("odd", ["", ",", "year,x", "# a note", "# a note,"])
def test_a_long_table_passes_over_lines_that_are_not_data(tmp_path, odd):
    rows = "2001,0.5\n" * 20_000
    table = table_of(tmp_path, f"year,x\n{rows}{odd}\n{rows}2002,\n{odd}\n", ["year"])
    assert table.numbers("x", missing=9) == [0.5] * 40_000 + [9]
    assert table.where(40_000).endswith("line 40003")
