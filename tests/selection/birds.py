"""Birds described one by one, and written as exports in each dialect."""

import csv
import random
from collections import Counter
from dataclasses import dataclass, replace

from bandkit.analyses.ingest import ingest
from bandkit.analyses.marray import marray
from bandkit.analyses.study import Study

# The Lab's region number, a latitude and a longitude.
PLACES = {
    "US-MN": (50, 46.25, -94.25),
    "US-ND": (64, 47.25, -100.25),
    "US-LA": (42, 30.75, -92.25),
    "US-NY": (61, 42.75, -75.25),
    "US-CA": (14, 38.75, -121.75),
    "US-AK": (3, 64.25, -150.25),
    "US-MT": (53, 47.25, -106.25),
    "US": ("US", "", ""),
    "CA-SK": (79, 52.25, -106.25),
    "CA-NS": (65, 45.25, -63.25),
    "MX": (48, 24.25, -104.25),
}


@dataclass(frozen=True)
class Event:
    year: int
    month: int
    day: int = 15
    region: str = "US-MN"
    at: tuple | None = None
    """Latitude and longitude, if not the region's usual ones."""
    precision: int = 10
    how: int = 66
    condition: int = 7
    seasons: int | str = ""


@dataclass(frozen=True)
class Bird:
    banded: Event
    later: tuple = ()
    age: int = 1
    sex: int = 4
    status: int = 3
    info: int = 0
    band_type: str = "11"
    species: int = 1320


def bird(*later, year=2000, month=7, region="US-MN", at=None, precision=10, **codes):
    return Bird(Event(year, month, 15, region, at, precision), later, **codes)


def shot(year, month=11, day=15, region="US-LA", **details):
    return Event(year, month, day, region, **{"how": 1, "condition": 5, **details})


def caught(year, month=7, day=15, region="US-MN", **details):
    return Event(year, month, day, region, **details)


def seen(year, month=12, day=15, region="US-LA", **details):
    return Event(year, month, day, region, how=52, **details)


def database(folder, birds, dialect="event", without=()):
    """`without` names columns to leave out of the files."""
    folder.mkdir(exist_ok=True)
    files = []
    for number, rows in enumerate(filter(None, DIALECTS[dialect](birds))):
        files.append(folder / f"{dialect}{number}.csv")
        left_out = without[number] if isinstance(without, dict) else without
        with files[-1].open("w", newline="") as stream:
            columns = [name for name in rows[-1] if name not in left_out]
            writer = csv.DictWriter(stream, columns, extrasaction="ignore")
            writer.writeheader()
            writer.writerows(rows)
    ingest(files, folder / "birds.duckdb")
    return folder / "birds.duckdb"


def counted(db, **flags):
    return marray(Study(db=db, **flags)).document


def cells(document):
    """Releases by (labels..., year), and recoveries by (labels..., year, season)."""
    released, recovered = Counter(), Counter()
    for group in document["groups"]:
        for row, year in enumerate(document["release_years"]):
            cohort = (*group["labels"].values(), year)
            released[cohort] = group["released"][row]
            for season, birds in zip(
                document["recovery_years"], group["recoveries"][row], strict=True
            ):
                recovered[*cohort, season] = birds
    return +released, +recovered


def dropped(audit):
    counts = {row["rule"]: (row["releases_dropped"], row["encounters_dropped"]) for row in audit}
    return {rule: both for rule, both in counts.items() if any(both)}


def warned(document):
    return {warning["code"] for warning in document["warnings"]}


def messy_birds(seed, count=900, months=(2, 6, 7, 7, 8, 8, 9), ages=(0, 1, 1, 2, 2, 4, 5)):
    """Simulated birds that meet every rule, and conflict as real records do."""
    rng = random.Random(seed)
    regions = [region for region in PLACES if region != "US"]
    birds = []
    for _ in range(count):
        year, events = rng.choice([2000, 2001, 2003, 2004]), {}
        for _ in range(rng.choice([0, 0, 1, 1, 2, 3, 5])):
            when = year + rng.choice([-1, 0, 0, 0, 0, 1, 1, 1, 2, 3])
            day, region = rng.randint(1, 28), rng.choice(regions[:2] * 5 + regions)
            month = rng.choice([*range(1, 13), 7, 7, 8, 8, 10, 11])
            kind = rng.choice([shot, shot, caught, caught, caught, seen])
            event = kind(when, month, day, region)
            if rng.random() < 0.15:
                event = replace(event, **({"how": 0} if kind is shot else {"condition": 10}))
            events[when, month, day] = event
        birds.append(
            bird(
                *events.values(),
                year=year,
                month=rng.choice(months),
                region=rng.choice(regions[:2] * 5 + regions),
                age=rng.choice(ages),
                sex=rng.choice([0, 4, 4, 5, 5, 6]),
                status=rng.choice([3] * 9 + [4]),
                info=rng.choice([0] * 6 + [3, 4]),
                band_type=rng.choice(["01", "11", "W1"]),
            )
        )
    return birds


def _spelled(event, *names):
    """Year, month, day, region number, latitude, longitude and precision, under these names."""
    number, *usual = PLACES[event.region]
    values = (event.year, event.month, event.day, number, *(event.at or usual), event.precision)
    return dict(zip(names, values, strict=True))


def _codes(one, *names):
    values = (one.species, one.age, one.sex, one.status, one.info, one.band_type)
    return dict(zip(names, values, strict=True))


def _event_rows(birds):
    place = ("EVENT_YEAR", "EVENT_MONTH", "EVENT_DAY", "number", "LAT_DD", "LON_DD", "CP")
    codes = ("SPECIES_ID", "AGE_CODE", "SEX_CODE", "BIRD_STATUS", "EXTRA_INFO", "BAND_TYPE")
    rows = []
    for number, one in enumerate(birds):
        for at, event in enumerate((one.banded, *one.later)):
            row = {
                "BAND": f"B{number:011}",
                "ORIGINAL_BAND": f"B{number:011}",
                "EVENT_TYPE": "E" if at else "B",
                **_spelled(event, *place),
                "ISO_COUNTRY": event.region[:2],
                "ISO_SUBDIVISION": event.region,
                # A recapture's row has the bird's age then, which must not be used.
                **_codes(replace(one, age=6, sex="", status="", info="") if at else one, *codes),
                "HOW_OBTAINED": event.how if at else "",
                "PRESENT_CONDITION": event.condition if at else "",
            }
            del row["number"]
            rows.append(row)
    return [rows]


def _gamebirds_rows(birds):
    place = ("Year", "Month", "Day", "Region", "Lat", "Long", "Coordinate Precision")
    codes = ("Sp. Num.", "Age", "Sex", "Status", "Add Info", "Band Type")

    def named(side):
        return [
            f"GIS{side}{name}" if name in ("Lat", "Long") else f"{side} {name}" for name in place
        ]

    lots, encounters = Counter(), []
    for number, one in enumerate(birds, start=100_000_000):
        banding = {**_spelled(one.banded, *named("B")), **_codes(one, *codes)}
        lots[tuple(pair for pair in banding.items() if pair[0] != "B Day")] += 1
        for event in one.later:
            fate = {"How Obt": event.how, "Pres. Cond.": event.condition}
            found = {**_spelled(event, *named("R")), "Hunt. Season Surv.": event.seasons}
            encounters.append({"Band": number, **banding, **found, **fate})
    return [[{**dict(lot), "Count of Birds": count} for lot, count in lots.items()], encounters]


def _wide_rows(birds):
    place = ("REGION", "LAT_DECIMAL_DEGREES", "LON_DECIMAL_DEGREES", "COORD_PRECISION")
    codes = (
        "SPECIES_ID",
        "AGE_CODE",
        "SEX_CODE",
        "BIRD_STATUS",
        "EXTRA_INFO_CODE",
        "BAND_TYPE_CODE",
    )

    def located(event, what, prefix):
        dates = (f"{what}_{part}" for part in ("YEAR", "MONTH", "DAY"))
        return _spelled(event, *dates, *(prefix + name for name in place))

    bandings, encounters = [], []
    for number, one in enumerate(birds, start=100_000_000):
        band = {"BAND_NUM": number, "ORIGINAL_BAND": number}
        bandings.append({**band, **located(one.banded, "BANDING", ""), **_codes(one, *codes)})
        for event in one.later:
            encounters.append(
                {
                    **band,
                    **located(one.banded, "BANDING", "B_"),
                    **_codes(one, *(f"B_{name}" for name in codes)),
                    **located(event, "ENCOUNTER", "E_"),
                    "E_HOW_OBTAINED_CODE": event.how,
                    "E_PRESENT_CONDITION_CODE": event.condition,
                }
            )
    return [bandings, encounters]


DIALECTS = {"event": _event_rows, "gamebirds": _gamebirds_rows, "wide": _wide_rows}
