import csv
import json
from itertools import count

import jsonschema
import pytest

from bandkit.analyses.harvest import harvest
from bandkit.analyses.ingest import ingest
from bandkit.analyses.study import Study
from bandkit.errors import InputError, UsageError
from bandkit.reports.results.harvest_page import harvest_page
from bandkit.resources import bundled

# Year, age, sex, extra info, banding region, birds never seen again, and (season, region, shot).
COHORTS = [
    (
        2000,
        1,
        5,
        "00",
        "CA-SK",
        60,
        [(2000, "US-AR", 20), (2000, "US-TX", 10), (2002, "US-TX", 10)],
    ),
    (2000, 2, 5, "04", "US-MN", 70, [(2000, "US-AR", 30)]),
    (2000, 2, 5, "03", "US-MN", 30, [(2000, "US-AR", 20)]),
    (2002, 1, 5, "00", "US-MN", 50, []),
    (2002, 2, 5, "00", "US-MN", 45, [(2002, "US-AR", 5)]),
]
RATES = "year,reporting_rate,se\n2000,0.5,0.05\n2002,0.8,0\n"
HARVESTS = "year,age,harvest,se\n2000,Adult,999,50\n2000,HY,499,0\n2002,adult,9,1\n2002,young,9,1\n"
PLACES = {"CA-SK": "51,-106", "US-MN": "46,-95", "US-AR": "34.5,-91.5", "US-TX": "29.5,-96"}


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    lines = [
        "band,original_band,event_type,event_day,event_month,event_year,iso_country,"
        "iso_subdivision,lat_dd,lon_dd,species_id,bird_status,extra_info_code,age_code,sex_code,"
        "how_obtained_code,present_condition"
    ]
    bands = count(100_000_001)
    for year, age, sex, info, home, never, shot in COHORTS:
        for fate in [None] * never + [where for *where, birds in shot for _ in range(birds)]:
            band = next(bands)
            place = f"{home[:2]},{home},{PLACES[home]}"
            lines.append(f"{band},{band},B,5,8,{year},{place},1320,3,{info},{age},{sex},,")
            if fate:
                place = f"US,{fate[1]},{PLACES[fate[1]]}"
                lines.append(f"{band},{band},E,5,1,{fate[0] + 1},{place},1320,,,,,01,05")
    folder = tmp_path_factory.mktemp("harvest")
    (folder / "events.csv").write_text("\n".join(lines) + "\n")
    ingest([folder / "events.csv"], folder / "birds.duckdb")
    return folder / "birds.duckdb"


@pytest.fixture
def run(database, tmp_path):
    def analyse(out=None, **settings):
        for name in ("reporting_rates", "harvest", "populations"):
            if name in settings:
                (tmp_path / f"{name}.csv").write_text(settings[name])
                settings[name] = tmp_path / f"{name}.csv"
        return harvest(Study(db=database, **settings), out).document

    return analyse


def row_of(rows, age, year):
    [row] = [row for row in rows if (row["labels"]["age"], row["year"]) == (age, year)]
    return row


def shares_of(rows):
    adults = (row for row in rows if row["labels"]["age"] == "adult")
    return {(row["origin"], row["area"]): row["share"] for row in adults}


def codes(document):
    return {warning["code"] for warning in document["warnings"]}


def test_the_published_lincoln_estimates_of_atlantic_brant(reference, tmp_path):
    folder = reference / "brant-gamebirds"
    ingest([folder / "bandings.xlsx", folder / "encounters.csv.gz"], tmp_path / "brant.duckdb")
    study = Study(
        db=tmp_path / "brant.duckdb",
        years="2000-2019",
        region="CA-NU",
        banding_months="7-8",
        young_codes="none",
        sex="4,5",
        extra_info="0,1,7,8,18,25",
        recovery_flyway="atlantic",
        recovery_months="9-3",
        inexact="postmark",
        double_reports="both",
        reporting_rates=folder / "reporting_rates.csv",
        harvest=folder / "harvest.csv",
        harvest_correction=0.61,
    )
    published = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(published) == 20
    for row, known in zip(harvest(study).document["rows"], published, strict=True):
        for name in ("year", "released", "direct", "lincoln"):
            assert row[name] == pytest.approx(float(known[name]), abs=0.01)
        half_width = float(known["lincoln_half_width_95"])
        assert 1.96 * row["lincoln_se"] == pytest.approx(half_width, rel=0.001)


def test_each_figure_against_its_formula(run):
    document = run(reporting_rates=RATES, harvest=HARVESTS, crippling_loss=0.25)
    adults = row_of(document["rows"], "adult", 2000)
    variance = 0.3 * 0.7 / 99 / 0.25 + 0.09 * 0.0025 / 0.0625
    expected = {"released": 100, "direct": 30, "harvest_rate": 0.6, "kill_rate": 0.8}
    expected |= {"harvest_rate_se": variance**0.5, "lincoln": 101 * 1000 * 0.5 / 31 - 1}
    assert {name: adults[name] for name in expected} == pytest.approx(expected)
    assert document["vulnerability"][0]["vulnerability"] == pytest.approx(1)
    assert shares_of(document["distribution"]) == pytest.approx(
        {("CA-SK", "US-AR"): 40 / 72.5, ("CA-SK", "US-TX"): 32.5 / 72.5}
    )
    [trial] = document["reward_bands"]
    assert (trial["reward_released"], trial["reporting_rate"]) == (50, pytest.approx(0.3 / 0.4))


def test_years_without_releases_or_recoveries_stay(run):
    document = run(reporting_rates=RATES, harvest=HARVESTS)
    unbanded, unshot = (row_of(document["rows"], "adult", year) for year in (2001, 2002))
    assert (unbanded["released"], unbanded["recovery_rate"], unbanded["lincoln"]) == (0, None, None)
    assert (unshot["harvest_rate"], unshot["lincoln"]) == (0, pytest.approx(51 * 10 * 0.8 - 1))
    assert unshot["harvest_rate_se"] is unshot["lincoln_se"] is None
    assert {"no-direct-recoveries", "few-direct-recoveries"} <= codes(document)


def test_one_harvest_is_never_counted_in_two_groups(run):
    table = (
        "year,species,sex,harvest,se\n2000,MALL,Female,999,0\n2002,1320,5,9,0\n2000,MALL,M,1,0\n"
    )
    document = run(reporting_rates=RATES, harvest=table)
    assert {row["lincoln"] for row in document["rows"]} == {None}
    assert row_of(document["pooled"], "all", 2000)["lincoln"] == pytest.approx(201 * 500 / 61 - 1)
    assert "lincoln-pooled" in codes(document)


@pytest.mark.parametrize("texas", ["US-TX", "Central", "us", "", "gulf"])
def test_a_recovery_takes_the_narrowest_rate_that_covers_it(run, texas):
    table = f"year,region,reporting_rate,se\n2000,{texas},0.25,0\n2000,US-AR,0.5,0\n2002,,1,0\n"
    document = run(reporting_rates=table, recovery_areas="gulf=US-TX;delta=US-AR")
    assert row_of(document["rows"], "adult", 2000)["harvest_rate"] == pytest.approx(0.8)
    assert shares_of(document["distribution"])["CA-SK", "gulf"] == pytest.approx(50 / 90)


def test_derivation_weights_by_population_over_birds_banded(run):
    document = run(
        young_codes="none",
        adult_codes="1,2",
        by="region",
        shares_by="flyway",
        shares_from="direct",
        populations="origin,population,se\ncanada,5000,0\nMississippi,2000,0\n",
    )
    assert shares_of(document["derivation"]) == pytest.approx(
        {
            ("canada", "mississippi"): 1000 / 1600,
            ("mississippi", "mississippi"): 600 / 1600,  # 30 of 100 in 2000, the one shared year
            ("canada", "central"): 1,
        }
    )


def test_reward_bands_are_never_corrected_in_silence(run):
    assert "reward-bands-included" in codes(run(reporting_rates=RATES, extra_info="all"))
    assert "reward-bands-included" not in codes(run(reporting_rates=RATES))


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({"reporting_rates": "year,reporting_rate,se\n2000,0.5,0\n2002,NA,NA\n"}, "rate for 2002"),
        ({"reporting_rates": "year,reporting_rate,se\n1999,0.5,0\n"}, "for 2000, 2002"),
        ({"reporting_rates": RATES + "2000,0.6,0\n"}, "line 4: line 2 already"),
        ({"reporting_rates": RATES + "2003,73,2\n"}, "line 4: reporting_rate is 73"),
        ({"reporting_rates": RATES + "2003,0.7,2\n"}, "line 4: se is 2"),
        ({"reporting_rates": RATES + "2003,0.7,\n"}, "line 4: se is empty"),
        ({"reporting_rates": "year,region,reporting_rate,se\n2000,Texas,1,0\n"}, "'Texas'"),
        (
            {"reporting_rates": "year,region,reporting_rate,se\n2000,US-AR,1,0\n2002,,1,0\n"},
            "2000 in US-TX",
        ),
        ({"reporting_rates": "year,region,reporting_rate,se\n2000,US-TX,,\n"}, "line 2: .* empty"),
        ({"harvest": "year,harvest,se\n2000,5,1\n"}, "no harvest for 2002"),
        ({"harvest": "year,harvest,se\n2000,-5,1\n"}, "line 2: harvest is -5"),
        ({"harvest": "year,region,harvest,se\n2000,CA-SK,5,1\n"}, "--by region"),
        ({"populations": "origin,population,se\nCA-SK,5,1\n"}, "no population for US-MN"),
    ],
)
def test_a_table_with_a_gap_or_a_slip_is_refused(run, tables, complaint):
    with pytest.raises(InputError, match=complaint):
        run(**{"reporting_rates": RATES, **tables})


def test_a_harvest_needs_reporting_rates(run):
    with pytest.raises(UsageError, match="--harvest needs --reporting-rates"):
        run(harvest=HARVESTS)


def test_the_command_writes_a_result_folder(cli, database, tmp_path):
    tables = {
        "reporting-rates": RATES,
        "harvest": "year,harvest,se\n2000,999,0\n2002,9,1\n",
        "populations": "origin,population,se\nCA-SK,5000,10\nUS-MN,2000,0\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    flags = [part for name in tables for part in (f"--{name}", f"{name}.csv")]
    assert "lincoln" in cli("harvest", "--db", database, *flags, "--out", "ducks").stdout
    document = json.loads((tmp_path / "ducks/result.json").read_text())
    jsonschema.validate(document, json.loads(bundled("schemas", "harvest.schema.json").read_text()))
    report = (tmp_path / "ducks/report.html").read_text("utf-8")
    assert report == harvest_page(document).html()
    assert all(text in report for text in ("Lincoln abundance", "Shot in US-AR", 'class="land"'))
    assert len(document["provenance"]["inputs"]) == 4
    assert {file.stem for file in (tmp_path / "ducks").glob("*.csv")} == {
        "rates",
        "vulnerability",
        "distribution",
        "derivation",
        "reward_bands",
    }
