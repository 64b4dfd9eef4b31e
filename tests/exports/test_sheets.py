"""Exports with labels for codes, banders' own sheets, and advice that the values bear out."""

import csv

import pytest

from bandkit.errors import InputError
from tests.exports.samples import events
from tests.exports.test_exports import Read, without

SHEET = "{},Species,Age,{},Bird Status,Net\n" + "".join(
    f"9001-0000{n},CAGO,AHY,06/2{n}/2011,{status},{n}\n"
    for n, status in enumerate((300, 303, 3), 1)
)


@pytest.fixture
def fault(reference, tmp_path):
    def read(name):
        return Read(tmp_path, (reference.parent / "faults" / name).read_bytes())

    return read


def values(read, *names):
    assert not read.rejects
    return [tuple(row[name] for name in names) for row in read.releases]


def test_a_banders_sheet(fault):
    read = fault("bander-file-refused/bands.csv")
    assert values(read, "bird", "birds", "species", "day", "status", "extra_info") == [
        (900100001 + n, 1, 1720, 21 + n, 3, 0) for n in range(4)
    ]


def test_labels_in_place_of_codes_or_beside_them(fault):
    assert values(fault("age-label-refused/bandings.csv"), "age", "birds") == [(1, 40), (2, 60)]
    read = fault("repeated-header-cannot-be-mapped/bandings.csv")
    assert values(read, "sex", "birds") == [(5, 40), (4, 60)]


def test_an_event_file_of_bandings_alone(fault):
    read = fault("event-bandings-only-refused/teal.csv")
    assert values(read, "year", "month", "day") == [(2020, 8, 21), (2020, 8, 22), (2020, 8, 23)]
    assert not read.encounters
    assert "present_condition" not in read.cautions[0].message


def test_an_encounter_still_needs_how_it_was_obtained(tmp_path):
    rows = events(8)
    with pytest.raises(InputError, match=r"is an encounter.*\n.*how_obtained"):
        Read(tmp_path, without(rows, *(name for name in rows[0] if name.startswith("HOW_OBT"))))


def test_real_labels_give_what_their_codes_do(reference, tmp_path):
    with (reference / "woodcock-gamebirds" / "encounters.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    codes = {"Age": "banding_age", "Sex": "banding_sex", "Status": "banding_status"}
    codes |= {"Sp. Num.": "species", "B Month": "banding_month", "R Month": "month"}
    read = Read(tmp_path, without(rows, *codes, "Species Game Birds::SPEC"))
    assert [[row[field] for field in codes.values()] for row in read.encounters] == [
        [int(row[column]) for column in codes] for row in rows
    ]


def test_advice_names_only_columns_whose_values_fit(tmp_path):
    content = SHEET.format("Ring", "When").encode()
    with pytest.raises(InputError, match='--map "band=Ring" --map "banding_date=When"') as raised:
        Read(tmp_path, content)
    assert "Net" not in str(raised.value)
    read = Read(tmp_path, content, ["band=Ring", "banding_date=When"])
    assert values(read, "status", "extra_info") == [(3, 0), (3, 3), (3, None)]
    with pytest.raises(InputError, match="banding_year=COLUMN"):
        Read(tmp_path, b"Band,Sp. Num.,Age,B Month,B Yr\n900100001,1720,1,7,wet\n")


def test_columns_of_one_name_agree_or_are_chosen_by_number(tmp_path):
    content = b"sp_num,b_year,b_month,age,count,sex,add_info,sex,add_info\n"
    content += b"1720,2010,7,1,40,Female,Reward band,5,3\n1720,2010,7,1,60,Male,Metal only,4,0\n"
    assert values(Read(tmp_path, content), "sex", "extra_info") == [(5, 3), (4, 0)]
    content = content.replace(b"Female", b"Male")
    with pytest.raises(InputError, match=r"columns 6 and 8 are both named 'sex'.*sex=#"):
        Read(tmp_path, content)
    assert values(Read(tmp_path, content, ["sex=#8"]), "sex") == [(5,), (4,)]


def with_column(name, cells):
    rows = (f"9001-{n:05},CAGO,AHY,06/21/2011,{cell}\n" for n, cell in enumerate(cells, 1))
    return f"Band Number,Species,Age,Banding Date,{name}\n{''.join(rows)}".encode()


def test_a_count_that_the_bands_contradict_is_refused(tmp_path):
    for name, column_map in (("Count", []), ("Net", ["count=Net"])):
        with pytest.raises(InputError, match="4 birds of the row with band 900100001"):
            Read(tmp_path, with_column(name, [4, 2]), column_map)
    assert values(Read(tmp_path, with_column("Count", [1, 25])), "birds") == [(1,), (25,)]
    assert values(Read(tmp_path, with_column("Count of Birds", [4, 2])), "birds") == [(4,), (2,)]
