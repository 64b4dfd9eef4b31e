"""Seasons, harvest inside the model, and abundance, from a table to the result folder.

The data are expected counts that `hunted` writes out, so the truth is the maximum.
"""

import csv

import numpy as np
import pytest

import bandkit
from bandkit.errors import InputError, UsageError
from tests.checks.studies import codes, fitted
from tests.inference import hunted

YEARS = 8
ADULTS, TWO_AGES = [{"age": "adult"}], [{"age": "young"}, {"age": "adult"}]
PERIODS = [{"age": "adult", "period": period} for period in ("pre", "post")]
KILL = [0.08, 0.16, 0.1, 0.22, 0.06, 0.18, 0.12, 0.2]
REPORTING = [0.4, 0.45, 0.5, 0.6, 0.62, 0.7, 0.72, 0.75]
KNOWN = {"reporting_rate": REPORTING, "crippling_loss": 0.2}


def birds(model, groups=ADULTS, released=2000, rng=None, **rates):
    return hunted.marray(model, hunted.steady(**rates), groups, YEARS, released, rng).to_histories()


def rows(document, name, key="estimate", **at):
    own = (row for row in document["estimates"] if row["parameter"] == name)
    return [row[key] for row in own if at.items() <= row["at"].items()]


@pytest.fixture
def table(tmp_path):
    def write(header, *lines):
        path = tmp_path / f"{header.split(',')[-2]}.csv"
        path.write_text("".join(f"{line}\n" for line in (header, *lines)))
        return path

    return write


@pytest.fixture
def given(table):
    lines = (f"{2001 + year},{rate},0.03" for year, rate in enumerate(REPORTING))
    rates = table("year,reporting_rate,se", *lines)
    return {"reporting_rates": rates, "crippling_loss": 0.2, "crippling_loss_se": 0.04}


def test_seasonal_rates_of_two_ages():
    groups = [{**age, **{"period": period}} for age in TWO_AGES for period in ("pre", "post")]
    histories = birds(
        "seasonal",
        groups,
        S_winter=lambda age, **_: 0.8 if age else 0.6,
        S_summer=lambda age, **_: 0.85 if age else 0.7,
        f=lambda age, **_: 0.05 if age else 0.09,
    )
    document = fitted(histories, model="seasonal")
    found = [rows(document, name) for name in ("S_winter", "S_summer", "f", "S")]
    assert np.ravel(found) == pytest.approx([0.6, 0.8, 0.7, 0.85, 0.09, 0.05, 0.42, 0.68], abs=1e-6)
    assert not codes(document)


def test_a_table_adds_its_errors_and_changes_no_fit(given):
    histories = birds(
        "kill-rate", rng=np.random.default_rng(1), kill_rate=KILL, S_natural=0.7, **KNOWN
    )
    plain = fitted(histories, model="brownie", time="fixed")
    document = fitted(histories, model="kill-rate", time="fixed", **given)
    for figure in ("neg2loglik", "n_parameters", "aicc"):
        assert document[figure] == pytest.approx(plain[figure], abs=1e-5)
    f, se = (np.array(rows(plain, "f", key)) for key in ("estimate", "se"))
    kill = f / REPORTING / 0.8
    cv = np.sqrt((se / f) ** 2 + (0.03 / np.array(REPORTING)) ** 2 + (0.04 / 0.8) ** 2)
    assert rows(document, "kill_rate") == pytest.approx(kill, rel=1e-5)
    assert rows(document, "kill_rate", "se") == pytest.approx(kill * cv, rel=1e-3)
    assert rows(document, "S", "se") == pytest.approx(rows(plain, "S", "se"), rel=1e-3)
    share = kill[:-1].sum() / (1 - np.array(rows(plain, "S"))).sum()
    assert rows(document, "hunting_share") == pytest.approx([share], rel=1e-5)
    assert "no evidence for or against" in document["checks"]["additivity"]["limits"]


def test_c_hat_leaves_the_tables_errors_alone(given):
    histories = birds("kill-rate", kill_rate=KILL, S_natural=0.7, **KNOWN)
    document = fitted(histories, model="kill-rate", time="fixed", c_hat=4, **given)
    assert rows(document, "reporting_rate", "se") == pytest.approx([0.03] * YEARS, rel=1e-3)


def test_reward_bands_give_the_reporting_rate():
    groups = [{"age": "adult", "band": band} for band in ("standard", "reward")]
    histories = birds("harvest-rate", groups, S=0.6, harvest_rate=0.1, reporting_rate=0.7)
    document = fitted(histories, model="harvest-rate")
    found = [rows(document, name) for name in ("S", "harvest_rate", "reporting_rate", "f")]
    assert np.ravel(found) == pytest.approx([0.6, 0.1, 0.7, 0.07], abs=1e-6)
    halved = fitted(histories, model="harvest-rate", fix="reporting_rate=0.7")
    assert rows(halved, "harvest_rate") == pytest.approx([0.1], abs=1e-6)


def test_hazards_above_one_and_a_closed_season(given):
    hunting = [0.1, 0.1, 0, 0.1, 0.1, 0.1, 0.1, 0.1]
    histories = birds("hazards", h_hunt=hunting, h_natural=1.3, **KNOWN)
    document = fitted(histories, model="hazards", fix="h_hunt[time=2003]=0", **given)
    assert rows(document, "h_natural") == pytest.approx([1.3], abs=1e-5)
    assert rows(document, "h_natural", "lower") < [1.3] < rows(document, "h_natural", "upper")
    assert rows(document, "S") == pytest.approx(np.exp(-1.3 - np.array(hunting)), abs=1e-5)
    assert rows(document, "natural_mortality", time=2001) == pytest.approx(
        [np.exp(-0.1) - np.exp(-1.4)], abs=1e-5
    )


@pytest.mark.parametrize(
    ("slope", "conclusion"),
    [(0, "not wholly additive"), (0.5, "partly additive"), (1, "not compensatory")],
)
def test_additivity(given, slope, conclusion):
    rates = {"kill_rate": KILL, "S0": 0.7, "additivity": slope, **KNOWN}
    histories = birds("additivity", released=50_000, **rates)
    document = fitted(histories, model="additivity", formula="kill_rate ~ time", **given)
    assert rows(document, "additivity") == pytest.approx([slope], abs=1e-4)
    assert document["checks"]["additivity"]["classes"][0]["conclusion"] == conclusion


@pytest.mark.parametrize("time", ["constant", "fixed", "random"])
def test_a_steady_kill_rate_says_nothing_of_additivity(given, time):
    histories = birds("additivity", kill_rate=0.1, S0=0.7, additivity=1, **KNOWN)
    document = fitted(histories, model="additivity", time=time, **given)
    assert rows(document, "additivity", "identifiable") == [False]
    assert all(rows(document, "S", "identifiable"))
    assert document["checks"]["additivity"]["classes"][0]["conclusion"] == "cannot tell"


@pytest.mark.parametrize("model", ["kill-rate", "hazards"])
def test_compensation_is_named_whichever_way_its_correlation_points(given, model):
    natural = 0.62 / (1 - np.array(KILL))
    histories = birds("kill-rate", released=10**6, kill_rate=KILL, S_natural=natural, **KNOWN)
    document = fitted(histories, model=model, time="correlated", **given)
    assert document["checks"]["correlation"]["classes"][0]["conclusion"] == "partly compensatory"


def test_abundance_in_fall_and_spring(given, table):
    rates = {"kill_rate": KILL, "S_winter_natural": 0.9, "S_summer": 0.75, **KNOWN}
    harvest = table("year,harvest,se", *(f"{2001 + year},8000,800" for year in range(YEARS)))
    settings = {"model": "kill-rate", "formula": "kill_rate ~ time", "harvest": harvest, **given}
    document = fitted(birds("kill-rate", PERIODS, **rates), harvest_correction=0.5, **settings)
    fall = 4000 / (0.8 * np.array(KILL))
    assert rows(document, "N_fall") == pytest.approx(fall, rel=1e-5)
    assert rows(document, "N_spring") == pytest.approx(fall / 0.75, rel=1e-5)
    cv = np.hypot(
        0.1, np.divide(rows(document, "harvest_rate", "se"), rows(document, "harvest_rate"))
    )
    assert rows(document, "N_fall", "se") == pytest.approx(fall * cv, rel=1e-4)
    assert not codes(document)


def test_each_group_has_its_own_summer_though_they_share_a_harvest_rate(given, table):
    summer = {"F": 0.6, "M": 0.85}
    groups = [labels | {"sex": sex} for labels in PERIODS for sex in summer]
    rates = {"kill_rate": 0.1, "S_winter_natural": 0.9, "S_summer": lambda sex, **_: summer[sex]}
    histories = birds("kill-rate", groups, **rates, **KNOWN)
    formulas = ["kill_rate ~ 1", "S_winter_natural ~ 1", "S_summer ~ sex"]
    settings = {"model": "kill-rate", "formula": formulas, **given}
    harvest = table("year,sex,harvest,se", "2003,F,800,0", "2003,M,800,0")
    document = fitted(histories, harvest=harvest, **settings)
    for sex, survival in summer.items():
        assert rows(document, "N_spring", sex=sex) == pytest.approx([10_000 / survival], rel=1e-5)
    with pytest.raises(InputError, match="differs by sex"):
        fitted(histories, harvest=table("year,harvest,se", "2003,1600,0"), **settings)


def test_a_harvest_must_be_of_the_birds_that_share_a_harvest_rate(given, table):
    rate = {"harvest_rate": lambda age, **_: 0.1 if age else 0.2}
    histories = birds("harvest-rate", TWO_AGES, S=0.6, reporting_rate=REPORTING, **rate)
    settings = {"model": "harvest-rate", "reporting_rates": given["reporting_rates"]}
    with pytest.raises(InputError, match="differs by age"):
        fitted(histories, harvest=table("year,harvest,se", "2001,100,0"), **settings)
    harvest = table("year,age,harvest,se", "2002,HY,100,0", "2002,adult,300,0", "1990,HY,5,0")
    document = fitted(histories, harvest=harvest, **settings)
    assert rows(document, "N_fall", time=2002) == pytest.approx([500, 3000], rel=1e-5)
    assert "harvest-unused" in codes(fitted(histories, model="brownie", harvest=harvest))


def test_winter_survival_pressed_against_one(given):
    def summer(is_first, period, **_):  # birds banded in winter are of a frailer population
        return 0.5 if is_first and period == "post" else 0.75

    rates = {"kill_rate": 0.1, "S_winter_natural": 0.95, "S_summer": summer, **KNOWN}
    assert "rate-near-one" in codes(
        fitted(birds("kill-rate", PERIODS, **rates), model="kill-rate", **given)
    )


@pytest.mark.parametrize(
    ("groups", "settings", "message"),
    [
        (ADULTS, {"model": "seasonal"}, "needs post-season bandings.*--post-season-months"),
        (PERIODS[1:], {"model": "seasonal"}, "needs pre-season bandings"),
        (PERIODS, {"model": "hazards"}, "post-season ones.*seasonal or kill-rate"),
        ([{"age": "adult", "band": "$100"}], {"model": "harvest-rate"}, "standard or reward"),
        ([{"age": "adult", "period": "winter"}], {"model": "hazards"}, "as pre or post"),
        (ADULTS, {"model": "harvest-rate"}, "needs reporting_rate.*--reporting-rates.*--by band"),
        (ADULTS, {"model": "hazards", "fix": "reporting_rate=0.7"}, "Give --crippling-loss"),
        (PERIODS, {"model": "seasonal", "formula": "S ~ time"}, "S is S_winter . S_summer"),
        (
            ADULTS,
            {"model": "hazards", "fix": ["h_hunt=-1", "reporting_rate=1", "crippling_loss=0"]},
            "not a hazard",
        ),
    ],
)
def test_a_model_says_what_it_lacks(groups, settings, message):
    with pytest.raises((InputError, UsageError), match=message):
        fitted(birds("seasonal", groups, S_winter=0.8, S_summer=0.8, f=0.05), **settings)


def test_a_model_without_periods_warns_of_winter_birds():
    histories = birds("seasonal", PERIODS, S_winter=0.8, S_summer=0.75, f=0.08)
    document = fitted(histories, model="brownie", fix="S[period=Pre-season]=0.6")
    assert rows(document, "f") == pytest.approx([0.08, 0.06], abs=1e-6)
    assert codes(document) == {"not-pre-season"}


def test_simulated_truth_has_the_reporting_rate_of_standard_bands(tmp_path):
    (tmp_path / "s.toml").write_text(
        'model = "harvest-rate"\nyears = "2001-2004"\n'
        'releases = { "band=standard" = 50, "band=reward" = 50 }\n'
        "truth = { S = 0.6, harvest_rate = 0.1, reporting_rate = 0.7 }\n"
    )
    bandkit.simulate(bandkit.SimulateOptions(scenario=tmp_path / "s.toml"), tmp_path / "out")
    with (tmp_path / "out/truth/values.csv").open() as file:
        truth = {row["parameter"]: float(row["value"]) for row in csv.DictReader(file)}
    assert truth == pytest.approx({"S": 0.6, "harvest_rate": 0.1, "reporting_rate": 0.7, "f": 0.07})


@pytest.mark.parametrize(
    ("labels", "code"),
    [
        ({"band_type": "$100 Reward"}, "reward-bands-included"),
        ({"banded": "post"}, "not-pre-season"),
    ],
)
def test_a_look_alike_of_a_period_or_a_reward_band_warns(given, labels, code):
    histories = birds("brownie", [{"age": "adult", **labels}], S=0.6, f=0.05)
    assert code in codes(fitted(histories, model="kill-rate", **given))


@pytest.mark.bayes
def test_a_table_is_not_applied_to_reward_bands_or_winter_birds(table):
    groups = [{**own, "band": band} for own in PERIODS for band in ("standard", "reward")]
    rates = {"kill_rate": 0.1, "S_winter_natural": 0.9, "S_summer": 0.75, "crippling_loss": 0}
    histories = birds("kill-rate", groups, 10**5, reporting_rate=0.5, **rates)
    reporting = table("year,reporting_rate,se", *(f"{2001 + n},0.5,0" for n in range(YEARS)))
    settings = {"model": "brownie", "method": "bayes", "reporting_rates": reporting}
    assert rows(fitted(histories, **settings), "harvest_rate") == pytest.approx([0.1] * 8, abs=1e-3)
    pooled = fitted(histories, formula="f ~ period", **settings)
    assert "reporting-rates-unused" in codes(pooled) and not rows(pooled, "harvest_rate")


def test_compare_lends_no_ordinary_birds_rate_to_the_others(tmp_path):
    groups = [{**own, "band": band} for own in PERIODS for band in ("standard", "reward")]
    rates = {"kill_rate": 0.1, "S_winter_natural": 0.9, "S_summer": 0.75, "crippling_loss": 0}
    histories = birds("kill-rate", groups, reporting_rate=0.5, **rates)
    fitted(histories, tmp_path / "one", model="brownie")
    fitted(histories, tmp_path / "other", model="kill-rate", crippling_loss=0)
    averaged = bandkit.compare([tmp_path / "one", tmp_path / "other"]).document["averaged"]
    found = {(*row["at"].values(),): row["estimate"] for row in averaged if row["parameter"] == "f"}
    assert found == pytest.approx({("pre", "standard"): 0.05}, abs=1e-6)


def test_classes_share_the_years_of_their_hunting_share(given):
    groups = [{"age": "adult", "sex": sex} for sex in "FM"]
    marray = hunted.marray(
        "kill-rate", hunted.steady(kill_rate=KILL, S_natural=0.7, **KNOWN), groups, YEARS
    )
    marray.released[0, 3:], marray.recoveries[0, 3:] = 0, 0
    document = fitted(marray.to_histories(), model="kill-rate", time="fixed", **given)
    share = sum(KILL[:2]) / (2 - 0.7 * (2 - sum(KILL[:2])))
    assert rows(document, "hunting_share") == pytest.approx([share] * 2, rel=1e-4)
    assert rows(document, "hunting_share", "years") == [[2001, 2002]] * 2


def test_a_table_that_goes_on_gives_a_forecast_of_recoveries(table):
    rates = table(
        "year,reporting_rate,se", *(f"{2001 + n},0.5,0.03" for n in range(YEARS)), "2009,0.8,0.03"
    )
    histories = birds("harvest-rate", S=0.6, harvest_rate=0.1, reporting_rate=0.5)
    plain, ahead = (
        fitted(histories, model="harvest-rate", reporting_rates=rates, forecast=n) for n in (0, 2)
    )
    assert rows(ahead, "f")[YEARS:] == pytest.approx([0.08], rel=1e-4)
    assert ahead["aicc"] == pytest.approx(plain["aicc"])


def test_a_correlation_with_winter_survival_says_so():
    f = np.array(KILL) / 2
    histories = birds("seasonal", PERIODS, 10**5, S_winter=0.9 - f, S_summer=0.7, f=f)
    document = fitted(histories, model="seasonal", time="correlated")
    assert "correlated-winter" in codes(document)
    assert "winter alone" in document["checks"]["correlation"]["classes"][0]["verdict"]


def test_a_table_must_have_every_season(table):
    rates = table("year,reporting_rate,se", *(f"{year},0.5,0" for year in range(2001, 2007)))
    with pytest.raises(InputError, match="no reporting_rate for 2007, 2008"):
        fitted(birds("brownie", S=0.6, f=0.05), model="harvest-rate", reporting_rates=rates)


def test_the_folder_alone_serves_compare_and_simulate(tmp_path, given):
    histories = birds(
        "kill-rate", PERIODS, kill_rate=KILL, S_winter_natural=0.9, S_summer=0.75, **KNOWN
    )
    fitted(histories, tmp_path / "kill", model="kill-rate", formula="kill_rate ~ time", **given)
    fitted(histories, tmp_path / "seasonal", model="seasonal", time="fixed")
    given["reporting_rates"].unlink()
    document = bandkit.compare([tmp_path / "kill", tmp_path / "seasonal"]).document
    assert document["fits"][0]["name"].endswith("kill")
    averaged = [row["estimate"] for row in document["averaged"] if row["parameter"] == "S"]
    assert averaged[:7] == pytest.approx((1 - np.array(KILL[:7])) * 0.675, abs=1e-4)
    made = bandkit.simulate(bandkit.SimulateOptions(from_fit=tmp_path / "kill"))
    assert made.histories[0].birds == pytest.approx(2 * YEARS * 2000)


@pytest.mark.bayes
def test_each_draw_carries_the_harvests_error(given, table):
    histories = birds("harvest-rate", released=10**6, S=0.6, harvest_rate=0.1, reporting_rate=0.5)
    rates = table("year,reporting_rate,se", *(f"{2001 + year},0.5,0" for year in range(YEARS)))
    harvest = table("year,harvest,se", "2003,5000,1000")
    for model in ("harvest-rate", "brownie"):
        document = fitted(
            histories, model=model, method="bayes", harvest=harvest, reporting_rates=rates
        )
        assert rows(document, "N_fall") == pytest.approx([50_000], rel=0.02)
        assert rows(document, "N_fall", "se") == pytest.approx([10_000], rel=0.05)
