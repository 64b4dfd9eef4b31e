"""Damaged scenario files raise nothing but bandkit's own errors.

BANDKIT_FUZZ_SECONDS sets the time.
"""

import os
import random
import re
import time

import pytest

from bandkit.analyses.power import PowerOptions, power_inputs
from bandkit.errors import BandkitError
from tests.simulation.scenarios import MODELS, saved, simulated

pytestmark = pytest.mark.slow

FULL = """
model = "brownie"
years = "2001-2005"
last_season = 2006
year_effects = "exact"
age_classes = 2
scale = { f = 2 }
[truth]
S = { mean = "uniform(0.4,0.6)", sd = 0.2 }
f = { mean = 0.05, sd = "halfnormal(0.2)" }
rho = -0.5
[[scenario]]
name = "one"
fits = "a"
releases.young = { repeat = [50, 0, 90] }
releases."adult" = [1, 20, 30, 40, 50]
truth."S[time=2003]" = { of = "f", times = 3 }
[[fit]]
name = "a"
time = "correlated"
prior = "S=beta(2,2)"
withhold = "resightings"
"""
UNEQUAL = """
model = "burnham"
years = "2001-2004"
releases = 40
mixtures = 2
[individual]
mass = "normal(1200,100)"
food = { yearly = "gamma(4,2)" }
[truth]
S = 0.7
F = 0.9
r = 0.3
p = 0.5
"p[mixture=1]" = 0.2
"pi[mixture=1]" = 0.4
"S.mass" = 0.004
"r.food[time=2002]" = "normal(0,1)"
"S.sd.bird" = 0.5
"""
SAMPLES = [FULL, UNEQUAL] * 4 + [text.replace("20000", "40") for text in MODELS.values()]
VALUES = [
    *("0", "1", "-1", "3", "0.5", "1e9", "1e400", "nan", "inf", "true", '""', "[]", "{}", "[[1]]"),
    *("[0, 0, 0, 0, 0]", "[1, 1, 1, 1]", "{ repeat = [] }", "{ mean = 1, sd = 0 }", "2001-01-01"),
    *("{ mean = 0.5, sd = 5 }", '{ of = "S", times = 0 }', '{ of = "p", times = 1 }', "[{}]"),
    *('"beta(1e-9,1e-9)"', '"normal(0.5,1e9)"', '"gamma(1e9,1e-9)"', '"A"', '"2001"', '"exact"'),
    *('"S=1"', '"p=0"', '"tau=Psi"', '"c=p"', '"recoveries"', '"state"', "9" * 30, "9" * 400),
    *(f'"{model}"' for model in MODELS),
]
KEYS = [
    *("fix", "share", "recovery", "states", "areas", "secondaries", "c", "R", "rho", "fieldwork"),
    *('"S[age=young]"', '"p[secondary=2]"', '"Psi[to=A]"', '"S[]"', "releases", "scale.p"),
    *("covariates", "formula", "unobservable", "withhold", "years", "last_season", "model"),
]


def mutant(rng):
    lines = rng.choice(SAMPLES).splitlines()
    for _ in range(rng.choice([1, 1, 2, 3])):
        at, move = rng.randrange(len(lines)), rng.randrange(5)
        if move == 0:
            del lines[at]
        elif move == 1:
            lines.insert(at, f"{rng.choice(KEYS)} = {rng.choice(VALUES)}")
        elif move == 2:
            lines[at] = f"{lines[at].partition(' = ')[0]} = {rng.choice(VALUES)}"
        elif move == 3:
            lines[at] = re.sub(r"[\d.]+", rng.choice(VALUES[:9]), lines[at], count=1)
        else:
            cut = rng.randrange(len(lines[at]) + 1)
            lines[at] = lines[at][:cut] + rng.choice('"=,[]{}.-é ') + lines[at][cut + 1 :]
    return "\n".join(lines)


def test_damaged_scenarios(tmp_path):
    rng, accepted, crashes = random.Random(1), 0, {}
    end = time.monotonic() + float(os.environ.get("BANDKIT_FUZZ_SECONDS", 60))
    while time.monotonic() < end:
        text = mutant(rng)
        try:
            rates = simulated(tmp_path, text).document["datasets"][0]["rates"]
            assert all(0 <= row["realised"] <= 1 and row["nominal"] < 1.001 for row in rates)
            power_inputs(PowerOptions(scenario=saved(tmp_path, text)))
            accepted += 1
        except BandkitError:
            continue
        except Exception as error:
            crashes.setdefault(repr(error)[:60], text)
    assert not crashes, "\n\n".join(f"{error}\n{text}" for error, text in crashes.items())
    assert accepted
