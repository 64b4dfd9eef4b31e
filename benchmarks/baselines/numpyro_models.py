"""Two m-array models in NumPyro, with bandkit's priors. It saves draws, and makes no report.

    python numpyro_models.py seasonal|regional DATA_FOLDER DRAWS.npz CHAINS WARM_UP DRAWS

Effects are non-centred. Centring those of the recovery rates gave about the same ESS a gradient.
"""

import csv
import sys
import time
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.nn import log_sigmoid, sigmoid
from jax.scipy.special import logit
from numpyro.infer import MCMC, NUTS, init_to_value

AGES = ("young", "adult")


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


class MArray:
    """A row for each release, and a column for each season."""

    def __init__(self, path):
        self.rows = read(path)
        self.years = [name for name in self.rows[0] if name.isdigit()]
        self.cohort = self.index("year", self.years)
        self.recovered = np.array([[float(row[year]) for year in self.years] for row in self.rows])
        self.never = np.array([float(row["released"]) for row in self.rows]) - self.recovered.sum(1)
        self.since = np.arange(len(self.years)) - self.cohort[:, None]

    def index(self, column, levels):
        return np.array([levels.index(row[column]) for row in self.rows])

    def observe(self, log_cells):
        """Multinomial rows. This leaves out the constant, and saves taking each cell's log."""
        ever = jnp.where(self.since >= 0, jnp.exp(log_cells), 0).sum(1)
        numpyro.factor("recovered", (self.recovered * log_cells).sum())
        numpyro.factor("never", self.never @ jnp.log1p(-ever))


def effects(sd_name, mean, shape):
    """Normal about `mean` along the last axis, with an SD for each place on the others."""
    sd = numpyro.sample(sd_name, dist.HalfNormal(1).expand(shape[:-1]))[..., None]
    return mean + sd * numpyro.sample(f"{sd_name}.effects", dist.Normal().expand(shape))


def mean_logit(name, shape=()):
    return logit(numpyro.sample(f"{name}.mean", dist.Uniform().expand(shape)))[..., None]


def from_start(log_survival):
    """The log chance of living from the first season to each."""
    return jnp.pad(jnp.cumsum(log_survival, -1), [(0, 0), (1, 0)])


def seasonal(folder):
    data = MArray(folder / "marray.csv")
    years, age, cohort = len(data.years), data.index("age", AGES), data.cohort
    is_post = data.index("period", ("pre", "post")) == 1
    # The first season in which a bird is surely adult, and the last if there is none.
    grown = np.minimum(cohort + ~is_post, years - 1)
    is_direct = (data.since == 0) & ~is_post[:, None]

    def log_rates(name, length):
        return log_sigmoid(effects(f"{name}.sd", mean_logit(name, (2,)), (2, length)))

    def model():
        winter, summer = log_rates("S_winter", years - 1), log_rates("S_summer", years)
        f = log_rates("f", years)
        alive = from_start(winter + summer[:, 1:])
        first = jnp.where(is_post, summer[age, cohort], alive[age, grown] - alive[age, cohort])
        as_adult = (first - alive[1, grown])[:, None] + alive[1] + f[1]
        data.observe(jnp.where(is_direct, f[age, cohort][:, None], as_adult))

    means = {"S_winter": 0.7, "S_summer": 0.7, "f": 0.05}
    start = {f"{name}.mean": np.full(2, mean) for name, mean in means.items()}
    start |= {f"{name}.sd": np.full(2, 0.2) for name in means}
    return model, start, [f"age={name}" for name in AGES]


def regional(folder):
    data = MArray(folder / "marray.csv")
    regions = sorted({row["region"] for row in data.rows})
    years, region = len(data.years), data.index("region", regions)
    table = {(row["region"], row["year"]): row for row in read(folder / "covariates.csv")}
    covariates = {
        name: np.array(
            [[float(table[at, year][name]) for year in data.years[:-1]] for at in regions]
        )
        for name in ("temp", "prec")
    }

    def logits(name, length):
        by_region = effects(f"{name}.sd.region", mean_logit(name), (len(regions),))
        numpyro.deterministic(f"{name}.mean.region", sigmoid(by_region))
        return by_region[:, None] + effects(f"{name}.sd", 0, (length,))

    def model():
        survival = logits("S", years - 1)
        for name, values in covariates.items():
            survival += numpyro.sample(f"S.{name}", dist.Normal(0, 2)) * values
        alive = from_start(log_sigmoid(survival))
        shot = alive + log_sigmoid(logits("f", years))
        data.observe(shot[region] - alive[region, data.cohort][:, None])

    start = {"S.mean": 0.6, "f.mean": 0.05, "S.temp": 0.0, "S.prec": 0.0}
    start |= dict.fromkeys(("S.sd", "f.sd", "S.sd.region", "f.sd.region"), 0.2)
    return model, start, [f"region={name}" for name in regions]


class TimedNUTS(NUTS):
    """Notes when each chain's warm-up ends. A separate `MCMC.warmup` would compile twice."""

    def __init__(self, model, warm_up, **settings):
        super().__init__(model, **settings)
        self.warm_up, self.warmed = warm_up, []

    def sample(self, state, model_args, model_kwargs):
        note = partial(jax.debug.callback, lambda _: self.warmed.append(time.perf_counter()))
        jax.lax.cond(state.i == self.warm_up, note, lambda _: None, state.potential_energy)
        return super().sample(state, model_args, model_kwargs)


def main(case, folder, out, chains, warm_up, draws):
    numpyro.set_host_device_count(chains)
    numpyro.enable_x64()
    model, start, labels = {"seasonal": seasonal, "regional": regional}[case](Path(folder))
    start = {name: jnp.asarray(value) for name, value in start.items()}
    kernel = TimedNUTS(model, warm_up, init_strategy=init_to_value(values=start))
    mcmc = MCMC(
        kernel, num_warmup=warm_up, num_samples=draws, num_chains=chains, progress_bar=False
    )
    mcmc.run(jax.random.key(1))
    samples = jax.block_until_ready(mcmc.get_samples(group_by_chain=True))
    saved = {
        "sampling_s": time.perf_counter() - max(kernel.warmed),
        "divergences": mcmc.get_extra_fields()["diverging"].sum(),
        "versions": f"NumPyro {numpyro.__version__} on JAX {jax.__version__}",
    }
    for name, values in jax.device_get(samples).items():
        if values.ndim == 2:
            saved[name] = values
        elif not name.endswith(".effects"):
            saved |= {f"{name}[{label}]": values[..., cell] for cell, label in enumerate(labels)}
    np.savez(out, **saved)


if __name__ == "__main__":
    main(*sys.argv[1:4], *map(int, sys.argv[4:]))
