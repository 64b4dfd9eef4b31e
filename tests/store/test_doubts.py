"""What an ingest loses or doubts is counted in birds, and lasts as long as its rows count."""

import pytest

from bandkit.analyses.remove import remove
from bandkit.errors import InputError
from bandkit.selection.stored_doubts import Rejected, rejected_records, stored_doubts
from bandkit.store.database import open_for_reading
from tests.exports.samples import (
    as_text,
    ask,
    cells,
    codes,
    counts,
    encounter,
    event,
    grouped,
    load,
    save,
)
from tests.exports.test_sheets import with_column


def lasting(db, species=None, years=None):
    with open_for_reading(db) as connection:
        return [caution.code for caution in stored_doubts(connection, species, years)]


def rejected(db, species=None, years=None):
    with open_for_reading(db) as connection:
        return rejected_records(connection, species, years)


def test_rejects_are_counted_in_birds_of_their_species_and_year(tmp_path, db):
    rows = [grouped(5), grouped(7, 2002), grouped(9, **{"Sp. Num.": "1330"})]
    rows += [grouped(1400, 2002, Age="x"), grouped("many", 2003), grouped(30, "?")]
    document = load(db, save(tmp_path / "a.csv", rows), max_rejected=50)
    assert "1,430 banded birds" in document["warnings"][0]["message"]
    assert rejected(db) == Rejected(rows=3, birds=1430, encounters=0, uncounted_rows=1)
    assert rejected(db, [1320], [2001]) == Rejected(1, 30, 0, 0)
    assert (lasting(db, [1320], [2002]), lasting(db, [1330])) == (["rows-rejected"], [])


def test_a_rejected_event_belongs_to_the_year_of_its_banding(tmp_path, db):
    rows = [event(1), event(2, year=2002), event(1, "E", 2002, HOW_OBTAINED_CODE="x")]
    load(db, save(tmp_path / "a.csv", rows), max_rejected=50)
    assert rejected(db, years=[2001]) == Rejected(1, 0, 1, 0)
    assert lasting(db, years=[2002]) == []


def test_a_ragged_row_may_be_of_any_bird_in_its_file(tmp_path, db):
    table = cells([encounter(1), encounter(2), encounter(3)])
    (tmp_path / "a.csv").write_text(as_text([*table[:2], table[2][:5], table[3]]), "utf-8")
    load(db, tmp_path / "a.csv", max_rejected=50)
    assert (rejected(db, [1320], [1999]).encounters, lasting(db, [1330])) == (1, [])


@pytest.mark.parametrize(
    ("column", "stored"),
    [
        ("GISBLat", "lon"),
        ("Sex", "sex"),
        ("Status", "status"),
        ("Add Info", "extra_info"),
        ("B Region", "region"),
        ("B Day Code", "day_code"),
        ("Band Type", "band_type"),
    ],
)
def test_a_bad_optional_value_costs_only_itself(tmp_path, db, column, stored):
    rows = [grouped(5), grouped(1400, 2002, **{column: "#VALUE!"})]
    document = load(db, save(tmp_path / "a.csv", rows))
    assert (counts(document["files"][0]), codes(document)) == ((2, 0, 0), ["values-unreadable"])
    assert "1,400 banded birds" in document["warnings"][0]["message"]
    assert ask(db, f"SELECT birds FROM releases WHERE {stored} IS NULL") == [(1400,)]
    assert (lasting(db, years=[2002]), lasting(db, years=[2001])) == (["values-unreadable"], [])


def test_a_column_that_is_mostly_unreadable_is_the_wrong_one(tmp_path, db):
    file = save(tmp_path / "a.csv", [grouped(n, GISBLat="424") for n in range(20)])
    with pytest.raises(InputError, match=r"(?s)20 of the 20 .*'424'.*--map.*--max-rejected 100"):
        load(db, file)
    assert codes(load(db, file, max_rejected=100)) == ["values-unreadable"]


def test_a_doubt_ends_with_the_rows_that_it_is_about(tmp_path, db):
    load(db, save(tmp_path / "old.csv", [grouped(5), grouped(3, Age="x")]), max_rejected=50)
    new = save(tmp_path / "new.csv", [grouped(5), grouped(3)])
    load(db, new, replace=True)
    assert (lasting(db), rejected(db).birds) == ([], 0)
    remove(new, db)
    assert (lasting(db), rejected(db).birds) == (["rows-rejected"], 3)


def test_a_cut_file_is_doubted_in_every_year_of_its_species(tmp_path, db):
    load(db, save(tmp_path / "a.csv", [grouped(1)] * 65_535))
    assert (lasting(db, [1320], [2002]), lasting(db, [1330])) == (["spreadsheet-full"], [])


def test_suspected_recaptures_are_doubted_until_the_sheet_is_removed(tmp_path, db):
    (sheet := tmp_path / "a.csv").write_bytes(with_column("Disposition", "11R"))
    assert codes(load(db, sheet)).count("recaptures-suspected") == 1
    assert (lasting(db, [1720], [2011]), lasting(db, [1330])) == (["recaptures-suspected"], [])
    remove(sheet, db)
    assert not lasting(db)


GROUPS = [grouped(count, 2001 + count % 3) for count in range(1, 31)]


@pytest.mark.parametrize("second", [GROUPS, [*GROUPS[2:], *(grouped(n, 2004) for n in range(50))]])
def test_editions_joined_under_their_headers_are_refused(tmp_path, db, second):
    (tmp_path / "a.csv").write_text(as_text(cells(GROUPS) + cells(second)))
    with pytest.raises(InputError, match=r"line 32: the header starts again.*--append"):
        load(db, tmp_path / "a.csv")
    assert counts(load(db, tmp_path / "a.csv", append=True)["files"][0])[0] == 30 + len(second)


def test_pieces_joined_under_their_headers_are_sound(tmp_path, db):
    (tmp_path / "a.csv").write_text(as_text(cells(GROUPS[:16]) + cells(GROUPS[15:])))
    assert codes(load(db, tmp_path / "a.csv")) == []
    assert ask(db, "SELECT sum(birds) FROM releases") == [(30 * 31 // 2 + 16,)]


@pytest.mark.parametrize(
    "rows", [GROUPS * 2, sorted(GROUPS * 3, key=str), [*GROUPS, *GROUPS[1:], grouped(9, 2004)]]
)
def test_copies_joined_under_one_header_stay_in_doubt(tmp_path, db, rows):
    load(db, save(tmp_path / "a.csv", rows))
    assert lasting(db) == ["appended-twice"]
