"""A second banding period: its cohorts, ages, early deaths and warnings."""

from dataclasses import replace

import pytest

import bandkit
from bandkit.errors import UsageError
from tests.selection.birds import bird, caught, cells, counted, database, dropped, shot, warned
from tests.selection.two_periods import two_period_study

WINTER = {"post_season_months": "12-3"}


def audit_row(document, rule):
    return next(row for row in document["audit"] if row["rule"] == rule)


def test_ages_go_by_hatch_year(tmp_path):
    birds = [bird(year=2000, month=12, age=code) for code in (2, 5, 1)]
    birds += [bird(year=2001, month=1, age=code) for code in (5, 5, 7, 7, 6, 6, 8, 8, 1, 2, 0)]
    birds += [bird(year=2001, month=8, age=code) for code in (2, 5, 5, 6, 6, 6)]
    document = counted(database(tmp_path, birds), **WINTER, subadult_codes=5)
    assert list(cells(document)[0].items()) == [
        (("young", "pre", 2001), 1),
        (("subadult", "pre", 2001), 2),
        (("adult", "pre", 2001), 3),
        (("young", "post", 2001), 3),
        (("subadult", "post", 2001), 3),
        (("adult", "post", 2001), 6),
    ]
    assert dropped(document["audit"]) == {"hatched-after-new-year": (1, 0), "age": (1, 0)}
    assert audit_row(document, "unknown-winter-age")["kept_as_adults"] == 1
    assert document["provenance"]["selection"]["adult_codes"] == ["1", "6", "7", "8"]


def test_a_bird_dead_before_its_first_season_is_released_and_never_recovered(tmp_path):
    birds = [
        bird(shot(2001, 1, 20), year=2001, month=1, age=6),
        bird(shot(2001, 1, 20), shot(2001, 11), year=2001, month=1, age=6),
        bird(shot(2000, 12, 20), year=2000, month=12),
        bird(shot(2000, 94, 99), year=2000, month=12),
        bird(shot(2001, 92, 99), year=2001, month=2, age=6),
        bird(shot(2001, 6), year=2001, month=2, age=6),
        bird(shot(2002, 1), year=2000, month=12),
    ]
    document = counted(database(tmp_path, birds), **WINTER)
    assert cells(document) == ({("adult", "post", 2001): 7}, {("adult", "post", 2001, 2001): 1})
    assert dropped(document["audit"]) == {
        "season-before-cohort": (0, 5),
        "recovery-months": (0, 1),
        "second-death": (0, 1),
    }


@pytest.fixture(scope="module")
def sound():
    return two_period_study(1, 150, range(2000, 2006))


@pytest.fixture(scope="module")
def db(sound, tmp_path_factory):
    return database(tmp_path_factory.mktemp("sound"), sound, "gamebirds")


@pytest.mark.parametrize("start", [(12, 10), (1, 25)])
def test_sound_data_raise_no_warning(tmp_path, start):
    birds = two_period_study(2, 150, range(2000, 2006), winter=(start, 60))
    document = counted(database(tmp_path, birds), **WINTER)
    assert not warned(document) and not document["incomplete"]
    assert set(cells(document)[0].values()) == {150}


def test_unknown_ages_are_doubted_only_beside_known_young(tmp_path, sound):
    def blurred(every):
        return [
            replace(one, age=1) if one.banded.month < 4 and not number % every else one
            for number, one in enumerate(sound)
        ]

    for every, expected in ((50, set()), (5, {"winter-age-unknown"}), (1, set())):
        db = database(tmp_path / str(every), blurred(every))
        document = counted(db, **WINTER)
        assert warned(document) == expected
        assert audit_row(document, "unknown-winter-age")["kept_as_adults"] == 1800 // every
        strict = counted(db, **WINTER, unknown_winter_age="drop")
        assert dropped(strict["audit"])["unknown-winter-age"][0] == 1800 // every
        assert not warned(strict)


@pytest.mark.parametrize(("hunted", "expected"), [(5, set()), (40, {"post-season-hunted"})])
def test_banding_in_an_open_season_is_doubted(tmp_path, sound, hunted, expected):
    early = [bird(shot(2003, 1, 20), year=2003, month=1, age=6)] * hunted
    found_dead = [bird(shot(2003, 1, 18, how=0), year=2003, month=1, age=6)] * 40
    db = database(tmp_path, sound + early + found_dead)
    assert warned(counted(db, **WINTER, how_obtained="all")) == expected


def test_a_winter_whose_season_the_export_does_not_reach_is_marked(tmp_path, sound):
    late = [bird(year=2006, month=2, age=6)] * 300
    db = database(tmp_path, sound + late)
    document = counted(db, **WINTER)
    assert warned(document) == {"seasons-beyond-data"}
    assert document["incomplete"] == [{"reason": "unopened", "year": 2006, "labels": None}]
    assert not warned(counted(db, **WINTER, years="2000-2005"))


def test_an_export_without_the_winter_birds_encounters_is_marked(tmp_path, sound):
    cut = [replace(one, later=()) if one.banded.month < 4 else one for one in sound]
    document = counted(database(tmp_path, cut), **WINTER)
    assert warned(document) == {"cohorts-never-seen"}
    assert {mark["labels"]["period"] for mark in document["incomplete"]} == {"post"}


def test_winter_bandings_of_only_the_birds_seen_again_are_noticed(tmp_path):
    birds = two_period_study(3, 200, range(2000, 2003))
    db = database(tmp_path, [one for one in birds if one.banded.month > 4 or one.later])
    assert "only-birds-seen-again" in warned(counted(db, **WINTER))


def test_harvest_leaves_them_out_and_counts_them(db):
    both = bandkit.estimate_harvest(bandkit.Study(db=db, **WINTER)).document
    assert {row["released"] for row in both["rows"]} == {150}
    assert len(both["rows"]) == 12
    assert dropped(both["audit"])["banding-months"][0] == 1800
    assert not warned(both)


@pytest.mark.parametrize("form", ["marray.csv", "histories.csv", "histories.inp"])
def test_both_periods_come_back_from_a_file(db, tmp_path, form):
    study = bandkit.Study(db=db, **WINTER, subadult_codes=5)
    result, histories = (
        bandkit.marray(study),
        bandkit.capture_histories(study.updated(model="brownie")),
    )
    texts = {
        "marray.csv": result.csv,
        "histories.csv": histories.csv,
        "histories.inp": histories.inp,
    }
    (tmp_path / form).write_text(texts[form]())
    assert (
        bandkit.marray(bandkit.Study(data=tmp_path / form)).document["groups"]
        == result.document["groups"]
    )
    assert "age=young, period=post" in result.table()


def test_live_histories_are_refused(tmp_path):
    study = bandkit.Study(db=database(tmp_path, [bird(caught(2001))]), **WINTER)
    with pytest.raises(UsageError, match="cannot go with live recaptures"):
        bandkit.capture_histories(study)
    with pytest.raises(UsageError, match="cannot go with live recaptures"):
        bandkit.marray(study, live=True)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"post_season_months": "1-6"}, "share month 6"),
        ({"post_season_months": "8", "banding_months": "6-7"}, "must come after the season opens"),
        ({"post_season_months": "9-1", "banding_months": "6-8"}, "must come after"),
        ({"post_season_months": "1-3", "recovery_months": "2-4"}, "must come after"),
        ({**WINTER, "young_codes": "2,5", "adult_codes": "1,6"}, "follow by hatch year"),
        ({"subadult_codes": "2"}, "both --young-codes and --subadult-codes"),
    ],
)
def test_wrong_settings_are_refused(flags, complaint):
    with pytest.raises(UsageError, match=complaint):
        bandkit.Study(**flags)


def test_a_flag_takes_back_a_study_files_second_period(tmp_path):
    (tmp_path / "study.toml").write_text('post-season-months = "1-3"')
    assert bandkit.load_study(tmp_path / "study.toml").post_season_months == (1, 2, 3)
    assert not bandkit.load_study(
        tmp_path / "study.toml", post_season_months="none"
    ).post_season_months
