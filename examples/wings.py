"""Fecundity from the age ratio of hunters' wings, corrected for vulnerability.

Young birds are shot more readily than adults, so wings overstate their share. The bands measure
by how much: vulnerability is the young's recovery rate over the adults'.
"""

from pathlib import Path

import numpy as np
import pymc as pm

WINGS = Path(__file__).with_name("wings.csv")


def extend(model):
    table = np.genfromtxt(WINGS, delimiter=",", names=True, dtype=int)
    if list(table["year"]) != list(model.coords["time"]):
        raise ValueError(f"{WINGS.name} must have a row for each year of the bands")

    young, adult = (model["f"][model.coords["age"].index(age)] for age in ("young", "adult"))
    vulnerability = pm.Deterministic("vulnerability", young / adult, dims="time")

    # Young per adult in the fall population, varying by year round a median.
    median = pm.LogNormal("fecundity_median", 0, 1)
    spread = pm.HalfNormal("fecundity_sd", 0.5)
    fecundity = pm.LogNormal("fecundity", pm.math.log(median), spread, dims="time")

    in_bag = fecundity * vulnerability
    wings = table["young"] + table["adult"]
    pm.Binomial("young_wings", wings, in_bag / (1 + in_bag), observed=table["young"], dims="time")
