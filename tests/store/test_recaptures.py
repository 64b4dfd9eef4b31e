"""A recapture in a bander's sheet never counts unnoticed as a bird banded."""

import pytest

from bandkit.errors import InputError
from tests.exports.samples import ask, codes, event, load, save
from tests.exports.test_sheets import with_column

BANDED = [(2011, 400)]


def sheet(folder, name, cells, before=(), after=()):
    """Birds banded on 21 June 2011, between other rows given as (band, date, mark)."""
    header, *rows = with_column(name, cells).decode().splitlines()
    first, last = (
        [f"9001-{band:05},CAGO,AHY,{date},{mark}" for band, date, mark in own]
        for own in (before, after)
    )
    (folder / "a.csv").write_text("\n".join([header, *first, *rows, *last, ""]))
    return folder / "a.csv"


def by_year(db):
    return ask(db, "SELECT year, sum(birds) FROM releases GROUP BY year")


@pytest.mark.parametrize(
    ("name", "new", "old"),
    [
        ("Disposition", "1", "R"),
        ("Recap?", "N", "Y"),
        ("Code", "N", "r"),
        ("Capture Type", "S", "R"),
        ("Disposition", "1 - New", "R - Recapture"),
        ("Disp", "New", "F - Foreign Recapture"),
        ("N/R", "N", "R"),
        ("Event", "Banding", "Recapture"),
        ("Event", "N", "R"),
        ("Recap Type", "New", "Foreign"),
        ("Recapture Status", "Not recaptured", "Local Recap"),
    ],
)
@pytest.mark.parametrize("is_marked", [False, True])
def test_a_mark_that_may_be_a_recapture_loads_with_a_warning(
    tmp_path, db, name, new, old, is_marked
):
    document = load(db, sheet(tmp_path, name, [new] * 400 + [old] * is_marked))
    assert by_year(db) == [(2011, 400 + is_marked)]
    doubts = [own for own in document["warnings"] if own["code"] == "recaptures-suspected"]
    assert ["line 402" in own["message"] for own in doubts] == [True] * is_marked


@pytest.mark.parametrize("mark", ["Recap", "R"])
def test_recaptures_after_their_banding_count_once(tmp_path, db, mark):
    before = [(1, "06/21/2011", mark), (2, "06/15/2012", mark)]
    after = [(2, "06/15/2013", mark), (3, "06/22/2011", mark)]
    document = load(db, sheet(tmp_path, "New/Recap", ["New"] * 400, before, after))
    assert by_year(db) == BANDED
    assert "recaptures-suspected" not in codes(document)


@pytest.mark.parametrize("mark", ["Recap", "R"])
def test_a_recapture_on_the_day_of_banding_does_not_replace_it(tmp_path, db, mark):
    again = [(band, "06/21/2011", mark) for band in range(1, 201)]
    file = sheet(tmp_path, "New/Recap", ["New"] * 400, again[:100], again[100:])
    file.write_text(file.read_text().replace(f"AHY,06/21/2011,{mark}", f"U,06/21/2011,{mark}"))
    assert "recaptures-suspected" not in codes(load(db, file, max_rejected=50))
    assert ask(db, "SELECT age, sum(birds) FROM releases GROUP BY age") == [(1, 400)]


def test_a_banding_with_a_doubtful_mark_still_comes_before_its_recapture(tmp_path, db):
    after = [(1, "06/15/2012", "R,Recap")]
    document = load(db, sheet(tmp_path, "Capture Type,Disposition", ["R,New"] * 400, after=after))
    assert (by_year(db), codes(document).count("recaptures-suspected")) == (BANDED, 1)


def test_a_recapture_in_words_is_not_counted_as_a_banding(tmp_path, db):
    after = [(2, "06/15/2012", "Recap"), (402, "06/15/2012", "R"), (401, "06/15/2012", "Recap")]
    with pytest.raises(InputError, match=r"line 404: .* seems to mark a recapture"):
        load(db, sheet(tmp_path, "New/Recap", ["New"] * 400, after=after))
    load(db, sheet(tmp_path, "New/Recap", ["New"] * 400))
    assert by_year(db) == BANDED


def test_a_recapture_in_a_year_before_its_banding_is_refused(tmp_path, db):
    with pytest.raises(InputError, match=r"line 402: .* seems to mark a recapture"):
        load(db, sheet(tmp_path, "New/Recap", ["New"] * 400, after=[(1, "06/15/2010", "Recap")]))


def test_a_sheet_with_an_event_type_is_checked_too(tmp_path, db):
    rows = [event(n, Disposition="Recap" if n == 3 else "New") for n in range(1, 6)]
    with pytest.raises(InputError, match=r"line 4: .* seems to mark a recapture"):
        load(db, save(tmp_path / "a.csv", rows))
    rows[2] = event(1, "E", 2002, Disposition="Recap")
    assert "recaptures-suspected" not in codes(load(db, save(tmp_path / "a.csv", rows)))
    assert ask(db, "SELECT sum(birds) FROM releases") == [(4,)]
