"""Functions, age bins, `direct`, covariates by group, gaps and forecasts, on expected counts."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

import bandkit
from bandkit.errors import InputError, UsageError
from tests.analyses.test_hunting import ADULTS, TWO_AGES, YEARS, birds, rows
from tests.checks.studies import codes, fitted

PONDS = np.array([3.1, 4.4, 6.0, 2.2, 5.0, 3.9, 1.5, 2.8])
REGIONS = [{"age": "adult", "region": region} for region in ("US-ND", "US-SD", "US-NE")]


def slopes(document):
    return {row["parameter"]: row["estimate"] for row in document["coefficients"]}


@pytest.fixture
def covariates(tmp_path):
    def write(header, lines):
        (tmp_path / "x.csv").write_text("".join(f"{line}\n" for line in (header, *lines)))
        return tmp_path / "x.csv"

    return write


@pytest.fixture
def ponds(covariates):
    return lambda values=PONDS: covariates(
        "year,x", (f"{2001 + n},{x}" for n, x in enumerate(values))
    )


@pytest.mark.parametrize(
    ("terms", "predictor"),
    [
        ("log(x)", 0.5 * np.log(PONDS)),
        ("sqrt(x + 1)", 0.5 * np.sqrt(PONDS + 1)),
        ("I(-x^2 / 10)", -0.05 * PONDS**2),
        ("poly(x, 2)", 0.4 * PONDS - 0.05 * PONDS**2),
        ("bs(trend, df=3)", np.polyval([0.004, -0.03, 0.1, 0], range(YEARS))),
        ("bs(time, df=4)", CubicSpline([0, 2, 3.5, 5, 7], [0, 0.5, 0.1, 0.3, 0.2])(range(YEARS))),
    ],
)
def test_a_function_gives_its_curve(ponds, terms, predictor):
    f = expit(predictor - 3.5)
    document = fitted(
        birds("brownie", S=0.6, f=f), model="brownie", formula=f"f ~ {terms}", covariates=ponds()
    )
    by_year = {
        y: r["estimate"]
        for r in document["estimates"][1:]
        for y in r.get("years") or [r["at"]["time"]]
    }
    assert [by_year[2001 + year] for year in range(YEARS)] == pytest.approx(f, rel=1e-5)
    if len(found := slopes(document)) == len(document["coefficients"]) == 1:
        assert [*found.values()] == pytest.approx([0.5], abs=1e-5)


def test_a_function_without_a_value_is_named(ponds):
    with pytest.raises(InputError, match=r"log\(trend\) has no value where trend is 0"):
        fitted(birds("brownie", S=0.6, f=0.05), model="brownie", formula="f ~ log(trend)")


def test_direct_is_the_first_season_at_any_age():
    histories = birds(
        "brownie", TWO_AGES, S=0.6, f=lambda is_first, **_: 0.08 if is_first else 0.05
    )
    document = fitted(histories, model="brownie", formula=["S ~ 1", "f ~ direct"])
    assert rows(document, "f") == pytest.approx([0.05, 0.08], abs=1e-6)


def test_a_users_column_named_direct_stays_theirs(covariates):
    table = covariates("year,direct", (f"{2001 + n},{x}" for n, x in enumerate(PONDS)))
    histories = birds("brownie", S=0.6, f=expit(0.2 * PONDS - 3.5))
    document = fitted(histories, model="brownie", formula="f ~ direct", covariates=table)
    assert slopes(document) == pytest.approx({"f.direct": 0.2}, abs=1e-5)


def test_subadults_and_bins_are_averaged_by_age(tmp_path):
    groups = [*TWO_AGES, {"age": "subadult"}]
    histories = birds("brownie", groups, S=lambda age, **_: [0.4, 0.55, 0.7][min(age, 2)], f=0.05)
    assert rows(fitted(histories, tmp_path / "three", model="brownie"), "S") == pytest.approx(
        [0.4, 0.55, 0.7], abs=1e-6
    )
    document = fitted(histories, tmp_path / "bins", model="brownie", age_bins="S=0,1,2,4")
    assert [row["at"]["age"] for row in document["estimates"][:4]] == ["0", "1", "2-3", "4+"]
    averaged = bandkit.compare([tmp_path / "three", tmp_path / "bins"]).document["averaged"]
    found = {row["at"]["age"]: row["estimate"] for row in averaged if row["parameter"] == "S"}
    assert found == pytest.approx({"0": 0.4, "1": 0.55, "2-3": 0.7, "4+": 0.7}, abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"age_bins": "S=1,3"}, "rising from 0"),
        ({"age_bins": "S=0,3,2"}, "rising from 0"),
        ({"age_bins": "r=0,2"}, "no parameter 'r'"),
        ({"age_bins": "S=0,2", "formula": "S ~ 1"}, "formula of S has no age"),
        ({"formula": "S ~ log(age)"}, "age is a factor"),
        ({"formula": "S ~ bs(trend, df=9)"}, "too many columns"),
        ({"time": "fixed", "forecast": 1}, "nothing to go on: S has a free value"),
    ],
)
def test_idle_or_impossible_terms_are_refused(settings, message):
    with pytest.raises(UsageError, match=message):
        fitted(birds("brownie", TWO_AGES, S=0.6, f=0.05), model="brownie", **settings)


def test_covariates_by_group_and_year(tmp_path, covariates):
    x = {group["region"]: np.roll(PONDS, n) for n, group in enumerate(REGIONS)}
    lines = [f"{r.lower()},{2001 + n},{own}" for r in [*x][::-1] for n, own in enumerate(x[r])]
    histories = birds(
        "brownie", REGIONS, S=lambda year, region, **_: expit(0.2 * x[region][year]), f=0.05
    )
    settings = {"model": "brownie", "formula": ["S ~ x", "f ~ 1"]}
    document = fitted(
        histories, tmp_path / "fit", covariates=covariates("Region,year,x", lines), **settings
    )
    assert slopes(document) == pytest.approx({"S.x": 0.2}, abs=1e-5)
    assert rows(document, "S", "years", region="US-SD", x=3.1) == [[2002]]
    assert len(bandkit.load_fit(tmp_path / "fit").cells()) == 3 * 7 + 1
    with pytest.raises(InputError, match="no value for US-ND 2001"):
        fitted(
            histories,
            covariates=covariates("region,year,x", lines[:16]),
            **settings | {"method": "bayes"},
        )
    with pytest.raises(InputError, match=r"two rows.*--by"):
        fitted(
            birds("brownie", S=0.6, f=0.05),
            covariates=covariates("region,year,x", lines),
            **settings,
        )


def test_a_column_that_holds_no_label_is_no_label(covariates):
    table = covariates("year,age,x", (f"{2001 + n},{n / 7},{x}" for n, x in enumerate(PONDS)))
    histories = birds("brownie", S=0.6, f=expit(0.2 * PONDS - 3.5))
    document = fitted(histories, model="brownie", formula="f ~ x", covariates=table)
    assert slopes(document) == pytest.approx({"f.x": 0.2}, abs=1e-5)


def test_a_covariate_of_places_needs_no_year(covariates):
    north = {"US-ND": 47, "US-SD": 44, "US-NE": 41}
    histories = birds(
        "brownie", REGIONS, S=lambda region, **_: expit(0.1 * (north[region] - 40)), f=0.05
    )
    table = covariates("region,north", (f"{region},{own}" for region, own in north.items()))
    document = fitted(histories, model="brownie", formula="S ~ north", covariates=table)
    assert slopes(document) == pytest.approx({"S.north": 0.1}, abs=1e-5)


def test_neighbours_come_from_the_regions_outlines(tmp_path):
    level = {"US-ND": 0.5, "US-SD": 0.6, "US-NE": 0.7}
    histories = birds("brownie", REGIONS, 10**6, S=lambda region, **_: level[region], f=0.05)
    document = fitted(
        histories, tmp_path / "fit", model="brownie", formula=["S ~ icar(region)", "f ~ 1"]
    )
    borders = document["structure"]["neighbours"]["region"]
    assert {region: sorted(own) for region, own in borders.items()} == {
        "US-ND": ["US-SD"], "US-SD": ["US-ND", "US-NE"], "US-NE": ["US-SD"]
    }  # fmt: skip
    assert rows(document, "S.mean.region") == pytest.approx([0.5, 0.6, 0.7], abs=1e-3)
    assert bandkit.simulate(bandkit.SimulateOptions(from_fit=tmp_path / "fit")).histories


@pytest.mark.bayes
def test_a_gap_is_filled_by_the_birds_and_the_other_years(tmp_path, ponds):
    histories = birds("brownie", released=10**5, S=0.6, f=expit(0.3 * PONDS - 4))
    settings = {"model": "brownie", "covariates": ponds([*PONDS[:2], "", *PONDS[3:]])}
    with pytest.raises(InputError, match=r"no value for 2003. Only a Bayesian fit"):
        fitted(histories, formula="f ~ x", **settings)
    with pytest.raises(InputError, match="inside a function"):
        fitted(histories, formula="f ~ log(x)", method="bayes", **settings)
    document = fitted(histories, tmp_path / "fit", formula="f ~ x", method="bayes", **settings)
    assert codes(document) == {"covariate-gaps"}
    assert rows(document, "x", time=2003) == pytest.approx([6.0], abs=0.02)
    assert slopes(document) == pytest.approx({"f.x": 0.3}, abs=0.002)
    assert bandkit.simulate(bandkit.SimulateOptions(from_fit=tmp_path / "fit")).histories


def test_a_forecast_follows_the_formula_and_leaves_the_fit_alone(tmp_path, ponds):
    histories = birds("brownie", S=expit(0.2 * PONDS), f=expit(0.1 * np.arange(YEARS) - 3))
    settings = {
        "model": "brownie",
        "formula": ["S ~ x", "f ~ trend"],
        "covariates": ponds([*PONDS, 7, 1]),
    }
    plain, document = (
        fitted(histories, **settings),
        fitted(histories, tmp_path / "fit", forecast=2, **settings),
    )
    ahead = [row for row in document["estimates"] if row.get("forecast")]
    assert {
        (row["parameter"], row["at"]["time"]): logit(row["estimate"]) for row in ahead
    } == pytest.approx(
        {
            ("S", 2008): 0.56,
            ("S", 2009): 1.4,
            ("S", 2010): 0.2,
            ("f", 2009): -2.2,
            ("f", 2010): -2.1,
        },
        abs=1e-4,
    )
    assert [row for row in document["estimates"] if row not in ahead] == plain["estimates"]
    assert "forecast" in (tmp_path / "fit/estimates.csv").read_text().splitlines()[0]
    with pytest.raises(InputError, match="no value for 2011"):
        fitted(histories, forecast=3, **settings)


def test_a_walks_forecast_widens_with_each_season():
    walk = np.array([0, 0.2, 0.1, 0.4, 0.2, 0.5, 0.7, 0.5])
    histories = birds("brownie", ADULTS, 10**7, S=0.6, f=expit(walk - 3))
    document = fitted(histories, model="brownie", formula=["S ~ time", "f ~ rw(time)"], forecast=4)
    assert codes(document) == {"forecast-partial"}
    assert rows(document, "f.sd.rw") == pytest.approx(
        [np.sqrt(np.mean(np.diff(walk) ** 2))], rel=1e-3
    )
    assert rows(document, "f.first") == pytest.approx([expit(-3)], rel=1e-3)
    assert rows(document, "f")[YEARS:] == pytest.approx([expit(-2.5)] * 4, rel=1e-3)
    se = np.array(rows(document, "f", "se")[YEARS:])
    assert se / se[0] == pytest.approx(np.sqrt([1, 2, 3, 4]), rel=1e-2)
