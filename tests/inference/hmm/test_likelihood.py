from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories
from bandkit.inference.hmm.rates import NodeValues, RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from tests.inference import naive
from tests.inference.cases import (
    COLLARS,
    FIRST_YEAR,
    STUDIES,
    as_histories,
    cell_values,
    every_bird,
    likelihood_of,
    rates_of,
)

every_study = pytest.mark.parametrize(
    "study", [*STUDIES.values(), COLLARS], ids=[*STUDIES, "collars"]
)


def probabilities(study, birds, seed, intervals=None, **settings):
    likelihood = likelihood_of(study, as_histories(study, birds, intervals=intervals), **settings)
    return np.exp(likelihood.per_history(cell_values(study, likelihood.transitions, seed)))


def naive_probabilities(study, birds, seed, intervals=None):
    return np.array(
        [
            naive.probability(study, history, rates_of(study, seed, first, age), intervals)
            for age, first, _, history in birds
        ]
    )


@every_study
@pytest.mark.parametrize("seed", [1, 2])
def test_all_histories_of_a_cohort_sum_to_one(study, seed):
    birds, totals = every_bird(study), defaultdict(float)
    for bird, probability in zip(birds, probabilities(study, birds, seed), strict=True):
        totals[bird[:3]] += probability
    assert list(totals.values()) == pytest.approx([1] * len(totals), abs=1e-12)


@every_study
@pytest.mark.parametrize("intervals", [None, (1.5, 2.0, 1.0, 3.0, 1.2)], ids=["yearly", "unequal"])
def test_equals_the_naive_likelihood(study, intervals):
    birds, intervals = every_bird(study), intervals and intervals[: len(study.secondaries)]
    expected = naive_probabilities(study, birds, 3, intervals)
    assert probabilities(study, birds, 3, intervals) == pytest.approx(expected, rel=1e-10)


@every_study
@pytest.mark.parametrize("value", [0, 1])
def test_no_parameter_is_lost_when_another_is_fixed_at_an_edge(study, value):
    birds = every_bird(study)
    cells = likelihood_of(study, as_histories(study, birds)).transitions.cells
    for name in sorted({cell.parameter for cell in cells} - {"Psi", "tau", "S", "f"}):
        year = 1 if name in ("p", "c") else 0
        if not any(c.parameter == name and ("time", FIRST_YEAR + year) in c.at for c in cells):
            continue

        def expected(age, first, _, history, name=name, year=year):
            def rate(asked, t, **where):
                own = rates_of(study, 3, first, age)(asked, t, **where)
                return value if (asked, t) == (name, year) else own

            return naive.probability(study, history, rate)

        possible = [b for b in birds if b[1] != year or name != "p"]
        possible = [bird for bird in possible if expected(*bird) > 0]
        found = probabilities(study, possible, 3, fix=f"{name}[time={FIRST_YEAR + year}]={value}")
        assert found == pytest.approx([expected(*bird) for bird in possible], rel=1e-9), name


@every_study
def test_sufficient_statistics_and_gradient(study):
    rng, birds = np.random.default_rng(4), every_bird(study)
    intervals = (1.0, 2.0, 1.5, 1.0, 1.0)[: len(study.secondaries)]
    histories = as_histories(study, birds, rng.uniform(0.5, 9, len(birds)), intervals)
    likelihood = likelihood_of(study, histories)
    point = likelihood.design.guess() + rng.normal(0, 0.25, likelihood.design.size)
    loglik, gradient = likelihood(point)
    by_history = likelihood.per_history(likelihood.design.cell_values(point))
    assert loglik == pytest.approx(by_history @ histories.count, rel=1e-12)
    steps = np.eye(len(point)) * 1e-5
    differences = [(likelihood(point + h)[0] - likelihood(point - h)[0]) / 2e-5 for h in steps]
    assert gradient == pytest.approx(differences, abs=1e-4)


@every_study
def test_generator_gives_each_history_its_naive_share(study):
    birds = every_bird(study)
    histories = as_histories(study, birds)
    transitions = likelihood_of(study, histories).transitions
    marked = transitions.layout.marked[
        histories.group, histories.first, [bird[2] for bird in birds]
    ]
    expected = replace(histories, count=marked * naive_probabilities(study, birds, 5))
    generated = simulate_histories(
        RateTables(transitions), cell_values(study, transitions, 5), None
    )
    assert tally(generated) == pytest.approx(tally(expected))


@pytest.mark.parametrize("name", ["brownie", "kendall2013", "kendall2006-seber-sightings"])
def test_simulated_counts_scatter_as_multinomials(name):
    study = STUDIES[name]
    birds = every_bird(study)
    transitions = likelihood_of(
        study, as_histories(study, birds, [100_000] * len(birds))
    ).transitions
    rate_tables, cells = RateTables(transitions), cell_values(study, transitions, 6)
    expected = tally(simulate_histories(rate_tables, cells, None))
    drawn = tally(simulate_histories(rate_tables, cells, np.random.default_rng(6)))
    chi_square = sum((drawn.get(key, 0) - mean) ** 2 / mean for key, mean in expected.items())
    degrees = len(expected) - np.count_nonzero(transitions.layout.marked)
    assert sum(drawn.values()) == 100_000 * len(birds)
    assert abs(chi_square - degrees) < 4 * np.sqrt(2 * degrees)


def tally(histories):
    parts = (histories.group[:, None], histories.captured, histories.recovered, histories.resighted)
    return dict(zip(map(tuple, np.hstack(parts).tolist()), histories.count, strict=True))


@pytest.mark.parametrize(
    ("general", "fixes", "special"),
    [
        (naive.Study("kendall2013", (2, 3, 2), resightings=True), ["R=0", "R_prime=0"], "lindberg"),
        (STUDIES["barker"], ["R=0", "R_prime=0", "F_prime=0"], "burnham"),
        (naive.Study("burnham", (1,) * 5), ["p=0"], "seber"),
        (naive.Study("kendall2006", (1,) * 4, 3, 2, "brownie"), ["f=0"], "multistate"),
        (naive.Study("kendall2006", (1,) * 4, 3, 2, "seber"), ["r=0"], "multistate"),
    ],
)
def test_reductions(general, fixes, special):
    birds = every_bird(STUDIES[special])
    reduced = probabilities(general, birds, 7, fix=fixes)
    assert reduced == pytest.approx(probabilities(STUDIES[special], birds, 7), rel=1e-10)


@pytest.mark.parametrize(
    ("model", "fixes", "factors"), [("burnham", ["r=0"], ("S", "F")), ("multistate", [], ("S",))]
)
def test_reductions_to_cjs(model, fixes, factors):
    cjs = STUDIES["cjs"]
    birds, expected = every_bird(cjs), []
    for age, first, _, history in birds:

        def rate(name, t, own=rates_of(cjs, 8, first, age), **where):  # noqa: B008
            names = factors if name == "Phi" else (name,)
            return np.prod([own(each, t, **where) for each in names])

        expected.append(naive.probability(cjs, history, rate))
    assert probabilities(cjs._replace(model=model), birds, 8, fix=fixes) == pytest.approx(expected)


def inp_probabilities(tmp_path, text, model, value_of, **settings):
    """By the order in `text`, of records that differ."""
    found = []
    for record in text.split(";")[:-1]:
        path = tmp_path / "bird.inp"
        path.write_text(f"{record};")
        one = read_histories(DataFile(data=path), model)
        path.write_text(text)
        whole = read_histories(DataFile(data=path), model)
        likelihood = likelihood_of(naive.Study(model, ()), whole, **settings)
        cells = np.array(
            [value_of(c.parameter, **dict(c.at)) for c in likelihood.transitions.cells]
        )
        row = [
            (whole.captured[i] > 0).tolist() == (one.captured[0] > 0).tolist()
            and (whole.recovered[i] > 0).tolist() == (one.recovered[0] > 0).tolist()
            for i in range(len(whole.count))
        ].index(True)
        found.append(np.exp(likelihood.per_history(cells)[row]))
    return found


def test_the_three_example_histories_of_kendall_2006(tmp_path):
    def v(name, time, state="", to="", area=""):
        first = 0.1 * time + 0.07 * (state == "B")
        if name in ("Psi", "tau"):
            share = first + 0.2 * (name == "tau")
            return share if (to or area) in ("A", "1") else 1 - share
        return {"S": 0.4 + first, "p": 0.2 + first, "f": 0.02 * time + 0.05 * (area == "2")}[name]

    def psi(time, pair):
        return v("Psi", time, pair[0], to=pair[1])

    def tau(time, pair):
        return v("tau", time, pair[0], area=pair[1])

    f21, f31, f32 = v("f", 2, area="1"), v("f", 3, area="1"), v("f", 3, area="2")
    missed = [psi(2, f"B{s}") * (1 - v("p", 3, s)) * tau(3, f"{s}2") for s in "AB"]
    stays = v("S", 1, "A") * psi(1, "AA") * v("p", 2, "A")
    moves = v("S", 2, "A") * psi(2, "AB") * v("p", 3, "B")
    printed = [
        v("S", 1, "A") * psi(1, "AB") * v("p", 2, "B") * tau(2, "B1") * f21,
        v("S", 2, "B") * sum(missed) * f32,
        stays * moves * (1 - tau(3, "B1") * f31 - tau(3, "B2") * f32),
    ]
    text = "A0B100 1; 00B002 1; A0A0B0 1;"
    found = inp_probabilities(tmp_path, text, "kendall2006", v, formula=[], time="fixed")
    assert found == pytest.approx(printed, rel=1e-12)


@pytest.mark.parametrize(
    ("model", "record", "from_mark"),
    [
        ("cjs", "1100 1;", 0.175872),
        ("cjs", "1100 -1;", 0.48),
        ("cjs", "1.10 1;", 0.19968),
        ("cjs", "1010 1;", 0.079872),
        ("cjs", "11.0 1;", 0.48 * (1 - 0.8 * 0.8 * 0.6)),
        ("burnham", "101000 -1;", 0.432),
        ("barker", "101000 -1;", 0.3456),
        ("barker", "100200 -1;", 0.052462),
    ],
)
def test_removals_and_dots_as_mark_reads_them(tmp_path, model, record, from_mark):
    rates = {"Phi": 0.8, "S": 0.8, "p": 0.6, "r": 0.3, "F": 0.9}
    rates |= {"R": 0.2, "R_prime": 0.13, "F_prime": 0.4}
    found = inp_probabilities(tmp_path, record, model, rates.get, formula=[])
    assert found == pytest.approx([from_mark], abs=1e-6)


@every_study
def test_declared_fates_and_moves_sum_to_one(study):
    transitions = likelihood_of(study, as_histories(study, every_bird(study))).transitions
    year = transitions.intervals[transitions.cohorts[1, 0], 0]
    cells = cell_values(study, transitions, 9)
    for state in range(study.states):
        nodes = [fate[state] for fate in (*year.survives, *year.dies)]
        assert NodeValues(transitions, nodes)(cells).sum() == pytest.approx(1)
        assert NodeValues(transitions, year.moves[state])(cells).sum() == pytest.approx(1)


def test_work_for_dead_recoveries_is_linear_in_years():
    def steps(years):
        study = naive.Study("brownie", (1,) * years)
        birds = [
            (
                age,
                first,
                0,
                naive.History(captures, tuple(1 if t == death else None for t in range(years))),
            )
            for age in ("young", "adult")
            for first in range(years)
            for captures in [tuple((int(t == first),) for t in range(years))]
            for death in range(first, years + 1)
        ]
        return len(likelihood_of(study, as_histories(study, birds)).tape.steps)

    assert steps(40) - steps(30) == steps(30) - steps(20)


def test_ten_times_the_birds_is_the_same_work(reference):
    source = DataFile(data=reference / "fits/black-brant-kendall2013/data.inp", secondaries=2)
    histories, spec = read_histories(source, "kendall2013"), ModelSpec(model="kendall2013")
    once = build_problem(histories, spec).likelihood
    tenfold = build_problem(replace(histories, count=10 * histories.count), spec).likelihood
    assert np.array_equal(tenfold.tape.steps, once.tape.steps)
    assert tenfold(once.design.guess())[0] == pytest.approx(10 * once(once.design.guess())[0])
