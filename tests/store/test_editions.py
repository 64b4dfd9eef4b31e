"""After any series of editions the database counts what the last one holds, or names the flag."""

import os
import random

import pytest

from bandkit.analyses.remove import remove
from bandkit.errors import InputError
from bandkit.jobs.job_file import load_job
from bandkit.jobs.run import run_job
from tests.exports.samples import ask, codes, encounter, event, grouped, load, save
from tests.store.editions import KINDS, Lab, held
from tests.store.test_doubts import lasting

SEEDS = range(int(os.environ.get("BANDKIT_EDITION_SEEDS", 1)))
CUTS = {
    "whole": lambda bird: "",
    "year": lambda bird: bird.year > 2001,
    "place": lambda bird: bird.region[:2],
}


def run(folder, replace):
    """The ingest's error, if any."""
    text = f'[ingest]\nfiles = ["*.csv"]\nreplace = {str(replace).lower()}\n'
    (folder / "job.toml").write_text(text)
    return run_job(load_job(folder / "job.toml", workers=1)).document["ingest"]["error"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_series_by_ingest(tmp_path, db, kind, seed):
    lab = Lab(kind, seed)
    for _ in range(3):
        lab.next_year()
        files = lab.export(tmp_path, CUTS[lab.chance.choice(list(CUTS))])
        try:
            load(db, *files, replace=lab.chance.random() < 0.3)
        except InputError as refusal:
            assert "add --replace" in str(refusal)
            load(db, *files, replace=True)
        assert held(db) == lab.truth()
        assert lasting(db) == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_series_by_a_job_that_keeps_old_exports(tmp_path, db, kind, seed):
    lab, replace, editions = Lab(kind, seed), False, []

    def check():
        nonlocal replace
        if error := run(tmp_path, replace):
            assert not replace and "add --replace" in error and "replace = true" in error
            replace = True
            assert run(tmp_path, replace) is None
        assert held(db) == lab.truth()
        assert lasting(db) == []

    for _ in range(3):
        lab.next_year()
        editions.append(lab.export(tmp_path))
        check()
    remove(lab.chance.choice([editions[0], editions[1], editions[0] + editions[1]]), db)
    check()
    db.unlink()
    check()


@pytest.mark.parametrize("kind", ["event", "new aliases", "gamebirds"])
def test_an_old_export_that_turns_up_in_the_folder_is_not_the_newest(tmp_path, db, kind):
    lab = Lab(kind, 0)
    lab.next_year()
    old = lab.export(tmp_path)
    lab.next_year()
    new = lab.export(tmp_path)
    load(db, *new)
    assert "older-export" in codes(load(db, *old, *new, replace=True))
    assert (held(db), lasting(db)) == (lab.truth(), [])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["event", "wide", "gamebirds"])
@pytest.mark.parametrize("field", ["year", "region", "sex", "month", "chance"])
def test_the_pieces_of_one_export_raise_no_alarm(tmp_path, db, kind, field, seed):
    lab = Lab(kind, seed)
    lab.band_a_cohort()
    by_chance = {bird.band: random.Random(bird.band + seed).randint(0, 1) for bird in lab.birds}
    files = lab.export(tmp_path, lambda bird: getattr(bird, field, by_chance[bird.band]))
    append = kind == "gamebirds" and field not in ("year", "region")
    for given in (files[:1], files):
        assert set(codes(load(db, *given, append=append))) <= {"missing-columns"}
    assert (held(db), lasting(db)) == (lab.truth(), [])


def test_real_events_cut_by_type_are_pieces(reference, tmp_path, db):
    """A re-banding and a recapture of one bird on one day then lie in different files."""
    header, *rows = (reference / "hummingbird-events/events.csv").read_text().splitlines(True)
    for kind in "BE":
        own = [row for row in rows if row.split(",")[3] == kind]
        (tmp_path / kind).write_text("".join([header, *own]))
        assert codes(load(db, tmp_path / kind, replace=True)) == []
    assert ask(db, "SELECT count(*) FROM encounters") == [(len(rows) - 457,)]


def test_a_piece_of_a_newer_export_under_new_aliases_is_not_added(tmp_path, db):
    lab = Lab("new aliases", 0)
    lab.next_year()
    load(db, *lab.export(tmp_path))
    lab.next_year()
    for cut in (lambda bird: bird.sex, lambda bird: bird.band % 2):
        with pytest.raises(InputError, match="add --replace"):
            load(db, lab.export(tmp_path, cut)[0])
    load(db, *lab.export(tmp_path, lambda bird: bird.sex), replace=True)
    assert (held(db), lasting(db)) == (lab.truth(), [])


def test_aliases_reused_for_another_species_are_refused(tmp_path, db):
    load(db, save(tmp_path / "a.csv", [event(n) for n in range(5)]))
    black_ducks = save(tmp_path / "b.csv", [event(n, SPECIES_ID="1330") for n in range(5)])
    for append in (False, True):
        with pytest.raises(InputError, match=r"(?s)aliases of .* to other birds.*--db"):
            load(db, black_ducks, append=append)


def test_a_deletion_and_nothing_else_needs_a_decision(tmp_path, db):
    load(db, save(tmp_path / "a.csv", [encounter(n) for n in range(1, 21)]))
    fewer = save(tmp_path / "b.csv", [encounter(n) for n in range(2, 21)])
    with pytest.raises(InputError, match=r"(?s)lacks 1 encounters.*--replace.*--append"):
        load(db, fewer)
    load(db, fewer, append=True)
    assert (ask(db, "SELECT count(*) FROM encounters"), lasting(db)) == (
        [(20,)],
        ["records-changed"],
    )
    remove(fewer, db)
    load(db, fewer, replace=True)
    assert (ask(db, "SELECT count(*) FROM encounters"), lasting(db)) == ([(19,)], [])


def test_replace_spares_the_earlier_seasons_of_files_with_bands(tmp_path, db):
    for season in (2001, 2002):
        rows = [encounter(season * 100 + n, **{"R Year": str(season)}) for n in range(20)]
        load(db, save(tmp_path / f"{season}.csv", rows), replace=True)
    assert (ask(db, "SELECT count(*) FROM encounters"), lasting(db)) == ([(40,)], [])


def test_a_replacement_by_a_small_part_stays_in_doubt(tmp_path, db):
    load(db, save(tmp_path / "a.csv", [grouped(50), grouped(50, Sex="4")]))
    load(db, save(tmp_path / "b.csv", [grouped(51)]), replace=True)
    assert lasting(db) == ["records-replaced"]


def test_a_region_that_the_newer_export_lacks_stays_in_doubt(tmp_path, db):
    load(db, save(tmp_path / "a.csv", [grouped(50, 2000), grouped(50), grouped(40, place=1)]))
    load(db, save(tmp_path / "b.csv", [grouped(51), grouped(60, 2002)]), replace=True)
    assert (lasting(db, years=[2001]), lasting(db, years=[2000])) == (["records-replaced"], [])
    load(db, save(tmp_path / "c.csv", [grouped(41, place=1)]), replace=True)
    assert (ask(db, "SELECT sum(birds) FROM releases"), lasting(db)) == ([(202,)], [])
