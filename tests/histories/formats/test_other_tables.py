"""The tables of R and spreadsheet users give the birds that they hold, or say what is unclear."""

import random
from collections import Counter

import pytest

import bandkit
from bandkit.errors import InputError, UsageError
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories, read_marray

RECOVERIES = [[6, 4, 0], [0, 7, 5], [0, 0, 8]]


@pytest.fixture
def faults(reference):
    return reference.parent / "faults"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="birds.csv", **flags):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return DataFile(data=tmp_path / name, **flags)

    return save


def strings(birds, *labels):
    """Birds by their history of captures, these labels and their covariates."""
    found = Counter()
    for row, count in enumerate(birds.count):
        history = "".join("." if code < 0 else str(code) for code in birds.captured[row])
        values = [float(own[row]) for own in birds.individual.values()]
        found[history, *(birds.groups[birds.group[row]][name] for name in labels), *values] += count
    return found


def test_rmarks_table(faults):
    folder = faults / "rmark-table-refused"
    array = read_marray(DataFile(data=folder / "birds.txt"), "brownie")
    assert array.groups == ({"age": "adult", "sex": "F"},)
    assert (array.released.tolist(), array.recoveries.tolist()) == ([[100] * 3], [RECOVERIES])
    array = read_marray(DataFile(data=folder / "birds.inp"), "brownie")
    assert (array.released.tolist(), array.recoveries.tolist()) == ([[100]], [[[10, 0]]])


@pytest.mark.parametrize("name", ["bare.txt", "birds.csv", "long.csv"])
def test_occasions_and_captures(faults, name):
    birds = read_histories(DataFile(data=faults / "wide-matrix-refused" / name))
    assert strings(birds) == {(history,): 1 for history in ("110", "101", "100", "011", "010")}
    if name != "bare.txt":
        assert birds.years == (2001, 2002, 2003)
        assert {history for history, sex in strings(birds, "sex") if sex == "M"} == {"110", "011"}


@pytest.mark.parametrize("name", ["bare.csv", "from_r.csv"])
def test_bare_marrays(faults, name):
    array = read_marray(DataFile(data=faults / "bugs-marray-refused" / name, first_year=2001))
    assert array.release_years == array.recovery_years == (2001, 2002, 2003)
    assert (array.released.tolist(), array.recoveries.tolist()) == ([[100] * 3], [RECOVERIES])


def test_every_form_gives_the_same_birds(saved):
    rng, birds = random.Random(1), []
    for _ in range(80):
        first = rng.randrange(5)
        later = "".join(rng.choice("01") for _ in range(4 - first))
        age, mass = rng.choice(["young", "adult"]), rng.randint(7000, 9000) / 10
        birds.append(("0" * first + "1" + later, age, mass))
    captures = [
        f"{1000 + n},{day},{'adult' if at > ch.index('1') else age},{mass + at - ch.index('1')}"
        for n, (ch, age, mass) in enumerate(birds)
        for at, day in enumerate(f"7/{rng.randint(1, 31)}/{year}" for year in range(2001, 2006))
        if ch[at] == "1"
    ]
    rng.shuffle(captures)
    tables = {
        '"ch" "ReleaseAge" "mass"': [
            f'"{n + 1}" "{c}" "{a}" {m}' for n, (c, a, m) in enumerate(birds)
        ],
        "id;ch;age;mass": [f"x{n};{','.join(c)};{a};{m}" for n, (c, a, m) in enumerate(birds)],
        "X2001,X2002,X2003,X2004,X2005,age,mass": [f"{','.join(c)},{a},{m}" for c, a, m in birds],
        "Band Number,Date,Age,Mass": captures,
    }
    for header, rows in tables.items():
        read = read_histories(
            saved("\n".join([header, *rows, ""]), individual="mass", first_year=2001)
        )
        assert read.years == (2001, 2002, 2003, 2004, 2005)
        assert strings(read, "age") == Counter(birds), header


@pytest.mark.parametrize(
    ("text", "model", "expected"),
    [
        ("NA,NA,1\n1,0,1\nNA,1,.\n", None, ["001", "101", "01."]),
        (",,1\n1,1,1\n1,,1\n", None, ["001", "111", "101"]),
        ("0 1\n1 1\n1 0\n", None, ["01", "11", "10"]),
        ("Dippers of 1981\n1,0,1\n1,0,1\n", None, ["101", "101"]),
        (",0,1,2\n0,1.0,0.0,1.0\n1,0.0,1.0,1.0\n", None, ["101", "011"]),
        ("t2,t1,t10,t3,t4,t5,t6,t7,t8,t9\n0,1,1,0,0,0,0,0,0,0\n", None, ["1000000001"]),
        ("y1,y2,freq\nTRUE,FALSE,2\nTRUE,TRUE,1\n", None, ["10", "10", "11"]),
        ("1 2 2\n0 2 3\n3 0 2\n", "multistate", ["122", "023", "302"]),
        ("id,occasion,caught\na,1,1\na,2,0\nb,1,0\nb,2,1\n", None, ["10", "01"]),
        ("ring,year,state\n1063-13279,2001,N\n106313279,2003,S\n", "multistate", ["102"]),
        ("2003,2002,2001\n1E+00,0,0\n0,1,1\n", None, ["001", "110"]),
        ("ch\n0110\n1010\n", "cjs", ["0110", "1010"]),
    ],
)
def test_spellings_of_histories(saved, text, model, expected):
    assert strings(read_histories(saved(text), model)) == Counter(zip(expected))


def test_years_without_a_column_lengthen_the_interval(saved):
    birds = read_histories(saved("2001,2002,2005\n1,0,1\n"))
    assert (birds.years, birds.intervals) == ((2001, 2002, 2005), (1, 3, 1))


def test_flags_label_a_table_and_skip_its_columns(saved):
    text = "ch,freq,sex,Field notes\n110,-2,F,lame\n101,3,M,\n"
    birds = read_histories(saved(text, group="age=young", skip_columns="field notes"), "cjs")
    assert strings(birds, "age", "sex") == {("110", "young", "F"): 2, ("101", "young", "M"): 3}
    assert birds.removed.tolist() == [True, False]


def test_a_second_capture_on_one_occasion_is_counted_in_the_audit(saved):
    path = saved("band,year\n1,2001\n1,2001\n1,2002\n2,2001\n").data
    dataset = bandkit.capture_histories(bandkit.Study(data=path)).dataset
    assert strings(dataset.histories) == {("11",): 1, ("10",): 1}
    assert [(row["rule"], row["encounters_dropped"]) for row in dataset.audit] == [("repeat", 1)]
    assert (dataset.totals["encounters_in"], dataset.totals["encounters_kept"]) == (2, 1)


@pytest.mark.parametrize(
    ("text", "flags", "released"),
    [
        ("6 4 100\n- 7 200\n", {"last_column": "released"}, [[100, 200]]),
        ("V1,V2,released\n6,4,100\nNA,7,200\n", {}, [[100, 200]]),
        (
            "6,4,91\n0,7,83\n1,2,44\n0,3,55\n",
            {"group": ["age=young", "age=adult"], "last_column": "never"},
            [[101, 90], [47, 58]],
        ),
    ],
)
def test_flags_and_names_settle_a_bare_marray(saved, text, flags, released):
    assert read_marray(saved(text, **flags)).released.tolist() == released


@pytest.mark.parametrize(
    "text",
    [
        "6,4,1,103\n0,7,5,97\n0,0,8,121\n",  # the birds banded
        "30,12,3,155\n0,41,15,175\n0,0,44,200\n",  # live recaptures
        "6,4,1,9,21\n0,7,5,14,33\n0,0,8,22,35\n",  # seasons alone
    ],
)
def test_a_bare_marray_is_not_guessed(saved, text):
    with pytest.raises(InputError, match=r"column never.*column released.*live recaptures"):
        read_marray(saved(text), "seber")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("6,4,1,89,100\n0,7,5,91,103\n0,0,8,113,121\n", "column 5 is the sum"),
        ("6,4,1,100,89\n0,7,5,103,91\n0,0,8,121,113\n", "column 4 is the sum"),
        ("6,4,1,11,89\n0,7,5,12,91\n0,0,8,8,113\n", "column 4 is the sum"),
        ("6,4,1,1,89\n0,0,8,3,113\n0,0,0,7,111\n", "line 2: recoveries start a column late"),
        ("6,4,1,1,89\n0,2,1,0,50\n,,,,\n0,0,0,2,111\n", "line 4: recoveries start a column late"),
        ("0,6,4,1,89\n0,0,7,5,91\n0,0,0,8,113\n", "line 1: recoveries start a column late"),
        ("6,4,1,103\n7,5,97,\n8,121,,\n", "before their banding"),
    ],
)
def test_totals_and_lost_rows_of_a_bare_marray_are_refused(saved, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_marray(saved(text, last_column="never"))


def test_a_sparse_bare_marray_with_later_seasons_is_read(saved):
    text = "1,2,0,1,1,40\n\n0,0,1,0,0,52\n\n0,0,0,1,0,33\n"
    assert read_marray(saved(text, last_column="never")).released.tolist() == [[45, 53, 34]]


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("band,original_band,year\n11,,2001\n12,11,2002\n13,,2002\n", {}, ["11", "01"]),
        ("id,ring_no,year\n1,a,2001\n2,a,2002\n3,b,2002\n", {}, ["11", "01"]),
        ("band,date\nab1,2001-04-20\nAB1,2002-10-14\n", {}, ["11"]),
        (
            "band,year,date\n1,2001,2001-11-20\n2,2001,2002-02-14\n1,2002,2003-01-14\n",
            {},
            ["11", "10"],
        ),
        ("band,occasion,date\n1,1,2001-05-20\n1,2,2002-07-14\n", {}, ["11"]),
        ("band,occasion,date\n1,1,2001-05-20\n1,2,2001-08-20\n", {"intervals": "0.25"}, ["11"]),
        ("band,year,banding_year\n1,2001,2001\n1,2002,2001\n", {}, ["11"]),
        ("ch,site\n100,1\n100,2\n110,3\n", {}, ["100", "100", "110"]),
        ("ch,site,freq\n100,1,1\n101,2,1\n110,3,1\n", {}, ["100", "101", "110"]),
    ],
)
def test_sound_tables_that_resemble_unclear_ones(saved, text, flags, expected):
    assert strings(read_histories(saved(text, **flags), "cjs")) == Counter(zip(expected))


@pytest.mark.parametrize(
    ("text", "model", "complaint"),
    [
        ("ch,sex\n1010,F\n110,M\n10,F\n", "cjs", "lost their leading zeros"),
        ("ch,sex\n1.01E+11,F\n", "cjs", "lost their leading zeros"),
        ("ch,sex\n1010,F\n0110,M\n0000,F\n", "cjs", "line 4: '0000' has no capture"),
        ("ch,n\n1010,2\n0110,1\n", "cjs", "'n' may count birds"),
        ("ch,freq1,freq2\n1010,2,0\n0110,1,1\n", "cjs", "'freq1' may count birds"),
        ("ch,mass\n1010,1.5\n0110,2.5\n0010,3.5\n", "cjs", "add --individual mass"),
        ("t1,t2,t3\n1,NA,0\n", None, "line 2: t2 has no value"),
        ("t1,t2,t3\n1,2,0\n1,0,0\n", None, "line 2: t2 is '2'.*--model multistate"),
        ("t1,t2,t4\n1,1,0\n", None, "no occasion 3"),
        ("y2001,y2002,y2003b\n1,1,0\n0,1,1\n", None, "'y2003b' may be an occasion"),
        ("y1,y2,mate1,mate2\n1,1,0,1\n", None, "'y1' or 'mate1'.*--individual"),
        ("1,0,1,0\n0,1,0,0\n1,1,0,0\n", "seber", "read as live captures"),
        ("t1,t2\n1,0\n", "kendall", "read as live captures"),
        ("id,t1,t2\na,1,0\nb,1,1\na,0,1\n", None, "line 4: id a is also on line 2"),
        ("0 1 2\n1 2 0\n", "multistate", "a header or a bird"),
        ("band,year,fate\n1,2001,\n1,2002,shot\n", None, "line 3: fate is 'shot'.*found dead"),
        ("band,date\n1,2001-12-20\n1,2002-01-14\n", None, "span New Year"),
        ("band,year\n1,99\n1,0\n", None, "no occasion 1"),
        ("band,year\n1.06E+08,2001\n", None, "rounded"),
        ("band,year,count\n1,2001,5\n", None, "'count' counts birds"),
        ("6,4,0,100\n0,7,5,150\n0,0,8,120\n", None, "--last-column never.*--last-column released"),
        ("6,4,2\n0,7,5\n0,0,8\n", None, "3 rows and 3 columns"),
        ("100,6,4,2\n200,0,7,5\n", None, "before their banding"),
        ("6,,0,90\n0,7,5,88\n", None, "line 1: column 2 is empty"),
        ("6,4,0,90\n0,7,5,88\n", "cjs", "holds counts"),
        ("ch,freq\n1010.0,3\n1100.0,4\n", "cjs", "read them as numbers"),
        ("ch,males,females\n101,3,4\n110,12,20\n011,0,2\n", "cjs", "'males' may count birds"),
        ("ch,sex,Anzahl\n101,F,3\n101,M,12\n011,F,1\n", "cjs", "'anzahl' may count birds"),
        ("ch,f\n101,1\n101,-1\n011,2\n", "cjs", "'f' may count birds"),
        ("t1,t2,dead\n1,1,1\n1,0,0\n", None, "'dead' seems to say which birds died"),
        ("band,year,how\n1,2001,net\n2,2002,Shot\n", None, "'how' seems to say which birds died"),
        ("t1,t2,t3\n" + "1,2,3\nNA,1,3\n" * 7, "multistate", "one of 2, 3 stands for not seen"),
        ("id,2001-02,2002-03\na,1,1\nb,0,1\n", None, "line 1 has words"),
        ("band,year\nUnbanded,2001\nUnbanded,2002\n", None, "line 2.*names no one bird"),
        ("band,year\n12?4,2001\n", None, "names no one bird"),
        ("id,year\ngB,2001\nGB,2002\n", None, "line 3: id is 'GB', and 'gB' on line 2"),
        ("band,bird,year\n1,a,2001\n2,a,2002\n", None, "bird a is also on line 2"),
        ("band,date\n1,2001-11-20\n1,2002-02-14\n", None, "November and in February"),
        ("band,year,date\n1,2001,2001-06-01\n1,2001,2002-06-01\n", None, "a year or more apart"),
        ("band,occasion,date\n1,1,2001-05-20\n1,2,2001-08-20\n", None, "--intervals 0.25,"),
        ("band,year,Year banded\n1,2002,2001\n1,2003,2001\n", None, "no row before 2002"),
        ("nest,eggs\n1,4\n", None, "(?s)none of the tables.*RMark's table.*bandkit ingest"),
    ],
)
def test_what_is_unclear_is_refused_with_its_fix(saved, text, model, complaint):
    with pytest.raises((InputError, UsageError), match=complaint):
        read_histories(saved(text), model)
