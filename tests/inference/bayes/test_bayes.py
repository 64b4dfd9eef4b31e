import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bandkit.errors import UsageError
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories
from bandkit.inference.bayes.convergence import Convergence
from bandkit.inference.bayes.nutpie_route import run_chains
from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.kernel import program
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec, Sampling
from tests.inference import cases, hunted
from tests.inference.marrays import by_label, expit, recoveries

pytestmark = pytest.mark.bayes

DEANE = {
    "model": "brownie",
    "time": "correlated",
    "prior": ["S=uniform(0.1,0.99)", "f=uniform(0.01,0.3)"],
}
UNIFORM = {"model": "brownie", "prior": ["S=uniform(0,1)", "f=uniform(0,1)"]}
PRIORS = ["lkj", "uniform", "wishart", "gamma"]


def fitted(histories, sampling=None, c_hat=None, **settings):
    return fit_problem(build_problem(histories, ModelSpec(**settings)), sampling, c_hat=c_hat)


def small(years=6, released=500, seed=1):
    rng = np.random.default_rng(seed)
    return recoveries(
        expit(rng.normal(0.4, 0.3, years)), expit(rng.normal(-3, 0.3, years)), released, rng
    )


def posterior_of(histories, **settings):
    problem = build_problem(histories, ModelSpec(**settings))
    guess = problem.design.guess()[: len(problem.design.fixed)]
    priors = Priors(problem.design, problem.spec)
    return Posterior(problem.likelihood, priors, [guess]), priors


def without_data(**settings):
    """Draws by the sampler and directly, by label, with birds of negligible weight."""
    from bandkit.inference.bayes.apart import NutpieSampler

    histories = small(3)
    problem = build_problem(
        replace(histories, count=histories.count * 1e-14), ModelSpec(**settings)
    )
    priors, guess = Priors(problem.design, problem.spec), problem.design.guess()
    sampled = NutpieSampler(problem.likelihood, priors, [guess])(
        chains=4, draws=5000, tune=500, seed=2, target_accept=0.9
    )
    labels = [parameter.label for parameter in priors.parameters]
    direct = priors.draw(np.random.default_rng(2), 20_000)
    both = (np.concatenate(sampled.top_level), direct)
    return [dict(zip(labels, draws.T, strict=True)) for draws in both], sampled


def distance(draws, distribution):
    return stats.kstest(draws, distribution.cdf).statistic


@pytest.mark.parametrize("prior", PRIORS)
def test_each_covariance_prior_alone_has_its_known_marginals(prior):
    both, sampled = without_data(model="seber", time="correlated", covariance_prior=prior)
    for draws in both:
        rho = draws["rho"]
        # Under inverse Wishart(3, I) each variance is inverse gamma(1, 1/2), and rho is uniform.
        assert distance(rho, stats.beta(*[2 if prior == "lkj" else 1] * 2, loc=-1, scale=2)) < 0.025
        for sd in (draws["S.sd"], draws["r.sd"]):
            value, known = {
                "lkj": (sd, stats.halfnorm()),
                "uniform": (sd, stats.uniform(0, 5)),
                "wishart": (sd**2, stats.invgamma(1, scale=0.5)),
                "gamma": (1 / (sd**2 * (1 - rho**2)), stats.gamma(1.001, scale=1000)),
            }[prior]
            assert distance(value, known) < 0.025
    draws = both[0]
    on_r, on_s = (np.concatenate(sampled.coefficients)[:, column] for column in (2, 5))
    residual = (on_s / draws["S.sd"] - draws["rho"] * on_r / draws["r.sd"]) / np.sqrt(
        1 - draws["rho"] ** 2
    )
    assert distance(on_r / draws["r.sd"], stats.norm()) < 0.025
    assert distance(residual, stats.norm()) < 0.025


class LogitNormal:
    @staticmethod
    def cdf(x):
        return stats.norm(0.5, 1.2).cdf(np.log(x / (1 - x)))


@pytest.mark.parametrize(
    "known",
    [
        {
            "S.mean": ("beta(6,3)", stats.beta(6, 3)),
            "r.mean": ("normal(0.1,0.2)", stats.truncnorm(-0.5, 4.5, 0.1, 0.2)),
            "S.trend": ("normal(-1,0.5)", stats.norm(-1, 0.5)),
            "S.sd": ("gamma(2,4)", stats.gamma(2, scale=0.25)),
            "r.sd": ("half-normal(0.3)", stats.halfnorm(scale=0.3)),
        },
        {
            "S.mean": ("uniform(0.1,0.7)", stats.uniform(0.1, 0.6)),
            "r.mean": ("logitnormal(0.5,1.2)", LogitNormal),
            "S.trend": ("uniform(-2,1)", stats.uniform(-2, 3)),
            "S.sd": ("normal(0.2,0.4)", stats.truncnorm(-0.5, np.inf, 0.2, 0.4)),
            "r.sd": ("beta(2,5)", stats.beta(2, 5)),
        },
    ],
)
def test_each_family_alone(known):
    prior = [f"{name}={text}" for name, (text, _) in known.items()]
    both, _ = without_data(
        model="seber", time="random", formula="S ~ trend + (1|time)", prior=prior
    )
    for draws in both:
        for name, (_, distribution) in known.items():
            assert distance(draws[name], distribution) < 0.025, name


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("S=cauchy(0,1)", "one of uniform"),
        ("S=uniform(0.5,2)", "within 0 to 1"),
        ("S=normal(-2,1)", "logitnormal"),
        ("S=beta(1)", r"write beta\(a,b\)"),
        ("S=beta(1,__import__)", "plain numbers"),
        ("S.sd=halfnormal(0)", "above 0"),
        ("S.sigma=halfnormal(1)", "matches no parameter"),
        ("S[age=young]=beta(1,1)", "matches no parameter"),
    ],
)
def test_wrong_priors_are_refused(prior, message):
    with pytest.raises(UsageError, match=message):
        posterior_of(small(), model="brownie", time="random", prior=prior)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("brownie", {"time": "correlated", "covariance_prior": prior}) for prior in PRIORS]
    + [
        (
            "seber",
            {"formula": "S ~ age + trend + (1 | time) + (1 | cohort)", "prior": "S=gamma(2,3)"},
        ),
        (
            "kendall2013",
            {"time": "correlated", "prior": ["S=logitnormal(0,1)", "F=normal(0.9,0.1)"]},
        ),
        ("multistate", {"time": "random"}),
    ],
)
def test_posterior_gradient_matches_differences(name, settings):
    study = cases.STUDIES[name]
    posterior, _ = posterior_of(
        cases.as_histories(study, cases.every_bird(study)), model=name, **settings
    )
    point = posterior.start(3)
    steps = np.eye(len(point)) * 1e-5
    differences = [(posterior(point + h)[0] - posterior(point - h)[0]) / 2e-5 for h in steps]
    assert posterior(point)[1] == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("c_hat", [None, 3])
def test_one_season_gives_the_conjugate_beta(c_hat):
    histories = recoveries([], np.array([0.06]), 200)
    row = by_label(
        fitted(histories, Sampling(draws=4000), c_hat, model="brownie", prior="f=beta(2,5)")
    )["f"]
    exact = stats.beta(2 + 12 / (c_hat or 1), 5 + 188 / (c_hat or 1))
    assert row.estimate == pytest.approx(exact.mean(), abs=0.05 * exact.std())
    assert row.se == pytest.approx(exact.std(), rel=0.04)
    assert [row.lower, row.upper] == pytest.approx(exact.interval(0.95), abs=0.2 * exact.std())


@pytest.mark.parametrize("prior", ["uniform", "wishart", "gamma"])
def test_mallards_match_jags(reference, prior):
    folder = reference / "mallard-marray"
    fit = fitted(
        read_histories(DataFile(data=folder / "marray.csv")), covariance_prior=prior, **DEANE
    )
    rows = [
        row for row in csv.DictReader((folder / "posteriors.csv").open()) if row["prior"] == prior
    ]
    assert fit.converged
    assert len(rows) == 5
    for row in rows:
        ours, sd = by_label(fit)[row["parameter"]], float(row["sd"])
        assert ours.estimate == pytest.approx(float(row["mean"]), abs=0.2 * sd)
        assert ours.se == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("prior", PRIORS)
def test_black_ducks_converge(reference, prior):
    histories = read_histories(DataFile(data=reference / "black-duck-marray/marray.csv"))
    fit = fitted(histories, covariance_prior=prior, **DEANE)
    assert fit.converged
    assert {"rho[age=young]", "rho[age=adult]"} < by_label(fit).keys()


@pytest.mark.parametrize("released", [250, 10_000])
def test_samples_well_from_thin_data_to_rich(released):
    fit = fitted(small(36, released), **DEANE)
    assert (fit.converged, fit.sample.settings["rounds"]) == (True, 1)


def test_black_brant_robust_design(reference):
    source = DataFile(data=reference / "fits/black-brant-kendall2013/data.inp", secondaries=2)
    formula = [f"{name}~1" for name in ("S", "F", "a_prime", "a_double_prime", "r", "R", "R_prime")]
    fit = fitted(
        read_histories(source, "kendall2013"),
        model="kendall2013",
        formula=[*formula, "p~secondary"],
    )
    assert fit.converged
    survival = by_label(fit)["S"]  # so many birds leave the prior nothing to say
    assert survival.estimate == pytest.approx(0.861813, abs=0.2 * 0.001958)
    assert survival.se == pytest.approx(0.001958, rel=0.1)


@pytest.mark.parametrize("method", ["bayes", "mle"])
def test_dipper_flags_the_last_phi_and_p_only(reference, method):
    source = DataFile(data=reference / "fits/dipper-cjs/data.inp", first_year=1981)
    fit = fitted(
        read_histories(source, "cjs"), model="cjs", method=method, formula=["Phi~time", "p~time"]
    )
    rows = by_label(fit)
    assert {label for label, row in rows.items() if row.doubt} == {"Phi[time=1986]", "p[time=1987]"}
    assert (len(rows), fit.n_parameters) == (12, 11)
    if method == "mle":
        product = rows["Phi[time=1986]"].estimate * rows["p[time=1987]"].estimate
        assert product == pytest.approx(0.5306, abs=1e-4)


def test_a_seed_gives_the_same_draws_on_any_cores():
    runs = [Sampling(seed=seed, cores=cores, draws=50) for seed, cores in ((5, 1), (5, 2), (6, 2))]
    one, two, other = (
        fitted(small(), run, model="brownie", time="random").sample.values for run in runs
    )
    assert np.array_equal(one, two)
    assert not np.array_equal(one, other)


def test_samples_on_unless_draws_are_set(monkeypatch):
    monkeypatch.setattr("bandkit.inference.fitting.sampling.FIRST_DRAWS", 60)
    free, held = (fitted(small(), run, model="brownie") for run in (Sampling(), Sampling(draws=60)))
    assert free.converged
    assert free.sample.settings["rounds"] > 1
    assert (held.converged, held.warnings[0].code) == (False, "not-converged")


def on_a_grid(birds):
    """The posterior means and SDs of constant S and f, under uniform priors."""
    s, f = np.meshgrid(np.linspace(0.1, 0.99, 200), np.linspace(0.02, 0.1, 200))
    loglik = 0
    for first, dead, count in zip(birds.first, birds.recovered, birds.count, strict=True):
        cells = f[..., None] * s[..., None] ** np.arange(len(dead) - first)
        loglik += count * np.log(cells @ dead[first:] if dead.any() else 1 - cells.sum(axis=-1))
    points, weights = np.c_[s.ravel(), f.ravel()], np.exp(loglik - loglik.max()).ravel()
    mean = np.average(points, axis=0, weights=weights)
    return mean, np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weights))


def test_later_rounds_draw_from_the_posterior(monkeypatch):
    monkeypatch.setattr("bandkit.inference.fitting.sampling.FIRST_DRAWS", 20)
    fit = fitted(small(4), **UNIFORM)
    assert fit.converged
    assert fit.sample.settings["rounds"] > 2
    for name, mean, sd in zip("Sf", *on_a_grid(small(4)), strict=True):
        assert by_label(fit)[name].estimate == pytest.approx(mean, abs=0.2 * sd)
        assert by_label(fit)[name].se == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize("depth", [2, 4, 6])
def test_trajectories_of_a_fixed_length_draw_from_the_posterior(depth):
    posterior, _ = posterior_of(small(4), **UNIFORM)
    chains = run_chains(posterior, chains=4, draws=10_000, tune=400, seed=1, depth=depth)
    draws, (mean, sd) = np.concatenate(posterior.unpack(chains.points)[1]), on_a_grid(small(4))
    assert chains.steps == pytest.approx(2**depth - 1, rel=0.01)
    assert (draws.mean(axis=0) - mean) / sd == pytest.approx([0, 0], abs=0.03)
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.02)


def test_the_density_is_that_written_out_by_hand():
    birds = small(4)
    posterior, _ = posterior_of(birds, covariance_prior="uniform", **DEANE)
    design = build_problem(birds, ModelSpec(**DEANE)).design
    effects = [(design.effect_sds[e.sd].parameter, dict(e.at)["time"]) for e in design.effects]

    def unpacked(point):
        coefficients, top = posterior.unpack(point)
        return np.concatenate([top, coefficients[2:]])

    def by_hand(point):
        values = unpacked(point)
        mean_s, mean_f, sd_s, sd_f, rho = values[:5]  # whose priors are all uniform
        effect = dict(zip(effects, values[5:], strict=True))
        s = expit([np.log(mean_s / (1 - mean_s)) + effect["S", y] for y in range(2001, 2004)])
        f = expit([np.log(mean_f / (1 - mean_f)) + effect["f", y] for y in range(2001, 2005)])
        total = stats.norm(0, sd_f).logpdf(effect["f", 2004])
        pair = stats.multivariate_normal(
            [0, 0], np.outer(*[[sd_s, sd_f]] * 2) * [[1, rho], [rho, 1]]
        )
        total += sum(pair.logpdf([effect["S", y], effect["f", y]]) for y in range(2001, 2004))
        for first, dead, count in zip(birds.first, birds.recovered, birds.count, strict=True):
            cells = np.cumprod([1, *s[first:]]) * f[first:]
            total += count * np.log(cells @ dead[first:] if dead.any() else 1 - cells.sum())
        steps = 1e-6 * np.eye(len(point))
        jacobian = [(unpacked(point + h) - unpacked(point - h)) / 2e-6 for h in steps]
        return total + np.linalg.slogdet(jacobian)[1]

    points = [posterior.start(seed) for seed in range(4)]
    assert np.ptp([posterior(x)[0] - by_hand(x) for x in points]) < 1e-5
    direction = 1e-3 * (points[1] - points[0])
    slope = posterior(points[0])[1] @ direction
    rise = by_hand(points[0] + direction) - by_hand(points[0] - direction)
    assert slope == pytest.approx(rise / 2, rel=1e-3)


def test_groups_that_share_nothing_are_sampled_apart_and_only_as_long_as_each_needs():
    from bandkit.inference.bayes.apart import NutpieSampler

    groups = [{"age": "adult", "sex": sex} for sex in "FM"]
    rates = hunted.steady(S=0.6, f=0.08)
    marray = hunted.marray("brownie", rates, groups, 36, 800, np.random.default_rng(1))
    spec = ModelSpec(model="brownie", time="correlated", covariance_prior="gamma")
    problem = build_problem(marray.to_histories(), spec)
    likelihood, priors = problem.likelihood, Priors(problem.design, spec)
    modes, blocks = [problem.design.guess()[: len(problem.design.fixed)]], likelihood.blocks
    assert len(blocks) == 2
    whole, parts = Posterior(likelihood, priors, modes), []
    for block in blocks:
        parts.append(Posterior(likelihood, priors, modes, block))
    gaps = []
    for seed in range(3):  # the pilots differ a little, so the whole is given those of the parts
        points = [own.start(seed + n) for n, own in enumerate(parts)]
        point = np.empty(whole.size)
        for block, own, x in zip(blocks, parts, points, strict=True):
            point[np.r_[block.columns, problem.design.size + block.components]] = x
            whole.program.part(program.EFFECT_PILOT).reshape(-1, 2)[
                block.columns[len(block.fixed) :] - len(modes[0])
            ] = own.program.part(program.EFFECT_PILOT).reshape(-1, 2)
        gaps.append(whole(point)[0] - sum(own(x)[0] for own, x in zip(parts, points, strict=True)))
    assert gaps == pytest.approx([0] * 3, abs=1e-6)

    sampler, settings = (
        NutpieSampler(likelihood, priors, modes),
        {"chains": 2, "tune": 150, "seed": 1},
    )
    first = sampler(draws=300, **settings).coefficients.copy()
    one, other = (first[..., block.columns[10]].ravel() for block in blocks)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.2
    rhat = np.ones(first.shape[2])
    rhat[blocks[1].columns[0]] = 1.5
    sampler.narrowed(lambda b, top: b, Convergence(rhat, 1e3 * rhat, 1e3 * rhat, 0, 600))
    second = sampler(draws=600, **settings).coefficients
    assert (second[..., blocks[0].columns] == first[..., blocks[0].columns]).all()
    old, new = np.split(second[..., blocks[1].columns], 2, axis=1)
    assert (old == first[:, ::2, blocks[1].columns]).all()
    assert not np.isin(new, first).any()
    careful = sampler(draws=600, target_accept=0.95, **settings).coefficients
    assert not np.isin(careful[..., blocks[1].columns], old).any()


def test_a_later_round_adds_new_draws_to_the_chains():
    from bandkit.inference.bayes.apart import NutpieSampler

    problem = build_problem(small(), ModelSpec(model="brownie"))
    priors = Priors(problem.design, problem.spec)
    sampler = NutpieSampler(problem.likelihood, priors, [problem.design.guess()])
    first, second, third = (sampler(draws=n, chains=2, tune=100, seed=1) for n in (50, 150, 300))
    for earlier, later in ((first, second), (second, third)):
        held = earlier.energy.shape[1]
        for name in ("coefficients", "top_level", "energy", "diverging"):
            assert (getattr(later, name)[:, :held] == getattr(earlier, name)).all()
        assert not np.isin(later.coefficients[:, held:], earlier.coefficients).any()
    assert third.coefficients.shape[:2] == (2, 300)
