import tempfile
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bandkit.analyses.marray import marray
from bandkit.analyses.remove import remove
from bandkit.analyses.study import Study
from bandkit.errors import InputError
from tests.exports.samples import (
    ask,
    codes,
    counts,
    encounter,
    event,
    events,
    grouped,
    load,
    records,
    save,
)

ALIVE = {"HOW_OBTAINED_CODE": "66", "PRESENT_CONDITION": "07"}


def alone(folder, rows):
    """What a database holds after ingesting just these rows."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        load(Path(scratch, "a.duckdb"), save(Path(scratch, "a.csv"), rows))
        return records(Path(scratch, "a.duckdb"))


def banded(db):
    return ask(db, "SELECT year, region, sum(birds) FROM releases GROUP BY ALL ORDER BY ALL")


OLD = [event(n) for n in range(6)] + [event(n, "E") for n in range(4)]
NEW = [
    *(event(n) for n in range(4)),
    event(4, SEX_CODE="4"),
    event(3, "B", 2001, BAND=event(5)["BAND"], BAND_STATUS_CODE="1"),  # bird 5 was bird 3
    event(6, year=2002),
    event(0, "E"),
    event(1, "E", place=1),
    event(2, "E", year=2002),
    event(3, "E", **ALIVE),
]


def test_the_newer_export_wins_and_either_can_be_removed(tmp_path, db):
    old, new = save(tmp_path / "old.csv", OLD), save(tmp_path / "new.csv", NEW)
    load(db, old)
    document = load(db, new)
    assert (counts(document["files"][0]), document["files"][0]["rows_changed"]) == ((6, 5, 0), 4)
    assert codes(document) == ["records-changed"]
    assert records(db) == alone(tmp_path, NEW)
    remove(new, db)
    assert records(db) == alone(tmp_path, OLD)
    load(db, new)
    remove(1, db)
    assert records(db) == alone(tmp_path, NEW)


def test_of_files_given_together_the_one_that_ends_later_is_newer(tmp_path, db):
    load(db, save(tmp_path / "new.csv", NEW), save(tmp_path / "old.csv", OLD))
    assert records(db) == alone(tmp_path, NEW)


def test_an_older_export_ingested_later_is_flagged(tmp_path, db):
    load(db, save(tmp_path / "new.csv", NEW))
    assert "older-export" in codes(load(db, save(tmp_path / "old.csv", OLD)))


def test_a_single_corrected_row_takes_effect(tmp_path, db):
    load(db, save(tmp_path / "a.csv", [encounter(1), encounter(2)]))
    load(db, save(tmp_path / "b.csv", [encounter(2, **{"How Obt": "00", "R Region": "50"})]))
    found = ask(db, "SELECT bird, how_obtained, region FROM encounters ORDER BY 1")
    assert found == [(1, 1, "US-AR"), (2, 0, "US-MN")]


def test_grouped_rows_that_overlap_need_a_decision(tmp_path, db):
    old = save(tmp_path / "old.csv", [grouped(10, 2001), grouped(20, 2002), grouped(5, 2002, 1)])
    new = save(tmp_path / "new.csv", [grouped(21, 2002), grouped(30, 2003)])
    overlap = r"(?s)20 bandings of .*old.csv \(MALL, banded 2002 in US-MN\).*--replace.*--append"
    with pytest.raises(InputError, match=overlap):
        load(db, old, new, replace=True)
    load(db, old)
    before = banded(db)
    with pytest.raises(InputError, match=overlap):
        load(db, new)
    assert banded(db) == before

    [warning] = load(db, new, replace=True)["warnings"]
    assert "other 2 rows still count" in warning["message"]
    assert [birds for *_, birds in banded(db)] == [10, 5, 21, 30]
    remove(new, db)
    assert banded(db) == before
    load(db, new, append=True)
    assert [birds for *_, birds in banded(db)] == [10, 5, 41, 30]


def test_appending_what_looks_like_a_copy_is_flagged(tmp_path, db):
    rows = [grouped(count) for count in (1, 2, 3)]
    files = save(tmp_path / "a.csv", rows), save(tmp_path / "b.csv", rows[::-1])
    assert codes(load(db, *files, append=True)) == ["appended-twice"]


def test_removing_a_middle_edition_leaves_the_newest_in_force(tmp_path, db):
    middle = [*OLD[:-1], event(3, "E", place=1)]
    for name, rows in {"old": OLD, "middle": middle, "new": NEW}.items():
        load(db, save(tmp_path / name, rows))
    remove("middle", db)
    assert records(db) == alone(tmp_path, NEW)


def test_other_years_places_and_species_need_no_flag(tmp_path, db):
    rows = [grouped(1), grouped(2, 2002), grouped(4, place=1), grouped(8, **{"Sp. Num.": "1330"})]
    load(db, *(save(tmp_path / f"{n}.csv", [row]) for n, row in enumerate(rows)))
    assert ask(db, "SELECT sum(birds) FROM releases") == [(15,)]
    nowhere = {name: cell for name, cell in grouped(16).items() if name != "B Region"}
    with pytest.raises(InputError, match="overlaps"):
        load(db, save(tmp_path / "nowhere.csv", [nowhere]))


def test_the_pieces_of_a_newer_export_replace_together(tmp_path, db):
    load(db, save(tmp_path / "old.csv", [grouped(10)]))
    pieces = [save(tmp_path / f"{count}.csv", [grouped(count)]) for count in (4, 7)]
    load(db, *pieces, replace=True, append=True)
    assert banded(db) == [(2001, "US-MN", 11)]


@pytest.mark.parametrize("aliases_first", [True, False])
def test_aliases_and_real_bands_never_add_up(tmp_path, db, aliases_first):
    aliased = [save(tmp_path / "events.csv", [event(1), event(2), event(1, "E", 2002, place=1)])]
    real = [save(tmp_path / "b.csv", [grouped(2)]), save(tmp_path / "e.csv", [encounter(7)])]
    first, second = (aliased, real) if aliases_first else (real, aliased)
    load(db, *first)
    for file in second:
        with pytest.raises(InputError, match="cannot be matched"):
            load(db, file)
    load(db, *second, replace=True)
    assert banded(db) == [(2001, "US-MN", 2)]
    assert ask(db, "SELECT bird FROM encounters") == [(7 if aliases_first else -2,)]


def test_the_same_birds_under_new_aliases_are_flagged(tmp_path, db):
    load(db, save(tmp_path / "old.csv", [event(n) for n in range(20)]))
    other_sex = [event(n, SEX_CODE="4") for n in range(100, 120)]
    assert codes(load(db, save(tmp_path / "males.csv", other_sex))) == []
    again = save(tmp_path / "new.csv", [event(n, year=2001 + n % 2) for n in range(200, 240)])
    with pytest.raises(InputError, match=r"(?s)20 records .*old.csv.*--replace.*--append"):
        load(db, again)
    [warning] = load(db, again, append=True)["warnings"]
    assert warning["code"] == "aliases-differ" and warning["message"].endswith("remove 1")
    remove(again, db)
    load(db, again, replace=True)
    assert ask(db, "SELECT sex, count(*) FROM releases GROUP BY 1 ORDER BY 1") == [(4, 20), (5, 40)]


def test_refresh_swaps_a_changed_file_even_after_the_folder_moves(tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    here.mkdir()
    load(here / "a.duckdb", save(here / "a.csv", [grouped(10), grouped(3, 2051)]))
    here.rename(there)
    changed = save(there / "a.csv", [grouped(10), grouped(3, 2015)])
    with pytest.raises(InputError, match="overlaps"):
        load(there / "a.duckdb", changed)
    assert codes(load(there / "a.duckdb", changed, refresh=True)) == ["file-refreshed"]
    assert banded(there / "a.duckdb") == [(2001, "US-MN", 10), (2015, "US-MN", 3)]


def test_refresh_keeps_a_version_that_was_renamed(tmp_path, db):
    load(db, save(tmp_path / "latest.csv", [grouped(10)]))
    kept = (tmp_path / "latest.csv").rename(tmp_path / "2001.csv")
    load(db, kept, save(tmp_path / "latest.csv", [grouped(3, 2002)]), refresh=True)
    assert banded(db) == [(2001, "US-MN", 10), (2002, "US-MN", 3)]


def test_refresh_loads_a_copy_whose_original_changed(tmp_path, db):
    one, copy = (save(tmp_path / name, [grouped(10)]) for name in ("a.csv", "b.csv"))
    load(db, one, copy)
    load(db, save(one, [grouped(3, 2002)]), copy, refresh=True)
    assert banded(db) == [(2001, "US-MN", 10), (2002, "US-MN", 3)]


def test_remove_needs_to_know_which(tmp_path, db):
    for rows in (OLD, NEW):
        load(db, save(tmp_path / "a.csv", rows))
    with pytest.raises(InputError, match="Give a number"):
        remove("a.csv", db)
    with pytest.raises(InputError, match="holds no source 'b"):
        remove("b.csv", db)


@settings(max_examples=12)
@given(chance=st.randoms(use_true_random=True), is_grouped=st.booleans(), together=st.booleans())
def test_order_cutting_and_repeating_change_nothing(chance, is_grouped, together):
    rows = events(seed=chance.random())
    if is_grouped:
        rows = [grouped(chance.randint(1, 3), chance.randint(2001, 2003)) for _ in range(40)]
    with tempfile.TemporaryDirectory() as scratch:
        folder, db = Path(scratch), Path(scratch, "cut.duckdb")
        expected = alone(folder, rows)
        assert is_grouped or sum(map(len, expected)) == len(rows)
        chance.shuffle(rows)
        cuts = chance.randint(1, 4)
        pieces = [save(folder / f"{n}.csv", rows[n::cuts]) for n in range(cuts)]
        for files in [pieces] if together else [[piece] for piece in pieces]:
            load(db, *files, append=is_grouped)
        assert records(db) == expected
        load(db, *pieces, save(folder / "whole.csv", rows[::-1]), replace=is_grouped)
        assert records(db) == expected


def wide(band, year, shot_in=None):
    """A custom request's banding, or the bird's recovery."""
    row = {"ORIGINAL_BAND": band, "SPECIES_ID": 1320, "BANDING_YEAR": year, "BANDING_MONTH": 8}
    if shot_in is None:
        return row | {"AGE_CODE": 1}
    found = {"ENCOUNTER_YEAR": shot_in, "ENCOUNTER_MONTH": 11, "E_HOW_OBTAINED_CODE": "01"}
    return row | {"B_AGE_CODE": 1} | found


def exported(dialect, birds):
    """The tables of an export of (band, year banded, year shot or None)."""
    dead = [bird for bird in birds if bird[2]]
    if dialect == "event":
        shot = [event(band, "E", season) for band, _, season in dead]
        return [[event(band, "B", year) for band, year, _ in birds] + shot]
    if dialect == "wide":
        return [[wide(band, year) for band, year, _ in birds], [wide(*bird) for bird in dead]]
    return [
        [grouped(1, year) for _, year, _ in birds],
        [encounter(band, year, **{"R Year": str(season)}) for band, year, season in dead],
    ]


@pytest.mark.parametrize("dialect", ["event", "wide", "gamebirds"])
@settings(max_examples=4)
@given(chance=st.randoms(use_true_random=True), together=st.booleans())
def test_order_cutting_and_repeating_never_change_an_marray(dialect, chance, together):
    years = range(2001, 2004)
    cohorts = [chance.choice(years) for _ in range(60)]
    birds = [
        (band, year, chance.randint(year, 2003) if band % 3 == 0 else None)
        for band, year in enumerate(cohorts, start=1)
    ]
    shot = Counter((year, season) for _, year, season in birds)
    expected = [cohorts.count(y) for y in years], [[shot[y, s] for s in years] for y in years]
    with tempfile.TemporaryDirectory() as scratch:
        db, pieces = Path(scratch, "a.duckdb"), []
        for rows in exported(dialect, birds):
            chance.shuffle(rows)
            cut = chance.randrange(1, len(rows))
            for piece in (rows[:cut], rows[cut:]):
                pieces.append(save(Path(scratch, f"{len(pieces)}.csv"), piece))
        for _ in range(2):
            chance.shuffle(pieces)
            for files in [pieces] if together else [[piece] for piece in pieces]:
                load(db, *files, append=dialect == "gamebirds")
            [group] = marray(Study(db=db, years="2001-2003")).document["groups"]
            assert (group["released"], group["recoveries"]) == expected
