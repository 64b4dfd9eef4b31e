"""Single rules, on a few birds whose fate can be read off the page."""

import pytest

from bandkit.errors import InputError, UsageError
from tests.selection.birds import bird, caught, cells, counted, database, dropped, shot, warned

NEVER_SEEN = [bird(year=year) for year in (2000, 2002)]


def seasons(document):
    return sorted(cell[-1] for cell in cells(document)[1].elements())


@pytest.fixture(scope="module")
def inexact(tmp_path_factory):
    deaths = [
        *(shot(2000, 11, day) for day in (41, 99)),
        shot(2001, 93, 99),
        shot(2002, 94, 99),
        shot(2004, 92, 99),
        shot(2004, 92, 99, seasons=5),
        shot(2005, 11, 61),
        *(shot(2001, month, 99) for month in (82, 83, 99)),
        shot(9999, 11, 99),
    ]
    return database(tmp_path_factory.mktemp("inexact"), list(map(bird, deaths)), "gamebirds")


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        ("none", [2000, 2000]),
        ("season", [2000, 2000, 2001, 2002, 2003, 2004]),
        ("postmark", [2000, 2000, 2005]),
        ("both", [2000, 2000, 2001, 2002, 2003, 2004, 2005]),
    ],
)
def test_inexact_dates(inexact, keep, expected):
    document = counted(inexact, inexact=keep, last_season=2005)
    assert seasons(document) == expected
    assert dropped(document["audit"])["date-unknown"] == (0, 4)
    assert cells(document)[0] == {("adult", 2000): 11}


def test_winter_is_not_in_an_autumn_season(inexact):
    document = counted(inexact, recovery_months="9-11", last_season=2005)
    assert seasons(document) == [2000, 2000, 2001, 2002]


def test_summaries_and_empty_years(tmp_path):
    birds = [bird(shot(2000)), bird(shot(2001, 1)), bird(shot(2003)), bird(shot(2004), year=2002)]
    document = counted(database(tmp_path, birds + NEVER_SEEN * 2), last_season=2004)
    [group] = document["groups"]
    assert group["released"] == [5, 0, 3]
    assert group["recoveries"] == [[2, 0, 0, 1, 0], [0] * 5, [0, 0, 0, 0, 1]]
    assert list(group["summary"].values()) == [8, 2, 2, 5, 5 / 3, 5 / 8]
    assert warned(document) == {"years-without-releases"}


def test_a_list_of_years_leaves_zero_rows_between(tmp_path):
    db = database(tmp_path, [bird(year=year) for year in (2000, 2001, 2002)])
    assert counted(db, years="1999,2000,2002")["groups"][0]["released"] == [0, 1, 0, 1]
    with pytest.raises(UsageError, match="before the last banding year, 2002"):
        counted(db, last_season=2001)


def test_winter_banding_is_one_cohort_named_for_the_next_season(tmp_path):
    birds = [
        bird(shot(2001, 11), year=2000, month=12),
        bird(shot(2001, 11), year=2001, month=1),
        bird(shot(2001, 2), year=2001, month=1),
    ]
    document = counted(database(tmp_path, birds), banding_months="12-2", years=2001)
    assert cells(document) == ({("adult", 2001): 3}, {("adult", 2001, 2001): 2})
    assert dropped(document["audit"]) == {"season-before-cohort": (0, 1)}


def test_a_bird_dies_once_and_not_before_banding(tmp_path):
    birds = [
        bird(shot(2000), shot(2002)),
        bird(shot(2000, how=0), shot(2002)),
        bird(shot(2001, 10, how=0), shot(2001, 11)),
        bird(shot(2000, 9, 14), month=9),
        bird(shot(2000, 9, 15), month=9),
    ]
    document = counted(database(tmp_path, birds + NEVER_SEEN))
    assert seasons(document) == [2000, 2000, 2001]
    assert dropped(document["audit"]) == {
        "how-obtained": (0, 1),
        "before-banding": (0, 1),
        "second-death": (0, 3),
    }


def test_a_shot_bird_counts_unless_it_was_let_go(tmp_path):
    birds = [bird(shot(2000, condition=code)) for code in (0, 3, 7, 10, 13)]
    document = counted(database(tmp_path, [*birds, bird(shot(2000, how=98, condition=2))]))
    assert seasons(document) == [2000] * 3
    assert dropped(document["audit"]) == {"alive": (0, 2), "fate-unknown": (0, 1)}


def test_species(tmp_path):
    db = database(tmp_path, [bird(shot(2000)), bird(), bird(species=1430)])
    with pytest.raises(UsageError, match=r"1320 MALL \(2 banded\), 1430 NOPI \(1 banded\)"):
        counted(db)
    with pytest.raises(UsageError, match="Did you mean 'MALL'"):
        counted(db, species="malr")
    with pytest.raises(InputError, match="no bandings of species 1330"):
        counted(db, species="1320,1330")
    assert cells(counted(db, species="nopi")) == ({("adult", 2000): 1}, {})
    assert cells(counted(db, species="01320,NOPI", by="species"))[0] == {
        ("adult", "MALL", 2000): 2,
        ("adult", "NOPI", 2000): 1,
    }


def test_deane_preset(tmp_path):
    def banded(*later, year=1970, **codes):
        return bird(*later, year=year, **codes)

    birds = [
        *(banded(shot(1971, 4, region=region)) for region in ("US-LA", "US-AK", "CA-NS", "MX")),
        banded(shot(1970, region="CA-SK"), age=2, sex=5, region="US-ND"),
        *(banded(age=code) for code in (0, 4, 7)),
        *(banded(region=region) for region in ("CA-SK", "US-NY")),
        banded(info=4),
        banded(year=1997),
    ]
    db = database(tmp_path, birds)
    document = counted(db, preset="deane2023", by="sex")
    assert document["release_years"] == list(range(1961, 1997))
    assert cells(document) == (
        {("adult", "M", 1970): 4, ("young", "F", 1970): 1},
        {("adult", "M", 1970, 1970): 1, ("young", "F", 1970, 1970): 1},
    )
    everywhere = counted(db, preset="deane2023", flyway="all", exclude_recovery_region="none")
    assert [counts.total() for counts in cells(everywhere)] == [7, 5]


def test_an_empty_selection_says_which_rules_emptied_it(tmp_path):
    with pytest.raises(InputError, match=r"none of the 2 birds(.|\n)*2 banded outside months 1-3"):
        counted(database(tmp_path, NEVER_SEEN), banding_months="1-3")


def with_other_bandings(tmp_path, dialect, encountered, banded):
    from bandkit.analyses.ingest import ingest

    database(tmp_path / "encountered", encountered, dialect)
    database(tmp_path / "banded", banded, dialect)
    files = [tmp_path / "banded" / f"{dialect}0.csv", tmp_path / "encountered" / f"{dialect}1.csv"]
    ingest(files, tmp_path / "mixed.duckdb")
    return tmp_path / "mixed.duckdb"


def test_more_recoveries_than_releases_is_refused(tmp_path):
    encountered = [bird(shot(2002), year=2002, sex=5)] * 2
    db = with_other_bandings(tmp_path, "gamebirds", encountered, [bird(), bird(year=2002, sex=5)])
    with pytest.raises(InputError) as refusal:
        counted(db, by="sex")
    assert "adult F 2002 (released 1, recovered 2)" in str(refusal.value)


def test_a_recovery_of_a_band_that_was_never_counted_is_left_out(tmp_path):
    db = with_other_bandings(tmp_path, "wide", [bird(shot(2000))] * 3, [bird()] * 2)
    document = counted(db)
    assert seasons(document) == [2000, 2000]
    assert dropped(document["audit"]) == {"no-banding-record": (0, 1)}
    assert "encounters-without-banding" in warned(document)


def test_a_column_that_only_one_file_has(tmp_path):
    birds = [bird(shot(2000)), bird(shot(2000), status=4), bird(shot(2000), info=3), *[bird()] * 5]
    db = database(tmp_path / "a", birds, "gamebirds", without={0: [], 1: ["Status"]})
    with pytest.raises(InputError, match="'status' cannot be tested on 3 encounters"):
        counted(db)
    db = database(tmp_path / "b", birds, "gamebirds", without={0: [], 1: ["Add Info"]})
    assert "unequal-filters" in warned(counted(db))
    db = database(tmp_path / "c", birds, "gamebirds", without={0: ["Status", "Add Info"], 1: []})
    document = counted(db)
    assert [counts.total() for counts in cells(document)] == [8, 3]
    assert warned(document) == {"column-absent"}


@pytest.mark.parametrize(
    ("birds", "flags", "code"),
    [
        ([bird(shot(2000)), bird(caught(2001))], {}, "only-birds-seen-again"),
        (
            [bird(shot(2001, 1, region="US-MN"))] * 30 + [bird(year=1999)] * 9,
            {},
            "only-birds-seen-again",
        ),
        ([bird(shot(1959), year=1959), bird(year=1959)], {}, "before-1960"),
        ([bird()], {}, "no-recoveries"),
        ([bird(shot(2000)), bird()], {"last_season": 2001}, "seasons-beyond-data"),
        ([bird(shot(2000)), bird()], {"region": "US-MN,ND"}, "region-unmatched"),
        ([bird(shot(2000)), bird()], {"sex": "4,6"}, "sexed-when-seen-again"),
        ([bird(shot(2000)), bird()], {"recovery_months": "1-12"}, "season-opens-before-banding"),
        ([bird(shot(2000)), bird(), bird(status="")], {}, "values-missing"),
        (
            [bird(shot(2000, region="US")), bird()],
            {"exclude_recovery_region": "US-AK"},
            "exclusion-untested",
        ),
        (
            [
                bird(*later, region=region)
                for region in ("US-MN", "US-ND", "CA-SK") * 10
                for later in ([], [shot(2001, 1)])
            ],
            {},
            "encounters-from-one-region",
        ),
    ],
)
def test_warnings(tmp_path, birds, flags, code):
    assert warned(counted(database(tmp_path, birds), **flags)) == {code}
