import re
from dataclasses import replace

import numpy as np
import pytest

from bandkit.analyses.study import Study
from bandkit.errors import InputError, UsageError
from bandkit.histories.formats.inp.writer import inp_text
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories, read_marray
from tests.histories.random_birds import assert_same, random_birds, tally


@pytest.fixture
def read(tmp_path):
    def run(text, model, encoding="utf-8", name="birds.inp", **flags):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_histories(DataFile(data=tmp_path / name, **flags), model)

    return run


@pytest.mark.parametrize(
    ("folder", "model", "secondaries", "occasions", "birds"),
    [
        ("black-brant-barker", "barker", (), 25, 6478),
        ("black-brant-burnham", "burnham", (), 25, 6478),
        ("black-brant-kendall2013", "kendall", 2, 25, 6478),
        ("black-brant-lindberg", "lindberg", 2, 25, 6478),
        ("dipper-cjs", "cjs", (), 7, 294),
        ("geese-multistate", "multistate", (), 6, 21435),
        ("redkite-3age", "seber", (), 17, None),
        ("san-luis-mallard-2age", "brownie", (), 9, None),
        ("shelduck-multistate-dead", "kendall", (), 6, None),
        ("simulated-burnham", "burnham", (), 8, None),
    ],
)
def test_real_files_keep_every_bird_and_encounter(
    reference, read, folder, model, secondaries, occasions, birds
):
    path = reference / "fits" / folder / "data.inp"
    records = [r.split() for r in re.sub(r"(?s)/\*.*?\*/", "", path.read_text()).split(";")[:-1]]
    counted = [(text, sum(abs(float(n)) for n in counts)) for text, *counts in records]
    found = read_histories(DataFile(data=path, secondaries=secondaries), model)
    assert len(found.years) == occasions
    assert found.birds == sum(n for _, n in counted) == (birds or found.birds)
    encounters = (found.captured > 0).sum(1) + (found.recovered > 0).sum(1) + found.resighted.sum(1)
    assert encounters @ found.count == sum(len(text.replace("0", "")) * n for text, n in counted)
    assert_same(read(inp_text(found, model), None), found)


def test_real_recovery_matrix_is_the_adults_of_the_history_file(reference):
    matrix = read_marray(DataFile(data=reference / "fits/san-luis-mallard-adult/data.inp"))
    both = read_marray(DataFile(data=reference / "fits/san-luis-mallard-2age/data.inp"))
    assert matrix.released[0, :3].tolist() == [231, 649, 885]
    assert matrix.recoveries[0].tolist() == both.recoveries[0].tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_records_end_at_semicolons_not_lines(read, encoding, end):
    text = "/* été; 2\n groups */ glabel(1)=Males;\n110 /* a */ 2\t0 ; 1.1\n 0 1.5;\n110 -1 0;\x1a"
    found = read(text.replace("\n", end), "cjs", encoding, group=["sex=M", "age=HY, Sex=F"])
    males, females = (("age", "adult"), ("sex", "M")), (("age", "young"), ("sex", "F"))
    assert {(key[0], key[1], key[4]): n for key, n in tally(found).items()} == {
        (males, (1, 1, 0), False): 2,
        (males, (1, 1, 0), True): 1,
        (females, (1, ".", 1), False): 1.5,
    }


def test_unlabelled_columns_are_numbered_adult_groups(read):
    found = read("110 3.5 2.5;", "cjs", name="birds.txt")
    assert found.groups == ({"age": "adult", "group": "1"}, {"age": "adult", "group": "2"})
    assert found.years == (1, 2, 3)


def test_the_three_histories_of_kendall_2006(read):
    found = read("A0B100 1; 00B002 2; A0A0B0 3; A+0000 4;", "kendall")
    assert (found.states, found.areas) == (("A", "B"), ("1", "2"))
    assert {key[1:4]: n for key, n in tally(found).items()} == {
        (("A", "B", 0), (0, "1", 0), (False,) * 3): 1,
        ((0, "B", 0), (0, 0, "2"), (False,) * 3): 2,
        (("A", "A", "B"), (0, 0, 0), (False,) * 3): 3,
        (("A", 0, 0), (0, 0, 0), (True, False, False)): 4,
    }


def test_a_robust_design_has_its_d_in_the_last_pair(read):
    found = read("1012001001 1;", "kendall", secondaries="2,3")
    assert found.captured.tolist() == [[1, 1, 0, 1, 0]]
    assert (found.resighted.tolist(), found.recovered.tolist()) == ([[True, False]], [[0, 1]])


@pytest.mark.parametrize(
    ("intervals", "years", "lengths"),
    [("1,2", (2000, 2001, 2003), (1, 2, 1)), ("0.5,2,3", (2000, 2001, 2002), (0.5, 2, 3))],
)
def test_intervals_label_the_years(read, intervals, years, lengths):
    found = read("101 1;", "cjs", first_year=2000, intervals=intervals)
    assert (found.years, found.intervals) == (years, lengths)


def test_recovery_matrices_by_group_with_extra_seasons(tmp_path):
    path = tmp_path / "two.INP"
    path.write_text(
        "recovery matrix group=2; 4 05 6; 7 8; 40 50;\nRecovery Matrix Group = 1; 1 2 3; 0 0; 9 0;"
    )
    found = read_marray(DataFile(data=path, first_year=1970))
    assert (found.release_years, found.recovery_years) == ((1970, 1971), (1970, 1971, 1972))
    assert found.recoveries.tolist() == [[[1, 2, 3], [0, 0, 0]], [[4, 5, 6], [0, 7, 8]]]
    assert found.never.tolist() == [[3, 0], [25, 35]]


@pytest.mark.parametrize(
    ("model", "record", "complaint"),
    [
        ("burnham", "000000 1;", "no capture"),
        ("burnham", "1000 1;", "4 characters, and others have 6"),
        ("burnham", "10000000 1;", "8 characters"),
        ("burnham", "10x000 1;", "not a burnham history"),
        ("burnham", "120000 1;", "not a burnham history"),
        ("burnham", "10.000 1;", "not a burnham history"),
        ("burnham", "111000 1;", "alive after"),
        ("burnham", "110100 1;", "two recoveries"),
        ("barker", "110200 1;", "alive after"),
        ("barker", "021000 1;", "before its first capture"),
        ("burnham", "100000 1\n101000 1;", "missing semicolon"),
        ("burnham", "100000 1", "no semicolon"),
        ("burnham", "100000;", "no frequency"),
        ("burnham", "100000 nan;", "not a number"),
        ("burnham", "100000 1,5;", "not a number"),
        ("burnham", "100000 1e999;", "not a number"),
        ("burnham", "/* 100000 1;", "never closed"),
        ("brownie", "101000 1;", "has a recapture"),
    ],
)
def test_a_bad_record_is_refused_with_its_line(read, model, record, complaint):
    with pytest.raises(InputError, match=rf"birds\.inp, line 4: .*{complaint}"):
        read(f"/* two\nlines */ 100000 5;\n001100 2;\n{record}\n", model)


@pytest.mark.parametrize(
    ("text", "model", "flags", "complaint"),
    [
        ("/* nothing */", "cjs", {}, "no records"),
        ("110 0;", "cjs", {}, "no birds"),
        ("1100 1\n1010 2;", "cjs", {}, "another history"),
        ("110 1 2;", "cjs", {"group": "sex=F"}, "2 columns"),
        ("110 1 0.53;", "cjs", {}, "covariate"),
        ("110 1 0 152;\n101 0 1 160;\n" * 5, "cjs", {}, "column 3"),
        ("110 1;", "cjs", {"intervals": "1"}, "Give 2, or 3"),
        ("1" * 301 + " 1;", "cjs", {}, "limit is 300"),
        ("10101000 1;", "lindberg", {}, "--secondaries"),
        ("10101000 1;", "lindberg", {"secondaries": 3}, "divides 4"),
        ("12101000 1;", "kendall2013", {"secondaries": 2}, "last pair"),
        ("A0B0 1;", "kendall2006", {"secondaries": 2}, "two states"),
        ("A001 1; B000 1;", "multistate", {}, "LDLD"),
        ("110000 1; 001001 1; 000010 1;", "cjs", {}, "LDLD"),
        ("recovery matrix group=1; 5 6; 1; 10 10;", "brownie", {}, "11 recoveries of 10"),
        ("recovery matrix group=1; 5 4; 0 1; 10 10;", "brownie", {}, "2 counts, not 1"),
        ("recovery matrix group=1; 5 4; 1;", "brownie", {"secondaries": 2}, "2 rows|9 recov"),
        ("recovery matrix group=1; -5; 10;", "brownie", {}, "negative"),
        ("recovery matrix group=2; 5; 10;", "brownie", {}, "from 1 to 1"),
        ("/* bandkit capture histories, format 1 */ /* states: A= */ A 1;", "cjs", {}, "damaged"),
        ("/* bandkit capture histories, format 3 */\n10 1;", "cjs", {}, "Upgrade"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(read, text, model, flags, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text, model, **flags)


def test_too_many_records_are_refused_before_they_are_read(read):
    with pytest.raises(InputError, match="2,000,001 records"):
        read("x;" * 2_000_001, "cjs")


def test_a_whole_study_serves_as_the_source(tmp_path):
    (tmp_path / "birds.inp").write_text("110 2;")
    study = Study(data=tmp_path / "birds.inp", first_year=0, model="cjs")
    assert read_histories(study, study.model).years == (0, 1, 2)


def test_a_covariate_column_can_be_ignored(read):
    assert read("110 2 -0.53;", "cjs", group=["age=young", "ignore"]).count.tolist() == [2]


@pytest.mark.parametrize(
    ("text", "captures", "recoveries"),
    [
        ("110 1;", 2, 0),
        ("0AB0 1; A0B0 1;", 4, 0),
        ("A0B1 1;", 2, 1),
        ("110000 1; 001001 1; 000010 1;", 3, 2),
    ],
)
def test_an_evident_form_needs_no_model(read, text, captures, recoveries):
    found = read(text, None)
    assert (np.count_nonzero(found.captured), found.recovered.sum()) == (captures, recoveries)


@pytest.mark.parametrize("text", ["1100 1; 1000 1;", "101100 1; 001000 1; 000010 1;"])
def test_an_ambiguous_form_asks_for_the_model(read, text):
    with pytest.raises(UsageError, match="--model"):
        read(text, None)


@pytest.mark.parametrize(
    "group", [["young"], ["age=old"], ["sex=F", "sex=F"], ["sex=F", "site=A"], ["year=1"], "ignore"]
)
def test_bad_group_labels_are_wrong_usage(group):
    with pytest.raises(UsageError, match="--group"):
        DataFile(group=group)


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"secondaries": (2, 1, 3, 2)},
        {"states": ("Nord */ est;", "B", "0"), "areas": ("Québec", "x" * 500)},
        {"states": ("2", "1"), "secondaries": (2, 2)},
        {"areas": ("north", "south")},
    ],
)
def test_what_is_written_is_read_back(read, design):
    birds = random_birds(1, **design)
    birds = replace(birds, count=birds.count / 4, intervals=(0.5, *birds.intervals[1:]))
    text = inp_text(birds)
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 240
    assert_same(read(text, None), birds)


@pytest.mark.parametrize(
    ("model", "record"),
    [
        ("brownie", "100001 2;"),
        ("cjs", "110 2;"),
        ("multistate", "AB0 2;"),
        ("burnham", "101001 2;"),
        ("barker", "121001 2;"),
        ("lindberg", "101000100001 2;"),
        ("kendall2013", "101200100001 2;"),
        ("kendall2006", "A+B002 2;"),
    ],
)
def test_each_model_is_written_in_its_own_form(read, model, record):
    bird = read("A0A+00B00002 2;", "kendall2006", secondaries=2)
    *comments, last = inp_text(bird, model).splitlines()
    assert last == record
    assert all(re.fullmatch(r"/\* [^;*]* \*/", line) for line in comments)


def test_the_header_survives_other_spacing_and_a_comment_above(read):
    birds = random_birds(1)
    assert_same(read("/* mine */\n" + inp_text(birds).replace(" ", "\u00a0 "), None), birds)


def test_dots_and_removals_are_written(read):
    assert inp_text(read("1.10 -2;", "cjs")).endswith("\n1.10 -2;\n")


def test_a_history_too_long_for_mark_is_refused():
    with pytest.raises(InputError, match="240"):
        inp_text(random_birds(1, rows=2, secondaries=(4,) * 31))
