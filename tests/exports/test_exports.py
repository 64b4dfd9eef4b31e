"""Reading exports into canonical rows, with no database."""

import calendar
import datetime
from pathlib import Path

import pytest

from bandkit.errors import InputError, UsageError
from bandkit.exports.export import read_exports
from bandkit.exports.layout import parse_column_map
from bandkit.files import archives as packing
from bandkit.files import delimited as records
from tests.exports.forms import FORMS, plain, workbook, zipped
from tests.exports.samples import cells, encounter, event, events, grouped

SAMPLES = {
    "events": events(8),
    "grouped": [grouped(1234), grouped(12000, place=1), grouped(7, 2002), grouped(1000)],
    "encounters": [encounter(49587042), encounter(106313279, place=1), encounter(5, 2002)],
}
WIDE = (
    "B_SPECIES_ID,BANDING_YEAR,BANDING_MONTH,B_AGE_CODE,B_SEX_CODE,B_BIRD_STATUS,B_EXTRA_INFO_CODE,"
    "B_REGION,B_LAT_DECIMAL_DEGREES,B_LON_DECIMAL_DEGREES,BAND_NUM,BANDING_DAY,ENCOUNTER_YEAR,"
    "ENCOUNTER_MONTH,ENCOUNTER_DAY,E_REGION,E_REMARKS,E_LAT_DECIMAL_DEGREES,E_LON_DECIMAL_DEGREES,"
    "E_HOW_OBTAINED_CODE,E_PRESENT_CONDITION_CODE,B_BAND_STATUS_CODE,OTHER_BANDS"
)
SAMPLES["wide"] = [
    dict(zip(WIDE.split(","), row.values(), strict=True)) for row in SAMPLES["encounters"]
]


class Read:
    def __init__(self, folder, content, column_map=()):
        path = Path(folder, "g[1] é.csv")
        path.write_bytes(content if isinstance(content, bytes) else plain(cells(content)))
        self.releases, self.encounters, self.rejects, self.cautions = [], [], [], []
        for export in read_exports(path, parse_column_map(column_map), self.cautions):
            self.layout = export.layout
            for batch in export.batches:
                self.releases += [row for rows in batch.releases for row in rows.to_pylist()]
                self.encounters += [row for rows in batch.encounters for row in rows.to_pylist()]
                self.rejects += batch.rejects
        self.lines = sorted(row.pop("line") for row in self.releases + self.encounters)


def without(rows, *names):
    return [{name: cell for name, cell in row.items() if name not in names} for row in rows]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(packing, "BLOCK_BYTES", 150)
    monkeypatch.setattr(records, "_SAMPLE_BYTES", 600)


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_gives_the_same_rows(tmp_path, form, sample):
    clean = Read(tmp_path, SAMPLES[sample])
    saved = Read(tmp_path, FORMS[form](cells(SAMPLES[sample])))
    assert len(clean.lines) == len(SAMPLES[sample])
    assert (saved.releases, saved.encounters) == (clean.releases, clean.encounters)
    assert not saved.rejects


def test_a_gamebirds_encounter_in_full(tmp_path):
    read = Read(tmp_path, [encounter(49587042, place=1, **{"R Month": "94", "R Day": "99"})])
    assert (read.layout.dialect, read.layout.holds) == ("gamebirds", "encounters")
    assert read.encounters == [
        {"bird": 49587042, "later_band": None, "species": 1320, "year": 2001, "month": 94}
        | {"day": 99, "region": "US-AR", "lat": 34.75, "lon": -91.25, "how_obtained": 1}
        | {"present_condition": 5, "banding_year": 2001, "banding_month": 8, "banding_day": 15}
        | {"banding_region": "CA-AB", "banding_lat": 53.125, "banding_lon": -113.5}
        | {"banding_age": 1, "banding_sex": 5, "banding_status": 3, "banding_extra_info": 0}
    ]


@pytest.mark.parametrize(
    ("header", "dialect"),
    [
        (
            "BAND_NUM,B_SPECIES_ID,BANDING_YEAR,BANDING_MONTH,B_AGE_CODE,B_LAT_10_MIN_BLK,"
            "B_LAT_DECIMAL_DEGREES,B_LON_DECIMAL_DEGREES,ENCOUNTER_YEAR,ENCOUNTER_MONTH,"
            "E_HOW_OBTAINED_CODE,E_SPECIES_ID",
            "wide",
        ),
        (
            "BAND ID,B SPECIES ID,BANDING YEAR,BANDING MONTH,B AGE CODE,B LAT,B LAT FLOAT,"
            "B LON FLOAT,ENCOUNTER YEAR,ENCOUNTER MONTH,E HOW OBTAINED CODE,E SPECIES ID",
            "wide",
        ),
        (
            "Band,Sp..Num.,B.Year,B.Month,B_AGE_CODE,B.Lat,GISBLat,GISBLong,R.Year,R.Month,HOW,x",
            "gamebirds",
        ),
    ],
)
def test_columns_are_matched_one_by_one(tmp_path, header, dialect):
    read = Read(tmp_path, f"{header}\n77,1320,2001,8,2,424,42.75,-84,2002,1,01,1720\n".encode())
    [row] = read.encounters
    wanted = ("bird", "species", "banding_age", "banding_lat", "year", "how_obtained")
    assert [row[name] for name in wanted] == [77, 1320, 2, 42.75, 2002, 1]
    assert read.layout.dialect == dialect


def test_encounters_need_not_repeat_the_banding_if_they_have_bands(tmp_path):
    header = "ORIGINAL_BAND,B_SPECIES_ID,ENCOUNTER_YEAR,ENCOUNTER_MONTH,E_HOW_OBTAINED_CODE"
    [row] = Read(tmp_path, f"{header}\n77,1320,2002,1,01\n".encode()).encounters
    assert row == {"bird": 77, "species": 1320, "year": 2002, "month": 1, "how_obtained": 1}


def test_a_replaced_band_is_one_bird(tmp_path):
    later = {"BAND": "B00000000900"}
    rows = [event(4), event(4, "B", 2002, BAND_STATUS_CODE="1", **later), event(4, "E", **later)]
    read = Read(tmp_path, rows)
    assert [(row["bird"], row["year"]) for row in read.releases] == [(-5, 2001)]
    seen = [(row["bird"], row["record_source"], row["how_obtained"]) for row in read.encounters]
    assert seen == [(-5, "E", 1), (-5, "B", 66)]
    replaced = {"Replaced Band Code": "1", "other_bands": "1573-35865; "}
    assert Read(tmp_path, [encounter(157354601, **replaced)]).encounters[0]["bird"] == 157335865


@pytest.mark.parametrize(
    "band", ["1063-13279", "106313279.0", "'106313279", "1.06313279E+08", "106,313,279"]
)
def test_spellings_of_a_band(tmp_path, band):
    assert Read(tmp_path, [encounter(1, Band=band)]).encounters[0]["bird"] == 106313279


@pytest.mark.parametrize(
    ("column", "cell", "reason"),
    [
        ("Band", "1.06E+08", "unrecoverable"),
        ("Band", "", "Band is empty"),
        ("Age", "7.6", "Age is '7.6'; allowed: 0-8"),
        ("R Month", "13", "allowed: 1-12, 82"),
        ("R Year", "", "R Year is empty"),
        ("R Year", "02", "allowed: 1900-2199"),
        ("How Obt", "\x1b[2J", r"'\x1b[2J'"),
    ],
)
def test_a_bad_row_is_rejected_with_its_line(tmp_path, column, cell, reason):
    rows = [encounter(1, Remarks="two\nlines"), encounter(2, **{column: cell}), encounter(3)]
    read = Read(tmp_path, rows)
    [reject] = read.rejects
    assert (reject.line, read.lines) == (4, [2, 5])
    assert reason in reject.reason
    assert "B Year=2001" in reject.record and "Québec" not in reject.record


@pytest.mark.parametrize(
    ("column", "cell", "field", "value"),
    [
        ("R Day", "31", "day", 99),  # of November
        ("R Day", "81", "day", 81),
        ("R Year", "9999", "year", 9999),
        ("B Region", "95", "banding_region", "CA-NU"),
        ("R Region", "48", "region", "MX"),
        ("R Region", "00", "region", None),
        ("R Region", "US", "region", "US"),
        ("GISRLat", "", "lon", None),
        ("Status", "-", "banding_status", 0),
        ("Age", "HY", "banding_age", 2),
        ("Sp. Num.", "ATBR", "species", 1730),
    ],
)
def test_odd_but_valid_values(tmp_path, column, cell, field, value):
    assert Read(tmp_path, [encounter(1, **{column: cell})]).encounters[0][field] == value


def test_a_count_that_could_be_1_or_1000_is_rejected(tmp_path):
    assert "could be decimal" in Read(tmp_path, [grouped("1.000")]).rejects[0].reason


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%y",
        "%Y-%m-%d",
        "%Y-%m-%dT00:00:00",
        "%d-%b-%y",
        "%Y%m%d",
        None,
    ],
)
def test_whole_dates_stand_in_for_their_parts(tmp_path, spelling):
    dates = {37104: datetime.date(2001, 8, 1), 37128: datetime.date(2001, 8, 25)}  # Excel's serials
    rows = [
        event(serial, EVENT_DATE=date.strftime(spelling) if spelling else str(serial))
        for serial, date in dates.items()
    ]
    read = Read(tmp_path, without(rows, "EVENT_YEAR", "EVENT_MONTH", "EVENT_DAY"))
    found = [datetime.date(row["year"], row["month"], row["day"]) for row in read.releases]
    assert found == list(dates.values())


def test_dates_that_could_be_either_way_round_are_refused(tmp_path):
    with pytest.raises(InputError, match="whether the day or the month"):
        Read(tmp_path, without([event(1, EVENT_DATE="01/02/2004")], "EVENT_MONTH"))


@pytest.mark.parametrize("text", ["{m:02}/{d:02}/2001", "{d}.{m}.01"])
@pytest.mark.parametrize("converted", ["2001-{m:02}-{d:02}", "{d}-{name}-01"])
def test_dates_that_a_spreadsheet_half_converted_are_refused(
    tmp_path, small_blocks, text, converted
):
    def dated(spellings):
        rows = [
            event(n, EVENT_DATE=spelling.format(m=m, d=d, name=calendar.month_abbr[m]))
            for n, (spelling, m, d) in enumerate(spellings)
        ]
        return without(rows, "EVENT_YEAR", "EVENT_MONTH", "EVENT_DAY")

    late = [(text, 8, day) for day in range(13, 29)]
    with pytest.raises(InputError, match="swapped their day and month"):
        Read(tmp_path, dated(late + [(converted, day, 8) for day in range(1, 13)]))
    joined = Read(tmp_path, dated(late + [(converted, 8, day) for day in range(1, 29)]))
    assert {row["month"] for row in joined.releases} == {8}


def test_renamed_headers_list_candidates_and_map_fixes_them(tmp_path):
    content = plain(cells([grouped(5)])).replace(b"B Year", b"Band Yr").replace(b"Count of ", b"N ")
    with pytest.raises(
        InputError, match=r"(?s)count, .*'N Birds'.*banding_year, .*'Band Yr'.*--map"
    ):
        Read(tmp_path, content)
    for column_map in (["count=n birds", "B Year=Band Yr"], ["N Birds=count,Band Yr=banding_year"]):
        [row] = Read(tmp_path, content, column_map).releases
        assert (row["birds"], row["year"]) == (5, 2001)
    with pytest.raises(UsageError, match="Did you mean 'count'"):
        Read(tmp_path, content, ["cuont=N Birds"])


def test_a_missing_optional_column_is_a_warning(tmp_path):
    [caution] = Read(tmp_path, without([grouped(5)], "Status")).cautions
    assert caution.code == "missing-columns" and "status, usually 'Status'" in caution.message


GOOD = plain(cells(SAMPLES["encounters"]))
REVERSED = FORMS["columns reversed"](cells(SAMPLES["encounters"]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GOOD.partition(b"\n")[2], "has no header"),
        (b"\n", "is empty"),
        (GOOD[:-30], "truncated: it ends in the middle of line 4"),
        (GOOD + REVERSED, "line 5: a second header"),
        (GOOD.replace(b"Remarks", b"Age"), "both named 'Age'"),
        (b"year,harvest\n2001,5\n", "is not a known export"),
        (plain(cells(without(events(2), "EVENT_TYPE"))), "event_type, usually 'EVENT_TYPE'"),
        (zipped({"a.csv": GOOD, "b.csv": GOOD.partition(b"\n")[2]}), r"\(b.csv\) has no header"),
        (workbook({"A": cells(events(2))})[:-40], "truncated"),
    ],
    ids=range(9),
)
def test_each_broken_file_gets_its_own_message(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        Read(tmp_path, content)


def test_quoted_lines_may_span_blocks(tmp_path, small_blocks):
    rows = [encounter(n, Remarks="a,\n" * 60 if n % 5 == 0 else "") for n in range(30)]
    read = Read(tmp_path, rows)
    assert read.lines == [2 + n + 60 * ((n + 4) // 5) for n in range(30)]
    assert [row["bird"] for row in read.encounters] == list(range(30))


@pytest.mark.parametrize("strays", [[3], [3, 9], [3, 4]])
def test_stray_quotes_swallow_no_other_row(tmp_path, small_blocks, strays):
    rows = [encounter(n, Remarks="DITTO" if n in strays else "") for n in range(20)]
    read = Read(tmp_path, plain(cells(rows)).replace(b"DITTO", b'"'))
    assert [reject.line for reject in read.rejects] == [n + 2 for n in strays]
    assert [row["bird"] for row in read.encounters] == [n for n in range(20) if n not in strays]


def test_ragged_rows_are_rejected_one_by_one(tmp_path):
    table = cells([encounter(n) for n in range(4)])
    table[1], table[2], table[3] = table[1][:5], [*table[2], "x"], table[3][:-1]
    read = Read(tmp_path, plain(table))
    assert ([reject.line for reject in read.rejects], read.lines) == ([2, 3], [4, 5])
