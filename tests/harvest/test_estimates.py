"""Each estimate against its known truth, and each SE against the spread over simulated studies."""

import math

import numpy as np
import pytest

from bandkit.errors import InputError
from bandkit.harvest import rates
from bandkit.harvest.counts import HarvestCounts, Recovered, Released
from bandkit.harvest.distribution import derivation_rows, distribution_rows
from bandkit.harvest.input_tables import ELSEWHERE, ReportingRates, Totals
from bandkit.harvest.mortality import mortality_draws
from bandkit.harvest.rates import RewardTrial, ValueWithSE
from bandkit.harvest.yearly import Corrections, vulnerability_rows, yearly_rows

STUDIES = 2000
REPORTING = {"east": 0.8, "west": 0.4}
BANDED = {"north": 3000, "south": 6000}
POPULATION = {"north": 900_000, "south": 100_000}
HARVEST_RATE = {"north": {"east": 0.06, "west": 0.04}, "south": {"east": 0.1, "west": 0.5}}
ADULTS = ({"age": "adult"},)


def measured(rng, truth, cv):
    return ValueWithSE(rng.normal(truth, cv * truth), cv * truth)


def simulated_study(rng, origins, cv):
    releases, recoveries = [], []
    for origin in origins:
        reported = [HARVEST_RATE[origin][area] * rate for area, rate in REPORTING.items()]
        counts = rng.multinomial(BANDED[origin], [*reported, 1 - sum(reported)])
        releases.append(Released(0, 2000, origin, BANDED[origin]))
        for area, birds in zip(REPORTING, counts.tolist(), strict=False):
            recoveries.append(Recovered(0, 2000, origin, 2000, area, (area,), birds))
    table = {area: measured(rng, rate, cv) for area, rate in REPORTING.items()}
    return HarvestCounts(ADULTS, ADULTS, (2000,), releases, recoveries), ReportingRates(
        "", {2000: table}
    )


def assert_calibrated(rows, name, truth):
    values, errors = (np.array([row[key] for row in rows]) for key in (name, f"{name}_se"))
    assert values.mean() == pytest.approx(truth, rel=0.015)
    assert errors.mean() == pytest.approx(values.std(), rel=0.05)
    assert np.mean(abs(values - truth) < 1.96 * errors) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("cv", [0, 0.06])
def test_rates_and_abundance_with_regional_reporting(cv):
    rng, rows = np.random.default_rng(1), []
    for _ in range(STUDIES):
        tallies, reporting = simulated_study(rng, ["north"], cv)
        harvests = Totals("", "harvest", ("year",), {("2000",): measured(rng, 90_000, cv)})
        rows += yearly_rows(tallies, Corrections(reporting, harvests, measured(rng, 0.2, 3 * cv)))[
            0
        ]
    assert_calibrated(rows, "recovery_rate", 0.06 * 0.8 + 0.04 * 0.4)
    assert_calibrated(rows, "harvest_rate", 0.1)
    assert_calibrated(rows, "kill_rate", 0.125)
    assert_calibrated(rows, "lincoln", 900_000)


@pytest.mark.parametrize("cv", [0, 0.06])
def test_distribution_and_derivation(cv):
    rng, to_west, from_south = np.random.default_rng(2), [], []
    for _ in range(STUDIES):
        tallies, reporting = simulated_study(rng, BANDED, cv)
        sizes = {(origin,): measured(rng, size, cv) for origin, size in POPULATION.items()}
        populations = Totals("", "population", ("origin",), sizes)
        for row in distribution_rows(tallies, reporting):
            to_west += [row] * ((row["origin"], row["area"]) == ("north", "west"))
        for row in derivation_rows(tallies, reporting, populations)[0]:
            from_south += [row] * ((row["origin"], row["area"]) == ("south", "west"))
    assert_calibrated(to_west, "share", 0.4)
    assert_calibrated(from_south, "share", 50_000 / (50_000 + 36_000))


def test_an_origin_in_two_flyways_counts_its_population_once():
    groups = tuple({"age": "adult", "flyway": flyway} for flyway in ("central", "pacific"))
    cohorts = [(0, 2000, "us-mt"), (1, 2000, "us-mt"), (0, 2000, "us-nd")]
    releases = [Released(*cohort, 100) for cohort in cohorts]
    recoveries = [Recovered(*cohort, 2000, "US-TX", (), 10) for cohort in cohorts]
    sizes = {(origin,): ValueWithSE(5000, 0) for origin in ("us-mt", "us-nd")}
    tallies = HarvestCounts(groups, groups, (2000,), releases, recoveries)
    rows, _ = derivation_rows(tallies, None, Totals("", "population", ("origin",), sizes))
    assert [row["share"] for row in rows] == pytest.approx([0.5, 0.5])


def test_vulnerability():
    rng = np.random.default_rng(3)
    rows = [
        {"labels": {"age": age}, "year": study, "released": 3000, "direct": rng.binomial(3000, f)}
        for study in range(STUDIES)
        for age, f in (("young", 0.12), ("adult", 0.06))
    ]
    assert_calibrated(vulnerability_rows(rows), "vulnerability", 2)


def test_reward_bands_unevenly_shared_among_unlike_birds():
    rng, rows = np.random.default_rng(4), []
    for _ in range(STUDIES):
        trials = [
            RewardTrial(reward, rng.binomial(reward, h), control, rng.binomial(control, 0.7 * h))
            for reward, control, h in ((2000, 1000, 0.2), (500, 4000, 0.05))
        ]
        rate = rates.reward_reporting_rate(trials)
        rows.append({"rate": rate.value, "rate_se": rate.se})
    assert_calibrated(rows, "rate", 0.7)


def test_one_reward_trial_is_the_ratio_of_two_proportions():
    expected = (0.6, 0.6 * math.sqrt(1 / 50 - 1 / 500 + 1 / 60 - 1 / 1000))
    assert rates.reward_reporting_rate([RewardTrial(500, 50, 1000, 60)]) == pytest.approx(expected)


TABLE = ReportingRates(
    "rates.csv", {2000: {ELSEWHERE: ValueWithSE(0.5, 0)}, 2001: {ELSEWHERE: ValueWithSE(0.8, 0.05)}}
)


def test_mortality_per_draw():
    survival, recovery = np.full((40_000, 3), 0.6), np.full((40_000, 3), 0.08)
    found = mortality_draws(
        survival, recovery, [2000, 2001, 2001], TABLE, crippling_loss=0.2, seed=1
    )
    assert [found[name][0, 0] for name in found] == pytest.approx([0.16, 0.2, 0.2])
    reporting = 0.08 / found["harvest_rate"]
    assert (reporting[:, 1].mean(), reporting[:, 1].std()) == pytest.approx((0.8, 0.05), abs=0.001)
    assert np.allclose(found["kill_rate"] + found["natural_mortality"], 0.4)
    alone = mortality_draws(survival[:, :1], recovery[:, :1], [2001], TABLE, seed=1)
    assert (alone["harvest_rate"] == found["harvest_rate"][:, 1:]).all()
    assert np.allclose(alone["natural_mortality"], 0.4 - alone["harvest_rate"])


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({2000: {ELSEWHERE: ValueWithSE(0.5, 0)}}, "no reporting rate for 2001"),
        ({2001: {"us-ar": ValueWithSE(0.5, 0)}}, "by region"),
        ({2001: {ELSEWHERE: ValueWithSE(1, 0.1)}}, "no proportion"),
    ],
)
def test_draws_need_one_possible_rate_a_year(table, complaint):
    with pytest.raises(InputError, match=complaint):
        mortality_draws(np.ones((2, 1)), np.ones((2, 1)), [2001], ReportingRates("", table), seed=1)
