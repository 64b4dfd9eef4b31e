from dataclasses import replace

import numpy as np
import pytest

from bandkit.errors import InputError, UsageError
from bandkit.histories.formats.history_csv import history_csv_text
from bandkit.histories.formats.marray_csv import live_marray_csv_text, marray_csv_text
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories, read_marray
from bandkit.histories.live_marray import live_marray
from bandkit.histories.reduction import take_rows, to_marray
from tests.histories.random_birds import assert_same, random_birds, tally


@pytest.fixture
def saved(tmp_path):
    def save(text, name="birds.csv", **flags):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return DataFile(data=tmp_path / name, **flags)

    return save


@pytest.mark.parametrize("folder", ["mallard-marray", "black-duck-marray"])
def test_real_marrays_are_written_back_as_they_were(reference, folder):
    source = DataFile(data=reference / folder / "marray.csv")
    assert marray_csv_text(read_marray(source)) == source.data.read_text()
    assert marray_csv_text(to_marray(read_histories(source))) == source.data.read_text()


@pytest.mark.parametrize(
    "text",
    [
        "year,released,2000,2001,2002,2003,never\n2000,1200,5,0,2,1,1192\n2002,50,0,0,4,3,43\n",
        "year,released,2000,2002,2003\n2002,50,,4,3\n2000,1200,5,2,1\n2001,0,,,\n",
        "year,1999,2000,2001,2002,2003,never,notes\n2000,0,5,0,2,1,1192\n2002,0,0,0,4,3,43\n",
        '"",Age,Year,X2003,X2002,X2000,Released\n1,AHY,2000,1,2,5,"1,200"\n2,Adult,2002,3,4,NA,50\n',
        "Mallards\n\nyear;released;2000;2001;2002;2003\n2000;1200;5;0;2;1\n2002;50;0;0;4;3,0\n",
    ],
)
def test_one_marray_however_it_is_laid_out(saved, text):
    found = read_marray(saved(text))
    assert found.groups == ({"age": "adult"},)
    assert (found.release_years, found.recovery_years[-1]) == ((2000, 2001, 2002), 2003)
    assert found.released.tolist() == [[1200, 0, 50]]
    assert found.recoveries.tolist() == [[[5, 0, 2, 1], [0, 0, 0, 0], [0, 0, 4, 3]]]


def test_labels_that_go_together_are_no_notes(saved):
    text = "plot,code,year,released,1,2\n1,7,1,9,1,2\n1,7,2,8,0,3\n2,8,1,7,0,1\n2,8,2,7,0,1\n"
    assert read_marray(saved(text)).released.tolist() == [[9, 8], [7, 7]]


def test_groups_may_cover_different_years(saved):
    found = read_marray(saved("sex,year,released,1,2\n4,1,9,1,2\n4,2,8,0,3\n5,2,7,0,1\n"))
    assert [labels["sex"] for labels in found.groups] == ["4", "5"]
    assert found.released.tolist() == [[9, 8], [0, 7]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("year,released,1,2\n1,9,1,2\n2,9,1,2\n", "line 3: 1 birds banded in 2 are recovered in 1"),
        ("year,released,1,2\n1,2,1,2\n", "line 2: 3 recoveries of 2"),
        ("year,released,1,2,never\n1,9,1,2,5\n", "line 2: released is 9.* add up to 8"),
        ("year,released,1,2\n1,9,-1,2\n", "line 2: 1 is -1"),
        ("year,released,1,2\n1,,1,2\n", "line 2: released is empty"),
        ("year,released,1,2\n1,9,1,2\n1,9,1,2\n", "line 3: .*also on line 2"),
        ("year,released,1,2\n3,9,0,0\n", "line 2: year 3 is outside"),
        ("year,released,2,3\n1,9,1,0\n", "line 2: year 1 is outside"),
        ("year,1,2\n1,1,2\n", "'released' or 'never'"),
        ("year,released\n1,9\n", "no column headed by a recovery season"),
        ("year,released,1,2,total\n1,9,1,2,3\n2,9,0,2,2\n", "'total' would cut"),
        ("year,released,1,2,note\n1,9,1,2,wet\n2,9,0,2,dry\n", "'note' would cut"),
        ("sex,year,released,1\nF,1,9,1\n,1,9,1\n", "line 3: sex is empty"),
        ("age,year,released,1\nold,1,9,1\n", "line 2: age is 'old'"),
        ("year,released,1\n1,0,0\n", "no birds"),
        ("year,released,1,2000\n1,9,1,1\n", "limit is 300"),
        ("year,count,caught_1,caught_2\n1,3,0,0\n", "line 2: the history has no capture"),
        ("year,count,caught_1,caught_2\n1,3,0,1\n", "line 2: year is 1"),
        ("year,count,caught_1,caught_2\n1,3,1,2\n", "line 2: caught_2 is 2"),
        ("year,count,caught_1,caught_2,dead_1\n1,3,1,0,0\n", "dead_2 is missing"),
        ("year,count,caught_1,caught_2,dead_1,dead_2\n1,3,1,1,1,0\n", "alive after"),
        ("year,count,caught_1,states\n1,3,1,north\n", "states must be"),
        ("year,count,caught_1,intervals\n1,3,1,[0]\n", "intervals must be"),
        ("year,count,caught_1,format_version\n1,3,1,3\n", "Upgrade"),
    ],
)
def test_an_impossible_table_is_refused(saved, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_histories(saved(text))


def test_inp_flags_do_not_apply_to_a_table(saved):
    with pytest.raises(UsageError, match="--first-year"):
        read_histories(saved("year,released,1\n1,9,1\n", first_year=1990))


@pytest.mark.parametrize(
    "design",
    [
        {"live": False},
        {"secondaries": (2, 1, 3, 2)},
        {"secondaries": (1,)},
        {"states": ("=1+1", "NA", "0"), "areas": ('Québec, "est"', "south")},
    ],
)
def test_histories_are_read_back_whole(saved, design):
    birds = random_birds(1, **design)
    birds = replace(
        take_rows(birds, birds.group != 1),
        groups=tuple({**labels, "site": "=north", "range": "NA"} for labels in birds.groups),
        intervals=(0.5, *birds.intervals[1:]),
    )
    birds = replace(birds, count=birds.count / 8)
    assert_same(read_histories(saved(history_csv_text(birds))), birds)


def test_a_gap_in_the_years_is_a_longer_interval(saved):
    text = "year,count,caught_2001,caught_2002,caught_2007\n2001,3,1,0,1\n"
    assert read_histories(saved(text)).intervals == (1, 5, 1)
    told = read_histories(saved(text, intervals="1,1"))
    assert read_histories(saved(history_csv_text(told))).intervals == (1, 1, 1)


def test_dots_are_read_back(saved):
    dotted = read_histories(saved("1.10 3;", "birds.inp"), "cjs")
    assert tally(read_histories(saved(history_csv_text(dotted)))) == tally(dotted)


def test_the_live_marray_as_a_table(saved):
    birds = read_histories(saved("A0B1 2; A000 5;", "birds.inp", group="age=young"), "kendall2006")
    assert live_marray_csv_text(live_marray(birds)).splitlines() == [
        "age,age_at_release,year,state,released,recaptured_2_A,recaptured_2_B,"
        "recovered_1_1,recovered_2_1,never",
        "young,young,1,A,7,0,2,0,0,5",
        "young,adult,2,B,2,0,0,0,2,0",
    ]


def test_the_dipper_marray_of_lebreton_et_al(reference):
    dippers = read_histories(DataFile(data=reference / "fits/dipper-cjs/data.inp"), "cjs")
    live = live_marray(dippers)
    assert live.released.sum(axis=0).ravel()[:6].tolist() == [22, 60, 78, 80, 88, 98]
    recaptures = live.recaptures.sum(axis=0).squeeze()
    assert np.diagonal(recaptures, 1).tolist() == [11, 24, 34, 45, 51, 52]
