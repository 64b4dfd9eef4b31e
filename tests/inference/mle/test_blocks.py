"""Groups that share nothing are fitted apart, and nothing comes out differently for it."""

from dataclasses import replace

import numpy as np
import pytest

from bandkit.analyses.fit import fit
from bandkit.analyses.study import Study
from bandkit.errors import UsageError
from bandkit.inference import likelihood as likelihood_module
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.mle.block_diagonal import BlockDiagonal, slopes_along
from bandkit.inference.predictors import design_matrix
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from bandkit.models import declared
from bandkit.progress import Occasional, Progress
from tests.inference import cases
from tests.inference.marrays import by_label, expit, recoveries

SITES = tuple({"age": "adult", "site": name} for name in "abc")


@pytest.fixture
def split_finely(monkeypatch):
    monkeypatch.setattr(likelihood_module, "_SMALLEST_BLOCK", 1)


def three_sites(years=8):
    rng = np.random.default_rng(4)
    survival, recovery = (expit(rng.normal(mean, 0.4, years)) for mean in (0.4, -2.6))
    return recoveries(survival, recovery, 1500, rng, SITES)


@pytest.mark.parametrize("name", cases.STUDIES)
def test_the_blocks_add_up_to_the_likelihood(name, split_finely):
    study, rng = cases.STUDIES[name], np.random.default_rng(0)
    birds = cases.every_bird(study)
    birds = [birds[index] for index in rng.choice(len(birds), 150)]
    histories = replace(cases.as_histories(study, birds), groups=SITES[:2])
    parameters = declared(study.model, study.recovery, study.resightings).parameters
    formulas = [f"{p.name} ~ {':'.join(('site', 'time', *p.by))}" for p in parameters]
    fix = [f"{parameters[0].name}[time=2002]=0.5"]
    whole = cases.likelihood_of(study, histories, age_classes=1, formula=formulas, fix=fix)
    point = whole.design.guess() + rng.normal(0, 0.1, whole.design.size)
    loglik, gradient = whole(point)
    assert np.isfinite(loglik)
    assert len(whole.blocks) > 1
    parts = [block.likelihood(point[block.columns]) for block in whole.blocks]
    assert sum(part[0] for part in parts) == pytest.approx(loglik, rel=1e-12)
    columns = np.concatenate([block.columns for block in whole.blocks])
    assert sorted(columns) == list(range(len(point)))
    assert np.concatenate([part[1] for part in parts]) == pytest.approx(gradient[columns])


@pytest.mark.parametrize(
    ("formula", "blocks"),
    [
        ("S ~ site", 3),
        ("S ~ 1", 1),
        ("S ~ site + trend", 1),
        ("S ~ site + (1 | time)", 1),
        ("S ~ (1 | site)", 1),
    ],
)
def test_anything_shared_joins_groups(formula, blocks, split_finely):
    spec = ModelSpec(model="brownie", formula=[formula, "f ~ site"])
    assert len(build_problem(three_sites(), spec).likelihood.blocks) == blocks


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "seber", "time": "fixed"},  # the last S and r are confounded
        {"model": "brownie", "time": "correlated"},
    ],
)
def test_a_fit_by_blocks_is_the_fit_of_the_whole(settings, monkeypatch):
    spec, fits = ModelSpec(method="mle", **settings), []
    for smallest in (10**6, 1):
        monkeypatch.setattr(likelihood_module, "_SMALLEST_BLOCK", smallest)
        fits.append(fit_problem(build_problem(three_sites(), spec)))
    whole, apart = fits
    assert (len(whole.problem.likelihood.blocks), len(apart.problem.likelihood.blocks)) == (1, 3)
    assert (apart.converged, apart.n_parameters) == (True, whole.n_parameters)
    assert apart.neg2loglik == pytest.approx(whole.neg2loglik, abs=1e-4)
    for label, row in by_label(whole).items():
        own = by_label(apart)[label]
        assert own.doubt == row.doubt
        if row.doubt is None:
            assert own.estimate == pytest.approx(row.estimate, abs=1e-3)
            assert own.se == pytest.approx(row.se, rel=2e-3)


def test_an_output_that_spans_blocks_has_a_slope_in_each():
    def function(x):
        return np.stack([x[:, 0] * x[:, 1], x[:, 2] ** 2], axis=1)

    axes = BlockDiagonal(list(np.arange(3)[:, None]), [np.eye(1)] * 3)
    slopes = np.zeros((2, 3))
    for index, moved, own in slopes_along(function, np.array([2.0, 3.0, 5.0]), axes):
        slopes[moved, index] = own[:, 0]
    assert slopes == pytest.approx(np.array([[3, 2, 0], [0, 0, 10]]))


@pytest.mark.parametrize("formula", ["S ~ site * time", "S ~ site:time", "S ~ 1"])
def test_class_means_need_no_algebra(formula, monkeypatch):
    spec = ModelSpec(model="brownie", formula=formula)
    direct = build_problem(three_sites(), spec).design
    monkeypatch.setattr(design_matrix, "saturated_classes", lambda *_: None)
    by_algebra = build_problem(three_sites(), spec).design
    assert direct.fixed == by_algebra.fixed
    assert direct.rows == [pytest.approx(row) for row in by_algebra.rows]


def test_too_many_linked_coefficients_are_refused(monkeypatch):
    monkeypatch.setattr("bandkit.inference.predictors.columns.MAX_LINKED", 20)
    spec = ModelSpec(model="brownie", method="mle", time="random", formula="f ~ 1")
    with pytest.raises(UsageError, match="over 20 coefficients that must be worked out together"):
        fit_problem(build_problem(three_sites(), spec))


def test_what_the_formulas_link_is_refused_before_the_likelihood_is_built(monkeypatch):
    for module in ("predictors.columns", "problem"):
        monkeypatch.setattr(f"bandkit.inference.{module}.MAX_LINKED", 20)
    apart = ModelSpec(model="brownie", method="mle", time="random")
    assert build_problem(three_sites(), apart).design.most_linked() == 1 + 8  # one site's f
    monkeypatch.delattr("bandkit.inference.problem.Likelihood")
    linked = ModelSpec(model="brownie", method="mle", formula="f ~ site + (1 | site:time)")
    with pytest.raises(UsageError, match="over 20 coefficients that must be worked out together"):
        build_problem(three_sites(), linked)


def test_only_slow_work_is_reported(monkeypatch):
    said, listener = [], Progress()
    listener.say = said.append
    Occasional(listener, first_after=60).say("early")
    assert not said
    monkeypatch.setattr(
        "bandkit.inference.fitting.driver.Occasional", lambda own: Occasional(own, 0, 0)
    )
    spec = ModelSpec(model="brownie", method="mle", time="random")
    fit_problem(build_problem(recoveries([0.6] * 5, np.full(5, 0.05)), spec), progress=listener)
    assert {"Finding the maximum: start 1 of 5.", "Estimating the random effects: step 1."} <= {
        *said
    }


def test_a_rate_stranded_next_to_one_is_brought_back(reference):
    # The males' searches end with an F at 1 - 1e-11, where it has a slope too small to follow.
    data = reference / "fits" / "black-brant-burnham" / "data.inp"
    found = fit(Study(data=data, model="burnham", method="mle", time="fixed")).document
    assert found["neg2loglik"] < 60922.0215  # as one search of both sexes together finds
