"""Inputs that once gave misleading statistics, each with its right answer."""

import csv
import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest

import bandkit
from bandkit.checks.goodness import overall
from bandkit.resources import bundled
from tests.assumptions.flock import Fitted, expit, flock
from tests.selection.birds import bird, database, dropped, shot, warned


@pytest.fixture
def faults(reference):
    return reference.parent / "faults"


def test_young_availability_in_a_robust_design(faults):
    data = faults / "robust-young/birds.inp"
    truth = {"p[age=young,secondary=1]": 0.45, "p[age=adult,secondary=1]": 0.2}
    Fitted(data, "lindberg").holds(truth | {"a_double_prime[age=young]": 0.8})
    assert "lack-of-fit" in Fitted(data, "lindberg", formula="p ~ secondary").warnings


@pytest.mark.parametrize("model", ["burnham", "barker"])
def test_unequal_intervals_as_mark_has_them(faults, model):
    case = json.loads((faults / f"{model}-skipped-years/expected.json").read_text())
    expected = case["models"]["age"]
    formulas = [f"{n} ~ {f}" for n, f in re.findall(r"(\w+)\(~(\w+)\)", expected["structure"])]
    data, intervals = faults / f"{model}-skipped-years/data.inp", case["data"]["intervals"]
    fit = Fitted(data, model, formula=formulas, intervals=intervals)
    assert fit.document["neg2loglik"] == pytest.approx(expected["neg2logL"], abs=0.01)
    for theirs in expected["estimates"]:
        ours = fit.rows[theirs["par"] + f"[{theirs['at']}]" * bool(theirs["at"])]
        assert ours.estimate == pytest.approx(theirs["estimate"], abs=0.001)
        assert ours.se == pytest.approx(theirs["se"], rel=0.02)


@pytest.mark.bayes
def test_additive_harvest_under_a_doubled_reporting_rate(faults, tmp_path):
    data, table = (faults / f"reporting-trend/{n}.csv" for n in ("marray", "reporting_rates"))
    fit = Fitted(
        data, "brownie", tmp_path / "fit", method="bayes", time="correlated", reporting_rates=table
    )
    assert fit.rows["rho"].median == pytest.approx(-0.9, abs=0.05)
    assert "additive" in fit.document["checks"]["correlation"]["classes"][0]["conclusion"]
    assert "survival with the harvest rate" in (tmp_path / "fit/report.html").read_text("utf-8")
    assert "reporting-rate-trend" in Fitted(data, "brownie", time="correlated").warnings


def test_random_years_leave_overdispersion_to_c_hat(faults, tmp_path):
    data = faults / "c-hat-random-years/tripled.csv"
    Fitted(data, "brownie", tmp_path / "constant", c_hat=3)
    assert (
        Fitted(data, "brownie", tmp_path / "random", time="random", c_hat=3).rows["S.sd"].estimate
        < 1e-3
    )
    ranking = bandkit.compare([tmp_path / "constant", tmp_path / "random"]).document["ranking"]
    assert (ranking[1]["name"], ranking[1]["weight"]) == ("random", pytest.approx(0.32, abs=0.01))


@pytest.mark.bayes
def test_a_slope_on_young_birds_alone(faults):
    data, table = (faults / f"slope-prior/{name}.csv" for name in ("marray", "covariates"))
    fit = Fitted(data, "brownie", method="bayes", formula="S ~ young*melt", covariates=table)
    assert fit.rows["S.young:melt"].estimate == pytest.approx(-0.12, abs=0.005)


def test_an_empty_occasion_in_a_data_file(faults):
    data = faults / "data-file-empty-occasion/birds.inp"
    assert "p[time=3]=0" in Fitted(data, "cjs").warnings["occasions-without-captures"]
    assert "occasions-without-captures" not in Fitted(data, "cjs", fix="p[time=3]=0").warnings


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ("2001,100,50,30,20\n2002,100,0,60,40\n2003,100,0,0,100", "only-birds-seen-again"),
        ("2001,900,50,30,20\n2002,900,0,0,0\n2003,900,0,0,55", "cohorts-never-seen"),
        ("2001,900,50,30,20\n2003,900,0,0,55", "years-without-releases"),
        ("2001,90,0,0,0\n2002,90,0,0,0", "no-recoveries"),
        ("2001,900,50,30,20\n2002,900,0,48,31\n2003,900,0,0,55", None),
    ],
)
def test_a_data_file_raises_the_doubts_that_the_database_would(tmp_path, rows, code):
    (tmp_path / "m.csv").write_text(f"year,released,2001,2002,2003\n{rows}\n")
    assert warned(bandkit.marray(bandkit.Study(data=tmp_path / "m.csv")).document) == {code} - {
        None
    }


@pytest.mark.bayes
def test_a_posterior_with_two_modes_shows_both(faults, tmp_path):
    data = faults / "bayes-two-modes-message/birds.inp"
    fit = Fitted(data, "multistate", tmp_path / "fit", method="bayes", formula=["S ~ 1", "p ~ 1"])
    assert "means over the draws" in fit.warnings["several-modes"]
    rivals = fit.document["diagnostics"]["rivals"]
    stays = [rival["estimates"][0]["estimate"] for rival in rivals]
    assert stays[0] < fit.rows["Psi[state=1,to=1]"].estimate < stays[1]
    assert all(rival["share_of_draws"] > 0.05 for rival in rivals)
    for text in (fit.result.table(), (tmp_path / "fit/report.html").read_text("utf-8")):
        assert all(f"{value:.4f}" in text for value in stays)


def cohort(region, year, birds, recoveries, month=7):
    """Exactly these recoveries in each season from the year of banding, up to 2009."""
    dead = [year + lag for lag, count in enumerate(recoveries) for _ in range(count)]
    fates = [[shot(season)] for season in dead if season <= 2009]
    return [
        bird(*fate, year=year, month=month, region=region)
        for fate in fates + [[]] * (birds - len(fates))
    ]


@pytest.mark.parametrize("yearly", [False, True])
@pytest.mark.parametrize("late", [{2009: 1}, {2000: 1, 2008: 6, 2009: 9}])
def test_identical_origins_share_the_harvest_equally(tmp_path, yearly, late):
    def origin(region, effort):
        return [
            b for y, n in effort.items() for b in cohort(region, y, 50 * n, [5 * n, 3 * n, 2 * n])
        ]

    birds = origin("US-MN", dict.fromkeys(range(2000, 2010), 1)) + origin("US-ND", late)
    years = [f"{year}," for year in range(2000, 2010)] if yearly else [""]
    rows = "".join(f"{year}{name},1000,0\n" for year in years for name in ("US-MN", "US-ND"))
    (tmp_path / "n.csv").write_text("year," * yearly + "origin,population,se\n" + rows)
    study = bandkit.Study(db=database(tmp_path, birds), populations=tmp_path / "n.csv")
    document = bandkit.estimate_harvest(study).document
    assert [row["share"] for row in document["derivation"]] == pytest.approx([0.5, 0.5])
    assert "derivation-years" in warned(document)


def test_winter_bandings_do_not_lower_the_harvest_rate(reference, tmp_path):
    folder = reference / "published/lincoln"
    with (folder / "marray.csv").open() as file:
        counts = {r["period"]: r for r in csv.DictReader(file) if r["year"] == "1980"}
    counts = {period: (int(row["released"]), int(row["1980"])) for period, row in counts.items()}
    birds = [
        one
        for period, month in (("pre", 8), ("post", 2))
        for one in cohort("US-MN", 1980, counts[period][0], counts[period][1:], month)
    ]
    study = bandkit.Study(db=database(tmp_path, birds, "gamebirds"), banding_months="1-3,7-9")
    document = bandkit.estimate_harvest(study).document
    assert [(row["released"], row["direct"]) for row in document["rows"]] == [counts["pre"]]
    assert dropped(document["audit"]) == {"banding-months": counts["post"]}
    assert "not-pre-season" in warned(document)
    for months, expected in (("1-3,7-9", True), ("12-3", True), ("5-9", False)):
        for count in (bandkit.marray, bandkit.estimate_harvest, bandkit.capture_histories):
            found = warned(count(study.updated(banding_months=months)).document)
            assert ("not-pre-season" in found) == expected, (months, count)


def test_birds_banded_in_the_season_do_not_lower_it_either(tmp_path):
    birds = cohort("US-MN", 2000, 200, [20], month=8)
    birds += [bird(*[shot(2001, 1)] * (n < 5), month=12) for n in range(200)]
    study = bandkit.Study(db=database(tmp_path, birds), banding_months="7-12")
    document = bandkit.estimate_harvest(study).document
    assert [row["recovery_rate"] for row in document["rows"]] == [0.1]
    assert "not-pre-season" in warned(document)


def test_an_origin_without_bandings_is_named(tmp_path):
    (tmp_path / "n.csv").write_text("origin,population,se\nUS-MN,1000,0\nUS-ND,1000,0\n")
    db = database(tmp_path, cohort("US-MN", 2000, 200, [20]))
    found = bandkit.estimate_harvest(bandkit.Study(db=db, populations=tmp_path / "n.csv"))
    messages = {row["code"]: row["message"] for row in found.document["warnings"]}
    assert "adult in US-ND" in messages["origins-not-banded"]


def yearly_coverage(folder, studies):
    """For each study: whether S.sd is 0, and the share of the yearly intervals that hold S."""
    found = []
    for seed in range(studies):
        rng = np.random.default_rng([seed, 1])
        s, f = expit(rng.normal(0.4, 0.2, 15)), expit(rng.normal(-2.9, 0.2, 15))
        rates = {"S": lambda now, s=s: s[now.t], "f": lambda now, f=f: f[now.t]}
        data = flock(folder / "birds.csv", seed, {"adult": 1000}, years=15, **rates)
        rows = Fitted(data, "brownie", time="random").rows
        yearly = [rows[f"S[time={2005 + t}]"] for t in range(14)]
        held = [row.lower <= true <= row.upper for row, true in zip(yearly, s, strict=False)]
        found.append((rows["S.sd"].doubt == "boundary", np.mean(held)))
    return np.array(found).T


@pytest.mark.parametrize("studies", [20, pytest.param(400, marks=pytest.mark.slow)])
def test_yearly_intervals_carry_the_doubt_about_their_sd(tmp_path, studies):
    at_zero, coverage = yearly_coverage(tmp_path, studies)
    print(f"{coverage.mean():.3f}; {coverage[at_zero > 0].mean():.3f} in {at_zero.sum()} with SD 0")
    assert coverage.mean() >= 0.9
    assert at_zero.sum() >= 3
    assert coverage[at_zero > 0].mean() >= 0.9


@pytest.fixture(scope="module")
def states(tmp_path_factory):
    db = tmp_path_factory.mktemp("states") / "birds.duckdb"
    bandkit.ingest(sorted(bundled("sample_data").glob("states_*.csv")), db)
    return bandkit.load_study(bundled("sample_data", "states.toml"), db=db, model="kendall2006")


def test_two_things_called_f_are_never_averaged(states, tmp_path):
    for form in ("brownie", "state-area"):
        bandkit.fit(states.updated(method="mle", recovery=form), tmp_path / form)
    folders = [tmp_path / "brownie", tmp_path / "state-area"]
    for key in ("averaged", "side_by_side"):
        options = bandkit.CompareOptions(side_by_side=key == "side_by_side")
        rows = bandkit.compare(folders, options).document[key]
        assert {row["parameter"] for row in rows} == {"S", "Psi", "p"}


@pytest.mark.bayes
def test_a_fit_with_all_the_weight_keeps_its_interval(tmp_path):
    data = flock(
        tmp_path / "b.csv",
        1,
        {"adult": 150},
        years=5,
        groups=("F", "M"),
        S=lambda now: 0.2 + 0.75 * now.group,
        r=0.8,
    )
    best = Fitted(data, "seber", tmp_path / "a", method="bayes")
    Fitted(data, "seber", tmp_path / "b", method="bayes", formula=["S ~ 1", "r ~ 1"])
    found = bandkit.compare([tmp_path / "a", tmp_path / "b"]).document
    assert found["ranking"][0]["weight"] == pytest.approx(1)
    for ours, own in zip(found["averaged"], best.document["estimates"], strict=True):
        for key in ("estimate", "lower", "median", "upper"):
            assert ours[key] == pytest.approx(own[key])


def flat_prior_warnings(folder, studies):
    options = bandkit.SimulateOptions(preset="weegman2020", only="r0.10-p0.01", replicates=studies)
    bandkit.simulate(options, folder)
    settings = {"method": "bayes", "time": "random", "fix": "r[time=2010]=0", "draws": 500}
    fits = (Fitted(data, "burnham", **settings) for data in sorted(folder.glob("*_histories.csv")))
    return [
        any("r=beta(1,4)" in row["message"] for row in fit.document["warnings"]) for fit in fits
    ]


@pytest.mark.bayes
@pytest.mark.parametrize("studies", [3, pytest.param(16, marks=pytest.mark.slow)])
def test_a_flat_prior_that_decides_is_named(tmp_path, studies):
    named = flat_prior_warnings(tmp_path / "birds", studies)
    print(f"named in {sum(named)} of {len(named)}")
    assert sum(named) > studies / 2
    rich = flock(tmp_path / "rich.csv", 1, {"adult": 300}, r=0.1, p=0.3)
    assert "prior-dominated" not in Fitted(rich, "burnham", method="bayes", fix="F=1").warnings


def test_a_small_slope_shows_its_digits(reference, tmp_path):
    data, table = (reference / f"mallard-marray/{name}.csv" for name in ("marray", "covariates"))
    fit = Fitted(data, "brownie", tmp_path / "fit", formula="f ~ duck_stamps", covariates=table)
    slope = fit.rows["f.duck_stamps"]
    assert 0 < slope.estimate < 1e-5
    for text in (fit.result.table(), (tmp_path / "fit/report.html").read_text("utf-8")):
        shown = [float(number) for number in re.findall(r"\b0\.0000\d+", text)]
        for figure in (slope.estimate, slope.se, slope.lower, slope.upper):
            assert pytest.approx(figure, rel=0.05) in shown


@pytest.mark.bayes
@pytest.mark.parametrize(("draws", "fails"), [(40, False), (400, True)])
def test_the_summary_and_the_warning_give_one_verdict(tmp_path, monkeypatch, draws, fails):
    none_as_far = {"p": 0.0, "draws": draws, "observed": [2.0, 3.0], "replicated": [1.0, 1.5]}
    monkeypatch.setattr(overall, "_predictive_check", lambda *_: none_as_far)
    fit = Fitted(flock(tmp_path / "b.csv", 1, {"adult": 500}, f=0.08), "brownie", method="bayes")
    assert ("lack-of-fit" in fit.warnings) == fails
    assert ("no lack of fit" in fit.result.table()) != fails


def test_a_robust_fit_of_the_first_release_is_read_by_its_rules_and_doubted(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "fixtures/robust-fit-0.1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    saved = bandkit.load_fit(tmp_path / "fit")
    logs = saved.problem.likelihood.per_history(saved.cells())
    assert -2 * logs @ saved.problem.histories.count == pytest.approx(saved.document["neg2loglik"])
    Fitted(tmp_path / "fit/data.csv", "kendall2013", tmp_path / "again")
    assert "fit-outdated" in warned(
        bandkit.compare([tmp_path / "fit", tmp_path / "again"]).document
    )
    assert bandkit.load_fit(tmp_path / "again").cautions() == []
