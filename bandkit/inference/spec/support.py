"""Matching data to a model: what it lacks is an error, and what the model cannot use is counted."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bandkit.documents.warnings import Caution, WarningCode
from bandkit.errors import InputError, UsageError
from bandkit.histories import reduction
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.individual import keep_covariates
from bandkit.histories.labels import BAND, PERIOD, POST, PRE, REWARD, STANDARD
from bandkit.inference.spec.auxiliary import Auxiliary
from bandkit.inference.spec.constraints import parse_fix
from bandkit.inference.spec.covariates import named_variables
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.models import MODELS, declared, resolved_name
from bandkit.models.declaration import ROLE_OF_ENCOUNTER, Model

_REMEDY = {
    "secondary occasions": "; --secondary-periods or, for an .inp, --secondaries makes them",
    "states": "; --states assigns them",
    "recaptures": "; they are live encounters inside the banding months and place",
    "post-season bandings": "; --post-season-months, or a table's period column, gives them",
    "pre-season bandings": "; they tell the summer from the winter",
}
_LOOK_ALIKES: tuple[tuple[WarningCode, str, re.Pattern[str], str], ...] = (
    ("not-pre-season", PERIOD, re.compile(r"(?i)^post(\W?season)?$|winter"), "pre or post"),
    ("reward-bands-included", BAND, re.compile(r"(?i)reward|\$"), "standard or reward"),
)
_WITHOUT_OUTSIDE = {
    "reporting": "Standard bands alone cannot tell it from the harvest rate. Give "
    "--reporting-rates, or add reward bands with --by band",
    "loss": "Bands say nothing of birds that are never retrieved. Give --crippling-loss, such as "
    "0.2, and --crippling-loss-se",
}


def model_for(histories: CaptureHistories, spec: ModelSpec) -> Model:
    """The declaration that `spec` asks for, in the form that suits the data."""
    name = resolved_name(spec.model, bool(histories.states))
    has_post = "post-season bandings" in _periods(histories)
    model = declared(name, spec.recovery, bool(histories.resighted.any()), has_post)
    if spec.recovery and not model.form:
        forms = " and ".join(own.name for own in MODELS.values() if own.form)
        raise UsageError(f"--recovery is for {forms} only, and the model is {name}.")
    if spec.unobservable and not model.uses_states:
        raise UsageError(f"--unobservable needs a model with states, and {name} has none.")
    return model


def check_support(model: Model, histories: CaptureHistories, spec: ModelSpec) -> None:
    """Refuse data that lack a kind of encounter, unless the user has fixed its rates."""
    if not len(histories.count):
        raise InputError("The data hold no birds. `bandkit marray` shows what each rule dropped.")
    if model.monitored:
        _check_monitored(model, histories)
    present = _present(histories)
    fixed = {fix.target.name for fix in map(parse_fix, spec.fix) if not fix.target.conditions}
    waived = {
        kind for kind, role in ROLE_OF_ENCOUNTER.items() if fixed & {*model.with_role(role)[:1]}
    }
    if model.post_season and fixed & set(model.with_role("survival")):
        waived |= {"pre-season bandings", "post-season bandings"}
    missing = [kind for kind in _needs(model) if kind not in present | waived]
    if missing:
        plain = {
            name: own
            for name, own in MODELS.items()
            if not (own.with_role("reporting") or own.monitored)
        }
        fitting = [name for name, other in plain.items() if set(_needs(other)) <= present]
        advice = f"These would fit: {', '.join(fitting)}." if fitting else "No model would fit."
        raise InputError(
            f"{model.name} needs {' and '.join(missing)}, and the data have none"
            f"{_REMEDY.get(missing[0], '')}. {advice}"
        )
    for label, words, is_read in (
        (PERIOD, (PRE, POST), model.derived),
        (BAND, (STANDARD, REWARD), model.with_role("reporting")),
    ):
        if is_read and (others := {g[label] for g in histories.groups if label in g} - {*words}):
            raise InputError(
                f"{model.name} reads the column {label} as {' or '.join(words)}, and it holds "
                f"'{min(others)}'. Write one of those, or give the column another name."
            )
    if model.derived and set(histories.intervals) != {1}:
        raise InputError(f"{model.name} needs yearly occasions, and these data have others.")
    if model.derived and not model.post_season and "post-season bandings" in present:
        able = [name for name in MODELS if declared(name, post_season=True).post_season]
        raise InputError(
            f"{model.name} takes birds to be banded just before the season, and these data have "
            f"post-season ones. Leave them out, or fit {' or '.join(able)}."
        )


def _check_monitored(model: Model, histories: CaptureHistories) -> None:
    unwatched = ((histories.recovered > 0) & (histories.primaries <= 0)).any(axis=1)
    if unwatched.any():
        raise InputError(
            f"{model.name} needs an L of 1 for each interval in which a bird is watched, and "
            f"{histories.count @ unwatched:,.0f} birds die in one without. Write 11 for a death. "
            "For bands that hunters report, fit brownie or burnham."
        )


def supported(model: Model, layout: StudyLayout, spec: ModelSpec, given: Auxiliary) -> Auxiliary:
    """With only the outside estimates that the model has a use for. It must have all it needs."""
    names = [parameter.name for parameter in model.parameters]
    given = replace(given, estimates=tuple(e for e in given.estimates if e.parameter in names))
    fixed = {fix.target.name for fix in map(parse_fix, spec.fix)}
    unused = " Maximum likelihood uses no --prior." * (spec.method == "mle" and bool(spec.prior))
    for role, remedy in _WITHOUT_OUTSIDE.items():
        for name in model.with_role(role):
            has_rewards = role == "reporting" and layout.birds_with(BAND, REWARD)
            if not (given.estimates_of(name) or has_rewards or name in fixed):
                given = given.with_prior_of(name, spec)
                if not given.estimates_of(name):
                    raise InputError(f"{model.name} needs {name}. {remedy}.{unused}")
    return given


def reduced_for(
    model: Model, histories: CaptureHistories, spec: ModelSpec
) -> tuple[CaptureHistories, list[Caution]]:
    """The histories as the model sees them, and a note of the encounters left out."""
    seen = reduction.as_model_sees(keep_covariates(histories, named_variables(spec)), model)
    before, after = _encounters(histories), _encounters(seen)
    unused = [f"{count:,.0f} {kind}" for kind, count in before.items() if count and not after[kind]]
    added = tuple(state for state in dict.fromkeys(spec.unobservable) if state not in seen.states)
    histories = replace(seen, states=seen.states + added)
    message = f"{model.name} does not use the data's {' and '.join(unused)}."
    return histories, [Caution("encounters-unused", message)] if unused else []


def misread_groups(model: Model, layout: StudyLayout) -> Iterator[Caution]:
    """Winter bandings and reward bands that the model takes for ordinary groups."""
    if model.uses_recoveries and not model.post_season and layout.birds_with(PERIOD, POST):
        yield Caution(
            "not-pre-season",
            f"{model.name} knows no banding periods. For post-season birds its year starts in "
            "February, and recovery holds the survival of the summer, so their rates do not "
            "compare or pool with the others'. The seasonal model joins the two.",
        )
    labels = {pair for own in layout.marked_groups for pair in own.items()} if model.derived else ()
    for code, column, sign, word in _LOOK_ALIKES:
        if found := [(k, v) for k, v in labels if k not in (PERIOD, BAND) and sign.search(v)]:
            name, value = min(found)
            yield Caution(
                code,
                f"The birds with {name} '{value}' are fitted as ordinary ones, with standard bands "
                f"put on before the season. If they are not, call the column {column}, and write "
                f"{word}.",
            )


def _encounters(histories: CaptureHistories) -> dict[str, float]:
    return {
        "recaptures": histories.count @ ((histories.primaries > 0).sum(axis=1) - 1),
        "resightings": histories.count @ histories.resighted.sum(axis=1),
        "recoveries": histories.count @ np.any(histories.recovered > 0, axis=1),
    }


def _present(histories: CaptureHistories) -> set[str]:
    found = _encounters(histories) | {
        "secondary occasions": max(histories.secondaries) > 1,
        "states": len(histories.states),
    }
    return {kind for kind, amount in found.items() if amount} | _periods(histories)


def _periods(histories: CaptureHistories) -> set[str]:
    words = {histories.groups[group].get(PERIOD, PRE) for group in np.unique(histories.group)}
    return {f"{word}-season bandings" for word in words & {PRE, POST}}


def _needs(model: Model) -> list[str]:
    needed = {
        "recaptures": model.uses_recaptures,
        "recoveries": model.uses_recoveries,
        "resightings": model.uses_resightings,
        "secondary occasions": model.uses_secondaries,
        "states": model.uses_states,
        "post-season bandings": model.post_season,
        "pre-season bandings": model.post_season,
    }
    return [kind for kind, is_needed in needed.items() if is_needed]
