"""Newer exports that hold only some months, birds or species, and dates that mislead."""

import pytest

from bandkit.errors import InputError
from tests.exports.samples import ask, encounter, event, grouped, load, save
from tests.store.test_doubts import lasting


def counts(db):
    return ask(db, "FROM (SELECT sum(birds) FROM releases), (SELECT count(*) FROM encounters)")[0]


def recoveries(seasons):
    """Of one cohort: 19 in each November, and 1 in the January after."""
    return [
        encounter(100 * season + n, **{"R Year": season + (not n), "R Month": 11 if n else 1})
        for season in seasons
        for n in range(20)
    ]


def birds(years, first=0, **changes):
    """20 a year, each shot in its first season."""
    return [
        event(first + 100 * year + n, kind, year, EVENT_DAY=n + 1, **changes)
        for year in years
        for n in range(20)
        for kind in "BE"
    ]


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_files_that_overlap_by_season_keep_january(tmp_path, db, replace, order):
    load(db, save(tmp_path / "b.csv", [grouped(1000)]))
    for name, seasons in [("early", range(2001, 2005)), ("late", range(2003, 2007))][::order]:
        load(db, save(tmp_path / f"{name}.csv", recoveries(seasons)), replace=replace)
    assert counts(db) == (1000, 120)


def test_an_export_from_july_keeps_the_february_before(tmp_path, db):
    def lots(years):
        return [grouped(100, year, **{"B Month": month}) for year in years for month in (2, 8)]

    load(db, save(tmp_path / "old.csv", lots(range(2001, 2005))))
    load(db, save(tmp_path / "new.csv", lots(range(2003, 2007))[1:]), replace=True)
    assert counts(db) == (1200, 0)
    assert lasting(db) == []


@pytest.mark.parametrize("together", [False, True])
def test_one_mistyped_year_does_not_make_an_export_the_newer(tmp_path, db, together):
    rows = birds(range(2001, 2004))
    rows[1]["EVENT_YEAR"] = "2010"
    old = save(tmp_path / "old.csv", rows)
    if not together:
        load(db, old, replace=True)
    load(db, old, save(tmp_path / "new.csv", birds(range(2001, 2006))), replace=True)
    assert counts(db) == (100, 100)
    assert ask(db, "SELECT max(year) FROM encounters") == [(2005,)]
    assert lasting(db) == []


def test_pieces_that_are_refreshed_on_different_days(tmp_path, db):
    def piece(sex, last):
        rows = [grouped(100, year, Sex=sex) for year in range(2001, last + 1)]
        return save(tmp_path / f"{sex}.csv", rows)

    files = [piece(4, 2003), piece(5, 2003)]
    load(db, *files, replace=True, append=True)
    for sex, total in ((4, 700), (5, 800)):
        piece(sex, 2004)
        load(db, *files, replace=True, append=True)
        assert counts(db) == (total, 0)


def test_reused_aliases_never_take_out_another_species(tmp_path, db):
    years = range(2001, 2004)
    load(db, save(tmp_path / "ducks.csv", birds(years, SPECIES_ID="1330")))
    with pytest.raises(InputError, match="lacks some of its species"):
        load(db, save(tmp_path / "mallards.csv", birds(years)), replace=True)
    assert counts(db) == (60, 60)


def test_newer_bandings_do_not_make_their_encounters_newer(tmp_path, db):
    bandings = save(tmp_path / "b.csv", [grouped(1000), grouped(1000, 2009)])
    load(db, bandings, save(tmp_path / "old.csv", recoveries(range(2001, 2004))))
    newer = recoveries(range(2001, 2005))
    del newer[5]
    load(db, save(tmp_path / "new.csv", newer))
    assert counts(db) == (2000, 79)
    assert lasting(db) == []
