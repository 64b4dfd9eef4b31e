"""Whole studies with uneven rates, and exports of them that are cut in some way."""

import csv
import random
from dataclasses import replace

from bandkit.analyses.ingest import ingest
from tests.selection.birds import DIALECTS, bird, caught, shot

COVERAGE_CODES = {
    "cohorts-never-seen",
    "encounters-from-one-region",
    "encounters-without-banding",
    "only-birds-seen-again",
    "seasons-beyond-data",
}
SITES = [
    ("US-MN", (46.25, -94.25)),
    ("US-MN", (48.25, -95.75)),
    ("US-ND", (47.25, -100.25)),
    ("CA-SK", (52.25, -106.25)),
]
_MONTHS = {9: 8, 10: 22, 11: 25, 12: 24, 1: 18, 2: 2, 3: 0.6, 4: 0.4}


def whole_study(seed, a_year=400, years=range(2000, 2005), species=(1320,), recovery=0.12):
    """Recovery rates differ by age, sex, site and year. The last season is whole."""
    rng = random.Random(seed)
    by_year = {year: rng.lognormvariate(0, 0.2) for year in years}
    by_site = [rng.lognormvariate(0, 0.3) for _ in SITES]
    birds = []
    for year in years:
        for _ in range(a_year):
            site, age, sex = rng.randrange(len(SITES)), rng.choice([1, 2]), rng.choice([4, 5])
            region, at = SITES[site]
            later = []
            for season in range(year, years[-1] + 1):
                rate = recovery * by_year[season] * by_site[site] * (0.6 if sex == 5 else 1)
                fate = rng.random()
                if fate < rate * (1.5 if (age, season) == (2, year) else 1):
                    [month] = rng.choices(list(_MONTHS), list(_MONTHS.values()))
                    where = rng.choice([region, "US-LA", "US-LA", "US-NY", "US-CA"])
                    later.append(shot(season + (month < 9), month, rng.randint(1, 28), where))
                if (later[-1:] and later[-1].how == 1) or fate > 1 - (0.4 - rate):
                    break
                if season < years[-1] and rng.random() < 0.03:
                    later.append(caught(season + 1, region=region))
            one = bird(
                *later,
                year=year,
                month=rng.choice([7, 8]),
                region=region,
                at=at,
                age=age,
                sex=sex,
                status=rng.choice([3, 3, 4]),
                info=rng.choice([0, 0, 4]),
                band_type=rng.choice(["11", "W1"]),
                species=rng.choice(species),
            )
            birds.append(one)
    return birds


def with_encounters(birds, keep):
    return [replace(one, later=tuple(e for e in one.later if keep(one, e))) for one in birds]


def exported(folder, birds, dialect, without_bandings=()):
    """The encounters of the birds `without_bandings` are in the export too."""
    tables = DIALECTS[dialect]([*birds, *without_bandings])
    bandings = DIALECTS[dialect](birds)[0]
    if dialect == "event":
        others = tables[0][len(bandings) :]
        bandings += [row for row in others if row["EVENT_TYPE"] == "E"]
    folder.mkdir(exist_ok=True)
    files = []
    for name, rows in zip(("bandings", "encounters"), (bandings, *tables[1:]), strict=False):
        if rows:
            files.append(folder / f"{name}.csv")
            with files[-1].open("w", newline="") as stream:
                writer = csv.DictWriter(stream, list(rows[0]))
                writer.writeheader()
                writer.writerows(rows)
    ingest(files, folder / "birds.duckdb")
    return folder / "birds.duckdb"
