"""Simulated studies for the checks, and fits of them through the public function."""

import json
from dataclasses import replace

import jsonschema
import numpy as np

from bandkit.analyses.dataset import Dataset
from bandkit.analyses.fit import fit
from bandkit.analyses.study import Study
from bandkit.files.serialising import json_text
from bandkit.histories.reduction import merge_equal_rows
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.inference.spec.structure import resolve_structure
from bandkit.models import declared
from bandkit.resources import bundled

RATES = {
    **{"S": 0.7, "Phi": 0.7, "f": 0.08, "r": 0.25, "p": 0.45, "F": 0.85, "F_prime": 0.3},
    **{"R": 0.3, "R_prime": 0.2, "a_prime": 0.5, "a_double_prime": 0.8, "tau": 0.5},
    **{"S_winter": 0.8, "S_summer": 0.85, "S_natural": 0.8, "S0": 0.8, "h_natural": 0.25},
    **{"harvest_rate": 0.12, "kill_rate": 0.15, "h_hunt": 0.16, "additivity": 0.7},
    **{"reporting_rate": 0.7, "crippling_loss": 0.2},
}
_KNOWN = ("reporting_rate", "crippling_loss", "additivity")
_ROWS = ("group", "count", "captured", "recovered", "resighted", "removed")


def simulated(name, rng, birds=300, years=7, **rates):
    """Adults under constant rates. Models with states, areas or secondaries have two of each."""
    model = declared(name)
    states, areas = ("A", "B") * model.uses_states, ("1", "2") * model.uses_areas
    periods = [{"period": "pre"}, {"period": "post"}] if model.post_season else [{}]
    groups = tuple({"age": "adult", **period} for period in periods)
    layout = StudyLayout(
        tuple(range(2001, 2001 + years)),
        (1.0,) * years,
        (1 + model.uses_secondaries,) * years,
        groups,
        np.full((len(groups), years, len(states) or 1), float(birds)),
        states,
        areas,
    )
    transitions = Transitions(resolve_structure(model, layout, ModelSpec()), layout)

    def value(cell):
        at = dict(cell.at)
        if cell.parameter == "Psi":
            return 0.8 if at["state"] == at["to"] else 0.2
        return (RATES | rates)[cell.parameter]

    return simulate_histories(
        RateTables(transitions), np.array(list(map(value, transitions.cells))), rng
    )


def together(one, other):
    rows = {name: np.concatenate([getattr(one, name), getattr(other, name)]) for name in _ROWS}
    return merge_equal_rows(replace(one, **rows))


def heterogeneous(name, rng, birds=500):
    """Frail birds that are easy to meet, mixed with hardy ones that are not."""

    def rates(survival, p, recovery, harvest):
        lives = dict.fromkeys(("S", "Phi", "S_winter", "S_natural", "S0"), survival)
        shot = dict.fromkeys(("harvest_rate", "kill_rate", "h_hunt"), harvest)
        return {**lives, **shot, "h_natural": -np.log(survival), "p": p, "f": recovery}

    # Temporary emigration mimics much of this, and without recoveries little else is left to show.
    birds *= 4 if name == "robust" else 1
    frail = simulated(name, rng, birds, **rates(0.3, 0.7, 0.15, 0.25))
    return together(frail, simulated(name, rng, birds, **rates(0.9, 0.25, 0.04, 0.07)))


def known_rates(name):
    """Fixes of those that standard bands and constant rates cannot tell."""
    return [f"{own}={RATES[own]}" for own in _KNOWN if own in declared(name).rates]


def fitted(histories, out=None, **settings):
    """The fit's document as a script would read it, checked against its schema."""
    study = Study(**{"method": "mle", **settings})
    return validated(fit(study, out, dataset=Dataset(histories, [], {})).document)


def validated(document):
    document = json.loads(json_text(document))
    schema = json.loads(bundled("schemas", f"{document['command']}.schema.json").read_text())
    jsonschema.Draft202012Validator(schema).validate(document)
    return document


def codes(document):
    return {warning["code"] for warning in document["warnings"]}
