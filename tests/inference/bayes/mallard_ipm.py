"""Hsiung's integrated population model of mallards, on bandkit's likelihood of the bands."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bandkit


def mallard_ipm(folder):
    weather, counts, wings = (
        np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
        for name in ("covariates", "counts", "wings")
    )
    bands = bandkit.pymc_likelihood(bandkit.Study(data=folder / "marray.csv", model="seasonal"))
    classes, (young, adult), (female, male) = ("age", "sex"), range(2), range(2)
    assert (bands.coords["age"], bands.coords["sex"]) == (["young", "adult"], ["F", "M"])

    def survival(name):
        slopes = {
            x: pm.Normal(f"{name}.{x}", 0, 0.37**-0.5, dims=classes) for x in ("prcp", "dx32")
        }
        mean = sum(slope[..., None] * weather[x][:-1] for x, slope in slopes.items())
        logit = pm.Normal(f"{name}.logit", mean, 0.444**-0.5, dims=(*classes, "year"))
        return pm.Deterministic(name, pt.sigmoid(logit), dims=(*classes, "year"))

    with pm.Model(coords=bands.coords | {"year": bands.coords["time"][:-1]}) as model:
        winter, summer = survival("S_winter"), survival("S_summer")
        annual = pm.Deterministic("S", winter * summer, dims=(*classes, "year"))
        f = pm.Uniform(
            "f", 0, 1, dims=bands.dims["f"], initval=np.full(bands.used["f"].shape, 0.05)
        )
        # Her summer has the year of the winter before it. The likelihood reads neither padding.
        pad = pt.zeros((2, 2, 1))
        rates = {"S_winter": [winter, pad], "S_summer": [pad, summer]}
        pm.Potential("bands", bands(f=f, **{k: pt.concatenate(v, -1) for k, v in rates.items()}))

        ponds = pt.concatenate([weather["ponds"][:-1], pm.Normal("ponds_2020", 0, 1)[None]])
        mean = pm.Normal("R.intercept", 0, 1) + pm.Normal("R.ponds", 0, 10) * ponds
        mean += sum(pm.Normal(f"R.{x}", 0, 10) * weather[x] for x in ("prev_prcp", "prev_dx32"))
        ratio = pm.LogNormal("R", mean, pm.Uniform("R.sd", 0, 1), dims="time")
        v = pm.Deterministic("vulnerability", f[young, female] / f[adult, female], dims="time")
        share = ratio * v / (1 + ratio * v)
        pm.Binomial("wings", wings["all_female"], share, observed=wings["young_female"])

        means = np.array([[126, 154], [113.4, 306.6]])
        first = pm.TruncatedNormal("N_first", means, 0.0005**-0.5, lower=0, dims=classes).sum(0)
        recruits = ratio[:-1] * winter[young] * summer[young] ** 0.375

        def products(rates):
            return pt.exp(pt.concatenate([[0], pt.log(rates).cumsum()]))

        females = first[female] * products(annual[adult, female] + recruits[female])
        # Each year's new males, discounted to the first year, are carried forward by survival.
        lasting = products(annual[adult, male])
        added = pt.concatenate([[0], (females[:-1] * recruits[male] / lasting[1:]).cumsum()])
        males = pm.Deterministic("N_male", lasting * (first[male] + added), dims="time")
        size = pm.Deterministic("N_female", females, dims="time") + males
        pm.Deterministic("N", size, dims="time")
        pm.Deterministic("lambda", size[1:] / size[:-1], dims="year")
        pm.Normal(
            "count", size[:-1], pm.Gamma("count.sd", 15, 0.1), observed=counts["bpop_10k"][:-1]
        )
    return model
