"""A state-space model of yearly counts, which shares survival with the bands.

The population is counted each August. Next year's holds the adults that survive, and their young
that survive. Counts can tell the young per adult only because the bands tell survival.
"""

from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt

COUNTS = Path(__file__).with_name("counts.csv")


def extend(model):
    table = np.genfromtxt(COUNTS, delimiter=",", names=True)
    if list(table["year"]) != list(model.coords["time"]):
        raise ValueError(f"{COUNTS.name} must have a row for each year of the bands")

    # S has the dims (age, time). Nothing tells survival after the last season, so that is NaN.
    young, adult = (model["S"][model.coords["age"].index(age), :-1] for age in ("young", "adult"))
    fecundity = pm.LogNormal("fecundity", np.log(0.7), 0.5)
    growth = adult + fecundity * young

    # The state is the log of the true number, which strays from what the rates predict.
    process_sd = pm.HalfNormal("process_sd", 0.05)
    model.add_coord("interval", model.coords["time"][:-1])
    strays = pm.Normal("strays", 0, 1, dims="interval")
    first = pm.LogNormal("N_first", np.log(table["count"][0]), 0.5)
    steps = pt.log(growth) + process_sd * strays
    size = pm.Deterministic("N", first * pt.exp(pt.concatenate([[0], steps.cumsum()])), dims="time")

    pm.Normal("count", size, table["se"], observed=table["count"], dims="time")
