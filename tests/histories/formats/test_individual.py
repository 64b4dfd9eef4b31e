"""Individual covariates go into and out of data files exactly, and a gap is never filled."""

import gzip
import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import bandkit
from bandkit.errors import InputError, UsageError
from bandkit.histories.doubts import covariate_codes
from bandkit.histories.formats.history_csv import history_csv_text
from bandkit.histories.formats.inp.writer import inp_text
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories
from tests.histories.random_birds import assert_same, random_birds

TABLE = "year,count,caught_2001,caught_2002,dead_2001,dead_2002"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="birds.inp", **flags):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return DataFile(data=tmp_path / name, **flags)

    return save


def values_of(histories):
    return sorted(zip(*(own.tolist() for own in histories.individual.values()), strict=True))


@pytest.mark.parametrize(
    ("case", "model"),
    [
        ("brant", "burnham"),
        ("brownie", "brownie"),
        ("burnham", "burnham"),
        ("cjs", "cjs"),
        ("large", "burnham"),
        ("multistate", "multistate"),
    ],
)
def test_real_files_give_each_bird_its_values(reference, case, model):
    folder = reference / "individuals" / f"covariates-{case}"
    described = json.loads((folder / "expected.json").read_text())["data"]
    path, names = next(folder.glob("data.inp*")), described["covariate_columns"]
    groups = len(described["frequency_columns"])
    raw = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    expected = Counter()
    for record in re.sub(r"/\*.*?\*/", "", raw.decode()).split(";")[:-1]:
        history, *numbers = record.split()
        start = len(history) - len(history.lstrip("0"))
        first = start // 2 if model in ("burnham", "brownie") else start
        for group in range(groups):
            expected[group, first, *map(float, numbers[groups:])] += abs(float(numbers[group]))

    source = DataFile(data=path, individual=names, first_year=described["first_occasion"])
    birds, found = read_histories(source, model), Counter()
    columns = (birds.count, birds.group, birds.first, *birds.individual.values())
    for count, *key in zip(*(column.tolist() for column in columns), strict=True):
        found[*key] += count
    assert list(birds.individual) == names
    assert found == +expected
    assert birds.birds == described["records_or_birds"]
    assert not [*covariate_codes(birds)]


def measured_birds(seed, **shape):
    birds, rng = random_birds(seed, **shape), np.random.default_rng(seed)
    rows = len(birds.count)
    individual = {
        "Mass": rng.normal(900, 80, rows),
        "tiny": rng.normal(size=rows) * 1e-9,
        "três": rng.integers(1000, 9999, rows) / 1000,
    }
    for at, year in enumerate(birds.years):
        is_absent = (birds.first > at) | birds.recovered[:, :at].any(axis=1)
        individual[f"food{year}"] = np.where(is_absent, np.nan, rng.integers(3, size=rows))
    return replace(birds, individual=individual)


@pytest.mark.parametrize("shape", [{}, {"states": ("a", "b"), "secondaries": (2, 1, 3)}])
def test_written_files_read_back_exactly_without_flags(saved, shape):
    birds = measured_birds(1, **shape)
    birds = replace(
        birds, groups=({"age": "adult", "sex": "U"}, *birds.groups), group=birds.group + 1
    )
    assert_same(read_histories(saved(history_csv_text(birds), "birds.csv")), birds)
    assert_same(read_histories(saved(inp_text(birds))), birds)
    assert "nan" not in inp_text(birds)


def test_without_covariates_the_table_is_format_1(saved):
    text = (
        "age,year,count,removed,caught_2001,caught_2002,dead_2001,dead_2002,format_version\n"
        "adult,2001,40,0,1,0,0,0,1\nadult,2001,2.5,0,1,1,0,1,1\nyoung,2001,0,0,1,0,0,0,1\n"
    )
    birds = read_histories(saved(text, "birds.csv"))
    assert history_csv_text(birds) == text
    weighed = history_csv_text(replace(birds, individual={"mass": np.array([900, 0.1])}))
    assert weighed.splitlines()[1:3] == [
        "adult,2001,40,0,1,0,0,0,2,900",
        "adult,2001,2.5,0,1,1,0,1,2,0.1",
    ]


@pytest.mark.parametrize(("name", "write"), [("a.csv", history_csv_text), ("a.inp", inp_text)])
def test_names_pick_among_written_covariates(saved, name, write):
    birds = measured_birds(2)
    kept = {key: birds.individual[key] for key in (*(f"food{y}" for y in birds.years), "tiny")}
    picked = read_histories(saved(write(birds), name, individual="food,tiny"))
    assert_same(picked, replace(birds, individual=kept))
    with pytest.raises(InputError, match="no column 'wing'"):
        read_histories(saved(write(birds), name, individual="wing"))


def test_a_typed_table_gives_the_columns_that_are_named(saved):
    text = f"Body mass,{TABLE},Food 2001,Food 2002,sex,paired\n"
    text += "910.5,2001,1,1,0,1,0,3,NA,F,TRUE\n870,2002,1,0,1,0,0,,4,M,FALSE\n"
    birds = read_histories(saved(text, "a.csv", individual="body_mass,food,paired"))
    assert [labels["sex"] for labels in birds.groups] == ["F", "M"]
    np.testing.assert_equal(
        birds.individual,
        {
            "body_mass": [910.5, 870],
            "food2001": [3, np.nan],
            "food2002": [np.nan, 4],
            "paired": [1, 0],
        },
    )


def test_columns_can_be_skipped_and_years_written_as_a_range(saved):
    flags = {"group": ["sex=F", "ignore"], "individual": "ignore,w2001-2002", "first_year": 2001}
    birds = read_histories(saved("11 2 50 x 1.5 2;\n10 1 60 y 3 4;", **flags), "cjs")
    assert (birds.birds, list(birds.individual)) == (3, ["w2001", "w2002"])
    assert values_of(birds) == [(1.5, 2), (3, 4)]


def test_trimmed_years_keep_their_covariates_and_read_back(saved):
    text = "1100 1 900 1 2 3;\n0110 1 910 . 5 6;\n0101 1 920 NA 8 9;\n"
    source = saved(text, individual="mass,food2001-2003", first_year=2001)
    result = bandkit.capture_histories(
        bandkit.Study(**source.given(), model="cjs", years="2002-2004")
    )
    kept = result.histories.individual
    assert sorted(zip(kept["mass"], kept["food2003"], strict=True)) == [(910, 6), (920, 9)]
    assert {row["individual"]["food2001"] for row in result.document["histories"]} == {None}
    assert_same(read_histories(saved(result.csv(), "a.csv")), result.histories)
    assert_same(read_histories(saved(result.inp())), result.histories)


@pytest.mark.parametrize(
    ("text", "names", "complaint"),
    [
        ("110 1 900;\n101 1 .;", "mass", "line 2: mass has no value"),
        ("110 1 900;\n\n101 1 NA;", "mass", "line 3: mass has no value"),
        ("110 1 900;\n101 1;\n100 1 800;", "mass", "line 2: .* missing .* covariate"),
        ("110 1 900;\n101 1 9,5;", "mass", "line 2: mass is '9,5'"),
        ("110 1 900;\n101 1 1e999;", "mass", "line 2: mass is inf"),
        ("110 1 1 2 3;\n011 1 . 2 .;", "w1-3", "line 2: w3 has no value"),
        ("110 1 1 2;\n011 1 . 2;", "pc7,pc8", "line 2: pc7 has no value"),
        ("110 1 1 2 3;\n011 1 1 2 3;", "w2001-2003", "the occasions are 1-3. Give --first-year"),
        ("110 1 900;\n101 1 800;", "mass,wing", "too few for a frequency"),
        ("110 1 0 900;\n101 0 1 800;", "mass,wing", "'mass' seems to hold a group's frequencies"),
        ("110 1 900.5 27;\n101 1 800.5 28;", "wing", "column 2 .* individual covariate"),
    ],
)
def test_a_faulty_inp_is_refused(saved, text, names, complaint):
    with pytest.raises(InputError, match=complaint):
        read_histories(saved(text, individual=names), "cjs")


@pytest.mark.parametrize("first_year", [2000, 2002])
def test_years_that_are_one_out_are_refused(saved, first_year):
    source = saved("110 1 1 2 3;\n011 1 1 2 3;", individual="w2001-2003", first_year=first_year)
    with pytest.raises(InputError, match="w has columns for 2001-2003"):
        read_histories(source, "cjs")


@pytest.mark.parametrize(
    ("cell", "complaint"), [("", "line 3: mass has no value"), ("900 g", "line 3: mass is '900 g'")]
)
def test_a_faulty_table_is_refused(saved, cell, complaint):
    text = f"{TABLE},mass\n2001,1,1,0,0,0,800\n2001,1,1,1,0,0,{cell}\n"
    with pytest.raises(InputError, match=complaint):
        read_histories(saved(text, "a.csv", individual="mass"))


@pytest.mark.parametrize(
    ("names", "complaint"),
    [
        ("2x,b", "could not name '2x'"),
        ("mass,Mass", "twice"),
        ("count,b", "another column"),
        ("Sex,b", "a label of the groups"),
        ("trend,b", "a built-in variable"),
        ("time1,time2", "'time'"),
    ],
)
def test_names_must_be_free_for_formulas(saved, names, complaint):
    path = saved("110 1 1 2;\n011 1 3 4;").data
    with pytest.raises(UsageError, match=complaint):
        bandkit.capture_histories(
            bandkit.Study(data=path, group="sex=F", individual=names, model="cjs")
        )


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.csv", "year,released,2001\n2001,50,4\n"), ("a.inp", "recovery matrix group=1;\n4;\n50;")],
)
def test_counts_of_birds_have_no_covariates(saved, name, text):
    with pytest.raises(UsageError, match="Leave out --individual"):
        read_histories(saved(text, name, individual="mass"))


@pytest.mark.parametrize(
    ("usual", "odd", "is_code"),
    [
        ((900, 80), -999, True),
        ((900, 80), 9999, True),
        ((900, 80), 0, True),
        ((0, 1), 99, True),
        ((900, 80), 999, False),
        ((0, 1), 0, False),
        ((0, 60), -99, False),
        ((3, 1), -1, False),
    ],
)
def test_a_code_for_no_value_is_warned_of(usual, odd, is_code):
    birds = random_birds(3)
    values = np.random.default_rng(3).normal(*usual, len(birds.count)).round(1)
    values[:3] = odd
    assert len([*covariate_codes(replace(birds, individual={"mass": values}))]) == is_code
