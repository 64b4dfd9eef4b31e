"""Damaged formulas, fixes, priors and covariate tables raise nothing but bandkit's own errors.

BANDKIT_FUZZ_SECONDS sets the time for each.
"""

import random

import numpy as np
import pytest

from bandkit.errors import BandkitError
from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from tests.fuzz.test_data_files import mutants
from tests.inference import cases

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

SAMPLES = {
    "formula": [
        "S ~ age * time + (1 | cohort)",
        "Psi ~ -1 + state:to + young:ponds",
        "f ~ (area + rules) * trend - area:trend + (0 + state | time)",
        "tau ~ 0 + `ponds` + (1 | state:area)",
    ],
    "fix": [
        "S=0.5",
        "p[time=2002-2003|2004, state=1]=0.25",
        "Psi[state=1,to=2,ponds=4]=0.1",
        "tau[area=1]=0.3",
    ],
    "share": ["tau=Psi", "R_prime = R"],
    "prior": [
        "S[age=young]=uniform(0.1,0.99)",
        "f.sd=gamma(2,4)",
        "p=logitnormal(-1,1.5)",
        "S=normal(0.5,1)",
    ],
    "covariates": ["year,ponds,rules\n2001,4,a\n2002,5.5,b\n2003,-1,a\n"],
}
WORDS = ["time", "age", "young", "to", "ponds", "rules", "Psi", "rho", *"()|*~`01"]


@pytest.mark.parametrize("setting", SAMPLES)
def test_model_settings(setting, tmp_path):
    study = cases.STUDIES["kendall2006-sightings"]
    histories = cases.as_histories(study, random.Random(1).sample(cases.every_bird(study), 60))
    table, accepted = tmp_path / "covariates.csv", 0
    table.write_text(SAMPLES["covariates"][0])
    for text, rng in mutants(SAMPLES[setting]):
        if rng.random() < 0.5:
            text = text.replace(rng.choice(WORDS), rng.choice(WORDS), 1)
        settings = {setting: text, "covariates": table}
        if setting == "covariates":
            table.write_text(text)
            settings["formula"] = "S ~ ponds + rules"
        try:
            problem = build_problem(
                histories, ModelSpec(model="kendall2006", time="random", **settings)
            )
            design, priors = problem.design, Priors(problem.design, problem.spec)
            assert np.isfinite(problem.quantities(design.guess())).all()
            assert not np.isnan(priors.draw(np.random.default_rng(1), 5)).any()
            if setting == "prior":
                Posterior(problem.likelihood, priors, [design.guess()[: len(design.fixed)]]).start(
                    1
                )
        except BandkitError:
            continue
        except Exception as error:
            error.add_note(repr(text))
            raise
        accepted += 1
    assert accepted
