"""Small studies of every model, with made-up rates that vary by year, age and place."""

import random
from functools import cache
from pathlib import Path

import numpy as np

from bandkit.histories.captures import CaptureHistories
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.inference.spec.structure import resolve_structure
from bandkit.models import declared
from tests.inference.naive import Study, all_histories

FIRST_YEAR = 2001
AGES = ("young", "adult")

STUDIES = {
    "brownie": Study("brownie", (1,) * 5),
    "seber": Study("seber", (1,) * 5),
    "cjs": Study("cjs", (1,) * 5),
    "burnham": Study("burnham", (1,) * 4),
    "barker": Study("barker", (1,) * 4, resightings=True),
    "lindberg": Study("lindberg", (2, 3, 2)),
    "kendall2013": Study("kendall2013", (2, 1, 3), resightings=True),
    "robust": Study("robust", (2, 3, 2)),
    "multistate": Study("multistate", (1,) * 4, states=3),
    "kendall2006": Study("kendall2006", (1,) * 3, 2, 2, "brownie"),
    "kendall2006-seber": Study("kendall2006", (1,) * 3, 2, 3, "seber"),
    "kendall2006-state-area": Study("kendall2006", (1,) * 3, 2, 2, "state-area"),
    "kendall2006-state": Study("kendall2006", (1,) * 3, 2, 1, "state"),
    "kendall2006-sightings": Study("kendall2006", (1,) * 3, 2, 2, "brownie", True),
    "kendall2006-seber-sightings": Study("kendall2006", (1,) * 3, 3, 2, "seber", True),
}
COLLARS = Study("collars", (1,) * 4, resightings=True)


@cache
def model_of(study):
    """The collar model is the example of the manual."""
    if study.model != "collars":
        return declared(study.model, study.recovery, study.resightings)
    page, names = Path(__file__).parents[2] / "docs/adding-a-model.md", {}
    exec(page.read_text(encoding="utf-8").split("```")[1].removeprefix("python"), names)
    return names["COLLARS"]


@cache
def made_up(seed, name, t, age, state=0, to=0, area=0, secondary=0, states=1, areas=1):
    def draw(*index):
        return random.Random(f"{seed}{name}{t}{age}{index}").uniform(0.15, 0.8)

    if name == "Psi":
        return draw(state, to) / sum(draw(state, other) for other in range(states))
    if name == "tau":
        return draw(state, area) / sum(draw(state, other) for other in range(areas))
    return draw(state, area, secondary) * (0.12 if name == "f" else 1)


def rates_of(study, seed, marked_at, marked_age):
    """`naive`'s rate function for one cohort, with three age classes."""

    def rate(name, t, aged_at=None, **where):
        years = (t if aged_at is None else aged_at) - marked_at
        age = ("young", "subadult", "adult")[min(years, 2)] if marked_age == "young" else "adult"
        return made_up(seed, name, t, age, **where, states=study.states, areas=study.areas)

    return rate


def cell_values(study, transitions, seed):
    """The same rates, in the engine's order."""
    values = []
    for cell in transitions.cells:
        at = dict(cell.at)
        where = {
            name: int(at[name]) - 1 for name in ("state", "to", "area", "secondary") if name in at
        }
        sizes = {"states": study.states, "areas": study.areas}
        if cell.fixed is None:
            values.append(
                made_up(seed, cell.parameter, at["time"] - FIRST_YEAR, at["age"], **where, **sizes)
            )
        else:
            values.append(cell.fixed)
    return np.array(values)


def every_bird(study):
    """(age, first occasion, state, history) for every cohort and history."""
    return [
        (age, first, state, history)
        for age in AGES
        for first in range(len(study.secondaries))
        for state in range(study.states)
        for history in all_histories(study, first, state)
    ]


def as_histories(study, birds, counts=None, intervals=None):
    occasions = len(study.secondaries)
    events = [history.events for *_, history in birds]
    has_states = study.model in ("multistate", "kendall2006")
    has_areas = study.recovery not in (None, "state")
    return CaptureHistories(
        years=tuple(range(FIRST_YEAR, FIRST_YEAR + occasions)),
        intervals=intervals or (1.0,) * occasions,
        secondaries=study.secondaries,
        groups=tuple({"age": age} for age in AGES),
        group=np.array([AGES.index(age) for age, *_ in birds]),
        count=np.ones(len(birds)) if counts is None else np.asarray(counts, dtype=float),
        captured=np.array([sum(history.captures, ()) for *_, history in birds], dtype=np.int8),
        recovered=np.array(
            [[e if isinstance(e, int) else 0 for e in row] for row in events], np.int8
        ),
        resighted=np.array([[e == "seen" for e in row] for row in events]),
        removed=np.zeros(len(birds), dtype=bool),
        states=tuple(str(n + 1) for n in range(study.states)) * has_states,
        areas=tuple(str(n + 1) for n in range(study.areas)) * has_areas,
    )


def likelihood_of(study, histories, **settings):
    """Unless `settings` say otherwise, every parameter varies in every way that it can."""
    model = model_of(study)
    full = [f"{p.name} ~ {':'.join(('age', 'time', *p.by, *p.also_by))}" for p in model.parameters]
    spec = ModelSpec(**{"age_classes": 3, "formula": full, **settings})
    layout = StudyLayout.of(histories)
    return Likelihood(
        DesignMatrix(Transitions(resolve_structure(model, layout, spec), layout)), histories
    )
