"""A made-up Lab that exports its records each year, and deletes and corrects some in between."""

import random
from collections import Counter
from dataclasses import dataclass

from tests.exports.samples import ask, event, save

REGIONS = ["US-MN", "US-ND", "CA-SK"]
KINDS = ["event", "new aliases", "reused aliases", "wide", "gamebirds", "gamebirds without bands"]
FIRST_YEAR = 2001


@dataclass
class Bird:
    band: int
    year: int
    month: int
    day: int
    region: str
    age: int
    sex: int
    shot: tuple[int, int, int] | None
    is_late: bool
    """Its recovery reaches the Lab a year late."""


class Lab:
    def __init__(self, kind, seed, birds=80):
        self.kind, self.per_year, self.chance = kind, birds, random.Random(f"{kind} {seed}")
        self.birds, self.year, self.bands = [], FIRST_YEAR - 1, 100_000_001
        self.band_a_cohort()

    def band_a_cohort(self):
        self.year += 1
        pick = self.chance.randint
        for _ in range(self.per_year):
            self.bands += 1
            shot = (self.year + pick(0, 4) // 3, pick(10, 12), pick(1, 28)) if pick(0, 1) else None
            own = [pick(7, 8), pick(1, 28), self.chance.choice(REGIONS), pick(1, 2), pick(4, 5)]
            self.birds.append(Bird(self.bands, self.year, *own, shot, not pick(0, 9)))

    def next_year(self):
        """Deletes or corrects 1 bird in 16, and puts right last year's one misplaced bird."""
        for bird in self.birds:
            bird.region = bird.region if bird.region in REGIONS else REGIONS[0]
        for bird in self.chance.sample(self.birds, len(self.birds) // 16):
            change = self.chance.choice(["bird", "recovery", "sex", "region", "year", "death"])
            if change == "bird":
                self.birds.remove(bird)
            elif change == "recovery":
                bird.shot = None
            elif change == "sex":
                bird.sex = 9 - bird.sex
            elif change == "region":
                bird.region = self.chance.choice(REGIONS)
            elif change == "year":
                bird.year = max(FIRST_YEAR, bird.year - 1)
            elif bird.shot:
                bird.shot = (bird.shot[0], 10, 29)
        self.chance.choice(self.birds).region = self.chance.choice(["US-TX", "US-WA", "US-ME"])
        self.band_a_cohort()

    @property
    def dead(self):
        return [
            bird for bird in self.birds if bird.shot and bird.shot[0] + bird.is_late <= self.year
        ]

    def truth(self):
        banded = Counter((bird.year, bird.region, bird.age, bird.sex) for bird in self.birds)
        return banded, Counter((bird.year, bird.region, bird.sex, *bird.shot) for bird in self.dead)

    def export(self, folder, cut=lambda bird: ""):
        """This year's files, in a piece for each value of `cut`."""
        aliases = [bird.band for bird in self.birds]
        if self.kind == "new aliases":
            aliases = [band + self.year * 10**7 for band in aliases]
        if self.kind == "reused aliases":
            aliases = self.chance.sample(range(1, len(aliases) + 1), len(aliases))
        alias = dict(zip((bird.band for bird in self.birds), aliases, strict=True))
        files = []
        for piece in sorted(set(map(cut, self.birds))):
            birds, dead = ([b for b in own if cut(b) == piece] for own in (self.birds, self.dead))
            for name, rows in self._tables(birds, dead, alias).items():
                if rows:
                    files.append(save(folder / f"{self.year}{name}{piece}.csv", rows))
        return files

    def _tables(self, birds, dead, alias):
        if self.kind == "wide":
            shot = [_wide(bird, "B_") | _found(bird, "ENCOUNTER_") for bird in dead]
            return {"b": [_wide(bird) for bird in birds], "e": shot}
        if self.kind.startswith("gamebirds"):
            groups = Counter(tuple(_gamebirds(bird).items()) for bird in birds)
            shot = [_gamebirds(bird) | _found(bird, "R ") for bird in dead]
            if self.kind == "gamebirds":
                shot = [row | {"Band": bird.band} for row, bird in zip(shot, dead, strict=True)]
            return {
                "b": [dict(row) | {"Count of Birds": n} for row, n in groups.items()],
                "e": shot,
            }
        rows = []
        for bird in birds:
            own = {"EVENT_MONTH": bird.month, "EVENT_DAY": bird.day, "ISO_SUBDIVISION": bird.region}
            own |= {"AGE_CODE": bird.age, "SEX_CODE": bird.sex}
            rows.append(event(alias[bird.band], "B", bird.year, **own))
        for bird in dead:
            year, month, day = bird.shot
            rows.append(event(alias[bird.band], "E", year, EVENT_MONTH=month, EVENT_DAY=day))
        return {"": rows}


def _wide(bird, prefix=""):
    date = {"BANDING_YEAR": bird.year, "BANDING_MONTH": bird.month, "BANDING_DAY": bird.day}
    own = {"SPECIES_ID": 1320, "AGE_CODE": bird.age, "SEX_CODE": bird.sex, "REGION": bird.region}
    return {"ORIGINAL_BAND": bird.band} | date | {prefix + name: own[name] for name in own}


def _gamebirds(bird):
    own = {"Sp. Num.": 1320, "B Year": bird.year, "B Month": bird.month, "B Region": bird.region}
    return own | {"Age": bird.age, "Sex": bird.sex}


def _found(bird, prefix):
    date = {prefix + part: n for part, n in zip(("YEAR", "MONTH", "DAY"), bird.shot, strict=True)}
    return date | {"How Obt" if prefix == "R " else "E_HOW_OBTAINED_CODE": 1}


def held(db):
    """What the database counts, in the form of `Lab.truth`."""
    banded = ask(db, "SELECT year, region, age, sex, sum(birds) FROM releases GROUP BY ALL")
    dead = ask(
        db,
        "SELECT coalesce(b.year, banding_year), coalesce(b.region, banding_region), "
        "coalesce(b.sex, banding_sex), e.year, e.month, e.day "
        "FROM encounters AS e LEFT JOIN releases AS b USING (bird)",
    )
    return Counter({tuple(key): birds for *key, birds in banded}), Counter(dead)
